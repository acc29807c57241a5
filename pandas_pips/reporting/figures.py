"""What the plots share. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

from ..errors import missing_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes(feature: str, height: float = 4.8) -> "Axes":
    """Return the axes of a new figure, or say that `feature` needs matplotlib."""
    return new_panels(feature, [height])[0]


def new_panels(feature: str, heights: list[float]) -> list["Axes"]:
    """Return the axes of a new figure, one below the other. The heights are in inches."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise missing_extra(feature, "matplotlib", "plot") from error
    figure = pyplot.figure(figsize=(6.4, sum(heights)), layout="constrained")
    return list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])


def literal(text: str) -> str:
    """Return a text with its dollar signs escaped, which matplotlib would read as mathematics."""
    return text.replace("$", r"\$")
