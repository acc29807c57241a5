"""A design on a frame, before it is drawn."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ...estimation.options import Options
from ...frames.headers import Header
from ...frames.seeds import RandomState
from ...frames.strata import Strata, read_strata
from ...frames.table import Table
from ...selection.arguments import GIVEN_CERTAINTY, DesignArguments
from ...selection.continuing.overlap import selector
from ...selection.draw import select
from ...selection.settling import settle_design
from ...stored import columns as col
from . import exact
from .simulation import simulate
from .summary import summary_html, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Design:
    """A sampling design on a frame. `DataFrame.pips.design` makes one.

    It can be pickled to pass it to another process. To keep a design, store its sample or master.

    Examples
    --------
    >>> frame = pandas_pips.datasets.counties()
    >>> design = frame.pips.design(size="pop", n=3, strata="stratum")
    >>> design
    <Design: rejective, 15 of 437 units in 5 strata, 1 certain>
    """

    def __init__(self, frame: pd.DataFrame, arguments: DesignArguments) -> None:
        arguments.chosen_method()
        if renamed := arguments.certainty_renaming(Header(frame)):
            frame = frame.rename(columns=renamed)
            arguments = replace(arguments, certainty=GIVEN_CERTAINTY)
        # The old master is too large to copy, and is read before this call returns.
        old = arguments.options.get("overlap_with")
        self._arguments = deepcopy(arguments, {id(old): old})
        self._table = Table(frame.copy(deep=False))
        self._table.require_rows()
        self._groups = read_strata(self._table, arguments.strata)
        self._design = settle_design(arguments, self._table, Strata.of(self._groups))
        self._draw = selector(self._design, arguments, 1)

    def __reduce__(self) -> tuple[type["Design"], tuple[pd.DataFrame, DesignArguments]]:
        return Design, (self._table.frame, self._arguments)

    def __repr__(self) -> str:
        design = self._design
        strata = f" in {len(design.n):,} strata" if len(design.n) > 1 else ""
        units = len(design.set_aside)
        return (
            f"<Design: {self._arguments.method_name}, {design.n.sum():,} of {units:,} "
            f"units{strata}, {design.certain.sum():,} certain>"
        )

    def _repr_html_(self) -> str:
        return summary_html(repr(self)[1:-1], self.summary())

    def select(
        self,
        *,
        random_state: RandomState = None,
        keep: Literal["sample", "all"] = "sample",
        joint: bool | Literal["auto"] = "auto",
        replacements: int = 0,
    ) -> pd.DataFrame:
        """Draw a sample.

        Parameters
        ----------
        random_state, keep, joint, replacements
            As for `select`.

        Returns
        -------
        DataFrame
            What `DataFrame.pips.select` gives for the same arguments.

        Examples
        --------
        >>> design = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 3, 7, 8]}).pips.design("x", 2)
        >>> len(design.select(random_state=1))
        2
        """
        col.refuse_design(self._table.header)
        written = select(
            self._arguments,
            self._design,
            random_state,
            keep,
            joint,
            draw=self._draw,
            replacements=replacements,
        )
        return written.frame

    def inclusion_probs(self) -> pd.Series:
        """Return each row's inclusion probability π_i, on the frame's index.

        Returns
        -------
        Series
            For a πPS method, n·x/Σx once the certainty units are set aside.

        Examples
        --------
        >>> frame = pd.DataFrame({"x": [1, 2, 3, 4]})
        >>> frame.pips.design("x", 2).inclusion_probs().tolist()
        [0.2, 0.4, 0.6, 0.8]
        """
        prob = np.zeros(len(self._table.frame))
        prob[self._table.positions()] = self._design.inclusion[self._design.population.unit]
        return pd.Series(prob, index=self._table.frame.index, name=col.PROB)

    def joint_probs(self, stratum: Hashable = None, approximate: bool = False) -> pd.DataFrame:
        """Return the square matrix of π_ij on the frame's index, with π_i on its diagonal.

        Parameters
        ----------
        stratum : label, optional
            Return only this stratum's rows. A matrix may have at most 6,000 rows.
        approximate : bool, default False
            Use Asok and Sukhatme's expansion (25) for `sampford`, or Hartley and Rao's (26) for
            `randomized_systematic`.

        Returns
        -------
        DataFrame
            The chance that both rows are selected.

        Examples
        --------
        >>> frame = pd.DataFrame({"x": [1, 2, 3, 4]})
        >>> frame.pips.design("x", 2, method="sampford").joint_probs().round(4)
                0       1       2       3
        0  0.2000  0.0277  0.0535  0.1188
        1  0.0277  0.4000  0.1188  0.2535
        2  0.0535  0.1188  0.6000  0.4277
        3  0.1188  0.2535  0.4277  0.8000
        """
        return exact.joint_matrix(self._design, stratum, approximate)

    def variance(self, y: Hashable, order: Literal[0, 1, 2] | None = None) -> float:
        """Return the true variance of the estimated total of `y`, which every row must have.

        Parameters
        ----------
        y : column name
            The study variable.
        order : int, optional
            2, 1 or 0 gives Asok and Sukhatme's approximation to O(N²), O(N¹) or O(N⁰) instead. For
            `sampford` and `randomized_systematic`.

        Returns
        -------
        float
            Σ Σ (π_ij - π_i·π_j)(y_i/π_i)(y_j/π_j), over the whole frame.

        Examples
        --------
        >>> farms = pandas_pips.datasets.population("farms")
        >>> round(farms.pips.design("x", 4, method="sampford").variance("y"), 2)
        48925.02
        """
        return exact.design_variance(self._design, exact.unit_values(self._design, y), order)

    def summary(self) -> pd.DataFrame:
        """Return a row for each stratum, indexed by its label.

        Returns
        -------
        DataFrame
            `N` (eligible units), `n`, `certainties`, `n_star` (⌊Σx / max x⌋, the largest πPS sample
            of the other units), `m` (how many the rejective method rejects), `capacity` (the
            largest n that `resize` can reach), `min_weight`, `max_weight` and `simpler`. That is
            "reject" where m is below the number drawn at random, "select" where it is above, and
            else "either".

        Examples
        --------
        >>> design = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 3, 7, 8]}).pips.design("x", 2)
        >>> design.summary()[["N", "n", "n_star", "m"]]
             N  n  n_star  m
        all  4  2       2  2
        """
        return summary_table(self._design, self._groups)

    def simulate(
        self,
        y: Hashable,
        reps: int,
        random_state: RandomState = None,
        *,
        variance: str = "auto",
        confidence: float = 0.95,
        lonely: str = "raise",
    ) -> pd.DataFrame:
        """Draw many samples, and estimate a total from each.

        Exact π_ij are used wherever the method has them. Each sample has fresh random numbers,
        also under `prn` or `start`. Long runs show a progress bar if tqdm is installed.

        Parameters
        ----------
        y : column name
            Known for every row.
        reps : int
            The number of samples.
        random_state
            As for `select`.
        variance, confidence, lonely
            As for `total`.

        Returns
        -------
        DataFrame
            A row for each sample: `estimate`, `variance`, and whether the t interval `covered` the
            true total.

        Examples
        --------
        >>> design = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 3, 7, 8]}).pips.design("x", 2)
        >>> round(design.simulate("y", 1000, random_state=1)["estimate"].mean())
        20
        """
        options = Options(variance=variance, confidence=confidence, lonely=lonely)
        return simulate(
            self._design, exact.unit_values(self._design, y), reps, random_state, options
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot π_i against size, with the certainty units marked. Needs matplotlib.

        A design without sizes shows each stratum's sampling fraction.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> design = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 3, 7, 8]}).pips.design("x", 2)
        >>> design.plot().get_ylabel()
        'inclusion probability'
        """
        from ...reporting.design_plot import plot_design

        return plot_design(self._design, self._arguments, ax)
