"""Group the rows of a table by the labels in some of its columns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DesignError, listing, shown, warn
from ..numerics.arrays import IntArray, compact, first_positions, inverse_permutation, stable_order
from .headers import as_list, tidy_name
from .labels import (
    PLAIN_TEXT_IN_PANDAS,
    UNSTRATIFIED,
    joined_key,
    label_texts,
    name_token,
    plain_text,
    trimmed_keys,
    value_token,
)
from .table import Table

#: How messages and the names of contrasts write the level of the rows without a label.
MISSING_LEVEL = "(missing)"


@dataclass(frozen=True)
class Labels:
    """One column as codes. Values with the same text share a code; blanks have -1."""

    name: Hashable
    codes: IntArray
    values: pd.Index
    #: Whether the last value is itself missing, and is the level of the rows without a label.
    has_missing_level: bool = False

    @classmethod
    def read(cls, table: Table, name: Hashable, argument: str) -> "Labels":
        """Read the column `name`. `argument` is the argument that named it, for messages."""
        codes, values = table.codes(name, argument)
        inner = values.categories if isinstance(values, pd.CategoricalIndex) else values
        if inner.dtype == object and inner.inferred_type != "string":
            merged, texts = pd.factorize(np.array(label_texts(values), dtype=object))
            codes = np.append(merged, -1)[codes]
            values = values[first_positions(merged, len(texts))]
        return cls(name, codes, values)

    @cached_property
    def texts(self) -> list[str]:
        """The text of each distinct value."""
        if not self.has_missing_level:
            return label_texts(self.values)
        texts, missing = label_texts(self.values[:-1]), MISSING_LEVEL
        while missing in texts:
            missing = f"({missing})"
        return [*texts, missing]

    def with_missing_level(self) -> "Labels":
        """Return the labels with the blanks, if there are any, as a last level of their own."""
        if not (is_blank := self.codes < 0).any():
            return self
        count = len(self.values)
        values = self.values
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu":
            values = values.astype(object)  # These have no missing value, and floats lose digits.
        gap = pd.api.extensions.take(values.array, [-1], allow_fill=True)
        values = values.append(pd.Index(gap, dtype=values.dtype)).astype(values.dtype)
        return Labels(self.name, np.where(is_blank, count, self.codes), values, True)

    def categorical(self) -> pd.Categorical:
        """Return the rows' labels as a categorical of their texts."""
        return pd.Categorical.from_codes(
            self.codes, pd.Index(self.texts, dtype=object), validate=False
        )

    def natural_ranks(self) -> IntArray:
        """Rank the values as pandas sorts them, or by text if they cannot be compared."""
        if self.has_missing_level:
            real = Labels(self.name, self.codes, self.values[:-1])
            return np.append(real.natural_ranks(), len(real.values))
        try:
            return inverse_permutation(self.values.argsort())
        except TypeError:
            return inverse_permutation(np.argsort(np.array(self.texts, dtype=object)))

    def canonical_ranks(self) -> IntArray:
        """Rank the values by the length of their text and then by the text.

        For whole numbers that is their usual order, so it does not matter whether identifiers
        were read as numbers or as text. Outer spaces only break ties.
        """
        values = self.values
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(getattr(values.dtype, "numpy_dtype", values.dtype))
            if ((numbers >= 0) & (numbers < np.inf) & (numbers == np.floor(numbers))).all():
                return inverse_permutation(np.argsort(numbers))
        if not isinstance(values.dtype, pd.StringDtype):
            values = pd.Index(self.texts, dtype=object)
        order, trimmed = values.argsort(), values.str.strip()
        if not trimmed.equals(values):
            order = order[pd.Series(trimmed[order]).argsort(kind="stable").to_numpy(np.int64)]
        return inverse_permutation(order[stable_order(trimmed.str.len().to_numpy(np.int64)[order])])

    def warn_of_lookalikes(self) -> None:
        """Warn of labels that differ only in letter case or spacing."""
        if self.values.dtype.kind in "biufmM":
            return
        plain = list(map(plain_text, self.texts))
        if len(set(plain)) < len(plain):
            alike = pd.Series(self.texts, index=plain, dtype=object)
            alike = alike[alike.index.duplicated(keep=False)].sort_index(kind="stable")
            warn(
                f"{shown(self.name)} has labels that differ only in case or spacing: "
                f"{listing(map(repr, alike), len(alike))}. They are kept apart. If they are one, "
                f"tidy them first, as with {PLAIN_TEXT_IN_PANDAS}."
            )


