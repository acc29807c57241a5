"""Every statistic and every kind of sample, for the identities that must hold among them.

A new statistic is a line in STATISTICS. A new design or weighting step is a line in KINDS.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest

import pandas_pips

C = pandas_pips.datasets.counties().assign(
    number=lambda f: np.arange(len(f)),
    d=lambda f: f["number"] % 2,
    third=lambda f: (f["number"] // 2 % 3 == 0).astype(int),
    area=lambda f: f["number"] // 6,
    x=lambda f: np.log(f["pop"]),
    rate=lambda f: f["poor"] / f["pop"],
)
KNOWN = {"x": C["x"].sum(), "metro": C["metro"].value_counts()}


def answered(sample, wave):
    """Add a wave's answers. Both y and its change follow x, on which some samples are balanced."""
    y = sample["x"] * (1 + wave) + 10 * sample["rate"] + np.sin(sample["id"] * (wave + 1))
    return sample.assign(
        y=y, band=(sample["number"] // 2 + wave * (y > 24)) % 3, high=y > 12 + 11 * wave
    )


@dataclass(frozen=True)
class Statistic:
    call: str
    arguments: tuple
    #: Whether its standard error stays as it is when a constant is added to y.
    ignores_origin: bool = True
    #: The power of y's unit in which it is measured.
    power: int = 1


STATISTICS = {
    "total": Statistic("total", ("y",), ignores_origin=False),
    "mean": Statistic("mean", ("y",)),
    "ratio": Statistic("ratio", ("y", "x"), ignores_origin=False),
    "proportion": Statistic("proportion", ("band",), power=0),
    "count": Statistic("count", ("band",), power=0),
    "quantile": Statistic("quantile", ("y",)),
    "std": Statistic("std", ("y",)),
    "gini": Statistic("gini", ("y",), ignores_origin=False, power=0),
    "linear": Statistic("regress", ("y ~ rate",)),
    "logistic": Statistic("regress", ("high ~ rate", "binomial"), power=0),
    "predictive": Statistic("predictive_margins", ("y ~ rate * third", "third")),
}


def one_stage(method, seed=1, **options):
    options |= {"strata": "stratum", "unit": "id", "random_state": seed}
    return C.pips.select(None if method == "srs" else "x", 36, method=method, **options)


def two_stages():
    areas = C.pips.select(n=45, cluster="area", random_state=1)
    areas = areas.pips.adjust_nonresponse("area % 9 > 0")
    return areas.pips.subsample(n=4, unit="id", short_strata="take_all", random_state=1)


def whole_areas():
    areas = C.pips.select(n=45, cluster="area", random_state=1)
    return areas.pips.subsample(frac=1, unit="id", random_state=1)


def declared_file():
    """The primary units are numbered from 0 in each stratum."""
    file = C[C["number"] % 5 < 3].eval("w = 2 + number % 3\npsu = number // 2 % 9")
    return file.pips.declare("w", strata="stratum", cluster="psu")


def file_with_replicates():
    file = declared_file().pips.replicate("bootstrap", replicates=24, random_state=1)
    file = file.pips.drop_design()
    return file.pips.declare("weight", replicates="replicate_weight_", replicate_method="bootstrap")


@dataclass(frozen=True)
class Kind:
    #: Takes the wave's number, and gives its sample.
    make: Callable
    options: dict = field(default_factory=dict)
    independent: bool | None = None
    #: Whether both waves have the same rows and weights.
    panel: bool = True


KINDS = {
    "simple": Kind(lambda k: one_stage("srs")),
    "unequal": Kind(lambda k: one_stage("sampford", joint=True)),
    "poisson": Kind(lambda k: one_stage("poisson")),
    "staged": Kind(lambda k: two_stages()),
    "balanced": Kind(lambda k: one_stage("cube", balance="pop")),
    "spatial": Kind(lambda k: one_stage("local_pivotal", spread="pop")),
    "ordered": Kind(
        lambda k: one_stage("systematic", sort_by="pop"), {"variance": "successive_difference"}
    ),
    "adjusted": Kind(
        lambda k: (
            one_stage("srs").pips.adjust_nonresponse("id % 7 > 0", by="metro").pips.calibrate(KNOWN)
        )
    ),
    "to the sample": Kind(
        lambda k: (
            one_stage("srs")
            .eval("f = 1 + third / 2")
            .pips.adjust_weights("f")
            .pips.adjust_nonresponse("id % 7 > 0")
            .pips.calibrate(to_sample=["x", "metro"])
        )
    ),
    "second phase": Kind(
        lambda k: one_stage("sampford", seed=k).pips.second_phase(
            "x", frac=0.7, strata="metro", random_state=k
        ),
        panel=False,
    ),
    "areas refuse": Kind(
        lambda k: (
            whole_areas()
            .pips.adjust_nonresponse("area % 4 > 0 and id % 13 > 0")
            .pips.adjust_nonresponse("id % 11 > 0", by="metro")
        )
    ),
    "replicated": Kind(lambda k: one_stage("srs").pips.replicate(replicates=24, random_state=1)),
    "declared": Kind(lambda k: declared_file(), independent=False),
    "declared replicates": Kind(lambda k: file_with_replicates(), independent=False),
    "rotated": Kind(
        lambda k: one_stage("srs", keep="all").pips.rotate(9 * k, reuse=True), panel=False
    ),
    "independent": Kind(
        lambda k: one_stage("srs", seed=k).pips.replicate(replicates=24, random_state=1),
        panel=False,
    ),
}
every_statistic = pytest.mark.parametrize("statistic", STATISTICS)
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def wave(kind, number):
    return answered(KINDS[kind].make(number), number)


def pooled(kind, waves=None):
    waves = waves or [wave(kind, 0), wave(kind, 1)]
    return pandas_pips.pool(dict(enumerate(waves)), independent=KINDS[kind].independent)


@dataclass(frozen=True)
class Outcome:
    table: pd.DataFrame
    #: The first words of each warning, without the numbers and labels that differ by route.
    warnings: frozenset


def outcome(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pandas_pips.PipsWarning)
        table = call(*arguments, **options)
    ours = [str(w.message) for w in caught if w.category is pandas_pips.PipsWarning]
    openings = (" ".join(re.findall(r"[A-Za-z]+", text)[:5]) for text in ours)
    return Outcome(table, frozenset(openings))


def estimate(statistic, kind, frame, **options):
    call = getattr(frame.pips, STATISTICS[statistic].call)
    return outcome(call, *STATISTICS[statistic].arguments, **KINDS[kind].options, **options)


@cache
def frame_of(kind, is_pool):
    return pooled(kind) if is_pool else wave(kind, 1)


def last_by(is_pool):
    """The column whose two labels, 0 and 1, are compared."""
    return "wave" if is_pool else "d"


@cache
def cells(statistic, kind, is_pool):
    """The estimates of two domains or of two waves, with their covariance."""
    return estimate(statistic, kind, frame_of(kind, is_pool), by=last_by(is_pool), covariance=True)


@cache
def difference(statistic, kind, is_pool):
    """The contrast of those two."""
    return estimate(statistic, kind, frame_of(kind, is_pool), by=last_by(is_pool), contrast=0)


alone_and_pooled = pytest.mark.parametrize("is_pool", [False, True], ids=["alone", "pooled"])
