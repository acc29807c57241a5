"""Time the public calls beside their baselines: python tests/benchmarks/peers.py

The rows against svy need `pip install svy`, and those against R its sampling package.
"""

import compileall
import importlib.util
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
from workloads import lognormal, median_seconds, returned, small_counts, stratified

import pandas_pips

HEADER = "| Work | Time | Baseline | Its time | Ratio | Target |\n" + "| --- " * 6 + "|"
TARGETS = {
    "rejective": 0.75,
    "sampford": 0.6,
    "conditional_poisson": 3,
    "brewer": 3,
    "fellegi": 4,
    "successive": 5,
}
R_SAMPFORD = """
suppressMessages(library(sampling)); set.seed(1)
p <- inclusionprobabilities(rlnorm(%d), %d)
work <- function() {UPsampford(p, max_iter = 1e6); UPsampfordpi2(p)}
invisible(work()); cat(median(replicate(3, system.time(work())[["elapsed"]])))
"""


def report(work, ours, baseline, theirs, target=None):
    ratio = ours / theirs
    verdict = "" if target is None else f"{target}×" + (" MISSED" if ratio > target else "")
    cells = [work, f"{ours * 1e3:,.0f} ms", baseline, f"{theirs * 1e3:,.1f} ms", f"{ratio:.3g}×"]
    print("| " + " | ".join([*cells, verdict]) + " |", flush=True)


def compare(work, ours, baseline, theirs, target, rounds=7):
    mine, other = median_seconds(ours, theirs, rounds=rounds)
    report(work, mine, baseline, other, target)


def against_svy():
    import polars
    import svy

    frame = stratified(small_counts(20_000))
    table = polars.from_pandas(frame)

    def select():
        sample = svy.Sample(table, svy.Design(stratum="stratum", mos="x"))
        return sample.sampling.pps_rs(n=3, rstate=np.random.default_rng(1))

    for method, target in TARGETS.items():
        ours = partial(frame.pips.select, "x", 3, method=method, strata="stratum", joint=True)
        compare(f"20,000 strata, n = 3, `{method}`, with π_ij", ours, "svy", select, target)

    data = returned(1_000_000)
    answers = polars.from_pandas(data)

    def our_means():
        sample = data.pips.declare(weight="weight", strata="stratum", cluster="cluster")
        return sample.pips.mean("y", by="domain")

    def their_means():
        design = svy.Design(stratum="stratum", psu="cluster", wgt="weight")
        return svy.Sample(answers, design).estimation.mean("y", by="domain")

    compare("`declare` and `mean(by=)`, 1,000,000 rows", our_means, "svy", their_means, 0.25)


def select_and_total(frame, n, method):
    return frame.pips.select("x", n, method=method, joint=True, random_state=1).pips.total("y")


def against_pandas():
    sort = partial(lognormal(1_000_000).sort_values, "x")
    for units, n, target in ((1_000_000, 1000, 25), (10_000, 500, 3)):
        for method in ("sampford", "rejective", "conditional_poisson"):
            work = f"N = {units:,}, n = {n:,}, `{method}`, π_ij and `total`"
            ours = partial(select_and_total, lognormal(units), n, method)
            compare(work, ours, "sort of 1,000,000 rows", sort, target, rounds=5)
    counties = pandas_pips.datasets.counties()
    # pandas refuses a weighted sample of 3 here, since Cook County is too large.
    compare(
        "`select` on the counties, n = 2",
        lambda: counties.pips.select("pop", 2, strata="stratum"),
        "`groupby().sample`",
        lambda: counties.groupby("stratum").sample(n=2, weights="pop"),
        10,
        rounds=101,
    )


def against_a_loop():
    counties = pandas_pips.datasets.counties()

    def loop():
        for seed in range(100):
            counties.pips.select("pop", 3, strata="stratum", random_state=seed).pips.total("poor")

    ours, theirs = median_seconds(
        lambda: counties.pips.design("pop", 3, strata="stratum").simulate("poor", 10_000),
        loop,
        rounds=3,
    )
    report("`simulate`, 10,000 repetitions", ours, "a loop of 100, × 100", 100 * theirs, 0.02)


def against_the_imports():
    # pip has compiled the baselines, but not a checkout.
    compileall.compile_dir(pandas_pips.__path__[0], quiet=1)
    ours, theirs = (
        partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)
        for names in ("pandas_pips", "pandas, pandera.pandas")
    )
    compare("`import pandas_pips`", ours, "pandas and pandera", theirs, 1.2, rounds=15)


def against_r(units=1000, n=20):
    run = subprocess.run(["Rscript", "-e", R_SAMPFORD % (units, n)], capture_output=True, text=True)
    if run.returncode:
        print(f"R's sampling package did not run: {run.stderr.strip()}")
        return
    frame = lognormal(units)

    def ours():
        design = frame.pips.design("x", n, method="sampford")
        return design.select(), design.joint_probs()

    work = f"N = {units:,}, n = {n}, `sampford`, all π_ij of the frame"
    report(work, median_seconds(ours)[0], "R's sampling", float(run.stdout))


if __name__ == "__main__":
    print(HEADER)
    if importlib.util.find_spec("svy"):
        against_svy()
    against_pandas()
    against_a_loop()
    against_the_imports()
    if shutil.which("Rscript"):
        against_r()
