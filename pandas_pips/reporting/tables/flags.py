"""Flag the estimates that are too unreliable to publish, or that need a word of caution."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, shown
from ...estimation.intervals import Share, effective_size, korn_graubard, was_closed
from ...frames.cells import blank_cells
from ...frames.conditions import Condition, read_condition
from ...frames.labels import formula_safe
from ...frames.table import Table
from ...numerics.arrays import BoolArray
from ...numerics.tolerances import FILE_DIGITS
from .reported import CAUTION, OK, SUPPRESS, Reported, row_keys
from .shares import has_lopsided_interval, were_edited

#: The figures of NCHS's standard. W is the width of Korn and Graubard's interval at this level.
_NCHS_CONFIDENCE = 0.95
_LEAST_EFFECTIVE_N, _LEAST_DOF = 30, 8
#: A W up to _NARROW always passes, and one from _TOO_WIDE on never does.
_NARROW, _TOO_WIDE = 0.05, 0.30
#: Between those, W may be this many times the estimate, or its complement.
_RELATIVE_WIDTH = 1.30

#: A flag, a mask of the rows that get it, and the reason.
Finding = tuple[str, BoolArray, str]


def flag(
    frame: pd.DataFrame, rule: str | None, caution: Condition | None, suppress: Condition | None
) -> pd.DataFrame:
    """Return a result with the columns `flag` and `flag_reason`."""
    if rule is not None and not (isinstance(rule, str) and rule == "nchs"):
        raise DesignError(
            f'The one rule is "nchs", not {shown(rule)}. Pass a condition as caution= or suppress=.'
        )
    table = Table(frame, skip_empty=False)
    _require(table, "flag", ["estimate", "se"])
    if taken := [name for name in ("flag", "flag_reason") if table.has(name)]:
        raise DesignError(
            f"The result has a column {taken[0]!r} already. Drop or rename it first. One call can "
            "apply a rule and both conditions."
        )
    findings: list[Finding] = [
        (SUPPRESS, np.isnan(table.numbers("estimate", "column")), "no estimate"),
        (SUPPRESS, _lacks_standard_error(table), "no standard error"),
        *(_nchs(table) if rule else ()),
        *_of_condition(table, SUPPRESS, suppress),
        *_of_condition(table, CAUTION, caution),
    ]
    flags, reasons = np.full(len(table), OK, dtype=object), np.full(len(table), "", dtype=object)
    # A row keeps its first finding, and suppression goes before caution.
    for kind, rows, reason in sorted(findings, key=lambda finding: finding[0] != SUPPRESS):
        new = rows & (flags == OK)
        flags[new], reasons[new] = kind, formula_safe(reason)
    return frame.assign(flag=flags.tolist(), flag_reason=reasons.tolist())


def _require(table: Table, user: str, names: list[str]) -> None:
    """Refuse a table that lacks one of these columns."""
    if lost := [name for name in names if not table.has(name)]:
        raise FrameError(
            f"{user} takes a table of estimates, and this has no column {lost[0]!r}. Call total, "
            "mean or another estimator first, and keep all columns of its result."
        )


def _lacks_standard_error(table: Table) -> BoolArray:
    """Return a mask of the rows whose se is empty, or is 0 only because they rest on one unit."""
    se = table.numbers("se", "column")
    if not all(map(table.has, ("dof", "ci_low"))):
        return np.isnan(se)
    dof, low = (table.numbers(name, "column") for name in ("dof", "ci_low"))
    # A predictive margin of one row has the degrees of freedom of its whole model.
    is_one_row = table.numbers("n", "column") == 1 if table.has("n") else False
    return np.isnan(se) | ((se == 0) & np.where(dof == 0, np.isnan(low), is_one_row))


def _of_condition(table: Table, kind: str, condition: Condition | None) -> Iterator[Finding]:
    """Yield the rows that meet a condition, and those that cannot be shown not to."""
    if condition is not None:
        holds = read_condition(table, condition, kind, remedy=None)
        text = condition if isinstance(condition, str) else f"the condition of {kind}="
        yield kind, holds == 1, text
        yield kind, np.isnan(holds), f"a figure is missing for {text}"


def _nchs(table: Table) -> Iterator[Finding]:
    """Yield the findings of NCHS's standard for proportions, in its order.

    The usual reference is Parker and others (2017), Vital and Health Statistics 2(175).
    """
    columns = ["estimate", "se", "n", "dof", "ci_low", "ci_high"]
    _require(table, 'rule="nchs"', columns)
    p, se, n, dof, low, high = (table.numbers(name, "column") for name in columns)
    _refuse_all_but_proportions(table)
    share, is_exact = Share(p, se**2, n, dof), was_closed(dof, (low, high))
    # A standardised share's own interval allows for thin cells, which the table does not show.
    is_standardised = table.has("contrast") and ~blank_cells(table.column("contrast", "column"))
    own_width = np.where(is_standardised, high - low, 0)
    low, high = korn_graubard(share, _NCHS_CONFIDENCE)
    p, effective_n = effective_size(share)
    width = np.where(is_exact, 0, np.maximum(high - low, own_width))
    is_wide = width > _NARROW
    yield SUPPRESS, np.minimum(n, effective_n) < _LEAST_EFFECTIVE_N, "effective n below 30"
    yield SUPPRESS, np.isnan(width), "no interval"
    yield SUPPRESS, width >= _TOO_WIDE, "interval 30 percentage points wide or more"
    yield (
        SUPPRESS,
        is_wide & (width > _RELATIVE_WIDTH * p),
        "interval wider than 130% of the estimate",
    )
    yield CAUTION, (dof < _LEAST_DOF) & ~is_exact, "fewer than 8 degrees of freedom"
    yield CAUTION, (p == 0) | (p == 1), "estimate of 0 or 100%"
    yield (
        CAUTION,
        is_wide & (width > _RELATIVE_WIDTH * (1 - p)),
        "interval wider than 130% of the complement",
    )


def _refuse_all_but_proportions(table: Table) -> None:
    """Refuse the rows that are plainly no proportions. The mean of a boolean column passes."""
    if len(table) == 0:
        return
    result = Reported(table.frame, "flag")
    result.table.refuse(
        (np.abs(result.numbers("estimate") - 0.5) > 0.5 + FILE_DIGITS)
        | ((result.label("term") != "") | (result.label("q") != "")).to_numpy(),
        'rule="nchs" is for proportions from 0 to 1, and there is another figure',
        "Flag proportions while they are fractions. For other estimates, pass conditions as "
        "caution= and suppress=.",
    )
    result.table.refuse(
        were_edited(result),
        'rule="nchs" needs the figures as they were estimated, and they have been rounded or '
        "rescaled",
        "Call flag before you edit them.",
    )
    # Only a standardised share can have been given a lopsided interval.
    contrast = row_keys(result.label("contrast").to_frame())
    is_standardised = np.bincount(contrast, has_lopsided_interval(result))[contrast] > 0
    has_interval = ~np.isnan(result.numbers("ci_low"))
    result.table.refuse(
        (result.label("contrast") != "").to_numpy() & has_interval & ~is_standardised,
        'rule="nchs" is for proportions, and there is a contrast with a t interval',
        'For a standardised share, call proportion with interval="korn_graubard". For a '
        "difference, or after combine_imputations, pass conditions as caution= and suppress=.",
    )
    result.table.refuse(
        result.has_method("delta_method"),
        'rule="nchs" is for proportions of n rows, and there is a result of derive',
        "Pass conditions as caution= and suppress=.",
    )
