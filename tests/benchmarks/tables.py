"""Time margins and the layout of a table: python tests/benchmarks/tables.py"""

from functools import partial

import numpy as np
from peers import HEADER, compare
from workloads import returned

ROWS = 1_000_000

if __name__ == "__main__":
    rng = np.random.default_rng(5)
    levels = {"region": 10, "down": 500, "across": 20}
    data = returned(ROWS).assign(**{name: rng.integers(k, size=ROWS) for name, k in levels.items()})
    data = data.assign(hit=data["y"] > 110, stratum=data["cluster"] // 100)
    sample = data.pips.declare("weight", strata="stratum", cluster="cluster")
    print(HEADER)
    for name, y in (("total", "y"), ("mean", "y"), ("proportion", "hit")):
        call = partial(getattr(sample.pips, name), y, by=["domain", "region"])
        work = f"`{name}` of 50 × 10 domains, 1,000,000 rows, with margins"
        compare(work, partial(call, margins=True), "without", call, 4)
    estimate = partial(sample.pips.mean, "y", by=["down", "across"])
    cells = estimate()
    compare(
        f"`flag` and `table` of {len(cells):,} cells",
        lambda: cells.pips.flag(caution="cv > 0.016").pips.table("across"),
        "their estimation",
        estimate,
        1,
    )
