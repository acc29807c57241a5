"""What should not matter to a figure does not."""

import numpy as np
import pandas as pd
import pytest
from kinds import (
    KINDS,
    KNOWN,
    STATISTICS,
    C,
    alone_and_pooled,
    answered,
    difference,
    estimate,
    every_kind,
    every_statistic,
    frame_of,
    last_by,
    outcome,
    pooled,
    wave,
)
from numpy.testing import assert_allclose
from support import through_csv

UNIT, ORIGIN = 1e3, 1e4


def disguised(sample, seed):
    """The same sample through a file, in another order and other types, with y in another unit."""
    sample = through_csv(sample).sample(frac=1, random_state=seed)
    sample = sample[sorted(sample, reverse=bool(seed))].convert_dtypes(dtype_backend="pyarrow")
    sample = sample.assign(d=pd.Categorical(sample["d"], [7, 0, 1]), y=sample["y"] * UNIT)
    sample.attrs["codes"] = np.arange(3)
    return sample


@pytest.fixture(scope="module")
def frames():
    return {}


@every_kind
@alone_and_pooled
@every_statistic
def test_order_types_and_the_unit_and_origin_of_y(statistic, kind, is_pool, frames):
    if (kind, is_pool) not in frames:
        waves = [disguised(wave(kind, k), k) for k in range(1 - is_pool, 2)]
        frames[kind, is_pool] = pooled(kind, waves) if is_pool else waves[0]
    frame, usual = frames[kind, is_pool], difference(statistic, kind, is_pool)
    if STATISTICS[statistic].ignores_origin:
        frame = frame.assign(y=frame["y"] + ORIGIN * UNIT)
    found = estimate(statistic, kind, frame, by=last_by(is_pool), contrast=0)
    figures = found.table[["estimate", "se"]] / UNIT ** STATISTICS[statistic].power
    assert_allclose(figures, usual.table[["estimate", "se"]], rtol=1e-6)
    assert_allclose(found.table["dof"], usual.table["dof"])
    assert found.warnings == usual.warnings


@every_kind
@alone_and_pooled
def test_the_origin_of_a_term(kind, is_pool):
    """A prediction and a joint test are the same whether years count from 0 or from 2018."""
    found = []
    for origin in (0, 2018):
        frame = frame_of(kind, is_pool).eval(f"year = {origin} + number // 2 % 4")
        options = {"by": "d", "contrast": 0, "covariance": True} | KINDS[kind].options
        model = outcome(frame.pips.regress, "high ~ year", "binomial", **options).table
        odds = outcome(model.pips.derive, lambda b, t=origin + 2: np.exp(b.iloc[0] + t * b.iloc[1]))
        test = outcome(model.pips.wald_test)
        figures = [*odds.table[["estimate", "se"]].iloc[0], *test.table.iloc[0, :3]]
        found.append((figures, odds.warnings | test.warnings))
    # Where the covariance of a model's waves is scaled, each term has a scale of its own.
    scaled = is_pool and kind in ("unequal", "rotated")
    assert_allclose(found[1][0], found[0][0], rtol=0.05 if scaled else 1e-5)
    assert found[1][1] == found[0][1]


@every_statistic
@pytest.mark.parametrize("fpc", [None, [40, 30]])
def test_how_units_are_numbered_within_their_parents(statistic, fpc):
    file = answered(C, 0).eval("w = 2 + number % 3\npsu = number // 24\nhome = number // 2")
    found = []
    for homes in (file["home"], file["home"] % 12):
        sample = file.assign(home=homes).pips.declare("w", cluster=["psu", "home"], fpc=fpc)
        known = {name: 3 * total for name, total in KNOWN.items()}
        calibrated = outcome(sample.pips.calibrate, known, cluster="home")
        if calibrated.warnings:  # Without fpc=, the design does not record the second stage.
            assert fpc is None and homes.max() == 11
            calibrated = outcome(sample.pips.calibrate, known, cluster=["psu", "home"])
        found.append(estimate(statistic, "declared", calibrated.table).table[["estimate", "se"]])
    assert_allclose(*found, rtol=1e-7)


def test_the_numbers_of_replicates_pair_them_whatever_the_order_of_their_columns():
    files = [wave("declared replicates", k).pips.drop_design("final") for k in range(2)]
    arguments = {"replicates": "replicate_weight_", "replicate_method": "bootstrap"}
    waves = [
        file.pips.declare("weight", **arguments) for file in (files[0], files[1].iloc[:, ::-1])
    ]
    found = pooled("declared replicates", waves).pips.mean("y", by="wave", contrast=0)
    assert_allclose(found["se"], difference("mean", "declared replicates", True).table["se"])
