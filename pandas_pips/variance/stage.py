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
        return cls(
            method.estimator,
            method.pairs,
            method.promise.fixed_size,
            method.differences_hold,
            method.columns,
            smooth=(method.inner or method).scheme.smooth,
        )


@dataclass(frozen=True)
class Columns:
    """What the units were balanced on and spread over, as (units, columns)."""

    balance: FloatArray | None = None
    spread: FloatArray | None = None


@dataclass(frozen=True)
class Joint:
    """The π_ij of a stage, given the stages before."""

    known: BoolArray  # by stratum
    positive: BoolArray  # by stratum: no pair of the frame has π_ij = 0
    #: Takes units as (groups, i) and (groups, j), each group within one stratum.
    block: Callable[[IntArray, IntArray], FloatArray]


@dataclass(frozen=True, eq=False)
class Stage:
    """Units are numbered stratum by stratum, in draw order."""

    rows: IntArray  # the rows of the sample that were drawn at this stage
    unit: IntArray  # each of those rows' unit
    count: IntArray  # units in each stratum
    prob: FloatArray  # each unit's π given the stages before; with replacement, n·p
    certain: BoolArray
    designs: list[StratumDesign]
    design_of: IntArray  # by stratum
    find_joint: Callable[[], Joint]
    describe: Callable[[BoolArray], str]
    find_columns: Callable[[], Columns]
    parent: "Stage | None" = None
    parent_unit: IntArray | None = None  # by stratum

    @property
    def depth(self) -> int:
        return 1 if self.parent is None else self.parent.depth + 1

    @cached_property
    def stratum(self) -> IntArray:
        return group_of_each(self.count)

    @cached_property
    def random_count(self) -> IntArray:
        """The units drawn at random in each stratum."""
        return np.bincount(self.stratum[~self.certain], minlength=len(self.count))

    @cached_property
    def joint(self) -> Joint:
        return self.find_joint()

    @cached_property
    def columns(self) -> Columns:
        return self.find_columns()

    def having(self, test: Callable[[StratumDesign], bool]) -> BoolArray:
        """Return the strata whose design passes a test."""
        return np.array([test(design) for design in self.designs], dtype=bool)[self.design_of]

    def with_pairs(self, pairs: Pairs) -> BoolArray:
        return self.having(lambda design: design.pairs is pairs)

    @cached_property
    def first_random(self) -> BoolArray:
        """The strata that no chance has led to: those of stage one, or within certainty units."""
        if self.parent is None:
            return np.ones(len(self.count), dtype=bool)
        certain = self.parent.first_random[self.parent.stratum] & self.parent.certain
        return certain[self.parent_unit]

    @cached_property
    def pair_weights(self) -> PairWeights:
        smooth = self.having(lambda design: design.smooth)
        return PairWeights(self.prob, self.stratum, ~self.certain, smooth, self.joint.block)
