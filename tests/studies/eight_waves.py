"""A simulated labour force survey of eight quarters. Each repetition is a domain of its own.

    python tests/studies/eight_waves.py

prints the mean variance estimates over the true variances, and how often the intervals cover.
"""

import numpy as np
import pandas as pd

import pandas_pips

STRATA, AREAS, HOMES, QUARTERS = 14, 12, 30, range(1, 9)
FIGURES = {
    "level": {8: 1},
    "quarterly change": {8: 1, 7: -1},
    "quarterly change, with new areas": {6: 1, 5: -1},
    "yearly change": {8: 1, 4: -1},
    "annual average": dict.fromkeys([5, 6, 7, 8], 0.25),
    "change of annual averages": dict.fromkeys([5, 6, 7, 8], 0.25)
    | dict.fromkeys([1, 2, 3, 4], -0.25),
}


def population():
    """Joblessness persists within persons and homes, and areas differ and drift."""
    rng = np.random.default_rng(1)
    areas = pd.DataFrame({"area": range(STRATA * AREAS)}).eval(f"stratum = area // {AREAS}")
    homes = areas.loc[areas.index.repeat((HOMES * rng.lognormal(0, 0.3, len(areas))).astype(int))]
    people = homes.assign(home=range(len(homes))).reset_index(drop=True)
    people = people.loc[people.index.repeat(rng.integers(1, 4, len(people)))].reset_index(drop=True)
    people["young"] = rng.random(len(people)) < 0.3
    of_area, risk = rng.normal(0, 0.3, len(areas)), rng.normal(size=len(people))
    of_home = rng.normal(0, 0.4, len(homes))[people["home"]]
    for quarter in QUARTERS:
        of_area = of_area + rng.normal(0, 0.07, len(areas))
        risk = 0.9 * risk + rng.normal(0, 0.44, len(people))
        level = of_area[people["area"]] + of_home + risk + 0.4 * people["young"]
        people[f"jobless{quarter}"] = level > 1.3 - 0.02 * quarter
    return areas.assign(homes=homes.groupby("area").size()), people.drop(columns="stratum")


def survey(areas, people, reps, seed):
    """A sixth of the homes leave each quarter, and a quarter of the areas every third quarter."""
    rng, frame = (
        np.random.default_rng(seed),
        areas.merge(pd.Series(range(reps), name="rep"), "cross"),
    )
    options = {"keep": "all", "random_state": seed}
    master = frame.pips.select("homes", 4, strata=["rep", "stratum"], unit="area", **options)
    counts = pd.concat(dict.fromkeys(range(reps), people["young"].value_counts()))
    homes, waves = None, {}
    for quarter in QUARTERS:
        if homes is not None:
            homes = homes.pips.rotate(1, refill=True)
        if quarter % 3 == 0:
            master = master.pips.rotate(1, refill=True)
        if homes is None or quarter % 3 == 0:
            listing = master.query("selected").merge(people, on="area")
            homes = listing.pips.subsample(
                n=6, cluster="home", method="srs", overlap_with=homes, **options
            )
        wave = homes.query("selected").assign(jobless=lambda f, q=quarter: f[f"jobless{q}"])
        answers = rng.random((reps, people["home"].max() + 1))[wave["rep"], wave["home"]] < 0.85
        wave = wave.assign(answers=answers).pips.adjust_nonresponse("answers", by="rep")
        waves[quarter] = wave.pips.calibrate({("rep", "young"): counts}, cluster="home")
    return pandas_pips.pool(waves)


def findings(batches, reps=50):
    areas, people = population()
    truth = {q: people[f"jobless{q}"].mean() for q in QUARTERS}
    truth = {name: sum(c * truth[q] for q, c in own.items()) for name, own in FIGURES.items()}
    runs = pd.concat(
        survey(areas, people, reps, seed).pips.mean("jobless", by=["rep", "wave"], contrast=FIGURES)
        for seed in range(batches)
    )
    runs["true"] = runs["contrast"].map(truth)
    runs = runs.eval("error = (estimate - true) ** 2").eval("covers = ci_low <= true <= ci_high")
    means = runs.groupby("contrast", sort=False)[["variance", "error", "covers"]].mean()
    return means.eval("ratio = variance / error")[["ratio", "covers"]]


if __name__ == "__main__":
    print(findings(batches=30).round(3))
