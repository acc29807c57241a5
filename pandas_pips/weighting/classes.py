"""Read the classes within which weights are adjusted."""

from ..errors import shown
from ..frames.groups import Groups, read_labels
from ..frames.table import Table

#: The rows that a step needs values for, as its errors name them.
WEIGHTED_ROWS = "Every row with a weight"


def read_classes(table: Table, names: object, argument: str, which: str = WEIGHTED_ROWS) -> Groups:
    """Group the rows by some columns, and refuse a row without a class."""
    columns = read_labels(table, names, argument)
    for column in columns:
        table.refuse(
            column.codes < 0,
            f"{shown(column.name)} is missing",
            f"{which} needs a class. Keep those rows, and fill in a label with "
            "fillna: an imputed one, or one of their own.",
        )
    return Groups(columns, len(table))
