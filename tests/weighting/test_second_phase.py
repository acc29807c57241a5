"""A second phase: against R, against enumeration, and beside the other calls."""

import io
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import two_phase_study as study
from studies.coverage_study import frames
from support import figures, pinned, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

R = pinned("r_two_phase.json")
FILE = pd.DataFrame(R["data"]).pips.declare(fpc="N")
C = pandas_pips.datasets.counties().assign(
    x=lambda f: np.log(f["pop"]), y=lambda f: f["poor"] ** 0.5
)
FIRST = C.pips.select("x", 30, strata="stratum", unit="id", random_state=1)
SECOND = FIRST.pips.second_phase("x", 20, strata="metro", random_state=1)


def agree(result, theirs, rtol):
    assert_allclose(result["estimate"], theirs["estimate"], rtol=1e-9)
    assert_allclose(result["se"], theirs["se"], rtol=rtol)


def test_lohrs_veterans_against_r():
    counts = {"a": (804, 72, 11), "b": (505, 505, 211), "c": (755, 67, 49)}
    rows = [(c, k < n, k < yes) for c, (first, n, yes) in counts.items() for k in range(first)]
    first = pd.DataFrame(rows, columns=["class", "asked", "y"]).assign(w=1).pips.declare("w")
    result = first.pips.second_phase(strata="class", selected="asked").pips.mean("y")
    agree(result, R["veterans"], 0.002)
    first_n, n, _ = np.array(list(counts.values())).T
    share = first_n**2 / n
    satterthwaite = share.sum() ** 2 / (share**2 / (n - 1)).sum()
    assert result[["dof", "n"]].to_numpy().tolist() == [[int(satterthwaite), 644]]


def test_against_r():
    stratified = FILE.pips.second_phase(strata="g", selected="chosen")
    plain = FILE.pips.second_phase(selected="chosen")
    agree(stratified.pips.mean("y"), R["mean"], 0.005)
    agree(stratified.pips.total("y"), R["total"], 0.005)
    agree(plain.pips.mean("y", by="g"), R["domains"], 0.005)
    agree(plain.pips.calibrate(to_sample="x").pips.mean("y"), R["regression"], 0.03)


def test_over_all_second_phases_of_a_census():
    """The total is unbiased, and so is its variance."""
    first = pd.DataFrame({"y": [3, 9, 4, 1, 20, 31, 26], "g": list("aaaabbb"), "N": 7})
    first = first.pips.declare(fpc="N")
    found = np.vstack(
        [
            figures(
                first.pips.second_phase(strata="g", selected=first.index.isin(a + b)).pips.total(
                    "y"
                )
            )
            for a, b in product(combinations(range(4), 2), combinations(range(4, 7), 2))
        ]
    )
    assert_allclose(found.mean(axis=0), [first["y"].sum(), found[:, 0].var()])


