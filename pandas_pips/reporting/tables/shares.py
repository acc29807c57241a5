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

#: Symmetry shows a t interval only if a share's would be lopsided by this many rounding errors.
_CLEARLY = 10


def are_shares(result: Reported) -> BoolArray:
    """Return a mask of the rows of `proportion`, with those of its contrasts.

    The levels of a variable are judged together. So are its rows without a level, which are either
    the level of `missing="level"` or another statistic.
    """
    is_level = (result.label("level") != "").to_numpy() & ~result.has_method("delta_method")
    is_too_large = np.abs(result.numbers("estimate")) > 1 + FILE_DIGITS
    is_lopsided, is_t = has_lopsided_interval(result), _has_t_interval(result)
    is_other = ((result.label("term") != "") | (result.label("q") != "")).to_numpy()
    lacks_level = (result.label("level") == "").to_numpy() & ~is_other
    shares = np.zeros(len(result), dtype=bool)
    for _, rows in positions_by_key(row_keys(pd.DataFrame(result.label("variable")))):
        for part in (rows[is_level[rows]], rows[lacks_level[rows]]):
            has_only_t = is_t[part].any() and not is_lopsided[part].any()
            if len(part) == 0 or is_too_large[part].any() or has_only_t:
                break
            shares[part] = True
    return shares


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
