"""The types of the public arguments."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from ..frames.conditions import Condition
from ..frames.headers import Columns
from ..frames.seeds import RandomState
from ..frames.strata import PerStratum

__all__ = ["Columns", "Condition", "PerStratum", "RandomState"]

Joint: TypeAlias = bool | Literal["auto"]
Keep: TypeAlias = Literal["sample", "all"]
ShortStrata: TypeAlias = Literal["raise", "take_all"]
Missing: TypeAlias = Literal["raise", "drop", "level"]
Lonely: TypeAlias = Literal["raise", "adjust", "average", "remove"]
Factor: TypeAlias = float | str | pd.Series | np.ndarray | Callable[[pd.DataFrame], Any]
Dof: TypeAlias = float | Literal["effective"] | None
Contrast: TypeAlias = Hashable | Mapping[Any, Mapping[Any, float] | pd.Series]
ReplicateMethod: TypeAlias = Literal[
    "generalized", "bootstrap", "jackknife", "jk2", "brr", "fay", "sdr"
]


class MethodOptions(TypedDict, total=False):
    """The options that only some methods take. Listing them lets a checker catch a misspelling."""

    reject_with: str | None
    start: PerStratum | None
    prn: Hashable
    repeats: bool
    balance: Columns
    spread: Columns
    overlap_with: pd.DataFrame | None


class DesignOptions(MethodOptions, total=False):
    """The arguments of `select` that describe a design. `help` shows them one by one."""

    method: str | None
    strata: Columns
    frac: PerStratum | None
    unit: Hashable
    cluster: Hashable
    sort_by: Columns
    serpentine: bool
    certainty: str | float
    short_strata: ShortStrata


class _DomainOptions(TypedDict, total=False):
    by: Columns
    where: Condition
    confidence: float
    missing: Missing
    dof: Dof
    margins: bool | str
    counts: bool


class TestOptions(_DomainOptions, total=False):
    variance: str
    lonely: Lonely


class ReplicateOptions(_DomainOptions, total=False):
    contrast: Contrast
    covariance: bool


class EstimateOptions(TestOptions, ReplicateOptions):
    """The arguments of `total` that every estimator takes. `help` shows them one by one."""
