"""What each row of a master frame must be, beyond what a sample's must."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from .checks import (
    Column,
    Model,
    Verdict,
    column_rule,
    flags,
    floats,
    schema_of,
    table_rule,
    true_or_false,
    verdict,
    whole_numbers,
)
from .frame import SIZE, valid_sizes
from .sample_rows import SampleModel

SELECTED_FITS = "selected is true where there is a design_draw"
PLACE_WITHIN_UNITS = "design_position and design_rank are at most design_units"


class MasterColumns(Model):
    """The columns that only a master has."""

    design_position: Column = pa.Field()
    design_units: Column = pa.Field()
    design_size: Column = pa.Field(nullable=True)
    design_rank: Column | None = pa.Field(nullable=True)
    design_offset: Column | None = pa.Field(nullable=True)
    design_refilled: Column | None = pa.Field(nullable=True)

    whole_place = whole_numbers("design_position", "design_units", least=1)
    whole_rank = whole_numbers("design_rank", "design_offset", "design_refilled", least=0)

    sizes_are_valid = column_rule("design_size", demand=SIZE, rule=valid_sizes)

    @table_rule(PLACE_WITHIN_UNITS)
    def places_are_within_units(cls, frame: pd.DataFrame) -> Verdict:
        places = [
            floats(frame[name]) for name in ("design_position", "design_rank") if name in frame
        ]
        return verdict(np.fmax.reduce(places) > floats(frame["design_units"]), frame.index)


class MasterModel(SampleModel, MasterColumns):
    """A master frame, row by row. `master_schema` says what that demands.

    Examples
    --------
    >>> master = pandas_pips.datasets.counties().pips.select("pop", 3, keep="all")
    >>> len(pandas_pips.schemas.MasterModel.validate(master))
    437
    """

    selected: Column = pa.Field()

    class Config:
        name = "master"

    selected_flag = true_or_false("selected")

    @table_rule(SELECTED_FITS)
    def selected_where_drawn(cls, frame: pd.DataFrame) -> Verdict:
        drawn = pd.notna(frame["design_draw"].array)
        return verdict(flags(frame["selected"]) != drawn, frame.index)


def master_schema() -> pa.DataFrameSchema:
    """Return the schema of a master frame, as `select(keep="all")` gives it.

    Beyond `sample_schema`, every row has a valid size and a place within its stratum's units,
    and is `selected` exactly if it has a `design_draw`.

    Returns
    -------
    pandera.DataFrameSchema
        A new schema, which allows other columns.

    Examples
    --------
    >>> master = pandas_pips.datasets.counties().pips.select("pop", 3, keep="all")
    >>> len(pandas_pips.schemas.master_schema().validate(master))
    437
    """
    return schema_of(MasterModel)
