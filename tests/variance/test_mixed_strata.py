"""Strata are independent, so a sample that joins unlike designs is the sum of its parts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import WARNINGS, figures, may_warn, no_warnings, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

C = pandas_pips.datasets.counties().head(60).eval("c = id // 4").eval("d = id % 3")
C = C.assign(x=np.sqrt(C["pop"]))[["id", "c", "d", "x", "poor", "college", "adults"]]


def drawn(name, size="x", n=6, frame=C, **options):
    part = frame.assign(h=name)
    return part.pips.select(size, n, strata="h", random_state=1, **options)


def declared(name, **options):
    return C.tail(5).assign(h=name, p=[0.2, 0.3, 1, 0.5, 0.1]).pips.declare(strata="h", **options)


def within(first, size=None, n=2, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", WARNINGS["emptied units"])  # by a Poisson stage
        return first.pips.subsample(size, n, short_strata="take_all", random_state=1, **options)


PARTS = {
    "master": drawn("master", keep="all", joint=False),
    "columns": drawn("columns", method="sampford", n=9),
    "narrow master": drawn("narrow master", n=4, method="tille", keep="all"),
    "no pairs": drawn("no pairs", joint=False),
    "master without pairs": drawn("master without pairs", method="pareto", keep="all"),
    "zero pairs": drawn("zero pairs", method="systematic", joint=True),
    "zero master": drawn("zero master", method="systematic", keep="all", joint=False),
    "srs": drawn("srs", None),
    "poisson": drawn("poisson", method="poisson"),
    "poisson master": drawn("poisson master", method="poisson", keep="all", joint=False),
    "replaced": drawn("replaced", n=20, method="pps_wr", keep="all"),
    "whole": drawn("whole", n=3, frame=C.head(3)),
    "cube": drawn("cube", n=8, method="cube", balance=["college", "adults"]),
    "narrow cube": drawn("narrow cube", method="cube", balance="college"),
    "spread": drawn("spread", method="local_pivotal", spread="college"),
    "by weight": declared("by weight", weight="x"),
    "by count": declared("by count", fpc=40),
    "by probability": declared("by probability", prob="p"),
    "two stages": within(drawn("two stages", cluster="c"), "id"),
    "poisson within": within(drawn("poisson within", cluster="c"), "x", method="poisson"),
    "within hits": within(drawn("within hits", cluster="c", method="pps_wr")),
}
#: The second differs in the order of the rows, and in the types that a file gives.
JOINED = [pd.concat(PARTS.values(), ignore_index=True)]
JOINED.append(through_csv(JOINED[0]).sample(frac=1, random_state=1))
joined = pytest.mark.parametrize("sample", JOINED, ids=["as joined", "shuffled"])


def names(result):
    return {name for label in result["variance_method"] for name in label.split("+")}


def assert_sum_of(parts):
    expected = sum(figures(part.pips.total("poor")) for part in parts)
    np.testing.assert_allclose(figures(pd.concat(parts).pips.total("poor")), expected)


@joined
@pytest.mark.parametrize("variance", ["auto", "with_replacement"])
@pytest.mark.parametrize("where", [None, "d > 0"])
def test_each_stratum_keeps_its_figures(sample, variance, where):
    options = {"variance": variance, "where": where, "dof": 5}
    apart = pd.concat(PARTS[name].pips.total("poor", **options) for name in sorted(PARTS))
    with no_warnings():
        by_stratum, whole = (sample.pips.total("poor", by=by, **options) for by in ("h", None))
    np.testing.assert_allclose(figures(by_stratum), figures(apart), rtol=1e-9)
    np.testing.assert_allclose(figures(whole)[0], figures(apart).sum(axis=0), rtol=1e-9)
    assert names(whole) == names(apart)


@pytest.mark.parametrize(
    ("part", "name"),
    [
        ("master", "yates_grundy"),
        ("no pairs", "deville"),
        ("master without pairs", "deville"),
        ("zero pairs", "deville"),
        ("within hits", "with_replacement"),
    ],
)
def test_only_the_estimators_that_count_are_named(part, name):
    for sample in (PARTS[part], pd.concat([PARTS[part], PARTS["whole"]])):
        assert names(sample.pips.total("poor")) == {name}


@may_warn("no dof")
@joined
def test_generalized_replicates(sample):
    rest = sample.query("h != 'zero pairs' and h != 'zero master'")
    ours, theirs = (s.pips.total("poor", by="h") for s in (rest.pips.replicate(), rest))
    np.testing.assert_allclose(figures(ours), figures(theirs), rtol=1e-9)


@may_warn("no dof")
@joined
def test_a_stratum_has_the_same_bootstrap_beside_others(sample):
    def total(sample):
        replicated = sample.pips.replicate("bootstrap", replicates=3, random_state=1)
        return replicated.pips.total("poor", by="h")

    apart = pd.concat(total(PARTS[name]) for name in sorted(PARTS))
    np.testing.assert_allclose(figures(total(sample)), figures(apart), rtol=1e-9)


def test_the_rows_shares_add_up():
    sample = pd.concat(PARTS[name] for name in ("master", "columns", "srs", "two stages"))
    shares = sample.pips.assign_estimates("poor").groupby("h")[["poor_ht", "poor_yg"]].sum()
    np.testing.assert_allclose(shares, figures(sample.pips.total("poor", by="h")))


@pytest.mark.parametrize(
    ("part", "call", "message"),
    [
        ("replaced", lambda s: s.pips.total("poor", variance="deville"), "does not suit"),
        ("no pairs", lambda s: s.pips.total("poor", variance="yates_grundy"), "does not suit"),
        ("zero pairs", lambda s: s.pips.total("poor", variance="yates_grundy"), "never be drawn"),
        ("zero master", lambda s: s.pips.total("poor", variance="yates_grundy"), "never be drawn"),
        ("poisson", lambda s: s.pips.replicate("jackknife"), "fixed sample size"),
        ("cube", lambda s: s.pips.total("college", where="h == 'cube'"), "error of landing"),
    ],
)
def test_one_unsuited_stratum_is_enough_to_be_loud(part, call, message):
    with no_warnings(), pytest.raises((DesignError, PipsWarning), match=message):
        call(pd.concat([PARTS["srs"], PARTS[part]]))


@may_warn("one random unit")
def test_one_lonely_stratum_is_enough():
    sample = pd.concat([PARTS["srs"], drawn("alone", n=1, method="sampford"), PARTS["whole"]])
    for method in ("generalized", "jackknife"):
        with pytest.raises(DesignError, match="Only one unit.*alone"):
            sample.pips.replicate(method)
    assert names(sample.pips.total("poor", lonely="remove")) == {"yates_grundy", "lonely_remove"}
    assert names(sample.pips.total("poor", lonely="remove", variance="with_replacement")) == {
        "with_replacement",
        "lonely_remove",
    }


@may_warn("lonely stratum", "one random unit")
def test_a_lonely_later_stage_changes_only_its_own_stratum():
    ones = within(drawn("ones", "id", cluster="c"), n=1)
    sample = pd.concat([PARTS["two stages"], ones]).pips.replicate()
    expected = [
        ones.pips.total("poor", variance="with_replacement"),
        PARTS["two stages"].pips.total("poor"),
    ]
    np.testing.assert_allclose(
        figures(sample.pips.total("poor", by="h")), figures(pd.concat(expected))
    )


@may_warn("no dof", "one random unit")
def test_collapsing_leaves_the_other_strata_alone():
    lonely = [drawn(name, n=1, method="sampford") for name in ("x1", "x2")]
    single = drawn("a single draw", n=1, method="poisson")
    others = [PARTS[name] for name in ("master", "columns", "cube", "spread", "whole")] + [single]
    with no_warnings():
        sample = pd.concat([lonely[0], *others, lonely[1]]).pips.collapse_strata()
    first, second = (s.eval("poor * design_weight").item() for s in lonely)
    expected = sum(s.pips.total("poor")["variance"].item() for s in others) + (first - second) ** 2
    result = sample.pips.total("poor")
    assert result["variance"].item() == pytest.approx(expected, rel=1e-9)
    assert "collapsed" in names(result)


@pytest.mark.parametrize("other", ["a", "z"])
def test_a_stratum_that_was_taken_whole_adds_nothing_to_its_group(other):
    sample = pd.concat(
        [PARTS["columns"], drawn(other, n=3, frame=C.head(3), method="srs", size=None)]
    )
    result = sample.pips.collapse_strata({other: 1, "columns": 1}).pips.total("poor")
    np.testing.assert_allclose(figures(result), figures(sample.pips.total("poor")))


@may_warn("one random unit")
@pytest.mark.parametrize("collapsed_first", [True, False])
def test_strata_that_are_added_after_collapsing_stay_apart(collapsed_first):
    lonely = pd.concat(drawn(name, n=1, method="sampford") for name in ("x1", "x2"))
    collapsed = lonely.pips.collapse_strata()
    srs, columns, no_pairs = (PARTS[name] for name in ("srs", "columns", "no pairs"))
    if collapsed_first:
        assert_sum_of([collapsed, srs, columns, no_pairs])
    else:
        assert_sum_of([columns, srs, no_pairs, collapsed])


@may_warn("one random unit")
def test_each_domain_averages_over_the_strata_that_it_reaches():
    sample = pd.concat([PARTS["srs"], PARTS["columns"], drawn("alone", n=1, method="sampford")])
    sample["k"] = np.where(sample["h"] == "columns", sample["d"], 1)
    sample = sample.sort_values("k")
    result = sample.pips.total("poor", by="k", lonely="average").set_index("k")
    removed = sample.pips.total("poor", by="k", lonely="remove").set_index("k")
    np.testing.assert_allclose(result["variance"] / removed["variance"], [1, 3 / 2, 1])


def test_declared_poisson_pairs_beside_a_stratum_without_joint_probabilities():
    rows = C.head(2).assign(h="poisson pair", p=[0.2, 0.5])
    pair = rows.pips.declare(prob="p", strata="h", joint=[[0.2, 0.1], [0.1, 0.5]])
    own = rows.eval("(1 - p) * (poor / p) ** 2").sum()
    result = pd.concat([pair, PARTS["by probability"], PARTS["srs"]]).pips.total("poor", by="h")
    assert result.set_index("h")["variance"]["poisson pair"] == pytest.approx(own)


def test_a_later_stage_with_joint_columns_in_only_some_strata():
    parts = [
        within(drawn(name, cluster="c"), "id", joint=joint)
        for name, joint in (("with", True), ("without", False))
    ]
    assert_sum_of(parts)


@pytest.mark.parametrize("stored", [{}, {"keep": "all", "joint": False}])
def test_one_call_gives_joint_probabilities_to_the_strata_that_can_have_them(stored):
    frame = pd.DataFrame({"h": [0] * 8 + [1] * 500, "x": np.arange(508) % 7 + 3})
    frame["y"] = np.arange(508.0) ** 2 % 23
    frame["n"] = frame["h"].map({0: 3, 1: 20})
    design = {"method": "brewer", "strata": "h", "random_state": 1, **stored}
    whole, *parts = (
        rows.pips.select("x", "n", **design).pips.total("y")
        for rows in (frame, frame[:8], frame[8:])
    )
    np.testing.assert_allclose(figures(whole), sum(map(figures, parts)))
    assert names(whole) == {"yates_grundy", "deville"}


@may_warn("lost rows")
def test_one_part_has_a_further_step_after_one_that_both_share():
    sample = pd.concat([drawn("a", n=9), drawn("b", n=9)])
    sample = sample.pips.adjust_nonresponse("design_draw > 2", by="h")
    with pytest.warns(PipsWarning):
        parts = [sample.query("h == 'a'").pips.calibrate({"x": 9000}), sample.query("h == 'b'")]
    assert_sum_of(parts)


class TestOneDamagedPair:
    @staticmethod
    def total(value):
        sample = pd.concat([PARTS["columns"], PARTS["srs"]], ignore_index=True)
        for draw, other in ((1, 2), (2, 1)):
            row = (sample["h"] == "columns") & (sample["design_draw"] == draw)
            sample.loc[row, f"joint_prob_{other}"] = value
        return sample.pips.total("poor", by="h")

    @pytest.mark.parametrize(("value", "message"), [(np.nan, "are missing"), (-0.01, "from 0 to")])
    def test_is_refused(self, value, message):
        with pytest.raises(FrameError, match=message):
            self.total(value)

    def test_that_was_rounded_to_0_gives_its_stratum_devilles_variance(self):
        with pytest.warns(PipsWarning, match="rounded to 0"):
            result = self.total(0)
        expected = PARTS["columns"].pips.total("poor", variance="deville")
        np.testing.assert_allclose(figures(result)[:1], figures(expected))


@pytest.mark.parametrize("other", ["columns", "two stages"])
def test_a_number_to_calibrate_on_ties_the_strata_in_which_it_is_not_0(other):
    sample = pd.concat([PARTS["srs"], PARTS["no pairs"], PARTS[other]], ignore_index=True)
    sample = sample.assign(own=sample["x"] * (sample["h"] == other)).eval("shared = x - own")
    sample = sample.pips.calibrate({"own": 12_000, "shared": 24_000})
    expected = figures(sample.pips.total("poor", where=sample["h"] == other))
    with pytest.warns(PipsWarning):
        alone = sample[sample["h"] == other].pips.total("poor")
    np.testing.assert_allclose(figures(alone), expected)
    with pytest.raises(FrameError):
        sample.query("h != 'srs'").pips.total("poor")


def test_equal_probabilities_beside_a_declared_stratum_keep_their_own_design():
    parts = [drawn("hits", None, method="srs_wr"), PARTS["by weight"], PARTS["by count"]]
    assert_sum_of(parts)


@may_warn("dominant unit")
def test_a_large_stratum_beside_a_small_one():
    frame = pd.DataFrame({"x": np.arange(3000) % 7 + 3, "poor": np.arange(3000.0) ** 2 % 23})
    parts = [drawn("large", n=700, frame=frame, keep="all"), PARTS["master"]]
    assert_sum_of(parts)


@may_warn("one random unit")
def test_the_label_names_what_any_stage_uses_and_nothing_else():
    lonely = pd.concat(drawn(name, n=1, method="sampford") for name in ("x1", "x2"))
    assert names(pd.concat([lonely, PARTS["poisson"]]).pips.total("poor", lonely="remove")) == {
        "horvitz_thompson",
        "lonely_remove",
    }
    collapsed = pd.concat([lonely, PARTS["srs"]]).pips.collapse_strata()
    assert "collapsed" in names(collapsed.pips.total("poor"))
