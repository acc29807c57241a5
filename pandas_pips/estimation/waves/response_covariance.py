"""How far the errors of response of two waves go together, among the units that they share.

Let p_a be the share of units that passed the first a steps of one wave, p'_b the same in the other,
and G_ab = p_a·p'_b/p₁₂. Respondents add (1 - G)·t·t' to the covariance, with the G of the last
steps. That is shared among the pairs of steps by differences, as a wave's 1 - p is among its steps:

    K_ab = G_(a-1)b + G_a(b-1) - G_ab - G_(a-1)(b-1)          c_a = p_(a-1) - p_a

A step's errors hold √c_a already, so their products count with K_ab/√(c_a·c'_b). This is our own.
"""

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ...numerics.tolerances import ROUNDING, TINY
from ...variance.associated_response import has_enough_of_both, shrunk_correlation

#: Independent response gives a test statistic this far below 0 once in about 4,000 samples.
BEYOND_CHANCE = 3.5


def are_opposed(old: BoolArray, new: BoolArray, cell: IntArray) -> bool:
    """Return whether clearly fewer units responded twice than their cells' rates would have it.

    The arguments are those of `step_factors`. The test is Cochran, Mantel and Haenszel's. It is
    made for all cells together and for each alone, since one cell's excess can hide another's lack.
    """
    n = np.bincount(cell).astype(float)
    p, other_p = (np.bincount(cell, passed[-1]) / n.clip(1) for passed in (old, new))
    excess = np.bincount(cell, old[-1] & new[-1]) - n * p * other_p
    variance = p * (1 - p) * other_p * (1 - other_p) * n**2 / (n - 1).clip(1)
    in_all = excess.sum() < -BEYOND_CHANCE * np.sqrt(variance.sum()) - ROUNDING
    # This limit keeps the chance of a false alarm about the same for any number of cells.
    limit = np.sqrt(BEYOND_CHANCE**2 + 2 * np.log(max(len(n), 1)))
    return bool(in_all or (excess < -limit * np.sqrt(variance) - ROUNDING).any())


def step_factors(old: BoolArray, new: BoolArray, cell: IntArray, cells: int) -> FloatArray:
    """Return K_ab/√(c_a·c'_b) as (old steps, new steps, cells).

    `old` and `new` are (steps, units), and true where a unit has passed all steps so far. A cell
    with too few refusals or responses gets the factor of all cells together.
    """
    n = np.bincount(cell, minlength=cells).astype(float)

    def share(passed: BoolArray) -> FloatArray:
        """Return the share of each cell's units that have passed."""
        return sums(cell, passed.astype(float), cells) / n.clip(1)

    # Row 0 is the share before any step: 1, or 0 in an empty cell.
    p, other_p = (np.array([np.sign(n), *map(share, passed)]) for passed in (old, new))
    g = np.ones((len(p), len(other_p), cells))
    for a, b in np.ndindex(len(old), len(new)):
        g[a + 1, b + 1] = _independence_ratio(p[a + 1], other_p[b + 1], share(old[a] & new[b]), n)
    k = -np.diff(np.diff(g, axis=0), axis=1)
    c = -np.diff(p, axis=0)[:, None]
    other_c = -np.diff(other_p, axis=0)[None]
    root = np.sqrt(c * other_c)
    overall = (k @ n) / np.where(root @ n > 0, root @ n, np.inf)
    fewest = n * np.min([c.min(axis=(0, 1)), other_c.min(axis=(0, 1)), p[-1], other_p[-1]], axis=0)
    return np.where(has_enough_of_both(fewest), k / root.clip(TINY), overall[..., None])


def _independence_ratio(
    p: FloatArray, other_p: FloatArray, both: FloatArray, n: FloatArray
) -> FloatArray:
    """Return G = p·p'/p₁₂ in each cell, from the cell's `n` units and their shares.

    ρ is estimated over all cells, and then for each cell in which it clearly differs from that.

    p₁₂ is the share `both` that passed in both waves, shrunk towards independence.
    """
    independent = p * other_p
    # ρ = excess/most, where `most` is the greatest excess that p and p' allow.
    excess, most = both - independent, np.minimum(p, other_p) - independent
    if most @ n < ROUNDING:
        return np.ones(len(n))
    variance = independent * (1 - p) * (1 - other_p)  # of one unit's part in `excess`, by chance
    overall = shrunk_correlation((excess @ n) / (most @ n), (most @ n) ** 2 / (variance @ n))
    rho = shrunk_correlation(
        excess / most.clip(TINY), n * most**2 / variance.clip(TINY), float(overall)
    )
    fewest = n * np.min([p, 1 - p, other_p, 1 - other_p], axis=0)
    joint = independent + np.where(has_enough_of_both(fewest), rho, overall) * most
    # Where no unit has passed, p·p'/p₁₂ is 0/0. It is 1 at ρ = 0 and max(p, p') at ρ = 1, and
    # is interpolated between those.
    return np.where(
        joint > 0,
        independent / joint.clip(TINY),
        1 + overall * (np.maximum(p, other_p) - 1) * (n > 0),
    )
