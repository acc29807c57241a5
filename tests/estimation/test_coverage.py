"""A slice of tests/studies/coverage_study.py, on the frame that is built in."""

import pytest
from studies import coverage_study as study

MIDWEST = study.frames()["midwest"]
SAMPLES = 60


def cell(plan, question):
    return study.cells(study.records(MIDWEST, plan, SAMPLES, [question])).loc[question]


@pytest.mark.parametrize(
    ("plan", "question"),
    [("rejective, 3 a state", "total"), ("systematic, post-stratified", "mean")],
)
def test_totals_and_means_seldom_warn(plan, question):
    found = cell(plan, question)
    assert found["warns"] <= 0.1 and found["said_short"] == 0
    assert found["effective"] >= found["covers"] > 0.85


@pytest.mark.parametrize(
    ("plan", "question"),
    [("srs of 50", "slope of skewed values"), ("srs of 50", "a tenth against the rest")],
)
def test_intervals_that_are_said_to_be_short_are_short_and_the_advice_covers(plan, question):
    found = cell(plan, question)
    assert found["said_short"] > 0.3 and found["then_covers"] < 0.85
    assert found["then_effective"] > 0.85


@pytest.mark.parametrize("plan", study.PLANS)
def test_every_cell_runs(plan):
    found = study.records(MIDWEST, plan, 1)
    assert found["question"].tolist() == list(study.QUESTIONS)
    assert (found["error"].abs() < 8 * found["variance"] ** 0.5).mean() > 0.8
