"""Small real frames for examples and tests."""

from importlib.resources import files

import pandas as pd

from ..errors import require_choice

__all__ = ["counties", "population"]


def _read(name: str) -> pd.DataFrame:
    with (files(__name__) / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)


def counties() -> pd.DataFrame:
    """Return the 437 counties of five Midwest states in the 1990 US Census.

    The columns are `id`, `county`, `stratum` (the state), `pop`, `poor` (people below the poverty
    line), `adults`, `college` (adults with a college education) and `metro` (in a metropolitan
    area).

    The figures are the US Census Bureau's, by way of the `midwest` table of ggplot2. `poor` and
    `college` are that table's percentages turned back into counts.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> pandas_pips.datasets.counties().shape
    (437, 8)
    """
    return _read("counties.csv")


def population(name: str) -> pd.DataFrame:
    """Return a small population from the literature, with `unit`, size `x` and study variable `y`.

    Parameters
    ----------
    name : str
        "fellegi" (Fellegi, 1963); "peaches" and "blocks" (Cochran, Sampling Techniques); "farms"
        (35 Scottish farms; Sampford, 1962); or "villages" (Kulshreshtha, 2013), which has no `y`.

    Returns
    -------
    DataFrame

    Notes
    -----
    The first four were not checked against the original books. They are trusted because they
    reproduce the variances and joint probabilities that Choudhry and Singh, and Asok and
    Sukhatme, print for them.

    Examples
    --------
    >>> len(pandas_pips.datasets.population("farms"))
    35
    """
    table = _read("populations.csv")
    require_choice("name", name, table["population"].unique())
    rows = table[table["population"] == name].drop(columns="population")
    return rows.dropna(axis=1).reset_index(drop=True)
