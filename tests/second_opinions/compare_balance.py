"""Measure balance, spread and variance estimates on a frame, with R's samplecube beside ours.

    python tests/second_opinions/compare_balance.py libraries.csv

The frame has the columns lon, lat, expenses, staff, visits and loans, as the Public Libraries
Survey does. It needs R's sampling package.
"""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

N, REPS = 200, 300
BALANCE, SPREAD = ["staff", "visits", "loans"], ["lon", "lat"]
R_CUBE = """
suppressMessages(library(sampling)); set.seed(1)
d <- read.csv(file("stdin")); x <- as.matrix(d) * 1.0; p <- d$prob
one <- function() colSums(x * round(samplecube(x, p, comment = FALSE)) / p) / colSums(x) - 1
errors <- replicate(%d, one())
write.csv(t(errors), row.names = FALSE)
"""


def samples(frame, size, method, reps=REPS, **options):
    design = frame.pips.design(size, N, method=method, **options)
    return [design.select(random_state=seed) for seed in range(reps)]


def balance(frame, size):
    prob = frame.pips.design(size, N).inclusion_probs()
    table = frame[BALANCE].assign(prob=prob)[["prob", *BALANCE]].to_csv(index=False)
    run = subprocess.run(
        ["Rscript", "-e", R_CUBE.strip().replace("\n", "; ") % REPS],
        input=table,
        capture_output=True,
        text=True,
    )
    errors = {"R": pd.read_csv(io.StringIO(run.stdout))[BALANCE]}
    for method, options in (("cube", {}), ("local_cube", {"spread": SPREAD})):
        drawn = samples(frame, size, method, balance=BALANCE, **options)
        totals = pd.DataFrame([s["design_weight"] @ s[BALANCE] for s in drawn])
        errors[method] = totals / frame[BALANCE].sum() - 1
    percent = 100 * pd.concat(errors).abs()
    print(f"Errors of the balanced totals in percent, size={size}")
    figures = {"rms": lambda e: (e**2).mean() ** 0.5, "mean": "mean", "median": "median"}
    print(pd.concat({k: percent.groupby(level=0).agg(f) for k, f in figures.items()}).round(2))


def voronoi(frame):
    """Print the variance of Σπ over the units nearest to each sampled one."""
    both = {"spread": SPREAD, "balance": BALANCE}
    for method, options in (
        ("srs", {}),
        ("local_pivotal", {"spread": SPREAD}),
        ("local_cube", both),
    ):
        found = []
        for sample in samples(frame, None, method, 50, **options):
            _, nearest = cKDTree(sample[SPREAD]).query(frame[SPREAD].to_numpy())
            found.append(((np.bincount(nearest, minlength=N) * N / len(frame) - 1) ** 2).mean())
        print(f"Voronoi imbalance of {method}: {np.mean(found):.3f}")


def variances(frame):
    for method, options in (
        ("cube", {"balance": BALANCE[:2]}),
        ("local_pivotal", {"spread": SPREAD}),
        ("local_cube", {"balance": BALANCE[:2], "spread": SPREAD}),
    ):
        runs = frame.pips.design("expenses", N, method=method, **options).simulate("loans", 1000, 1)
        ratio = runs["variance"].mean() / runs["estimate"].var()
        print(f"{method}: estimated over simulated variance {ratio:.2f}")


if __name__ == "__main__":
    libraries = pd.read_csv(sys.argv[1])
    for size in ("expenses", None):
        balance(libraries, size)
    voronoi(libraries)
    variances(libraries)
