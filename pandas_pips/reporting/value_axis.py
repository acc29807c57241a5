"""The axis on which a plot shows its estimates: plain, in percent, or logarithmic."""

from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Literal["plain", "share", "ratio"]
#: For a logarithmic axis that spans at most this factor, the ticks within each power of ten.
_TICKS = ((8, (1, 1.25, 1.5, 2, 3, 5, 7.5)), (500, (1, 2, 5)), (np.inf, (1,)))


def set_value_axis(ax: "Axes", name: Literal["x", "y"], scale: Scale) -> None:
    """Give an axis its scale, a grid, and numbers without exponents. Draw the estimates first."""
    from matplotlib import ticker

    axis = ax.xaxis if name == "x" else ax.yaxis
    if scale == "ratio":
        ax.set(**{f"{name}scale": "log"})
        low, high = axis.get_view_interval()
        if high > 2 * low:
            ticks = next(ticks for span, ticks in _TICKS if high <= span * low)
            axis.set_major_locator(ticker.LogLocator(subs=ticks))
        else:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    factor, unit = (100, "%") if scale == "share" else (1, "")
    axis.set_major_formatter(lambda value, _: _plain(factor * value) + unit)
    ax.grid(axis=name, alpha=0.3)


def _plain(value: float) -> str:
    """Return a tick's value with commas between its thousands, and no more decimals than it has."""
    text = np.format_float_positional(abs(value), precision=10, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    return f"{'−' if value < 0 else ''}{int(whole):,}{point}{decimals}"
