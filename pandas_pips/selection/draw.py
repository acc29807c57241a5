"""Draw a sample from a design."""

import secrets
from decimal import Decimal

import numpy as np
import pandas as pd

from ..errors import DesignError, require_choice, shown
from ..numerics.arrays import IntArray, ranks
from ..stored import columns as col
from ..tables.labels import label_text
from .call_record import new_call
from .joint_columns import joint_choice, joint_width
from .layout import Layout
from .output import Ancestry, Reserve, Writer
from .request import Request

RandomState = int | np.random.Generator | np.random.RandomState | None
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


def draw_units(layout: Layout, seed: int, stage: int, keep: str) -> tuple[IntArray, Reserve | None]:
    """Return the sample in draw order and, for a master that can continue, its reserve."""
    streams = layout.streams(seed, stage)
    strata = np.arange(len(layout.n))
    if keep == "sample" or not layout.scheme.has_reserve:
        return layout.with_aside(layout.draw(strata, streams)[1]), None
    stratum, unit = layout.draw(strata, streams, reserve=True)
    place = ranks(np.bincount(stratum, minlength=len(strata)))
    rank = np.where(layout.aside, 0, -1)
    rank[unit] = place + 1
    sample = layout.with_aside(unit[place < layout.plan.n[stratum]])
    return sample, Reserve(rank, np.zeros(len(strata), dtype=np.int64))


def select(
    request: Request,
    layout: Layout,
    random_state: object,
    keep: str,
    joint: object,
    ancestry: Ancestry | None = None,
    width: int | None = None,
) -> tuple[pd.DataFrame, IntArray]:
    """Return the sample or master, and the rows of the population's table that it holds."""
    require_choice("keep", keep, ["sample", "all"])
    joint, seed = joint_choice(joint), resolve_seed(random_state)
    population = layout.population
    if keep == "all" and population.table.has(col.SELECTED):
        col.refuse_clash([col.SELECTED])
    if joint is True:  # refuse a table that is too large before the draw
        rows = len(population.table) if keep == "all" else int(layout.n.sum())
        joint_width(layout, layout.n, rows, joint)
    stage = 1 if ancestry is None else len(ancestry.steps) + 1
    units, reserve = draw_units(layout, seed, stage, keep)
    # A longer seed is kept as text, in a column that is text in every sample.
    short = seed < _SEEDS
    info = request.info() | {"stage": stage if stage > 1 else None, "seed": None if short else seed}
    strata = len(layout.n)
    seeds = np.full(strata, seed) if short else pd.array([None] * strata, dtype="Int64")
    count = np.bincount(population.stratum[units], minlength=strata)
    weight = 1 / layout.expected[units]
    if ancestry is not None:
        weight *= ancestry.weight[population.row[units]]
    call = new_call(population, count, weight, request.size, seed, stage, request.method_name)
    calls = pd.Categorical.from_codes(np.zeros(strata, dtype=np.int8), [str(call)])
    writer = Writer(layout, request.method_name, info, seeds, calls, ancestry)
    return writer.write(units, keep, joint, reserve, width)
