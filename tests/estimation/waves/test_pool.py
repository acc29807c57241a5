"""Pooled waves: linked samples, independent ones and declared files."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from studies import eight_waves
from support import figures, may_warn, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning, pool

C = pandas_pips.datasets.counties().assign(
    x=lambda f: np.log(f["pop"]), d=lambda f: f["id"] // 2 % 5, rate=lambda f: f["poor"] / f["pop"]
)
DESIGN = {"strata": "stratum", "unit": "id", "keep": "all"}
HOMES = pd.DataFrame({"home": range(8)})


def answered(wave, k):
    noise = np.sin(wave["id"] * (k + 1) + wave.get("home", 0))
    return wave.assign(y=wave["rate"] + 0.02 * noise + k / 100, one=1.0)


def masters():
    first = C.pips.select("x", 16, random_state=1, **DESIGN)
    return [answered(first.pips.rotate(3 * k), k) for k in range(3)]


def in_two_stages():
    waves, homes = [], None
    for k, master in enumerate(masters()):
        listing = master.query("selected").merge(HOMES, how="cross")
        options = {"unit": "home", "keep": "all", "random_state": 1, "overlap_with": homes}
        homes = listing.pips.subsample(n=4, **options).pips.rotate()
        wave = answered(homes, k).pips.adjust_nonresponse(f"(id + home + {k}) % 7 > 0")
        waves.append(wave.pips.calibrate({"metro": C["metro"].value_counts() * 8}) if k else wave)
    return waves


def files(replicates=False):
    waves = [
        answered(C, k).assign(w=3.0 + k, psu=C["id"] % (6 + 2 * k * (not replicates)))
        for k in range(3)
    ]
    waves = [wave.pips.declare("w", strata="stratum", cluster="psu") for wave in waves]
    if replicates:
        jackknives = (wave.pips.replicate("jackknife", random_state=1) for wave in waves)
        return [
            wave.pips.drop_design().pips.declare(
                "weight", replicates="replicate_weight_", replicate_method="jackknife", scale=5 / 6
            )
            for wave in jackknives
        ]
    return waves


def named(waves):
    return dict(zip(["May", "June", "July"], waves, strict=False))


LINKED = {"masters": masters(), "two stages": in_two_stages()}
APART = {
    "seeds": (
        [answered(C.pips.select("x", 16, random_state=k, **DESIGN), k) for k in range(3)],
        None,
    ),
    "strata": (
        [masters()[0], answered(C.pips.select(n=40, strata="metro", random_state=1), 1)],
        None,
    ),
    "files": (files(), True),
    "replicates": (files(replicates=True), True),
}
ALL = {name: (waves, None) for name, waves in LINKED.items()} | APART
ALL |= {"paired files": (files(), False), "paired replicates": (files(True), False)}
linked = pytest.mark.parametrize("waves", LINKED.values(), ids=LINKED)
every = pytest.mark.parametrize(("waves", "independent"), ALL.values(), ids=ALL)
CALLS = {
    "total": ("y",),
    "mean": ("y",),
    "ratio": ("y", "x"),
    "proportion": ("d",),
    "count": ("d",),
    "quantile": ("y",),
    "std": ("y",),
    "gini": ("y",),
    "regress": ("y ~ x",),
}


#: What tests/identities lacks: three waves, masters, rotation at two stages and unlike files.
beyond_identities = pytest.mark.parametrize(
    ("waves", "independent"),
    [ALL[name] for name in ("masters", "two stages", "replicates", "paired files")],
)


@beyond_identities
def test_each_wave_has_its_own_figures(waves, independent):
    year = pool(named(waves), independent=independent)
    for call, arguments in CALLS.items():
        ours = getattr(year.pips, call)(*arguments, by="wave")
        own = pd.concat(getattr(wave.pips, call)(*arguments) for wave in waves)
        columns = ["estimate", "variance", "dof", "ci_low", "n"]
        assert_allclose(ours[columns], own[columns], rtol=1e-7, err_msg=call)
    own = pd.concat(wave.pips.test_independence("d", "metro") for wave in waves)
    assert_allclose(year.pips.test_independence("d", "metro", by="wave")["p_value"], own["p_value"])


@beyond_identities
@pytest.mark.parametrize("call", ["mean", "proportion", "regress", "quantile"])
def test_the_covariance_gives_the_contrasts(waves, independent, call):
    year = getattr(pool(named(waves), independent=independent).pips, call)
    for by, base in ((["metro", "wave"], "May"), (["wave", "metro"], False)):
        cells = year(*CALLS[call], by=by, covariance=True)
        gaps = year(*CALLS[call], by=by, contrast=base, covariance=True)
        outer, last = (cells[name].nunique() for name in by)
        steps = np.kron(np.eye(outer), np.eye(last)[1:] - np.eye(last)[:1])
        c = np.kron(steps, np.eye(len(cells) // (outer * last)))
        expected = c @ cells.pips.covariance().to_numpy() @ c.T
        assert_allclose(gaps.pips.covariance(), expected, atol=1e-8 * cells["variance"].max())


@linked
@pytest.mark.parametrize("options", [{}, {"variance": "with_replacement"}, {"dof": "effective"}])
def test_a_contrast_is_a_change(waves, options):
    year, columns = pool(named(waves)), ["estimate", "variance", "dof"]
    ours = year.pips.total("y", by=["d", "wave"], contrast="May", covariance=True, **options)
    for label, wave in list(named(waves).items())[1:]:
        change = wave.pips.change("y", waves[0], by="d", covariance=True, **options)
        own = ours[ours["contrast"] == f"{label} - May"]
        assert_allclose(own[columns], change[columns])
        assert_frame_equal(own.pips.covariance(), change.pips.covariance())


@every
def test_an_average_is_the_mean_of_the_waves(waves, independent):
    mean = {"year": dict.fromkeys(named(waves), 1 / len(waves))}
    by_wave = pool(named(waves), independent=independent)
    average = pool(named(waves), independent=independent, average=True)
    expected = by_wave.pips.total("y", by=["metro", "wave"], contrast=mean)
    assert_allclose(figures(average.pips.total("y", by="metro")), figures(expected))
    assert_allclose(figures(average.pips.gini("y")), figures(by_wave.pips.gini("y")))


@pytest.mark.parametrize(("waves", "independent"), APART.values(), ids=APART)
def test_independent_waves_add_their_variances_and_dof(waves, independent):
    own = pd.concat(wave.pips.mean("y") for wave in waves[:2])
    year = pool(named(waves), independent=independent)
    gap = year.pips.mean("y", by="wave", contrast="May").iloc[0]
    assert_allclose(gap[["variance", "dof"]].tolist(), own[["variance", "dof"]].sum())
    assert year.pips.mean("y")["dof"].item() == sum(w.pips.mean("y")["dof"].item() for w in waves)


def test_independent_files_are_the_strata_of_one():
    stacked = pd.concat(w.pips.drop_design().assign(k=k) for k, w in enumerate(files()))
    one = stacked.pips.declare("weight", strata=["k", "stratum"], cluster="psu")
    year = pool(named(files()), independent=True)
    for call in ("mean", "quantile", "regress"):
        ours, theirs = (getattr(s.pips, call)(*CALLS[call], by="metro") for s in (year, one))
        assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("replicates", [False, True])
def test_paired_files_are_a_panel(replicates):
    wave = files(replicates)[0]
    year = pool({1: wave, 2: wave.eval("y = y + x")}, independent=False)
    columns = ["estimate", "variance", "dof"]
    gap = year.pips.mean("y", by="wave", contrast=1)
    assert_allclose(gap[columns], wave.pips.mean("x")[columns])


def test_a_statistic_of_ones_own():
    year = pool(named(files(True)), independent=True)
    own = year.pips.estimate(lambda f, w: np.average(f["y"], weights=w), by="wave", contrast="May")
    assert_allclose(figures(own), figures(year.pips.mean("y", by="wave", contrast="May")))
    with pytest.raises(DesignError, match="linked samples.*derive"):
        pool(named(masters())).pips.estimate(lambda f, w: w.sum())


@linked
def test_a_term_for_the_wave_is_close_to_the_change(waves):
    year = pool(named(waves))
    model = year.pips.regress("y ~ wave", covariance=True)[1:]
    gaps = year.pips.mean("y", by="wave", contrast="May", covariance=True)
    assert_allclose(model["estimate"], gaps["estimate"])
    assert_allclose(model.pips.covariance(), gaps.pips.covariance(), rtol=0.2)


def test_the_average_of_a_systematic_panel_is_no_surer_than_its_waves_allow():
    sample = C.pips.select(n=60, method="systematic", sort_by="rate", unit="id", random_state=1)
    waves = [answered(sample, k) for k in range(3)]
    own = np.mean([wave.pips.total("y")["variance"].item() for wave in waves])
    average = pool(named(waves), average=True).pips.total("y")["variance"].item()
    assert own / 3 < average < own


@may_warn("one random unit")
def test_one_area_a_stratum_with_collapsed_strata():
    sample = C.pips.select("x", 1, strata=["stratum", "d"], unit="id", random_state=1)
    old, new = (answered(sample, k).pips.collapse_strata() for k in range(2))
    expected = new.assign(gap=new["y"] - old["y"]).pips.total("gap")
    gap = pool({1: old, 2: new}).pips.total("y", by="wave", contrast=1)
    for result in (gap, new.pips.change("y", old)):
        assert_allclose(result[["variance", "dof"]], expected[["variance", "dof"]])


@every
def test_a_pooled_frame_survives_files_and_a_sort(waves, independent):
    year = pool(named(waves), independent=independent, name="month")
    year.to_parquet(file := io.BytesIO())
    expected = year.pips.mean("y", by=["metro", "month"], contrast="May")
    for other in (through_csv(year), pd.read_parquet(file), year.sample(frac=1, random_state=1)):
        found = other.pips.validate().pips.mean("y", by=["metro", "month"], contrast="May")
        assert_frame_equal(found, expected)
    assert f"{len(waves)} pooled waves" in repr(year.pips)


def test_waves_of_different_depth_and_a_pool_that_has_lost_one():
    waves = [masters()[0], *in_two_stages()[1:]]
    year = through_csv(pool(named(waves)))
    gaps = year.pips.mean("y", by="wave", contrast="June")
    changes = [wave.pips.change("y", waves[1], statistic="mean") for wave in waves[::2]]
    assert_allclose(figures(gaps), figures(pd.concat(changes)))
    rest = year.query("wave != 'May'").pips.mean("y", by="wave", contrast="June")
    assert_allclose(figures(rest), figures(gaps[1:]))
    with pytest.raises(FrameError, match="In wave 'July': .*missing"):
        year.query("wave != 'July' or design_draw != 2").pips.mean("y")


def test_totals_that_count_the_population_wrongly():
    waves = named(masters())
    with pytest.warns(PipsWarning, match="adds up 3 waves"):
        pool(waves).pips.total("y", by="metro")
    with pytest.warns(PipsWarning, match="adds up 2 waves"):
        pool(waves).eval("summer = wave > 'May'").pips.count("d", by="summer")
    for options in ({"by": "wave"}, {"where": "wave == 'May'"}):
        with pytest.warns(PipsWarning, match="divided by 3.*only 1 of"):
            pool(waves, average=True).pips.total("y", **options)
        pool(waves).pips.total("y", **options)


def test_waves_whose_columns_differ():
    may, june, _ = masters()
    year = pool({"May": may.rename(columns={"y": "Y"}), "June": june.assign(z=1)}, average=True)
    assert_allclose(figures(year.pips.mean("y")), figures(pool({1: may, 2: june}).pips.mean("y")))
    with pytest.raises(FrameError, match="'z' is missing"):
        year.pips.total("z")
    with pytest.warns(PipsWarning, match="no value in wave 'May'"):
        year.pips.total("z", missing="drop")
    with pytest.raises(FrameError, match="'d' holds text in wave 2, and numbers in wave 1"):
        pool({1: may, 2: june.assign(d="north")})


def test_what_is_refused():
    may, june, _ = masters()
    year = pool({1: may, 2: june})
    for error, cause, call in (
        (DesignError, "mapping of labels", lambda: pool([may, june])),
        (DesignError, "label of its own", lambda: pool({1: may, "1": june})),
        (FrameError, "another name=", lambda: pool({1: may, 2: june}, name="stratum")),
        (DesignError, "pooled already", lambda: pool({1: year, 2: june})),
        (FrameError, "In wave '2'.*no design", lambda: pool({1: may, 2: C})),
        (DesignError, "Pass independent=True", lambda: pool(named(files()))),
        (FrameError, "one seed", lambda: pool({1: may, 2: june}, independent=True)),
        (FrameError, "different seeds", lambda: pool(named(APART["seeds"][0]), independent=False)),
        (FrameError, "pooled apart", pd.concat([year, pool({3: may})]).pips.validate),
        (DesignError, "on each wave", year.pips.replicate),
        (DesignError, "on each wave", year.pips.rotate),
        (DesignError, "on each wave", lambda: year.pips.calibrate({"x": 1})),
        (DesignError, "on each wave", lambda: year.pips.assign_estimates("y")),
    ):
        with pytest.raises(error, match=cause):
            call()
    mixed = {1: files(True)[0], 2: files()[1]}
    with pytest.raises(DesignError, match="call replicate.. on the others"):
        pool(mixed, independent=True)
    pool(mixed | {2: mixed[2].pips.replicate(random_state=1)}, independent=True).pips.mean("y")


def test_permanent_numbers_link_waves_whose_strata_differ():
    frame = C.assign(u=C["id"] * 0.618034 % 1)
    options = {"method": "pareto", "prn": "u", "unit": "id"}
    waves = {h: frame.pips.select("x", 9, strata=h, **options) for h in ("stratum", "metro")}
    with pytest.raises(FrameError, match="prn= may have linked them"):
        pool(waves)


def test_one_seed_within_certainty_units_links_waves():
    def wave(first, second):
        areas = C.pips.select("pop", 6, strata="stratum", unit="id", random_state=first)
        return areas.merge(HOMES, how="cross").pips.subsample(n=3, random_state=second)

    with pytest.raises(FrameError, match="later stage with the same"):
        pool({1: wave(1, 9), 2: wave(2, 9)})
    pool({1: wave(1, 1), 2: wave(2, 2)}).pips.mean("pop")


def test_eight_waves_in_a_simulation():
    """A slice of the study. The bands are three standard errors for 150 repetitions."""
    found = eight_waves.findings(batches=3)
    assert found["ratio"].between(0.7, 1.45).all() and (found["covers"] >= 0.9).all()