class Groups:
    """The distinct combinations of some label columns.

    `codes` has each row's group, from 0 to `count` - 1. Without columns there is one group.
    """

    def __init__(self, columns: list[Labels], rows: int) -> None:
        self.columns = columns
        self.codes = np.zeros(rows, dtype=np.int64)
        self.count = 1
        for number, column in enumerate(columns):
            if number == 0:
                self.codes, self.count = column.codes, len(column.values)
            else:
                self.codes, self.count = cross_codes(self.codes, self.count, column)

    @classmethod
    def read(cls, table: Table, names: object, argument: str) -> "Groups":
        """Group by columns that must have a label in every row."""
        columns = read_labels(table, names, argument)
        for column in columns:
            refuse_blanks(table, column)
        return cls(columns, len(table))

    @cached_property
    def first(self) -> IntArray:
        """The first row of each group."""
        return first_positions(self.codes, self.count)

    def _label_codes(self, column: Labels) -> IntArray:
        """Return each group's code in one of the columns."""
        return np.arange(self.count) if len(self.columns) == 1 else column.codes[self.first]

    def labels_by_group(self, column: Labels) -> Labels:
        """Return one column's labels, with a code for each group in place of each row."""
        return replace(column, codes=self._label_codes(column))

    def _per_group(self, column: Labels, texts: list[str]) -> list[str]:
        """Return a text for each group, from the `texts` of one column's distinct values."""
        if len(self.columns) == 1:
            return texts
        return [texts[code] for code in self._label_codes(column).tolist()]

    @cached_property
    def keys(self) -> list[str]:
        """Each group's labels as one text, without the columns' names."""
        parts = [self._per_group(column, column.texts) for column in self.columns]
        if len(parts) < 2:
            return parts[0] if parts else [""]
        return list(map(joined_key, zip(*parts, strict=True)))

    @cached_property
    def texts(self) -> list[str]:
        """Each group as `name=label` pairs."""
        parts = [self._per_group(column, list(_pairs(column))) for column in self.columns]
        if len(parts) < 2:
            return parts[0] if parts else [UNSTRATIFIED]
        return list(map(", ".join, zip(*parts, strict=True)))

    @cached_property
    def order(self) -> IntArray:
        """The groups' codes, sorted by their labels."""
        ranks = [column.natural_ranks()[self._label_codes(column)] for column in self.columns]
        return np.lexsort(ranks[::-1]) if ranks else np.arange(1)

    def index(self) -> pd.Index:
        """Return the groups' labels, in their own dtypes."""
        levels = [c.values[self._label_codes(c)].rename(c.name) for c in self.columns]
        if len(levels) < 2:
            return levels[0] if levels else pd.Index([UNSTRATIFIED])
        return pd.MultiIndex.from_arrays(levels)


def read_labels(table: Table, names: object, argument: str) -> list[Labels]:
    """Return the labels of one column or several, and refuse a column that is named twice."""
    columns = [Labels.read(table, name, argument) for name in as_list(names)]
    if len({table.header.find(column.name) for column in columns}) < len(columns):
        repeated = listing((tidy_name(column.name) for column in columns), len(columns))
        raise DesignError(f"{argument}= names a column twice: {repeated}. Name each once.")
    return columns


def refuse_blanks(table: Table, column: Labels) -> None:
    """Refuse a column that lacks a label in some row."""
    table.refuse(
        column.codes < 0,
        f"{shown(column.name)} is missing",
        "Give those rows a label, or drop them yourself. (read_csv takes labels such as "
        '"NA" for missing unless keep_default_na=False.)',
    )


def cross_codes(codes: IntArray, count: int, column: Labels) -> tuple[IntArray, int]:
    """Cross groups with a further column, and return each row's new code and the number of codes.

    The new codes are sorted by group.
    """
    labels = len(column.values)
    group = np.zeros(labels, dtype=np.int64)  # some group that each label occurs in
    group[column.codes] = codes
    if np.array_equal(group[column.codes], codes):  # no label recurs in another group
        return inverse_permutation(stable_order(group))[column.codes], labels
    pairs, codes = compact(codes * labels + column.codes, count * labels)
    return codes, len(pairs)


def _pairs(column: Labels) -> Iterator[str]:
    """Return `name=label` for each distinct value of a column."""
    plain = column.values.dtype.kind in "biuf"
    tokens = column.texts if plain else map(value_token, column.texts)
    return map(f"{name_token(column.name)}=".__add__, tokens)


def common_codes(first: Labels, second: Labels) -> tuple[IntArray, IntArray, int]:
    """Give equal labels in two tables equal codes.

    Return the codes of the first table's rows, those of the second's, and the number of codes.
    Outer spaces play no part, nor do leading zeros where one table has read the labels as numbers.
    """
    indexes = [labels.values for labels in (first, second)]
    if not all(index.dtype.kind in "iu" for index in indexes):
        numeric = any(index.dtype.kind in "iuf" for index in indexes)
        indexes = [_comparable(labels.texts, numeric) for labels in (first, second)]
    codes, distinct = pd.factorize(indexes[0].append(indexes[1]))
    return codes[first.codes], codes[len(first.values) + second.codes], len(distinct)


def comparable_texts(*columns: Labels) -> list[list[str]]:
    """Return each row's label in several tables, as `common_codes` compares them."""
    numeric = any(labels.values.dtype.kind in "iuf" for labels in columns)
    return [_comparable(labels.texts, numeric)[labels.codes].tolist() for labels in columns]


def _comparable(texts: list[str], numeric: bool) -> pd.Index:
    """Return the texts without outer spaces and, if `numeric`, without leading zeros."""
    texts = trimmed_keys(texts)
    if numeric:
        texts = [text.lstrip("0") if text.isdecimal() else text for text in texts]
    return pd.Index(texts, dtype=object)
