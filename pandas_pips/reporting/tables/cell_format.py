"""The text of a cell, from a format such as "{estimate} ({se})"."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from string import Formatter

import numpy as np

from ...errors import DesignError, FrameError, shown, warn
from ...frames.cells import blank_cells
from ...frames.headers import tidy_name
from ...frames.labels import formula_safe, label_text
from ...numerics.arrays import BoolArray
from .digits import EMPTY, decimals_for, fixed, plain_texts
from .reported import CAUTION, IN_UNITS, SUPPRESS, Reported, is_our_figure

DEFAULT_CELL = "{estimate} ({se})"
MARKS = {SUPPRESS: "*", CAUTION: "†"}
#: These describe the sample, and are shown also beside an estimate that is flagged or empty.
_NEVER_FLAGGED = {"n", "weighted_n", "cases", "dof", "flag", "flag_reason", "variance_method"}
#: A hyphen before a number would make a spreadsheet read the cell as a formula.
_MINUS = "−"
_WORDS = {"se": "standard error", "ci_low": "lower bound", "ci_high": "upper bound", "cv": "CV"}
_EXAMPLE = 'Write column names in braces, as in "{estimate} ({se})" or "{estimate:,.0f}".'


@dataclass(frozen=True)
class _Field:
    """Some literal text, and then the column `name` in the format `spec`, if there is a name."""

    before: str
    name: str | None
    spec: str


class CellFormat:
    """A format over a result's columns. A field without a format of its own is rounded for it."""

    def __init__(self, text: object) -> None:
        if not isinstance(text, str):
            raise DesignError(f"cell= takes a format, not {shown(text)}. {_EXAMPLE}")
        self.text = text
        try:
            parsed = list(Formatter().parse(text))
        except ValueError as error:
            raise DesignError(f"cell={text!r} is no format: {error}. {_EXAMPLE}") from None
        self.fields = [_Field(before, name, spec or "") for before, name, spec, _ in parsed]
        self.names = [field.name for field in self.fields if field.name is not None]
        if not self.names or "" in self.names:
            raise DesignError(f"cell={text!r} does not name its columns. {_EXAMPLE}")
        if conversions := [conversion for *_, conversion in parsed if conversion]:
            raise DesignError(f"cell={text!r} has !{conversions[0]}, which it does not take.")

    @property
    def heading(self) -> str:
        """The format without its braces, such as "estimate (se)"."""
        return "".join(field.before + (field.name or "") for field in self.fields)

    @property
    def shows_estimate(self) -> bool:
        """Whether a flag applies to the cell, because it has more than counts."""
        return not set(map(tidy_name, self.names)) <= _NEVER_FLAGGED

    @property
    def meaning(self) -> str:
        """The format in plain words, such as "estimate (standard error)"."""
        names = (field.name or "" for field in self.fields)
        words = (_WORDS.get(name, name) for name in names)
        return "".join(field.before + word for field, word in zip(self.fields, words, strict=True))

    @property
    def specs_of_figures(self) -> list[str]:
        """The formats of the fields that are in the variable's unit."""
        return [field.spec for field in self.fields if tidy_name(field.name) in IN_UNITS]

    @property
    def has_percent_sign(self) -> bool:
        """Whether a "%" follows such a field, as in "{estimate:.1f}%"."""
        return any(
            tidy_name(field.name) in IN_UNITS and text_after.startswith("%")
            for field, text_after in self._with_text_after()
        )

    def _with_text_after(self) -> Iterator[tuple[_Field, str]]:
        """Yield each field that names a column, and the literal text that follows it.

        That text begins after any closing bracket, and after the backslash of LaTeX's percent sign.
        """
        for field, following in pairwise([*self.fields, _Field("", None, "")]):
            if field.name is not None:
                yield field, following.before.lstrip(" )]\\")

    def texts(self, result: Reported, percent: "InPercent") -> np.ndarray:
        """Return each row's cell, with the mark of its flag."""
        cells = np.full(len(result), "", dtype=object)
        for field in self.fields:
            cells += field.before
            if field.name is not None:
                cells += np.array(self._column(result, field, percent), dtype=object)
        if self.shows_estimate:
            if not result.is_test:
                cells[np.isnan(result.numbers("estimate"))] = EMPTY
            cells[result.flag == CAUTION] += MARKS[CAUTION]
            cells[result.flag == SUPPRESS] = MARKS[SUPPRESS]
        if percent.rows.any() and self.specs_of_figures:
            self._warn_of_other_units(result)
        if not percent.in_own_formats:
            self._warn_of_fractions()
        return np.array(list(map(formula_safe, cells)), dtype=object)

    def _warn_of_other_units(self, result: Reported) -> None:
        """Warn of fractions beside the figures in percent, such as a margin of error."""
        for field, text_after in self._with_text_after():
            name = tidy_name(field.name)
            is_suspect = text_after.startswith("%") if name == "cv" else not is_our_figure(name)
            if is_suspect and not field.spec.endswith("%") and result.has_figure(name):
                column = result.table.column(field.name, "cell")
                if column.dtype.kind == "f" and (column.abs() < 1).all():
                    warn(
                        f"In cell={self.text!r}, the estimate is multiplied by 100 and "
                        f"{field.name!r} is not. To show it in percent too, write "
                        f"{{{field.name}:.1%}}."
                    )

    def _warn_of_fractions(self) -> None:
        """Warn of a figure such as {se:.1f}, which stays a fraction beside {estimate:.1%}."""
        for field in self.fields:
            if tidy_name(field.name) in IN_UNITS and field.spec and not field.spec.endswith("%"):
                warn(
                    f"In cell={self.text!r}, {field.name!r} is not multiplied by 100, as the "
                    f"figures with a % format are. To show it in percent too, write "
                    f"{{{field.name}}} or {{{field.name}:.1%}}."
                )

    def _column(self, result: Reported, field: _Field, percent: "InPercent") -> list[str]:
        """Return the text of one field in each row."""
        name = tidy_name(field.name)
        if name in ("cases", "weighted_n") and not result.table.has(field.name):
            by = " by proportion or count," * (name == "cases")
            raise FrameError(
                f"The result has no column {name!r}. Estimate it{by} with counts=True."
            )
        column = result.table.column(field.name, "cell")
        if column.dtype.kind not in "iuf" and not (name in IN_UNITS or name == "p_value"):
            cells = zip(column.tolist(), blank_cells(column), strict=True)
            return ["" if is_blank else self._formatted(cell, field) for cell, is_blank in cells]
        values = result.table.numbers(field.name, "cell")
        is_multiplied = name in IN_UNITS and (not field.spec or percent.in_own_formats)
        in_percent = percent.rows & (is_multiplied and not field.spec.endswith("%"))
        if field.spec:
            values = values * np.where(in_percent, 100, 1)
            texts = [EMPTY if math.isnan(v) else self._formatted(v, field) for v in values.tolist()]
        elif name in IN_UNITS:
            texts = rounded_texts(result, name, in_percent)
        elif not result.has_figure(name):  # A year is no figure, and takes no comma.
            return list(map(label_text, result.label(name)))
        elif column.dtype.kind in "iu" and not is_our_figure(name):  # It may be a year too.
            texts = [EMPTY if math.isnan(v) else f"{v:.0f}" for v in values.tolist()]
        else:
            texts = plain_texts(name, values)
        # Where only some rows are in percent, each says so itself.
        needs_sign = not (percent.rows.all() or self.has_percent_sign)
        signs = np.where(in_percent & ~np.isnan(values) & needs_sign, "%", "").tolist()
        return [text.replace("-", _MINUS) + sign for text, sign in zip(texts, signs, strict=True)]

    def _formatted(self, value: object, field: _Field) -> str:
        """Return a value in its field's own format."""
        if field.spec.endswith("d") and isinstance(value, float) and value.is_integer():
            value = int(value)
        try:
            return format(value, field.spec)
        except (TypeError, ValueError):
            raise DesignError(
                f"cell={self.text!r} has the format {field.spec!r}, which does not fit the value "
                f"{shown(value)} of {field.name!r}. {_EXAMPLE}"
            ) from None


