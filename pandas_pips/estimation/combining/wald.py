"""Wald's test that some estimates θ are all 0: F = θ'·V⁻·θ/q, where q is the rank of V.

The usual reference is Korn and Graubard (1999).
"""

from collections.abc import Callable, Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import DesignError, counted, listing, require_flag, warn
from ...frames.groups import Groups
from ...numerics.arrays import FloatArray, IntArray, positions_by_key
from ...numerics.tolerances import FILE_DIGITS, RELATIVE_TOLERANCE, ROUNDING
from ...schemas.estimate import HypothesisTestModel
from ...stored.columns import ColumnValues
from ..check_messages import STEPPED_WARNING
from ..p_values import f_test_p_value
from ..results import validated, with_domains
from .result import ADVICE_TO_CENTRE, LEAST_OVER_ROUNDING, Result

#: The level at which a finding is judged, for the warning about few degrees of freedom.
_LEVEL = 0.05
#: An adjustment that lowers F by less than this share only moves a borderline p-value.
_LARGE_ADJUSTMENT = 0.1
#: An eigenvalue counts if it is this many times the rounding error of the correlations.
_OVER_ROUNDING = 10


class _UntestableError(Exception):
    """The text says why, and gives a way out."""


def wald_test(frame: pd.DataFrame, by: object, adjust: bool) -> pd.DataFrame:
    """Return a row for each group of `by`, with the test that its estimates are all 0."""
    require_flag("adjust", adjust)
    result = Result(frame, "wald_test")
    result.require_variance(np.ones(len(result.estimate), dtype=bool))
    theta, slope = result.on_link_scale()
    covariance = result.stored.matrix * np.outer(slope, slope)
    groups = Groups.read(result.table, by, "by")
    statistic, q, dof, first = np.zeros((4, groups.count))

    def test(rows: IntArray) -> tuple[float, int]:
        of_rows = covariance[np.ix_(rows, rows)]
        return _f_statistic(theta[rows], of_rows, result.dof[rows].min(), result)

    for g, rows in positions_by_key(groups.codes):
        dof[g] = result.dof[rows].min()
        first[g] = result.stored.number[rows].min()
        try:
            _refuse_margins(rows, result, test)
            statistic[g], q[g] = test(rows)
        except _UntestableError as error:
            where = f" for {groups.texts[g]}" if groups.columns else ""
            raise DesignError(f"There is no test{where}. {error}") from None
    if adjust:
        statistic, dof = _adjusted(statistic, q, dof)
    else:
        _warn_of_few_dof(statistic, q, dof, groups)
    p_value = f_test_p_value(statistic, q, dof)
    if result.stepped.any():
        warn(STEPPED_WARNING.format(result.name_rows(result.stepped)))
    figures = {"statistic": statistic, "dof_numerator": q.astype(np.int64), "dof": dof}
    columns: dict[Hashable, ColumnValues] = {
        name: values[groups.order] for name, values in (figures | {"p_value": p_value}).items()
    }
    # The tests come in the order of the estimates, which is that of a model's formula.
    order = np.argsort(first[groups.order])
    return validated(
        with_domains(columns, groups, 1).take(order).reset_index(drop=True), HypothesisTestModel
    )


def _refuse_margins(
    rows: IntArray, result: Result, test: Callable[[IntArray], tuple[float, int]]
) -> None:
    """Refuse a test in which a margin would count as one more constraint.

    A margin of totals is the sum of its cells, and adds none. A margin of means weights its cells
    by their estimated sizes. So V has full rank, and q would be too large.
    """
    margin, against = (by_row[rows] for by_row in result.stored.margins)
    contrasts = result.labels.get("contrast")
    if contrasts is not None and contrasts.take(rows[against]).nunique() > 1:
        raise _UntestableError(
            "Contrasts with a margin depend on one another. To test that the domains are equal, "
            'pass one of their own labels as contrast=. Or test each alone, with by="contrast".'
        )
    if len(cells := rows[margin == margin.min()]) < len(rows):
        with suppress(_UntestableError):
            (_, rank_of_cells), (_, rank_with_margins) = test(cells), test(rows)
            if rank_of_cells == rank_with_margins:
                return
        raise _UntestableError(
            "It takes in both a margin and the domains that it is made of. Leave the margin's rows "
            "out with query, or name the columns that tell them apart in by=."
        )


