"""What a kind of replicate is given, and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.method import Pairs
from ...errors import DesignError, warn
from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    group_of_each,
    inverse_permutation,
    ranks,
)
from ...numerics.hadamard import orthogonal_rows
from ...numerics.streams import Streams
from ..lonely import lonely_problem
from ..stage import Stage, StratumDesign
from ..terms import Term, terms_of

REPLICATE_LIMIT = 10_000
#: Most rows times replicates.
CELL_LIMIT = 200_000_000


@dataclass(frozen=True)
class Deviations:
    """Each unit's replicate factors less 1, as (units, replicates), for the stages in order."""

    by_stage: list[FloatArray | None]
    scale: FloatArray
    #: Whether the stages' deviations add up. If not, their factors are multiplied.
    additive: bool = True
    #: Whether there were too few replicates for the method's own variance.
    approximate: bool = False
    #: Whether it corrects the primary units by 1 - π, and yet looks at no later stage.
    drops_later_stages: bool = False
    #: Whether one correction 1 - π stands for units whose π differ.
    by_mean_prob: bool = False


@dataclass(frozen=True)
class Primary:
    """Randomly drawn units that lie in no other, stratum by stratum and in draw order."""

    stage: Stage
    strata: BoolArray
    units: IntArray
    n: IntArray
    streams: Streams  # of each of those strata
    order: FloatArray | None  # by unit of the stage, where the draws were not in their own order

    @property
    def group(self) -> IntArray:
        return group_of_each(self.n)

    def tickets(self, purpose: str) -> FloatArray:
        return self.streams.branch(purpose).at(self.group, ranks(self.n))

    def in_fair_order(self) -> IntArray:
        """Order the units as drawn or, where neighbours are then too alike, at random."""
        if self.order is not None:
            return np.lexsort((self.order[self.units], self.group))
        as_drawn = self.stage.having(lambda design: design.differences_hold)[self.strata]
        return np.lexsort((self.tickets("order") * ~as_drawn[self.group], self.group))


@dataclass(frozen=True)
class ReplicateDesign:
    stages: list[Stage]
    streams: list[Streams]  # for each stage, by stratum
    shuffle: Streams  # one stream for the whole sample
    rows: int
    count: int | None  # of replicates, if the caller chose it
    rho: float
    orders: list[FloatArray | None]  # for each stage
    respondents: int  # that get a factor of their own

    def settle(self, count: int) -> int:
        """Return the number of replicates, before any is made, unless it is too large."""
        if count > REPLICATE_LIMIT or count * self.rows > CELL_LIMIT:
            raise DesignError(
                f"{count:,} replicates of {self.rows:,} rows pass the limit of {REPLICATE_LIMIT:,} "
                f"replicates and {CELL_LIMIT:,} cells. Pass a lower replicates=, with "
                'method="generalized" or "bootstrap".'
            )
        return count

    def require_count(self, count: int, reason: str) -> int:
        if self.count not in (None, count):
            raise DesignError(
                f"replicates={self.count} does not fit: {reason}, {count:,} in all. Leave it out."
            )
        return self.settle(count)

    def terms(self) -> list[Term]:
        """Return the design's own terms, but with no lonely stratum within a random unit."""
        stages, terms = self.stages, terms_of(self.stages, "auto")
        while lonely := [term for term in terms if term.lonely.any()]:
            term = lonely[-1]
            _refuse_lonely(term, term.lonely & term.stage.first_random)
            if stages is self.stages:
                warn(
                    f"{lonely_problem(term, term.lonely)}. So the stage above is taken as drawn "
                    "with replacement there, which errs on the safe side."
                )
            stages = _with_replacement_above(stages, term.stage, term.lonely)
            terms = terms_of(stages, "auto")
        return terms

    def primaries(self) -> list[Primary]:
        """Return each stage's, for the methods that look no further."""
        found = []
        terms = terms_of(self.stages, "with_replacement")
        for term, streams, order in zip(terms, self.streams, self.orders, strict=True):
            stage = term.stage
            _refuse_lonely(term, term.lonely)
            if (poisson := term.counts & stage.with_pairs(Pairs.INDEPENDENT)).any():
                raise DesignError(
                    f"That method needs a fixed sample size, which is random in "
                    f'{stage.describe(poisson)}. Use "generalized" or "bootstrap".'
                )
            units = np.flatnonzero(term.counts[stage.stratum] & ~stage.certain)
            n, own = stage.random_count[term.counts], streams[np.flatnonzero(term.counts)]
            found.append(Primary(stage, term.counts, units, n, own, order))
        return found

    def balanced_rows(self, count: int, tickets: list[FloatArray]) -> list[FloatArray]:
        """Deal orthogonal rows of `count` entries out, one for each ticket.

        Rows are dealt by list, and then by ticket. If they run out they are dealt again, and
        random signs keep a variance unbiased. The columns are shuffled.
        """
        ticket = np.concatenate([np.zeros(0), *tickets])
        place = inverse_permutation(
            np.lexsort((ticket // 1, group_of_each(np.array(list(map(len, tickets)), int))))
        )
        # The first row, of ones, would move the mean of the replicates. It is used only if need be.
        usable = count if len(ticket) == count else count - 1
        rows = np.argsort(self.shuffle.branch("rows").uniform(usable)[0]) + count - usable
        columns = np.argsort(self.shuffle.branch("columns").uniform(count)[0])
        h = orthogonal_rows(count, rows[place % usable])[:, columns]
        h *= np.where(ticket % 1 < 0.5, 1, -1)[:, None]
        return np.split(h, np.cumsum(list(map(len, tickets)))[:-1])


def stratum_tickets(streams: Streams, count: IntArray) -> FloatArray:
    """Return `count` tickets for each stratum. Their whole part keeps a stratum's together."""
    group = group_of_each(count)
    rank = inverse_permutation(np.argsort(streams.branch("stratum").uniform(1)[:, 0]))
    return rank[group] + streams.branch("sign").at(group, ranks(count))


def _refuse_lonely(term: Term, strata: BoolArray) -> None:
    if strata.any():
        remedy = "Call collapse_strata() first." if term.stage.parent is None else "Draw two there."
        raise DesignError(f"{lonely_problem(term, strata)}, and one gives no replicates. {remedy}")


def _with_replacement_above(stages: list[Stage], stage: Stage, strata: BoolArray) -> list[Stage]:
    """Take the strata of the nearest random units above `strata` as drawn with replacement."""
    changed: dict[Stage, BoolArray] = {}
    while stage.parent is not None:
        units, stage = np.asarray(stage.parent_unit)[strata], stage.parent
        every = np.arange(len(stage.count))
        changed[stage] = np.isin(every, stage.stratum[units[~stage.certain[units]]])
        strata = np.isin(every, stage.stratum[units[stage.certain[units]]])
    renewed: dict[Stage | None, Stage | None] = {None: None}
    result = []
    for stage in stages:
        simpler = [StratumDesign("with_replacement", d.pairs, d.fixed_size) for d in stage.designs]
        design_of = stage.design_of + len(simpler) * changed.get(stage, False)
        designs, parent = stage.designs + simpler, renewed[stage.parent]
        result.append(replace(stage, designs=designs, design_of=design_of, parent=parent))
        renewed[stage] = result[-1]
    return result