@dataclass(frozen=True)
class InPercent:
    """The `rows` whose estimate, se and bounds are multiplied by 100."""

    rows: BoolArray
    #: Whether that holds also for a field with a format of its own, such as "{se:.1f}".
    in_own_formats: bool

    @classmethod
    def of(
        cls, formats: Iterable[CellFormat], is_share: BoolArray, percent: bool | None = None
    ) -> "InPercent":
        """Return what some formats and `percent=` ask for.

        Unless `percent` is given, the formats decide:

        - With ".1%" in any field, all rows are in percent, also in the fields without a format.
        - With a "%" after a figure, or with no format at all, the shares are in percent.
        - With only formats such as ".3f", nothing is multiplied.
        """
        formats = list(formats)
        specs = [spec for each in formats for spec in each.specs_of_figures]
        has_sign = any(each.has_percent_sign for each in formats)
        if percent is not None:
            return cls(np.full(len(is_share), percent and bool(specs)), True)
        if any(spec.endswith("%") for spec in specs):
            return cls(np.full(len(is_share), "" in specs or has_sign), has_sign)
        return cls(is_share & (has_sign or (bool(specs) and not any(specs))), True)


def rounded_texts(result: Reported, name: str, in_percent: BoolArray) -> list[str]:
    """Return a column that is in the variable's unit, rounded as the standard errors warrant."""
    scale = np.where(in_percent, 100, 1)
    # An estimate that is not shown does not decide the digits of the others.
    counted = np.where(result.flag == SUPPRESS, np.nan, scale)
    estimate, se = result.numbers("estimate") * counted, result.numbers("se") * counted
    decimals = decimals_for(estimate, se, result.quantities(in_percent))
    # By custom a percentage has at least one decimal, and an odds ratio two.
    for rows, least in ((in_percent, 1), (result.is_exponentiated, 2)):
        decimals[rows] = np.maximum(decimals[rows], least)
    return list(map(fixed, (result.numbers(name) * scale).tolist(), decimals.tolist()))
