"""Each estimator against its formula in the manual, with certainty units, domains and any scale."""

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, may_warn, no_warnings

import pandas_pips
from pandas_pips import PipsWarning
from pandas_pips.variance import balanced

C = pandas_pips.datasets.counties().eval("d = (id // 3) % 4")
SAMPLE = C.pips.select("pop", 12, strata="stratum", random_state=1)


def about(t, miss, centre):
    return miss @ (t - centre) ** 2


FORMULAS = {
    "with_replacement": lambda t, miss, n: n / (n - 1) * ((t - t.mean()) ** 2).sum(),
    "brewer": lambda t, miss, n: n / (n - 1) * about(t, miss, t.mean()),
    "hajek": lambda t, miss, n: n / (n - 1) * about(t, miss, miss @ t / miss.sum()),
    "deville": lambda t, miss, n: (
        about(t, miss, miss @ t / miss.sum()) / (1 - (miss**2).sum() / miss.sum() ** 2)
    ),
    "successive_difference": lambda t, miss, n: (
        n / (2 * (n - 1)) * ((miss[1:] + miss[:-1]) / 2) @ np.diff(t) ** 2
    ),
}


@may_warn("no dof")
@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("by", ["d", "run"])
def test_in_domains_beside_certainty_units(name, by):
    sample = SAMPLE.eval("run = design_draw // 4")
    strata = sample.query("not certainty").sort_values("design_draw").groupby("stratum")
    assert sample["certainty"].any()

    def by_hand(rows, domain):
        t = (rows["poor"] * rows["design_weight"] * (rows[by] == domain)).to_numpy()
        return FORMULAS[name](t, 1 - rows["inclusion_prob"].to_numpy(), len(t))

    expected = [sum(by_hand(rows, domain) for _, rows in strata) for domain in range(4)]
    np.testing.assert_allclose(
        sample.pips.total("poor", by=by, variance=name)["variance"], expected
    )


@pytest.mark.parametrize("name", FORMULAS)
def test_the_same_in_adjusted_domains(name):
    sample = SAMPLE.pips.calibrate({"adults": 26e6})
    in_turn = pd.concat(
        sample.pips.total("poor", where=f"d == {d}", variance=name) for d in range(4)
    )
    np.testing.assert_allclose(
        figures(sample.pips.total("poor", by="d", variance=name)), figures(in_turn)
    )


