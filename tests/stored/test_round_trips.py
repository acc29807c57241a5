"""A design survives the files that samples travel in."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import (
    METHODS,
    columns_for,
    copies,
    figures,
    frame_of,
    may_warn,
    n_for,
    no_warnings,
    through_csv,
)

import pandas_pips
from pandas_pips import FrameError, PipsWarning


def by_csv(**options):
    def trip(frame, path):
        frame.to_csv(path, index=False, **options)
        # The separator and the encoding are told; the reader is left to meet the rest.
        return pd.read_csv(path, **{k: v for k, v in options.items() if k in ("sep", "encoding")})

    return trip


def by_excel(frame, path):
    frame.to_excel(path.with_suffix(".xlsx"), index=False, float_format="%.15g")
    return pd.read_excel(path.with_suffix(".xlsx"))


def by_parquet(frame, path):
    frame.to_parquet(path)
    return pd.read_parquet(path)


def by_stata(frame, path):
    frame.to_stata(path, write_index=False, version=118)
    return pd.read_stata(path)


TRIPS = {
    "csv": by_csv(),
    "15 digits": by_csv(float_format="%.15g"),
    "decimal commas": by_csv(sep=";", decimal=","),
    "utf-16": by_csv(sep="\t", encoding="utf-16"),
    "excel": by_excel,
    "parquet": by_parquet,
    "stata": by_stata,
    "all text": lambda f, path: f.astype(object).map(lambda v: "" if pd.isna(v) else str(v)),
    "upper case": lambda f, path: f.rename(columns=str.upper),
    "empty rows": lambda f, path: f.reset_index(drop=True).reindex(range(-2, len(f) + 2)),
}


def designs():
    frame = pandas_pips.datasets.counties().iloc[::4].assign(district=lambda f: f["id"] % 5)
    options = {"strata": "stratum", "random_state": 1}
    frame["x"] = np.log(frame["pop"])
    districts = frame.pips.select("x", 3, cluster="district", **options)
    stages = districts.pips.subsample("x", 2, random_state=1)
    return {
        "sample": frame.pips.select("pop", 4, **options),
        "master": frame.pips.select("adults", 3, keep="all", joint=False, **options),
        "stages": stages,
        "adjusted": stages.pips.adjust_nonresponse("id % 4 > 0").pips.calibrate({"adults": 7e6}),
    }


DESIGNS = designs()


@pytest.mark.filterwarnings("error::pandas.errors.InvalidColumnName")
@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_same_estimate(design, trip, tmp_path):
    back = TRIPS[trip](DESIGNS[design], tmp_path / "file").sample(frac=1, random_state=0)
    with no_warnings():
        result = back.pips.total("poor")
    pd.testing.assert_frame_equal(result, DESIGNS[design].pips.total("poor"), rtol=1e-10)


@may_warn("one random unit")
@pytest.mark.parametrize("trip", TRIPS)
def test_a_master_continues(trip, tmp_path):
    master = DESIGNS["master"]
    ours, theirs = (m.pips.resize(2) for m in (master, TRIPS[trip](master, tmp_path / "file")))
    assert theirs["selected"].tolist() == ours["selected"].tolist()
    np.testing.assert_allclose(theirs["design_weight"], ours["design_weight"], rtol=1e-10)


@may_warn("unused size")
@pytest.mark.parametrize("keep", ["sample", "all"])
@pytest.mark.parametrize("method", METHODS.index)
def test_every_method(counties, method, keep):
    frame = counties.head(30).assign(x=lambda f: np.log(f["pop"]), h=[1, 2] * 15)
    options = {"method": method, "keep": keep, **columns_for(method, "adults", "college")}
    sample = frame.pips.select("x", n_for(method, 4), strata="h", random_state=1, **options)
    back = through_csv(sample, float_format="%.15g").sample(frac=1, random_state=0)
    with no_warnings():
        pd.testing.assert_frame_equal(back.pips.total("poor"), sample.pips.total("poor"), rtol=1e-9)


@may_warn("one random unit")
def test_a_master_with_a_unit_that_is_all_but_certain():
    frame = frame_of([6e29, 4, 96, 5, 85, 5e16], y=range(6))
    master = frame.pips.select("x", 1, method="successive", keep="all", random_state=1)
    pd.testing.assert_frame_equal(master.pips.validate(), master)


def test_labels_are_not_retyped():
    frame = frame_of(range(1, 13), h=["01", "1", "NA"] * 4, y=np.arange(12.0) ** 2)
    sample = frame.pips.select("x", 2, strata="h", random_state=1)
    back = through_csv(sample)
    assert back["h"].nunique() == 1
    assert set(back["design_stratum"]) == {"h=01", "h=1", "h=NA"}
    np.testing.assert_allclose(figures(back.pips.total("y")), figures(sample.pips.total("y")))


@pytest.mark.parametrize("words", [("TRUE", "FALSE"), ("yes", "no"), (1, 0), (1.0, 0.0)])
def test_flags(master, words):
    flags = {name: np.where(master[name], *words) for name in ("certainty", "selected")}
    pd.testing.assert_frame_equal(
        master.assign(**flags).pips.total("poor"), master.pips.total("poor")
    )


class TestRounding:
    @pytest.mark.parametrize("digits", ["%.9f", "%.7g"])
    def test_harmless(self, sample, digits):
        with no_warnings():
            result = through_csv(sample, float_format=digits).pips.total("poor")
        np.testing.assert_allclose(figures(result), figures(sample.pips.total("poor")), rtol=1e-4)

    @pytest.mark.parametrize("digits", ["%.2f", "%.3f", "%.2g"])
    def test_visible(self, sample, digits):
        with pytest.warns(PipsWarning, match="rounded"):
            result = through_csv(sample, float_format=digits).pips.total("poor")
        expected = sample.pips.total("poor")["estimate"].item()
        assert result["estimate"].item() == pytest.approx(expected, rel=0.02)

    def test_short_exact_probabilities_raise_no_alarm(self):
        with no_warnings():
            sample = frame_of([1] * 5, y=range(5)).pips.select("x", 2, random_state=1)
            assert sample["joint_prob_1"].min() == pytest.approx(0.1)
            sample.pips.total("y")

    def test_short_probabilities_in_many_strata_raise_no_alarm(self):
        # Every fourth cell of the joint columns is then a short π_i, and the π_ij are long.
        frame = copies(frame_of([4, 5, 6, 7, 8, 10], y=range(6)), 3500)
        sample = frame.pips.select("x", 2, method="sampford", strata="rep", random_state=1)
        with no_warnings():
            sample.pips.total("y")

    def test_the_warning_points_at_the_caller(self, sample):
        rounded = sample.round(dict.fromkeys(sample.filter(like="joint_prob_"), 3))
        with pytest.warns(PipsWarning, match="rounded") as caught:
            rounded.pips.total("poor")
        assert {warning.filename for warning in caught} == {__file__}

    def test_a_master_whose_sizes_were_changed(self, master):
        with pytest.raises(FrameError, match="does not follow from 'design_size'"):
            master.assign(design_size=master["design_size"].round(-4) + 1).pips.rotate()


@may_warn("no variation")
def test_nothing_that_is_added_becomes_a_formula(tmp_path):
    frame = pd.DataFrame({"=h": ["=1+1", "@x", "-2", "+3"] * 3, "@id": range(12), "=y": range(12)})
    sample = frame.pips.select(n=2, strata="=h", unit="@id", random_state=1)
    tables = [
        sample.pips.assign_estimates("=y").drop(columns=frame.columns),
        sample.pips.adjust_nonresponse(np.ones(8, bool), by="=h").drop(columns=frame.columns),
        sample.pips.total("=y"),
        sample.pips.ratio("=y", "@id"),
    ]
    for table in tables:
        table.to_excel(tmp_path / "table.xlsx", index=False)
        cells = [c for row in openpyxl.load_workbook(tmp_path / "table.xlsx").active for c in row]
        texts = [cell.value for cell in cells if isinstance(cell.value, str)]
        assert not [text for text in texts if text.lstrip().startswith(("=", "+", "-", "@"))]
    assert set(sample["=h"]) == set(frame["=h"])
