"""The calls that describe a sample from elsewhere, or adjust its weights."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ..stored.declare import declare
from ..tables.conditions import Condition
from ..weighting.calibration import calibrate
from ..weighting.nonresponse import adjust_nonresponse
from .base import OnFrame
from .types import Columns


class Weighting(OnFrame):
    def declare(
        self,
        weight: Hashable = None,
        *,
        prob: Columns = None,
        strata: Columns = None,
        cluster: Columns = None,
        fpc: Columns = None,
        joint: ArrayLike | Columns = None,
    ) -> pd.DataFrame:
        """Add design columns to a sample that was drawn elsewhere.

        Parameters
        ----------
        weight : column name, optional
            The overall weight. Rows with a weight of 0 stay in the design, and need no values.
        prob : column name or list of them, optional
            The overall inclusion probability, or each stage's. Where it tells the units' own
            probabilities, they are taken as drawn without replacement.
        strata : column name or list of them, optional
            The strata of the first stage.
        cluster : column name or list of them, optional
            One for each stage. An identifier that recurs in another stratum is another cluster.
        fpc : column name, number or list of them, optional
            For each stage, the population's units in the stratum or, if no value is above 1, the
            fraction sampled. One more than `cluster` means that rows were drawn last.
        joint : matrix or list of column names, optional
            The first stage's π_ij. A matrix has a line for each row, or for each cluster in order
            of appearance. Column k of a list holds π_ij with the stratum's k-th unit, as SAS
            writes it. The diagonal may be 0.

        Returns
        -------
        DataFrame
            The same rows, with design columns.

        Notes
        -----
        The variance is Yates–Grundy's with `joint`, Deville's with unequal `prob`, that of simple
        random sampling with `fpc`, and else n/(n - 1)·Σ (t - mean t)² over the clusters' totals t.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 4], "w": 2.0}).pips.declare(weight="w")
        >>> sample.pips.total("y")[["estimate", "variance", "variance_method"]].round(2)
           estimate  variance   variance_method
        0      20.0     26.67  with_replacement
        """
        return declare(self._frame, weight, prob, strata, cluster, fpc, joint)

    def adjust_nonresponse(self, responded: Condition, by: Columns = None) -> pd.DataFrame:
        """Move the weight of nonrespondents to the respondents of their class.

        The result has `adjusted_weight`, which the estimators then use, and which is 0 for
        nonrespondents. Keep their rows. The variance counts response as random within classes.

        Parameters
        ----------
        responded : column name, Series, callable or query string
            True for the rows that answered.
        by : column name or list of them, optional
            The response classes. Without it the whole sample is one class.

        Returns
        -------
        DataFrame
            The same rows, with `adjusted_weight` and a record of the step.

        Notes
        -----
        A respondent's weight is multiplied by its class's Σ w over the respondents' Σ w.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [3, None, 5], "w": 10}).pips.declare("w")
        >>> sample.pips.adjust_nonresponse("y.notna()")["adjusted_weight"].tolist()
        [15.0, 0.0, 15.0]
        """
        return adjust_nonresponse(self._frame, responded, by)

    def calibrate(
        self,
        totals: Mapping[Any, Any] | pd.Series | pd.DataFrame | list[pd.DataFrame],
        method: Literal["linear", "raking"] = "linear",
        bounds: tuple[float | None, float | None] | None = None,
    ) -> pd.DataFrame:
        """Adjust the weights to meet known totals, and return them as `adjusted_weight`.

        Parameters
        ----------
        totals : mapping, DataFrame or list of DataFrames
            Maps a column to its population total, or to the count of each level. A table has the
            columns of a margin, and one of counts.
        method : str, default "linear"
            Or "raking". On one column of levels, either is post-stratification.
        bounds : pair of floats, optional
            The least and greatest ratio of a new weight to the old one. Either may be None.

        Returns
        -------
        DataFrame
            The same rows, with `adjusted_weight` and a record of the step.

        Notes
        -----
        The new weight is w·(1 + x'λ), or w·exp(x'λ) for raking, with λ such that the totals of x
        are met (Deville and Särndal, 1992). The variance is then that of y's residuals on x.

        Examples
        --------
        >>> sample = pd.DataFrame({"sex": list("ffm"), "w": 10.0}).pips.declare(weight="w")
        >>> sample.pips.calibrate({"sex": {"f": 16, "m": 14}})["adjusted_weight"].round(9).tolist()
        [8.0, 8.0, 14.0]
        """
        return calibrate(self._frame, totals, method, bounds)
