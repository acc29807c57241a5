"""Plausible values of several subjects, and levels that only some of them reach."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import declared, may_warn

from pandas_pips import DesignError, FrameError, PipsWarning, combine_imputations

RANDOM = np.random.default_rng(1)
MATH, READ = ([f"PV{k}{subject}" for k in range(1, 4)] for subject in ("MATH", "READ"))
PUPILS = declared(
    sex=np.arange(200) % 2,
    **{name: RANDOM.normal(500 + 40 * (name in READ), 90, 200) for name in MATH + READ},
)


def test_each_subject_has_its_own_rows():
    mean = PUPILS.pips.mean
    apart = (combine_imputations(mean(names, by="sex")) for names in (MATH, READ))
    expected = pd.concat(apart, ignore_index=True)
    for results in (
        mean(MATH + READ, by="sex"),
        mean([MATH[0], *READ[::-1], *MATH[1:]], by="sex"),
        [mean(name, by="sex") for name in MATH + READ],
        [mean([math, read], by="sex") for math, read in zip(MATH, READ, strict=True)],
    ):
        assert_frame_equal(combine_imputations(results), expected)


def test_the_covariance_of_two_subjects():
    both = combine_imputations(PUPILS.pips.mean(READ + MATH, covariance=True))
    gaps = PUPILS.assign(**{f"gap{k}": PUPILS[READ[k]] - PUPILS[MATH[k]] for k in range(3)})
    expected = combine_imputations(gaps.pips.mean(["gap0", "gap1", "gap2"]))
    found = both.pips.derive(lambda mean: mean["PV*READ"] - mean["PV*MATH"])
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["PV1MATH", "PV2MATH", "PV1READ"], "several variables"),
        (["PV1MATH1", "PV2MATH1", "PV1MATH2", "PV2MATH2"], "two numbers"),
    ],
)
def test_names_that_leave_a_doubt(names, cause):
    pupils = PUPILS.assign(**{name: PUPILS[MATH[k % 3]] for k, name in enumerate(names)})
    with pytest.raises(DesignError, match=cause):
        combine_imputations(pupils.pips.mean(names))
    if len(names) == 4:
        advised = combine_imputations([pupils.pips.mean(names[k::2]) for k in range(2)])
        assert advised["variable"].tolist() == ["PV*MATH1", "PV*MATH2"]


@pytest.mark.parametrize("names", [["y", "y2", "y3"], ["y_a", "y_b", "y_c"]])
def test_imputations_with_other_names_are_one_variable(names):
    pupils = PUPILS.rename(columns=dict(zip(MATH, names, strict=True)))
    assert len(combine_imputations(pupils.pips.mean(names))) == 1


@may_warn("empty bound", "no variation")
@pytest.mark.parametrize("call", ["proportion", "count"])
@pytest.mark.parametrize("options", [{"by": "sex"}, {"by": "sex", "contrast": 0}])
def test_a_level_that_only_some_plausible_values_reach(call, options):
    levels = {name: (PUPILS[name] // 100).clip(3, 5).astype(int) for name in MATH}
    levels["PV2MATH"][:8] = 10
    levels["PV3MATH"][:8] = 2
    coded = {k: pd.Categorical(v, [2, 3, 4, 5, 10]) for k, v in levels.items()}
    found, expected = (
        combine_imputations(
            getattr(PUPILS.assign(**own).pips, call)(MATH, covariance=True, **options)
        )
        for own in (levels, coded)
    )
    columns = ["level", "estimate", "variance", "dof", "n", "covariance_1", "covariance_5"]
    assert_frame_equal(found[columns], expected[columns].astype({"level": int}))


def test_a_level_that_was_filtered_out_is_not_taken_for_0():
    shares = PUPILS.assign(**{name: PUPILS[name] > 500 for name in MATH}).pips.proportion(MATH)
    with pytest.raises(FrameError, match="do not match"):
        combine_imputations(shares[1:])


@pytest.mark.parametrize("labels", [{False: "No", True: "Yes"}, {False: "yes", True: "very"}])
def test_a_level_that_was_coded_otherwise_is_not_taken_for_0(labels):
    high = PUPILS["PV1MATH"] > 500
    codings = ({False: "no", True: "yes"}, labels)
    with pytest.raises(FrameError, match="levels are coded alike"):
        combine_imputations([PUPILS.assign(y=high.map(c)).pips.proportion("y") for c in codings])


@pytest.mark.parametrize("names", [[*MATH, "sex"], ["PV1MATH", "PV1READ"]])
def test_another_variable_among_the_plausible_values(names):
    with pytest.warns(PipsWarning, match="differ in more than a number"):
        combine_imputations(PUPILS.pips.mean(names))
