"""Time repeated calls on one large file: python tests/benchmarks/replicates.py

It needs `pip install svy`. Each time is that of the calls after the first, as svy reads its design
beforehand. The first call is timed apart.
"""

import gc
import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import polars
import svy
from peers import HEADER, compare, report
from workloads import median_seconds, returned

import pandas_pips

ROWS, REPLICATES = 1_000_000, 80
RNG = np.random.default_rng(5)
FIVE = [f"x{k}" for k in range(5)]


def large_file():
    data = returned(ROWS).join(pd.DataFrame(RNG.normal(size=(ROWS, 5)), columns=FIVE))
    data["hit"] = (RNG.logistic(size=ROWS) < data[FIVE].sum(axis=1) / 4) * 1
    factors = RNG.choice([0.5, 1.5], (REPLICATES, ROWS // 100))[:, data["cluster"]]
    weights = np.ascontiguousarray(factors) * data["weight"].to_numpy()
    names = [f"r{k}" for k in range(1, REPLICATES + 1)]
    data = pd.concat([data, pd.DataFrame(weights.T, columns=names, copy=False)], axis=1)
    return data, data.pips.declare("weight", replicates=names, replicate_method="fay"), weights


def unread(sample):
    """Return the same sample under a new index, so that its design must be read again."""
    return sample.set_axis(pd.RangeIndex(len(sample)))


def against_svy(data, sample):
    weights = svy.RepWeights(method="BRR", prefix="r", n_reps=REPLICATES, fay_coef=0.5)
    other = svy.Sample(polars.from_pandas(data), svy.Design(wgt="weight", rep_wgts=weights))
    works = {
        "A mean": ("y", None, 1.2),
        "Means of 50 domains": ("y", "domain", 1.5),
        "Means of five variables": (FIVE, None, 0.5),
    }
    for work, (y, by, target) in works.items():
        first, later, theirs = median_seconds(
            lambda y=y, by=by: unread(sample).pips.mean(y, by=by),
            partial(sample.pips.mean, y, by=by),
            partial(other.estimation.mean, y, by=by, method="replication"),
        )
        report(work, later, "svy", theirs, target)
        report(f"{work}, first call", first, "svy", theirs)


def models(sample, weights):
    def one_pass():
        return [replicate.sum() for replicate in weights]

    for family, y, target in (("gaussian", "y", 30), ("binomial", "hit", 150)):
        fit = partial(sample.pips.regress, f"{y} ~ {' + '.join(FIVE)}", family)
        compare(f"A {family} model, 5 predictors", fit, "one pass", one_pass, target, rounds=3)


def held_memory(sample):
    sample = unread(sample)
    tracemalloc.start()
    sample.pips.mean("y", by="domain")
    sample.pips.regress("y ~ x0")
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    design = sample.loc[:, "inclusion_prob":].memory_usage(deep=True).sum()
    print(f"Between calls, {held / 1e6:.0f} MB are held, {held / design:.0%} of the design's own.")


def independence(rows=200_000):
    data = returned(rows).assign(a=RNG.integers(20, size=rows), b=RNG.integers(10, size=rows))
    data = data.eval("cluster = cluster // 2")
    sample = data.pips.declare("weight", strata="stratum", cluster="cluster")
    work = "`test_independence` of 20 × 10 levels, 200,000 rows in 1,000 clusters"
    test = partial(sample.pips.test_independence, "a", "b")
    compare(work, test, "its proportions", partial(sample.pips.proportion, "a", by="b"), 2)


def labels(rows=10_000, variables=500):
    plain = returned(rows).pips.declare("weight", strata="stratum", cluster="cluster")
    labelled, names = unread(plain), [f"v{k}" for k in range(variables)]
    labelled.attrs = {
        "column_names_to_labels": {name: f"The question {name}" for name in names},
        "variable_value_labels": {name: {k: f"Answer {k}" for k in range(5)} for name in names},
    }
    with_labels, without = (partial(s.pips.mean, "y", by="domain") for s in (labelled, plain))
    compare("A call with 500 variables' SPSS labels", with_labels, "without", without, 1.3, 31)


def small_sample():
    """Print its time alone. To compare, run it with a release on PYTHONPATH."""
    sample = pandas_pips.datasets.counties().pips.select("pop", 3, strata="stratum", random_state=1)
    (seconds,) = median_seconds(partial(sample.pips.total, "poor"), rounds=101)
    print(f"`total` on 15 rows takes {seconds * 1e3:.1f} ms.")


if __name__ == "__main__":
    print(HEADER)
    if "small" not in sys.argv:
        data, sample, weights = large_file()
        against_svy(data, sample)
        models(sample, weights)
        held_memory(sample)
    independence()
    labels()
    small_sample()
