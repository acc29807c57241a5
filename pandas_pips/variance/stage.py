"""One stage of a sample, as the variance estimators see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.method import Method, Pairs
from ..numerics.arrays import BoolArray, FloatArray, IntArray, group_of_each
from .pair_weights import PairWeights


@dataclass(frozen=True)
class StratumDesign:
    """What the estimators need to know about the way that a stratum was drawn."""

    estimator: str  # the one that `variance="auto"` takes
    pairs: Pairs = Pairs.GENERAL
    fixed_size: bool = True
    #: Whether neighbours in draw order are as alike as the design makes them, and no more.
    differences_hold: bool = True
    #: Which of "balance" and "spread" it was drawn by.
    columns: tuple[str, ...] = ()
    #: Whether it stands for several strata that were joined for the variance.
    collapsed: bool = False
    #: Whether π_ij is a smooth function of π_i and π_j.
    smooth: bool = False

    @classmethod
    def of(cls, method: Method) -> "StratumDesign":
        """Return what the estimators need to know of a selection method."""
        return cls(
            method.estimator,
            method.pairs,
            method.promise.fixed_size,
            method.differences_hold,
            method.columns,
            smooth=(method.inner or method).scheme.smooth,
        )


@dataclass(frozen=True)
class BalanceAndSpread:
    """What the units were balanced on and spread over, as (units, columns)."""

    balance: FloatArray | None = None
    spread: FloatArray | None = None


@dataclass(frozen=True)
class JointProbabilities:
    """The π_ij of a stage, given the stages before."""

    known: BoolArray  # by stratum
    positive: BoolArray  # by stratum: no pair of the frame has π_ij = 0
    #: Takes units as (groups, i) and (groups, j), each group within one stratum.
    block: Callable[[IntArray, IntArray], FloatArray]


@dataclass(frozen=True, eq=False)
class Stage:
    """The sampled units of one stage. They are numbered stratum by stratum, in draw order.

    A later stage's strata each lie in one unit of its `parent`. π_ij and the balancing columns are
    read only when an estimator asks for them, through `find_joint` and `find_columns`. `describe`
    names a mask of strata, for a message.
    """

    rows: IntArray  # the rows of the sample that were drawn at this stage
    unit: IntArray  # each of those rows' unit
    count: IntArray  # units in each stratum
    prob: FloatArray  # each unit's π given the stages before; with replacement, n·p
    certain: BoolArray
    designs: list[StratumDesign]
    design_of: IntArray  # by stratum
    find_joint: Callable[[], JointProbabilities]
    describe: Callable[[BoolArray], str]
    find_columns: Callable[[], BalanceAndSpread]
    parent: "Stage | None" = None
    parent_unit: IntArray | None = None  # by stratum

    @property
    def depth(self) -> int:
        """The number of the stage, from 1."""
        return 1 if self.parent is None else self.parent.depth + 1

    @cached_property
    def stratum(self) -> IntArray:
        """Each unit's stratum."""
        return group_of_each(self.count)

    @cached_property
    def random_count(self) -> IntArray:
        """The number of units that were drawn at random in each stratum."""
        return np.bincount(self.stratum[~self.certain], minlength=len(self.count))

    @cached_property
    def joint(self) -> JointProbabilities:
        """The π_ij, which are read when first needed."""
        return self.find_joint()

    @cached_property
    def columns(self) -> BalanceAndSpread:
        """The columns that it was balanced on and spread over, which are read when first needed."""
        return self.find_columns()

    def strata_where(self, test: Callable[[StratumDesign], bool]) -> BoolArray:
        """Return a mask of the strata whose design passes a test."""
        return np.array([test(design) for design in self.designs], dtype=bool)[self.design_of]

    def with_pairs(self, pairs: Pairs) -> BoolArray:
        """Return a mask of the strata that have this kind of π_ij."""
        return self.strata_where(lambda design: design.pairs is pairs)

    @cached_property
    def is_primary(self) -> BoolArray:
        """The strata whose units are primary units: at stage 1, or within certainty units."""
        if self.parent is None:
            return np.ones(len(self.count), dtype=bool)
        certain = self.parent.is_primary[self.parent.stratum] & self.parent.certain
        return certain[self.parent_unit]

    @cached_property
    def pair_weights(self) -> PairWeights:
        """The weights π_i·π_j/π_ij - 1 of the pairs of sampled units."""
        smooth = self.strata_where(lambda design: design.smooth)
        return PairWeights(self.prob, self.stratum, ~self.certain, smooth, self.joint.block)
