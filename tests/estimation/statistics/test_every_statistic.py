"""The conformance suite: what must hold for every statistic, under every source of variance."""

import inspect
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import figures, may_warn, through_csv

import pandas_pips
from pandas_pips.accessor import estimating, modelling
from pandas_pips.estimation.domains import Domains
from pandas_pips.estimation.driver import each_variable, tabulate
from pandas_pips.estimation.options import Options
from pandas_pips.estimation.statistic import Statistic
from pandas_pips.estimation.statistics import levels, quantiles, ratios, regression
from pandas_pips.estimation.statistics.gini import Gini
from pandas_pips.estimation.statistics.predictive_margins import predictive_margins
from pandas_pips.estimation.statistics.std import StandardDeviation

C = pandas_pips.datasets.counties().assign(
    d=lambda f: f["id"] % 4,
    area=lambda f: f["id"] // 7,
    band=lambda f: f["id"] // 4 % 3,
    rate=lambda f: f["poor"] / f["pop"],
    x=lambda f: np.log(f["pop"]),
)
KNOWN = {"x": C["x"].sum(), "metro": C["metro"].value_counts()}


@dataclass
class Case:
    call: str
    make: object
    arguments: tuple

    def result(self, sample, **options):
        return getattr(sample.pips, self.call)(*self.arguments, **options)

    def statistic(self, sample, **options):
        (statistic,) = self.make(Domains.read(sample, Options(**options)), *self.arguments)
        return statistic


CASES = {
    "total": Case("total", ratios.totals, ("poor",)),
    "mean": Case("mean", ratios.means, ("rate",)),
    "ratio": Case("ratio", ratios.ratios, ("poor", "pop")),
    "proportion": Case("proportion", lambda d, y: levels.proportions(d, y, "logit"), ("band",)),
    "count": Case("count", levels.counts, ("band",)),
    "quantile": Case("quantile", quantiles.quantiles, ("rate", [0.4, 0.6])),
    "std": Case("std", lambda d, y: each_variable(d, StandardDeviation, y), ("rate",)),
    "gini": Case("gini", lambda d, y: each_variable(d, Gini, y), ("rate",)),
    "linear": Case("regress", regression.coefficients, ("rate ~ x + metro", "gaussian")),
    "logistic": Case("regress", regression.coefficients, ("I(rate > 0.12) ~ x", "binomial")),
    "predictive": Case(
        "predictive_margins",
        lambda d, *model: predictive_margins(d, *model, None, None),
        ("I(rate > 0.12) ~ x + C(band)", "band", "binomial"),
    ),
}


def one_stage(method="sampford", **options):
    return C.pips.select("x", 40, method=method, strata="stratum", random_state=1, **options)


def two_stages():
    areas = C.pips.select(n=45, cluster="area", random_state=1)
    areas = areas.pips.adjust_nonresponse("area % 9 > 0")
    return areas.pips.subsample(n=5, short_strata="take_all", random_state=1)


def weighted(sample):
    return sample.pips.adjust_nonresponse("id % 11 > 0", by="metro").pips.calibrate(KNOWN)


SAMPLES = {
    "exact": one_stage(joint=True),
    "poisson": one_stage("poisson"),
    "spread": one_stage("local_pivotal", spread="college"),
    "weighted": through_csv(weighted(one_stage())),
    "weighted between stages": weighted(two_stages()),
    "replicates": weighted(one_stage()).pips.replicate(replicates=40, random_state=1),
}
every_statistic = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
every_sample = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)


def test_every_estimator_is_in_the_suite():
    calls = (
        name
        for owner in (estimating.Estimating, modelling.Modelling)
        for name, call in inspect.getmembers(owner, inspect.isfunction)
        if "by" in inspect.signature(call).parameters
    )
    others = {"change", "estimate", "test_independence"}  # which have no linearised variable
    assert set(calls) - others == {case.call for case in CASES.values()}


@every_statistic
def test_the_influence_is_the_derivative(case):
    statistic = case.statistic(SAMPLES["weighted"], by="d", where="id % 13 > 0")
    domains = statistic.domains
    np.testing.assert_allclose(statistic.evaluate(domains.weight), statistic.estimate)
    step = 1e-5 * np.random.default_rng(1).normal(size=len(domains.weight))
    moved = [statistic.evaluate(domains.masked(domains.weight + side * step)) for side in (1, -1)]
    for k in range(statistic.width):
        expected = domains.sum(statistic.influence(k) * step * domains.inside)
        np.testing.assert_allclose((moved[0] - moved[1])[:, k] / 2, expected, rtol=1e-5)


