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
from ..terms import StageTerm, terms_of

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
class PrimaryUnits:
    """The primary units of one stage, stratum by stratum and in draw order.

    They are the randomly drawn units that lie in no other random unit. `strata` is the mask of
    their strata, and `n` their number in each.
    """

    stage: Stage
    strata: BoolArray
    units: IntArray
    n: IntArray
    streams: Streams  # of each of those strata
    order: FloatArray | None  # by unit of the stage, where the draws were not in their own order

    @property
    def group(self) -> IntArray:
        """Each unit's stratum, numbered among those strata."""
        return group_of_each(self.n)

    def random_keys(self, purpose: str) -> FloatArray:
        """Return a uniform random number for each unit. Each `purpose` has other numbers."""
        return self.streams.branch(purpose).at(self.group, ranks(self.n))

    def in_fair_order(self) -> IntArray:
        """Return the order in which to pair the units, as positions in `units`.

        It is the order of the draw, unless neighbours in that are more alike than the design makes
        them. Then it is random.
        """
        if self.order is not None:
            return np.lexsort((self.order[self.units], self.group))
        as_drawn = self.stage.strata_where(lambda design: design.differences_hold)[self.strata]
        return np.lexsort((self.random_keys("order") * ~as_drawn[self.group], self.group))


@dataclass(frozen=True)
class ReplicateDesign:
    """The stages of a sample, the caller's choices, and the random numbers for its replicates."""

    stages: list[Stage]
    streams: list[Streams]  # for each stage, by stratum
    shuffle: Streams  # one stream for the whole sample
    rows: int
    count: int | None  # of replicates, if the caller chose it
    rho: float
    orders: list[FloatArray | None]  # for each stage
    respondents: int  # that get a factor of their own

    def checked_count(self, count: int) -> int:
        """Return this number of replicates, or refuse it if the weights would be too many."""
        if count > REPLICATE_LIMIT or count * self.rows > CELL_LIMIT:
            raise DesignError(
                f"{count:,} replicates of {self.rows:,} rows pass the limit of {REPLICATE_LIMIT:,} "
                f"replicates and {CELL_LIMIT:,} cells. Pass a lower replicates=, with "
                'method="generalized" or "bootstrap".'
            )
        return count

    def require_count(self, count: int, reason: str) -> int:
        """Return the only `count` that the method allows, and refuse a caller's other choice."""
        if self.count not in (None, count):
            raise DesignError(
                f"replicates={self.count} does not fit: {reason}, {count:,} in all. Leave it out."
            )
        return self.checked_count(count)

    def terms(self) -> list[StageTerm]:
        """Return the stages' terms under the design's own estimators.

        A lonely stratum within a random unit gives no replicates. The stage above it is then taken
        as drawn with replacement, with a warning. A lonely stratum of primary units is refused.
        """
        stages, terms = self.stages, terms_of(self.stages, "auto")
        while lonely := [term for term in terms if term.lonely.any()]:
            term = lonely[-1]
            _refuse_lonely(term, term.lonely & term.stage.is_primary)
            if stages is self.stages:
                warn(
                    f"{lonely_problem(term, term.lonely)}. So the stage above is taken as drawn "
                    "with replacement there, which errs on the safe side."
                )
            stages = _with_replacement_above(stages, term.stage, term.lonely)
            terms = terms_of(stages, "auto")
        return terms

    def primaries(self) -> list[PrimaryUnits]:
        """Return the primary units of each stage, for the methods that use no later units."""
        found = []
        terms = terms_of(self.stages, "with_replacement")
        for term, streams, order in zip(terms, self.streams, self.orders, strict=True):
            stage = term.stage
            _refuse_lonely(term, term.lonely)
            if (poisson := term.contributes & stage.with_pairs(Pairs.INDEPENDENT)).any():
                raise DesignError(
                    f"That method needs a fixed sample size, which is random in "
                    f'{stage.describe(poisson)}. Use "generalized" or "bootstrap".'
                )
            units = np.flatnonzero(term.contributes[stage.stratum] & ~stage.certain)
            n = stage.random_count[term.contributes]
            stratum_streams = streams[np.flatnonzero(term.contributes)]
            found.append(PrimaryUnits(stage, term.contributes, units, n, stratum_streams, order))
        return found

    def balanced_rows(self, count: int, sort_keys: list[FloatArray]) -> list[FloatArray]:
        """Deal out the rows of an orthogonal matrix with `count` columns, one to each sort key.

        The result has a (keys, count) array for each array of `sort_keys`. A key's integer part
        says when its turn comes, and its fraction gives its row a random sign. If the rows run out
        they are dealt again, and those signs keep a variance unbiased. The columns are shuffled.
        """
        key = np.concatenate([np.zeros(0), *sort_keys])
        place = inverse_permutation(
            np.lexsort((key // 1, group_of_each(np.array(list(map(len, sort_keys)), int))))
        )
        # The first row, of ones, would move the mean of the replicates. It is used only if need be.
        usable = count if len(key) == count else count - 1
        rows = np.argsort(self.shuffle.branch("rows").uniform(usable)[0]) + count - usable
        columns = np.argsort(self.shuffle.branch("columns").uniform(count)[0])
        h = orthogonal_rows(count, rows[place % usable])[:, columns]
        h *= np.where(key % 1 < 0.5, 1, -1)[:, None]
        return np.split(h, np.cumsum(list(map(len, sort_keys)))[:-1])


def stratum_sort_keys(streams: Streams, count: IntArray) -> FloatArray:
    """Return `count` random sort keys for each stratum.

    The integer part orders the strata, and the fraction gives the sign.
    """
    group = group_of_each(count)
    rank = inverse_permutation(np.argsort(streams.branch("stratum").uniform(1)[:, 0]))
    return rank[group] + streams.branch("sign").at(group, ranks(count))


def _refuse_lonely(term: StageTerm, strata: BoolArray) -> None:
    """Refuse the strata in a mask, which have only one random unit."""
    if strata.any():
        remedy = "Call collapse_strata() first." if term.stage.parent is None else "Draw two there."
        raise DesignError(f"{lonely_problem(term, strata)}, and one gives no replicates. {remedy}")


def _with_replacement_above(stages: list[Stage], stage: Stage, strata: BoolArray) -> list[Stage]:
    """Return the stages, changed so that some lonely `strata` of `stage` need no variance.

    Each lies in a unit that was drawn at random at an earlier stage. That unit's stratum is given
    the estimator with replacement, which holds all the variance within its units.
    """
    changed: dict[Stage, BoolArray] = {}
    while stage.parent is not None:  # Go up, and on past any certainty units.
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
