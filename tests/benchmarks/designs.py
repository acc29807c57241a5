"""Time the balanced, spatial and sequential methods: python tests/benchmarks/designs.py"""

from functools import partial

import numpy as np
import pandas as pd
from peers import HEADER, compare
from scaling import peak_bytes
from workloads import lognormal, median_seconds

COLUMNS = [f"a{k}" for k in range(9)]
WORK = {
    "cube": ({"balance": COLUMNS}, 20),
    "local_pivotal": ({"spread": ["east", "north"]}, 50),
    "chromy": ({}, 5),
}


def frame_of(units):
    rng = np.random.default_rng(6)
    others = pd.DataFrame(rng.lognormal(0, 0.5, (units, 9)), columns=COLUMNS)
    return lognormal(units).join(others).assign(east=rng.random(units), north=rng.random(units))


if __name__ == "__main__":
    print(HEADER)
    frames, sort = [frame_of(10**5), frame_of(10**6)], partial(lognormal(10**6).sort_values, "x")
    growth = []
    for method, (options, target) in WORK.items():
        calls = [
            partial(f.pips.select, "x", len(f) // 100, method=method, **options) for f in frames
        ]
        compare(
            f"N = 1,000,000, n = 10,000, `{method}`",
            calls[1],
            "sort of 1,000,000 rows",
            sort,
            target,
            3,
        )
        seconds, memory = median_seconds(*calls, rounds=1), list(map(peak_bytes, calls))
        growth.append(f"{method} {seconds[1] / seconds[0]:.1f}×, {memory[1] / memory[0]:.1f}×")
    print("Time and memory from 100,000 rows:", "; ".join(growth))
