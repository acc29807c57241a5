"""Rao and Scott's second-order test of independence in a two-way table.

With Δ the generalized design effects of the interaction, Pearson's X²/tr Δ is referred to
F(d, d·dof), where d = (tr Δ)²/tr(Δ²).

The usual reference is Rao and Scott (1984).
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, counted, listing, shown, warn
from ...frames.groups import Groups, Labels
from ...frames.headers import as_list
from ...frames.labels import formula_safe
from ...numerics.arrays import FloatArray, quotient
from ...numerics.tolerances import ROUNDING, TINY
from ...schemas.estimate import HypothesisTestModel
from ...stored.columns import ColumnValues
from ..checks import FEW_BEARING_UNITS, has_excess_dof, lies_in_lonely_strata
from ..choosing_source import source_of
from ..diagnostics import warn_of_whole_sample
from ..domains import Domains
from ..driver import covariance
from ..intervals import chosen_dof
from ..margins import by_of_each_breakdown, refuse_label_of_margin, with_margin_labels
from ..options import Options
from ..p_values import f_test_p_value
from ..results import validated, with_domains
from ..sources import Linearisation
from ..statistic import Statistic
from ..unit_counts import units_if_random
from .cells_by_wave import covariance_by_wave
from .levels import Proportions

#: Most degrees of freedom of the interaction, (rows - 1)·(columns - 1).
INTERACTION_LIMIT = 200
_FIGURES = ("statistic", "dof_numerator", "dof", "p_value")


def test_independence(
    frame: pd.DataFrame, a: Hashable, b: Hashable, options: Options
) -> pd.DataFrame:
    """Return a row for each domain, with the test of whether `a` and `b` are independent."""
    if options.contrast is not None or options.covariance:
        raise DesignError("A test has no estimates. Leave contrast= out, and covariance= too.")
    everyone, cautions = Domains.undivided(frame, options), dict[str, str]()
    tables = []
    for by in by_of_each_breakdown(options):
        asked = everyone.divided(by)
        refuse_label_of_margin(asked.groups, options.margin_label)
        domains = asked.labels(a, "a")[0].labels(b, "b")[0]
        tables.append(_tests(domains, a, b, cautions, has_by=bool(as_list(options.by))))
    warn_of_whole_sample(domains)
    if cautions:
        names = f"{counted(len(cautions), 'domain')}: {listing(cautions, len(cautions))}"
        where = f"The test is in doubt in {names}. In the first: " if as_list(options.by) else ""
        warn(where + next(iter(cautions.values())))
    result = pd.concat(with_margin_labels(tables, options.margin_label), ignore_index=True)
    return validated(result, HypothesisTestModel)


def _tests(
    domains: Domains, a: Hashable, b: Hashable, cautions: dict[str, str], has_by: bool
) -> pd.DataFrame:
    """Return the tests in some domains, and add any doubts to `cautions`, by the domain's name.

    If the call `has_by`, a domain without a table is left empty. Otherwise it is an error.
    """
    groups, options = domains.groups, domains.options
    figures = np.full((domains.count, len(_FIGURES)), np.nan)
    tested = []
    for row, d in enumerate(groups.order):
        domain = Domains(
            domains.sample, options, Groups([], 0), np.where(domains.domain == d, 0, -1)
        )
        remarks: list[str] = []
        try:
            cells, figures[row] = _test(domain, a, b, remarks)
            tested.append(cells)
        except _NoTableError as error:
            if not has_by:
                raise
            remarks.append(f"{error} The test is left empty.")
        if remarks:
            cautions[groups.texts[d]] = " ".join(remarks)
    columns: dict[Hashable, ColumnValues] = {
        "a": [formula_safe(a)] * groups.count,
        "b": [formula_safe(b)] * groups.count,
    }
    columns |= dict(zip(_FIGURES, figures.T, strict=True))
    columns["n"] = domains.n[groups.order]
    if options.counts:
        columns["weighted_n"] = domains.size[groups.order]
    columns["variance_method"] = source_of(domains).label(tested)
    return with_domains(columns, groups, 1)


class _NoTableError(FrameError):
    """A domain's rows make no table to test."""


