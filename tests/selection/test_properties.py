"""Seeded Hypothesis tests: any frame gives a valid result, or a PipsError with a cause."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from support import METHODS, TWO_UNITS, columns_for, figures, may_warn, no_warnings, through_csv

from pandas_pips import PipsError, PipsWarning

# The deadline only stands guard against a hang.
seeded = settings(
    derandomize=True,
    database=None,
    max_examples=200,
    deadline=60_000,
    phases=[Phase.generate],  # shrinking a failure would take minutes
    suppress_health_check=list(HealthCheck),
)
small_frames = may_warn(
    *("balanced", "n of 0", "negative variance", "no dof", "no variation", "one random unit"),
    *("rounded pairs", "unused size", "size of 0", "lookalikes", "only certainty units"),
    "removed strata",
)

PLAIN = st.integers(1, 9) | st.floats(0.01, 100)
EXTREME = st.sampled_from([0, 1, 1e-60, 1e-17, 1e-9, 1e9, 1e17, 1e60]) | st.floats(1e-30, 1e30)
JUNK = st.one_of(
    st.floats(),
    st.integers(),
    st.text(max_size=4),
    st.booleans(),
    st.none(),
    st.dates(),
    st.sampled_from(["1,5", "1,234", pd.NA, pd.NaT, (1, 2), [], b"1", 1j, 10**400]),
)
LABELS = st.sampled_from(["a", "b"]) | st.sampled_from(["", "=1", "01", 1, 1.0, 'x, "y"=z', "é\n"])


@st.composite
def frames(draw, sizes, labels):
    rows = draw(st.integers(0, 14))

    def column(cells):
        values = draw(st.lists(cells, min_size=rows, max_size=rows))
        return pd.Series(values, dtype=object)

    frame = pd.DataFrame({"x": column(sizes), "h": column(labels), "id": range(rows)})
    frame["y"] = np.arange(rows) * 7 % 5
    with suppress(OverflowError):
        frame = frame.infer_objects()
    return frame


ARGUMENTS = st.fixed_dictionaries(
    {"method": st.sampled_from(METHODS.index.tolist()), "n": st.integers(0, 6)},
    optional={
        "strata": st.just("h"),
        "unit": st.just("id"),
        "short_strata": st.just("take_all"),
        "joint": st.booleans(),
        "keep": st.just("all"),
        "certainty": st.sampled_from(["raise", 8]),
    },
)


def has_cause(message, frame, arguments):
    """Return whether a frame gives cause for a refusal."""
    if not all(type(cell) in (int, float) and 0 <= cell <= 1e60 for cell in frame["x"].tolist()):
        sizes = [cell * 1 if isinstance(cell, bool | int | float) else 0 for cell in frame["x"]]
        sizes = [size if 0 <= size <= 1e60 else 0 for size in sizes]
        return "'x'" in message or has_cause(message, frame.assign(x=sizes), arguments)
    if "strata" in arguments and not frame["h"].map(repr).isin(["'a'", "'b'"]).all():
        return "'h'" in message or re.search(r" in [\d,]+ strat", message) is not None
    x, n, traits = frame["x"].astype(float), arguments["n"], METHODS.loc[arguments["method"]]
    strata = x.groupby(frame["h"] if "strata" in arguments else np.zeros(len(x)))
    causes = {
        "no rows": len(frame) == 0,
        "more than the units": (strata.agg(np.count_nonzero) < n).any(),
        "out of range": x.between(0, 1e-60, inclusive="neither").any(),
        "leave none of n": arguments.get("certainty") == 8 and (x >= 8).any(),
        "is above 1": arguments.get("certainty") == "raise"
        and (n * strata.max() > strata.sum()).any(),
        "draws 2 units": n > 2 and arguments["method"] in TWO_UNITS,
        "every size²": arguments["method"] == "singh" and n >= 2,
        "no exact joint": arguments.get("joint") and traits["exact_joint"] == "none",
    }
    return any(cause and words in message for words, cause in causes.items())


def check(frame, arguments):
    columns = columns_for(arguments["method"], "y")
    try:
        result = frame.pips.select("x", random_state=1, **arguments, **columns)
    except PipsError as error:
        assert has_cause(str(error), frame, arguments), error
        return
    sample = result.dropna(subset="design_draw")
    assert np.isfinite(sample["design_weight"]).all()
    assert sample["inclusion_prob"].between(0, 1, inclusive="right").all()
    joint = sample.filter(like="joint_prob_")
    assert not (joint.lt(0) | joint.gt(sample["inclusion_prob"] * (1 + 1e-9), axis=0)).any(
        axis=None
    )
    traits = METHODS.loc[arguments["method"]]
    if traits["fixed_size"] and "short_strata" not in arguments and len(sample):
        assert (sample.groupby("design_stratum").size() == arguments["n"]).all()
    if len(sample):
        result.pips.validate()
        estimate, variance = figures(result.pips.total("y", lonely="remove"))[0]
        assert estimate == pytest.approx((sample["y"] * sample["design_weight"]).sum())
        assert np.isfinite(variance)


@small_frames
@seeded
@given(frames(PLAIN, st.sampled_from("ab")), ARGUMENTS)
def test_plain_frames(frame, arguments):
    check(frame, arguments)


@small_frames
@seeded
@given(frames(PLAIN | EXTREME, st.just("a")), ARGUMENTS)
def test_extreme_sizes(frame, arguments):
    check(frame, arguments)


@small_frames
@seeded
@given(frames(PLAIN | JUNK, st.just("a")) | frames(PLAIN, LABELS | JUNK), ARGUMENTS)
def test_any_cells(frame, arguments):
    check(frame, arguments)


@may_warn("one random unit")
@seeded
@given(st.lists(PLAIN, min_size=5, max_size=40), st.integers(-40, 40), st.randoms())
def test_scale_and_order_play_no_part(x, power, random):
    frame = pd.DataFrame({"x": x, "id": range(len(x))})
    other = frame.assign(x=frame["x"] * 2.0**power).iloc[random.sample(range(len(x)), len(x))]
    first, second = (f.pips.select("x", 3, unit="id", random_state=1) for f in (frame, other))
    pd.testing.assert_frame_equal(first.drop(columns="x"), second.drop(columns="x").sort_index())


@settings(seeded, max_examples=60)
@given(st.lists(st.text(min_size=1).filter(str.strip), min_size=1, max_size=3, unique=True))
def test_any_labels_survive_a_file(labels):
    frame = pd.DataFrame({"h": labels * 4}).assign(y=lambda f: f.index**2)
    master = frame.pips.select(n=2, strata="h", keep="all", random_state=1)
    back = through_csv(master.drop(columns="h"))
    np.testing.assert_allclose(figures(back.pips.total("y")), figures(master.pips.total("y")))
    assert back.pips.resize(dict.fromkeys(labels, 3))["selected"].sum() == 3 * len(labels)


@settings(seeded, max_examples=120)
@given(st.data())
def test_any_damage_to_a_stored_design(data):
    frame = pd.DataFrame({"x": [3, 4, 5, 6, 7, 30] * 2, "h": [1] * 6 + [2] * 6, "y": range(12)})
    table = frame.pips.select("x", 3, strata="h", keep="all", random_state=1)
    if data.draw(st.booleans()):
        table = table.pips.subsample(frac=1).pips.calibrate({"x": 100})
    damaged = table.astype(object)
    row = data.draw(st.integers(0, len(table) - 1))
    column = data.draw(st.integers(3, table.shape[1] - 1))
    if pd.notna(cell := damaged.iat[row, column]):
        damaged.iat[row, column] = str(cell)  # which is no damage, and must not be refused
    np.testing.assert_allclose(figures(damaged.pips.total("y")), figures(table.pips.total("y")))
    damaged.iat[row, column] = data.draw(PLAIN | JUNK)
    for then in (lambda t: t, lambda t: t.pips.rotate()):
        with suppress(PipsError, PipsWarning), no_warnings():
            result = then(damaged).pips.total("y")
            np.testing.assert_allclose(figures(result), figures(then(table).pips.total("y")), 0.01)
