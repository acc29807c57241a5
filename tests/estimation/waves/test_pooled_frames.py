"""What a pooled frame keeps of its waves: their categories, attrs and shares."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning, pool

C = pandas_pips.datasets.counties().eval("y = poor / pop")
EDUCATION = ["none", "primary", "secondary", "higher"]
WAVES = [C.pips.select(n=80, random_state=seed) for seed in range(4)]

HALVES = dict(zip(["2025 H1", "2025 H2", "2026 H1", "2026 H2"], WAVES, strict=True))


def educated(k, levels, ordered=True):
    codes = np.arange(80) % len(levels)
    return WAVES[k].assign(edu=pd.Categorical.from_codes(codes, levels, ordered=ordered))


@pytest.mark.parametrize("lacking", range(2))
@pytest.mark.parametrize("as_text", [False, True])
def test_an_ordered_column_that_lacks_a_level_in_one_wave(lacking, as_text):
    waves = {k: educated(k, EDUCATION[k == lacking :]) for k in range(2)}
    alone = pd.concat(w.pips.mean("y", where='edu >= "secondary"') for w in waves.values())
    if as_text:
        waves[lacking] = through_csv(waves[lacking])
    year = pool(waves)
    assert_allclose(
        figures(year.pips.mean("y", by="wave", where='edu >= "secondary"')), figures(alone)
    )
    assert year.pips.regress("y ~ edu")["term"][1] == "edu[T.primary]"
    change = waves[1 - lacking].pips.change("y", waves[lacking], by="edu")
    assert change["edu"].tolist() == EDUCATION


def test_the_reference_level_of_a_column_without_order():
    year = pool({k: educated(k, EDUCATION[k:], ordered=False) for k in range(2)})
    assert year.pips.regress("y ~ edu")["term"][1] == "edu[T.primary]"


@pytest.mark.parametrize("other", [EDUCATION[::-1], ["none", "tertiary"]])
def test_orders_that_conflict_or_leave_a_doubt(other):
    waves = {0: educated(0, EDUCATION), 1: educated(1, other)}
    with pytest.warns(PipsWarning, match="do not settle one order.*'edu'"):
        year = pool(waves)
    with pytest.raises(pandas_pips.PipsError, match="no place in an order"):
        year.pips.mean("y", where='edu >= "secondary"')
    assert year["edu"].notna().all()
    order = pd.CategoricalDtype([*EDUCATION, "tertiary"], ordered=True)
    assert pool({k: w.astype({"edu": order}) for k, w in waves.items()})["edu"].dtype == order


def test_attrs_are_kept_where_they_are_equal():
    waves = {k: WAVES[k].copy() for k in range(2)}
    for wave in waves.values():
        wave.attrs = {"labels": {"y": "Poverty"}, "codes": np.arange(3)}
    year = pool(waves)
    assert year.attrs["labels"] == {"y": "Poverty"} and len(year.pips.mean("y")) == 1
    assert waves[0].attrs["codes"].tolist() == [0, 1, 2]
    waves[1].attrs["codes"] = np.arange(4)
    assert pool(waves).attrs == {}


class TestShares:
    def by_year(self, frame):
        return frame.assign(year=frame["wave"].str[:4]).pips.total("y", by="year")

    def test_the_average_of_each_year(self):
        with pytest.warns(PipsWarning, match=r"average=\{label: share\}, with shares such as 1/2"):
            self.by_year(pool(HALVES))
        halves = pool(HALVES, average=dict.fromkeys(HALVES, 1 / 2))
        years = (pool(dict(enumerate(WAVES[k : k + 2])), average=True) for k in (0, 2))
        expected = pd.concat(year.pips.total("y") for year in years)
        halves.to_excel(file := io.BytesIO(), index=False)
        for frame in (halves, through_csv(halves)[::-1], pd.read_excel(file)):
            columns = ["estimate", "variance", "dof", "deff"]
            assert_allclose(self.by_year(frame)[columns], expected[columns])
        with pytest.warns(PipsWarning, match="add up to 2,"):
            halves.pips.total("y")
        assert "their shares: 0.5, 0.5" in str(halves.pips)

    @pytest.mark.parametrize("kind", ["independent", "linked", "replicates"])
    def test_unequal_shares(self, kind):
        waves = {
            2015: WAVES[0],
            2017: WAVES[0].eval("y = y ** 2") if kind == "linked" else WAVES[1],
        }
        if kind == "replicates":
            waves = {k: wave.pips.replicate(random_state=k) for k, wave in waves.items()}
        shares = pd.Series({2017: 2 / 6, 2015: 4 / 6})
        expected = pool(waves).pips.total("y", by="wave", contrast={"mix": shares})
        year = pool(waves, average=shares)
        assert_allclose(figures(year.pips.total("y")), figures(expected))
        by_wave = (frame.pips.mean("y", by="wave") for frame in (year, pool(waves)))
        assert_allclose(*(table[["estimate", "variance", "deff"]] for table in by_wave))
        with pytest.warns(PipsWarning, match="add up to 0.3333,"):
            year.query("wave == 2017").pips.total("y")

    @pytest.mark.parametrize(
        ("average", "cause"),
        [
            ({1: 0.5}, "Give each wave one share"),
            ({1: 0.5, 2: 0.25, 3: 0.25}, "Give each wave one share"),
            ({1: 50, 2: 50}, "at most 1"),
            ({1: 0, 2: 1}, "above 0"),
            ({1: np.nan, 2: 1}, "average"),
            ([0.5, 0.5], "a mapping of each wave's label"),
        ],
    )
    def test_what_is_refused(self, average, cause):
        with pytest.raises(DesignError, match=cause):
            pool({1: WAVES[0], 2: WAVES[1]}, average=average)

    def test_a_share_that_cannot_be_read(self):
        year = through_csv(pool({1: WAVES[0], 2: WAVES[1]}, average={1: 0.5, 2: 0.5}))
        with pytest.raises(FrameError, match="cannot be read"):
            year.replace("share=0.5", "share=x", regex=True).pips.mean("y")


def test_an_order_that_is_alphabetical_by_chance():
    with pytest.warns(PipsWarning, match="do not settle one order"):
        pool({0: educated(0, ["low", "medium"]), 1: educated(1, ["high", "very high"])})
    assert pool({0: educated(0, [1, 3]), 1: educated(1, [2, 3])})["edu"].min() == 1
