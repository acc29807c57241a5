"""The calls on a table of estimates that was made with `covariance=True`."""

from collections.abc import Callable

import pandas as pd

from ..estimation.combining.derive import derive
from ..estimation.combining.result import covariance_table
from ..estimation.combining.wald import wald_test
from .base import OnFrame
from .types import Columns


class Combining(OnFrame):
    def covariance(self) -> pd.DataFrame:
        """Return the covariance matrix of these estimates, which needs `covariance=True`.

        Returns
        -------
        DataFrame
            A row and a column for each row present, indexed by the label columns that vary.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "x": [1, 1, 2, 2], "w": 5}).pips.declare("w")
        >>> sample.pips.total(["y", "x"], covariance=True).pips.covariance().round(1)
        variable      y      x
        variable
        y         466.7  100.0
        x         100.0   33.3
        """
        return covariance_table(self._frame)

    def wald_test(self, by: Columns = None, *, adjust: bool = False) -> pd.DataFrame:
        """Test that all these estimates are 0. They need `covariance=True`.

        Parameters
        ----------
        by : column name or list of them, optional
            Gives a test for each group of rows. "effect" tests each part of a model's formula.
        adjust : bool, default False
            True gives the adjusted Wald test, which Stata reports. It keeps nearer to its level
            when the constraints are many for the degrees of freedom.

        Returns
        -------
        DataFrame
            The `by` columns, `statistic`, `dof_numerator`, `dof` and `p_value`.

        Notes
        -----
        F = θ'·V⁻·θ/q, on q and the smallest `dof` of the rows, as in R's `regTermTest`. q is the
        rank of V, so redundant rows count once. Odds ratios are tested as logarithms. With d for
        that `dof`, the adjusted test refers F·(d - q + 1)/d to q and d - q + 1 degrees of freedom.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=150, random_state=1)
        >>> model = sample.pips.regress("np.log(pop) ~ stratum + metro", covariance=True)
        >>> model.pips.wald_test(by="effect").round(3)
              effect  statistic  dof_numerator    dof  p_value
        0  Intercept   9680.116              1  144.0      0.0
        1    stratum      5.963              4  144.0      0.0
        2      metro    133.012              1  144.0      0.0
        """
        return wald_test(self._frame, by, adjust)

    def derive(
        self, function: Callable[[pd.Series], float | pd.Series], *, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Estimate a smooth function of these estimates. They need `covariance=True`.

        Parameters
        ----------
        function : callable
            Takes the estimates as a Series, indexed by the label columns that vary, and returns a
            number or a Series.
        confidence
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total` with `covariance=True`, with a row for each figure. `dof` and `n` are
            the smallest among the estimates that it depends on.

        Notes
        -----
        By the delta method the covariance is J·V·J', where J holds the function's slopes.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "x": [1, 1, 2, 2], "w": 5}).pips.declare("w")
        >>> totals = sample.pips.total(["y", "x"], covariance=True)
        >>> totals.pips.derive(lambda t: t["y"] / t["x"])[["estimate", "se"]].round(2)
           estimate    se
        0       2.0  0.47
        """
        return derive(self._frame, function, confidence)
