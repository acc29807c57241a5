"""Turn a sample into a file without its design."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import DesignError, shown
from ...frames.headers import Header, tidy_name
from ...stored import columns as col
from ...stored.replicate_weights import replicate_positions, with_weight_columns
from ...stored.stages.stored_stage import replacement_positions
from .sample import Sample


def drop_design(frame: pd.DataFrame, weight: Hashable) -> pd.DataFrame:
    """Return the sampled rows without design columns, with the final weights as `weight`.

    Replicate weights are kept.
    """
    if not isinstance(weight, Hashable) or weight is None:
        raise DesignError(f"weight= takes the name to give the weights, not {shown(weight)}.")
    sample = Sample(frame)
    sample.weights.warn_if_rescaled()
    table, drawn = sample.table, sample.drawn
    # Only a master has our column `selected`. In a plain sample one of that name is the user's.
    selected_is_users = drawn.all() and not table.has(col.UNITS)
    design = [
        position
        for position, name in enumerate(table.header.names)
        if col.is_design_name(name) and not (selected_is_users and tidy_name(name) == col.SELECTED)
    ]
    others = [*replicate_positions(table), *replacement_positions(table, sample.stored)]
    result = table.subset(drawn).to_frame(without=[*design, *others])
    if Header(result).find(weight) is not None:
        col.refuse_clash([weight], "Pass another name as weight=, or drop that column.")
    if (replicates := sample.stored_replicates) is None:
        return col.with_columns(result, {weight: sample.weight[drawn]})
    weights = np.array([replicate[drawn] for replicate in replicates.weights])
    return with_weight_columns(
        result, {weight: sample.weight[drawn]}, pd.DataFrame(weights.T, copy=False)
    )
