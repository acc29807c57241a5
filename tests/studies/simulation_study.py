"""Estimated variances against true ones, where waves or refusals go together.

Run it to print the figures of docs/papers.md. It takes the counties, or the CSV file of another
frame with the names of its size and of two study variables:

    python tests/studies/simulation_study.py [repetitions [file size y1 y2]]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pandas_pips

DESIGNS = {
    "cube": ({"method": "cube", "balance": "x"}, {}),
    "local_pivotal": ({"method": "local_pivotal", "spread": "x"}, {}),
    "successive_difference": (
        {"method": "systematic", "sort_by": "x"},
        {"variance": "successive_difference"},
    ),
}


def counties():
    frame = pandas_pips.datasets.counties().query("pop < 100_000")
    return population(frame, "pop", "college", "poor")


def population(frame, size, first, second):
    """Both waves follow the size closely, as in a panel, and so does a part of their change."""
    x, u, v = (frame[name].to_numpy(float) for name in (size, first, second))
    return pd.DataFrame({"unit": range(len(x)), "x": x, "old": x + u, "new": x + v})


def stacked(frame, copies):
    """Each copy is a stratum, and gives one repetition."""
    return pd.concat([frame.assign(rep=k) for k in range(copies)], ignore_index=True)


def change(old, new, **options):
    year = pandas_pips.pool({1: old.eval("y = old"), 2: new.eval("y = new")})
    return year.pips.mean("y", by=["rep", "wave"], contrast=1, **options)


def arranged(name):
    def study(frame, copies, seed):
        design, options = DESIGNS[name]
        frame = stacked(frame, copies)
        if name == "successive_difference":
            # One order has too few systematic samples, so each copy has its own, near that of x.
            noise = np.random.default_rng(seed).normal(0, 0.1, len(frame))
            frame = frame.assign(x=frame["x"] * np.exp(noise))
        sample = frame.pips.select(n=60, strata="rep", random_state=seed, **design)
        return change(sample, sample, **options)

    return study


def refusing(again):
    """A third refuse. In the second wave, a share `again` do as they did, and the rest anew."""

    def study(frame, copies, seed):
        random, n = np.random.default_rng(seed), min(len(frame) // 2, 1000)
        sample = stacked(frame, copies).pips.select(n=n, strata="rep", random_state=seed)
        first, anew, keeps = random.random((3, len(sample)))
        waves = (
            sample.assign(responds=chance > 1 / 3).pips.adjust_nonresponse("responds", by="rep")
            for chance in (first, np.where(keeps < again, first, anew))
        )
        return change(*waves)

    return study


def clusters_and_rows(of_clusters, of_rows):
    """80% of the clusters, which are 6 neighbours in size. Some refuse, and rows in the others."""

    def study(frame, copies, seed):
        random, frame = np.random.default_rng(seed), frame.nsmallest(1800, "unit")
        frame = stacked(frame.assign(area=frame["x"].rank(method="first") // 6), copies)
        area = frame.groupby(["rep", "area"]).ngroup()
        responds = (random.random(area.max() + 1) > of_clusters)[area]
        frame["responds"] = responds & (random.random(len(frame)) > of_rows)
        sample = frame.pips.select(frac=0.8, strata="rep", cluster="area", random_state=seed)
        return sample.pips.adjust_nonresponse("responds", by="rep").pips.mean("new", by="rep")

    return study


def attrition(frame, copies, seed):
    """Clusters and rows refuse, and later more rows. One wave has one step, the other two."""
    random, frame = np.random.default_rng(seed), frame.nsmallest(1800, "unit")
    frame = stacked(frame.assign(area=frame["x"].rank(method="first") // 6), copies)
    area = frame.groupby(["rep", "area"]).ngroup()
    frame["takes_part"] = (random.random(area.max() + 1) > 0.25)[area]
    frame["first"] = frame["takes_part"] & (random.random(len(frame)) > 0.25)
    frame["second"] = frame["first"] & (random.random(len(frame)) > 0.1)
    areas = frame.pips.select(frac=0.8, strata="rep", cluster="area", random_state=seed)
    sample = areas.pips.subsample(frac=1, unit="unit")
    new = sample.pips.adjust_nonresponse("takes_part", by="rep").pips.adjust_nonresponse(
        "second", by="rep"
    )
    return change(sample.pips.adjust_nonresponse("first", by="rep"), new)


STUDIES = {name: arranged(name) for name in DESIGNS} | {
    "the same units refuse twice": refusing(1),
    "70% respond as before": refusing(0.7),
    "independent refusals": refusing(0),
    "30% of clusters and 20% of rows refuse": clusters_and_rows(0.3, 0.2),
    "5% of clusters and 30% of rows refuse": clusters_and_rows(0.05, 0.3),
    "clusters and rows refuse, and then more rows": attrition,
}


def variance_ratio(name, frame, batches, copies):
    """Return the mean estimated variance over the variance of the estimates."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One sampled unit carries over")  # the frame is skewed
        found = pd.concat(STUDIES[name](frame, copies, seed) for seed in range(batches))
    return found["variance"].mean() / found["estimate"].var()


def silent_rejections(frame, shares, n, repetitions):
    """Return how often two medians of one five-point scale differ at 5%, in all and in silence."""
    rank = (frame["new"].rank(method="first") - 0.5) / len(frame)
    frame = frame.assign(y=1 + np.searchsorted(np.cumsum(shares), rank))
    both, rejected, silent = stacked(frame, 2), 0, 0
    for seed in range(repetitions):
        sample = both.pips.select(n=n, strata="rep", random_state=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pandas_pips.PipsWarning)
            rejects = sample.pips.quantile("y", by="rep", contrast=0)["p_value"].item() < 0.05
        rejected, silent = rejected + rejects, silent + (rejects and not caught)
    return rejected / repetitions, silent / repetitions


SCALES = {
    "even at the middle": [0.1, 0.15, 0.25, 0.3, 0.2],
    "nearly even": [0.1, 0.15, 0.28, 0.27, 0.2],
    "flat": [0.2] * 5,
}

if __name__ == "__main__":
    repetitions = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    frame = population(pd.read_csv(sys.argv[2]), *sys.argv[3:]) if len(sys.argv) > 2 else counties()
    for name in STUDIES:
        # All strata of a sample share one correlation of response, so those come few at a time.
        copies = 25 if name in DESIGNS else 5
        print(f"{name}: {variance_ratio(name, frame, repetitions // copies, copies):.2f}")
    for name, shares in SCALES.items():
        print(
            "{}: {:.1%}, {:.1%} in silence".format(
                name, *silent_rejections(frame, shares, 100, repetitions)
            )
        )