@may_warn("one random unit")
def test_the_average_for_lonely_strata_is_taken_within_each_domain():
    frame = frame_of([1] * 40, h=np.arange(40) // 10, y=np.arange(40.0) ** 2 % 13 + 1)
    sample = frame.pips.select(n={0: 1, 1: 4, 2: 4, 3: 4}, strata="h", random_state=1)
    sample = sample.assign(d=np.where(sample["h"] == 3, 1, sample["design_draw"] // 3))
    removed, averaged = (
        sample.pips.total("y", by="d", lonely=how) for how in ("remove", "average")
    )
    np.testing.assert_allclose(averaged["variance"], removed["variance"] * [3 / 2, 1])
    with no_warnings():
        sample.pips.total("y", by="d", lonely="average")
    with pytest.warns(PipsWarning, match="finds no variance in that domain"):
        alone = sample.assign(d=sample["h"] > 0).pips.total("y", by="d", lonely="average")
    assert alone["variance"].isna().tolist() == [True, False]


GRID = frame_of(1 + np.arange(72) % 5, east=np.arange(72) % 6, north=np.arange(72) // 6 % 6)
GRID = GRID.eval("y = x * (3 + east + id % 7)").eval("z = id % 11").eval("d = id % 4")


def local_deviations(sample):
    """Return the matrix that takes t to d. On a grid, places are shared and distances tie."""
    points = sample[["east", "north"]].to_numpy()
    square = ((points[:, None] - points) ** 2).sum(axis=2)
    others = square + np.diag(np.full(len(points), np.inf))
    near = square <= others.min(axis=1, keepdims=True)
    m = near.sum(axis=1, keepdims=True)
    assert (others == 0).any() and m.max() > 3
    return np.sqrt(m / (m - 1)) * (np.eye(len(points)) - near / m)


def spread(method, frame=GRID, **options):
    options |= {"spread": ["east", "north"], "random_state": 3}
    return frame.pips.select("x", 36, method=method, **options)


@pytest.mark.parametrize("method", ["local_pivotal", "local_cube"])
def test_local_means_where_neighbours_tie(method):
    sample = spread(method, **({"balance": "z"} if method == "local_cube" else {}))
    local, pi = local_deviations(sample), sample["inclusion_prob"].to_numpy()
    d = local @ (sample["y"] / pi)
    expected = d @ d
    if method == "local_cube":
        a, miss = local @ (sample["z"] / pi), 1 - pi
        expected = 36 / 35 * about(d, miss, a * (miss @ (a * d)) / (miss @ a**2))
    for estimated in (sample, sample.pips.replicate()):
        assert estimated.pips.total("y")["variance"].item() == pytest.approx(expected)


def test_strata_do_not_lend_each_other_neighbours():
    halves = [GRID.assign(h=0), GRID.assign(h=1, east=GRID["east"] - 1e3, y=GRID["y"] ** 2)]
    apart = sum(
        figures(spread("local_pivotal", half, strata="h").pips.total("y")) for half in halves
    )
    whole = spread("local_pivotal", pd.concat(halves), strata="h")
    np.testing.assert_allclose(figures(whole.pips.total("y")), apart)


def test_domains_in_several_blocks(monkeypatch):
    sample = spread("local_pivotal")
    at_once = figures(sample.pips.total("y", by="d"))
    monkeypatch.setattr(balanced, "BLOCK", 1)
    np.testing.assert_allclose(figures(sample.pips.total("y", by="d")), at_once)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_unit_of_a_balancing_column_plays_no_part(unit):
    """One stratum has a column that is redundant, and so counts one column less."""
    frame = GRID.eval("h = id // 36").eval("z = z * h + 3 * east * (1 - h)")
    sample = frame.pips.select(
        "x", 12, method="cube", strata="h", balance=["east", "z"], random_state=1
    )
    expected = 0
    for h, rows in sample.groupby("h"):
        pi = rows["inclusion_prob"].to_numpy()
        root = np.sqrt(1 - pi) / pi
        a = root[:, None] * np.column_stack([pi, rows[["east", "z"][: h + 1]]])
        expected += np.linalg.lstsq(a, root * rows["y"], rcond=None)[1].item() * 12 / (12 - 2 - h)
    sample[["design_balance_1", "design_balance_2"]] *= unit
    assert sample.pips.total("y")["variance"].item() == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("then", [lambda s: s, lambda s: s.pips.replicate(random_state=1)])
def test_the_unit_of_a_variable_plays_no_part(unit, then):
    sample, columns = then(SAMPLE), ["poor", "pop"]
    scaled = sample.assign(**{name: sample[name] * unit for name in columns})
    ours, theirs = (s.pips.total(columns)["variance"] for s in (scaled, sample))
    np.testing.assert_allclose(ours, theirs * unit**2, rtol=1e-9)
    assert (ours > 0).tolist() == [True, False]


@may_warn("negative variance", "rounded pairs")
def test_a_negative_variance_is_not_taken_for_rounding():
    joint = np.array([[0.5, 0.4], [0.4, 0.5]])
    for unit in (1e-12, 1, 1e12):
        sample = pd.DataFrame({"p": 0.5, "y": [unit, 0]}).pips.declare(prob="p", joint=joint)
        np.testing.assert_allclose(sample.pips.total("y")["variance"], -1.5 * unit**2)


@may_warn("lost strata")
def test_a_large_stratum_beside_a_small_one_and_a_total_that_barely_varies():
    frame = frame_of(2 + np.arange(2020) % 997 / 500, h=np.arange(2020) // 2000)
    frame = frame.eval("e = id % 7").eval("y = 1e7 * x + e")
    master = frame.pips.select("x", {0: 700, 1: 5}, strata="h", keep="all", random_state=1)
    apart = [part.pips.total("e")["variance"].item() for _, part in master.groupby("h")]
    np.testing.assert_allclose(master.pips.total("y", by="h")["variance"], apart, rtol=1e-6)


def test_successive_differences_in_domains_that_meet():
    sample = C.pips.select("id", 12, method="systematic", random_state=1).eval(
        "late = design_draw > 6"
    )
    options = {"variance": "successive_difference"}
    apart = [sample.pips.total("poor", where=f"late == {k}", **options) for k in (False, True)]
    together = sample.pips.total("poor", by="late", **options)
    np.testing.assert_allclose(figures(together), figures(pd.concat(apart)))


@pytest.mark.parametrize("shift", [0, -1e4])
def test_strata_that_are_long_and_narrow_keep_their_own_neighbours(shift):
    strip = GRID.assign(east=GRID["id"] * 100.0 + shift, north=GRID["id"] % 2 + shift)
    halves = [strip.assign(h=0), strip.assign(h=1, y=GRID["y"] ** 2)]
    samples = [
        frame.pips.select(
            n=9, method="local_pivotal", spread=["east", "north"], strata="h", random_state=1
        )
        for frame in (*halves, pd.concat(halves))
    ]
    first, second, whole = (figures(sample.pips.total("y")) for sample in samples)
    np.testing.assert_allclose(whole, first + second)


def test_a_local_mean_covers_twelve_neighbours_that_tie():
    """The corners of a simplex are all equally far apart, so the local mean is the mean."""
    corners = pd.DataFrame(np.eye(20)).add_prefix("axis")
    sample = corners.assign(y=np.arange(20.0) ** 2).pips.select(
        n=13, method="local_pivotal", spread=list(corners), random_state=1
    )
    expected = 13 * (sample["y"] * 20 / 13).var()
    assert sample.pips.total("y")["variance"].item() == pytest.approx(expected)
