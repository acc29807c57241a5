"""Tell the shares in a result from its other estimates, so as to show them in percent.

No column says which statistic a row holds: `proportion` and `count` give the same ones, and so does
a mean that was joined to them. But an interval of `proportion` is lopsided, as it must stay between
0 and 1, whereas that of a count or a mean is estimate ± t·se.
"""

import numpy as np
import pandas as pd

from ...numerics.arrays import BoolArray, positions_by_key
from ...numerics.tolerances import FILE_DIGITS
from .reported import Reported, row_keys

#: A symmetric interval rules out a share only if a share's would be this many rounding errors off
#: centre.
_CLEARLY = 10
#: A change in a standard error by less than this share shows in no table.
_VISIBLE = 0.01


def are_shares(result: Reported) -> BoolArray:
    """Return a mask of the rows of `proportion`, with those of its contrasts.

    The levels of a variable are judged together. So are its rows without a level, which are either
    the level of `missing="level"` or another statistic. Figures that were edited are no evidence.
    """
    shares = np.zeros(len(result), dtype=bool)
    if not (result.has_figure("variance") or result.has_figure("ci_low")):
        return shares
    is_level = (result.label("level") != "").to_numpy() & ~result.has_method("delta_method")
    is_other = ((result.label("term") != "") | (result.label("q") != "")).to_numpy()
    lacks_level = (result.label("level") == "").to_numpy() & ~is_other
    is_unfit = (np.abs(result.numbers("estimate")) > 1 + FILE_DIGITS) | were_edited(result)
    is_lopsided, is_t = has_lopsided_interval(result), _has_t_interval(result)

    def mark(labels: list[pd.Series], needs_proof: bool) -> None:
        """Mark the shares within each group of rows that have the same `labels`."""
        for _, rows in positions_by_key(row_keys(pd.DataFrame(dict(enumerate(labels))))):
            for part in (rows[is_level[rows]], rows[lacks_level[rows]]):
                is_doubtful = (needs_proof or is_t[part].any()) and not is_lopsided[part].any()
                if len(part) == 0 or is_unfit[part].any() or is_doubtful:
                    break
                shares[part] = True

    mark([result.label("variable")], needs_proof=False)
    if result.added:  # The user's labels may tell a variable's shares from its counts.
        mark([result.label("variable"), *(result.labels[name] for name in result.added)], True)
    return shares


def were_edited(result: Reported) -> BoolArray:
    """Return a mask of the rows that were rounded or rescaled, as their se shows."""
    se, variance, cv = map(result.numbers, ("se", "variance", "cv"))
    return (np.abs(np.sqrt(np.abs(variance)) - se) > _VISIBLE * se) | ((se == 0) & (cv > 0))


def has_lopsided_interval(result: Reported) -> BoolArray:
    """Return a mask of the estimates that are not at the centre of their interval."""
    estimate, low, high = map(result.numbers, ("estimate", "ci_low", "ci_high"))
    return np.abs(low + high - 2 * estimate) > FILE_DIGITS


def _has_t_interval(result: Reported) -> BoolArray:
    """Return a mask of the estimates whose interval is symmetric, where a share's would not be.

    A share's is lopsided by about |1 - 2p|·(half its width)² or more. Contrasts and combined
    imputations of shares have t intervals, so theirs show nothing.
    """
    estimate, low, high = map(result.numbers, ("estimate", "ci_low", "ci_high"))
    would_show = np.abs(1 - 2 * estimate) * ((high - low) / 2) ** 2 > _CLEARLY * FILE_DIGITS
    is_plain = (result.label("contrast") == "").to_numpy()
    is_plain = is_plain & np.isnan(result.numbers("missing_information"))
    return would_show & is_plain & ~has_lopsided_interval(result)
