"""R's sampling and survey packages as second opinions. second_opinions/ holds the scripts."""

import numpy as np
import pandas as pd
import pytest
from second_opinions import published
from second_opinions.r_cases import differences
from support import frame_of, pinned

import pandas_pips

SAMPLING, SURVEY = pinned("r_sampling.json"), pinned("r_survey.json")
MODELS = pinned("r_models.json")
FARMS = pandas_pips.datasets.population("farms")


def test_capped_inclusion_probabilities(counties):
    ours = counties.pips.design("pop", 60).inclusion_probs()
    assert (ours == 1).sum() > 5
    np.testing.assert_allclose(ours, SAMPLING["capped"], rtol=1e-10)


@pytest.mark.parametrize(
    ("method", "key", "tolerance"),
    [
        ("sampford", "sampford", 1e-10),
        ("systematic", "systematic", 1e-10),
        ("tille", "tille", 1e-10),
        ("midzuno", "midzuno", 1e-10),
        ("conditional_poisson", "conditional_poisson_converged", 1e-10),
        ("conditional_poisson", "conditional_poisson", 1e-6),  # where R stops iterating
    ],
)
def test_joint_probabilities(method, key, tolerance):
    ours = FARMS.pips.design("x", 5, method=method).joint_probs()
    np.testing.assert_allclose(ours, SAMPLING[key], atol=tolerance, rtol=0)


@pytest.mark.parametrize("method", ["tille", "midzuno"])
def test_joint_probabilities_of_a_skewed_frame(method):
    ours = frame_of(SAMPLING["skewed"]).pips.design("x", 4, method=method).joint_probs()
    free = np.ix_(*[np.diag(ours) < 1] * 2)  # R writes 0 for the pairs of a certainty unit
    theirs = np.array(SAMPLING[f"{method}_skewed"])
    np.testing.assert_allclose(ours.to_numpy()[free], theirs[free], atol=1e-10, rtol=0)


@pytest.fixture(scope="module")
def drawn_farms():
    """The sample that R was given, with this library's own probabilities."""
    design = FARMS.pips.design("x", 5, method="sampford")
    rows = np.array(SAMPLING["drawn"]) - 1
    return (
        FARMS.assign(p=design.inclusion_probs())
        .iloc[rows]
        .pips.declare(prob="p", joint=design.joint_probs().iloc[rows, rows])
    )


def test_yates_grundy_standard_errors(drawn_farms):
    results = {
        "total": drawn_farms.pips.total("y"),
        "mean": drawn_farms.pips.mean("y"),
        "ratio": drawn_farms.pips.ratio("y", "x"),
        "domain": drawn_farms.pips.total("y", where="unit > 20"),
    }
    for name, result in results.items():
        assert result["variance_method"].item() == "yates_grundy"
        assert result["se"].item() == pytest.approx(SAMPLING["yates_grundy"][name], rel=1e-10)


def test_devilles_variance(drawn_farms):
    ours = drawn_farms.pips.total("y", variance="deville")["variance"].item()
    assert ours == pytest.approx(SAMPLING["deville"], rel=1e-10)


@pytest.mark.parametrize("name", SURVEY)
def test_survey_package(name, counties):
    frame = pd.DataFrame(SURVEY[name]["data"]).merge(counties, on="id")
    gaps = dict(differences(SURVEY[name], frame))
    assert len(gaps) >= 24
    assert {what: gap for what, gap in gaps.items() if gap > 1e-8} == {}


@pytest.mark.parametrize("name", MODELS["cases"])
def test_replicates_contrasts_tests_and_models(name):
    case, frame = MODELS["cases"][name], pd.DataFrame(MODELS["data"])
    frame = frame.loc[case.get("rows", frame.index)].assign(**case.get("data") or {})
    gaps = dict(differences(case, frame))
    assert len(gaps) >= 2
    limit = {what: 1e-6 if what.startswith("regress") else 1e-8 for what in gaps}
    assert {what: gap for what, gap in gaps.items() if gap > limit[what]} == {}


def test_r_gets_our_standard_errors_from_a_published_file():
    sample = published.sample()
    ours = [
        result["se"].item()
        for result in (sample.pips.total("poor"), sample.pips.ratio("poor", "pop"))
    ]
    assert ours == pytest.approx(MODELS["published"], rel=1e-9)
