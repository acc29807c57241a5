"""The way in for every estimate: read a frame as one sample, or as pooled waves."""

import pandas as pd

from ..frames.table import Table
from ..stored import columns as col
from ..stored.pooled_frame import read_waves
from ..weighting.sample.sample import Sample
from .memory import recall_sample
from .waves.pooled import Pooled


def read_sample(frame: pd.DataFrame, may_recall: bool = False) -> Sample | Pooled:
    """Return the verified design and weights that a frame's columns hold.

    With `may_recall`, a single sample may have been read earlier. That does not serve to match
    the units of two waves, which takes the user's own columns from the stages' tables.
    """
    table = Table(frame)
    if table.has(col.WAVE):
        return Pooled.read(read_waves(table))
    return recall_sample(table) if may_recall else Sample(frame)
