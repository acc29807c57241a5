"""One edited cell, in one stratum among sound ones, leaves every figure alone or is loud."""

import numpy as np
import pandas as pd
import pytest
from support import figures, no_warnings, through_csv

import pandas_pips
from pandas_pips import PipsError, PipsWarning

C = pandas_pips.datasets.counties().groupby("stratum").head(24).eval("c = id // 6")
C = C.query("stratum < 'OH'").eval("x = id % 9 + 3")[["stratum", "id", "c", "x", "poor", "pop"]]
N = {"IL": 4, "IN": 3, "MI": 3}


def select(size="x", **options):
    return C.pips.select(size, N, strata="stratum", random_state=1, **options)


TABLES = {
    "sample": select("pop"),
    "master": select(keep="all", joint=False),
    "poisson master": select(keep="all", joint=False, method="poisson"),
    "two stages": select(cluster="c").pips.subsample(frac=0.5, random_state=1),
    "declared": C.head(30)
    .eval("w = x + 0.1")
    .pips.declare("w", strata="stratum", cluster="c", fpc=9),
    "adjusted": select().pips.calibrate({"x": 555}).pips.replicate(random_state=1, replicates=8),
}
EDITS = {
    "raised": lambda value: value * 1.07,
    "lowered": lambda value: value * 0.93,
    "emptied": lambda value: np.nan,
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("edit", EDITS)
def test_a_number(name, edit):
    table = through_csv(TABLES[name])
    right = figures(table.pips.total("poor", lonely="remove"))
    row = table.dropna(subset="design_draw").query("not certainty").index[-1]
    own = table.select_dtypes("number").columns.difference([*C.columns, "w"])
    loud = set()
    for column in own:
        edited = table.astype({column: float})
        edited.loc[row, column] = EDITS[edit](table.loc[row, column])
        try:
            with no_warnings():
                found = edited.pips.total("poor", lonely="remove")
        except (PipsError, PipsWarning):
            loud.add(column)
        else:
            if (column, edit, name) == ("design_units", "emptied", "master"):
                assert "deville" in found["variance_method"].item()  # the unit has left the master
            else:
                np.testing.assert_allclose(figures(found), right, rtol=1e-9, err_msg=column)
    assert {"design_weight", "design_draw"} <= loud


def test_a_certainty_flag_with_a_weight_that_contradicts_it():
    table = TABLES["two stages"].copy()
    table.loc[table["design_stage_certainty"].idxmin(), "design_stage_certainty"] = True
    with pytest.raises(PipsError, match="contradicts"):
        table.pips.total("poor", lonely="remove")


def test_both_cells_of_a_pair():
    table = TABLES["sample"].query("stratum != 'IL'").drop(columns="design_call")
    pair = (table["stratum"] == "MI") & (table["design_draw"] > 1)
    for value, message in ((0, "rounded to 0 in 1 stratum"), (0.999, "do not fit")):
        edited = table.copy()
        edited.loc[pair & (table["design_draw"] == 2), "joint_prob_3"] = value
        edited.loc[pair & (table["design_draw"] == 3), "joint_prob_2"] = value
        with no_warnings(), pytest.raises((PipsError, PipsWarning), match=message):
            edited.pips.total("poor", lonely="remove")


def test_a_master_that_lost_one_unit_has_exact_pairs_in_its_other_strata():
    master = TABLES["master"]
    lost = master.drop(master.query("stratum == 'MI' and not selected").index[0])
    expected = pd.concat(
        master.pips.total("poor", where=f"stratum == '{h}'", variance=variance)
        for h, variance in (("IL", "auto"), ("IN", "auto"), ("MI", "deville"))
    )
    np.testing.assert_allclose(figures(lost.pips.total("poor", by="stratum")), figures(expected))
    with pytest.raises(PipsError, match="lost units in 1 stratum"):
        lost.pips.rotate()


def test_a_lost_unit_is_named():
    with pytest.raises(PipsError, match=r"'stratum=IN' \(draw 3 of 3\)"):
        TABLES["sample"].query("stratum != 'IN' or design_draw < 3").pips.total("poor")
