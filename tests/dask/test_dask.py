"""Dask gives what pandas gives."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import METHODS, columns_for, figures, may_warn, n_for, size_for

import pandas_pips.dask  # noqa: F401
from pandas_pips import DesignError, FrameError, PipsWarning


@pytest.fixture(autouse=True)
def plain_dask():
    with dask.config.set({"dataframe.convert-string": False}):
        yield


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    h = rng.permutation(np.repeat(range(12), rng.integers(6, 11, 12)))
    columns = {"id": rng.permutation(len(h)), "x": rng.integers(20, 40, len(h)), "h": h}
    return pd.DataFrame(columns).assign(g=[f"g{k % 2}" for k in h], c=lambda f: f["id"] // 30)


def assert_alike(frame, lazy, **arguments):
    arguments = {"strata": "h", "unit": "id", "random_state": 3} | arguments
    sample, expected = lazy.pips.select(**arguments), frame.pips.select(**arguments)
    assert sample.columns.tolist() == expected.columns.tolist()
    ours, theirs = (s.sort_values(["id", "design_draw"]) for s in (sample.compute(), expected))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize("method", METHODS.index)
def test_every_method(frame, method):
    lazy = dd.from_pandas(frame, npartitions=4)
    options = {"size": size_for(method), "n": n_for(method, 3), **columns_for(method, "id", "c")}
    assert_alike(frame, lazy, method=method, **options)


@may_warn("one random unit")
@pytest.mark.parametrize("partitions", [1, 3, 30])
@pytest.mark.parametrize(
    "arguments",
    [
        {"n": {h: 2 + h % 3 for h in range(12)}, "keep": "all"},
        {"frac": 0.4, "strata": ["g", "h"]},
        {"n": 40, "short_strata": "take_all"},
        {"n": 2, "cluster": "c", "short_strata": "take_all"},
        {"n": 3, "unit": None, "method": "systematic", "joint": True, "random_state": 2**70},
    ],
)
def test_however_it_is_partitioned(frame, partitions, arguments):
    assert_alike(frame, dd.from_pandas(frame, npartitions=partitions), size="x", **arguments)


def test_it_is_lazy_and_draws_one_seed(frame):
    def never(*args, **kwargs):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=never):
        lazy = dd.from_pandas(frame, npartitions=4).pips.select("x", 3, strata="h", unit="id")
    first, second = (lazy.compute().sort_index() for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert first["design_seed"].nunique() == 1


def test_what_needs_no_data_is_refused_at_once(frame):
    lazy = dd.from_pandas(frame, npartitions=2)
    with pytest.raises(DesignError, match="pass strata="):
        lazy.pips.select("x", 3)
    with pytest.raises(FrameError, match="size='xx' is not a column"):
        lazy.pips.select("xx", 3, strata="h")


def test_labels_that_look_alike_are_noticed(frame):
    untidy = frame.assign(g=frame["g"].where(frame["h"] > 0, "G0 "))
    with pytest.warns(PipsWarning, match="case or spacing"):
        dd.from_pandas(untidy, npartitions=9).pips.select("x", 3, strata="g").compute()


@pytest.fixture(scope="class")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster):
        yield


@pytest.mark.usefixtures("client")
class TestOnACluster:
    @staticmethod
    def stored(frame, path):
        dd.from_pandas(frame, npartitions=5).to_parquet(path)
        return dd.read_parquet(path)

    def test_partitioned_parquet(self, frame, tmp_path):
        assert_alike(frame, self.stored(frame, tmp_path), size="x", n=3)

    def test_folders_by_stratum(self, counties, sample, tmp_path):
        counties.to_parquet(tmp_path, partition_cols=["stratum"])
        lazy = dd.read_parquet(tmp_path)
        ours = lazy.pips.select("pop", 4, strata="stratum", unit="id", random_state=7).compute()
        assert sorted(ours["id"]) == sorted(sample["id"])
        np.testing.assert_allclose(
            figures(ours.pips.total("poor")), figures(sample.pips.total("poor"))
        )

    @pytest.mark.parametrize(
        ("damage", "error"),
        [
            (lambda f: f.assign(x=f["x"].where(f.index != 7, -1)), FrameError),
            (lambda f: f.assign(h=f["h"].where(f.index != 7, 99)), DesignError),
            (lambda f: f.assign(h=f["h"].where(f.index != 7)), FrameError),
        ],
    )
    def test_errors_keep_their_type_and_message(self, frame, tmp_path, damage, error):
        with pytest.raises(error) as in_pandas:
            damage(frame).pips.select("x", 3, strata="h", unit="id")
        with pytest.raises(error) as in_dask:
            self.stored(damage(frame), tmp_path).pips.select(
                "x", 3, strata="h", unit="id"
            ).compute()
        assert str(in_dask.value) == str(in_pandas.value)


class TestWhatOnePartitionCannotTell:
    def test_sizes_as_text(self, frame):
        sizes = (frame["x"] * 1000).map("{:,}".format).mask(frame.index == 0, "20,000.5")
        text = frame.assign(x=sizes.astype(object))
        assert_alike(text, dd.from_pandas(text, npartitions=6), size="x", n=3)

    def test_points_in_one_stratum_and_commas_in_another(self, frame):
        text = frame.assign(x=frame["x"].astype(str) + np.where(frame["h"] == 0, ",5", ".5"))
        with pytest.raises(FrameError, match="mixes decimal points"):
            dd.from_pandas(text, npartitions=6).pips.select("x", 3, strata="h")

    def test_the_order_of_categories(self, frame, tmp_path):
        design = {"size": "x", "n": 3, "method": "systematic", "sort_by": "k"}
        frame = frame.assign(k=(frame["id"] % 17).astype(str) + "a")
        lazy = dd.from_pandas(frame, npartitions=9).astype({"k": "category"})
        with pytest.raises(FrameError, match="no one order.*astype"):
            lazy.pips.select(strata="h", **design)
        order = {"k": pd.CategoricalDtype(frame["k"].unique())}
        lazy = lazy.astype(order)
        for known in (lazy, lazy.assign(k=lazy["k"].cat.as_unknown())):
            assert_alike(frame.astype(order), known, **design)

    def test_labels_of_mixed_types(self, frame):
        mixed = frame.assign(
            h=pd.Series([h * (1, 1.0)[k % 2] for k, h in enumerate(frame["h"])], dtype=object)
        )
        expected = frame.pips.select("x", 3, strata="h", random_state=1)["id"]

        def units(table):
            lazy = dd.from_pandas(table, npartitions=3).pips.select(
                "x", 3, strata="h", random_state=1
            )
            return sorted(lazy.compute()["id"])

        assert units(mixed) == sorted(expected)
        with dask.config.set({"dataframe.convert-string": True}):
            with pytest.raises(FrameError, match="pd.to_numeric"):
                units(mixed)
            assert units(mixed.assign(h=pd.to_numeric(mixed["h"]))) == sorted(expected)

    @pytest.mark.parametrize(
        "move", [lambda f: f.rename(columns={"h": "zone"}), lambda f: f.assign(zone=f["h"])]
    )
    def test_such_labels_under_another_name(self, frame, move):
        floats = frame.assign(h=frame["h"].astype(float).astype(object), text="1")
        with dask.config.set({"dataframe.convert-string": True}):
            lazy = move(dd.from_pandas(floats, 3))
            with pytest.warns(PipsWarning, match="labels of 'zone' into text.*pd.to_numeric"):
                lazy.pips.select("x", 3, strata="zone")
            lazy.pips.select("x", 3, strata="text")

    def test_a_certainty_column_called_certainty(self, frame):
        frame = frame.assign(certainty=frame["id"] == 0)
        assert_alike(frame, dd.from_pandas(frame, 3), size="x", n=3, certainty="certainty")


def test_a_mapping_that_is_changed_after_the_call(frame):
    n = dict.fromkeys(range(12), 2)
    lazy = dd.from_pandas(frame, npartitions=3).pips.select("x", n, strata="h")
    n[0] = 5
    assert len(lazy.compute()) == 24


def test_a_long_seed_goes_into_parquet(frame, tmp_path):
    design = {"size": "x", "n": 3, "strata": "h", "random_state": 10**19}
    dd.from_pandas(frame, npartitions=30).pips.select(**design).to_parquet(tmp_path)
    back = pd.read_parquet(tmp_path).pips.total("id")
    np.testing.assert_allclose(figures(back), figures(frame.pips.select(**design).pips.total("id")))


@pytest.mark.filterwarnings("ignore:balance='b' is read as labels")
@pytest.mark.parametrize("last", ["x", "0,5"])
def test_text_to_balance_on_is_read_as_in_the_whole_frame(last):
    cells = [f"{k % 7},{k % 9}00" for k in range(119)]
    frame = pd.DataFrame({"h": np.arange(120) // 20, "id": range(120), "b": [*cells, last]})
    options = {"n": 5, "method": "cube", "balance": ["b"], "strata": "h", "random_state": 1}
    ours = dd.from_pandas(frame, npartitions=6).pips.select(**options).compute().sort_values("id")
    columns = ["id", "design_balance_1"]
    np.testing.assert_allclose(ours[columns], frame.pips.select(**options)[columns])
