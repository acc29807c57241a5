"""Arguments that are easily got wrong, or that mean what a user would expect."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support import declared, figures

import pandas_pips
from pandas_pips import DesignError, PipsWarning

C = pandas_pips.datasets.counties()
SAMPLE = C.pips.select(n=120, random_state=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda cv: C.pips.allocate("stratum", cv=cv, y="poor"),
        lambda cv: C.pips.allocate("stratum", cv=cv, y="poor", size="pop"),
        lambda cv: C.pips.allocate("stratum", cv={"poor": cv, "college": 0.2}),
        lambda cv: C.pips.stratify("pop", 3, method="optimal", cv=cv, name="class"),
        lambda cv: pandas_pips.sample_size(cv=cv, mean=5, sd=2),
    ],
)
def test_a_cv_in_percent(call):
    with pytest.warns(PipsWarning, match="For 5%, pass cv=0.05") as caught:
        call(5)
    assert len(caught) == 1
    call(0.05)


@pytest.mark.parametrize("target", [{"cv": 0.05, "y": "poor"}, {"cv": {"poor": 0.05}}])
def test_an_allocation_where_units_of_size_0_hold_part_of_y(target):
    frame = C.assign(pop=C["pop"].where(C["id"] % 50 > 0, 0))
    with pytest.warns(PipsWarning, match="size 0 and can never be selected.*part of 'poor'"):
        frame.pips.allocate("stratum", size="pop", **target)
    frame.assign(poor=frame["poor"] * (frame["pop"] > 0)).pips.allocate(
        "stratum", size="pop", **target
    )


def sums_by(name):
    return C.groupby(name)[["adults"]].sum()


@pytest.mark.parametrize(
    "given", [{"sums": sums_by("metro") / 1000}, {"totals": {"adults": C["adults"].sum() / 1000}}]
)
def test_sums_in_thousands(given):
    with pytest.warns(PipsWarning, match="known sum of 'adults'.*not in thousands"):
        SAMPLE.pips.calibrate(method="raking", **given)


def test_sums_that_are_large_only_because_the_weights_average_1():
    file = C.sample(120, random_state=1).assign(w=1e-3).pips.declare("w")
    file.pips.calibrate(sums=sums_by("metro"), population_size=len(C), method="raking")


def test_sums_that_differ_by_rounding_are_scaled_as_counts_are():
    sample = declared(a=np.arange(40) % 2, b=np.arange(40) // 20, x=250 + np.arange(40) % 7)
    by_a = pd.Series([51_000, 51_000], pd.Index([0, 1], name="a"), name="x")
    by_b = pd.Series([51_000, 51_001], pd.Index([0, 1], name="b"), name="x")
    for calibrated in (
        sample.pips.calibrate(sums=[by_a, by_b]),
        sample.pips.calibrate({"x": 102_000}, sums=by_b),
    ):
        assert calibrated["adjusted_weight"] @ calibrated["x"] == pytest.approx(102_000, rel=1e-10)
    with pytest.raises(DesignError, match="sums of 'x' must add up.*'b' gives 112,201"):
        sample.pips.calibrate(sums=[by_a, by_b * 1.1])


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_population_size_alone_scales_the_weights(method):
    sample = C.pips.select("pop", 60, random_state=1)
    scaled = sample.pips.calibrate(population_size=500, method=method)
    assert_allclose(
        scaled["adjusted_weight"], 500 * sample["design_weight"] / sample["design_weight"].sum()
    )
    assert_allclose(
        figures(scaled.pips.total("poor")), figures(sample.pips.mean("poor")) * [500, 500**2]
    )


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("mean", ["poor"]),
        ("quantile", ["poor"]),
        ("regress", ["poor ~ pop"]),
        ("test_independence", ["stratum", "metro"]),
        ("change", ["poor", SAMPLE]),
    ],
)
def test_a_misspelt_keyword(call, arguments):
    with pytest.raises(TypeError, match=rf"^{call}\(\) got .* 'mising'. Did you mean 'missing'"):
        getattr(SAMPLE.pips, call)(*arguments, mising="drop")


@pytest.mark.parametrize("kind", [pa.timestamp("us"), pa.timestamp("ns", "UTC"), pa.date32()])
@pytest.mark.parametrize("where", ["t > '2021-01-01'", "t == '2021-01-03' or t.dt.year < 2021"])
def test_a_condition_on_arrow_times(kind, where):
    times = pd.Series(pd.date_range("2020-12-25", periods=20))
    arrow = pd.arrays.ArrowExtensionArray(pa.array(times).cast(kind))
    found, expected = (
        declared(t=t, y=range(20)).pips.total("y", where=where) for t in (arrow, times)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("mask", [1, 2, 4])
def test_a_mask_of_bits(mask):
    sample, expected = declared(i=range(24)), 10 * sum(i for i in range(24) if i & mask)
    for where in (f"(i & {mask}) > 0", f"({mask} & i) == {mask}", f"(i | {mask}) == i"):
        assert sample.pips.total("i", where=where)["estimate"].item() == expected


@pytest.mark.parametrize("listed", [False, True])
def test_scales_go_with_their_replicates_in_any_order_of_the_columns(listed):
    random, scale = np.random.default_rng(1), np.arange(1, 13) / 100
    names = [f"r{k + 1}" for k in range(12)]
    file = pd.DataFrame(random.uniform(5, 15, (30, 12)), columns=names).assign(w=10, y=range(30))
    expected = scale @ (file["y"] @ file[names] - file["y"] @ file["w"]) ** 2
    given = {"replicates": r"r\d+", "scale": dict(zip(names, scale, strict=True))}
    with pytest.warns(PipsWarning, match="not in the order of their numbers"):
        by_number = file[sorted(file)].pips.declare("w", replicates=r"r\d+", scale=scale)
    assert_allclose(by_number.pips.replicate_scales(), scale)
    if listed:
        given = {"replicates": iter(names[::-1]), "scale": scale[::-1]}
    sample = file[sorted(file)].pips.declare("w", **given)
    assert sample.pips.total("y", dof=11)["variance"].item() == pytest.approx(expected)
    assert sample["replicate_weight_2"].equals(file["r2"])


def test_sums_of_a_centred_variable_are_left_as_they_are():
    frame = C.assign(x=np.log(C["pop"]) - np.log(C["pop"]).mean())
    known = [frame.groupby(name)[["x"]].sum() for name in ("stratum", "metro")]
    known[0].iloc[0], known[1].iloc[0] = known[0].iloc[0] + 1e-12, known[1].iloc[0] + 3e-12
    frame.pips.select(n=200, random_state=1).pips.calibrate(sums=known, method="raking")


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_one_domains_sum_in_another_unit(factor):
    known = sums_by("stratum").astype(float)
    known.loc["OH"] *= factor
    with pytest.warns(PipsWarning, match="known sum of 'adults' in stratum=OH \\("):
        SAMPLE.pips.calibrate(sums=known, method="raking")
