"""The sample that a precision needs."""

import pytest
from scipy import stats

from pandas_pips import DesignError, sample_size


@pytest.mark.parametrize(("population", "n"), [(100, 80), (1000, 278), (10_000, 370), (None, 385)])
def test_the_usual_table(population, n):
    assert sample_size(margin=0.05, proportion=0.5, population=population) == n


def test_it_is_the_least_that_reaches_the_margin():
    n = sample_size(margin=2, sd=30, deff=1.7, response_rate=0.6, population=5000, confidence=0.9)
    margins = [
        stats.norm.ppf(0.95) * 30 * (1.7 * (1 / (0.6 * k) - 1 / 5000)) ** 0.5 for k in (n - 1, n)
    ]
    assert margins[0] > 2 >= margins[1]


def test_a_coefficient_of_variation():
    assert sample_size(cv=0.1, proportion=0.2) == 400
    assert sample_size(cv=0.05, mean=-10, sd=5) == 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"proportion": 0.5}, "either margin= or cv="),
        ({"margin": 0.05}, "proportion=, such as 0.5"),
        ({"cv": 0.1, "sd": 2}, "Pass mean="),
        ({"margin": 5, "proportion": 0.5}, "below 1"),
        ({"margin": 0.05, "proportion": 0.5, "response_rate": 80}, "below 1"),
        (
            {"margin": 0.05, "proportion": 0.5, "response_rate": 0.5, "population": 100},
            "even a census",
        ),
    ],
)
def test_what_is_refused(arguments, message):
    with pytest.raises(DesignError, match=message):
        sample_size(**arguments)
