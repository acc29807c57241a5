"""where= and responded= take the rows that DataFrame.query takes, and know a gap from a no."""

import operator  # noqa: F401 - a query names it

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import declared, figures, may_warn, no_warnings

from pandas_pips import DesignError, FrameError, PipsWarning


@may_warn("dominant unit")
@pytest.mark.parametrize(
    "query",
    ["@big & (stratum == 'IL')", "index < 100", "row < 100", "@big", "`pop` > 2e4 and not @big"],
)
@pytest.mark.parametrize("order", ["pop", "id"])
def test_a_query_takes_the_rows_that_pandas_takes(counties, query, order):
    frame = counties.rename_axis("row" if "row" in query else None)
    sample = frame.pips.select(n=15, strata="stratum", random_state=1)
    big = sample["pop"] > 30_000  # noqa: F841
    sample = sample.sort_values(order).iloc[::-1]
    rows = sample.query(query)
    result = sample.pips.total("poor", where=query)
    assert result["n"].item() == len(rows) > 0
    assert result["estimate"].item() == pytest.approx(rows["poor"] @ rows["design_weight"])


def test_a_query_on_an_index_with_duplicates(sample):
    doubled = sample.set_axis([0, 1] * 10)
    np.testing.assert_allclose(
        figures(doubled.pips.total("poor", where="metro & pop > 9")),
        figures(sample.pips.total("poor", where="metro")),
    )


TEXT = {
    "object": lambda job: job.astype(object),
    "string": lambda job: job.astype("string"),
    "category": lambda job: job.astype("category"),
    "arrow": lambda job: job.astype(pd.ArrowDtype(pa.string())),
    "dictionary": lambda job: pd.arrays.ArrowExtensionArray(pa.array(job).dictionary_encode()),
    "stata's empty text": lambda job: job.fillna(""),
    "default": lambda job: job,
}


def jobs(dtype="default"):
    job = pd.Series(["paid", "paid", "none", None, None])
    frame = pd.DataFrame({"job": TEXT[dtype](job), "y": [10, 20, 1, 100, 200], "w": 2.0})
    return frame.assign(hours=[40, 20, 0, np.nan, 10]).pips.declare(weight="w")


@pytest.mark.parametrize("dtype", TEXT)
@pytest.mark.parametrize(
    "query", ["job != 'none'", "~(job == 'none')", "job not in ['none']", "job == 'paid'"]
)
def test_a_gap_is_neither_true_nor_false(dtype, query):
    with no_warnings():
        assert jobs(dtype).pips.mean("y", where=query, missing="drop")["estimate"].item() == 15
    with no_warnings(), pytest.raises((FrameError, PipsWarning), match='2 rows.*missing="drop"'):
        jobs(dtype).pips.mean("y", where=query)


def test_a_gap_that_pandas_leaves_out_is_only_a_warning():
    with pytest.warns(PipsWarning, match="rests on a missing value in 1 row: 3"):
        assert jobs().pips.mean("y", where="hours > 15")["estimate"].item() == 15


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("job.isna()", [3, 4]),
        ("job.isna() | job == 'paid'", [0, 1, 3, 4]),
        ("job.notna() & job != 'none'", [0, 1]),
        ("y < 50 and job != 'none'", [0, 1]),
        ("y > 50 or job != 'none'", [0, 1, 3, 4]),
        ("hours == hours", [0, 1, 2, 4]),
        ("y > hours.mean()", [1, 3, 4]),
        ("hours.fillna(0) < 15", [2, 3, 4]),
        ("job.str.contains('a|&', na=False)", [0, 1]),
    ],
)
def test_a_query_that_settles_its_gaps_is_quiet(query, rows):
    with no_warnings():
        result = jobs().pips.total("y", where=query)
    assert result["estimate"].item() == 2 * jobs()["y"][rows].sum()


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_gaps_in_numbers(backend):
    sample = jobs().convert_dtypes(dtype_backend=backend)
    for table in (sample, jobs()):
        for query in ("not hours < 15", "~(@operator.abs(hours) < 15)", "~(@table.hours < 15)"):
            assert table.pips.total("y", where=query, missing="drop")["estimate"].item() == 60


def test_response_that_is_unknown():
    with pytest.raises(FrameError, match="neither true nor false in 2 rows.*notna"):
        jobs().pips.adjust_nonresponse("job != 'none'")
    with no_warnings():
        adjusted = jobs().pips.adjust_nonresponse("job.notna() & job != 'none'")
    assert adjusted["adjusted_weight"].tolist() == [5, 5, 0, 0, 0]


def test_a_series_on_another_index(sample):
    with pytest.raises(DesignError, match="on the frame's index"):
        sample.pips.total("poor", where=sample["metro"].reset_index(drop=True))


def mean(where, **columns):
    sample = declared(y=[1, 2, 30, 40], **columns)
    return sample.pips.mean("y", where=where, missing="drop")["estimate"].item()


