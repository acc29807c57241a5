"""Give replicates the variance from nonresponse that their factors leave out.

A factor 1 - π, or a certainty unit, takes that share of it away. So each unit that responded gets a
further factor 1 ± √(f·(1 - rate)/Σ scale), where f is the share that is missing.

This device is ours. The signs are nearly orthogonal between units, so the factors add
f·(1 - rate)·(w·residual)² for each, which is just the missing term.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, inverse_permutation, ranks, stable_order
from ...numerics.hadamard import hadamard, has_hadamard
from ...numerics.streams import Streams, text_keys
from ...variance.replicates import REPLICATE_METHODS
from ...variance.terms import response_factors, terms_of
from ..adjustment import Adjustment
from .sample import Sample

#: Replicates are left as they are unless a unit's variance is short by this share.
_MATERIAL = 0.05


@dataclass(frozen=True)
class Shortfall:
    """The respondents of one step whose variance replicates would miss."""

    adjustment: Adjustment
    positions: IntArray  # among the step's rows
    row: IntArray  # for each of those, a row of the table that stands for its unit
    variance: FloatArray  # that their factors need


def shortfalls(sample: Sample, method: str) -> list[Shortfall]:
    """Return the respondents whose variance from response this kind of replicate would miss.

    With f the share that is missed, a respondent lacks f·(1 - rate), of a whole of 1 - f·rate. A
    step is listed only if that is material for some respondent.
    """
    found = []
    for adjustment, positions, row, f in _missing_shares(sample, method):
        rate = np.asarray(adjustment.response_rate)[positions]
        variance = f * (1 - rate)
        if (variance > _MATERIAL * (1 - f * rate)).any():
            kept = (adjustment.step.after[positions] != 0) & (variance > 0)
            found.append(Shortfall(adjustment, positions[kept], row[kept], variance[kept]))
    return found


def response_notes(sample: Sample, found: list[Shortfall]) -> set[str]:
    """Return the notes by which replicates record that these shortfalls were made up."""
    if not found:
        return set()
    return {"response", "response_levels"} if sample.weights.responds_in_part else {"response"}


def _missing_shares(
    sample: Sample, method: str
) -> Iterator[tuple[Adjustment, IntArray, IntArray, FloatArray]]:
    """Yield the share f of the variance from response that replicates would miss.

    Each item has a step for nonresponse, positions among its rows, the row that stands for each
    one's unit, and f.
    """
    weights = sample.weights
    if all(adjustment.response_rate is None for adjustment in weights.adjustments):
        return
    estimator = "auto" if REPLICATE_METHODS[method].has_fpc else "with_replacement"
    terms = terms_of(sample.stages, estimator, weights.response_rates)
    factors = response_factors(terms, len(sample.table))
    for earlier in weights.earlier:
        for adjustment, reached in earlier.steps.responses():
            row = earlier.first_row[earlier.unit[adjustment.step.rows]]
            missing = factors[earlier.stage.depth][row] * reached
            yield adjustment, np.arange(len(row)), row, missing
    for adjustment, reached in weights.last.responses():
        for level in weights.response_levels_of(adjustment):
            positions = np.searchsorted(adjustment.step.rows, level.units.rows)
            missing = factors[level.depth][level.units.rows] * level.share * reached[positions]
            yield adjustment, positions, level.units.first, missing


class _Signed(NamedTuple):
    """The factors 1 ± size of some of a step's rows."""

    positions: IntArray
    unit: IntArray
    signs: FloatArray  # (units, replicates)
    size: FloatArray


class ResponseFactors:
    """The further factors of each replicate, for the steps that need them."""

    def __init__(
        self, sample: Sample, found: list[Shortfall], seed: int, scale: FloatArray
    ) -> None:
        """Draw the random signs of each shortfall's units. `scale` is that of the replicates."""
        self._by_step: dict[int, list[_Signed]] = {}
        for number, shortfall in enumerate(found):
            rows, unit = np.unique(shortfall.row, return_inverse=True)
            purpose = f"response {shortfall.adjustment.step.number} {number}"
            signs = _signs(_row_streams(sample, rows, seed).branch(purpose), len(scale))
            entry = _Signed(
                shortfall.positions, unit, signs, np.sqrt(shortfall.variance / scale.sum())
            )
            self._by_step.setdefault(id(shortfall.adjustment), []).append(entry)

    def repeat(self, adjustment: Adjustment, weight: FloatArray, number: int) -> FloatArray:
        """Return the weights of replicate `number` after a step, with its further factors."""
        if id(adjustment) not in self._by_step:
            return adjustment.repeat(weight)
        factor = np.ones(len(weight))
        for positions, unit, signs, size in self._by_step[id(adjustment)]:
            factor[positions] *= 1 + size * signs[unit, number]
        return adjustment.repeat(weight, factor)


def _row_streams(sample: Sample, rows: IntArray, seed: int) -> Streams:
    """Return a random stream for each of `rows`.

    It is keyed by the row's stratum and draw, and by its position among the rows that share those.
    """
    labels = np.full(len(sample.table), "", dtype=object)
    for stage in sample.stored:
        draw = ranks(stage.count)[stage.unit].astype(str).astype(object)
        labels[stage.rows] = np.array(stage.texts, dtype=object)[stage.codes] + " " + draw
    keys = text_keys(labels[rows])
    same = np.unique(keys, return_inverse=True)[1]
    place = ranks(np.bincount(same))[inverse_permutation(stable_order(same))]
    return Streams.seeded(seed, 0, keys + place.astype(np.uint64))


def _signs(streams: Streams, count: int) -> FloatArray:
    """Return random signs ±1 as (units, replicates), with one stream for each unit.

    If there is a Hadamard matrix of that order, each unit gets one of its rows, so that the signs
    of different units are orthogonal. The rows are dealt out in random order, again if they run
    out, and each is negated at random.
    """
    if not has_hadamard(count):
        return np.where(streams.uniform(count) < 0.5, 1.0, -1.0)
    ticket, sign = streams.uniform(2).T
    columns = np.argsort(streams[np.array([ticket.argmin()])].branch("columns").uniform(count)[0])
    row = 1 + inverse_permutation(np.argsort(ticket)) % max(count - 1, 1)  # Row 0 is all ones.
    rows = hadamard(count)[row][:, columns]
    return np.where(sign[:, None] < 0.5, rows, -rows).astype(np.float64)
