"""Unequal-probability sampling and estimation for pandas. Importing it registers `.pips`.

The names in `__all__`, `DataFrame.pips` and `pandas_pips.dask` are public. All else is private.
"""

from . import datasets, schemas
from .accessor import PipsAccessor
from .accessor.catalogue import methods
from .errors import DesignError, FrameError, PipsError, PipsWarning
from .estimation.combining.imputations import combine_imputations
from .estimation.waves.pool import pool
from .planning.clusters import two_stage_sizes
from .planning.design.design import Design
from .planning.sample_size import sample_size

__version__ = "0.2.0"

__all__ = [
    "Design",
    "DesignError",
    "FrameError",
    "PipsAccessor",
    "PipsError",
    "PipsWarning",
    "combine_imputations",
    "datasets",
    "methods",
    "pool",
    "sample_size",
    "schemas",
    "two_stage_sizes",
]
