"""Check design columns against the public schemas, and name the rows that fail."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pandera.pandas as pa

from ..frames.groups import Labels
from ..frames.table import Table
from ..numerics.arrays import BoolArray
from ..schemas import master_rows as master
from ..schemas import sample_rows as sample
from ..schemas.checks import RULES, rule_check
from ..schemas.validation import FILLED, find_breach
from . import columns as col
from .columns import RESTORE

JOIN_APART = (
    "Samples that are joined with pd.concat must come from different strata, so pass strata= to "
    "every call that selects one, or select from the whole frame at once."
)
#: For each relation of the schemas: what is wrong, with {0} for the stage's prefix, and a way out.
_MESSAGES = {
    sample.DESCRIBED: (
        "Design columns are empty",
        "If a merge added rows that were not sampled, merge with the sample on the left and "
        'how="left".',
    ),
    sample.DRAW_WITHIN_N: ("'{0}design_n' does not fit its stratum", JOIN_APART),
    sample.WEIGHT_POSITIVE: (
        "'{0}design_weight' is not a finite number above 0",
        f"{RESTORE} For units without data, use adjust_nonresponse.",
    ),
    sample.WEIGHT_INVERSE: (
        "'{0}design_weight' is not 1/'{0}inclusion_prob'",
        f"{RESTORE} To change weights, use adjust_nonresponse, calibrate or declare.",
    ),
    sample.CERTAINTY_FITS: ("'{0}certainty' contradicts the weights", RESTORE),
    master.SELECTED_FITS: (
        f"'{col.SELECTED}' contradicts '{col.DRAW}'",
        f"{RESTORE} A sample cannot be changed by hand; use resize or rotate.",
    ),
    master.PLACE_WITHIN_UNITS: (
        "'design_position' or 'design_rank' is not from 1 to 'design_units'",
        RESTORE,
    ),
}


def check_sample(table: Table, columns: Mapping[str, col.ColumnValues], prefix: str = "") -> None:
    """Check one stage's design columns, which have a value for each row of `table`."""
    _enforce(sample.SampleModel.to_schema(), table, columns, prefix)


def earlier_stages(table: Table, depth: int) -> dict[str, col.ColumnValues]:
    """Return the method and fpc columns of the stages before `depth`.

    The schema needs them to know whether this stage's weights must be 1/π.
    """
    columns: dict[str, col.ColumnValues] = {}
    for prefix in map(col.stage_prefix, range(1, depth)):
        method, fpc = prefix + col.METHOD, prefix + col.FPC
        columns[method] = Labels.read(table, method, "column").categorical()
        if table.has(fpc):
            columns[fpc] = table.numbers(fpc, "column")
    return columns


def check_new_master(table: Table, columns: Mapping[str, col.ColumnValues]) -> None:
    """Check the design columns of a master that is about to be returned."""
    _enforce(master.MasterModel.to_schema(), table, columns, "")


def check_master(table: Table) -> None:
    """Check the columns that a master has beyond a sample's."""
    schema = master.MasterColumns.to_schema()
    columns = {name: table.numbers(name, "column") for name in schema.columns if table.has(name)}
    _enforce(schema, table, columns, "")


def check_selected(table: Table) -> None:
    """Check that `selected` is true in exactly the rows that have a `design_draw`."""
    columns = {
        col.SELECTED: table.flags(col.SELECTED, "column"),
        col.DRAW: table.numbers(col.DRAW, "column"),
    }
    _enforce(_schema_of_rule(master.SELECTED_FITS), table, columns, "")


def unbounded_joint(columns: pd.DataFrame) -> BoolArray:
    """Return the rows whose π_ij fail the schema. They are checked only when they are needed."""
    breach = find_breach(_schema_of_rule(sample.JOINT_BOUNDED), columns)
    return np.zeros(len(columns), dtype=bool) if breach is None else breach.rows


def _schema_of_rule(demand: str) -> pa.DataFrameSchema:
    """Return a schema that has just one of our rules."""
    return pa.DataFrameSchema(checks=rule_check(demand), name=demand)


def _enforce(
    schema: pa.DataFrameSchema, table: Table, columns: Mapping[str, col.ColumnValues], prefix: str
) -> None:
    """Validate the columns, and raise an error that names the rows which fail, with a remedy."""
    if (breach := find_breach(schema, columns)) is None:
        return
    if breach.demand in _MESSAGES:
        problem, remedy = _MESSAGES[breach.demand]
        table.refuse(breach.rows, problem.format(prefix), remedy)
    elif breach.demand == FILLED:
        table.refuse(breach.rows, f"'{prefix}{breach.column}' is empty", RESTORE)
    elif breach.column is not None and breach.demand in RULES:
        problem = f"'{prefix}{breach.column}' is not {breach.demand}"
        table.refuse(breach.rows, problem, RESTORE, pd.Series(columns[breach.column]))
    else:
        table.refuse(breach.rows, str(breach), RESTORE)
