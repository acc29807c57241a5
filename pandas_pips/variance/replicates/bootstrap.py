"""The bootstrap of Rao, Wu, Yue and Beaumont.

A stratum resamples n - 1 units, with counts m. The factor is 1 + √(1 - π)·(n·m/(n - 1) - 1),
rescaled to add up to n. A Poisson stage takes gamma factors of variance 1 - π. A later stage's
deviation from 1 shrinks by √(P/(2 - P)), where P is the earlier stages' probability.
"""

import numpy as np

from ...algorithms.method import Pairs
from ...numerics.arrays import FloatArray, IntArray, group_of_each, offsets, ranks, sums
from ...numerics.streams import Streams
from ...numerics.tolerances import ROUNDING
from ..terms import Term
from .replicate_design import Deviations, ReplicateDesign

DEFAULT = 200


def bootstrap(design: ReplicateDesign) -> Deviations:
    count = design.settle(design.count or DEFAULT)
    by_stage = [
        _deviations(term, streams, count) if term.counts.any() else None
        for term, streams in zip(design.terms(), design.streams, strict=True)
    ]
    return Deviations(by_stage, np.full(count, 1 / count), additive=False)


def _deviations(term: Term, streams: Streams, count: int) -> FloatArray:
    stage = term.stage
    deviation, poisson = (
        np.zeros((len(stage.prob), count), order="F"),
        stage.with_pairs(Pairs.INDEPENDENT),
    )
    for strata, factors in ((term.counts & ~poisson, _resampled), (term.counts & poisson, _gamma)):
        if not strata.any():
            continue
        units = np.flatnonzero(strata[stage.stratum] & ~stage.certain)
        n, miss, own = (
            stage.random_count[strata],
            1 - term.fraction[units],
            streams[np.flatnonzero(strata)],
        )
        earlier = term.factor[stage.stratum[units]]
        for number in range(count):
            factor = factors(n, miss, own.replicates(np.array([number])))
            deviation[units, number] = (factor - 1) * np.sqrt(earlier / (2 - earlier))
    return deviation


def _resampled(n: IntArray, miss: FloatArray, streams: Streams) -> FloatArray:
    stratum, of_draw = group_of_each(n), group_of_each(n - 1)
    drawn = offsets(n)[of_draw] + (streams.at(of_draw, ranks(n - 1)) * n[of_draw]).astype(np.int64)
    m = np.bincount(drawn, minlength=len(stratum))
    factor = 1 + np.sqrt(miss) * ((n / (n - 1))[stratum] * m - 1)
    return factor * (n / sums(stratum, factor, len(n)))[stratum]


def _gamma(n: IntArray, miss: FloatArray, streams: Streams) -> FloatArray:
    from scipy.special import gammaincinv

    miss = miss.clip(ROUNDING)
    return gammaincinv(1 / miss, streams.at(group_of_each(n), ranks(n))) * miss
