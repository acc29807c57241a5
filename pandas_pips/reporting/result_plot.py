"""Plot a table of estimates, with their intervals."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import FrameError
from .figures import new_panels
from .result_panel import FIGURES, NAMED_ROWS, Panel
from .tables.reported import Reported, row_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More panels than this would be too tall to view, so more variables share one.
_MOST_PANELS = 12


def plot_estimates(frame: pd.DataFrame, ax: "Axes | None", x: Hashable) -> "Axes":
    """Draw a point and an interval for each row of a result, and return the first panel."""
    if len(frame) == 0 or any(name not in frame for name in FIGURES):
        raise FrameError(
            f"plot takes a table of estimates, with rows and the columns {', '.join(FIGURES)}. "
            "Call total, mean or another estimator first."
        )
    result = Reported(frame, "plot", across=[] if x is None else [x], argument="x")
    # Beside ratios, exp(intercept) is the odds or the rate of the reference, and no ratio.
    is_baseline = result.is_exponentiated & (result.label("term") == "Intercept").to_numpy()
    rows = np.flatnonzero(~is_baseline | is_baseline.all())
    variable = row_keys(result.label("variable").to_frame().take(rows))
    if ax is not None or variable.max() >= _MOST_PANELS:
        variable[:] = 0
    panels = [Panel(result, rows[variable == k]) for k in range(variable.max() + 1)]
    across = [result.across[0] if result.across else panel.time_column() for panel in panels]
    heights = [
        1.2 + 0.27 * min(len(panel.rows), NAMED_ROWS) if name is None else 3.4
        for panel, name in zip(panels, across, strict=True)
    ]
    axes = [ax] if ax is not None else new_panels("plot", heights)
    for panel, name, own in zip(panels, across, axes, strict=True):
        if name is None:
            panel.draw_downwards(own)
        else:
            panel.draw_across(own, name)
    return axes[0]