def test_a_phase_within_clusters_is_a_second_stage():
    listing = C.assign(area=C.index // 9, N=80, M=9)[:432]
    chosen = listing.assign(chosen=listing.index % 9 < 3)
    phases = chosen.pips.declare(cluster="area", fpc="N").pips.second_phase(
        strata="area", selected="chosen"
    )
    stages = chosen.query("chosen").pips.declare(cluster=["area", "id"], fpc=["N", "M"])
    columns = ["estimate", "variance", "dof"]
    assert_allclose(phases.pips.total("y")[columns], stages.pips.total("y")[columns])


def test_the_variance_in_a_simulation():
    frame = study.observed(frames()["midwest"])
    found = study.ratios(frame, "πPS", 120, ["πPS"])
    assert found[["linearised", "replicates"]].stack().between(0.75, 1.35).all()
    assert found["bias"].abs().max() < 0.02


def test_the_draw():
    assert SECOND.groupby("metro")["second_phase"].sum().tolist() == [20, 20]
    chance = 20 * SECOND["x"] / SECOND.groupby("metro")["x"].transform("sum")
    assert_allclose(
        SECOND["adjusted_weight"], SECOND["second_phase"] * SECOND["design_weight"] / chance
    )
    assert SECOND[FIRST.columns].equals(FIRST)


def test_a_seed_gives_these_rows_and_is_recorded():
    small = FIRST.pips.second_phase("x", 2, strata="metro", random_state=7)
    assert small.query("second_phase")["id"].tolist() == [652, 1208, 2012, 2996]
    drawn = FIRST.pips.second_phase(n=9)
    seed = int(drawn["design_steps"].iloc[0].partition("seed=")[2])
    assert FIRST.pips.second_phase(n=9, random_state=seed).equals(drawn)


def test_it_does_not_repeat_the_first_phases_random_numbers():
    frame = pd.DataFrame({"id": range(4000), "one": 1})
    first = frame.pips.select("one", frac=0.5, method="poisson", random_state=1)
    second = first.pips.second_phase("one", frac=0.5, method="poisson", random_state=1)
    again = frame[: len(first)].pips.select("one", frac=0.5, method="poisson", random_state=1)
    assert second["second_phase"].iloc[again["id"]].mean() == pytest.approx(0.5, abs=0.06)


def test_a_poisson_phase_has_horvitz_and_thompsons_variance():
    census = C.pips.select(frac=1, random_state=1)
    second = census.pips.second_phase("x", 60, "poisson", random_state=1)
    q, y = (60 * C["x"] / C["x"].sum())[second["second_phase"]], C["y"][second["second_phase"]]
    assert_allclose(
        figures(second.pips.total("y")), [[(y / q).sum(), ((1 - q) * (y / q) ** 2).sum()]]
    )


def test_after_a_census_it_is_the_sample_that_select_would_give():
    second = C.pips.select(frac=1, random_state=1).pips.second_phase("pop", 40, random_state=1)
    chosen = second.query("second_phase")
    alone = C.loc[chosen.index].assign(prob=1 / chosen["adjusted_weight"]).pips.declare(prob="prob")
    columns = ["estimate", "variance", "dof"]
    assert_allclose(second.pips.total("y")[columns], alone.pips.total("y")[columns])


STEPS = {
    "alone": lambda s: s.pips.second_phase("x", 20, strata="metro", random_state=1),
    "poisson": lambda s: s.pips.second_phase("x", 40, "poisson", random_state=1),
    "between steps": lambda s: (
        s.pips.adjust_nonresponse("id % 9 > 0", by="metro")
        .pips.second_phase(n=25, strata="metro", random_state=1)
        .pips.adjust_nonresponse("id % 7 > 0")
        .pips.calibrate({"x": C["x"].sum()}, population_size=len(C))
    ),
    "to the sample": lambda s: STEPS["alone"](s).pips.calibrate(to_sample=["x", "stratum"]),
}


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("replicated_first", [False, True])
def test_replicates_agree_with_the_formula(steps, replicated_first):
    def replicated(sample):
        return sample.pips.replicate(replicates=256, random_state=1)

    make = STEPS[steps]
    sample = make(replicated(FIRST)) if replicated_first else replicated(make(FIRST))
    assert_allclose(
        figures(sample.pips.total("y")), figures(make(FIRST).pips.total("y")), rtol=0.12
    )


@pytest.mark.parametrize("method", ["jackknife", "bootstrap", "brr", "fay", "jk2", "sdr"])
def test_every_kind_of_replicate(method):
    first = C.pips.select(n=100, random_state=1).pips.second_phase(
        n=8, strata="stratum", random_state=1
    )
    variances = [
        first.pips.replicate(method, random_state=k).pips.mean("x")["variance"][0] for k in range(4)
    ]
    assert 0.8 < np.mean(variances) / first.pips.mean("x")["variance"][0] < 1.3


def through(kind, frame):
    getattr(frame, f"to_{kind}")(file := io.BytesIO())
    file.seek(0)
    return getattr(pd, f"read_{kind}")(file)


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet", "stata"])
def test_the_new_steps_survive_a_file(kind):
    sample = SECOND.pips.calibrate(to_sample=["x", "stratum"])
    sample = sample.pips.adjust_weights(1 + SECOND["metro"] / 9)
    sample = sample.assign(y=sample["y"].where(sample["second_phase"]))
    read = through(kind, sample).sample(frac=1, random_state=1)
    assert_allclose(
        figures(read.pips.mean("y", by="metro")), figures(sample.pips.mean("y", by="metro"))
    )


def test_parts_with_and_without_a_second_phase_can_be_joined():
    a, b, c = (
        C[C["stratum"] == h].pips.select(n=40, strata="stratum", random_state=1)
        for h in ("IL", "IN", "OH")
    )
    parts = [
        a.pips.second_phase(n=15, random_state=1).pips.calibrate(to_sample="x"),
        b.pips.second_phase(n=9, random_state=1),
        c,
    ]
    apart = pd.concat([part.pips.total("y") for part in parts])
    joined = pd.concat(parts).pips.total("y")
    assert_allclose(figures(joined)[0], figures(apart).sum(axis=0))
    assert apart["dof"].min() < joined["dof"][0] <= apart["dof"].sum()


def test_degrees_of_freedom_are_those_of_the_poorer_phase():
    many = C.assign(h=C.index // 2, w=5)[:436].pips.declare("w", strata="h")
    assert many.pips.second_phase(n=30, random_state=1).pips.mean("y")["dof"][0] in range(26, 30)
    few = C.assign(area=C.index // 44, w=5).pips.declare("w", cluster="area")
    assert few.pips.second_phase(n=200, random_state=1).pips.mean("y")["dof"][0] == 9


def test_a_few_followed_up_rows_set_the_degrees_of_freedom():
    """Three rows stand for 200 nonrespondents. With 201 degrees of freedom, 84% would cover."""
    rng = np.random.default_rng(1)
    first = pd.DataFrame({"answered": np.arange(400) < 200, "w": 50}).pips.declare("w")
    second = first.pips.second_phase(n={True: 200, False: 3}, strata="answered", random_state=1)
    noise = pd.DataFrame(rng.normal(size=(400, 400))).add_prefix("y")
    result = second.join(noise).pips.mean(list(noise))
    assert (result["dof"] == 2).all()
    assert (result["ci_low"] * result["ci_high"] < 0).mean() > 0.93


def test_whole_clusters_cannot_be_declared():
    first = C.assign(area=C.index // 4, N=200).pips.declare(cluster="area", fpc="N")
    with pytest.raises(DesignError, match="pass the same condition to adjust_nonresponse"):
        first.pips.second_phase(selected="area % 3 == 0")
    assert first.pips.second_phase(selected="id % 3 == 0")["second_phase"].any()


def test_a_step_at_which_all_answer_does_not_hide_the_first_phase():
    found, expected = (
        sample.pips.calibrate(to_sample="x").pips.total("y")
        for sample in (SECOND.pips.adjust_nonresponse("id > 0"), SECOND)
    )
    assert_allclose(figures(found), figures(expected))


def test_a_single_replicate_is_made_again():
    first = C.assign(area=C.index % 3).pips.select(n=2, cluster="area", random_state=1)
    second = first.pips.second_phase(n=50, random_state=1).pips.replicate("jk2", random_state=1)
    assert len(second.pips.calibrate(to_sample="x").pips.replicate_scales()) == 1


@pytest.mark.parametrize(
    "then",
    [
        lambda s: s.pips.adjust_nonresponse("id % 5 > 0").pips.calibrate(to_sample="x"),
        lambda s: s.pips.subsample(n=3, short_strata="take_all", random_state=1),
    ],
)
def test_a_common_factor_leaves_the_design_effect(then):
    first = C.assign(area=C.index // 6).pips.select(n=40, cluster="area", random_state=1)
    deff = [then(first.pips.adjust_weights(c)).pips.mean("y")["deff"][0] for c in (1, 0.5, 100)]
    assert_allclose(deff, deff[0])


def test_a_file_of_replicates():
    def published(method):
        file = FIRST.pips.replicate(method, random_state=1).pips.drop_design()
        return file.pips.declare("weight", replicates="replicate_weight_", replicate_method=method)

    with pytest.raises(DesignError, match="show 6.% of the second phase's variance"):
        published("bootstrap").pips.second_phase("x", 20, strata="metro", random_state=1)
    second = published("fay").pips.second_phase("x", 20, strata="metro", random_state=1)
    found, expected = second.pips.mean("y"), SECOND.pips.mean("y")
    assert_allclose(found[["estimate", "dof"]], expected[["estimate", "dof"]])
    assert_allclose(found["se"], expected["se"], rtol=0.2)
    with pytest.raises(DesignError, match="those of a file are not kept"):
        second.pips.calibrate(to_sample="x")


class TestAmongCertaintyUnits:
    FRAME = pd.DataFrame({"top": np.arange(2020) < 20, "y": np.arange(2020) % 13})
    FIRST = FRAME.pips.select(n={True: 20, False: 40}, strata="top", random_state=1)

    @pytest.mark.parametrize("method", ["generalized", "fay"])
    def test_a_files_replicates_would_hide_it(self, method):
        file = self.FIRST.pips.replicate(method, random_state=1).pips.drop_design()
        file = file.pips.declare("weight", replicates="replicate_weight_", replicate_method=method)
        with pytest.raises(DesignError, match="in some rows only 0%"):
            file.pips.second_phase(n=10, strata="top", random_state=1)

    def test_paired_replicates_keep_its_degrees_of_freedom(self):
        second = self.FIRST.pips.second_phase(n=10, strata="top", random_state=1)
        result = second.pips.replicate("fay", random_state=1).pips.total("y", where="top")
        assert result["dof"][0] == 9


def test_it_shows_in_the_summary_and_in_print():
    sample = SECOND.pips.adjust_nonresponse("id % 4 > 0").pips.calibrate(to_sample="x")
    table, chosen = sample.pips.summary(), SECOND.query("second_phase")
    assert table["second_phase"].tolist() == chosen.groupby("stratum").size().tolist()
    assert_allclose(
        table["response_rate"], (chosen["id"] % 4 > 0).groupby(chosen["stratum"]).mean()
    )
    text = " ".join(str(sample.pips).split())
    assert "A second phase took 40 of 150 rows in 2 strata" in text
    assert "to 2 totals estimated from the larger sample" in text


def test_the_users_own_column_can_declare_it():
    marked = FIRST.assign(second_phase=FIRST["id"] % 2)
    assert marked.pips.second_phase(selected="second_phase")["second_phase"].equals(
        marked["second_phase"]
    )
    with pytest.raises(FrameError, match="second_phase"):
        marked.pips.second_phase(n=5)


def test_short_strata_can_be_taken_whole():
    with pytest.raises(DesignError, match='short_strata="take_all"'):
        FIRST.pips.second_phase(n=70, strata="metro")
    second = FIRST.pips.second_phase(n=70, strata="metro", short_strata="take_all")
    assert second["second_phase"].sum() == 70 + FIRST["metro"].sum()


def test_a_size_of_0_warns():
    with pytest.warns(PipsWarning, match="size 0"):
        FIRST.assign(x=FIRST["x"] * FIRST["metro"]).pips.second_phase("x", 9)


def test_independent_waves_can_be_pooled():
    other = C.pips.select("x", 30, strata="stratum", unit="id", random_state=2)
    change = SECOND.pips.change("y", other)
    variances = SECOND.pips.total("y")["variance"] + other.pips.total("y")["variance"]
    assert_allclose(change["variance"], variances)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: FIRST.pips.second_phase(n=1, strata="metro"), DesignError, "only one randomly"),
        (lambda: FIRST.pips.second_phase(selected="id == id.min()"), DesignError, "only one"),
        (lambda: FIRST.pips.second_phase(strata="metro", selected="metro"), DesignError, "no row"),
        (lambda: FIRST.pips.second_phase(n=4, selected="metro"), DesignError, "n=4 has no part"),
        (lambda: FIRST.pips.second_phase(), DesignError, "or selected="),
        (lambda: FIRST.pips.second_phase("x", 9, "pps_wr"), DesignError, "not supported"),
        (lambda: FIRST.pips.second_phase(None, 9, "linear_systematic"), DesignError, "not supp"),
        (lambda: FIRST.pips.second_phase("x", 9, "cube"), DesignError, "not supported"),
        (
            lambda: FIRST.assign(x=np.nan).pips.second_phase("x", 9),
            FrameError,
            "size 'x' is missing",
        ),
        (lambda: C.pips.second_phase(n=9), FrameError, "select"),
        (lambda: SECOND.pips.second_phase(n=9), DesignError, "a third"),
        (lambda: SECOND.pips.subsample(n=1), DesignError, "below a second phase"),
        (lambda: SECOND.pips.change("y", FIRST), DesignError, "linked waves"),
        (lambda: pandas_pips.pool({1: FIRST, 2: SECOND}), DesignError, "linked waves"),
        (lambda: SECOND.query("second_phase").pips.total("y"), FrameError, "rows"),
        (
            lambda: through_csv(SECOND).drop(columns="design_step1_value1").pips.total("y"),
            FrameError,
            "lacks",
        ),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
