"""One panel of a result's plot: its points, intervals, remarks and labels."""

import datetime
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..frames.labels import as_given, label_text
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from .figures import literal
from .plain_terms import plain_term
from .tables.layout import merged_order
from .tables.reported import CAUTION, SUPPRESS, Reported, first_rows, row_keys, varying_columns
from .tables.shares import are_shares
from .value_axis import Scale, set_value_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more rows than this, only some are labelled.
NAMED_ROWS = 60
#: More series than this would share colours.
_MOST_SERIES = 10
#: What fits side by side under a panel: labels, and characters that are not aslant.
_MOST_TICKS, _HORIZONTAL_CHARACTERS = 20, 45
#: The label columns that are empty in some rows of an ordinary joined result.
_OFTEN_EMPTY = ("contrast", "term", "q")
_NO_LABEL = "(no label)"
#: Among labels that are all texts, these are taken for a margin's.
_MARGINS = ("All", "Total")
FIGURES = ("estimate", "ci_low", "ci_high")


@dataclass(frozen=True)
class Panel:
    """Some `rows` of a result, which are drawn on one pair of axes."""

    result: Reported
    rows: IntArray

    @property
    def labels(self) -> pd.DataFrame:
        return self.result.labels.take(self.rows)

    @property
    def varying(self) -> list[Hashable]:
        return varying_columns(self.labels)

    @property
    def scale(self) -> Scale:
        if self.result.is_exponentiated[self.rows].all():
            return "ratio"
        return "share" if are_shares(self.result)[self.rows].all() else "plain"

    def time_column(self) -> Hashable:
        """Return the label column that is time, if the rest make few enough series; else None."""
        for name in self.varying:
            first = self.labels[name].iloc[0]
            if name == "wave" or isinstance(first, datetime.date | pd.Period):
                series = row_keys(self.labels.drop(columns=[name]))
                return name if series.max() < _MOST_SERIES else None
        return None

    def figures(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the estimates and bounds. They are NaN where suppressed, and so not drawn."""
        hidden = self.result.flag[self.rows] == SUPPRESS
        estimate, low, high = (self.result.numbers(name)[self.rows] for name in FIGURES)
        lacks_interval = hidden | ~np.isfinite(low + high)
        low, high = (np.where(lacks_interval, np.nan, bound) for bound in (low, high))
        return np.where(hidden, np.nan, estimate), low, high

    def remarks(self) -> np.ndarray:
        """Return what is written at each estimate that is not drawn in full, or is flagged."""
        estimate, low, _ = self.figures()
        flag = self.result.flag[self.rows]
        cases = [flag == SUPPRESS, np.isnan(estimate), np.isnan(low), flag == CAUTION]
        words = ["suppressed", "no estimate", "no interval", "caution"]
        return np.select(cases, words, "")

    def texts(self, names: list[Hashable]) -> np.ndarray:
        """Return each row's labels in some columns as one text."""
        columns = {n: self.labels[n].map(lambda cell, n=n: _text(n, cell)) for n in names}
        gaps = {n: column == "" for n, column in columns.items()}
        # Results with different `by` leave a gap in every row when they are joined. Other gaps are
        # missing labels, and without a word for those a row would pass for a total.
        if gaps and not np.any(list(gaps.values()), axis=0).all():
            columns |= {
                n: columns[n].mask(gap, _NO_LABEL)
                for n, gap in gaps.items()
                if n not in _OFTEN_EMPTY
            }
        texts = [", ".join(filter(None, row)) for row in zip(*columns.values(), strict=True)]
        return np.array(texts or [""] * len(self.rows), dtype=object)

    def _are_in_time(self, name: Hashable) -> BoolArray:
        """Return a mask of the rows that a line joins: those with a label, and no margins."""
        labels = self.labels[name].to_numpy()
        is_text = np.array([isinstance(label, str) for label in labels])
        return ~np.isin(labels, ["", *_MARGINS]) if is_text.all() else ~is_text

    def draw_downwards(self, ax: "Axes") -> None:
        """Draw each row on a line of its own, from the top down."""
        names = self.varying or list(self.labels)[-1:]
        (estimate, low, high), place = self.figures(), np.arange(len(self.rows))
        is_few = len(place) <= NAMED_ROWS
        if (null := self._null_value()) is not None:
            ax.axvline(null, color="0.6", linewidth=0.8, zorder=0)
        (points,) = ax.plot(estimate, place, "o", markersize=5 if is_few else 2)
        ax.hlines(place, low, high, color=points.get_color())
        _mark_without_interval(ax, estimate, place, np.isnan(low), points.get_color())
        set_value_axis(ax, "x", self.scale)
        remarks = self.remarks()
        for k in np.flatnonzero(remarks).tolist() if is_few else ():
            _remark(ax, remarks[k], k, estimate[k], is_across=False)
        named = slice(None, None, -(-len(place) // NAMED_ROWS))
        ax.set_yticks(place[named], self.texts(names)[named])
        ax.set(
            ylim=(len(place) - 0.5, -0.5),
            xlabel=f"{self._what()}, with its confidence interval",
            ylabel=literal(", ".join(str(n) for n in names if n not in ("variable", "term"))),
            title=self._title(names),
        )

    def draw_across(self, ax: "Axes", name: Hashable) -> None:
        """Draw the labels of one column from left to right, with a series for the other labels."""
        others = [other for other in self.varying if other != name]
        key, series = row_keys(self.labels[[name]]), row_keys(self.labels[others])
        order, count = merged_order(key, series), int(series.max()) + 1
        order = _in_order_of_time(order, self.labels[name].to_numpy()[first_rows(key)])
        # The series stand a little apart, so that their intervals do not hide one another.
        place = np.argsort(order)[key] + (series - (count - 1) / 2) * min(0.1, 0.5 / count)
        (estimate, low, high), ticks, names = self.figures(), self.texts([name]), self.texts(others)
        if (null := self._null_value()) is not None:
            ax.axhline(null, color="0.6", linewidth=0.8, zorder=0)
        drawn = []
        for rows in (np.flatnonzero(series == k) for k in range(count)):
            rows = rows[np.argsort(place[rows])]
            drawn += ax.plot(place[rows], estimate[rows], "o", markersize=5)
            in_time, colour = rows[self._are_in_time(name)[rows]], drawn[-1].get_color()
            ax.plot(place[in_time], estimate[in_time], color=colour, linewidth=0.8, alpha=0.6)
            ax.vlines(place[rows], low[rows], high[rows], color=colour)
            _mark_without_interval(ax, place[rows], estimate[rows], np.isnan(low[rows]), colour)
        set_value_axis(ax, "y", self.scale)
        for k in np.flatnonzero(remarks := self.remarks()):
            _remark(ax, remarks[k], place[k], estimate[k], is_across=True)
        _label_across(ax, [text or _NO_LABEL for text in ticks[first_rows(key)[order]]])
        if others:
            title = literal(", ".join(map(str, others)))
            # matplotlib would leave out an entry that is empty or begins with an underscore.
            entries = [f" {text}" for text in names[first_rows(series)]]
            ax.legend(
                drawn, entries, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
            )
        ax.set(
            xlabel=literal(str(name)),
            ylabel=f"{self._what()}, with its interval",
            title=self._title([name, *others]),
        )

    def _null_value(self) -> float | None:
        """Return the value that the estimates are tested against, if they are."""
        if not self.result.has_figure("p_value"):
            return None
        return 1 if self.scale == "ratio" else 0

    def _what(self) -> str:
        return "ratio (log scale)" if self.scale == "ratio" else "estimate"

    def _title(self, drawn: list[Hashable]) -> str:
        """Return the labels that all rows share."""
        shared = {name: self.texts([name])[0] for name in self.labels if name not in drawn}
        return ", ".join(
            text if name == "variable" else f"{literal(str(name))} = {text}"
            for name, text in shared.items()
            if text
        )


def _in_order_of_time(order: IntArray, labels: np.ndarray) -> IntArray:
    """Return an order of labels with the numbers or dates sorted, and any texts after them."""
    timed = [k for k in order.tolist() if not isinstance(labels[k], str)]
    with suppress(TypeError):  # Labels of several kinds stay as they are.
        timed = sorted(timed, key=lambda k: labels[k])
        return np.array([*timed, *(k for k in order.tolist() if isinstance(labels[k], str))])
    return order


def _text(column: Hashable, label: object) -> str:
    """Return a label as the plot shows it."""
    text = as_given(label_text(label))
    is_term = column == "term" or (column == "variable" and text.startswith("I("))
    return literal(plain_term(text) if is_term else text)


def _mark_without_interval(
    ax: "Axes", x: np.ndarray, y: np.ndarray, lacking: np.ndarray, colour: object
) -> None:
    """Draw hollow points over those that have no interval, which would else look exact."""
    if lacking.any():
        ax.plot(x[lacking], y[lacking], "o", color=colour, markerfacecolor="white", clip_on=False)


def _remark(ax: "Axes", text: str, place: float, value: float, is_across: bool) -> None:
    """Write a word beside an estimate, on the side with more room, or else at the axis."""
    low, high = ax.get_ylim() if is_across else ax.get_xlim()
    is_far = value > (low + high) / 2
    value = low if np.isnan(value) else value
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8, "color": "0.3"}
    if is_across:
        style |= {"xytext": (5, -5 if is_far else 5), "va": "top" if is_far else "bottom"}
        ax.annotate(text, (place, value), rotation=90, ha="center", **style)
    else:
        style |= {"xytext": (-6 if is_far else 6, 5), "ha": "right" if is_far else "left"}
        ax.annotate(text, (value, place), va="center", **style)


def _label_across(ax: "Axes", texts: list[str]) -> None:
    """Label the places from left to right: only some if there are many, and aslant if crowded."""
    named = slice(None, None, -(-len(texts) // _MOST_TICKS))
    ax.set_xticks(np.arange(len(texts))[named], texts[named])
    ax.set_xlim(-0.5, len(texts) - 0.5)
    if sum(len(text) + 1 for text in texts[named]) > _HORIZONTAL_CHARACTERS:
        for label in ax.get_xticklabels():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
