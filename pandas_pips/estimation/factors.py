"""Turn labels into the levels of a model's factor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, listing, shown
from ..frames.groups import Labels
from ..frames.labels import label_text
from ..frames.table import Table

TERM_LIMIT = 1_000


@dataclass(frozen=True, eq=False)
class _Underscored:
    """Stands for a label that starts with two underscores, which formulaic takes for its own."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        return self.text == str(other)


def as_levels(cells: Any, listed: Any = None) -> pd.Series:
    """Return a categorical of the labels that occur, in the `listed` order or their own."""
    cells = pd.Series(cells)
    name = "A factor" if cells.name is None else shown(cells.name)
    labels = Labels.read(Table(cells.to_frame(cells.name or "factor")), cells.name or "factor", "")
    if len(labels.values) > TERM_LIMIT:
        raise DesignError(
            f"{name} has {len(labels.values):,} labels, and the limit is {TERM_LIMIT:,} terms. If "
            "they are numbers, convert them with pd.to_numeric."
        )
    if listed is None:
        order = np.argsort(labels.natural_ranks())
        levels = labels.values[order].tolist()
    else:
        by_text = {label_text(level): level for level in listed}
        if unlisted := [text for text in labels.texts if text not in by_text]:
            raise DesignError(
                f"{name} has labels that levels= lacks: "
                f"{listing(map(repr, unlisted), len(unlisted))}. List them too, or leave their "
                "rows out with where=."
            )
        seen = [text for text in by_text if text in labels.texts]
        order = np.array(list(map(labels.texts.index, seen)))
        levels = [by_text[t] for t in seen]
    levels = [_Underscored(label) if str(label).startswith("__") else label for label in levels]
    codes = np.append(np.argsort(order), -1)[labels.codes]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object)), cells.index)


def categorical(data: Any, contrasts: Any = None, *, levels: Any = None, **options: Any) -> Any:
    """Stand in for C() in a formula, so that its levels are those of `as_levels`."""
    from formulaic.transforms import C

    return C(as_levels(data, levels), contrasts, **options)
