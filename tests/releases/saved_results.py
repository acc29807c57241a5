"""Results as release 0.2.0 saved them, which later releases must combine and lay out.

    PYTHONPATH=tests python tests/releases/saved_results.py

wrote tests/pinned/saved_results/, with the package of commit 607fd41. It never overwrites a file.
"""

import pandas as pd
from support import HERE

import pandas_pips

FOLDER = HERE / "pinned" / "saved_results"
CALLS = {
    "shares": lambda s: s.pips.proportion("metro", by="stratum", covariance=True),
    "gaps": lambda s: s.pips.mean("PV1", by="stratum", contrast="IL", covariance=True),
    "values": lambda s: s.pips.mean(["PV1", "PV2", "PV3"], by="metro", covariance=True),
    "odds": lambda s: s.pips.regress("metro ~ PV1", "binomial", exponentiate=True, covariance=True),
    "test": lambda s: s.pips.test_independence("metro", "stratum"),
}


def sample():
    frame = pandas_pips.datasets.counties()
    values = {f"PV{k}": 100 * frame["poor"] / frame["pop"] + frame["id"] * k % 5 for k in (1, 2, 3)}
    return frame.assign(**values).pips.select(n=40, strata="stratum", method="srs", random_state=1)


def saved(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, call in CALLS.items():
        call(sample()).to_csv(FOLDER / f"{name}.csv", index=False)
