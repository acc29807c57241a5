"""Trimmed weights, and strata that are joined for the variance."""

import numpy as np
import pandas as pd
import pytest
from by_hand import gradient, simple_form
from support import figures, frame_of, may_warn, no_warnings, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"w": RNG.lognormal(2, 0.8, 40), "y": RNG.normal(9, 3, 40), "k": [0, 1] * 20})
SAMPLE = FRAME.pips.declare("w")


class TestTrim:
    @pytest.mark.parametrize("bounds", [{"upper": 15}, {"lower": 5}, {"upper": 14, "lower": 6}])
    def test_it_keeps_each_sum_and_the_other_rows_ratios(self, bounds):
        weight = SAMPLE.pips.trim(**bounds, by="k")["adjusted_weight"]
        np.testing.assert_allclose(weight.groupby(FRAME["k"]).sum(), FRAME.groupby("k")["w"].sum())
        low, high = bounds.get("lower", 0), bounds.get("upper", np.inf)
        free = weight.between(low, high, inclusive="neither")
        factor = (weight / FRAME["w"])[free].groupby(FRAME["k"]).mean()
        np.testing.assert_allclose(weight, (FRAME["w"] * factor[FRAME["k"]].values).clip(low, high))
        assert 5 < free.sum() < 40

    def test_its_variance(self):
        weight, y = FRAME["w"].to_numpy(), FRAME["y"].to_numpy()
        trimmed = through_csv(SAMPLE.pips.trim(15))
        cut = trimmed["adjusted_weight"].to_numpy() == 15

        def total(times):
            rest = (weight @ times - 15 * times[cut].sum()) / (weight * times)[~cut].sum()
            return (np.where(cut, 15, weight * rest) * times) @ y

        score = gradient(total, np.ones(40))
        expected = score @ simple_form(40, 0) @ score
        assert trimmed.pips.total("y")["variance"].item() == pytest.approx(expected)
        for both in (
            trimmed.pips.replicate("jackknife", random_state=1),
            SAMPLE.pips.replicate("jackknife", random_state=1).pips.trim(15),
        ):
            left_out = np.array([total((np.arange(40) != k) * 40 / 39) for k in range(40)])
            by_hand = ((left_out - total(np.ones(40))) ** 2).sum() * 39 / 40
            assert both.pips.total("y")["variance"].item() == pytest.approx(by_hand)

    def test_wide_bounds_and_weights_of_0_change_nothing(self):
        adjusted = SAMPLE.pips.adjust_nonresponse("y > 6")
        trimmed = adjusted.pips.trim(1000, 0.1)
        assert trimmed["adjusted_weight"].equals(adjusted["adjusted_weight"])
        np.testing.assert_allclose(
            figures(trimmed.pips.total("y")), figures(adjusted.pips.total("y"))
        )

    def test_what_it_refuses(self):
        with pytest.raises(DesignError, match="cannot be kept.*2 classes"):
            SAMPLE.pips.trim(3, by="k")
        with pytest.raises(DesignError, match="upper=, lower="):
            SAMPLE.pips.trim()


def by_groups(sample, groups):
    totals = sample.eval("y * design_weight").groupby(groups)
    return (totals.var() * totals.size()).sum()


class TestCollapse:
    @pytest.fixture
    def sample(self):
        frame = frame_of(RNG.uniform(1, 3, 66), h=np.arange(66) % 11, y=np.arange(66.0) ** 2 % 17)
        return frame.pips.select("x", 1, strata="h", unit="id", keep="all", random_state=1)

    @may_warn("one random unit")
    def test_the_error_names_it_and_neighbours_are_in_numeric_order(self, sample):
        for call in (lambda s: s.pips.total("y"), lambda s: s.pips.replicate(random_state=1)):
            with pytest.raises(DesignError, match=r"collapse_strata\(\)"):
                call(sample)
        with no_warnings():
            joined = through_csv(sample[::-1].pips.collapse_strata())
            result = joined.pips.total("y").iloc[0]
        drawn = sample.query("selected")
        assert result["variance"] == pytest.approx(by_groups(drawn, (drawn["h"] // 2).clip(0, 4)))
        assert (result["dof"], result["variance_method"]) == (6, "with_replacement+collapsed")
        assert joined.pips.replicate(random_state=1).pips.total("y")[
            "variance"
        ].item() == pytest.approx(result["variance"])
        np.testing.assert_allclose(joined.pips.joint_probs(), sample[::-1].pips.joint_probs())

    @may_warn("one random unit")
    def test_groups_by_column_and_by_mapping_last_through_later_calls(self, sample):
        for groups in ("g", {h: h % 3 for h in range(11)}):
            joined = sample.eval("g = h % 3").pips.collapse_strata(groups).pips.rotate()
            drawn = joined.query("selected")
            later = joined.merge(pd.DataFrame({"k": [1, 2]}), how="cross").pips.subsample(n=1)
            assert joined.pips.total("y")["variance"].item() == pytest.approx(
                by_groups(drawn, drawn["g"])
            )
            assert later.pips.total("y")["variance"].item() == pytest.approx(
                4 * by_groups(drawn, drawn["g"])
            )

    @may_warn("one random unit")
    def test_other_strata_keep_their_exact_variance_and_later_stages(self, counties):
        frame = counties.eval("c = id // 10")
        n = {"IL": 3, "IN": 1, "MI": 3, "OH": 3, "WI": 1}
        sample = frame.pips.select(
            n=n, strata="stratum", cluster="c", random_state=1
        ).pips.subsample(frac=0.6, random_state=1)
        joined = sample.pips.collapse_strata({"IN": "a", "WI": "a"})
        options = {"where": "stratum not in ['IN', 'WI']", "lonely": "remove"}
        np.testing.assert_allclose(
            *(figures(s.pips.total("poor", **options)) for s in (joined, sample))
        )

    @may_warn("one random unit")
    def test_what_it_refuses(self, sample):
        with pytest.raises(FrameError, match="varies within"):
            SAMPLE.pips.collapse_strata("k")
        with pytest.raises(DesignError, match="lacks: '12'"):
            sample.pips.collapse_strata({12: 1})
        with pytest.raises(DesignError, match="none to join"):
            FRAME.head(1).pips.declare("w").pips.collapse_strata()
        with pytest.warns(PipsWarning, match="none is joined"):
            SAMPLE.pips.collapse_strata()


def test_bounds_that_the_mean_only_just_reaches():
    sample = pd.DataFrame({"w": [0.1, 0.1, 0.1, 1, 2], "k": [0, 0, 0, 1, 1]}).pips.declare("w")
    trimmed = sample.pips.trim({0: 0.1, 1: 1.5}, {0: 0.1, 1: 1.5}, by="k")
    np.testing.assert_allclose(trimmed["adjusted_weight"], [0.1, 0.1, 0.1, 1.5, 1.5])
    with pytest.raises(DesignError, match="cannot be kept.*1 class"):
        sample.pips.trim(1, by="k")
