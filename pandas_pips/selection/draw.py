"""Draw a sample from a design."""

import secrets
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..design.stratified import StratifiedDesign
from ..errors import DesignError, require_choice, shown
from ..numerics.arrays import IntArray, ranks
from ..stored import columns as col
from ..stored.call_writing import new_call
from ..stored.joint_writing import joint_choice, joint_width
from ..stored.writing import Ancestry, Reserve, Writer, Written
from ..tables.labels import label_text
from .arguments import DesignArguments

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
_SEEDS = 10**15  # a spreadsheet keeps 15 digits


def resolve_seed(random_state: object) -> int:
    """Return the integer seed, drawing one if need be."""
    if random_state is None:
        return secrets.randbelow(_SEEDS)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_SEEDS))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEEDS, dtype=np.int64))
    # A recorded seed may come back from a file as a float.
    if isinstance(random_state, float) and random_state.is_integer() and random_state < _SEEDS:
        random_state = int(random_state)
    if isinstance(random_state, Decimal) and label_text(random_state).isdigit():
        random_state = int(random_state)
    if (
        isinstance(random_state, bool)
        or not isinstance(random_state, int | np.integer)
        or not 0 <= int(random_state) < 2**256
    ):
        raise DesignError(
            "random_state= takes a whole number of at least 0, a Generator or a RandomState, "
            f"not {shown(random_state)}."
        )
    return int(random_state)


def draw_units(
    design: StratifiedDesign, seed: int, stage: int, keep: str
) -> tuple[IntArray, Reserve | None]:
    """Return the sample in draw order and, for a master that can continue, its reserve."""
    streams = design.streams(seed, stage)
    strata = np.arange(len(design.n))
    if keep == "sample" or not design.method.continues:
        return design.with_aside(design.draw(strata, streams).unit), None
    stratum, unit = design.draw(strata, streams, reserve=True)
    place = ranks(np.bincount(stratum, minlength=len(strata)))
    rank = np.where(design.aside, 0, -1)
    rank[unit] = place + 1
    sample = design.with_aside(unit[place < design.batches.n[stratum]])
    return sample, Reserve(rank, np.zeros(len(strata), dtype=np.int64))


def select(
    arguments: DesignArguments,
    design: StratifiedDesign,
    random_state: object,
    keep: str,
    joint: object,
    ancestry: Ancestry | None = None,
    width: int | None = None,
) -> Written:
    """Return the sample or master."""
    require_choice("keep", keep, ["sample", "all"])
    joint, seed = joint_choice(joint), resolve_seed(random_state)
    population = design.population
    if keep == "all" and population.table.has(col.SELECTED):
        col.refuse_clash([col.SELECTED])
    if joint is True:  # refuse a table that is too large before the draw
        rows = len(population.table) if keep == "all" else int(design.n.sum())
        joint_width(design, design.n, rows, joint)
    stage = 1 if ancestry is None else len(ancestry.stages) + 1
    units, reserve = draw_units(design, seed, stage, keep)
    # A longer seed is kept as text, in a column that is text in every sample.
    short = seed < _SEEDS
    info = arguments.info() | {
        "stage": stage if stage > 1 else None,
        "seed": None if short else seed,
    }
    strata = len(design.n)
    seeds = np.full(strata, seed) if short else pd.array([None] * strata, dtype="Int64")
    count = np.bincount(population.stratum[units], minlength=strata)
    weight = 1 / design.expected[units]
    if ancestry is not None:
        weight *= ancestry.weight[population.row[units]]
    call = new_call(population, count, weight, arguments.size, seed, stage, arguments.method_name)
    calls = pd.Categorical.from_codes(np.zeros(strata, dtype=np.int8), [str(call)])
    writer = Writer(design, arguments.method_name, info, seeds, calls, ancestry)
    return writer.write(units, keep, joint, reserve, width)
