"""The errors and the warning, and the wording that their messages share."""

import inspect
import threading
import warnings
from collections.abc import Callable, Iterable
from itertools import islice
from types import FrameType
from typing import TypeVar

import numpy as np

T = TypeVar("T")

#: A message names at most this many items of a list.
_SHOWN = 5
#: A value's repr is cut off at this many characters.
_LONGEST_REPR = 60


class PipsError(ValueError):
    """Base class of every refusal."""


class FrameError(PipsError):
    """The data cannot be used as they are."""


class DesignError(PipsError):
    """What was asked for cannot be done."""


class PipsWarning(UserWarning):
    """The call went ahead, but the result needs a second look."""


def caller() -> tuple[FrameType, int]:
    """Return the nearest stack frame outside this package, and how far up it lies."""
    frame, depth = inspect.currentframe(), 0
    assert frame is not None
    ours = (__package__, "functools")  # a cached property puts the latter between our frames
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ours:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


_OF_THREAD = threading.local()


def warnings_so_far() -> int:
    """Return how many warnings this thread has issued, whether or not they were shown."""
    return int(getattr(_OF_THREAD, "warnings", 0))


def warn(message: str) -> None:
    """Issue a `PipsWarning` that points at the caller's line."""
    _OF_THREAD.warnings = warnings_so_far() + 1
    warnings.warn(message, PipsWarning, stacklevel=caller()[1])


def with_warnings(call: Callable[[], T]) -> tuple[T, list[str]]:
    """Return what a call gives, and the distinct texts of our warnings, which are not issued."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PipsWarning)
        value = call()
    for other in (warning for warning in caught if warning.category is not PipsWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    messages = (str(warning.message) for warning in caught if warning.category is PipsWarning)
    return value, list(dict.fromkeys(messages))


def listing(items: Iterable[str], total: int) -> str:
    """Join the first few of `total` items with commas, and say how many more there are."""
    shown = ", ".join(islice(items, _SHOWN))
    return shown if total <= _SHOWN else f"{shown} and {total - _SHOWN:,} more"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def shown(value: object) -> str:
    """Return a short repr of a value, without NumPy's wrappers."""
    if isinstance(value, tuple):
        return "(" + ", ".join(map(shown, value)) + ")"
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value)
    return text if len(text) <= _LONGEST_REPR else text[: _LONGEST_REPR - 3] + "..."


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an argument that is not one of its documented strings."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise DesignError(
            f"{argument}={shown(value)} is not known. Choose from {', '.join(map(repr, choices))}."
        )


def require_flag(argument: str, value: object) -> None:
    """Refuse an argument that is not True or False."""
    if not isinstance(value, bool | np.bool_):
        raise DesignError(f"{argument}= takes True or False, not {shown(value)}.")


class _MissingExtraError(PipsError, ImportError):
    """An optional dependency is not installed."""


def missing_extra(feature: str, package: str, extra: str) -> ImportError:
    """Return the error for a feature whose optional dependency is not installed."""
    return _MissingExtraError(
        f'{feature} needs {package}. Install it with `pip install "{package}"`. It is the '
        f"extra {extra!r} of pandas_pips."
    )
