"""Damage to one stratum is noticed, although all the others are whole."""

import numpy as np
import pandas as pd
import pytest
from support import frame_of, may_warn, no_warnings

from pandas_pips import FrameError, PipsWarning


def test_a_master_whose_weights_no_longer_follow(master):
    master.loc[master["stratum"] == "WI", "design_size"] = 5000
    with pytest.raises(FrameError, match="does not follow from"):
        master.pips.resize(2)


@may_warn("lost strata")
def test_a_master_that_is_joined_with_a_plain_sample(master, sample):
    joined = pd.concat([master.query("stratum == 'WI'"), sample.query("stratum == 'IN'")])
    with pytest.raises(FrameError, match="needs a master frame"):
        joined.pips.rotate()


@pytest.mark.parametrize("value", [-0.5, 1.003])
def test_a_declared_fraction_out_of_range(value):
    sample = frame_of([1, 2, 3, 4], h=[0, 0, 1, 1]).pips.declare(strata="h", fpc=8)
    sample.loc[0, "design_fpc"] = value
    with pytest.raises(FrameError, match="not from 0 to 1"):
        sample.pips.total("x")


def test_a_diagonal_that_is_below_its_probability(sample):
    row = (sample["stratum"] == "WI") & (sample["design_draw"] == 1)
    sample.loc[row, "joint_prob_1"] *= 0.9
    with pytest.raises(FrameError, match="do not fit each other.*WI"):
        sample.pips.total("poor")


def test_one_wrong_pair_at_the_end_of_a_long_table():
    frame = frame_of(np.arange(6000) % 7 + 20, h=np.arange(6000) // 50)
    sample = frame.pips.select("x", 25, strata="h", random_state=1)
    with no_warnings():
        sample.pips.validate()
    sample.loc[(sample["h"] == 119) & (sample["design_draw"] == 2), "joint_prob_1"] *= 0.9
    with pytest.raises(FrameError, match="do not fit each other.*119"):
        sample.pips.total("id")


def test_rounded_weights_of_a_table_that_records_no_call(counties):
    sample = counties.pips.select("pop", 30, strata="stratum", joint=False, random_state=1)
    other = frame_of([1, 2, 3], stratum="elsewhere", poor=1).pips.declare("x", strata="stratum")
    joined = pd.concat([sample, other]).drop(columns="design_call").round({"design_weight": 1})
    with pytest.warns(PipsWarning, match="seems to have been rounded"):
        joined.pips.total("poor")


@may_warn("lost strata")
def test_replicates_that_only_some_strata_have(sample):
    parts = [sample.query("stratum == 'WI'").pips.replicate(), sample.query("stratum != 'WI'")]
    with pytest.raises(FrameError, match="not made together"):
        pd.concat(parts).pips.total("poor")


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_calibrated_weights_that_changed_places_between_whole_units(counties, method):
    areas = counties.pips.select("adults", 9, random_state=1)
    homes = areas.merge(pd.DataFrame({"home": range(4)}), how="cross").pips.subsample(n=2)
    sample = homes.pips.calibrate({"pop": 4 * counties["pop"].sum()}, method)
    swapped = sample.assign(adjusted_weight=sample["adjusted_weight"].to_numpy()[::-1])
    with pytest.warns(PipsWarning, match="do not follow from the columns that it calibrated on"):
        swapped.pips.validate()
    sample[::-1].pips.validate()
