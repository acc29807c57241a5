"""`table`: which row goes into which cell, and how it is written."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import declared, may_warn, pinned, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning, combine_imputations

S = pd.DataFrame(pinned("r_tables.json")["data"]).pips.declare("w", strata="h", cluster="psu")
TOTALS = S.pips.total("y", by=["a", "b"], margins=True, counts=True)
SHARES = S.pips.proportion("a", by="b")


def made_up(estimate, se, **labels):
    labels = labels or {"g": range(len(estimate))}
    return pd.DataFrame({**labels, "variable": "y", "estimate": estimate, "se": se})


def cells(table):
    return table.to_numpy().ravel().tolist()


def number(text):
    return float(text.split()[0].strip("%").replace(",", "").replace("−", "-"))


@pytest.mark.parametrize("columns", [None, "a", "b", ["b", "a"]])
def test_each_estimate_is_in_the_cell_of_its_labels(columns):
    table = TOTALS.sample(frac=1, random_state=1).pips.table(columns, "{estimate:.3f}")
    stacked = table.stack(list(range(table.columns.nlevels)), future_stack=True)
    found = stacked.rename("text").reset_index().merge(TOTALS, on=["a", "b"])
    assert len(found) == table.size == 12
    np.testing.assert_allclose(found["text"].astype(float), found["estimate"], atol=5e-4)


def test_margins_come_last_also_where_the_first_line_lacks_a_label():
    table = TOTALS.query("a != 'a' or b != 'metro'").pips.table("b")
    assert list(table.columns) == ["metro", "rural", "All"]
    assert list(table.index) == ["a", "b", "d", "All"]
    assert table.loc["a", "metro"] == "–"
    assert "– No estimate." in table.attrs["notes"]


@pytest.mark.parametrize(
    ("estimate", "se", "expected"),
    [
        ([108385512.0], [3421987.0], ["108,400,000 (3,400,000)"]),
        ([1.2345e21], [3.1e19], ["1,234,000,000,000,000,000,000 (31,000,000,000,000,000,000)"]),
        ([0.000012345], [0.00000231], ["0.0000123 (0.0000023)"]),
        ([12.345, 101.28], [0.234, 0.76], ["12.35 (0.23)", "101.28 (0.76)"]),
        ([666301.0, 9e7, 8e7], [126051.0, 4e6, 3e6], ["670,000 (130,000)"]),
        ([1234567.0, 90012345.0], [0, 4e6], ["1,234,567 (0)", "90,000,000 (4,000,000)"]),
        ([-1.52, -0.001], [0.5, 0.5], ["−1.52 (0.50)", "0.00 (0.50)"]),
        ([5.0, np.nan], [np.nan, np.nan], ["5 (–)", "–"]),
    ],
)
def test_rounding(estimate, se, expected):
    assert cells(made_up(estimate, se).pips.table())[: len(expected)] == expected


def test_each_variable_is_rounded_on_its_own():
    first, second = cells(S.assign(k=1e5 * S["k"]).pips.mean(["x", "k"]).pips.table())
    assert re.fullmatch(r"10\.\d+ \(0\.\d+\)", first)
    assert re.fullmatch(r"[\d,]+000 \([\d,]+000\)", second)


def test_shares_are_in_percent_and_counts_and_means_are_not():
    parts = [S.pips.proportion("hit"), S.pips.mean("x"), S.pips.count("b")]
    table = pd.concat(parts).pips.table()
    expected = pd.concat(parts)["estimate"] * [100, 100, 1, 1, 1]
    np.testing.assert_allclose(list(map(number, cells(table))), expected, rtol=0.005)
    assert [text.count("%") for text in cells(table)] == [2, 2, 0, 0, 0]


def test_a_missing_level_is_in_percent_and_a_joined_mean_is_not():
    gappy = S.assign(code=(S["k"] % 3).where(S["k"] % 5 > 0) / 2)
    shares = through_csv(gappy.pips.proportion("code", by="b", missing="level"))
    assert shares.pips.table("b").map(number).sum().tolist() == pytest.approx([100, 100], abs=0.2)
    parts = [call("code", missing="drop") for call in (gappy.pips.proportion, gappy.pips.mean)]
    mean = number(cells(pd.concat(parts).pips.table())[-1])
    assert mean == pytest.approx(parts[1]["estimate"][0], abs=0.001)


@may_warn("no variation", "empty bound")
@pytest.mark.parametrize("interval", ["logit", "wilson"])
def test_a_share_of_one_is_in_percent(interval):
    shares = S.assign(all=True).pips.proportion("all", by="b", interval=interval)
    assert cells(shares.query("level").pips.table(cell="{estimate}")) == ["100.0"] * 2


def test_a_mean_beside_some_shares_of_its_variable_is_not_in_percent():
    sample = S.assign(kids=S["hit"] * (S["k"] % 3))
    parts = [sample.pips.proportion("kids").query("level == 1"), sample.pips.mean("kids")]
    found = list(map(number, cells(pd.concat(parts).pips.table())))
    np.testing.assert_allclose(found, pd.concat(parts)["estimate"] * [100, 1], rtol=0.01)


def test_counts_in_millions_are_not_in_percent():
    counts = S.assign(v=S["w"] / 1000)[["v", "a"]].pips.declare("v").pips.count("a")
    assert counts["estimate"].max() < 1
    found = list(map(number, cells(counts.pips.table())))
    np.testing.assert_allclose(found, counts["estimate"], rtol=0.01)


def test_contrasts_and_imputations_of_shares_are_in_percent():
    gaps = S.pips.proportion("a", by="b", contrast="metro")
    assert "A difference is in percentage points." in gaps.pips.table().attrs["notes"]
    other = S.assign(a=np.roll(S["a"], 1)).pips.proportion("a", by="b")
    for result in (gaps, combine_imputations([SHARES, other])):
        found = list(map(number, cells(result.pips.table())))
        np.testing.assert_allclose(found, 100 * result["estimate"], atol=0.5)


def test_edited_figures_are_shown_as_they_are():
    rare = declared(y=np.arange(2000) < 10).pips.proportion("y").query("level")
    in_percent = rare.assign(
        **{name: 100 * rare[name] for name in ("estimate", "se", "ci_low", "ci_high")}
    )
    assert cells(in_percent.pips.table()) == cells(rare.pips.table()) == ["0.50 (0.16)"]
    assert number(cells(SHARES.round(2).pips.table())[0]) == round(SHARES["estimate"][0], 2)


def test_numbers_and_percentages_side_by_side():
    parts = {"Number": S.pips.count("a", by="b"), "Percent": SHARES}
    added = pd.concat(part.assign(kind=kind) for kind, part in parts.items())
    for joined in (added, pd.concat(parts, names=["kind"])):
        table = joined.pips.table("kind").map(number)
        np.testing.assert_allclose(table["Number"], parts["Number"]["estimate"], atol=0.5)
        np.testing.assert_allclose(table["Percent"], 100 * SHARES["estimate"], atol=0.05)


def test_a_cell_has_one_unit_or_warns():
    p, se = SHARES.loc[0, ["estimate", "se"]]
    for percent in (None, True):
        table = SHARES.pips.table(cell="{estimate:.0%} ({se})", percent=percent)
        assert cells(table)[0] == f"{p:.0%} ({100 * se:.1f})"
    wider = SHARES.eval("moe = 2 * se")
    for cell in ("{estimate} ± {moe}", "{estimate}, CV {cv:.1f}%"):
        with pytest.warns(PipsWarning, match=r"write {(moe|cv):.1%}"):
            wider.pips.table(cell=cell)
    assert cells(wider.pips.table(cell="{estimate}% ± {moe:.1%}"))[0] == f"{p:.1%} ± {2 * se:.1%}"


def test_percent_can_be_asked_for_or_declined():
    mean, p = S.pips.mean("hit"), SHARES["estimate"][0]
    assert cells(mean.pips.table(cell="{estimate:.0f}", percent=True)) == [
        f"{100 * mean['estimate'][0]:.0f}"
    ]
    assert number(cells(SHARES.pips.table(percent=False))[0]) == pytest.approx(p, abs=0.001)
    assert cells(SHARES.pips.table(cell="{estimate:.1f}% of {n}"))[0].startswith(f"{p:.1%} of ")
    table = S.pips.describe("a", by="b", cell="{cases} ({estimate:.1f}%)")
    assert table.iloc[1, 0].endswith(f"({p:.1%})")


def test_the_manual_names_a_missing_label():
    gappy = S.assign(a=pd.Categorical(S["a"].where(S["a"] != "b")))
    result = gappy.pips.mean("y", by="a", missing="level", margins=True)
    table = result.astype({"a": object}).fillna({"a": "Unknown"}).pips.table()
    assert list(table.index) == ["a", "d", "Unknown", "All"]


def test_codes_with_gaps_keep_their_look_through_a_file():
    gappy = S.assign(hit=S["hit"].where(S["a"] != "b"))
    result = through_csv(gappy.pips.mean("y", by="hit", missing="level", margins=True))
    assert list(result.pips.table().index) == ["0", "1", "", "All"]


def test_a_by_column_named_level_makes_no_shares():
    result = S.assign(level=S["a"]).pips.mean("hit", by="level")
    assert max(map(number, cells(result.pips.table()))) < 1


def test_a_format_of_the_user_sees_the_figures_as_they_are():
    p, se = SHARES.loc[0, ["estimate", "se"]]
    assert cells(SHARES.pips.table(cell="{estimate:.1%} n={n}"))[0].startswith(f"{p:.1%} n=")
    assert cells(SHARES.pips.table(cell="{estimate:.3f} ({se})"))[0] == f"{p:.3f} ({se:.3f})"


def test_an_appendix_of_joined_results():
    parts = [S.pips.mean(["y", "x"], by=by, counts=True) for by in (None, "a", "b")]
    joined = pd.concat(parts).eval("deft = deff ** 0.5")
    headings = {"R": "{estimate}", "N": "{n}", "WN": "{weighted_n}", "DEFT": "{deft:.2f}"}
    table = joined.pips.table(cell=headings)
    assert list(table.columns) == list(headings)
    assert list(table.index.names) == ["variable", "a", "b"]
    row = parts[2].iloc[0]
    expected = [str(row["n"]), f"{row['weighted_n']:.0f}", f"{row['deff'] ** 0.5:.2f}"]
    assert table.loc[("y", "", "metro")].tolist()[1:] == expected


def test_the_keys_of_concat_and_an_added_year_are_labels():
    keyed = pd.concat({2020: SHARES, 2021: SHARES}, names=["year"]).pips.table("year")
    added = pd.concat(SHARES.assign(year=year) for year in (2020, 2021))
    pd.testing.assert_frame_equal(added.pips.table("year"), keyed)
    assert added.pips.table().shape == (12, 1)


@pytest.mark.parametrize("result", [TOTALS, SHARES, S.pips.proportion("hit", by="a", margins=True)])
def test_a_result_from_a_file_gives_the_same_table(result):
    flagged = result.pips.flag(caution="cv > 0.12")
    flagged.to_excel(file := io.BytesIO())
    for read in (through_csv(flagged), pd.read_excel(file)):
        table = read.pips.table()
        pd.testing.assert_frame_equal(table, flagged.pips.table())
        assert table.attrs == flagged.pips.table().attrs


def test_flags_hide_or_mark_every_figure_but_the_counts():
    flagged = S.pips.mean("y", by="a").pips.flag(caution="a == 'b'", suppress="a == 'd'")
    table = flagged.pips.table(cell={"mean": "{estimate}", "low": "{ci_low}", "n": "{n}"})
    assert table.loc["d"].tolist() == ["*", "*", str(flagged["n"][2])]
    assert [text[-1] == "†" for text in table.loc["b"]] == [True, True, False]
    assert "* Suppressed: a == 'd'.\n† Use with caution: a == 'b'." in table.attrs["notes"]


def test_rows_without_a_flag_among_flagged_ones_warn():
    joined = pd.concat([S.pips.mean("y").pips.flag(), S.pips.mean("x")])
    with pytest.warns(PipsWarning, match="There is no flag in"):
        joined.pips.table()


def test_a_model_and_its_tests():
    model = S.pips.regress("hit ~ a + x", "binomial", exponentiate=True, covariance=True)
    table = model.pips.table(cell={"OR": "{estimate}", "p": "{p_value}"})
    assert list(table.index) == list(model["term"])
    assert table.loc["x"].tolist() == [f"{model['estimate'][3]:.2f}", "<0.001"]
    tests = model.pips.wald_test(by="effect")
    statistic, dof, p = tests.set_index("effect").loc["a", ["statistic", "dof", "p_value"]]
    assert tests.pips.table().loc["a"].tolist() == [f"{statistic:.2f}", f"2, {dof:.0f}", f"{p:.3f}"]
    assert S.pips.test_independence("a", "b").pips.table().index.tolist() == [("a", "b")]


def test_no_cell_of_ours_is_a_formula_in_excel():
    gaps = S.assign(**{"=y": -S["y"]}).pips.mean(["=y", "x"], by="a")
    table = gaps.pips.table(cell={"plain": "{estimate}", "signed": "{estimate:+.1f}", "=": "={n}"})
    table.drop(columns="=").assign(equal=table["="]).to_excel(file := io.BytesIO())
    written = [cell for row in openpyxl.load_workbook(file).active for cell in row if cell.value]
    assert len(written) > 25
    assert [c.value for c in written if c.data_type == "f" or c.value[0] in "=+-@"] == []


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cell": "{estimate"}, DesignError, "is no format"),
        ({"cell": "{}"}, DesignError, "does not name its columns"),
        ({"cell": "estimate"}, DesignError, "does not name its columns"),
        ({"cell": "{estimate!r}"}, DesignError, "has !r"),
        ({"cell": "{estimate:q}"}, DesignError, "does not fit the value"),
        ({"cell": "{a:.1f}"}, DesignError, "does not fit the value"),
        ({"cell": "{cases}"}, FrameError, "counts=True"),
        ({"percent": "yes"}, DesignError, "percent"),
        ({"cell": 2}, DesignError, "takes a format"),
        ({"cell": "{estimat}"}, FrameError, "estimate"),
        ({"cell": "{estimate.__class__}"}, FrameError, "estimate.__class__"),
        ({"columns": "sex"}, FrameError, "sex"),
        ({"columns": ["a", "a"]}, DesignError, "twice"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        TOTALS.pips.table(**options)


def test_rows_that_share_a_cell_are_refused_and_the_advice_parts_them():
    total, mean = S.pips.total("y", by="a"), S.pips.mean("y", by="a")
    with pytest.raises(FrameError, match=r"labels repeat.*a=a, variable=y.*assign\(part="):
        pd.concat([total, mean]).pips.table()
    table = pd.concat([total.assign(part="A"), mean.assign(part="B")]).pips.table("part")
    np.testing.assert_allclose(table["A"].map(number), total["estimate"], rtol=0.01)
    np.testing.assert_allclose(table["B"].map(number), mean["estimate"], rtol=0.01)


def test_a_sample_is_no_result():
    with pytest.raises(FrameError, match="table takes a table of estimates"):
        S.pips.table()


def test_a_percent_sign_after_fractions_that_are_not_known_as_shares():
    means = S.pips.mean("hit", by="b")
    with pytest.warns(PipsWarning, match="If they are fractions, pass percent=True"):
        means.pips.table(cell="{estimate:.1f}%")
    advised = means.pips.table(cell="{estimate:.1f}%", percent=True)
    assert cells(advised) == [f"{share:.1%}" for share in means["estimate"]]
    assert cells(made_up([0.7, 12.5], [0.1, 1]).pips.table(cell="{estimate:.1f}%"))[0] == "0.7%"


@pytest.mark.parametrize(
    "cell", ["{estimate:.1%} ({se:.1f})", {"p": "{estimate:.1%}", "se": "{se:.1f}"}]
)
def test_a_fraction_beside_a_percentage(cell):
    with pytest.warns(PipsWarning, match="'se' is not multiplied by 100"):
        SHARES.pips.table(cell=cell)


def test_a_year_in_a_cell_takes_no_comma():
    result = made_up([5], [1]).assign(year=2020)
    assert cells(result.pips.table(cell="{estimate} in {year}")) == ["5.0 in 2020"]


@pytest.mark.parametrize("cell", [r"{estimate:.1f}\%", "({estimate:.1f})%"])
def test_a_percent_sign_after_a_backslash_or_a_bracket(cell):
    assert cells(SHARES.pips.table(cell=cell))[0] == cell.format(
        estimate=100 * SHARES["estimate"][0]
    )
