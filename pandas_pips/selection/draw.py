"""Draw a sample from a design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import require_choice
from ..frames.seeds import SHORT_SEEDS, resolve_seed
from ..numerics.arrays import BoolArray, FloatArray, IntArray, ranks
from ..population.stratified import StratifiedDesign
from ..stored import columns as col
from ..stored.calls.call_writing import new_call
from ..stored.pairs.joint_writing import joint_choice, joint_width
from ..stored.stages.writing import Ancestry, Reserve, Writer, Written
from .arguments import DesignArguments
from .replacements import require_replaceable, with_replacements


@dataclass(frozen=True)
class Selection:
    """The outcome of a draw, before it is written to columns."""

    units: IntArray  # the sample, in draw order
    reserve: Reserve | None = None  # for a master that can continue
    #: For a redrawn sample: how often it has been, and the units that were in the old one.
    redraws: int | None = None
    in_old_sample: BoolArray | None = None

    @classmethod
    def from_order(cls, design: StratifiedDesign, order: IntArray) -> "Selection":
        """Return the first n of each stratum's retained order, with the rest as its reserve."""
        stratum = design.population.stratum[order]
        place = ranks(np.bincount(stratum, minlength=len(design.n)))
        rank = np.where(design.set_aside, 0, -1)
        rank[order] = place + 1
        sample = design.with_aside(order[place < design.batches.n[stratum]])
        return cls(sample, Reserve.untouched(rank, len(design.n)))


#: Takes the design, the seed, the stage's number and `keep`.
Selector = Callable[[StratifiedDesign, int, int, str], Selection]
#: Takes the design, the call's arguments and the stage's number.
MakeSelector = Callable[[StratifiedDesign, DesignArguments, int], Selector]


def plain_draw(design: StratifiedDesign, seed: int, stage: int, keep: str) -> Selection:
    """Draw a fresh sample, with its reserve if a master is kept. It is the default `Selector`."""
    strata, streams = np.arange(len(design.n)), design.streams(seed, stage)
    if keep == "all" and design.method.continues:
        return Selection.from_order(design, design.draw(strata, streams, reserve=True).unit)
    return Selection(design.with_aside(design.draw(strata, streams).unit))


def select(
    arguments: DesignArguments,
    design: StratifiedDesign,
    random_state: object,
    keep: str,
    joint: object,
    ancestry: Ancestry | None = None,
    width: int | None = None,
    draw: Selector = plain_draw,
    replacements: int = 0,
) -> Written:
    """Draw from a design, and return the sample or the master with its design columns.

    `ancestry` is given for a later stage, and `width` fixes the number of joint columns, for Dask.
    """
    require_choice("keep", keep, ["sample", "all"])
    joint, seed = joint_choice(joint), resolve_seed(random_state)
    population, strata = design.population, len(design.n)
    if keep == "all" and population.table.has(col.SELECTED):
        col.refuse_clash([col.SELECTED])
    label = arguments.info()["unit"]
    require_replaceable(replacements, label, population.table)
    if joint is True:  # refuse a table that is too large before the draw
        rows = len(population.table) if keep == "all" else int(design.n.sum())
        joint_width(design, design.n, rows, joint)
    stage = 1 if ancestry is None else len(ancestry.stages) + 1
    drawn = draw(design, seed, stage, keep)
    # A longer seed is kept as text, in a column that is text in every sample.
    short = seed < SHORT_SEEDS
    seeds = np.full(strata, seed) if short else pd.array([None] * strata, dtype="Int64")
    info = arguments.info() | {
        "stage": stage if stage > 1 else None,
        "seed": None if short else seed,
        "redraw": drawn.redraws,
        "replacements": replacements or None,
        "balance": _kinds(design.inputs.balance, design.inputs.classes),
        "spread": _kinds(design.inputs.spread, ()),
    }
    count = np.bincount(population.stratum[drawn.units], minlength=strata)
    weight = 1 / design.expected[drawn.units]
    if ancestry is not None:
        weight *= ancestry.weight[population.row[drawn.units]]
    call = new_call(population, count, weight, arguments.size, seed, stage, arguments.stored_name)
    calls = pd.Categorical.from_codes(np.zeros(strata, dtype=np.int8), [str(call)])
    writer = Writer(
        design, arguments.stored_name, info, seeds, calls, ancestry, drawn.in_old_sample
    )
    written = writer.write(drawn.units, keep, joint, drawn.reserve, width)
    if not replacements:
        return written
    by_size = arguments.sort_by is None
    return with_replacements(written, design, drawn.units, label, replacements, by_size)


def _kinds(columns: FloatArray | None, classes: tuple[int, ...]) -> str | None:
    """Return a letter for each column: n for numbers, and c for classes."""
    if columns is None:
        return None
    return "".join("c" if k in classes else "n" for k in range(columns.shape[1]))
