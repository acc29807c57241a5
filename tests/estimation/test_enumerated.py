"""A domain has no sampling error only if every wave that it spans took it whole."""

import numpy as np
import pandas as pd
import pytest

import pandas_pips
from pandas_pips import PipsWarning

OTHER_UNITS = "leave out any units of that domain that were not drawn or have no value"
FRAME = pd.DataFrame({"id": range(40), "h": ["A"] * 10 + ["B"] * 30, "y": np.arange(40.0) % 7 + 1})


def wave(n_in_a, seed):
    return FRAME.pips.select(n={"A": n_in_a, "B": 8}, strata="h", unit="id", random_state=seed)


@pytest.fixture
def waves():
    """The first takes all of A. The second takes 3 of its 10 units, and misses the rare ones."""
    whole, part = wave(10, seed=1), wave(3, seed=3)
    rare = sorted(set(range(10)) - set(part["id"]))[:2]
    return [sample.assign(rare=sample["id"].isin(rare)) for sample in (whole, part)]


@pytest.mark.parametrize("domain", [{"by": ["h", "rare"]}, {"by": "h", "where": "rare"}])
def test_a_wave_that_missed_the_domain_by_chance_is_warned_of(waves, domain):
    pooled = pandas_pips.pool(dict(enumerate(waves)), average=True)
    with pytest.warns(PipsWarning, match=f"{OTHER_UNITS}|has rows of only 1 of those") as caught:
        result = pooled.pips.total("y", **domain)
    assert any(OTHER_UNITS in str(warning.message) for warning in caught)
    assert result.query("se == 0")["ci_low"].isna().tolist() == [True]


def test_so_is_a_change_since_such_a_wave(waves):
    with pytest.warns(PipsWarning, match=OTHER_UNITS):
        waves[0].pips.change("y", since=waves[1], by=["h", "rare"])


def test_so_is_a_wave_whose_whole_stratum_has_no_value():
    later = wave(10, seed=5).assign(y=lambda rows: rows["y"].where(rows["h"] == "B"))
    pooled = pandas_pips.pool({1: wave(10, seed=1), 2: later}, average=True)
    with pytest.warns(PipsWarning, match=OTHER_UNITS):
        pooled.pips.total("y", by="h", missing="drop")


@pytest.mark.parametrize(
    "domain",
    [
        {"by": ["wave", "h"]},
        {"by": "h", "where": "wave == 0"},
        {"by": "h", "where": "wave == 0 and y > 0"},
        {"where": "wave == 0 and h == 'A'"},
    ],
)
def test_a_wave_that_the_domain_leaves_out_does_not_count(waves, domain):
    first = pandas_pips.pool(dict(enumerate(waves))).pips.total("y", **domain).iloc[0]
    assert first["ci_low"] == first["ci_high"] == FRAME["y"][:10].sum()


def test_fixed_is_not_advised_for_a_total_that_only_certainty_units_have():
    sample = wave(10, seed=1).assign(x=lambda rows: rows["y"] * (rows["h"] == "A"))
    with pytest.warns(PipsWarning, match="weights are no longer 1") as caught:
        sample.pips.calibrate({"x": 40}).pips.total("id", by="h")
    assert not any("fixed=" in str(warning.message) for warning in caught)


def test_a_column_that_follows_the_waves_only_in_the_sample_does_not_leave_one_out(waves):
    pooled = pandas_pips.pool(dict(enumerate(waves))).eval("year = 2020 + wave")
    with pytest.warns(PipsWarning, match=OTHER_UNITS):
        pooled.pips.total("y", by=["year", "h"])


def test_a_wave_that_lacks_the_stratum_is_warned_of():
    later = FRAME[10:].pips.select(n=8, strata="h", unit="id", random_state=2)
    pooled = pandas_pips.pool({1: wave(10, seed=1), 2: later}, average=True)
    with pytest.warns(PipsWarning, match=OTHER_UNITS):
        pooled.pips.total("y", by="h")


def test_a_master_shows_that_a_unit_of_size_0_was_left_out():
    frame = FRAME.assign(x=FRAME["id"].clip(upper=1))
    with pytest.warns(PipsWarning, match="size 0"):
        master = frame.pips.select("x", {"A": 9, "B": 8}, strata="h", keep="all", random_state=1)
    with pytest.warns(PipsWarning, match=OTHER_UNITS):
        master.pips.total("y", by="h")


@pytest.mark.parametrize("dof", [None, "effective"])
@pytest.mark.parametrize("statistic", ["total", "mean"])
def test_a_change_from_a_whole_stratum_has_the_precision_of_the_sampled_wave(statistic, dof):
    frame = FRAME.assign(h=np.where(FRAME["id"] < 25, "A", "B"))
    old = frame.pips.select(n={"A": 25, "B": 8}, strata="h", unit="id", keep="all", random_state=1)
    new = old.pips.resize({"A": 12, "B": 8}).eval("y = y + id % 3")
    options = {"where": "h == 'A'", "dof": dof}
    alone = getattr(new.pips, statistic)("y", **options)
    change = new.pips.change("y", since=old, statistic=statistic, **options)
    pooled = pandas_pips.pool({1: old, 2: new}).pips
    contrast = getattr(pooled, statistic)("y", by="wave", contrast=1, **options)
    assert change["dof"].item() == pytest.approx(alone["dof"].item())
    assert contrast["dof"].item() == pytest.approx(alone["dof"].item())
    assert change["se"].item() == pytest.approx(alone["se"].item())


