"""A paper's first table: the means and percentages of some variables, by group, with tests."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...errors import (
    DesignError,
    require_choice,
    require_flag,
    shown,
    warn,
    with_warnings,
)
from ...estimation.breakdown import Breakdown
from ...estimation.contrasts import Contrasts
from ...estimation.domains import Domains
from ...estimation.driver import table_of
from ...estimation.intervals import INTERVALS
from ...estimation.margins import refuse_label_of_margin
from ...estimation.options import WHOLE, Options, variables
from ...estimation.statistic import Statistic
from ...estimation.statistics.levels import proportions
from ...estimation.statistics.ratios import means
from ...frames.cells import blank_cells, holds_numbers
from ...frames.groups import MISSING_LEVEL
from ...frames.headers import as_list, tidy_name
from ...frames.labels import formula_safe, label_text, without_point
from ...numerics.arrays import BoolArray
from .cell_format import DEFAULT_CELL, CellFormat, InPercent
from .digits import EMPTY, plain_texts
from .group_tests import p_value_of_groups
from .layout import as_index
from .reported import Reported

Rows = list[list[object]]

_KINDS = MEAN, PROPORTION = ("mean", "proportion")
_LACKING, _P = "missing (n)", "p"


def describe(
    frame: pd.DataFrame, names: object, cell: object, interval: str, adjust: bool, options: Options
) -> pd.DataFrame:
    """Return the table of `pips.describe`. A warning that several estimates share is given once."""
    require_choice("interval", interval, INTERVALS)
    require_flag("adjust", adjust)
    first = _FirstTable(frame, options, _formats(cell), interval)
    (kinds, blocks), messages = with_warnings(lambda: first.blocks(variables(names, "variables")))
    headings, counts = first.headings, ["n", "", *first.counts(first.everyone.inside)]
    if by := as_list(options.by):
        headings, counts = [*headings, _P], [*counts, ""]
        for name, kind in kinds.items():
            test = partial(p_value_of_groups, frame, first.parts[0], name, kind == MEAN, adjust)
            p, of_test = with_warnings(test)
            messages += [f"On the p of {shown(name)}: {m}" for m in of_test if m not in messages]
            (text,) = plain_texts("p_value", np.array([p]))
            blocks[name] = [[*row, "" if k else text] for k, row in enumerate(blocks[name])]
    for message in messages:
        warn(message)
    cells = pd.DataFrame(
        [counts, *(row for block in blocks.values() for row in block)], dtype=object
    )
    stubs = as_index([cells.pop(k).rename(name) for k, name in enumerate(["variable", "level"])])
    heads = pd.Index(headings, dtype=object, name=", ".join(map(str, by)) or None)
    table = pd.DataFrame(cells.to_numpy(), stubs, heads)
    table.attrs = {"notes": "\n".join(first.notes(table, set(kinds.values()), adjust))}
    return table


def _formats(cell: object) -> dict[str, CellFormat]:
    """Return the format of the means, and that of the percentages."""
    given = cell if isinstance(cell, Mapping) else dict.fromkeys(_KINDS, cell)
    if unknown := [kind for kind in given if kind not in _KINDS]:
        raise DesignError(
            f'cell= takes a format, or one for each of "mean" and "proportion", and not for '
            f"{shown(unknown[0])}."
        )
    texts = {kind: given.get(kind) for kind in _KINDS}
    return {
        kind: CellFormat(DEFAULT_CELL if text is None else text) for kind, text in texts.items()
    }


def _refuse_label_of_gaps(column: pd.Series) -> None:
    """Refuse a column with gaps that also has the label which the table gives to those."""
    if blank_cells(column).any() and column.isin([MISSING_LEVEL]).any():
        raise DesignError(
            f"{shown(column.name)} has the label {MISSING_LEVEL!r}, which the table gives to its "
            "gaps. Rename that label, or fill the gaps with it."
        )


def _label(label: object) -> object:
    """Return a group's or a level's label as the table shows it: 2 for 2.0."""
    if pd.isna(label) is True or label == "":
        return MISSING_LEVEL
    return without_point(label)


@dataclass
class _FirstTable:
    """The groups of one call. Its table has a column for each, and then one for all together."""

    frame: pd.DataFrame
    options: Options
    formats: dict[str, CellFormat]
    interval: str

    @cached_property
    def everyone(self) -> Domains:
        return Domains.undivided(self.frame, self.options)

    @cached_property
    def parts(self) -> list[Domains]:
        """The domains of `by`, and the undivided one if it is wanted."""
        if not as_list(self.options.by):
            return [self.everyone]
        grouped = self.everyone.divided(self.options.by)
        refuse_label_of_margin(grouped.groups, self.options.margin_label)
        return [grouped, self.everyone] if self.options.margins else [grouped]

    @cached_property
    def headings(self) -> list[object]:
        """The label of each group, and that of the whole."""
        groups, whole = self.parts[0].groups, [self.options.margin_label or WHOLE]
        if not groups.columns:
            return list(whole)
        labels = groups.index()[groups.order].to_frame(index=False)
        rows = [list(map(_label, row)) for row in labels.itertuples(index=False)]
        headings = [row[0] if len(row) == 1 else ", ".join(map(label_text, row)) for row in rows]
        if _P in headings:
            raise DesignError(f"by= has the label {_P!r}, which the tests have too. Rename it.")
        return headings + whole * bool(self.options.margins)

    def blocks(self, names: list[Hashable]) -> tuple[dict[Hashable, str], dict[Hashable, Rows]]:
        """Return each variable's kind, and its rows of the table."""
        kinds = self._kinds_of(names)
        return kinds, {name: self._rows_of(name, kind) for name, kind in kinds.items()}

    def _kinds_of(self, names: list[Hashable]) -> dict[Hashable, str]:
        """Return whether each column is described by its mean or by the shares of its levels."""
        if not self.parts[0].inside.any():
            raise DesignError("No row is left to describe. Check where= and by=.")
        kinds = {}
        for name in names:
            column = self.everyone.table.column(name, "variables")
            if column.dtype.kind in "mM":
                raise DesignError(
                    f"{shown(name)} holds dates or times. Make it a number or a category first."
                )
            kinds[name] = MEAN if holds_numbers(column) else PROPORTION
            if kinds[name] == MEAN and "cases" in map(tidy_name, self.formats[MEAN].names):
                raise DesignError(
                    f"The mean of {shown(name)} has no cases. Give that format to the percentages "
                    'alone, with cell={"proportion": ...}.'
                )
        if self.options.missing == "level":
            for name in [*names, *as_list(self.options.by)]:
                _refuse_label_of_gaps(self.everyone.table.column(name, "variables"))
        return kinds

    def counts(self, rows: BoolArray) -> list[str]:
        """Return how many of the rows in a mask each column has."""
        by_part = [part.without(~rows).n[part.groups.order] for part in self.parts]
        return plain_texts("n", np.concatenate(by_part).astype(np.float64))

    def _rows_of(self, name: Hashable, kind: str) -> Rows:
        """Return a variable's rows. Each has its name, what the row shows, and then its cells."""
        lacks = blank_cells(self.everyone.table.column(name, "variables"))
        rows = self._estimates(name, kind) if (self.parts[0].inside & ~lacks).any() else []
        if (lacks & self.parts[-1].inside).any():
            rows.append([_LACKING, *self.counts(lacks)])
        return [[formula_safe(name), *row] for row in rows]

    def _estimates(self, name: Hashable, kind: str) -> Rows:
        """Return the row of a variable's means, or a row for each of its levels."""
        cell = self.formats[kind]
        # A share of 0 has no logit interval, and would warn. If no bounds are shown, use another.
        has_bounds = not {"ci_low", "ci_high"}.isdisjoint(map(tidy_name, cell.names))
        interval = self.interval if has_bounds else "korn_graubard"

        def statistics(domains: Domains) -> Iterator[Statistic]:
            return (
                means(domains, [name]) if kind == MEAN else proportions(domains, [name], interval)
            )

        estimates = table_of(
            Breakdown(part, Contrasts(part.groups, None), [list(statistics(part))])
            for part in self.parts
        )
        estimates = estimates.iloc[:, len(as_list(self.options.by)) :]
        if kind == PROPORTION:
            estimates = estimates.assign(
                level=pd.Series(map(_label, estimates["level"]), dtype=object)
            )
        result = Reported(estimates, "describe")
        in_percent = InPercent.of([cell], np.full(len(result), kind == PROPORTION))
        texts = cell.texts(result, in_percent)
        if kind == MEAN:
            return [[MEAN, *texts]]
        # The groups share their levels. The whole has more, if only rows without a group have them.
        levels, rows = result.label("level"), []
        for level in levels[::-1].unique()[::-1]:
            cells = texts[(levels == level).to_numpy()].tolist()
            rows.append([level, *[EMPTY] * (len(self.headings) - len(cells)), *cells])
        return rows

    def notes(self, table: pd.DataFrame, kinds: set[str], adjust: bool) -> Iterator[str]:
        """Yield the sentences that say what the table's cells and tests are."""
        yield "n counts the sampled rows. The estimates are weighted."
        if MEAN in kinds:
            yield f"Means: {self.formats[MEAN].meaning}."
        if PROPORTION in kinds:
            cell = self.formats[PROPORTION]
            in_percent = InPercent.of([cell], np.array([True])).rows.all()
            in_percent |= any(spec.endswith("%") for spec in cell.specs_of_figures)
            unit = "Percentages" if in_percent else "Shares"
            yield f"{unit} within each column: {cell.meaning}."
        if _LACKING not in list(table.index.get_level_values("level")):
            yield "None of the described variables has a missing value."
        elif self.options.missing == "level":
            yield "Means and tests leave out the rows that lack the variable."
        else:
            yield "Estimates leave out the rows that lack the variable."
        if without := int((self.everyone.inside & ~self.parts[0].inside).sum()):
            place = f"only in {self.headings[-1]}" if self.options.margins else "nowhere"
            yield f"Rows without {table.columns.name} count {place}: {without:,}."
        if as_list(self.options.by):
            wald = "the adjusted Wald test" if adjust else "Wald's test"
            tests = {MEAN: f"{wald} for means", PROPORTION: "Rao and Scott's test for percentages"}
            yield f"p: {', and '.join(text for kind, text in tests.items() if kind in kinds)}."
