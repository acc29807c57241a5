"""Rao and Scott's second-order test of independence in a two-way table.

With Δ the generalized design effects of the interaction, Pearson's X²/tr Δ is referred to
F(d, d·dof), where d = (tr Δ)²/tr(Δ²).
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, counted, listing, shown, warn
from ..numerics.arrays import FloatArray, quotient, sums
from ..tables.groups import Labels
from ..tables.labels import inert
from .domains import Domains
from .options import Options
from .several import Several

#: Most degrees of freedom of the interaction, (rows - 1)·(columns - 1).
INTERACTION_LIMIT = 200


def test_independence(
    frame: pd.DataFrame, a: Hashable, b: Hashable, options: Options
) -> pd.DataFrame:
    from scipy.special import chdtrc, fdtrc

    # Each variable's levels are those of the rows that have the other too.
    domains, _ = Domains.read(frame, options).labels(a, "a")
    domains, across = domains.labels(b, "b")
    domains, down = domains.labels(a, "a")
    shape, n = _shape(down, across), int(domains.n[0])
    cell = np.where(domains.inside, down.codes * shape[1] + across.codes, 0)

    def shares(weight: FloatArray) -> FloatArray:
        total = sums(cell, weight * domains.inside, shape[0] * shape[1])
        return quotient(total, total.sum())

    p = shares(domains.weight)
    _warn_of_empty(p.reshape(shape), down, across)
    effects = _interaction(p, shape, n)
    interaction = Several(
        domains,
        estimate=p @ effects,
        linearise=lambda c: ((effects @ c)[cell] - p @ effects @ c) / domains.size[0],
        under=lambda weight: shares(weight) @ effects,
    )
    delta = interaction.covariance()
    trace = float(np.trace(delta))
    if not trace > 1e-20:
        warn(f"The table of {shown(a)} and {shown(b)} has no variance, so the test is left empty.")
        trace = np.nan
    expected = np.outer(p.reshape(shape).sum(axis=1), p.reshape(shape).sum(axis=0)).ravel()
    statistic = n * ((p - expected) ** 2 / expected).sum() / trace
    d, dof = trace**2 / max((delta**2).sum(), 1e-300), float(domains.dof[0])
    if dof == 0:
        warn("There are no degrees of freedom, so p_value is empty. Widen where=, or pass dof=.")
    p_value = chdtrc(d, d * statistic) if dof == np.inf else fdtrc(d, d * dof or np.nan, statistic)
    figures = {"statistic": statistic, "dof_numerator": d, "dof": d * dof, "p_value": p_value}
    names = {"a": [inert(a)], "b": [inert(b)]}
    return pd.DataFrame(names | figures | {"n": n, "variance_method": domains.variance_method})


def _shape(down: Labels, across: Labels) -> tuple[int, int]:
    for labels in (down, across):
        if len(labels.values) < 2:
            raise FrameError(f"{shown(labels.name)} has fewer than two levels here. Check where=.")
    rows, columns = len(down.values), len(across.values)
    if (rows - 1) * (columns - 1) > INTERACTION_LIMIT:
        raise DesignError(
            f"A table of {rows:,} × {columns:,} passes the limit of {INTERACTION_LIMIT} degrees of "
            "freedom. Merge levels."
        )
    return rows, columns


def _warn_of_empty(p: FloatArray, down: Labels, across: Labels) -> None:
    if (p < 0).any() or not (p.sum(axis=0).all() and p.sum(axis=1).all()):
        raise FrameError("Some cells or levels have a negative weight, or none. Merge levels.")
    empty = [
        f"{down.name}={down.texts[i]} with {across.name}={across.texts[j]}"
        for i, j in np.argwhere(p == 0)
    ]
    if empty:
        warn(
            f"No sampled row is in {counted(len(empty), 'cell')}: {listing(empty, len(empty))}. "
            "The test is then unreliable. Merge levels."
        )


def _interaction(p: FloatArray, shape: tuple[int, int], n: int) -> FloatArray:
    """Return combinations of the cells whose covariance is Δ, as (cells, combinations).

    They are the interaction of log p, scaled to the variance 1 under simple random sampling.
    """
    rows, columns = (np.eye(k)[:, 1:] - np.eye(k)[:, :1] for k in shape)
    contrast = np.kron(rows, columns)
    of_log = contrast * np.nan_to_num(quotient(np.ones(1), p))[:, None]
    value, vector = np.linalg.eigh(contrast.T @ of_log / n)
    kept = value > 1e-12 * value.max()
    return of_log @ vector[:, kept] / np.sqrt(value[kept])