def _adjusted(
    statistic: FloatArray, q: FloatArray, dof: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return F·(d - q + 1)/d, and its d - q + 1 degrees of freedom.

    This is Hotelling's T² as an F. The usual reference is Korn and Graubard (1990).
    """
    return statistic * (1 - (q - 1) / dof), dof - q + 1


def _warn_of_few_dof(statistic: FloatArray, q: FloatArray, dof: FloatArray, groups: Groups) -> None:
    """Warn where the adjustment is large, and would undo a finding at the 5% level."""
    adjusted, dof_left = _adjusted(statistic, q, dof)
    p_adjusted = f_test_p_value(adjusted, q, dof_left)
    is_undone = (f_test_p_value(statistic, q, dof) < _LEVEL) & (p_adjusted > _LEVEL)
    tests = np.flatnonzero(is_undone & (q - 1 > _LARGE_ADJUSTMENT * dof)).tolist()
    names = [
        f"{p_adjusted[g]:.2g}" + (f" ({groups.texts[g]})" if groups.columns else "") for g in tests
    ]
    if names:
        warn(
            "With so few degrees of freedom for its constraints, the test rejects too often. Pass "
            "adjust=True for the adjusted Wald test, whose p-value is "
            f"{listing(names, len(names))}."
        )


def _f_statistic(
    theta: FloatArray, covariance: FloatArray, dof: float, result: Result
) -> tuple[float, int]:
    """Return F and its numerator's degrees of freedom q, or raise `_UntestableError`.

    V is inverted through the eigenvalues of the correlation matrix, since the estimates may differ
    in scale. A direction without variance is left out if θ is 0 along it, and is an error if not.
    """
    se = np.sqrt(np.diag(covariance))
    varies = se > 0
    if not varies.any():
        raise _UntestableError("No estimate has any variance.")
    z = theta[varies] / se[varies]
    correlation = covariance[np.ix_(varies, varies)] / np.outer(se[varies], se[varies])
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -FILE_DIGITS * eigenvalues[-1]:
        raise _UntestableError(
            "A combination of the estimates has a negative variance. Test fewer of them, or "
            'estimate with variance="deville" or "with_replacement".'
        )
    # `along` is the standardised θ in each direction, and `precision` is V's relative rounding.
    along, precision = eigenvectors.T @ z, result.stored.precision
    independent = (
        eigenvalues > max(RELATIVE_TOLERANCE, _OVER_ROUNDING * precision) * eigenvalues[-1]
    )
    lost = np.zeros(len(z), dtype=bool)
    if result.has_coefficients:
        # A redundant row leaves a direction in which both the variance and θ are 0. Nearly
        # collinear terms leave one with a tiny variance, in which θ is not 0 and must be tested.
        is_constraint = np.abs(along) > max(ROUNDING, precision) * np.linalg.norm(z)
        lost = is_constraint & (eigenvalues <= LEAST_OVER_ROUNDING * precision * eigenvalues[-1])
        independent = (independent | is_constraint) & ~lost
    # A constraint without variance can be left out only if it holds exactly. Else it is broken.
    broken = int((np.abs(theta[~varies]) > RELATIVE_TOLERANCE * np.hypot(theta, se).max()).sum())
    if np.linalg.norm(along[~independent]) > FILE_DIGITS * max(float(np.linalg.norm(z)), 1):
        broken += int((~independent).sum())
    q = int(independent.sum())
    if not q + broken <= dof:
        raise _UntestableError(
            f"It has {counted(q + broken, 'constraint')} but only {dof:.3g} degrees of freedom. "
            "Test fewer rows, as with by=, or merge levels."
        )
    if lost.any():
        raise _UntestableError(
            f"The variance of a constraint is 0, or lost in rounding. {ADVICE_TO_CENTRE} If a "
            "combination of the terms was calibrated, leave one of them out of the test."
        )
    if broken:
        raise _UntestableError(
            "An estimate, or a combination of them, has no variance and is not 0, as when shares "
            "add up to 1 or a total was calibrated. Test differences, with contrast= or derive, "
            "or leave such rows out."
        )
    return float((along[independent] ** 2 / eigenvalues[independent]).sum() / q), q
