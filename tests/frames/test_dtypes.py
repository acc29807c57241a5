"""One reading of labels and numbers, whichever reader and dtype backend they came through."""

import io
import sqlite3
from contextlib import closing
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import figures, frame_of, may_warn, no_warnings, through_csv

import pandas_pips
from pandas_pips import FrameError

COUNTIES = pandas_pips.datasets.counties().assign(band=lambda f: f["id"] % 3 + 1.1)


def through(write, read):
    def trip(frame, **options):
        write(frame, file := io.BytesIO())
        return read(io.BytesIO(file.getvalue()), **options)

    return trip


def through_sql(frame, **options):
    with closing(sqlite3.connect(":memory:")) as database:
        frame.to_sql("t", database, index=False)
        return pd.read_sql("select * from t", database, **options)


STATA = through(lambda f, to: f.to_stata(to, write_index=False), pd.read_stata)
PARQUET = through(pd.DataFrame.to_parquet, pd.read_parquet)
READERS = {
    "csv": through(lambda f, to: f.to_csv(to, index=False), pd.read_csv),
    "json": through(
        lambda f, to: f.to_json(to, orient="records", double_precision=15), pd.read_json
    ),
    "sql": through_sql,
    "parquet": lambda f, **o: PARQUET(f.astype({"stratum": "category", "band": "float32"}), **o),
    "stata": lambda f, **o: backend(STATA(f.astype({"stratum": "category", "band": "float32"})), o),
    # read_spss gives every number as a float, and labelled ones as categoricals.
    "spss": lambda f, **o: backend(
        f.astype(dict.fromkeys(f.select_dtypes(["number", bool]), float) | {"band": "category"}), o
    ),
}


def backend(frame, options):
    return frame.convert_dtypes(**options) if options else frame


def work(frame, trip=lambda sample: sample):
    n = frame.pips.allocate("band", 24, size="pop")
    sample = trip(frame.pips.select("pop", n, strata="band", unit="id", random_state=1))
    sample = sample.pips.adjust_nonresponse("id > 600", by="metro").pips.calibrate(
        {"band": frame["band"].value_counts()}
    )
    results = [
        sample.pips.mean("poor", by="band", where="stratum != 'OH'"),
        sample.pips.proportion("stratum"),
    ]
    ordered = frame.pips.select("pop", 9, method="systematic", sort_by="stratum", random_state=1)
    return [*sample["id"], *ordered["id"]], np.vstack(list(map(figures, results)))


@may_warn("small classes")
@pytest.mark.parametrize(
    "options", [{}, *({"dtype_backend": b} for b in ("numpy_nullable", "pyarrow"))]
)
@pytest.mark.parametrize("reader", READERS)
def test_every_reader(reader, options):
    def trip(frame):
        return READERS[reader](frame.reset_index(drop=True), **options)

    (units, results), (plain_units, plain_results) = work(trip(COUNTIES)), work(COUNTIES)
    assert units == plain_units
    np.testing.assert_allclose(results, plain_results)
    np.testing.assert_allclose(work(COUNTIES, trip)[1], plain_results, rtol=1e-8)


@pytest.mark.parametrize("zero", [0, 5.397605346934028e-79])
def test_weights_of_0_stay_in_the_design(zero):
    frame = pd.DataFrame({"psu": [1, 1, 2, 2, 3, 3], "w": [zero, zero, 10, 12, 9, 11]})
    sample = frame.assign(y=[np.nan, 6, 3, 4, 5, 2]).pips.declare(weight="w", cluster="psu")
    with no_warnings():
        result = through_csv(sample).pips.total("y")
    assert result.loc[0, ["estimate", "se"]].tolist() == pytest.approx([145, 73.1232], abs=1e-4)


def test_a_float32_share():
    assert len(frame_of([1] * 50, f=np.float32(0.1)).pips.select(frac="f")) == 5
    assert len(frame_of([1] * 50).pips.select(frac=np.float32(0.1))) == 5


