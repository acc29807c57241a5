"""What a table of estimates, or of tests, must be."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from ..numerics.rounding import rounding_error
from ..numerics.tolerances import FILE_DIGITS
from .checks import (
    Column,
    Model,
    ModelCheck,
    Verdict,
    floats,
    numbers,
    schema_of,
    table_rule,
    verdict,
    whole_numbers,
)


def _not_negative(*names: str) -> ModelCheck:
    """Return a model's check that some columns hold numbers of at least 0."""
    return numbers(*names, demand="a number of at least 0", test=lambda v: v >= 0)


def _probability(*names: str) -> ModelCheck:
    """Return a model's check that some columns hold numbers from 0 to 1."""
    return numbers(*names, demand="a probability", test=lambda v: (v >= 0) & (v <= 1))


class EstimateModel(Model):
    """The table that an estimator returns. `estimate_schema` says what that demands.

    Examples
    --------
    >>> sample = pandas_pips.datasets.counties().pips.select("pop", 3, random_state=1)
    >>> len(pandas_pips.schemas.EstimateModel.validate(sample.pips.total("poor")))
    1
    """

    variable: Column = pa.Field()
    estimate: Column = pa.Field(nullable=True)
    se: Column = pa.Field(nullable=True)
    variance: Column = pa.Field(nullable=True)
    cv: Column = pa.Field(nullable=True)
    ci_low: Column = pa.Field(nullable=True)
    ci_high: Column = pa.Field(nullable=True)
    dof: Column = pa.Field(nullable=True)
    deff: Column = pa.Field(nullable=True)
    n: Column = pa.Field(nullable=True)
    variance_method: Column = pa.Field()
    p_value: Column | None = pa.Field(nullable=True)

    class Config:
        name = "estimate"

    finite = numbers("estimate", "variance", demand="a finite number", test=np.isfinite)
    finite_se = numbers(
        "se", demand="a finite number of at least 0", test=lambda v: (v >= 0) & (v < np.inf)
    )
    not_negative = _not_negative("dof", "cv")
    numeric = numbers("ci_low", "ci_high", "deff", demand="a number", test=lambda v: ~np.isnan(v))
    probability = _probability("p_value")
    whole_n = whole_numbers("n", least=0)

    @table_rule("se is the root of variance")
    def se_is_root_of_variance(cls, frame: pd.DataFrame) -> Verdict:
        """Check that se² is the variance, to the digits that the table has kept."""
        se, variance = floats(frame["se"]), floats(frame["variance"])
        gap = np.abs(se**2 - variance) - FILE_DIGITS * variance
        if (gap > 0).any():  # the table may have been rounded for print
            # A figure that was rounded to 0 shows no digits, and may have been up to 0.5.
            error = np.maximum(rounding_error(se), 0.5 * (se == 0))
            gap -= (2 * se + error) * error + rounding_error(variance) + 0.5 * (variance == 0)
        return verdict(gap > 0, frame.index)

    @table_rule("ci_low is at most ci_high")
    def interval_is_in_order(cls, frame: pd.DataFrame) -> Verdict:
        return verdict(floats(frame["ci_low"]) > floats(frame["ci_high"]), frame.index)


class HypothesisTestModel(Model):
    """The table that `wald_test` or `test_independence` returns."""

    statistic: Column = pa.Field(nullable=True)
    dof_numerator: Column = pa.Field(nullable=True)
    dof: Column = pa.Field(nullable=True)
    p_value: Column = pa.Field(nullable=True)

    class Config:
        name = "test"

    not_negative = _not_negative("statistic", "dof_numerator", "dof")
    probability = _probability("p_value")


def estimate_schema() -> pa.DataFrameSchema:
    """Return the schema of the table that `total`, `mean` and the other estimators return.

    The figures are numbers or empty, `se` is the root of `variance`, and `ci_low` is at most
    `ci_high`.

    Returns
    -------
    pandera.DataFrameSchema
        A new schema, which allows other columns.

    Examples
    --------
    >>> sample = pandas_pips.datasets.counties().pips.select("pop", 3, random_state=1)
    >>> len(pandas_pips.schemas.estimate_schema().validate(sample.pips.mean("poor")))
    1
    """
    return schema_of(EstimateModel)
