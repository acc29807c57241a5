"""Select from a frame that comes in partitions, each of which is a pandas frame.

A stratum's sample depends on its own rows alone. So it is enough to bring each stratum's rows
together in their first order, and to agree on the columns that every partition will write.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..algorithms.scheme import Inputs
from ..frames.groups import Groups
from ..frames.headers import as_list
from ..frames.labels import plain_text
from ..frames.strata import Strata, finite_number, read_strata
from ..frames.table import Table
from ..numerics.streams import text_keys
from ..population.stratified import StratifiedDesign
from ..population.units import Population
from ..selection.arguments import DesignArguments
from ..selection.draw import plain_draw, select
from ..selection.settling import settle_design
from ..stored import columns as col
from ..stored.calls.call import without_leftovers
from ..stored.pairs.joint_writing import AUTO_UNITS, JointDemand, demand_of

#: Helper columns: a hash of the row's stratum, and the row's place in the whole frame.
KEY, PLACE = "design_shuffle_key", "design_shuffle_place"


@dataclass(frozen=True)
class Job:
    """One call of `select`, to be run on every partition."""

    arguments: DesignArguments
    seed: int
    keep: str
    joint: bool | str
    decimal_commas: Mapping[Hashable, bool] = field(default_factory=dict)
    label_columns: tuple[Hashable, ...] = ()

    def check(self, empty: pd.DataFrame) -> None:
        """Make the checks that need only the names of the columns."""
        self.arguments.chosen_method()
        self.arguments.refuse_overlap("on Dask. Compute the frame, and select in pandas")
        header = Table(empty).header
        for argument in ("strata", "size", "unit", "cluster", "sort_by"):
            for name in as_list(getattr(self.arguments, argument)):
                header.require(name, argument)
        for option in self.arguments.chosen_method().columns:
            for name in self.arguments.columns(option):
                header.require(name, option)
        col.refuse_design(header)
        taken = [KEY, PLACE, *([col.SELECTED] if self.keep == "all" else [])]
        col.refuse_clash([name for name in taken if header.find(name) is not None])

    def tagged(self, part: pd.DataFrame, number: int) -> pd.DataFrame:
        """Return the partition of this `number` with the two helper columns."""
        table = Table(part)
        groups = Groups.read(table, self.arguments.strata, "strata")
        # Labels that look alike go to one partition, which can then warn of them.
        key = text_keys(map(plain_text, groups.keys)).view(np.int64)[groups.codes]
        place = (number << 40) + np.arange(len(table))  # No partition has 2⁴⁰ rows.
        return table.to_frame().assign(**{KEY: key, PLACE: place})

    def known_width(self) -> int | None:
        """Return the number of joint columns if the arguments alone tell it, and else None."""
        arguments, method = self.arguments, self.arguments.chosen_method()

        def columns_for(n: int) -> int:
            """Return the columns for a largest sample of n, if its π_ij are known and quick."""
            demand = JointDemand(width=n, steps=0, known=True, random=True)
            return demand.columns(method, self.joint)

        if columns_for(1) == 0:  # This method, or this joint=, never writes any.
            return 0
        if arguments.n is None or isinstance(arguments.n, str):
            return None
        given = dict(arguments.n).values() if isinstance(arguments.n, Mapping | pd.Series) else None
        most = int(max((finite_number(n, "n") for n in given or [arguments.n]), default=0))
        # A short or absent stratum could make the largest sample smaller than the largest n. That
        # matters if n is above the limit of joint="auto", since the sample may be within it.
        may_be_less = arguments.short_strata != "raise" or given is not None
        if (most > AUTO_UNITS and may_be_less) or not (
            method.joint.everywhere and method.promise.fixed_size
        ):
            return None
        return columns_for(max(most, 0))

    def demand(self, part: pd.DataFrame) -> JointDemand:
        """Return what the joint columns of a shuffled partition would take."""
        if len(part) == 0:
            return JointDemand(width=0, steps=0, known=False, random=False)
        design = self._design(part, quiet=True)
        if design.method.promise.fixed_size:
            return demand_of(design, design.n)
        units = plain_draw(design, self.seed, 1, "sample").units
        return demand_of(design, np.bincount(design.population.stratum[units], minlength=1))

    def selected(self, part: pd.DataFrame, width: int) -> pd.DataFrame:
        """Return the sample of a shuffled partition."""
        if len(part) == 0:
            return self._no_sample(part.drop(columns=[KEY, PLACE]), width)
        design = self._design(part, quiet=False)
        return select(self.arguments, design, self.seed, self.keep, self.joint, width=width).frame

    def _design(self, part: pd.DataFrame, quiet: bool) -> StratifiedDesign:
        """Return the design on a shuffled partition, with its rows back in their first order."""
        table = Table(part.sort_values(PLACE).drop(columns=[KEY, PLACE]))
        table.decimal_commas, table.label_columns = self.decimal_commas, self.label_columns
        strata = Strata.of(read_strata(table, self.arguments.strata))
        return settle_design(self.arguments, table, strata, quiet)

    def _no_sample(self, empty: pd.DataFrame, width: int) -> pd.DataFrame:
        """Return no rows, with the columns that the method writes when it selects nothing.

        The names and dtypes of those come from a real draw of n = 0, from a made-up frame of one
        unit.
        """
        zero = np.zeros(1, dtype=np.int64)
        members = None if self.arguments.cluster is None else zero
        table = Table(pd.DataFrame(index=zero))
        strata = Strata(zero, [""], [""])
        population = Population(table, strata, zero + 1, zero, np.ones(1), members)
        method = self.arguments.chosen_method()
        given = {name: np.zeros((1, len(self.arguments.columns(name)))) for name in method.columns}
        inputs = Inputs(balance=given.get("balance"), spread=given.get("spread"))
        design = StratifiedDesign(method, population, zero, np.zeros(1, dtype=bool), inputs)
        columns = select(self.arguments, design, self.seed, self.keep, False, width=width).frame
        return col.with_columns(
            without_leftovers(Table(empty)).to_frame(), dict(columns.head(0).reset_index(drop=True))
        )
