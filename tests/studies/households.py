"""A simulated household survey: towns, homes and adults, with nonresponse at the last two stages.

    python tests/studies/households.py

prints the bias of a total, and each mean variance estimate over the true variance.
"""

import numpy as np
import pandas as pd


def population():
    rng = np.random.default_rng(0)
    towns = pd.DataFrame(
        {"h": np.arange(160) % 2, "town": range(160), "homes": rng.integers(20, 60, 160)}
    )
    homes = towns.loc[towns.index.repeat(towns["homes"]), ["town"]]
    homes = homes.assign(home=range(len(homes)), flat=rng.uniform(size=len(homes)) < 0.4)
    adults = homes.iloc[np.repeat(range(len(homes)), rng.integers(3, 7, len(homes)))]
    adults = adults.assign(
        sex=rng.integers(2, size=len(adults)), old=rng.uniform(size=len(adults)) < 0.3
    )
    shared = rng.normal(0, 0.7, 160)[adults["town"]] + rng.normal(0, 2, len(homes))[adults["home"]]
    adults["y"] = (
        10 + 3 * adults["flat"] + 2 * adults["sex"] + shared + rng.normal(0, 3, len(adults))
    )
    return towns, homes, adults[["home", "sex", "old", "y"]]


def weighted_sample(towns, homes, adults, seed):
    rng = np.random.default_rng(seed)
    sample = towns.pips.select("homes", 10, strata="h", random_state=seed).merge(homes, on="town")
    sample = sample.pips.subsample(n=8, random_state=seed)
    opened = rng.uniform(size=len(sample)) < np.where(sample["flat"], 0.6, 0.85)
    sample = sample.assign(opened=opened).pips.adjust_nonresponse("opened", by="flat")
    sample = sample.merge(
        adults[adults["home"].isin(sample["home"][opened])], on="home", how="left"
    )
    sample = sample.pips.subsample(n=2, random_state=seed)
    answered = rng.uniform(size=len(sample)) < np.where(sample["sex"] == 1, 0.7, 0.9)
    sample = sample.pips.adjust_nonresponse(answered, by="sex")
    sample = sample.pips.trim(upper=sample["adjusted_weight"].quantile(0.97))
    return sample.pips.calibrate(
        {name: adults[name].value_counts() for name in ("sex", "old")}, "raking"
    )


def runs(seeds, methods=("generalized",)):
    """Return the true total, and each sample's estimate and variances."""
    frames, found = population(), []
    for seed in seeds:
        sample = weighted_sample(*frames, seed)
        replicated = [sample.pips.replicate(method, random_state=seed) for method in methods]
        results = pd.concat(own.pips.total("y") for own in (sample, *replicated))
        found.append([results["estimate"].iloc[0], *results["variance"]])
    return frames[2]["y"].sum(), np.array(found)


if __name__ == "__main__":
    methods = ("generalized", "jackknife")
    truth, found = runs(range(800), methods)
    print(f"bias {found[:, 0].mean() / truth - 1:.2%}")
    for name, variance in zip(("linearised", *methods), found[:, 1:].mean(axis=0), strict=True):
        print(f"{name} {variance / found[:, 0].var():.2f}")
