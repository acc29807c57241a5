"""The figures that the papers print, through the public interface."""

import numpy as np
import pandas as pd
import pytest
from support import HERE, frame_of

from pandas_pips.datasets import population

PRINTED = HERE.parent / "examples" / "data"
VARIANCES = pd.read_csv(PRINTED / "choudhry_singh_variances.csv", dtype={"variance": str})
JOINT = pd.read_csv(PRINTED / "asok_sukhatme_joint.csv")


def test_the_tables_are_whole():
    assert (len(VARIANCES), len(JOINT)) == (36, 34)


@pytest.mark.parametrize("row", list(VARIANCES.itertuples()), ids=lambda row: str(row.Index))
def test_choudhry_singh_variances(row):
    options = {} if pd.isna(row.reject_with) else {"reject_with": row.reject_with}
    design = population(row.population).pips.design("x", row.n, method=row.method, **options)
    decimals = len(row.variance.partition(".")[2])
    ours = design.variance("y")
    if row.variance == "160.23":  # the one figure that the paper rounds the other way
        assert round(ours, 4) == 160.2355
    else:
        assert f"{ours:.{decimals}f}" == row.variance


@pytest.mark.parametrize("column", ["exact", "approximate"])
def test_asok_sukhatme_joint_probabilities(column):
    design = population("farms").pips.design("x", 3, method="sampford")
    ours = design.joint_probs(approximate=column == "approximate").iloc[0, 1:]
    # The exact π_1,15 is .0008045004, which the paper rounds down.
    differing = ours[ours.round(6).to_numpy() != JOINT[column].to_numpy()]
    assert differing.round(10).to_dict() == ({14: 0.0008045004} if column == "exact" else {})


@pytest.mark.parametrize(
    ("method", "printed", "exact"),
    [
        ("sampford", [55852, 49321, 48952], 48925.02),
        ("randomized_systematic", [55852, 49321, 48979], 48953.88),
    ],
)
def test_asok_sukhatme_variances(method, printed, exact):
    design = population("farms").pips.design("x", 4, method=method)
    assert [int(design.variance("y", order)) for order in (2, 1, 0)] == printed  # they truncate
    assert round(design.variance("y"), 2) == exact


def test_asok_sukhatme_variances_for_three_farms():
    farms = population("farms")
    design = farms.pips.design("x", 3, method="sampford")
    assert int(design.variance("y")) == 68319
    pi, joint = design.inclusion_probs().to_numpy(), design.joint_probs(approximate=True)
    z = farms["y"].to_numpy() / pi
    yates_grundy = ((np.outer(pi, pi) - joint.to_numpy()) * np.subtract.outer(z, z) ** 2).sum() / 2
    assert round(yates_grundy, 1) == 68342.5


def test_hartley_raos_approximation_is_close_to_the_exact_pairs():
    design = population("farms").pips.design("x", 3, method="randomized_systematic")
    np.testing.assert_allclose(
        design.joint_probs(approximate=True), design.joint_probs(), rtol=0.02
    )


@pytest.mark.parametrize(
    ("name", "rows", "brewer", "own"),
    [("farms", 17, 108.02, 107.96), ("peaches", 10, 112.11, 96.55), ("blocks", 10, 111.66, 115.27)],
)
def test_tiwari_chilwal_efficiencies(name, rows, brewer, own):
    methods = ["brewer", "durbin", "tiwari_chilwal"]
    table = population(name).head(rows).pips.compare("y", size="x", n=2, methods=methods)
    np.testing.assert_allclose(table["efficiency"][:2], brewer, atol=0.015)
    assert round(table["efficiency"][2], 2) == own


@pytest.mark.parametrize(
    ("name", "rows", "printed"),
    [("farms", 17, 108.04), ("peaches", 10, 112.09), ("blocks", 10, 111.67)],
)
def test_singh_gives_tiwari_chilwals_column_c(name, rows, printed):
    table = population(name).head(rows).pips.compare("y", size="x", n=2, methods="singh")
    assert round(table["efficiency"].item(), 2) == printed


def test_tiwari_chilwal_is_not_proportional():
    design = frame_of([1, 2, 3, 4]).pips.design("x", 2, method="tiwari_chilwal")
    np.testing.assert_allclose(design.inclusion_probs(), [0.2143, 0.4143, 0.6, 0.7715], atol=1e-4)


def test_kulshreshthas_villages():
    sample = population("villages").pips.select("x", 5, method="systematic", start=101)
    assert sample["unit"].tolist() == [3, 7, 11, 15, 20]
