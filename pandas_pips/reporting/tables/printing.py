"""A result as `print` and a notebook show it: the estimates with their precision."""

from html import escape
from textwrap import fill

import numpy as np
import pandas as pd

from ...errors import PipsError, counted
from ...frames.labels import as_given, label_text
from .digits import decimals_for, fixed, plain_texts
from .reported import IN_UNITS, Reported
from .shares import are_shares

_WIDTH, _GAP = 80, "  "
#: A longer result shows half of this many rows from each end, as pandas shows 60 in full.
_MOST_ROWS = 60
#: Labels are not shortened below this, since they could no longer be told apart.
_NARROWEST = 7


def count_of_rows(frame: pd.DataFrame) -> str:
    """Return "a table of 12 estimates", or of tests."""
    return f"a table of {counted(len(frame), 'estimate' if 'estimate' in frame else 'test')}"


def as_text(frame: pd.DataFrame) -> str:
    """Return a result within 80 columns. It never raises an error."""
    opening, labels, figures = _parts(frame)
    lines = [fill(opening, _WIDTH)]
    if not figures:
        return lines[0]
    room = _WIDTH - _width(figures)
    if room < min(_width(labels), (_NARROWEST + len(_GAP)) * len(labels)):
        figures = [column for column in figures if column[0] != "n"]
        room = _WIDTH - _width(figures)
    widths = [max(map(len, column)) for column in labels]
    while sum(widths) + len(_GAP) * len(widths) > room and max(widths, default=0) > _NARROWEST:
        widths[widths.index(max(widths))] -= 1
    columns = [
        [_shortened(text, width).ljust(width) for text in column]
        for column, width in zip(labels, widths, strict=True)
    ]
    columns += [[text.rjust(max(map(len, column))) for text in column] for column in figures]
    # Columns that still do not fit go on in a further block, as those of pandas do.
    while columns:
        fitting = max(sum(_width(columns[: k + 1]) <= _WIDTH for k in range(len(columns))), 1)
        block, columns = columns[:fitting], columns[fitting:]
        lines += ["", *(_GAP.join(row).rstrip() for row in zip(*block, strict=True))]
    return "\n".join(lines)


def as_html(frame: pd.DataFrame) -> str:
    """Return a result as a table in HTML, in which every label is only text."""
    opening, labels, figures = _parts(frame)
    sides = ["left"] * len(labels) + ["right"] * len(figures)
    rows = []
    for number, row in enumerate(zip(*labels, *figures, strict=True)):
        tag = "td" if number else "th"
        cells = (
            f'<{tag} style="text-align: {side}">{escape(text)}</{tag}>'
            for text, side in zip(row, sides, strict=True)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    body = (
        f"<table><thead>{rows[0]}</thead><tbody>{''.join(rows[1:])}</tbody></table>" if rows else ""
    )
    # The classes keep a notebook from reading the dollar signs of labels as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(opening)}</p>{body}</div>'


def _parts(frame: pd.DataFrame) -> tuple[str, list[list[str]], list[list[str]]]:
    """Return an opening sentence, the labels and the figures. Each column begins with its name."""
    opening = f"This is {count_of_rows(frame)}"
    if len(frame) == 0:
        return f"{opening}.", [], []
    try:
        result = Reported(frame, "print")
        figures = _figures(result)
    except PipsError as error:
        return f"{opening}, which cannot be read. {error}", [], []
    labels = {str(name): list(map(_one_line, cells)) for name, cells in result.labels.items()}
    varying = list(map(str, result.varying))
    constant = [f"{name} = {texts[0]}" for name, texts in labels.items() if name not in varying]
    opening += f", with {', '.join(constant)}." if constant else "."
    return (
        opening,
        [[_one_line(name), *_ends(labels[name])] for name in varying],
        [[name, *_ends(texts)] for name, texts in figures.items()],
    )


def _figures(result: Reported) -> dict[str, list[str]]:
    """Return the text of each figure that is shown. Shares stay as the result has them."""
    quantity = result.quantities(are_shares(result))
    decimals = decimals_for(result.numbers("estimate"), result.numbers("se"), quantity)
    # One digit more than a table has, so that a figure can be checked against another program's.
    places = np.maximum(decimals + 1, 0).tolist()
    figures = {
        name: list(map(fixed, result.numbers(name).tolist(), places))
        for name in IN_UNITS
        if result.has_figure(name)
    }
    others = ["statistic", "dof_numerator", "dof"] if result.is_test else []
    for name in filter(result.has_figure, [*others, "p_value", "n"]):
        figures[name] = plain_texts(name, result.numbers(name))
    if result.has_figure("flag"):
        figures["flag"] = result.flag.tolist()
    return figures


def _one_line(label: object) -> str:
    """Return a label as text without line breaks."""
    return " ".join(as_given(label_text(label)).split())


def _ends(texts: list[str]) -> list[str]:
    """Return a column, or its first and last rows if it is long."""
    half = _MOST_ROWS // 2
    return texts if len(texts) <= _MOST_ROWS else [*texts[:half], "...", *texts[-half:]]


def _width(columns: list[list[str]]) -> int:
    """Return the characters that some columns take side by side."""
    return len(_GAP.join(max(column, key=len) for column in columns))


def _shortened(text: str, width: int) -> str:
    """Return a text within a width. Its middle goes, since like labels differ at their ends."""
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[len(text) - (width - 1) // 2 :]}"
