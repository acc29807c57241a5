"""Plot a table of estimates, with their intervals."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import FrameError
from ..estimation.results import EXPONENTIATED
from ..frames.labels import as_given
from .figures import literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_ROWS = 60  # With more rows than this, only some are labelled.
_NEEDED = ("variable", "estimate", "ci_low", "ci_high")


def plot_estimates(result: pd.DataFrame, ax: "Axes | None") -> "Axes":
    """Draw a point and an interval for each row of a table of estimates."""
    if len(result) == 0 or any(name not in result for name in _NEEDED):
        raise FrameError(
            f"plot takes a table of estimates, with rows and the columns {', '.join(_NEEDED)}. "
            "Call total, mean or another estimator first."
        )
    keys = result.iloc[:, : result.columns.get_loc("estimate")].astype(object).map(as_given)
    varying = [name for name in keys if keys[name].nunique() > 1] or list(keys)[-1:]
    labels = keys[varying].agg(", ".join, axis=1) if varying else result.index.map(str).to_series()
    estimate, low, high = (result[name].to_numpy(np.float64) for name in _NEEDED[1:])
    place = np.arange(len(result))
    ax = ax or new_axes("plot", height=1.2 + 0.27 * min(len(result), _NAMED_ROWS))
    if "p_value" in result:
        ratios = str(result.iloc[0].get("variance_method")).endswith(EXPONENTIATED)
        ax.axvline(1 if ratios else 0, color="0.6", linewidth=0.8, zorder=0)
    (points,) = ax.plot(estimate, place, "o", markersize=5 if len(result) <= _NAMED_ROWS else 2)
    ax.hlines(place, low, high, color=points.get_color())
    named = slice(None, None, -(-len(result) // _NAMED_ROWS))
    ax.set_yticks(place[named], [literal(label) for label in labels.iloc[named]])
    fixed = [
        keys[name].iloc[0] if name == "variable" else f"{name} = {keys[name].iloc[0]}"
        for name in keys
        if name not in varying
    ]
    ax.set(
        ylim=(len(result) - 0.5, -0.5),
        xlabel="estimate, with its confidence interval",
        ylabel=literal(", ".join(str(name) for name in varying if name != "variable")),
        title=literal(", ".join(fixed)),
    )
    ax.grid(axis="x", alpha=0.3)
    return ax
