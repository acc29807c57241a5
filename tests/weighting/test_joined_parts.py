"""Steps that follow the joining of parts, and long chains of steps."""

import io

import numpy as np
import pandas as pd
import pytest
from support import figures, through_csv

import pandas_pips
from pandas_pips import FrameError

C = pandas_pips.datasets.counties().eval("answered = id % 5 > 0")
KNOWN = {"metro": C["metro"].value_counts(), "adults": C["adults"].sum()}


def drawn(frame, **options):
    return frame.pips.select("adults", 12, strata="stratum", unit="id", random_state=3, **options)


def through_stata(frame):
    through_csv(frame).to_stata(file := io.BytesIO(), write_index=False)
    return pd.read_stata(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("keep", ["sample", "all"])
@pytest.mark.parametrize(
    ("then", "gap"),  # the factors that replicates give to respondents are drawn step by step
    [
        (lambda s: s, 1e-7),
        (through_csv, 1e-7),
        (lambda s: s.pips.replicate(replicates=512, random_state=1), 0.2),
    ],
)
def test_parts_adjusted_apart_are_calibrated_as_if_adjusted_by_part(keep, then, gap):
    parts = [
        drawn(f, keep=keep).pips.adjust_nonresponse("answered") for _, f in C.groupby("stratum")
    ]
    whole = drawn(C, keep=keep).pips.adjust_nonresponse("answered", by="stratum")
    ours, theirs = (
        then(then(s).pips.calibrate(KNOWN, "raking")).pips.total("poor", by="stratum")
        for s in (pd.concat(parts), whole)
    )
    np.testing.assert_allclose(figures(ours), figures(theirs), rtol=gap)


def test_parts_with_unequal_numbers_of_steps():
    frame = C.eval("answered = answered or stratum == 'IL'")
    parts = {h: drawn(f) for h, f in frame.groupby("stratum")}
    whole = drawn(frame).pips.adjust_nonresponse("answered", by="stratum")
    for h in ("IN", "MI", "OH", "WI"):
        parts[h] = parts[h].pips.adjust_nonresponse("answered")
    for _ in range(3):  # steps that change nothing, but have to be read
        parts["OH"] = parts["OH"].pips.trim(1e6)
    joined = pd.concat(parts.values()).pips.calibrate(KNOWN, "raking").pips.trim(30)
    whole = whole.pips.calibrate(KNOWN, "raking").pips.trim(30)
    for table in (joined, through_stata(joined)):
        np.testing.assert_allclose(
            figures(table.pips.total("poor")), figures(whole.pips.total("poor"))
        )
    with pytest.raises(FrameError, match="were adjusted on 60 rows, and 48"):
        joined.query("stratum != 'IL'").pips.total("poor")


def test_many_steps_fit_into_stata():
    once = sample = drawn(C).pips.calibrate(KNOWN, "raking", (0.1, 9))
    for _ in range(11):
        sample = sample.pips.calibrate({"adults": KNOWN["adults"]}, bounds=(0.1, 9))
    back = through_stata(sample)
    assert back["design_steps"].str.len().max() <= 244
    np.testing.assert_allclose(figures(back.pips.total("poor")), figures(sample.pips.total("poor")))
    np.testing.assert_allclose(back["adjusted_weight"], once["adjusted_weight"])
    assert repr(back.pips).count("linear") == 11
    with pytest.raises(FrameError, match="lacks 'design_step12_entry'"):
        back.drop(columns="design_step12_entry").pips.total("poor")
    listed = back.merge(pd.DataFrame({"k": [1, 2, 3]}), how="cross").pips.subsample(n=2)
    assert through_stata(listed).pips.total("poor")["estimate"].item() == pytest.approx(
        3 * sample.pips.total("poor")["estimate"].item()
    )
