"""where= and responded= take the rows that DataFrame.query takes, and know a gap from a no."""

import operator  # noqa: F401 - a query names it

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import figures, no_warnings

from pandas_pips import DesignError, FrameError, PipsWarning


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