DAYS = pd.to_datetime(["2026-01-01", "2026-01-02", "2026-02-01", "2026-02-02"])


@pytest.mark.parametrize(
    ("query", "k"),
    [
        ("k != 'Y'", [b"Y", b"Y", b"N", b"N"]),
        ("k != b'Y'", [b"Y", b"Y", b"N", b"N"]),
        ("k.str.decode('ascii') == 'N'", [b"Y", b"Y", b"N", b"N"]),
        ("k not in ['Y']", [b"Y", b"Y", b"N", b"N"]),
        ("k < 'Y'", [b"Y", b"Y", b"N", b"N"]),
        ("k != 1", [1, "1", 2, "refused"]),
        ("k == 2", ["01", "01", "02", "02"]),
        ("k == '2'", [1, 1, 2, 2]),
        ("k.ne('1')", pd.Categorical([1, 1, 2, 2])),
        ("k == False", ["yes", "yes", "no", "no"]),
        ("k > 19", pd.Categorical([5, 19, 20, 100])),
        ("k > 19", ["5", "19", "20", "100"]),
        ("np.log(k) > 2.99", pd.Categorical([5, 19, 20, 100], ordered=True)),
        ("k.clip(0, 20) == 20", pd.Categorical([5, 19, 20, 100])),
        ("k > 'low'", pd.Categorical(["low", "low", "high", "high"], ["low", "high"], True)),
        ("k + k < 100", np.array([100, 100, 10, 10], "int8")),
        ("k - 20 < 0", np.array([100, 100, 10, 10], "uint8")),
        ("k == 0.7", np.array([0.1, 0.1, 0.7, 0.7], "float32")),
        ("k * 10 >= 7", np.array([0.1, 0.1, 0.7, 0.7], "float32")),
        ("k == 2**60 + 1", pd.array([2**60, None, 2**60 + 1, 2**60 + 1], "Int64")),
        ("k % 2 == 1", [2**60, 2**60, 2**60 + 1, 2**60 + 3]),
        ("k != ''", ["", None, "a", "b"]),
        ("k.notna()", ["", None, "a", "b"]),
        ("k in ['a', None]", ["b", "b", "a", None]),
        ("k == ['a', 'c']", ["b", "b", "a", "c"]),
        ("k > '2026-01-15'", DAYS),
        ("k > 20260115", DAYS),
        ("k.dt.month == 2", DAYS),
        ("k in ['2026-02-01', '2026-02-02']", DAYS.tz_localize("UTC")),
        ("k > '2026-01-15'", DAYS.date),
        ("k + (y > 35)", [False, False, True, True]),
        ("k.str[0] + 'x' == 'bx'", pd.Categorical(["aa", "ab", "ba", "bb"])),
        ("k.str.len() > 1", [[1], [], [1, 2], [3, 4]]),
        ("K >= k.median()", [1, 2, 3, 4]),
    ],
)
def test_a_column_is_read_as_it_was_meant(query, k):
    assert mean(query, k=k) == 35


def test_two_columns_of_labels():
    assert mean("a == b", a=pd.Categorical([1, 1, 2, 3]), b=["x", "2", "2", "3.0"]) == 35
    assert mean("a == b", a=pd.Categorical(list("xxyz")), b=[b"y", b"z", b"y", b"z"]) == 35


@pytest.mark.parametrize(
    ("query", "k", "message", "followed"),
    [
        ("k != 1", pd.Categorical(["own", "own", "rent", "rent"]), "No label.*'own'", "k != 'own'"),
        ("k not in [1]", ["yes", "yes", "no", "no"], "No label.*'yes'", "k not in ['yes']"),
        ("k != 'own'", [1, 1, 2, 2], "holds numbers.*such as 1,", "k != 1"),
        ("k != 'Y'", ["Y ", "Y ", "N ", "N "], "'Y '.*Write it as it is", "k != 'Y '"),
    ],
)
def test_a_comparison_that_cannot_hold_is_warned_of(query, k, message, followed):
    with pytest.warns(PipsWarning, match=message):
        assert mean(query, k=k) == 18.25
    assert mean(followed, k=k) == 35


def test_a_gap_in_a_keyword_argument():
    sample = declared(k=[1, 1, 9, 1, 1], lim=[5, 5, 5, None, None], y=[1, 3, 7, 200, 202])
    assert sample.pips.mean("y", where="~k.gt(other=lim)", missing="drop")["estimate"].item() == 2


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("k > limit", "write @limit"),
        ("k > @nowhere", "no variable 'nowhere'"),
        ("k is None", r"\.isna\(\)"),
        ("k & y > 1", "neither true nor false"),
        ("1 < 2", "a value for each row"),
        ("k >", "neither a column nor a query"),
    ],
)
def test_a_query_that_is_refused(query, message):
    limit = 2  # noqa: F841
    with pytest.raises(DesignError, match=message):
        declared(y=1, k=[1, 2, 3]).pips.mean("y", where=query)
