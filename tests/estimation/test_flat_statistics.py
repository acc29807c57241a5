"""Ties, constants and functions that fail: where a statistic does not move smoothly."""

import numpy as np
import pytest
from support import declared

from pandas_pips import DesignError, PipsWarning


def test_the_interval_of_a_median_holds_a_value_that_is_as_likely():
    row = declared(y=[1] * 49 + [2] * 40 + [3] * 11).pips.quantile("y").iloc[0]
    assert row[["estimate", "ci_low", "ci_high"]].tolist() == [2, 1, 2]


@pytest.mark.parametrize("ones", [0.47, 0.51, 0.55])
def test_a_median_among_ties_is_covered(ones):
    y = np.random.default_rng(0).choice([1, 2, 3], 50_000, p=[ones, 0.9 - ones, 0.1])
    sample = declared(y=y, d=np.arange(50_000) // 100)
    result, truth = sample.pips.quantile("y", by="d"), 1 if ones > 0.5 else 2
    assert ((result["ci_low"] <= truth) & (truth <= result["ci_high"])).mean() > 0.94


def test_a_variable_that_is_always_0_is_loud():
    sample = declared(y=[0] * 9, x=range(9))
    with pytest.warns(PipsWarning, match="show no variation for 2 estimates"):
        sample.pips.regress("y ~ x")
    with pytest.warns(PipsWarning, match="show no variation for 1 estimate"):
        sample.pips.replicate(random_state=1).pips.estimate(lambda rows, w: w @ rows["y"])


def test_a_function_that_fails_in_one_replicate():
    def mean_of_first(rows, weight):
        return float(weight.iloc[0] * rows["y"].iloc[0] + weight.iloc[1]) / float(weight.iloc[0])

    sample = declared(y=[3.0, 1, 4, 1, 5, 9])
    with pytest.raises(DesignError, match=r"fails in replicate \d: ZeroDivisionError.*fay"):
        sample.pips.replicate("jackknife", random_state=1).pips.estimate(mean_of_first)
    result = sample.pips.replicate("fay", sort_by="y").pips.estimate(mean_of_first)
    assert result["estimate"].item() == 4
    assert result["se"].item() > 0
