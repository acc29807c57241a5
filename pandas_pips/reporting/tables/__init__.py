"""From a result to the table that is handed in: flags, rounding, cells and layout."""
