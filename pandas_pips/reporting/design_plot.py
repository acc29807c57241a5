"""Plot a design."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..frames.labels import key_shown, label_order
from ..population.stratified import StratifiedDesign
from ..selection.arguments import DesignArguments
from .figures import literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = 10  # More strata than this share one colour.
_BARS = 25  # More strata than this are points, and not bars.


def plot_design(design: StratifiedDesign, arguments: DesignArguments, ax: "Axes | None") -> "Axes":
    """Plot π against size or, if all sizes are equal, each stratum's sampling fraction."""
    ax = ax or new_axes("Design.plot")
    title = f"{arguments.method_name}: {design.n.sum():,} of {len(design.set_aside):,} units"
    if np.ptp(design.population.size) == 0:
        _plot_strata(design, ax)
    else:
        _plot_units(design, "size" if arguments.size is None else str(arguments.size), ax)
    ax.set_title(title)
    return ax


def _plot_strata(design: StratifiedDesign, ax: "Axes") -> None:
    """Draw each stratum's sampling fraction: as a bar, or as a point if the strata are many."""
    strata, units = design.population.strata, design.population.count
    order = sorted(range(len(strata)), key=lambda h: label_order(strata.texts[h]))
    fraction = np.bincount(design.population.stratum, design.inclusion) / units
    if len(strata) > _BARS:
        ax.scatter(units, fraction, s=16, alpha=0.7, linewidths=0)
        ax.set(xlabel="units in the stratum", ylabel="inclusion probability", ylim=(0, None))
        return
    bars = ax.barh(range(len(order)), fraction[order], height=0.6)
    ax.bar_label(bars, [f"{design.n[h]:,} of {units[h]:,}" for h in order], padding=3)
    ax.set_yticks(range(len(order)), [_name(strata.keys[h]) for h in order])
    ax.set(xlabel="inclusion probability", xlim=(0, 1.25 * fraction.max() or 1))
    margin = 1.0 if len(order) < 3 else 0.5  # One or two bars would fill the plot.
    ax.set_ylim(len(order) - 1 + margin, -margin)


def _plot_units(design: StratifiedDesign, size_name: str, ax: "Axes") -> None:
    """Draw a point for each unit's size and π, and a star for a certainty unit."""
    population, prob, certain = design.population, design.inclusion, design.certain
    size, keys = population.size, population.strata.keys
    series = {"drawn at random": ~certain}
    if 1 < len(keys) <= _COLOURS:
        series = {
            _name(key): ~certain & (population.stratum == stratum)
            for stratum, key in enumerate(keys)
        }
    marks = [
        ax.scatter(size[units], prob[units], s=16, alpha=0.7, linewidths=0, label=label)
        for label, units in series.items()
    ]
    if certain.any():
        star: dict[str, Any] = {"s": 80, "marker": "*", "color": "black", "label": "certainty"}
        marks.append(ax.scatter(size[certain], prob[certain], **star))
    visible = (size > 0) & (prob > 0)
    if visible.all() and np.ptp(np.log10(size)) > 2:
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=literal(size_name), ylabel="inclusion probability")
    # matplotlib leaves out of a legend whatever is named with a leading underscore.
    legend = ax.legend(marks, [" "] * len(marks), frameon=False)
    for text, mark in zip(legend.get_texts(), marks, strict=True):
        text.set_text(str(mark.get_label()))


def _name(key: str) -> str:
    """Return a stratum's label as a plot shows it."""
    return literal(key_shown(key).strip("'"))
