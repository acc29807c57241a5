"""Find a file's replicate weights by their names, and notice those that were missed."""

import re
from collections import defaultdict

import numpy as np

from ...errors import DesignError, PipsError, counted, listing, shown, warn
from ...frames.table import Table
from ...numerics.arrays import FloatArray
from .replicate_checks import LEAST_RATIO, MOST_RATIO

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.ASCII | re.DOTALL)


def matching(table: Table, pattern: str | re.Pattern[str], weight: int) -> list[int]:
    """Return the positions of the columns, but for `weight`, whose names match a pattern.

    Matches of the whole name are taken if there are any, and else matches of a part.
    """
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise DesignError(f"replicates={pattern!r} is no regular expression: {error}.") from None
    others = {k: str(name).strip() for k, name in enumerate(table.header.names) if k != weight}
    whole = [position for position, name in others.items() if compiled.fullmatch(name)]
    return whole or [position for position, name in others.items() if compiled.search(name)]


class _NumberedColumns:
    """Columns whose names differ only in their number, as PWGTP1 to PWGTP80 do."""

    def __init__(self, prefix: str, suffix: str, numbers: dict[int, int]) -> None:
        self.prefix, self.suffix = prefix, suffix
        #: Each column's number, by its position.
        self.numbers = numbers

    @property
    def pattern(self) -> str:
        """A regular expression for them all. It passes over a 0, which is the full weight's."""
        digits = r"\d+" if 0 not in self.numbers.values() else r"0*[1-9]\d*"
        return f'r"{re.escape(self.prefix)}{digits}{re.escape(self.suffix)}"'


def _all_series(table: Table) -> list[_NumberedColumns]:
    """Return all series of columns whose names differ only in a number."""
    found: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for position, name in enumerate(table.header.names):
        if parts := _NUMBERED.fullmatch(str(name).strip()):
            found[parts[1], parts[3]][position] = int(parts[2])
    return [_NumberedColumns(*ends, numbers) for ends, numbers in found.items()]


def in_number_order(table: Table, positions: list[int]) -> list[int]:
    """Return the positions of columns such as PWGTP1, PWGTP10 and PWGTP2, sorted by number.

    Two files' replicates are paired in that order.
    """
    for series in _all_series(table):
        if set(positions) <= series.numbers.keys():
            return sorted(positions, key=series.numbers.__getitem__)
    return positions


def _could_replicate(table: Table, position: int, weight: FloatArray) -> bool:
    """Return whether a column adds up to about as much as the full weight does."""
    try:
        values = np.nan_to_num(table.numbers(table.header.names[position], "replicates"))
    except PipsError:
        return False
    return bool(LEAST_RATIO < values.sum() / np.nansum(weight) < MOST_RATIO)


def likely_columns(table: Table, weight: FloatArray) -> str:
    """Return advice that names the columns which look most like replicate weights."""
    fit = (s for s in _all_series(table) if _could_replicate(table, max(s.numbers), weight))
    best = max(fit, key=lambda series: len(series.numbers), default=None)
    if best is None or len(best.numbers) < 2:
        return 'Pass a list, or a regular expression such as r"PWGTP\\d+".'
    first, *_, last = (table.header.names[position] for position in best.numbers)
    return f"The columns {first!r} to {last!r} look like them: pass replicates={best.pattern}."


def warn_of_misnamed(table: Table, named: list[int], weight: int, by_pattern: bool) -> None:
    """Warn if `replicates=` takes only part of a numbered series, or a pattern takes too much.

    `named` are the positions of the columns that it took, and `weight` is that of the full weight.
    A column counts as left out if its number is next to a taken one, and it adds up like a weight.
    """
    names, taken = table.header.names, set(named)
    series = max(_all_series(table), key=lambda s: len(taken & s.numbers.keys()), default=None)
    if series is None or len(taken & series.numbers.keys()) < 2:
        return
    full = table.numbers(names[weight], "weight")
    used = {number for position, number in series.numbers.items() if position in taken}
    left = {k: n for k, n in series.numbers.items() if k not in taken and k != weight and n > 0}
    beside = (k for k, number in left.items() if used & {number - 1, number + 1})
    if any(_could_replicate(table, position, full) for position in beside):
        warn(
            f"replicates= takes {counted(len(named), 'column')}, and leaves out {len(left):,} with "
            f"like names: {listing((shown(names[k]) for k in left), len(left))}. Standard errors "
            f"need them all: pass replicates={series.pattern}. If they are something else, drop "
            "or rename them."
        )
    elif by_pattern and (others := sorted(taken - series.numbers.keys())):
        warn(
            f"replicates= also matches {listing((shown(names[k]) for k in others), len(others))}, "
            f"unlike the rest in name. To leave those out, pass replicates={series.pattern}. If "
            "they are replicate weights too, pass a list."
        )