def _test(
    domain: Domains, a: Hashable, b: Hashable, remarks: list[str]
) -> tuple[Statistic, list[float]]:
    """Test one domain, and return its cells' proportions with the `_FIGURES`.

    Anything that makes the test doubtful is appended to `remarks`.
    """
    row_labels = domain.labels(a, "a")[1]
    column_labels = domain.labels(b, "b")[1]
    shape, n = _shape(row_labels, column_labels), int(domain.n[0])
    cell = np.where(domain.inside, row_labels.codes * shape[1] + column_labels.codes, -1)
    shares = Proportions(a, domain, cell, pd.RangeIndex(shape[0] * shape[1]))
    p = shares.estimate.reshape(shape)
    if (p < 0).any() or not (p.sum(axis=0).all() and p.sum(axis=1).all()):
        raise _NoTableError("Some cells or levels have a negative weight, or none. Merge levels.")
    pairs = np.argwhere(p == 0)
    if empty := [f"{a}={row_labels.texts[i]} with {b}={column_labels.texts[j]}" for i, j in pairs]:
        cells = f"{counted(len(empty), 'cell')}: {listing(empty, len(empty))}"
        remarks.append(f"No sampled row is in {cells}. The test is then unreliable. Merge levels.")
    of_cells, effective = _covariance_of_cells(shares, row_labels, column_labels)
    effects, usual = _interaction(p.ravel(), shape, n), source_of(domain).dof(domain)[0]
    delta = effects.T @ of_cells @ effects
    trace = float(np.trace(delta))
    dof = float(chosen_dof(domain.options, usual, np.minimum(effective, usual)))
    if not trace > ROUNDING:
        variance_is = "a negative variance estimate" if trace < -ROUNDING else "no variance"
        remarks.append(f"The table has {variance_is}, so the test is left empty.")
        trace = np.nan
    elif dof == 0:
        remarks.append("There are no degrees of freedom for p_value. Widen where=, or pass dof=.")
    elif not remarks:
        remarks += _remarks_on_levels([domain.split(row_labels), domain.split(column_labels)], dof)
    expected = np.outer(p.sum(axis=1), p.sum(axis=0))
    statistic = n * ((p - expected) ** 2 / expected).sum() / trace
    d = trace**2 / max((delta**2).sum(), TINY)
    return shares, [statistic, d, d * dof, float(f_test_p_value(statistic, d, d * dof))]


def _covariance_of_cells(
    shares: Proportions, rows: Labels, columns: Labels
) -> tuple[FloatArray, float]:
    """Return the covariance matrix of the cells, and their median effective degrees of freedom."""
    source = source_of(shares.domains)
    # Each cell's own variance takes a pass over the rows. It is needed only for the effective
    # degrees of freedom, and to refuse or remedy lonely strata.
    is_plain = isinstance(source, Linearisation) and not any(t.lonely.any() for t in source.terms)
    if is_plain and shares.domains.options.dof != "effective":
        matrix = source.covariance([shares])
        return (matrix + matrix.T) / 2, np.inf
    variance, effective = source.variance(shares)
    by_wave = covariance_by_wave(shares.domains, rows, columns)
    matrix = covariance([shares], [variance]) if by_wave is None else by_wave
    return matrix, float(np.median(effective))


def _remarks_on_levels(variables: list[Domains], dof: float) -> list[str]:
    """Return remarks on the levels whose variance the sample hardly shows. Each is a domain."""
    few: list[str] = []
    lonely: list[str] = []
    for levels in variables:
        units, texts = units_if_random(levels), levels.groups.texts
        is_few = (units <= FEW_BEARING_UNITS) & has_excess_dof(dof, units)
        few += (texts[k] for k in np.flatnonzero(is_few))
        if levels.options.lonely in ("remove", "average") and levels.replicates is None:
            lonely += (texts[k] for k in np.flatnonzero(lies_in_lonely_strata(levels)))
    causes = (
        (few, f"in {FEW_BEARING_UNITS} primary units or fewer", "Merge levels."),
        (lonely, "in lonely strata alone", 'Call collapse_strata(), or pass lonely="adjust".'),
    )
    return [
        f"A level lies {where}: {listing(names, len(names))}. So p_value may well be too small. "
        + remedy
        for names, where, remedy in causes
        if names
    ]


def _shape(row_labels: Labels, column_labels: Labels) -> tuple[int, int]:
    """Return the numbers of rows and columns of the table, and refuse too few or too many."""
    for labels in (row_labels, column_labels):
        if len(labels.values) < 2:
            raise _NoTableError(
                f"{shown(labels.name)} has fewer than two levels here. Check where=."
            )
    rows, columns = len(row_labels.values), len(column_labels.values)
    if (rows - 1) * (columns - 1) > INTERACTION_LIMIT:
        raise DesignError(
            f"A table of {rows:,} × {columns:,} passes the limit of {INTERACTION_LIMIT} degrees of "
            "freedom. Merge levels."
        )
    return rows, columns


def _interaction(p: FloatArray, shape: tuple[int, int], n: int) -> FloatArray:
    """Return combinations of the cells whose covariance is Δ, as (cells, combinations).

    They are the interaction of log p, scaled to the variance 1 under simple random sampling.
    """
    rows, columns = (np.eye(k)[:, 1:] - np.eye(k)[:, :1] for k in shape)
    contrast = np.kron(rows, columns)
    of_log = contrast * np.nan_to_num(quotient(np.ones(1), p))[:, None]
    value, vector = np.linalg.eigh(contrast.T @ of_log / n)
    kept = value > ROUNDING * value.max()
    return of_log @ vector[:, kept] / np.sqrt(value[kept])
