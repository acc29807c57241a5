"""Decide where a sample gets `joint_prob_*` columns, and compute them."""

from dataclasses import dataclass

import numpy as np

from ...algorithms.method import Method
from ...errors import DesignError, shown
from ...numerics.arrays import BoolArray, FloatArray, IntArray, chunks, offsets, positions_by_key
from ...population.stratified import StratifiedDesign
from ..columns import refuse_matrix

#: `joint="auto"` writes the columns while no stratum selects more units than this,
AUTO_UNITS = 25
#: and while the methods with costly π_ij need no more steps than this over the whole frame.
AUTO_STEPS = 200_000_000
#: Most steps that are ever spent on the π_ij of one frame.
STEP_LIMIT = 2_000_000_000
#: So many π_ij are worked out at once, to stay within the processor's cache.
_CELLS_AT_ONCE = 1 << 17
#: A smaller sample needs about as much working memory for each unit as one of this size.
_LEAST_WIDTH = 8


@dataclass(frozen=True)
class JointDemand:
    """What the π_ij of a frame, or of a partition, would take.

    `width` is the number of columns, which is the largest n of any stratum. `steps` counts the
    arithmetic of the methods whose π_ij are costly.
    """

    width: int
    steps: float
    known: bool  # some stratum that draws at random has exact π_ij
    random: bool  # some stratum draws at random

    def __add__(self, other: "JointDemand") -> "JointDemand":
        """Return the demand of two partitions together."""
        return JointDemand(
            max(self.width, other.width),
            self.steps + other.steps,
            self.known or other.known,
            self.random or other.random,
        )

    def columns(self, method: Method, joint: object) -> int:
        """Return how many columns to write, where `joint` is True, False or "auto".

        "auto" writes them if the method's own estimator uses π_ij, they are cheap, and they are
        known.
        """
        if joint is True:
            return self.width
        fit = method.estimator in ("yates_grundy", "horvitz_thompson")
        cheap = self.width <= AUTO_UNITS and self.steps <= AUTO_STEPS
        return self.width if joint and fit and cheap and (self.known or not self.random) else 0


def joint_choice(joint: object) -> bool | str:
    """Return the argument `joint=` as True, False or "auto", and refuse anything else."""
    if isinstance(joint, bool | np.bool_):
        return bool(joint)
    if not isinstance(joint, str) or joint != "auto":
        raise DesignError(f'joint= takes True, False or "auto", not {shown(joint)}.')
    return joint


def demand_of(design: StratifiedDesign, count: IntArray) -> JointDemand:
    """Return the demand of a sample that has `count` units in each stratum."""
    random = design.batches.n > 1
    known = design.joint_known & random
    return JointDemand(int(count.max()), design.joint_steps, bool(known.any()), bool(random.any()))


def require_joint(design: StratifiedDesign, wanted: BoolArray | bool = True) -> None:
    """Refuse `wanted` strata that have no exact π_ij, or whose π_ij would take too long."""
    design.population.strata.refuse(
        ~design.joint_known & wanted,
        "There are no exact joint probabilities",
        f"This method's range for them is: {design.method.joint.in_words}. Use "
        '"rejective" or "sampford", which have them at any size, or do without: estimates then '
        "use Deville's variance.",
    )
    if (steps := design.joint_steps) > STEP_LIMIT:
        raise DesignError(
            f"This method's joint probabilities would take {steps:.2g} steps on this frame, and "
            f'the limit is {STEP_LIMIT:,}. Work on fewer strata at a time, or use "sampford".'
        )


def joint_width(design: StratifiedDesign, count: IntArray, rows: int, joint: bool | str) -> int:
    """Return how many joint columns a table of so many rows gets."""
    if joint is False:
        return 0
    width = demand_of(design, count).columns(design.method, joint)
    if width > AUTO_UNITS:
        remedy = 'Pass joint=False with keep="all": such a frame gives exact π_ij at any n.'
        refuse_matrix(rows, width, remedy)
    return width


def joint_table(
    design: StratifiedDesign, units: IntArray, count: IntArray, width: int, joint: bool | str
) -> tuple[FloatArray, BoolArray]:
    """Return a sample's π_ij as (units, width), with NaN where there are none, and a mask.

    `units` is the sample in draw order, and `count` its size in each stratum. `joint` is the user's
    choice: True, False or "auto". A stratum in which some pair of the frame has π_ij = 0 gets its
    columns only under True, and the mask marks those strata.
    """
    table = np.full((len(units), width), np.nan)
    if width == 0:
        return table, np.zeros(len(count), dtype=bool)
    if joint is True:
        require_joint(design)
    zero = ~design.pairs_positive
    wanted = design.joint_known & (~zero | (joint is True))
    first = offsets(count)
    for k, strata in positions_by_key(count * wanted):
        if k == 0:
            continue
        for part in chunks(len(strata), k * max(k, _LEAST_WIDTH), _CELLS_AT_ONCE):
            place = first[strata[part], None] + np.arange(k)
            sample = units[place]
            table[place, :k] = design.joint(sample, sample)
    return table, zero & wanted
