"""Read `random_state=` as an integer seed."""

import secrets
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from ..errors import DesignError, shown
from .labels import label_text

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
#: Seeds that we draw are below this, since a spreadsheet keeps 15 digits.
SHORT_SEEDS = 10**15


def resolve_seed(random_state: object) -> int:
    """Return the integer seed, drawing one if need be."""
    if random_state is None:
        return secrets.randbelow(SHORT_SEEDS)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(SHORT_SEEDS))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(SHORT_SEEDS, dtype=np.int64))
    # A recorded seed may come back from a file as a float.
    if isinstance(random_state, float) and random_state.is_integer() and random_state < SHORT_SEEDS:
        random_state = int(random_state)
    if isinstance(random_state, Decimal) and label_text(random_state).isdigit():
        random_state = int(random_state)
    if (
        isinstance(random_state, bool)
        or not isinstance(random_state, int | np.integer)
        or not 0 <= int(random_state) < 2**256
    ):
        raise DesignError(
            "random_state= takes a whole number of at least 0, a Generator or a RandomState, "
            f"not {shown(random_state)}."
        )
    return int(random_state)
