"""A later stage with unequal probabilities keeps its exact variance, however it is stored."""

import numpy as np
import pytest
from by_hand import yates_grundy_form
from support import figures, frame_of, no_warnings, through_csv

HOMES = frame_of(np.arange(36) % 7 + 3, town=np.arange(36) // 6, y=np.arange(36.0) ** 2 % 23 + 1)


def within(homes):
    """Return a town's estimated total and its variance, from the π_ij of its own design."""
    design = HOMES[HOMES["town"] == homes["town"].iloc[0]].pips.design("x", 3, method="sampford")
    joint = design.joint_probs().loc[homes["id"], homes["id"]].to_numpy()
    t = homes["y"].to_numpy() / np.diag(joint)
    return t.sum(), t @ yates_grundy_form(joint) @ t


def by_town(sample):
    return np.array([within(homes) for _, homes in sample.groupby("town")]).T


@pytest.mark.parametrize("stored", [{}, {"keep": "all", "joint": False}])
def test_from_its_columns_and_from_its_master(stored):
    towns = HOMES.pips.select(n=3, cluster="town", method="srs", random_state=1)
    sample = through_csv(towns.pips.subsample("x", 3, method="sampford", random_state=1, **stored))
    total, variance = by_town(sample.dropna(subset="design_draw"))
    with no_warnings():
        result = sample.pips.total("y")
    expected = 6**2 * (1 - 3 / 6) * total.var(ddof=1) / 3 + 2 * variance.sum()
    np.testing.assert_allclose(figures(result), [[2 * total.sum(), expected]])


def test_within_a_certainty_unit_beside_units_drawn_with_replacement():
    towns = HOMES.query("town < 3").eval("f = 1.0 * (town == 0)").eval("w = 4 - 3 * f")
    towns = towns.pips.declare("w", cluster="town", fpc="f")
    sample = towns.pips.subsample("x", 3, method="sampford", random_state=1)
    total, variance = by_town(sample)
    result = sample.pips.total("y")
    assert result["variance"].item() == pytest.approx(variance[0] + (4 * np.diff(total)[1]) ** 2)
    assert result["dof"].item() == (2 - 1) + (3 - 1)


def test_a_later_master_lends_the_first_stage_no_joint_probabilities():
    towns = HOMES.pips.select("id", 3, cluster="town", joint=False, random_state=1)
    master, columns = (
        towns.pips.subsample("x", 3, method="sampford", random_state=1, **stored).pips.total("y")
        for stored in ({"keep": "all", "joint": False}, {})
    )
    np.testing.assert_allclose(figures(master), figures(columns))
    assert master["variance_method"].item() == "deville+yates_grundy"