@pytest.mark.parametrize(
    "counts",
    [
        lambda f: f.pips.allocate("h", 4),
        lambda f: f.groupby("h").size() // 2,
        lambda f: f["h"].value_counts() // 2,
        lambda f: f["h"].astype("category").value_counts() // 2,
        lambda f: (f["h"].value_counts() // 2).to_dict(),
        lambda f: {1.1: 2, 2.1: 2},
    ],
)
def test_float32_labels(counts):
    plain = frame_of([1] * 8, h=[1.1, 2.1] * 4)
    frame = plain.astype({"h": "float32"})
    expected = plain.pips.select(n=2, strata="h", random_state=1)["id"].tolist()
    for table in (frame, frame.astype({"h": "category"}), frame.astype({"h": "float[pyarrow]"})):
        assert (
            table.pips.select(n=counts(frame), strata="h", random_state=1)["id"].tolist()
            == expected
        )


def test_decimals():
    whole = frame_of([1] * 12, c=[10**17 + k // 2 for k in range(12)], y=range(12))
    frame = whole.assign(c=whole["c"].map(Decimal))
    ours = frame.pips.select(n=Decimal(3), cluster="c", random_state=1).pips.calibrate(
        {"x": Decimal(9)}
    )
    theirs = whole.pips.select(n=3, cluster="c", random_state=1).pips.calibrate({"x": 9})
    assert len(ours) == 6
    np.testing.assert_allclose(figures(ours.pips.total("y")), figures(theirs.pips.total("y")))


def test_lists_and_arrays_that_play_no_part():
    plain = frame_of([1] * 12, c=np.arange(12) // 4)
    frame = plain.assign(
        tags=pd.array([[k] for k in range(12)], pd.ArrowDtype(pa.list_(pa.int64())))
    )
    frame.attrs["edges"] = np.arange(3)
    ours, theirs = (
        f.pips.select(n=2, cluster="c", random_state=1).pips.subsample(n=2, random_state=1)
        for f in (frame, plain)
    )
    assert ours["id"].tolist() == theirs["id"].tolist()
    assert ours.attrs["edges"].tolist() == [0, 1, 2]


def test_a_certainty_column_called_certainty():
    frame = frame_of([1, 1, 1, 1, 30], certainty=[True, False, False, False, False])
    sample = frame.pips.select("x", 4, certainty="certainty", keep="all", random_state=1)
    assert sample["certainty"].tolist() == [True, False, False, False, True]
    assert sample["certainty_given"].tolist() == frame["certainty"].tolist()
    with pytest.raises(FrameError, match="certainty_given"):
        frame.assign(certainty_given=1).pips.select("x", 4, certainty="certainty")


def test_joint_columns_as_an_index():
    sas = pd.DataFrame({"y": [7, 9], "p": [0.6, 0.8], "JtProb_1": [0, 0.4], "JtProb_2": [0.4, 0]})
    sample = sas.pips.declare(prob="p", joint=sas.filter(like="JtProb").columns)
    assert sample.pips.total("y")["variance"].item() == pytest.approx(
        0.2 * (7 / 0.6 - 9 / 0.8) ** 2
    )


@may_warn("empty bound")
@pytest.mark.parametrize(
    ("column", "shares"),
    [
        (lambda s: False, {False: 1, True: 0}),
        (lambda s: pd.array([True] * len(s), "bool[pyarrow]"), {False: 0, True: 1}),
        (lambda s: pd.Categorical(["b"] * len(s), list("cba")), {"c": 0, "b": 1, "a": 0}),
    ],
)
def test_levels_that_no_row_has(sample, column, shares):
    result = sample.assign(y=column).pips.proportion("y")
    assert result["level"].tolist() == list(shares)
    assert result["estimate"].tolist() == pytest.approx(list(shares.values()))


@pytest.mark.parametrize("trip", [STATA, PARQUET])
@pytest.mark.parametrize("unlike", ["depth", "seed"])
def test_unlike_samples_are_written_and_read_back(trip, unlike):
    first, second = (COUNTIES.query(f"stratum == '{state}'") for state in ("IL", "OH"))
    design = {"n": 2, "strata": "stratum", "cluster": "band"}
    parts = [first.pips.select(**design, random_state=1)]
    parts.append(second.pips.select(**design, random_state=10**20 if unlike == "seed" else 2))
    if unlike == "depth":
        parts[1] = parts[1].pips.subsample(n=3, random_state=1)
    stored = trip(pd.concat(parts))
    with no_warnings():
        back = stored.pips.total("poor")
    np.testing.assert_allclose(figures(back), sum(figures(p.pips.total("poor")) for p in parts))


def test_one_stratums_text_does_not_change_anothers_order():
    frame = frame_of([1] * 24, h=np.repeat([1, 2], 12), k=[str(k * 7 % 12) for k in range(24)])
    frame.loc[0, "k"] = "5b"
    design = {"n": 4, "method": "systematic", "strata": "h", "sort_by": "k", "random_state": 1}
    together, alone = frame.pips.select(**design), frame.query("h == 2").pips.select(**design)
    assert together.query("h == 2")["id"].tolist() == alone["id"].tolist()


@pytest.mark.parametrize("dtype", ["string[pyarrow]", "str", object])
def test_long_runs_of_text(dtype):
    labels = pd.Series(np.repeat(["b", "a", " ", "b", None], 5000), dtype=object)
    frame = pd.DataFrame({"k": labels.astype(dtype).where(labels.notna()), "w": 1})
    result = frame.pips.declare("w").pips.total("w", by="k", missing="drop")
    assert dict(zip(result["k"], result["estimate"], strict=True)) == {"a": 5000, "b": 10_000}


@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int64", "int64[pyarrow]"])
def test_long_runs_of_whole_numbers(dtype):
    labels = pd.Series(np.repeat([7, 2, 9, 7, 3], 5000)).astype(dtype)
    expected = {2: 5000, 3: 5000, 7: 10_000, 9: 5000}
    if dtype in ("Int64", "int64[pyarrow]"):
        labels = labels.mask(labels == 9)
        del expected[9]
    frame = pd.DataFrame({"k": labels, "w": 1})
    result, short = (
        rows.pips.declare("w").pips.total("w", by="k", missing="drop")
        for rows in (frame, frame[::10])
    )
    assert dict(zip(result["k"], result["estimate"], strict=True)) == expected
    pd.testing.assert_series_equal(result["k"], short["k"])
