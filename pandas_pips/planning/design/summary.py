"""A design at a glance."""

from html import escape

import numpy as np
import pandas as pd

from ...algorithms.methods.rejective import whole_part
from ...frames.groups import Groups
from ...numerics.arrays import offsets, sums
from ...population.stratified import StratifiedDesign


def summary_table(design: StratifiedDesign, groups: Groups) -> pd.DataFrame:
    """Return the table of `Design.summary`, with a row for each stratum."""
    population, batches = design.population, design.batches
    first = offsets(population.count)
    size = np.zeros(len(design.set_aside))
    size[design.at_random] = (
        population.size[design.at_random] if design.method.promise.uses_size else 1
    )
    largest = np.maximum.reduceat(size, first)
    total = sums(population.stratum, size, len(first))
    retained = whole_part(total / np.where(largest > 0, largest, 1))
    rejected = batches.count - retained
    weight = 1 / np.where(design.expected > 0, design.expected, np.nan)
    table = pd.DataFrame(
        {
            "N": batches.count + design.certainties,
            "n": design.n,
            "certainties": np.bincount(population.stratum[design.certain], minlength=len(first)),
            "n_star": retained,
            "m": rejected,
            "capacity": design.certainties + retained if design.method.continues else design.n,
            "min_weight": np.fmin.reduceat(weight, first),
            "max_weight": np.fmax.reduceat(weight, first),
            "simpler": np.array(["reject", "either", "select"])[np.sign(rejected - batches.n) + 1],
        },
        index=groups.index(),
    )
    return table.take(groups.order)


def summary_html(title: str, table: pd.DataFrame) -> str:
    """Return a title and the first and last rows of a table, for a notebook."""
    body = table.to_html(max_rows=12, border=0, float_format="{:,.2f}".format)
    return f"<div><p><strong>{escape(title)}</strong></p>{body}</div>"
