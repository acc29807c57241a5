"""Compare the variances after a second phase, and after `to_sample=`, with the true ones.

    PYTHONPATH=tests python tests/studies/two_phase_study.py \
        [--libraries FILE] [--counties FILE] [--samples 1000]

The frames are those of the coverage study. The variable is √y, and the first phase observes √x.
tests/weighting/test_second_phase.py runs a slice.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from studies.coverage_study import frames
from support import no_warnings

#: Replicates take long and vary little about the formula, so only every so-manyth sample gets them.
REPLICATED_EVERY = 5


def observed(frame):
    """Add what the first phase sees: x with an error, and classes of that."""
    noise = np.random.default_rng(1).lognormal(0, 0.3, len(frame))
    frame = frame.assign(z=np.sqrt(frame["y"]), seen=frame["root"] * noise, size=frame["x"] ** 0.25)
    return frame.assign(kind=pd.qcut(frame["seen"], 3, labels=False))


def unequal(frame, seed):
    n = min(400, len(frame) // 2)
    return frame.pips.select("size", n, method="sampford", random_state=seed)


def clustered(frame, seed):
    n = min(70, frame["area"].nunique() // 2)
    return frame.pips.select(n=n, cluster="area", random_state=seed)


def stratified(first, seed):
    return first.pips.second_phase(frac=0.25, strata="kind", random_state=seed)


def by_size(first, seed):
    return first.assign(guess=first["seen"] ** 0.5).pips.second_phase(
        "guess", frac=0.25, random_state=seed
    )


def nonresponse(first, seed):
    answers = np.random.default_rng(seed).random(len(first)) < 0.6
    return first.assign(answers=answers).pips.adjust_nonresponse("answers")


FIRST = {"πPS": unequal, "clustered": clustered}
SECOND = {"stratified": stratified, "πPS": by_size, "nonresponse": nonresponse}


def figures(frame, first, seed, seconds=SECOND):
    """Yield one first phase's estimates of the total, under each second step."""
    with no_warnings("dominant unit", "few whole refusals", "negative weights"):
        drawn = FIRST[first](frame, seed)
        for second in seconds:
            plain = SECOND[second](drawn, seed)
            for to_sample in (False, True):
                sample = plain.pips.calibrate(to_sample="seen") if to_sample else plain
                row = sample.pips.total("z").iloc[0]
                replicated = np.nan
                if seed % REPLICATED_EVERY == 0:
                    with_replicates = sample.pips.replicate(replicates=48, random_state=seed)
                    replicated = with_replicates.pips.total("z")["variance"][0]
                covers = row["ci_low"] <= frame["z"].sum() <= row["ci_high"]
                yield second, to_sample, row["estimate"], row["variance"], replicated, covers


def ratios(frame, first, samples, seconds=SECOND):
    """Return the mean variances over the true one, the bias and the coverage, for each plan."""
    columns = ["second", "to_sample", "estimate", "variance", "replicated", "covers"]
    rows = [row for seed in range(samples) for row in figures(frame, first, seed, seconds)]
    found = pd.DataFrame(rows, columns=columns)
    found["beside"] = found["variance"].where(found["replicated"].notna())
    by_plan = found.groupby(["second", "to_sample"], sort=False)
    mean = by_plan.mean()
    linearised = mean["variance"] / by_plan["estimate"].var()
    return pd.DataFrame(
        {
            "linearised": linearised,
            "replicates": linearised * mean["replicated"] / mean["beside"],
            "bias": mean["estimate"] / frame["z"].sum() - 1,
            "coverage": mean["covers"],
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--libraries")
    parser.add_argument("--counties")
    parser.add_argument("--samples", type=int, default=1000)
    given = parser.parse_args()
    chosen = frames(given.libraries, given.counties)
    if len(chosen) > 1:
        del chosen["midwest"]
    with ProcessPoolExecutor(2) as workers:
        jobs = {
            (name, first): workers.submit(ratios, observed(frame), first, given.samples)
            for name, frame in chosen.items()
            for first in FIRST
        }
        table = pd.concat(
            {key: job.result() for key, job in jobs.items()}, names=["frame", "first"]
        )
    print(table.round(3).to_string())
