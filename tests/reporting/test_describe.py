"""`describe`: a paper's first table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import pinned, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

R = pinned("r_tables.json")
S = pd.DataFrame(R["data"]).pips.declare("w", strata="h", cluster="psu")
GAPPY = S.assign(y=S["y"].where(S["k"] % 4 > 0), b=S["b"].where(S["k"] % 5 > 0))


def test_against_r():
    theirs = R["first_table"]
    for figure in ("estimate", "se"):
        table = S.pips.describe(["y", "b"], by="a", cell=f"{{{figure}:.9f}}")
        assert_allclose(table.loc[("y", "mean")][:4].astype(float), theirs["mean"][figure], 1e-7)
        assert_allclose(table.loc[("b", "metro")][:3].astype(float), theirs["share"][figure], 1e-7)
    p_values = [f"{np.ravel(theirs[test])[0]:.3f}" for test in ("wald", "rao_scott")]
    assert table["p"].tolist() == ["", *p_values, ""]
    assert table.iloc[0].tolist()[:4] == [*map(str, S.groupby("a").size()), str(len(S))]


@pytest.mark.parametrize(
    "sample",
    [
        GAPPY,
        through_csv(GAPPY),
        GAPPY.pips.replicate("jackknife", random_state=1),
        GAPPY.pips.calibrate({"a": {"a": 400, "b": 300, "d": 350}}),
    ],
)
def test_its_cells_are_those_of_the_estimators(sample):
    options = {"by": "a", "where": "x > 9", "missing": "drop", "margins": True}
    table = sample.pips.describe(["y", "b"], **options).drop(columns="p")
    means = sample.pips.mean("y", **options).pips.table("a")
    shares = sample.pips.proportion("b", **options).pips.table("a")
    assert table.loc[("y", "mean")].tolist() == means.iloc[0].tolist()
    assert table.loc["b"][:2].to_numpy().tolist() == shares.to_numpy().tolist()
    lacking = GAPPY.query("x > 9")["y"].isna().groupby(GAPPY["a"]).sum()
    assert table.loc[("y", "missing (n)")].tolist() == [*map(str, lacking), str(lacking.sum())]


def test_kinds_of_columns():
    sample = S.assign(
        code=S["hit"].astype("category"), flag=S["hit"] > 0, whole=S["k"].astype("Int64")
    )
    table = sample.pips.describe(["hit", "code", "flag", "whole"])
    assert list(table.columns) == ["All"]
    assert list(map(str, table.index.get_level_values(0))).count("code") == 2
    assert table.loc["code"].to_numpy().tolist() == table.loc["flag"].to_numpy().tolist()
    assert [table.loc[name].index[0] for name in ("hit", "whole")] == ["mean", "mean"]


def test_flags_and_codes_keep_their_own_labels():
    sample = S.assign(code=S["hit"].astype("category"), flag=S["hit"] > 0)
    levels = sample.pips.describe(["code", "flag"]).index.get_level_values("level")
    assert list(map(str, levels)) == ["", "0", "1", "False", "True"]


def test_missing_labels_as_a_level():
    table = GAPPY.pips.describe("a", by="b", missing="level", margins="Total")
    assert list(table.columns) == ["metro", "rural", "(missing)", "Total", "p"]
    assert table["p"].equals(GAPPY.pips.describe("a", by="b")["p"])
    shares = GAPPY.pips.describe("b", missing="level", cell="{estimate}")["All"]["b"]
    assert shares[["metro", "rural", "(missing)"]].astype(float).sum() == pytest.approx(
        100, abs=0.2
    )


def test_rows_without_a_group_count_in_the_whole_and_a_note_says_so():
    table = GAPPY.pips.describe("x", by="b")
    assert table["All"].iloc[0] == str(len(S))
    assert f"Rows without b count only in All: {GAPPY['b'].isna().sum()}." in table.attrs["notes"]


def test_two_by_columns_are_one_grouping():
    both = S.pips.describe(["y", "hit"], by=["b", "a"], adjust=True)
    one = S.assign(g=S["b"] + ", " + S["a"]).pips.describe(["y", "hit"], by="g", adjust=True)
    pd.testing.assert_frame_equal(both, one, check_names=False)


def test_a_format_for_each_kind():
    table = S.pips.describe(["y", "b"], cell={"proportion": "{cases} ({estimate}%)"})
    share = 100 * np.average(S["b"] == "metro", weights=S["w"])
    assert table.loc[("b", "metro"), "All"] == f"{(S['b'] == 'metro').sum()} ({share:.1f}%)"


def test_a_test_that_cannot_be_made_is_left_empty_and_says_why():
    with pytest.warns(PipsWarning, match="On the p of 'y'.*fewer than two groups"):
        table = S.pips.describe("y", by="a", where="a == 'b'")
    assert table.loc[("y", "mean"), "p"] == "–"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: S.pips.describe("z"), FrameError, "'z'"),
        (lambda: GAPPY.pips.describe("y", missing="raise"), FrameError, "missing"),
        (lambda: S.pips.describe("y", cell={"median": "{se}"}), DesignError, "median"),
        (lambda: S.assign(t=pd.Timestamp(0)).pips.describe("t"), DesignError, "dates"),
        (lambda: S.assign(g="All").pips.describe("y", by="g"), DesignError, "All"),
        (lambda: S.assign(g="p").pips.describe("y", by="g"), DesignError, "label 'p'"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("name", ["y", "a"])
def test_a_group_in_one_primary_unit_leaves_the_p_empty(name):
    sample = S.assign(g=S["b"].mask(S.index == 5, "one"))
    with pytest.warns(PipsWarning) as given:
        table = sample.pips.describe(name, by="g")
    assert "one primary unit gives no variance: g=one" in str(given[-1].message)
    assert table["p"].iloc[1] == "–"


@pytest.mark.parametrize(("name", "by"), [("g", None), ("y", "g")])
def test_a_label_that_the_gaps_would_get(name, by):
    sample = S.assign(g=S["a"].map({"a": "(missing)", "b": "b"}))
    with pytest.raises(DesignError, match="which the table gives to its gaps"):
        sample.pips.describe(name, by=by, missing="level")


def test_a_mean_has_no_cases():
    with pytest.raises(DesignError, match="Give that format to the percentages alone"):
        S.pips.describe(["y", "b"], cell="{cases} ({estimate}%)")
