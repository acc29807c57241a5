"""Scale sets of known figures to one common sum, where they miss it only through rounding."""

from ...errors import DesignError, warn
from ...numerics.arrays import FloatArray
from ...numerics.rounding import rounding_error

#: Sets whose sums differ by no more than this share are scaled to one without a word,
_NEGLIGIBLE = 1e-4
#: and so they are up to this share, if the rounding of their figures explains it.
_QUIET = 1.1e-3
#: Up to this share they are scaled with a warning.
TOLERATED = 1.1e-2


def reconciled(
    named: list[tuple[str, FloatArray]], figures: str, whole: str, size: float | None = None
) -> list[FloatArray]:
    """Return each named set, scaled to add up to `size` or else to the roundest of their sums.

    Messages call the numbers `figures`, and what they add up to `whole`.
    """
    sets = [values for _, values in named]
    size = _roundest([values.sum() for values in sets]) if size is None else size
    gap = max(abs(values.sum() / size - 1) for values in sets)
    # Rounded figures are given more room than exact ones, before a warning and before an error.
    rounded = gap * size <= sum(rounding_error(values).sum() for values in sets)
    found = ", ".join(f"{name} gives {values.sum():,.10g}" for name, values in named)
    if gap > (TOLERATED if rounded else 2 * _QUIET):
        raise DesignError(
            f"The totals contradict each other: the {figures} must add up to {whole}, but {found}."
        )
    if gap > (_QUIET if rounded else _NEGLIGIBLE):
        warn(f"The {figures} are scaled to add up to {size:,.10g}, since {found}. Check them.")
    return [values * (size / values.sum()) for values in sets]


def _roundest(sizes: list[float]) -> float:
    """Return the sum that was most likely meant: the commonest, and then the shortest to write."""
    texts = [f"{size:.11e}" for size in sizes]
    best = min(texts, key=lambda t: (-texts.count(t), len(t.partition("e")[0].rstrip("0"))))
    return sizes[texts.index(best)]
