"""Follow the advice of a message, and arrive at the right figure."""

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, no_warnings

import pandas_pips
from pandas_pips import PipsError, PipsWarning

C = pandas_pips.datasets.counties()
S = C.pips.select("pop", 4, strata="stratum", unit="id", random_state=7)
GAPPY = S.assign(poor=S["poor"].where(S["metro"]))
LARGE = C.pips.design("pop", 30)
PAIR = pd.DataFrame({"c": [1, 1, 2, 2], "w": [2, 3, 4, 5], "p": [0.6, 0.6, 0.8, 0.8], "y": 1})
JOINT = [[0, 3 / 7], [3 / 7, 0]]


def total(sample, **options):
    return figures(sample.pips.total("poor", **options))[0]


def by_hand(sample, y):
    return (sample["design_weight"] * y).sum()


#: What goes wrong, the advice, what following it gives, and the right figure.
CASES = {
    "labels as numbers": (
        lambda: S.pips.total("stratum"),
        "use proportion",
        lambda: S.pips.proportion("stratum")["estimate"].iloc[0],
        by_hand(S, S["stratum"] == "IL") / by_hand(S, 1),
    ),
    "a gap": (
        lambda: total(GAPPY),
        'missing="drop"',
        lambda: total(GAPPY, missing="drop")[0],
        by_hand(S, S["poor"] * S["metro"]),
    ),
    "a filter": (
        lambda: total(S.query("metro")),
        "where=",
        lambda: total(S, where="metro")[0],
        by_hand(S, S["poor"] * S["metro"]),
    ),
    "a doubled row": (
        lambda: total(pd.concat([S, S.head(1)])),
        "drop the duplicates",
        lambda: total(pd.concat([S, S.head(1)]).drop_duplicates()),
        total(S),
    ),
    "a merge that adds rows": (
        lambda: total(S.merge(C[["id"]], how="right")),
        'sample on the left and how="left"',
        lambda: total(S.merge(C[["id"]], how="left")),
        total(S),
    ),
    "a blank design_info": (
        lambda: total(S.assign(design_info="")),
        "Restore the design columns",
        lambda: total(S.assign(design_info=S["design_info"])),
        total(S),
    ),
    "some joint columns lost": (
        lambda: total(S.drop(columns="joint_prob_4")),
        "drop them all",
        lambda: total(S.drop(columns=S.filter(like="joint_prob").columns)),
        total(S, variance="deville"),
    ),
    "no joint columns": (
        lambda: total(LARGE.select(random_state=1), variance="yates_grundy"),
        'joint=True or keep="all"',
        lambda: total(LARGE.select(random_state=1, keep="all"), variance="yates_grundy"),
        total(LARGE.select(random_state=1, joint=True)),
    ),
    "weights that vary in a cluster": (
        lambda: PAIR.pips.declare("w", cluster="c", joint=JOINT),
        "pass.* prob=",
        lambda: figures(PAIR.pips.declare("w", prob="p", cluster="c", joint=JOINT).pips.total("y"))[
            0
        ],
        [14, (0.48 * 7 / 3 - 1) * 16],
    ),
    "a short stratum": (
        lambda: C.pips.select(n=80, strata="stratum"),
        'short_strata="take_all"',
        lambda: C.pips.select(n=80, strata="stratum", short_strata="take_all")[
            "design_weight"
        ].sum(),
        437,
    ),
    "negative weights": (
        lambda: S.pips.calibrate({"adults": 4e6}),
        'method="raking"',
        lambda: figures(S.pips.calibrate({"adults": 4e6}, "raking").pips.total("adults"))[0, 0],
        4e6,
    ),
    "a subsample of single rows": (
        lambda: S.pips.subsample(frac=0.3),
        "merge in their listings",
        lambda: len(S.merge(frame_of([1] * 10)[["x"]], how="cross").pips.subsample(frac=0.3)),
        60,
    ),
    "no degrees of freedom": (
        lambda: total(S, where=S["id"] == S["id"].max()),
        "pass dof=",
        lambda: total(S, where=S["id"] == S["id"].max(), dof=14)[0],
        by_hand(S, S["poor"] * (S["id"] == S["id"].max())),
    ),
}


@pytest.mark.parametrize(("fault", "advice", "remedy", "right"), CASES.values(), ids=CASES)
def test_it_works(fault, advice, remedy, right):
    with no_warnings():
        with pytest.raises((PipsError, PipsWarning), match=advice):
            fault()
        np.testing.assert_allclose(remedy(), right)
