"""Read the replicate weights that a file comes with."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, listing, require_choice, shown, warn
from ...frames.strata import finite_number
from ...frames.table import Table
from ...numerics.arrays import FloatArray
from ...variance.replicates import REPLICATE_METHODS
from ..replicate_weights import StoredReplicates
from .replicate_checks import FileReplicates
from .replicate_names import in_number_order, likely_columns, matching, warn_of_misnamed

#: pandas warns beyond 100 separately stored columns. This leaves the user room for some more.
_WIDE = 60
#: About 800 MB. A larger frame goes on sharing its memory with the file's own.
_MOST_CELLS_COPIED = 10**8


@dataclass(frozen=True)
class ReplicateArguments:
    """The arguments of `declare` that describe a file's replicate weights."""

    replicates: Any = None
    method: str | None = None
    rho: object = None
    scale: Any = None
    center: str = "estimate"

    def __post_init__(self) -> None:
        if pd.api.types.is_list_like(self.replicates):  # An iterator could be read only once.
            object.__setattr__(self, "replicates", list(self.replicates))

    def names(self, table: Table, weight: Hashable) -> list[Hashable]:
        """Return the replicates' columns in the order of their numbers; none if there are none."""
        if self.replicates is None:
            if any(given is not None for given in (self.method, self.rho, self.scale)):
                raise DesignError(
                    "replicate_method=, rho= and scale= need replicates=, the columns."
                )
            return []
        if weight is None:
            raise DesignError("replicates= needs weight=, the full sample's weight.")
        header = table.header
        weight_position = table.header.require(weight, "weight")
        if by_pattern := isinstance(self.replicates, str | re.Pattern):
            positions = matching(table, self.replicates, weight_position)
        elif isinstance(self.replicates, list):
            positions = [header.require(name, "replicates") for name in self.replicates]
        else:
            positions = []
        are_distinct = len({*positions, weight_position}) == len(positions) + 1
        if len(positions) < 2 or not are_distinct:
            raise DesignError(
                f"replicates={shown(self.replicates)} must name two columns or more, each once and "
                f"without weight=. {likely_columns(table, table.numbers(weight, 'weight'))}"
            )
        warn_of_misnamed(table, positions, weight_position, by_pattern)
        return [header.names[position] for position in in_number_order(table, positions)]

    def read(self, table: Table, names: list[Hashable], weight: FloatArray) -> StoredReplicates:
        """Return the replicate weights with their scales, and warn if they look wrong."""
        require_choice("center", self.center, ["estimate", "mean"])
        if self.method is not None:
            require_choice("replicate_method", self.method, REPLICATE_METHODS)
        elif self.scale is None:
            raise DesignError(
                "replicates= needs replicate_method= or scale=, as the file's documentation gives."
            )
        if self.rho is not None and self.method != "fay":
            raise DesignError('rho= is for replicate_method="fay".')
        weights = [_replicate(table, name, weight) for name in names]
        if self.scale is None:
            rho = fay_rho(0.5 if self.rho is None else self.rho)
            scale = np.full(len(names), REPLICATE_METHODS[str(self.method)].scale(len(names), rho))
        else:
            scale = self._given_scale(table, names)
        found = FileReplicates(names, weights, weight)
        found.refuse_factors()
        found.warn(self.method, scale, usual_scale=self.scale is None)
        return StoredReplicates(self.method or "replicates", weights, scale, self.center)

    def _given_scale(self, table: Table, names: list[Hashable]) -> FloatArray:
        """Return the user's `scale=` for each of the columns `names`.

        A list of scales follows the user's list of columns or, with a pattern, the numbers in the
        columns' names.
        """
        given = self.scale
        if by_name := isinstance(given, pd.Series | dict) and set(given.keys()) == set(names):
            given = [given[name] for name in names]
        listed = list(given) if pd.api.types.is_list_like(given) else [given] * len(names)
        scale = np.array([finite_number(value, "scale") for value in listed])
        if len(scale) != len(names) or (scale < 0).any() or not scale.any():
            raise DesignError(
                f"scale= takes a number above 0, or one for each of {len(names)} replicates."
            )
        if by_name or np.ptp(scale) == 0:
            return scale
        if not isinstance(self.replicates, list):
            if (np.diff([table.header.require(name, "replicates") for name in names]) < 0).any():
                warn(
                    "The replicates' columns are not in the order of their numbers. scale= is "
                    f"taken in that order: {listing(map(shown, names), len(names))}. To leave no "
                    "doubt, pass scale= as a mapping of each column to its scale."
                )
            return scale
        as_listed = [table.header.find(name) for name in self.replicates]
        return scale[[as_listed.index(table.header.find(name)) for name in names]]


def fay_rho(given: object) -> float:
    """Return Fay's ρ, which must be from 0 to below 1."""
    if not 0 <= (rho := finite_number(given, "rho")) < 1:
        raise DesignError(f"rho={rho:g} is not from 0 to below 1.")
    return rho


def _replicate(table: Table, name: Hashable, weight: FloatArray) -> FloatArray:
    """Return one column of replicate weights. A gap counts as 0 where the full weight is 0."""
    values = table.numbers(name, "replicates")
    if not np.isfinite(values @ weight):
        values = np.where(np.isnan(values) & (weight == 0), 0, values)
        table.refuse(
            ~np.isfinite(values), f"{shown(name)} is missing or infinite", "Correct those rows."
        )
    return values


def shared_block(
    table: Table, names: list[Hashable], read: StoredReplicates
) -> pd.DataFrame | None:
    """Return the file's own columns of replicate weights, if they can be stored without a copy."""
    block = table.frame.iloc[:, [table.header.require(name, "replicates") for name in names]]
    same = (
        np.may_share_memory(column.to_numpy(), weight)
        for (_, column), weight in zip(block.items(), read.weights, strict=True)
    )
    return block if (block.dtypes == np.float64).all() and all(same) else None


def unfragmented(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a wide frame with its columns stored together, unless it is too large to copy.

    `read_csv` stores each column apart. With the replicates' columns there twice, pandas would
    then warn of a fragmented frame whenever the user adds a column.
    """
    return frame.copy() if frame.shape[1] > _WIDE and frame.size <= _MOST_CELLS_COPIED else frame
