"""A design's joint probabilities over the whole frame, and the true variance of a total."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...algorithms.scheme import PAIRWISE_LIMIT, Scheme
from ...errors import DesignError, shown
from ...frames.table import Table
from ...numerics.arrays import FloatArray, IntArray, offsets, positions_by_key, stable_order, tiles
from ...numerics.expansions import expanded_joint, expanded_variance
from ...numerics.tolerances import LARGEST_VALUE
from ...population.stratified import StratifiedDesign
from ...stored.columns import refuse_matrix
from ...stored.pairs.joint_writing import STEP_LIMIT, require_joint


def complete_values(table: Table, y: Hashable) -> FloatArray:
    """Return a study variable that every row must have."""
    values = table.numbers(y, "y")
    table.refuse(
        ~(np.abs(values) <= LARGEST_VALUE),
        f"{shown(y)} is missing or infinite",
        "Planning needs a value for every unit; use last round's, or a stand-in.",
    )
    return values


def unit_values(design: StratifiedDesign, y: Hashable) -> FloatArray:
    """Return each unit's total of the column y."""
    return design.population.totals(complete_values(design.population.table, y))


def _expansion_constant(scheme: Scheme) -> FloatArray:
    """Return the scheme's constant in Asok and Sukhatme's expansions, or refuse the scheme."""
    constant = scheme.expansion_constant()
    if constant is None:
        raise DesignError(
            'Asok and Sukhatme\'s approximations are for "sampford" and "randomized_systematic". '
            "Use one of those methods, or ask for the exact figures."
        )
    return constant


def _approximate_joint(
    scheme: Scheme, rows: IntArray, first: IntArray, second: IntArray
) -> FloatArray:
    """Return Asok and Sukhatme's approximate π_ij, in the form of `Scheme.joint`."""
    shares = (scheme.share[rows[:, None], units] for units in (first, second))
    return expanded_joint(
        scheme.share[rows], scheme.n[rows], _expansion_constant(scheme)[rows], *shares
    )


def joint_matrix(design: StratifiedDesign, stratum: Hashable, approximate: bool) -> pd.DataFrame:
    """Return π_ij for all pairs of the frame's rows, or of one stratum's, as a square table."""
    population = design.population
    strata = population.strata
    wanted = np.ones(len(strata), dtype=bool)
    if stratum is not None:
        wanted = np.arange(len(strata)) == strata.find(stratum)
    rows = np.flatnonzero(wanted[strata.codes])
    refuse_matrix(
        len(rows),
        len(rows),
        "Ask for one stratum= at a time. Design.variance and select need no such matrix.",
    )
    if not approximate:
        require_joint(design, wanted)
        steps = design.batches.per_stratum(lambda scheme: scheme.matrix_cost(), 0.0)
        if steps[wanted].sum() > STEP_LIMIT:
            raise DesignError(
                f"This method's matrix would take {steps[wanted].sum():.2g} steps, and the limit "
                "is "
                f"{STEP_LIMIT:,}. Ask for one stratum= at a time, or for a sample's joint_probs."
            )
    unit = population.unit[rows]
    # Strata are independent. The blocks within them are then filled in, for strata of one size at
    # a time.
    matrix = np.outer(design.inclusion[unit], design.inclusion[unit])
    order = stable_order(strata.codes[rows])
    length = np.bincount(strata.codes[rows])
    for size, alike in positions_by_key(length):
        for chunk, down, across in tiles(len(alike), size, size):
            place = order[offsets(length)[alike[chunk], None] + np.arange(size)]
            i, j = place[:, down], place[:, across]
            block = design.joint(unit[i], unit[j], _approximate_joint if approximate else None)
            matrix[i[:, :, None], j[:, None, :]] = block
    index = population.table.frame.index[population.table.positions(rows)]
    return pd.DataFrame(matrix, index=index, columns=index, copy=False)


def stratum_variances(design: StratifiedDesign, y: FloatArray) -> FloatArray:
    """Return each stratum's true variance; NaN where it is out of reach."""
    if design.joint_steps > STEP_LIMIT:
        return np.full(len(design.n), np.nan)
    return design.batches.of_values(lambda scheme, v: scheme.variance(v), y[design.at_random])


def design_variance(design: StratifiedDesign, y: FloatArray, order: object) -> float:
    """Return the true variance of the total of y, or its expansion to O(N^order). y is by unit."""
    if order is None:
        variance = stratum_variances(design, y)
        design.population.strata.refuse(
            np.isnan(variance),
            "The true variance cannot be computed",
            f"It needs exact joint probabilities ({design.method.joint.in_words}), and sums "
            f"them for at most {PAIRWISE_LIMIT:,} units a stratum. Use simulate, or compare, "
            "which gives an approximation and marks it.",
        )
        return float(variance.sum())
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or not 0 <= order <= 2:
        raise DesignError(f"order= takes 2, 1, 0 or None, not {shown(order)}.")
    power = int(order)
    variance = design.batches.of_values(
        lambda s, v: expanded_variance(s.share, s.n, _expansion_constant(s), v, power),
        y[design.at_random],
    )
    return float(variance.sum())
