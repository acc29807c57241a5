"""Simulated waves of continuing surveys. Each repetition is a domain with its own strata.

    python tests/studies/two_waves.py

prints the mean variance estimate of a change over its true variance.
"""

import numpy as np
import pandas as pd

STRATA, TOWNS, HOMES = 6, 24, 8


def population(seed=0):
    rng = np.random.default_rng(seed)
    towns = pd.DataFrame({"h": np.repeat(range(STRATA), TOWNS), "id": range(STRATA * TOWNS)})
    towns["x0"] = rng.lognormal(0, 0.45, len(towns))
    towns["x1"] = towns["x0"] * rng.lognormal(0, 0.15, len(towns))
    towns["fate"] = rng.choice(["born", "dead", "stays"], len(towns), p=[0.1, 0.1, 0.8])
    towns["u"] = 0.0
    homes = towns.loc[towns.index.repeat(HOMES)].assign(home=lambda f: range(len(f)))
    level = rng.normal(0, 0.25, len(towns))[homes["id"]] + rng.normal(0, 0.3, len(homes))
    for wave in (0, 1):
        shock = rng.normal(0, 0.12, len(towns))[homes["id"]] + rng.normal(0, 0.15, len(homes))
        homes[f"labour{wave}"] = homes[f"x{wave}"] * rng.uniform(8, 12, len(homes))
        homes[f"y{wave}"] = homes[f"labour{wave}"] * 0.1 * np.exp(level + shock)
    values = ["labour0", "y0", "labour1", "y1"]
    return towns.join(homes.groupby("id")[values].sum()), homes[["id", "home", *values]]


def linked(frame, link, n, seed):
    design = {"strata": ["rep", "h"], "unit": "id", "keep": "all", "random_state": seed}
    if link in ("pareto", "poisson"):
        frame = frame.assign(u=np.random.default_rng(seed).uniform(size=len(frame)))
        design |= {"method": link, "prn": "u", "keep": "sample"}
        return frame.pips.select("x0", n, **design), frame.pips.select("x1", n, **design)
    old = (frame.query("fate != 'born'") if link == "births" else frame).pips.select(
        "x0", n, **design
    )
    later = {
        "rotate": lambda: old.pips.rotate(refill=True),
        "rotate twice": lambda: old.pips.rotate(2, refill=True),
        "resize": lambda: old.pips.resize(n + 2),
        "redraw": lambda: frame.pips.select("x1", n, overlap_with=old, **design),
        "redraw and grow": lambda: frame.pips.select("x1", 2 * n, overlap_with=old, **design),
        "redraw and rotate": lambda: frame.pips.select(
            "x1", n, overlap_with=old, **design
        ).pips.rotate(refill=True),
        "births": lambda: frame.query("fate != 'dead'").pips.select(
            "x1", n, overlap_with=old, **design
        ),
    }
    return old, later[link]()


def surveyed(sample, homes, wave, two_stages, seed):
    sample = sample.dropna(subset="design_draw")
    if two_stages:
        listed = sample.drop(columns=homes.columns[2:]).merge(homes, on="id")
        sample = listed.pips.subsample(n=4, unit="home", random_state=seed + 1000 * wave)
        counts = pd.Series(len(homes), sample["rep"].unique())
        sample = sample.pips.calibrate({"rep": counts})
    return sample.assign(y=sample[f"y{wave}"], labour=sample[f"labour{wave}"])


def variance_ratios(link, two_stages=False, n=3, batches=8, reps=100):
    """Return the mean variance estimate over the simulated variance, for a total and a rate."""
    towns, homes = population()
    frame, runs = towns.merge(pd.DataFrame({"rep": range(reps)}), how="cross"), []
    for seed in range(batches):
        samples = enumerate(linked(frame, link, n, seed))
        old, new = (surveyed(sample, homes, wave, two_stages, seed) for wave, sample in samples)
        total = new.pips.change("y", old, by="rep", lonely="adjust")
        rate = new.pips.change(
            "y", old, statistic="ratio", denominator="labour", by="rep", lonely="adjust"
        )
        runs.append(np.stack([r[["estimate", "variance"]] for r in (total, rate)]))
    runs = np.concatenate(runs, axis=1)
    return runs[..., 1].mean(axis=1) / runs[..., 0].var(axis=1)


if __name__ == "__main__":
    links = [
        "rotate",
        "rotate twice",
        "resize",
        "redraw",
        "redraw and grow",
        "redraw and rotate",
        "births",
        "pareto",
        "poisson",
    ]
    for link in links:
        for two_stages in (False, True):
            print(
                f"{link:18} {1 + two_stages} stage(s)",
                variance_ratios(link, two_stages, batches=20).round(2),
                flush=True,
            )
