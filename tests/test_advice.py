"""Follow the advice of a message, and arrive at the right figure."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard
from support import figures, frame_of, no_warnings

import pandas_pips
from pandas_pips import PipsError, PipsWarning

C = pandas_pips.datasets.counties()
S = C.pips.select("pop", 4, strata="stratum", unit="id", random_state=7)
GAPPY = S.assign(poor=S["poor"].where(S["metro"]))
LARGE = C.pips.design("pop", 30)
PAIR = pd.DataFrame({"c": [1, 1, 2, 2], "w": [2, 3, 4, 5], "p": [0.6, 0.6, 0.8, 0.8], "y": 1})
JOINT = [[0, 3 / 7], [3 / 7, 0]]
NUMBERED = C.assign(u=np.random.default_rng(1).random(len(C)))
EQUAL = C.pips.select(n=30, random_state=1)
CENSUS = C.pips.select(n=437)
REPLICATED = S.pips.replicate(random_state=1)
with no_warnings("one random unit"):
    ONE_UNIT = C.pips.select("pop", 1, random_state=1)


class Point:
    __geo_interface__ = ("Point", (0, 1))


def spread_by(**columns):
    frame = pd.DataFrame(columns)
    return frame.pips.select(n=2, method="local_pivotal", spread=list(columns), random_state=1)


def total(sample, **options):
    return figures(sample.pips.total("poor", **options))[0]


def by_hand(sample, y):
    return (sample["design_weight"] * y).sum()


#: What goes wrong, the advice, what following it gives, and the right figure.
CASES = {
    "labels as numbers": (
        lambda: S.pips.total("stratum"),
        "use proportion",
        lambda: S.pips.proportion("stratum")["estimate"].iloc[0],
        by_hand(S, S["stratum"] == "IL") / by_hand(S, 1),
    ),
    "a gap": (
        lambda: total(GAPPY),
        'missing="drop"',
        lambda: total(GAPPY, missing="drop")[0],
        by_hand(S, S["poor"] * S["metro"]),
    ),
    "a filter": (
        lambda: total(S.query("metro")),
        "where=",
        lambda: total(S, where="metro")[0],
        by_hand(S, S["poor"] * S["metro"]),
    ),
    "a doubled row": (
        lambda: total(pd.concat([S, S.head(1)])),
        "drop the duplicates",
        lambda: total(pd.concat([S, S.head(1)]).drop_duplicates()),
        total(S),
    ),
    "a merge that adds rows": (
        lambda: total(S.merge(C[["id"]], how="right")),
        'sample on the left and how="left"',
        lambda: total(S.merge(C[["id"]], how="left")),
        total(S),
    ),
    "a blank design_info": (
        lambda: total(S.assign(design_info="")),
        "Restore the design columns",
        lambda: total(S.assign(design_info=S["design_info"])),
        total(S),
    ),
    "some joint columns lost": (
        lambda: total(S.drop(columns="joint_prob_4")),
        "drop them all",
        lambda: total(S.drop(columns=S.filter(like="joint_prob").columns)),
        total(S, variance="deville"),
    ),
    "no joint columns": (
        lambda: total(LARGE.select(random_state=1), variance="yates_grundy"),
        'joint=True or keep="all"',
        lambda: total(LARGE.select(random_state=1, keep="all"), variance="yates_grundy"),
        total(LARGE.select(random_state=1, joint=True)),
    ),
    "weights that vary in a cluster": (
        lambda: PAIR.pips.declare("w", cluster="c", joint=JOINT),
        "pass.* prob=",
        lambda: figures(PAIR.pips.declare("w", prob="p", cluster="c", joint=JOINT).pips.total("y"))[
            0
        ],
        [14, (0.48 * 7 / 3 - 1) * 16],
    ),
    "a short stratum": (
        lambda: C.pips.select(n=80, strata="stratum"),
        'short_strata="take_all"',
        lambda: C.pips.select(n=80, strata="stratum", short_strata="take_all")[
            "design_weight"
        ].sum(),
        437,
    ),
    "negative weights": (
        lambda: S.pips.calibrate({"adults": 4e6}),
        'method="raking"',
        lambda: figures(S.pips.calibrate({"adults": 4e6}, "raking").pips.total("adults"))[0, 0],
        4e6,
    ),
    "a subsample of single rows": (
        lambda: S.pips.subsample(frac=0.3),
        "merge in their listings",
        lambda: len(S.merge(frame_of([1] * 10)[["x"]], how="cross").pips.subsample(frac=0.3)),
        60,
    ),
    "permanent numbers without a size": (
        lambda: NUMBERED.pips.select(n=5, prn="u", method="pareto"),
        "a column that is 1 in every row",
        lambda: NUMBERED.assign(one=1).pips.select("one", 5, prn="u", method="pareto")["id"],
        NUMBERED.nsmallest(5, "u")["id"].sort_index(),
    ),
    "counts without their column": (
        lambda: S.pips.calibrate(C["metro"].value_counts()),
        r"calibrate\(\{'metro': counts\}\)",
        lambda: S.pips.calibrate({"metro": C["metro"].value_counts()}).pips.count("metro").estimate,
        [287, 150],
    ),
    "bounds in the other order": (
        lambda: S.pips.trim(1, 40),
        "upper bound comes first",
        lambda: S.pips.trim(upper=40, lower=1)["adjusted_weight"].agg(["max", "sum"]),
        [40, by_hand(S, 1)],
    ),
    **{
        f"a geometry as {form}": (
            lambda cells=cells: spread_by(geometry=cells),
            r'spread=\["x", "y"\]',
            lambda: spread_by(x=[0, 0, 9, 9], y=[0, 1, 0, 1])["x"],
            [0, 9],
        )
        for form, cells in {"text": ["POINT (0 1)"] * 4, "an object": [Point()] * 4}.items()
    },
    **{
        f"a second phase by {call}": (
            lambda call=call: getattr(EQUAL.pips, call)(n=10),
            "call second_phase",
            lambda: total(EQUAL.pips.second_phase(selected="design_draw <= 10"))[0],
            437 * EQUAL.query("design_draw <= 10")["poor"].mean(),
        )
        for call in ("select", "subsample")
    },
    "no degrees of freedom": (
        lambda: total(S, where="design_draw == 4"),
        "pass their number less 1 as dof=",
        lambda: total(S, where="design_draw == 4", dof=4)[0],
        by_hand(S, S["poor"] * (S["design_draw"] == 4)),
    ),
    "one unit in the only stratum": (
        lambda: C.pips.select("pop", 1),
        'choose lonely="adjust" when you estimate. That errs upward for a total, but',
        lambda: total(ONE_UNIT, lonely="adjust", dof=1)[0],
        by_hand(ONE_UNIT, ONE_UNIT["poor"]),
    ),
    "a census with nonresponse": (
        lambda: total(CENSUS.pips.adjust_nonresponse("id % 5 > 0")),
        "all their rows are certainty units.*respondents less 1 as dof=",
        lambda: total(CENSUS.pips.adjust_nonresponse("id % 5 > 0"), dof=9)[0],
        437 * C.query("id % 5 > 0")["poor"].mean(),
    ),
    "a calibrated certainty unit": (
        lambda: total(S.pips.calibrate({"adults": 2.8e7}), where="certainty"),
        'has changed their weights.*fixed="certainty"',
        lambda: total(
            S.pips.calibrate({"adults": 2.8e7}, fixed="certainty"), where="certainty", dof=1
        )[0],
        S.query("certainty")["poor"].sum(),
    ),
    "rounded replicate weights": (
        lambda: total(REPLICATED.round(dict.fromkeys(REPLICATED.filter(like="replicate_w"), 1))),
        "replicate weights seem to have been rounded.*Restore",
        lambda: total(REPLICATED),
        total(S),
    ),
    "a stratum that the frame lacks": (
        lambda: C.pips.select(n=dict.fromkeys([*set(C["stratum"]), "MN"], 2), strata="stratum"),
        "the frame does not have.*MN",
        lambda: len(C.pips.select(n=dict.fromkeys(set(C["stratum"]), 2), strata="stratum")),
        10,
    ),
}


def file_with_factors(factors):
    """Return a file of 48 rows whose replicates have these factors, as (rows, replicates)."""
    file = C.head(48)[["poor"]].assign(w=5.0)
    return file.join(pd.DataFrame(5.0 * factors).add_prefix("rep"))


@pytest.mark.parametrize("rho", [0.25, 0.26, 0.75, 0.86, 0.996])
def test_the_rho_that_a_warning_names_is_the_files(rho):
    signs = hadamard(32)[np.arange(48) // 2 + 1] * (-1) ** np.arange(48)[:, None]
    file = file_with_factors(1 + (1 - rho) * signs)
    with pytest.warns(PipsWarning, match=f'replicate_method="fay" with rho={rho} '):
        file.pips.declare("w", replicates="rep", replicate_method="brr")


@pytest.mark.parametrize("units", [6, 12, 48])
def test_a_jackknife_without_strata_is_not_taken_for_a_paired_one(units):
    file = file_with_factors((np.c_[:48] % units != np.arange(units)) * units / (units - 1))
    with pytest.warns(PipsWarning, match='takes replicate_method="jackknife"'):
        file.pips.declare("w", replicates="rep", replicate_method="brr")
    with no_warnings():
        file.pips.declare("w", replicates="rep", replicate_method="jackknife")


@pytest.mark.parametrize("sizes", [[46, 2], [12] * 4, [24, 24]])
def test_a_stratified_jackknife_is_taken_for_no_other(sizes):
    stratum = np.repeat(range(len(sizes)), sizes)
    n = np.array(sizes)[stratum]
    file = file_with_factors(np.where(np.c_[stratum] == stratum, n / (n - 1), 1) * (1 - np.eye(48)))
    with pytest.warns(PipsWarning, match="look like a stratified jackknife, which takes scale="):
        file.pips.declare("w", replicates="rep", replicate_method="brr")
    advised = file.pips.declare("w", replicates="rep", scale=list((n - 1) / n))
    by_design = file[["poor", "w"]].assign(h=stratum).pips.declare("w", strata="h")
    with no_warnings("dominant unit"):
        np.testing.assert_allclose(total(advised), total(by_design))


def test_a_part_is_accepted_only_where_dropping_the_record_works():
    areas = C.assign(area=C.index // 4).pips.select(
        n=3, strata="stratum", cluster="area", random_state=1
    )
    part = areas.pips.subsample(frac=1).query("stratum != 'OH'")
    with pytest.warns(PipsWarning, match="drop 'stage1_design_call' and 'design_call' to accept"):
        warned = total(part)
    with no_warnings():
        np.testing.assert_allclose(
            total(part.drop(columns=["stage1_design_call", "design_call"])), warned
        )
    with pytest.warns(PipsWarning, match="pass where= on the whole sample.$"):
        total(REPLICATED.query("stratum != 'OH'"))


@pytest.mark.parametrize("method", ["srs", "srs_wr"])
def test_a_later_stage_that_shrinks_to_one_unit_gets_that_stages_advice(method):
    areas = C.head(400).assign(area=np.arange(400) // 5)
    areas = areas.pips.select(n=6, cluster="area", method=method, random_state=1)
    master = areas.pips.subsample(n=2, keep="all", random_state=1)
    if method == "srs":
        with pytest.warns(PipsWarning, match='variance="with_replacement"'):
            master.pips.resize(1)
    with no_warnings(*["one random unit"] * (method == "srs")):
        assert master.pips.resize(1).pips.total("poor", variance="with_replacement")["se"][0] > 0


def test_compare_names_the_strata_that_any_n_leaves_out():
    sizes = [dict.fromkeys(set(C["stratum"]), 2) | {state: 0} for state in ("IL", "OH")]
    with pytest.warns(PipsWarning, match="Under srs, .* 2 strata: 'IL', 'OH'"):
        C.pips.compare("poor", "pop", sizes, strata="stratum", methods=["srs"])


def test_compare_names_no_stratum_that_only_the_baseline_leaves_out():
    frame = C.assign(pop=C["pop"].mask(C.index == 0, 0))
    n = dict.fromkeys(set(C["stratum"]), 2)
    with pytest.warns(PipsWarning, match=r"Under srs, .* 1 stratum: 'OH'\."):
        frame.pips.compare("poor", "pop", [n | {"OH": 0}], strata="stratum", methods=["srs"])
    with pytest.warns(PipsWarning, match="pps_wr, whose variance gives the column 'efficiency'"):
        frame.pips.compare("poor", "pop", 2, strata="stratum", methods=["srs"])


LOOKALIKES = [("New York", "new  York"), ("Straße", "STRASSE"), ("Caf\u00e9", "cafe\u0301")]


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(("meant", "written"), LOOKALIKES)
def test_the_recipe_makes_a_label_equal_its_lookalike(meant, written, dtype):
    sample = pd.DataFrame({"h": [written, "b"] * 4, "y": 1, "w": 2}).pips.declare("w")
    sample, where = sample.astype({"h": dtype}), f"h == {meant!r}"
    with no_warnings(), pytest.raises(PipsWarning, match="differs from") as caught:
        sample.pips.total("y", where=where)
    changed = eval("sample['h']" + str(caught.value).split("as with ")[1][:-1])
    assert sample.assign(h=changed).pips.total("y", where=where)["estimate"].item() == 8


@pytest.mark.parametrize("pair", LOOKALIKES)
def test_the_recipe_tidies_every_kind_of_lookalike(pair):
    frame = pd.DataFrame({"h": [*pair, 1, 1] * 2})
    with pytest.warns(PipsWarning, match="tidy them first") as caught:
        frame.pips.select(n=2, strata="h")
    tidied = eval("frame['h']" + str(caught[0].message).split("as with ")[1][:-1])
    with no_warnings():
        assert len(frame.assign(h=tidied).pips.select(n=2, strata="h")) == 4


def test_an_uneven_rescaling_names_its_range():
    parts = [
        state.pips.select(n=10, strata="stratum", random_state=k).pips.calibrate(population_size=90)
        for k, (_, state) in enumerate(C.groupby("stratum"))
    ]
    sample = pd.concat([parts[0], parts[1].eval("adjusted_weight = 2 * adjusted_weight")])
    with pytest.warns(PipsWarning, match="multiplied by 1 to 2 since|not alike") as caught:
        sample.pips.total("metro")
    assert len(caught) == 2


@pytest.mark.parametrize("factor", [1.0004, 12345])
def test_a_rescaling_is_named_with_its_digits(factor):
    sample = EQUAL.pips.calibrate(population_size=440)
    with pytest.warns(PipsWarning, match=f"multiplied by {factor} since"):
        sample.assign(adjusted_weight=sample["adjusted_weight"] * factor).pips.total("metro")


def test_sort_by_is_not_advised_where_it_is_refused():
    areas = pd.DataFrame({"c": range(8), "w": 3.0}).pips.declare("w", cluster="c")
    sample = areas.merge(pd.DataFrame({"k": range(4)}), how="cross").pips.subsample(n=2)
    with pytest.warns(PipsWarning, match='too small. Use method="generalized"'):
        sample.pips.replicate("sdr")


def test_no_formula_is_named_for_waves_that_share_none():
    declared = EQUAL.pips.drop_design().pips.declare("weight")
    pooled = pandas_pips.pool({1: REPLICATED, 2: declared}, independent=True)
    with pytest.warns(PipsWarning, match="To accept the formulas, use the waves as they were"):
        warned = pooled.pips.mean("poor")
    with no_warnings():
        plain = pandas_pips.pool({1: S, 2: declared}, independent=True).pips.mean("poor")
    pd.testing.assert_frame_equal(warned, plain)


def test_imputations_of_one_row_are_no_census():
    pupils = pd.DataFrame({"PV1": [4, 6, 5], "PV2": [5, 6, 7], "w": 9}).pips.declare("w")
    with pytest.warns(PipsWarning, match="one primary unit"):
        means = pupils.pips.mean(["PV1", "PV2"], where="PV1 == 4")
    with pytest.warns(PipsWarning, match="allows only for the imputation"):
        pandas_pips.combine_imputations(means)


@pytest.mark.parametrize(("fault", "advice", "remedy", "right"), CASES.values(), ids=CASES)
def test_it_works(fault, advice, remedy, right):
    with no_warnings():
        with pytest.raises((PipsError, PipsWarning), match=advice):
            fault()
        np.testing.assert_allclose(remedy(), right)
