"""A design is read once, yet each call must turn out as if it were the first."""

import gc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import figures, may_warn, through_csv

import pandas_pips
from pandas_pips import PipsError
from pandas_pips.estimation import memory
from pandas_pips.stored.columns import is_design_name

C = pandas_pips.datasets.counties().eval("y = poor ** 0.5").eval("area = id // 8")
remembers = pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 edits columns in place")


def one_stage(**options):
    return C.pips.select("y", 4, strata="stratum", random_state=1, **options)


def weighted():
    areas = C.pips.select(n=5, strata="stratum", cluster="area", random_state=1)
    rows = areas.pips.subsample(n=3, short_strata="take_all", random_state=1)
    return rows.pips.adjust_nonresponse("id % 7 > 0").pips.calibrate(population_size=437)


SAMPLES = {
    "one stage": one_stage,
    "master": lambda: one_stage(keep="all"),
    "weighted": weighted,
    "replicated": lambda: one_stage().pips.replicate("fay", random_state=1),
    "from CSV": lambda: through_csv(weighted()),
    "nullable": lambda: one_stage().convert_dtypes(),
    "categories": lambda: one_stage().astype({"design_stratum": "category"}),
    "objects": lambda: one_stage().astype({"design_stratum": object, "design_method": object}),
}


def outcome(sample):
    """Return all that a call shows: its figures or its error, and its warnings."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        try:
            found = sample.pips.total("y").to_csv()
        except PipsError as error:
            found = str(error)
    return found, [str(warning.message) for warning in given]


def afresh(sample):
    return outcome(sample.set_axis(pd.Index(sample.index.tolist())))


def other_value(column, row):
    value = column.loc[row]
    if isinstance(value, bool | np.bool_):
        return not value
    if column.dtype.kind in "iuf":
        return 1 if pd.isna(value) else value * 2
    return next((text for text in column.dropna() if text != value), None)


def by_loc(sample, row, name, value):
    sample.loc[row, name] = value


def by_at(sample, row, name, value):
    sample.at[row, name] = value


def by_iloc(sample, row, name, value):
    sample.iloc[sample.index.get_loc(row), sample.columns.get_loc(name)] = value


def by_assignment(sample, row, name, value):
    sample[name] = sample[name].mask(sample.index == row, value)


def by_deletion(sample, row, name, value):
    del sample[name]


@pytest.mark.parametrize("kind", SAMPLES)
def test_an_edit_of_one_cell_in_any_design_column(kind):
    original, noticed = SAMPLES[kind](), 0
    row = original.index[original["design_draw"].notna()][-2]
    names = [n for n in original if is_design_name(n) or n == "replicate_weight_2"]
    edits = [by_loc, by_at, by_iloc, by_assignment, by_deletion]
    for k, name in enumerate([*names, "y"]):
        sample = original.copy()
        before = outcome(sample)
        edits[k % len(edits)](sample, row, name, other_value(sample[name], row))
        after = outcome(sample)
        assert after == afresh(sample), name
        noticed += after != before
    assert noticed >= 6


def times_two(sample):
    sample["design_weight"] *= 2


def all_of_a_column(sample):
    sample.loc[:, "design_weight"] = 3.0


def past_pandas(sample):
    sample["design_weight"].array[:] = 3.0


IN_PLACE = {
    "*=": times_two,
    "loc[:]": all_of_a_column,
    ".array": past_pandas,
    "update": lambda s: s.update(s[["design_weight"]][:1] * 2),
    "replace": lambda s: s.replace({"stratum=IL": "stratum=IN"}, inplace=True),
    "clip": lambda s: s.eval("design_weight = design_weight.clip(0, 9)", inplace=True),
    "drop": lambda s: s.drop(s.index[0], inplace=True),
    "sort": lambda s: s.sort_values("y", inplace=True),
    "rename": lambda s: s.rename(columns={"design_n": "n"}, inplace=True),
    "swap": lambda s: s.rename(
        columns={"design_n": "design_draw", "design_draw": "design_n"}, inplace=True
    ),
    "insert": lambda s: s.insert(0, "adjusted_weight", 1.0),
}


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("edit", IN_PLACE)
def test_an_edit_in_place(edit):
    sample = SAMPLES["replicated"]().copy()
    before = outcome(sample)
    IN_PLACE[edit](sample)
    assert outcome(sample) == afresh(sample)
    assert edit == "sort" or outcome(sample) != before


@pytest.mark.parametrize(
    "damaged",
    [
        lambda: one_stage().query("stratum != 'IL'"),
        lambda: one_stage().round(dict.fromkeys(one_stage().filter(like="joint_prob"), 3)),
        lambda: weighted().eval("adjusted_weight = 2 * adjusted_weight"),
        lambda: weighted().round({"adjusted_weight": 0}),
        lambda: (s := SAMPLES["replicated"]()).round(dict.fromkeys(s.filter(like="_weight_"), 0)),
    ],
)
def test_each_call_gives_the_warnings_of_the_first(damaged):
    sample = damaged()
    first = outcome(sample)
    assert first[1]
    assert outcome(sample) == outcome(sample) == first


@pytest.fixture
def readings(monkeypatch):
    """A list with an entry for each time that a design is read."""
    found, read = [], memory.Sample.__init__
    monkeypatch.setattr(memory.Sample, "__init__", lambda *given: found.append(read(*given)))
    return found


@remembers
@pytest.mark.parametrize("kind", SAMPLES)
def test_it_is_read_once_while_only_other_columns_change(kind, readings):
    sample = SAMPLES[kind]()
    readings.clear()
    first = sample.pips.total("y")
    sample["y"] *= 2
    assert figures(sample.pips.total("y")) == pytest.approx(figures(first) * [2, 4])
    assert figures(sample.assign(z=sample["y"] / 2).pips.total("z")) == pytest.approx(
        figures(first)
    )
    assert len(readings) == 1
    sample.pips.validate()
    assert len(readings) == 2


def test_a_change_matches_units_by_their_present_labels():
    file = pd.DataFrame({"c": range(8), "y": np.arange(8) ** 2, "w": 5})
    old = file.pips.declare("w", cluster="c")
    new = file.eval("y = y + c % 3").pips.declare("w", cluster="c")
    new.pips.total("y")
    new["c"] = new["c"].to_numpy()[::-1]
    found, expected = (s.pips.change("y", old, independent=False) for s in (new, new.copy()))
    assert found.equals(expected)


def test_an_edit_of_a_copy_leaves_the_original_alone():
    original = SAMPLES["replicated"]().convert_dtypes()
    expected = afresh(original)
    original.pips.total("y", variance="deville")
    edited = original.copy().assign(z=1)
    edited.pips.total("y")
    edited.loc[:, "replicate_weight_1"] = 1000.0
    assert outcome(original) == expected


def test_a_write_past_pandas_into_a_nullable_column():
    sample = SAMPLES["nullable"]()
    before = outcome(sample)
    sample["design_weight"].array[1] = 200
    assert outcome(sample) == outcome(sample.copy()) == afresh(sample) != before


@may_warn("changed weights")
def test_validate_ends_a_stale_reading():
    sample = C.assign(w=2.5).pips.declare("w")
    before = outcome(sample)
    sample["design_weight"].array[1] = 200
    sample.pips.validate()
    assert outcome(sample) == afresh(sample) != before


@remembers
def test_it_is_freed_with_its_frame():
    sample = weighted()
    sample.pips.total("y")
    derived = sample.assign(z=1)
    derived.pips.total("y")
    remembered, key = weakref.ref(memory._OF_FRAME[id(sample)]), id(sample)
    del sample
    gc.collect()
    assert remembered() is None
    assert key not in memory._OF_FRAME


@pytest.mark.parametrize("kind", ["one stage", "weighted", "replicated"])
def test_threads_share_it(kind):
    sample = SAMPLES[kind]()
    calls = [lambda s, k=k: s.assign(z=s["y"] ** (1 / k)).pips.mean("z") for k in range(1, 9)] * 2
    with ThreadPoolExecutor(8) as threads:
        found = list(threads.map(lambda call: call(sample), calls))
    for result, call in zip(found, calls, strict=True):
        assert result.equals(call(sample.copy()))


def test_attrs_are_not_copied_to_estimate():
    class Labels:
        def __deepcopy__(self, _):
            raise AssertionError("attrs were copied")

    sample = SAMPLES["replicated"]()
    expected = sample.pips.mean("y", by="metro", where="pop > 0")
    sample = sample.copy()
    sample.attrs["labels"] = Labels()
    assert sample.pips.mean("y", by="metro", where="pop > 0").equals(expected)
