"""Share out large pieces of work among a few threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

#: A cautious limit, since the work is bound by the speed of memory. Only two have been timed.
_MOST_THREADS = 4


def in_threads(work: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    """Return `work` of each piece, in order. It must not warn, nor change what others read."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(allowed or 1, _MOST_THREADS)
    # A limit on NumPy's threads applies to ours.
    if (limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        count = min(count, int(limit))
    if count < 2:
        return list(map(work, pieces))
    with ThreadPoolExecutor(count) as threads:
        try:
            results = threads.map(work, pieces)
        except RuntimeError:  # No thread can be started, as after the main one has ended.
            results = map(work, pieces)
        return list(results)
