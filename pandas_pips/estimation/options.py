"""The arguments that every estimator takes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..errors import DesignError, require_choice, require_flag, shown
from ..frames.conditions import Condition
from ..frames.headers import as_list
from ..frames.strata import finite_number
from ..variance.estimators import ESTIMATORS
from ..variance.lonely import REMEDIES

#: The label of a margin, unless the call gives another.
WHOLE = "All"


@dataclass(frozen=True)
class Options:
    """The options of one call, as `total` documents them. They are checked when it is made."""

    by: object = None
    contrast: object = None
    where: Condition | None = None
    variance: str = "auto"
    confidence: float = 0.95
    missing: str = "raise"
    lonely: str = "raise"
    dof: float | str | None = None  # The one text is "effective".
    covariance: bool = False
    margins: bool | str = False
    counts: bool = False

    @classmethod
    def read(cls, call: str, given: Mapping[str, Any]) -> "Options":
        """Return the options of a call, and refuse any other keyword as Python would."""
        names = [field.name for field in fields(cls)]
        for name in given:
            if name not in names:
                hint = "".join(
                    f" Did you mean {near!r}?" for near in get_close_matches(name, names, 1)
                )
                raise TypeError(f"{call}() got an unexpected keyword argument {name!r}.{hint}")
        return cls(**given)

    def __post_init__(self) -> None:
        require_choice("variance", self.variance, ["auto", *ESTIMATORS])
        require_choice("missing", self.missing, ["raise", "drop", "level"])
        require_choice("lonely", self.lonely, REMEDIES)
        if not 0 < finite_number(self.confidence, "confidence") < 1:
            raise DesignError(f"confidence={self.confidence} is not between 0 and 1, as 0.95 is.")
        require_flag("covariance", self.covariance)
        require_flag("counts", self.counts)
        is_label = isinstance(self.margins, str) and self.margins.strip()
        if not (is_label or isinstance(self.margins, bool | np.bool_)):
            raise DesignError(
                f'margins= takes True, False or a label such as "Total", not {shown(self.margins)}.'
            )
        if isinstance(self.dof, str):
            require_choice("dof", self.dof, ["effective"])
        elif self.dof not in (None, np.inf) and not finite_number(self.dof, "dof") > 0:
            raise DesignError(f"dof={self.dof} is not above 0. Pass np.inf for normal intervals.")

    @property
    def margin_label(self) -> str | None:
        """The label of a `by` column that a margin runs over; None without margins."""
        if isinstance(self.margins, str):
            return self.margins
        return WHOLE if self.margins else None


def variables(y: object, argument: str = "y") -> list[Hashable]:
    """Return the names of the study variables."""
    names = list(y) if isinstance(y, tuple) else as_list(y)
    if not names:
        raise DesignError(f"{argument}= names no column. Pass a column, or a list of columns.")
    return names
