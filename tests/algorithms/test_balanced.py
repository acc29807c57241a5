"""The balanced and the spatial methods, which have no π_ij to enumerate."""

import numpy as np
import pandas as pd
import pytest
from definitions import capped
from scipy import stats
from scipy.spatial import cKDTree
from support import columns_for, copies, figures, frame_of, may_warn, no_warnings, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

DEFAULTS = {"cube": "deville_tille", "local_pivotal": "local_mean", "local_cube": "local_residual"}
every_method = pytest.mark.parametrize("method", DEFAULTS)

RNG = np.random.default_rng(0)
SMALL = frame_of([3, 7, 4, 0, 6, 5, 40, 8, 1, 9], a=RNG.normal(size=10), b=RNG.normal(size=10))
SMALL = SMALL.assign(one=1, twice=2 * SMALL["a"], flag=SMALL["id"] < 4, row=SMALL["id"] // 3)
SMALL = SMALL.assign(column=SMALL["id"] % 3, kind=list("aabbccabca"))
FIELD = frame_of(RNG.uniform(1, 3, 1500), east=RNG.random(1500), north=RNG.random(1500))
FIELD = FIELD.assign(
    y=FIELD.eval("x * (10 + 3 * east + 2 * north)") + RNG.normal(size=1500),
    kind=RNG.choice(list("abc"), 1500),
    block=FIELD["id"] // 5,
    half=FIELD["id"] // 750,
)


def select(method, frame=FIELD, size="x", n=60, seed=1, **options):
    options = columns_for(method, "east", "north") | options
    return frame.pips.select(size, n, method=method, random_state=seed, **options)


@may_warn("size of 0")
@every_method
@pytest.mark.parametrize(
    ("size", "columns"),
    [
        ("x", ["a", "b"]),
        (None, ["a", "b"]),
        ("x", ["one"]),
        ("x", ["a", "twice", "x", "one", "flag"]),
        (None, ["row", "column"]),
        ("x", ["flag"]),
    ],
    ids=["plain", "no size", "constant", "redundant", "grid", "tied"],
)
def test_n_is_fixed_and_units_have_their_probabilities(method, size, columns):
    times, options = 4000, columns_for(method, *columns)
    sample = select(method, copies(SMALL, times), size, 4, strata="rep", **options)
    pi = capped(SMALL["x"], 4) if size else np.full(10, 0.4)
    assert (np.bincount(sample["rep"]) == 4).all()
    np.testing.assert_allclose(sample["inclusion_prob"], pi[sample["id"]])
    seen = np.bincount(sample["id"], minlength=10)
    tail = np.minimum(stats.binom.cdf(seen, times, pi), stats.binom.sf(seen - 1, times, pi))
    assert tail.min() > 1e-5


def test_classes_are_met_exactly_where_they_can_be():
    frame = frame_of([1] * 60, kind=list("aab" * 20), other=list("x" * 30 + "y" * 30))
    sample = select("cube", copies(frame, 200), None, 12, strata="rep", balance=["kind", "other"])
    assert set(sample.query("kind == 'a'").groupby("rep").size()) == {8}
    assert set(sample.query("other == 'x'").groupby("rep").size()) == {6}


@pytest.mark.parametrize("method", ["cube", "local_cube"])
def test_balanced_totals_vary_far_less(method):
    options = columns_for(method, "east", "north")
    balanced = FIELD.pips.design("x", 100, method=method, **options).simulate("east", 100, 1)
    plain = FIELD.pips.design("x", 100, method="sampford").variance("east")
    assert ((balanced["estimate"] - FIELD["east"].sum()) ** 2).mean() < plain / 10


@pytest.mark.parametrize("method", ["local_pivotal", "local_cube"])
def test_a_spread_sample_has_even_voronoi_cells(method):
    def imbalance(sample):
        places = ["east", "north"]
        _, nearest = cKDTree(sample[places]).query(FIELD[places].to_numpy())
        return np.var(np.bincount(nearest) * len(sample) / len(FIELD))

    spread, plain = (
        np.mean([imbalance(select(m, size=None, seed=k)) for k in range(8)])
        for m in (method, "srs")
    )
    assert spread < 0.4 * plain


def test_far_apart_pairs_give_one_unit_each():
    frame = frame_of([1] * 20, east=np.arange(20) // 2 * 100 + np.arange(20) % 2)
    sample = select("local_pivotal", copies(frame, 50), None, 10, strata="rep", spread="east")
    assert (sample.groupby(["rep", sample["id"] // 2]).size() == 1).all()


def test_deville_and_tilles_formula():
    sample = select("cube")
    pi = sample["inclusion_prob"].to_numpy()
    a, t = np.column_stack([pi, sample[["east", "north"]]]) / pi[:, None], sample["y"] / pi
    c = (1 - pi) * 60 / (60 - 3)
    b = np.linalg.solve(a.T @ (c[:, None] * a), a.T @ (c * t))
    assert sample.pips.total("y")["variance"].item() == pytest.approx(c @ (t - a @ b) ** 2)


def test_grafstrom_and_schelins_formula():
    sample = select("local_pivotal")
    t, places = (sample["y"] * sample["design_weight"]).to_numpy(), sample[["east", "north"]]
    nearest = cKDTree(places).query(places.to_numpy(), 2)[1][:, 1]
    expected = ((t - t[nearest]) ** 2).sum() / 2
    assert sample.pips.total("y")["variance"].item() == pytest.approx(expected)


@every_method
def test_the_variance_estimate_is_near_the_simulated_one(method):
    design = FIELD.pips.design("x", 100, method=method, **columns_for(method, "east", "north"))
    runs = design.simulate("y", 400, random_state=1)
    assert abs(runs["estimate"].mean() - FIELD["y"].sum()) < 4 * runs["estimate"].sem()
    assert 0.6 < runs["variance"].mean() / runs["estimate"].var() < 1.5


@every_method
def test_the_variance_survives_a_file_without_the_users_columns(method):
    options = {"balance": ["east", "kind"]} if "cube" in method else {}
    sample = select(method, strata="half", **options)
    back = through_csv(sample.drop(columns=["east", "north"])).sample(frac=1, random_state=0)
    with no_warnings():
        ours, theirs = (s.pips.mean("y", by="kind") for s in (sample, back))
    np.testing.assert_allclose(figures(theirs), figures(ours), rtol=1e-9)
    assert set(theirs["variance_method"]) == {DEFAULTS[method]}


@every_method
def test_a_domain_is_its_variable_with_zeros(method):
    sample = select(method, strata="half")
    zeros = [sample.assign(y=sample["y"] * (sample["kind"] == k)).pips.total("y") for k in "abc"]
    np.testing.assert_allclose(
        figures(sample.pips.total("y", by="kind")), figures(pd.concat(zeros))
    )


@every_method
def test_a_loss_in_the_stored_columns_is_loud(method):
    sample = select(method)
    name = sample.filter(regex="design_(balance|spread)").columns[-1]
    with pytest.raises(FrameError, match="deville"):
        sample.drop(columns=name).pips.total("y")
    assert sample.drop(columns=name).pips.total("y", variance="deville")["se"].item() > 0
    with pytest.raises(FrameError, match="missing or out of range"):
        sample.assign(**{name: sample[name].shift()}).pips.total("y")


@every_method
def test_at_both_stages(method):
    first = select(method, n=20, strata="half", cluster="block")
    sample = first.pips.subsample(n=3, method=method, random_state=1, **columns_for(method, "east"))
    assert len(sample) == 2 * 20 * 3
    results = [s.pips.total("y") for s in (sample, through_csv(sample), sample.pips.replicate())]
    for other in results[1:]:
        np.testing.assert_allclose(figures(other), figures(results[0]), rtol=1e-9)
    assert abs(results[0]["estimate"].item() - FIELD["y"].sum()) < 4 * results[0]["se"].item()


def test_compare():
    methods = ["sampford", *((m, columns_for(m, "east", "north")) for m in DEFAULTS)]
    table = FIELD.head(300).pips.compare("y", size="x", n=30, methods=methods)
    assert (table["variance"][1:] < 0.7 * table["variance"][0]).all()


@every_method
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_value_names_its_row(method, value):
    with pytest.raises(FrameError, match="'north' is missing or infinite.*77"):
        select(method, FIELD.assign(north=FIELD["north"].mask(FIELD["id"] == 77, value)))


@every_method
def test_the_columns_are_asked_for(method):
    with pytest.raises(DesignError, match="balance=|spread="):
        FIELD.pips.select("x", 10, method=method)


def test_a_word_among_numbers_to_balance_on_is_warned_of():
    frame = pd.DataFrame({"h": np.repeat([1, 2], 12), "b": [*map(str, range(23)), "x"]})

    def first_stratum(frame):
        sample = frame.pips.select(n=4, method="cube", balance="b", strata="h", random_state=1)
        return sample.query("h == 1").index.tolist()

    with pytest.warns(PipsWarning, match="only numbers in 1 stratum: '1'.*category"):
        first_stratum(frame)
    for settled in (frame.replace("x", "23"), frame.astype({"b": "category"})):
        assert first_stratum(settled) == first_stratum(settled.head(12))


def test_any_number_of_tied_neighbours_count():
    # The centre's 20 neighbours are equally near, and each of those is nearest to the centre.
    points = pd.DataFrame(np.vstack([np.zeros(10), np.eye(10), -np.eye(10)])).add_prefix("x")
    frame = pd.concat([points.assign(y=np.arange(21.0) ** 2), points.head(1).assign(x0=99, y=0)])
    frame = frame.assign(id=range(22), size=[1] * 21 + [1e-3])
    sample = frame.pips.select(
        "size", 21, method="local_pivotal", spread=list(points), random_state=1
    )
    assert sample["id"].tolist() == list(range(21))
    t = (sample["y"] * sample["design_weight"]).to_numpy()
    expected = 21 / 20 * (t[0] - t.mean()) ** 2 + ((t[1:] - t[0]) ** 2).sum() / 2
    for table in (sample, sample[::-1]):
        assert table.pips.total("y")["variance"].item() == pytest.approx(expected)