@may_warn("dominant unit")
@every_statistic
@every_sample
def test_the_covariance_gives_the_contrasts(case, sample):
    whole, coefficient = case.result(sample, by="d", covariance=True), {0: 2, 1: -1, 2: 0.5}
    matrix = whole.pips.covariance().to_numpy()
    np.testing.assert_array_equal(np.diag(matrix), whole["variance"])
    c = np.kron([coefficient.get(d, 0) for d in range(4)], np.eye(len(whole) // 4))
    if case.call == "predictive_margins":  # whose contrasts are between the levels of over=
        c = np.kron(np.eye(4), list(coefficient.values()))
    result = case.result(sample, by="d", contrast={"mix": coefficient}, covariance=True)
    np.testing.assert_allclose(result["estimate"], c @ whole["estimate"], rtol=1e-7)
    np.testing.assert_allclose(result.pips.covariance(), c @ matrix @ c.T, rtol=1e-7)
    assert result["p_value"].notna().all()


@pytest.mark.parametrize("variance", ["yates_grundy", "horvitz_thompson", "deville"])
def test_many_domains_in_small_strata_have_the_covariance_of_their_totals(variance):
    sample = C.pips.select("x", 6, strata="stratum", random_state=1).eval("g = id % 41")
    apart = pd.get_dummies(sample["g"], prefix="g").mul(sample["poor"], axis=0)
    options = {"variance": variance, "covariance": True, "dof": 9}
    repeated = apart.join(apart.add_prefix("twice"))
    sparse = sample.eval("twice = poor").pips.total(["poor", "twice"], by="g", **options)
    dense = sample.join(repeated).pips.total(list(repeated), **options)
    np.testing.assert_allclose(sparse.pips.covariance(), dense.pips.covariance(), atol=1e-3)


@may_warn("dominant unit")
@every_statistic
def test_replicates_agree_with_linearisation(case):
    sample = SAMPLES["exact"]
    ours, theirs = (case.result(s) for s in (sample, sample.pips.replicate(random_state=1)))
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"])
    np.testing.assert_allclose(ours["se"], theirs["se"], rtol=0.05)


@may_warn("dominant unit")
@every_statistic
def test_the_common_arguments(case):
    sample = SAMPLES["exact"]
    usual = case.result(sample)
    if case.call != "quantile":  # whose se comes from its interval
        wider = case.result(sample, confidence=0.99, dof=5, variance="with_replacement")
        assert (wider["ci_high"] > usual["ci_high"]).all() and (wider["se"] > usual["se"]).all()
        assert set(wider["dof"]) == {5}
    gappy = sample.assign(**{y: sample[y].where(sample["d"] > 0) for y in ("poor", "rate", "band")})
    with pytest.raises(pandas_pips.FrameError, match="is missing"):
        case.result(gappy)
    dropped, kept = case.result(gappy, missing="drop"), case.result(sample, where="d > 0")
    np.testing.assert_allclose(figures(dropped), figures(kept))
    alone = C.assign(h=C["id"].rank().clip(upper=2), w=9).pips.declare("w", strata="h")
    with pytest.raises(pandas_pips.DesignError, match="Only one unit"):
        case.result(alone)
    assert case.result(alone, lonely="adjust")["se"].gt(0).all()
    with pytest.raises(TypeError, match="bye"):
        case.result(sample, bye="d")


def test_a_new_statistic_need_not_leave_out_the_rows_beyond_its_domains():
    class Mean(Statistic):
        def __init__(self, name, domains, y):
            super().__init__(name, domains)
            self.y = y

        def evaluate(self, weight):
            return (self.domains.sum(weight * self.y) / self.domains.sum(weight))[:, None]

        def influence(self, k):
            return (self.y - self.estimate[0, 0]) * self.domains.inside / self.domains.size

    sample = C.pips.select("pop", 60, random_state=1).pips.replicate(random_state=1)
    found = tabulate(sample, Options(where="d == 1"), each_variable, Mean, "x")
    assert found["se"].item() == pytest.approx(sample.pips.mean("x", where="d == 1")["se"].item())
