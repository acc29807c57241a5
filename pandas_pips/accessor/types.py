"""The types of the public arguments, under names that a signature can show."""

from typing import Literal, TypeAlias

from ..selection.draw import RandomState
from ..tables.conditions import Condition
from ..tables.headers import Columns
from ..tables.strata import PerStratum

__all__ = ["Columns", "Condition", "PerStratum", "RandomState"]

Joint: TypeAlias = bool | Literal["auto"]
Keep: TypeAlias = Literal["sample", "all"]
ShortStrata: TypeAlias = Literal["raise", "take_all"]
Missing: TypeAlias = Literal["raise", "drop"]
Lonely: TypeAlias = Literal["raise", "adjust", "average", "remove"]
