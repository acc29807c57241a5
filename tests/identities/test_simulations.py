"""A slice of the study, with many samples as the strata of one."""

import pytest
from studies.simulation_study import SCALES, STUDIES, counties, silent_rejections, variance_ratio


@pytest.mark.parametrize("name", STUDIES)
def test_the_variance_is_near_the_true_one(name):
    assert 0.8 <= variance_ratio(name, counties(), batches=4, copies=150) <= 1.3


def test_medians_of_a_five_point_scale_seldom_differ_in_silence():
    rejected, silent = silent_rejections(counties(), SCALES["even at the middle"], 100, 60)
    assert silent <= 0.075 < rejected
