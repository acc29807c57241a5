"""Read the replicate weights that a file comes with."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, require_choice, shown, warn
from ..numerics.arrays import FloatArray
from ..tables.strata import number
from ..tables.table import Table
from ..variance.replicates import REPLICATE_METHODS
from .replicates import StoredReplicates


@dataclass(frozen=True)
class ReplicateArguments:
    replicates: Any = None
    method: str | None = None
    rho: object = None
    scale: Any = None
    center: str = "estimate"

    def names(self, table: Table, weight: Hashable) -> list[Hashable]:
        """Return the replicates' columns; none for a file without them."""
        if self.replicates is None:
            if any(given is not None for given in (self.method, self.rho, self.scale)):
                raise DesignError(
                    "replicate_method=, rho= and scale= need replicates=, the columns."
                )
            return []
        if weight is None:
            raise DesignError("replicates= needs weight=, the full sample's weight.")
        header, own = table.header, table.header.require(weight, "weight")
        if isinstance(self.replicates, str | re.Pattern):
            positions = _matching(header.names, self.replicates, own)
        elif pd.api.types.is_list_like(self.replicates):
            positions = [header.require(name, "replicates") for name in self.replicates]
        else:
            positions = []
        if len(set(positions) - {own}) < max(len(positions), 2):
            raise DesignError(
                f"replicates={shown(self.replicates)} must name two columns or more, each once and "
                'without weight=. Pass a list, or a regular expression such as r"PWGTP\\d+".'
            )
        return [header.names[position] for position in positions]

    def read(self, table: Table, names: list[Hashable], weight: FloatArray) -> StoredReplicates:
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
        _refuse_factors(weights, weight)
        scale = (
            self._given_scale(names)
            if self.scale is not None
            else self._usual_scale(weights, weight)
        )
        return StoredReplicates(self.method or "replicates", weights, scale, self.center)

    def _given_scale(self, names: list[Hashable]) -> FloatArray:
        given = self.scale
        if isinstance(given, pd.Series | dict) and set(given.keys()) == set(names):
            given = [given[name] for name in names]
        listed = list(given) if pd.api.types.is_list_like(given) else [given] * len(names)
        scale = np.array([number(value, "scale") for value in listed])
        if len(scale) != len(names) or (scale < 0).any() or not scale.any():
            raise DesignError(
                f"scale= takes a number above 0, or one for each of {len(names)} replicates."
            )
        return scale

    def _usual_scale(self, weights: list[FloatArray], weight: FloatArray) -> FloatArray:
        rho, count = fay_rho(0.5 if self.rho is None else self.rho), len(weights)
        factor = weights[0][weight > 0] / weight[weight > 0]
        moved = np.abs(factor - 1)[np.abs(factor - 1) > 1e-3]
        shown_rho = 1 - float(np.median(moved)) if len(moved) else 1
        if self.method in ("brr", "fay") and abs(shown_rho - rho * (self.method == "fay")) > 0.12:
            warn(
                f"The replicates look like Fay's with rho={shown_rho:.1f}, which does not fit "
                "replicate_method= and rho=. Check the file's documentation."
            )
        if self.method == "jackknife" and count > 2 and np.isclose(factor, 1, 1e-6).mean() > 0.3:
            warn(
                "The replicates leave many rows as they are, as a stratified jackknife does. Pass "
                'scale=, which is (n - 1)/n for a stratum of n units, or replicate_method="jk2".'
            )
        return np.full(count, float(REPLICATE_METHODS[str(self.method)].scale(count, rho)))


def fay_rho(given: object) -> float:
    if not 0 <= (rho := number(given, "rho")) < 1:
        raise DesignError(f"rho={rho:g} is not from 0 to below 1.")
    return rho


def _matching(names: list[Hashable], pattern: Any, weight: int) -> list[int]:
    """Return the columns that a pattern matches in full or, if there are none, in part."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise DesignError(f"replicates={pattern!r} is no regular expression: {error}.") from None
    others = {
        position: str(name).strip() for position, name in enumerate(names) if position != weight
    }
    whole = [position for position, name in others.items() if compiled.fullmatch(name)]
    return whole or [position for position, name in others.items() if compiled.search(name)]


def _replicate(table: Table, name: Hashable, weight: FloatArray) -> FloatArray:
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
    """Return the file's own columns, if they can serve as they are and so need no copy."""
    block = table.frame.iloc[:, [table.header.require(name, "replicates") for name in names]]
    same = (
        np.may_share_memory(column.to_numpy(), weight)
        for (_, column), weight in zip(block.items(), read.weights, strict=True)
    )
    return block if (block.dtypes == np.float64).all() and all(same) else None


def _refuse_factors(weights: list[FloatArray], weight: FloatArray) -> None:
    some = weights[:: max(len(weights) // 8, 1)]
    ratio = float(np.median([own.sum() for own in some])) / weight.sum()
    if not 0.5 < ratio < 2:
        raise FrameError(
            f"The replicate weights add up to {ratio:.3g} times the weights. If they are factors, "
            "multiply each by the weight first. If weight= was rescaled, rescale them alike."
        )
