"""Samples that were drawn elsewhere. test_against_r.py holds the comparisons with R."""

import numpy as np
import pandas as pd
import pytest
from support import figures, through_csv

from pandas_pips import DesignError, FrameError

FOUR = pd.DataFrame({"y": [1, 2, 3, 4], "w": 2.0, "p": 0.5, "N": 8})


@pytest.mark.parametrize(
    ("arguments", "variance", "method"),
    [
        ({"weight": "w"}, 80 / 3, "with_replacement"),
        ({"weight": "w", "fpc": "N"}, 40 / 3, "yates_grundy"),
        ({"fpc": 8}, 40 / 3, "yates_grundy"),
        ({"fpc": "p"}, 40 / 3, "yates_grundy"),
        ({"prob": "p"}, 40 / 3, "yates_grundy"),
    ],
)
def test_simple_random(arguments, variance, method):
    result = through_csv(FOUR.pips.declare(**arguments)).pips.total("y")
    np.testing.assert_allclose(figures(result), [[20, variance]])
    assert result["variance_method"].item() == method


def test_identifiers_reused_across_strata_are_other_clusters():
    frame = pd.DataFrame({"h": list("aaabbb"), "c": [1, 1, 2] * 2, "y": [1, 5, 2, 8, 3, 4], "w": 3})
    result = frame.pips.declare(weight="w", strata="h", cluster="c").pips.total("y")
    assert result[["variance", "dof"]].iloc[0].tolist() == pytest.approx([9 * (4**2 + 7**2), 2])


class TestJoint:
    @pytest.fixture
    def foreign(self, sample):
        """The sample as SAS would give it: in draw order, with 0 on the diagonal."""
        table = sample.sort_values(["stratum", "design_draw"])
        columns = {
            f"JtProb_{k}": table[f"joint_prob_{k}"].where(table["design_draw"] != k, 0)
            for k in range(1, 5)
        }
        return table[["stratum", "poor"]].assign(SelectionProb=table["inclusion_prob"], **columns)

    @pytest.mark.parametrize("shuffled", [False, True])
    def test_columns(self, sample, foreign, shuffled):
        foreign = foreign.sample(frac=1, random_state=1) if shuffled else foreign
        names = [f"JtProb_{k}" for k in range(1, 5)]
        declared = foreign.pips.declare(prob="SelectionProb", strata="stratum", joint=names)
        pd.testing.assert_frame_equal(declared.pips.total("poor"), sample.pips.total("poor"))

    def test_a_matrix_is_matched_by_index(self, sample, foreign):
        matrix = sample.pips.joint_probs()
        declared = foreign.pips.declare(prob="SelectionProb", strata="stratum", joint=matrix)
        pd.testing.assert_frame_equal(declared.pips.total("poor"), sample.pips.total("poor"))

    def test_columns_that_bear_design_names(self, sample):
        names = [f"joint_prob_{k}" for k in range(1, 5)]
        declared = sample[
            ["stratum", "poor", "inclusion_prob", "design_weight", *names]
        ].pips.declare(weight="design_weight", prob="inclusion_prob", strata="stratum", joint=names)
        pd.testing.assert_frame_equal(declared.pips.total("poor"), sample.pips.total("poor"))

    def test_a_matrix_in_the_wrong_order(self, sample, foreign):
        matrix = sample.pips.joint_probs().to_numpy()[::-1, ::-1]
        with pytest.raises(FrameError, match="order of the rows"):
            foreign.pips.declare(prob="SelectionProb", strata="stratum", joint=matrix)

    def test_without_them_the_variance_is_devilles(self, sample, foreign):
        declared = foreign.pips.declare(prob="SelectionProb", strata="stratum")
        expected = sample.pips.total("poor", variance="deville")
        pd.testing.assert_frame_equal(declared.pips.total("poor"), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, DesignError, "Pass weight="),
        ({"prob": "w"}, FrameError, "at most 1"),
        ({"fpc": 3}, DesignError, "below the sample size"),
        ({"fpc": "y"}, FrameError, "varies within"),
        ({"fpc": ["N", "N"]}, DesignError, "one column for each stage"),
        ({"prob": "p", "joint": np.eye(3)}, DesignError, "4 × 4"),
        ({"prob": "p", "joint": np.eye(4) / 2}, FrameError, "not above 0"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        FOUR.pips.declare(**arguments)


def test_weights_alone_allow_no_other_estimator():
    with pytest.raises(DesignError, match="declared by weights alone"):
        FOUR.pips.declare(weight="w").pips.total("y", variance="yates_grundy")
