"""What a sampling frame must be."""

from collections.abc import Hashable

import pandas as pd
import pandera.pandas as pa

from .checks import RULES, Column, Model, Verdict, numbers_check, rule_check, table_rule, verdict

SIZE = "0, or a finite positive number from 1e-60 to 1e60"
SIZES_VALID, UNIQUE = f"the size is {SIZE}", "units are unique"
# The bounds keep sums, squares and ratios of sizes within floating point.
valid_sizes = numbers_check(lambda v: (v == 0) | ((v >= 1e-60) & (v <= 1e60)), nullable=False)
RULES[SIZE] = valid_sizes


class FrameModel(Model):
    """A sampling frame with the column `size`, and perhaps `stratum` and `unit`.

    For other names, subclass it and give the fields an `alias`.

    Examples
    --------
    >>> import pandera.pandas as pa
    >>> class Counties(pandas_pips.schemas.FrameModel):
    ...     size: int = pa.Field(alias="pop")
    ...     unit: int = pa.Field(alias="id")
    >>> len(Counties.validate(pandas_pips.datasets.counties()))
    437
    """

    size: Column = pa.Field(nullable=True)
    stratum: Column | None = pa.Field()
    unit: Column | None = pa.Field()

    class Config:
        name = "frame"

    @table_rule(SIZES_VALID, lambda model: [model.size])
    def sizes_are_valid(cls, frame: pd.DataFrame, size: Hashable) -> Verdict:
        return valid_sizes(frame[size])

    @table_rule(UNIQUE, lambda model: [model.stratum, model.unit])
    def units_are_unique(cls, frame: pd.DataFrame, *labels: Hashable) -> Verdict:
        """Check that no two rows share all `labels`. The last is the unit's, and may be absent."""
        present = [name for name in labels if name in frame]
        return labels[-1] not in frame or verdict(frame.duplicated(present).to_numpy(), frame.index)


def frame_schema(
    size: Hashable | None = None,
    strata: Hashable | list[Hashable] | None = None,
    unit: Hashable | None = None,
) -> pa.DataFrameSchema:
    """Return the schema of a sampling frame.

    Parameters
    ----------
    size : column name, optional
        Must be present in every row, finite and not negative.
    strata : column name or list of them, optional
        Must be present in every row.
    unit : column name, optional
        Must be present in every row, and unique within its stratum.

    Returns
    -------
    pandera.DataFrameSchema
        A new schema, which allows other columns.

    Examples
    --------
    >>> schema = pandas_pips.schemas.frame_schema(size="pop", strata="stratum", unit="id")
    >>> len(schema.validate(pandas_pips.datasets.counties()))
    437
    """
    labels = [] if strata is None else list(strata) if isinstance(strata, list) else [strata]
    checks = []
    if unit is not None:
        labels.append(unit)
        checks.append(rule_check(UNIQUE, labels))
    columns = {name: pa.Column() for name in labels}
    if size is not None:
        columns[size] = pa.Column(checks=rule_check(SIZE), nullable=True)
    return pa.DataFrameSchema(columns, checks=checks, name="frame")
