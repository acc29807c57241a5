"""The rescaled bootstrap.

The usual references are Rao, Wu and Yue (1992), and Beaumont and Émond (2022) for unequal π and
several stages.

A stratum resamples n - 1 units, with counts m. The factor is 1 + √(1 - π)·(n·m/(n - 1) - 1),
rescaled to add up to n. A Poisson stage takes gamma factors of variance 1 - π. A later stage's
deviation from 1 shrinks by √(P/(2 - P)), where P is the earlier stages' probability.
"""

import numpy as np

from ...algorithms.method import Pairs
from ...numerics.arrays import FloatArray, IntArray, group_of_each, offsets, ranks, sums
from ...numerics.streams import Streams
from ...numerics.tolerances import ROUNDING
from ..terms import StageTerm
from .replicate_design import Deviations, ReplicateDesign

DEFAULT = 200


def bootstrap(design: ReplicateDesign) -> Deviations:
    """Return bootstrap deviations for every stage that adds to the variance. The scale is 1/R."""
    count = design.checked_count(design.count or DEFAULT)
    by_stage = [
        _deviations(term, streams, count) if term.contributes.any() else None
        for term, streams in zip(design.terms(), design.streams, strict=True)
    ]
    return Deviations(by_stage, np.full(count, 1 / count), additive=False)


def _deviations(term: StageTerm, streams: Streams, count: int) -> FloatArray:
    """Return one stage's factors less 1, as (units, replicates).

    Strata of a fixed size are resampled, and Poisson ones get gamma factors. The result is shrunk
    by √(P/(2 - P)), where P (`earlier`) is the probability of the stages before.
    """
    stage = term.stage
    deviation = np.zeros((len(stage.prob), count), order="F")
    poisson = stage.with_pairs(Pairs.INDEPENDENT)
    for strata, factors in (
        (term.contributes & ~poisson, _resampled),
        (term.contributes & poisson, _gamma),
    ):
        if not strata.any():
            continue
        units = np.flatnonzero(strata[stage.stratum] & ~stage.certain)
        n = stage.random_count[strata]
        fpc = 1 - term.fraction[units]
        stratum_streams = streams[np.flatnonzero(strata)]
        earlier = term.factor[stage.stratum[units]]
        for number in range(count):
            factor = factors(n, fpc, stratum_streams.replicates(np.array([number])))
            deviation[units, number] = (factor - 1) * np.sqrt(earlier / (2 - earlier))
    return deviation


def _resampled(n: IntArray, fpc: FloatArray, streams: Streams) -> FloatArray:
    """Return each unit's factor in one replicate, from n - 1 draws with replacement.

    `n` is by stratum, and `fpc` is each unit's 1 - π.
    """
    stratum, of_draw = group_of_each(n), group_of_each(n - 1)
    drawn = offsets(n)[of_draw] + (streams.at(of_draw, ranks(n - 1)) * n[of_draw]).astype(np.int64)
    m = np.bincount(drawn, minlength=len(stratum))
    factor = 1 + np.sqrt(fpc) * ((n / (n - 1))[stratum] * m - 1)
    return factor * (n / sums(stratum, factor, len(n)))[stratum]


def _gamma(n: IntArray, fpc: FloatArray, streams: Streams) -> FloatArray:
    """Return each unit's factor in one replicate, from a gamma with mean 1 and variance `fpc`."""
    from scipy.special import gammaincinv

    fpc = fpc.clip(ROUNDING)
    return gammaincinv(1 / fpc, streams.at(group_of_each(n), ranks(n))) * fpc
