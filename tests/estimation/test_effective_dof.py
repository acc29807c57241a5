"""Degrees of freedom that say how many units a variance rests on."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import declared, through_csv

from pandas_pips import PipsError, PipsWarning

FEW = 'may well be too short. Pass dof="effective"'


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize("n", [2, 3, 25])
@pytest.mark.parametrize("seed", range(3))
def test_they_are_the_lesser_of_satterthwaites_and_that_of_the_units(n, seed):
    frame = pd.DataFrame({"h": np.arange(6 * n) // n, "y": np.exp(2 * noise(6 * n, seed)), "w": 9})
    u = (frame["y"] - frame.groupby("h")["y"].transform("mean")) ** 2
    by_strata = u.sum() ** 2 / (u.groupby(frame["h"]).sum() ** 2 / (n - 1)).sum()
    dof = min(by_strata, u.sum() ** 2 / (u**2).sum())

    sample = frame.pips.declare("w", strata="h")
    for table in (sample, through_csv(sample), sample.pips.replicate(random_state=1)):
        row = table.pips.total("y", dof="effective").iloc[0]
        assert row["dof"] == pytest.approx(dof)
        assert row["ci_high"] - row["estimate"] == pytest.approx(
            stats.t.ppf(0.975, dof) * row["se"]
        )


CALLS = {
    "total": lambda s, **k: s.pips.total("poor", by="metro", **k),
    "mean": lambda s, **k: s.pips.mean("poor", by="metro", contrast=False, **k),
    "ratio": lambda s, **k: s.pips.ratio("poor", "pop", **k),
    "count": lambda s, **k: s.pips.count("metro", **k),
    "proportion": lambda s, **k: s.pips.proportion("metro", **k),
    "quantile": lambda s, **k: s.pips.quantile("poor", **k),
    "std": lambda s, **k: s.pips.std("poor", **k),
    "gini": lambda s, **k: s.pips.gini("poor", **k),
    "regress": lambda s, **k: s.pips.regress("poor ~ college", **k),
    "test": lambda s, **k: s.eval("odd = id % 2").pips.test_independence("odd", "metro", **k),
    "estimate": lambda s, **k: s.pips.replicate(random_state=1).pips.estimate(
        lambda f, w: w @ f["poor"], **k
    ),
    "change": lambda s, **k: s.pips.change("poor", s.eval("poor = college"), **k),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_estimator_has_them_and_they_are_fewer(counties, call):
    sample = counties.pips.select("pop", 12, strata="stratum", unit="id", random_state=2)
    usual, effective = CALLS[call](sample), CALLS[call](sample, dof="effective")
    assert effective["dof"].between(1, usual["dof"], inclusive="left").all()
    assert (effective["variance_method"] == usual["variance_method"]).all()


def test_another_word_is_refused():
    with pytest.raises(PipsError, match="effective"):
        declared(y=noise(9)).pips.mean("y", dof="satterthwaite")


def test_they_cost_little_on_normal_data():
    frame = pd.DataFrame({"d": np.arange(12_000) // 60, "h": np.arange(12_000) // 3, "w": 9})
    sample = frame.assign(y=noise(12_000)).pips.declare("w", strata="h")
    usual, effective = (sample.pips.total("y", by="d", dof=dof) for dof in (40, "effective"))
    assert 1 < (effective.eval("ci_high - ci_low") / usual.eval("ci_high - ci_low")).mean() < 1.1


COMPARISONS = {
    "contrast": lambda s, **k: s.pips.mean("y", by="g", contrast=0, **k).iloc[0],
    "model": lambda s, **k: s.pips.regress("y ~ g", **k).iloc[1],
}


@pytest.mark.parametrize("compare", COMPARISONS.values(), ids=COMPARISONS)
@pytest.mark.parametrize("rows", [2, 4])
def test_a_tiny_domain_in_a_comparison_is_loud_and_the_advice_covers(compare, rows):
    covers = []
    for seed in range(80):
        sample = declared(y=noise(200 + rows, seed), g=[0] * 200 + [1] * rows)
        with pytest.warns(PipsWarning, match=FEW):
            compare(sample)
        covers.append(compare(sample, dof="effective")["p_value"] > 0.05)
    assert np.mean(covers) >= 0.9


@pytest.mark.parametrize("compare", COMPARISONS.values(), ids=COMPARISONS)
def test_a_domain_of_one_row_has_no_test(compare):
    sample = declared(y=noise(201), g=[0] * 200 + [1])
    with pytest.warns(PipsWarning, match=FEW):
        compare(sample)
    with pytest.warns(PipsWarning, match='no degrees of freedom .* under dof="effective"'):
        assert np.isnan(compare(sample, dof="effective")["p_value"])


def test_rows_of_certainty_units_do_not_hide_few_random_units():
    rows = [200, 200] + [16] * 30
    frame = pd.DataFrame({"town": np.repeat(np.arange(32), rows)})
    frame["y"] = 5 * noise(32)[frame["town"]] + noise(len(frame))
    towns = frame.pips.select(n=5, cluster="town", method="sampford", random_state=1)
    sample = towns.pips.subsample(n=16, random_state=1)
    assert sample.pips.total("y")["dof"].item() == 32
    assert sample.pips.total("y", dof="effective")["dof"].item() < 3


def test_replicates_give_no_more_than_their_number():
    sample = declared(y=noise(200)).pips.replicate("bootstrap", replicates=4, random_state=1)
    assert sample.pips.mean("y")["dof"].item() == 4


@pytest.mark.parametrize(("method", "options"), [("bootstrap", {}), ("sdr", {"sort_by": "c"})])
def test_published_replicates_give_no_more_than_their_rank(method, options):
    frame = pd.DataFrame({"c": np.arange(80) // 20, "y": noise(80), "w": 10})
    file = frame.pips.declare("w", cluster="c").pips.replicate(method, random_state=1, **options)
    sample = through_csv(file.pips.drop_design().round(4)).pips.declare(
        "weight", replicates="replicate", replicate_method=method
    )
    assert sample.pips.mean("y")["dof"].item() == 3
