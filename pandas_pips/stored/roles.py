"""Tell the columns that describe a design from those that hold data."""

import numpy as np

from ..frames.groups import Labels
from ..frames.headers import tidy_name
from ..frames.labels import read_pairs
from ..frames.table import Table
from ..numerics.tolerances import FILE_DIGITS
from . import columns as col
from .replicate_weights import replicate_positions


def design_roles(table: Table) -> set[int | None]:
    """Return the positions of the design columns, and of the user's own that they came from.

    Those are the strata, the units' identifiers, and the weights and probabilities of `declare`.
    """
    header = table.header
    ours = {k for k, name in enumerate(header.names) if col.is_design_name(name)}
    replicates = {k for k in replicate_positions(table) if k is not None} - ours
    named = set()
    weights = [table.numbers(header.names[k], "column") for k in replicates]
    for name in (header.names[k] for k in ours):
        if tidy_name(name).endswith((col.STRATUM, col.INFO)):
            pairs = {
                pair
                for text in Labels.read(table, name, "column").texts
                for pair in read_pairs(text)
            }
            is_info = tidy_name(name).endswith(col.INFO)
            named |= {v for k, v in pairs if k == "unit"} if is_info else {k for k, _ in pairs}
        elif tidy_name(name).endswith((col.WEIGHT, col.PROB, col.ADJUSTED, col.FPC)):
            weights.append(table.numbers(name, "column"))
    copies = set()  # the user's columns that equal a column of weights or probabilities
    for k, name in enumerate(header.names):
        if k not in ours | replicates and table.frame.dtypes.iloc[k].kind in "iuf":
            values = table.numbers(name, "column")
            alike = (w for w in weights if np.isclose(values[0], w[0], FILE_DIGITS, 0))
            if any(np.allclose(values, weight, FILE_DIGITS, 0) for weight in alike):
                copies.add(k)
    return {*ours, *replicates, *copies, *map(header.find, named)}
