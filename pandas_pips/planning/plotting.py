"""Plot a design. This is the only module that needs matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from ..design.stratified import StratifiedDesign
from ..errors import missing_extra
from ..selection.arguments import DesignArguments
from ..tables.labels import key_shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = 10  # More strata than this share one colour.


def plot_design(design: StratifiedDesign, arguments: DesignArguments, ax: "Axes | None") -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise missing_extra("Design.plot", "matplotlib", "plot") from error
    ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
    population, prob, certain = design.population, design.inclusion, design.certain
    size, keys = population.size, population.strata.keys
    series = {"drawn at random": ~certain}
    if 1 < len(keys) <= _COLOURS:
        series = {
            _literal(key_shown(key).strip("'")): ~certain & (population.stratum == stratum)
            for stratum, key in enumerate(keys)
        }
    for label, units in series.items():
        ax.scatter(size[units], prob[units], s=16, alpha=0.7, linewidths=0, label=label)
    if certain.any():
        ax.scatter(size[certain], prob[certain], s=80, marker="*", color="black", label="certainty")
    visible = (size > 0) & (prob > 0)
    if visible.all() and np.ptp(np.log10(size)) > 2:
        ax.set(xscale="log", yscale="log")
    ax.set(
        xlabel=_literal("size" if arguments.size is None else str(arguments.size)),
        ylabel="inclusion probability",
        title=f"{arguments.method_name}: {design.n.sum():,} of {len(size):,} units",
    )
    ax.legend(frameon=False)
    return ax


def _literal(text: str) -> str:
    """Keep matplotlib from reading a label as mathematics."""
    return text.replace("$", r"\$")
