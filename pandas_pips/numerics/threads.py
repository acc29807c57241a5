"""Share out large pieces of work among a few threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

#: The work is bound by the speed of memory, which a few threads use up.
_MOST_THREADS = 4


def in_threads(work: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
    """Return `work` of each piece, in order. It must not warn, nor change what others read."""
    count = min(os.cpu_count() or 1, _MOST_THREADS)
    # Those who limit NumPy's threads, as to run several processes, mean ours too.
    if (limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        count = min(count, int(limit))
    if count < 2:
        return list(map(work, pieces))
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, pieces))
