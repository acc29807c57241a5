"""Time an estimate after a second phase, and replacements: python tests/benchmarks/phases.py"""

from functools import partial

import numpy as np
from peers import HEADER, compare
from workloads import lognormal, returned

ROWS = 1_000_000

if __name__ == "__main__":
    data = returned(ROWS).assign(kind=np.random.default_rng(5).integers(10, size=ROWS))
    first = data.pips.declare("weight", strata="stratum", cluster="cluster")
    second = first.pips.second_phase(n=10_000, strata="kind", random_state=1)
    answered = first.pips.adjust_nonresponse(second["second_phase"], by="kind")
    print(HEADER)
    for work, by in (("A mean", None), ("Means of 50 domains", "domain")):
        ours, theirs = (partial(s.pips.mean, "y", by=by) for s in (second, answered))
        compare(f"{work}, second phase of 100,000 in 1,000,000", ours, "nonresponse", theirs, 2)
    select = partial(lognormal(ROWS).assign(id=range(ROWS)).pips.select, "x", 50_000, unit="id")
    work = "`select` of 50,000 in 1,000,000, with two replacements"
    compare(work, partial(select, replacements=2), "without", select, None, rounds=3)
