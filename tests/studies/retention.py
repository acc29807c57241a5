"""Measure how many units a redraw keeps: python tests/studies/retention.py counties.csv

The file has the columns state, fips, pop2010 and pop2020.
"""

import sys

import numpy as np
import pandas as pd


def kept(old_frame, old_size, old_n, frame, size, n):
    """Return the units carried over, as a share of Σ min(π_old, π_new) and of the old sample."""
    design = {"strata": ["copy", "state"], "unit": "fips", "keep": "all", "joint": False}
    old = old_frame.pips.select(old_size, old_n, random_state=1, **design)
    new = frame.pips.select(size, n, overlap_with=old, random_state=1, **design)
    both = old.merge(new, on=["copy", "fips"])
    bound = both.filter(like="inclusion_prob").min(axis=1).sum()
    fresh = both.filter(like="inclusion_prob").prod(axis=1).sum()
    carried, had = new["design_carried_over"].sum(), old["selected"].sum()
    shares = carried / bound, carried / had, fresh / had
    return "{:.1%} of the bound and {:.1%} of the units; a fresh sample keeps {:.1%}".format(
        *shares
    )


def kept_by_pareto(frame):
    frame = frame.assign(u=np.random.default_rng(1).uniform(size=len(frame)))
    design = {"method": "pareto", "prn": "u", "strata": ["copy", "state"]}
    old, new = (frame.pips.select(size, 3, **design) for size in ("pop2010", "pop2020"))
    return f"{old.index.isin(new.index).mean():.1%} of the units"


if __name__ == "__main__":
    counties = pd.read_csv(sys.argv[1]).groupby("state").filter(lambda state: len(state) >= 15)
    copies = counties.merge(pd.DataFrame({"copy": range(100)}), how="cross")
    u = np.random.default_rng(0).uniform(size=len(copies))
    print("New sizes:", kept(copies, "pop2010", 3, copies, "pop2020", 3))
    print("The same by pareto with prn=:", kept_by_pareto(copies))
    print("Growth:", kept(copies, "pop2010", 3, copies, "pop2010", 6))
    print("Births, deaths:", kept(copies[u > 0.1], "pop2010", 3, copies[u < 0.9], "pop2020", 3))
