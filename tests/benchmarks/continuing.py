"""Time a redraw beside a plain select of a master: python tests/benchmarks/continuing.py"""

from functools import partial

import numpy as np
from peers import HEADER, compare
from workloads import lognormal, small_counts, stratified


def redraw(work, frame, target, births=0.0, **design):
    rng = np.random.default_rng(4)
    frame = frame.assign(id=range(len(frame)), later=frame["x"] * rng.lognormal(0, 0.1, len(frame)))
    fate, design = rng.uniform(size=len(frame)), design | {"unit": "id", "keep": "all"}
    old = frame[fate >= births].pips.select("x", random_state=1, **design)
    plain = partial(frame[fate <= 1 - births].pips.select, "later", random_state=2, **design)
    compare(work, partial(plain, overlap_with=old), 'select with `keep="all"`', plain, target, 3)


if __name__ == "__main__":
    print(HEADER)
    many = stratified(small_counts(20_000))
    redraw("Redraw 20,000 strata, n = 3", many, 5, n=3, strata="stratum")
    redraw("The same, a tenth born and dead", many, 5, 0.1, n=3, strata="stratum")
    redraw("Redraw N = 100,000, n = 500", lognormal(100_000), 20, n=500)
    redraw("The same, a tenth born and dead", lognormal(100_000), 20, 0.1, n=500)
