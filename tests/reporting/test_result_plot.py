"""`result.pips.plot()`."""

import numpy as np
import pandas as pd
import pytest
from support import pinned

from pandas_pips import FrameError
from pandas_pips.reporting.plain_terms import plain_term

S = pd.DataFrame(pinned("r_tables.json")["data"]).pips.declare("w", strata="h", cluster="psu")
MEANS = S.pips.mean("y", by=["a", "b"])


def texts(labels):
    return [label.get_text().strip() for label in labels]


def test_points_and_intervals():
    ax = MEANS.pips.plot()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), MEANS["estimate"])
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, MEANS[["ci_low", "ci_high"]])
    assert texts(ax.get_yticklabels())[1] == "a, rural"


def test_odds_ratios():
    model = S.pips.regress("hit ~ C(a) + x", "binomial", exponentiate=True)
    ax = model.pips.plot()
    assert ax.get_xscale() == "log"
    assert texts(ax.get_yticklabels()) == ["a: b", "a: d", "x"]
    assert list(ax.lines[0].get_xdata()) == [1, 1]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), model["estimate"][1:])
    assert "1" in texts(ax.get_xticklabels())


@pytest.mark.parametrize(
    ("term", "plain"),
    [
        ("C(race, levels=mine)[T.2]:age", "race: 2 × age"),
        ("I(age ** 2)", "age ** 2"),
        ("np.log(pop)", "np.log(pop)"),
        ("time[T.10:30]", "time: 10:30"),
        ("band[T.(20, 39]]", "band: (20, 39]"),
    ],
)
def test_plain_terms(term, plain):
    assert plain_term(term) == plain


def test_a_panel_for_each_variable_unless_axes_are_given():
    result = S.assign(**{"+a": S["y"], "-b": S["k"]}).pips.mean(["+a", "-b"], by="b")
    first, second = result.pips.plot().figure.axes
    assert [first.get_title(), second.get_title()] == ["+a", "-b"]
    np.testing.assert_allclose(second.lines[0].get_xdata(), result["estimate"][2:])
    first.clear()
    assert len(result.pips.plot(first).lines[0].get_xdata()) == 4


@pytest.mark.parametrize("name", ["wave", "month"])
def test_time_runs_from_left_to_right(name):
    times = {"wave": [9, 10, 11], "month": pd.to_datetime(["2024-11", "2024-12", "2025-01"])}[name]
    sample = S.assign(**{name: S["a"].map(dict(zip("abd", times, strict=True))), "b": "_" + S["b"]})
    result = sample.pips.mean("y", by=[name, "b"])
    ax = result.pips.plot()
    assert texts(ax.get_xticklabels())[2] == {"wave": "11", "month": "2025-01-01"}[name]
    assert texts(ax.get_legend().get_texts()) == ["_metro", "_rural"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), result["estimate"][::2])


def test_any_label_can_run_across():
    assert texts(MEANS.pips.plot(x="a").get_xticklabels()) == ["a", "b", "d"]
    with pytest.raises(FrameError, match="x="):
        MEANS.pips.plot(x="year")


@pytest.mark.parametrize("x", [None, "a"])
def test_marks_for_a_missing_interval_and_for_flags(x):
    result = MEANS.assign(ci_low=MEANS["ci_low"].mask(MEANS.index == 0))
    result = result.pips.flag(suppress=result.index.to_series() == 1, caution="a == 'd'")
    ax = result.pips.plot(x=x)
    assert texts(ax.texts) == ["no interval", "suppressed", "caution", "caution"]
    hollow = next(line for line in ax.lines if line.get_markerfacecolor() == "white")
    assert MEANS["estimate"][0] in hollow.get_xydata()
    assert MEANS["estimate"][1] not in np.concatenate(
        [line.get_xydata().ravel() for line in ax.lines]
    )


def test_a_sample_is_no_result():
    with pytest.raises(FrameError, match="table of estimates"):
        S.pips.plot()


def test_the_line_of_time_stops_before_a_margin():
    ax = S.assign(wave=S["a"]).pips.mean("y", by="wave", margins="Total").pips.plot()
    assert [len(line.get_xdata()) for line in ax.lines] == [4, 3]


def test_years_are_sorted():
    joined = pd.concat(S.pips.mean("y").assign(wave=year) for year in (2019, 2011, 2013))
    assert texts(joined.pips.plot().get_xticklabels()) == ["2011", "2013", "2019"]


def test_a_missing_label_does_not_pass_for_a_total():
    sample = S.assign(hit=S["b"].where(S["k"] % 4 > 0), g=S["a"].where(S["a"] == "a"))
    ax = sample.pips.proportion("hit", by="g", missing="level").pips.plot()
    assert texts(ax.get_yticklabels())[2:4] == ["a, (no label)", "(no label), metro"]
    joined = pd.concat([S.pips.mean("y", by=by) for by in ("a", "b")])
    assert texts(joined.pips.plot().get_yticklabels()) == ["a", "b", "d", "metro", "rural"]


@pytest.mark.parametrize("waves", [[2019, 2020, 2021], ["2019", "2020", "2021"]])
@pytest.mark.parametrize("margins", [False, True])
def test_the_line_joins_all_waves_and_no_margin(waves, margins):
    sample = S.assign(wave=np.array(waves)[(S.index % 6).to_numpy().clip(max=2)])
    ax = sample.pips.mean("y", by="wave", margins=margins).pips.plot()
    assert list(ax.lines[1].get_xdata()) == [0, 1, 2]
