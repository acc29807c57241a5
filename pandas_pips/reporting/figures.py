"""What the plots share. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

from ..errors import missing_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes(feature: str, height: float = 4.8) -> "Axes":
    """Return the axes of a new figure, or say that `feature` needs matplotlib."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise missing_extra(feature, "matplotlib", "plot") from error
    _, ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")
    return ax


def literal(text: str) -> str:
    """Return a text with its dollar signs escaped, which matplotlib would read as mathematics."""
    return text.replace("$", r"\$")
