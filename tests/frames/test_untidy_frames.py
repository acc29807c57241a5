"""Frames as they come out of read_csv and read_excel."""

import io
from functools import partial
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, may_warn, no_warnings

from pandas_pips import FrameError, PipsWarning


def sizes_read(cells):
    return frame_of(cells).pips.select("x", 2, keep="all")["design_size"].tolist()


@may_warn("one random unit")
@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ([" 47 ", "12", "3.5"], [47, 12, 3.5]),
        (["1,234,567", "1,234", "12"], [1234567, 1234, 12]),
        (["1 234,5", "1\u00a0000", "7"], [1234.5, 1000, 7]),
        (["12,5", "1,234", "3"], [12.5, 1.234, 3]),
        (["1.234.567", "1.234", 5], [1234567, 1234, 5]),
        (["1'234.5", "2E+03", "0.125"], [1234.5, 2000, 0.125]),
    ],
)
def test_numbers_as_text(cells, numbers):
    assert sizes_read(cells) == numbers


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "12", "5"], r"two ways in 1 row: 0 \('1,234'\).*thousands= and decimal="),
        (["1,5", "2.5", "3"], "mixes decimal points and decimal commas"),
        (["n/a", "4", "-", "<5"], r"3 rows: 0 \('n/a'\), 2 \('-'\), 3 \('<5'\)"),
        (["1_000", "4", "12%"], "not numbers in 2 rows"),
        (pd.to_datetime(["2020-01-01"] * 3), "not numbers"),
        ([[1], [2], [3]], "lists"),
    ],
)
def test_numbers_that_cannot_be_read(cells, message):
    with pytest.raises(FrameError, match=message):
        sizes_read(cells)


def untidy(frame):
    """Return the frame with a sloppy header, numbers as text, and empty rows."""
    frame = frame.assign(
        pop=frame["pop"].map("{:,}".format), poor=frame["poor"].map(" {},0 ".format)
    )
    frame = frame.rename(columns={"id": "\ufeffid", "pop": "Pop ", "stratum": "STRATUM"})
    lines = frame.to_csv(index=False).splitlines()
    blank = "," * (frame.shape[1] - 1)
    text = "\n".join([*lines[:9], blank, *lines[9:], blank, blank])
    return pd.read_csv(io.StringIO(text), dtype={"poor": str})


DESIGN = {"size": "pop", "n": 3, "strata": "stratum", "unit": "id"}
CALLS = {
    "select": lambda f: f.pips.select(**DESIGN, random_state=1).pips.total("poor"),
    "rotate": lambda f: (
        f.pips.select(**DESIGN, keep="all", random_state=1).pips.rotate().pips.mean("poor")
    ),
    "stages": lambda f: (
        f.pips.select(n=3, cluster="stratum", random_state=1)
        .pips.subsample("pop", 4, random_state=1)
        .pips.ratio("poor", "adults")
    ),
    "simulate": lambda f: f.pips.design(**DESIGN).simulate("poor", 5, random_state=1),
    "summary": lambda f: f.pips.design(**DESIGN).summary(),
    "compare": lambda f: f.pips.compare("poor", "pop", 3, strata="stratum"),
    "allocate": lambda f: f.pips.allocate("stratum", 40, method="neyman", y="poor").to_frame(),
    "components": lambda f: f.pips.variance_components("poor", "stratum").to_frame(),
    "declare": lambda f: (
        f.pips.declare(weight="pop", strata="stratum")
        .pips.adjust_nonresponse("metro", by="stratum")
        .pips.calibrate({"poor": 2e12})
        .pips.total("adults")
    ),
}


@pytest.mark.parametrize("call", CALLS)
def test_an_untidy_frame_gives_what_a_clean_one_does(counties, call):
    pd.testing.assert_frame_equal(CALLS[call](untidy(counties)), CALLS[call](counties))


@pytest.mark.parametrize("pad", [" {}".format, "{:16}".format, partial(normalize, "NFD")])
def test_padded_labels_draw_the_same_units(counties, pad):
    def drawn(frame):
        sample = frame.pips.select("pop", 6, strata=["h", "metro"], unit="county", random_state=1)
        listed = sample.merge(pd.DataFrame({"home": range(9)}), how="cross")
        return listed.pips.subsample(n=2, random_state=1)[["id", "home"]].to_numpy().tolist()

    clean = counties.assign(h=counties["stratum"] + "é")
    assert drawn(clean.assign(h=clean["h"].map(pad), county=clean["county"].map(pad))) == drawn(
        clean
    )


@may_warn("lookalikes")
def test_strata_that_differ_only_in_spaces_draw_independently():
    frame = pd.DataFrame({"h": ["a", "a ", " a"] * 500, "id": np.arange(1500) // 3})
    sample = frame.pips.select(n=5, strata="h", random_state=1)
    assert sample["id"].nunique() == 15
    alone = frame.query("h == 'a'").pips.select(n=5, strata="h", random_state=1)
    assert set(alone.index) < set(sample.index)


def test_labels_that_look_alike():
    frame = frame_of([1] * 6, h=["North", "north", "North "] * 2)
    with pytest.warns(PipsWarning, match="'North', 'north', 'North '"):
        assert len(frame.pips.select("x", 2, strata="h")) == 6


def test_names_that_do_not_fit(counties):
    with pytest.raises(FrameError, match="any of 2 columns: 'Pop', 'POP '"):
        pd.DataFrame({"Pop": [1, 2], "POP ": [1, 2]}).pips.select("pop", 1)
    with pytest.raises(FrameError, match="nearest names are: 'adults'"):
        counties.pips.select("adult", 3)


@pytest.mark.parametrize(
    ("save", "advice"),
    [
        (lambda f: f.to_csv(index=False, sep=";"), "sep=';'"),
        (lambda f: f.to_csv(index=False, sep="\t"), r"sep='\\t'"),
        (lambda f: "Frame" + "," * (f.shape[1] - 1) + "\n" + f.to_csv(index=False), "skiprows="),
    ],
)
def test_a_misread_file(counties, sample, save, advice):
    with pytest.raises(FrameError, match=advice):
        pd.read_csv(io.StringIO(save(counties))).pips.select("pop", 3)
    with pytest.raises(FrameError, match=advice):
        pd.read_csv(io.StringIO(save(sample.drop(columns="design_info")))).pips.total("poor")


def test_a_row_of_totals():
    x = list(range(20, 29))
    with pytest.warns(PipsWarning, match="looks like a total"):
        frame_of([*x, sum(x)]).pips.design("x", 4)
    with no_warnings():
        frame_of([1, 2, 3]).pips.design("x", 3)


def test_values_as_text_in_a_returned_sample(sample):
    text = sample.assign(y=[f"{value:,.1f}".replace(",", " ") for value in sample["poor"]])
    np.testing.assert_allclose(figures(text.pips.total("y")), figures(sample.pips.total("poor")))
