"""The way in for every estimate: read a frame as one sample, or as pooled waves."""

import pandas as pd

from ..frames.table import Table
from ..stored import columns as col
from ..stored.pooled_frame import read_waves
from ..weighting.sample.sample import Sample
from .waves.pooled import Pooled


def read_sample(frame: pd.DataFrame) -> Sample | Pooled:
    """Return the verified design and weights that a frame's columns hold."""
    table = Table(frame)
    return Pooled.read(read_waves(table)) if table.has(col.WAVE) else Sample(frame)