class TestStepsBeforeALaterStage:
    """The take-all stratum comes last, so its rows are not those that it had when adjusted."""

    UNITS = pd.DataFrame({"id": range(40), "h": ["B"] * 30 + ["A"] * 10}).pips.select(
        n={"A": 10, "B": 8}, strata="h", unit="id", random_state=1
    )

    def total_in_a(self, adjusted):
        rows = adjusted.merge(pd.DataFrame({"row": range(4)}), how="cross")
        sample = rows.pips.subsample(frac=1, random_state=1)
        sample = sample.assign(y=sample["id"] % 7 + sample["row"])
        return sample.pips.total("y", where="h == 'A'", dof=8)

    @pytest.mark.parametrize(
        ("adjust", "advice"),
        [
            (lambda s: s.pips.adjust_nonresponse("id != 35"), "a response class of their own"),
            (lambda s: s.pips.trim(upper=3), 'fixed="certainty" to trim'),
            (lambda s: s.pips.calibrate(population_size=44), 'fixed="certainty" to that step'),
        ],
    )
    def test_moved_weights_are_warned_of(self, adjust, advice):
        adjusted = adjust(self.UNITS)
        with pytest.warns(PipsWarning, match=advice):
            self.total_in_a(adjusted)

    @pytest.mark.parametrize(
        "adjust",
        [
            lambda s: s.pips.adjust_nonresponse(s["id"] != s["id"].min(), by="h"),
            lambda s: s.pips.calibrate(population_size=44, fixed="certainty"),
        ],
    )
    def test_weights_that_were_kept_are_not(self, adjust):
        row = self.total_in_a(adjust(self.UNITS)).iloc[0]
        truth = sum(unit % 7 + k for unit in range(30, 40) for k in range(4))
        assert row["ci_low"] == row["ci_high"] == truth


class TestTakeAllClustersThatRefuse:
    """Five of A's ten clusters respond, and 15 of the 60 rows of each cluster are drawn."""

    RNG = np.random.default_rng(1)
    ROWS = pd.DataFrame({"id": np.repeat(range(40), 60), "y": RNG.normal(size=2400)})
    ROWS["y"] += RNG.normal(scale=0.5, size=40)[ROWS["id"]]

    def sample(self, refusing, seed=1):
        units = TestStepsBeforeALaterStage.UNITS
        adjusted = units.pips.adjust_nonresponse(~units["id"].isin(refusing), by="h")
        return adjusted.merge(self.ROWS, on="id").pips.subsample(n=15, random_state=seed)

    def test_the_degrees_of_freedom_are_warned_of(self):
        with pytest.warns(PipsWarning, match=r"1 estimate: \('A', 'y'\), all rows lie in fewer"):
            result = self.sample(range(35, 40)).pips.mean("y", by="h")
        assert result["dof"].tolist() == [5 * 14, 7]

    def test_also_if_one_step_adjusts_after_the_last_stage(self):
        units = TestStepsBeforeALaterStage.UNITS
        rows = units.merge(self.ROWS, on="id").pips.subsample(n=15, random_state=1)
        sample = rows.pips.adjust_nonresponse("id < 35", by="h")
        with pytest.warns(PipsWarning, match=r"1 estimate: \('A', 'y'\), all rows lie in fewer"):
            sample.pips.mean("y", by="h")
        assert sample.pips.mean("y", where="h == 'A'", dof="effective")["dof"].item() < 10
        single_rows = rows.pips.adjust_nonresponse(np.arange(len(rows)) % 3 > 0, by="h")
        assert single_rows.pips.mean("y", where="h == 'A'")["dof"].item() == 10 * 9

    def test_also_in_a_change_and_in_a_contrast(self):
        old = self.sample(range(35, 40))
        new = old.assign(y=old["y"] * 2)
        with pytest.warns(PipsWarning, match="all rows lie in fewer than 10 certainty"):
            new.pips.change("y", old, where="h == 'A'")
        with pytest.warns(PipsWarning, match="all rows lie in fewer than 10 certainty"):
            old.pips.mean("y", by="h", contrast="A")

    def test_the_advice_covers_with_two_respondents(self):
        truth, covered = self.ROWS.query("id >= 30")["y"].mean(), []
        for seed in range(20):
            refusing = np.random.default_rng(seed).choice(range(30, 40), 8, replace=False)
            row = self.sample(refusing, seed).pips.mean("y", where="h == 'A'", dof=1).iloc[0]
            covered.append(row["ci_low"] < truth < row["ci_high"])
        assert sum(covered) >= 18

    def test_no_warning_if_all_respond(self):
        assert self.sample([]).pips.mean("y", where="h == 'A'")["dof"].item() == 10 * 14
