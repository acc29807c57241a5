"""The calls that estimate from a sample."""

from collections.abc import Callable, Sequence
from typing import Literal, Unpack

import pandas as pd

from ..estimation.driver import each_variable, tabulate
from ..estimation.options import Options
from ..estimation.row_shares import assign_estimates
from ..estimation.statistics.change import change
from ..estimation.statistics.custom import custom
from ..estimation.statistics.gini import Gini
from ..estimation.statistics.levels import counts, proportions
from ..estimation.statistics.quantiles import quantiles
from ..estimation.statistics.ratios import means, ratios, totals
from ..estimation.statistics.std import StandardDeviation
from ..frames.conditions import Condition
from ..frames.strata import PerStratum
from .base import OnFrame
from .types import Columns, Contrast, Dof, EstimateOptions, Lonely, Missing, ReplicateOptions


class Estimating(OnFrame):
    def total(
        self,
        y: Columns,
        *,
        by: Columns = None,
        contrast: Contrast = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: Dof = None,
        covariance: bool = False,
        margins: bool | str = False,
        counts: bool = False,
    ) -> pd.DataFrame:
        """Estimate a total, Σ weight·y, with its standard error.

        Parameters
        ----------
        y : column name or list of them
            The study variables. Each gets its own rows in the result.
        by : column name or list of them, optional
            Gives a row for each domain.
        contrast : label or mapping, optional
            A label of the last `by` column gives each other domain less that one, and
            `{name: {label: coefficient}}` any linear combination. The result then has `contrast`
            in place of that column, and a `p_value`. With `margins`, "All" is a label too.
        where : column name, Series, callable or query string, optional
            Keeps the estimate to some rows while the design stays whole. Do not filter first.
        variance : str, default "auto"
            "yates_grundy", "horvitz_thompson", "deville", "hajek", "brewer", "with_replacement"
            or "successive_difference", or that of a balanced or spatial method in `methods()`.
            "auto" takes the replicate weights if there are any, else the design's unbiased
            estimator if the frame allows it, and else Deville's.
        confidence : float, default 0.95
            The level of the interval.
        missing : str, default "raise"
            "drop" treats rows without a value as outside the domain. "level" does so too, except
            that a missing label of `by`, or of the variable of `proportion` or `count`, is a last
            level of its own.
        lonely : str, default "raise"
            For a stratum with one unit drawn at random, "adjust" takes its deviation from 0,
            "average" gives it the mean variance of the other strata, and "remove" counts none.
        dof : float or "effective", optional
            Degrees of freedom of the interval. By default, the randomly drawn primary units that
            reach the domain, less their strata. `np.inf` gives a normal interval. "effective"
            gives each estimate its own, which are fewer where a few units carry its variance.
        covariance : bool, default False
            Adds `estimate_number`, `design_result` and `covariance_1` and so on, for at most
            5,000 estimates. `covariance`, `wald_test` and `derive` read them.
        margins : bool or str, default False
            True adds total rows, with the label "All" in each `by` column that a row runs over.
            They follow a variable's other rows. A text, such as "Total", is used in place of "All".
        counts : bool, default False
            Adds `weighted_n`, the sum of the weights of the `n` rows. `proportion` and `count` also
            get `cases`, the number of rows at each level.

        Returns
        -------
        DataFrame
            The `by` columns, then `variable`, `estimate`, `se`, `variance`, `cv`, `ci_low`,
            `ci_high`, `dof`, `deff`, `n` and `variance_method`. A warning gives the reason for
            any empty `se` or bound.

        Notes
        -----
        The Yates–Grundy variance is Σ_{i<j} (π_i·π_j/π_ij - 1)(y_i/π_i - y_j/π_j)².

        Examples
        --------
        >>> sample = pd.DataFrame({"x": range(8)}).pips.select(n=4).assign(y=[1, 2, 3, 4])
        >>> sample.pips.total("y")[["estimate", "variance", "variance_method"]].round(2)
           estimate  variance variance_method
        0      20.0     13.33    yates_grundy
        """
        options = Options(
            by,
            contrast,
            where,
            variance,
            confidence,
            missing,
            lonely,
            dof,
            covariance,
            margins,
            counts,
        )
        return tabulate(self._frame, options, totals, y)

    def mean(
        self,
        y: Columns,
        *,
        population_size: PerStratum | None = None,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate a mean, with its standard error.

        Parameters
        ----------
        y
            As for `total`.
        population_size : number or mapping, optional
            Divide the estimated total by this, or by each domain's own, and not by Σ weight.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            The `by` columns, `variable`, `estimate`, `se`, `variance`, `cv`, `ci_low`,
            `ci_high`, `dof`, `deff`, `n` and `variance_method`.

        Notes
        -----
        Hájek's mean is Σ w·y / Σ w. Its variance is that of the total of (y - mean) / Σ w.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "x": [1, 1, 2, 2], "w": 5}).pips.declare("w")
        >>> sample.pips.mean("y")[["estimate", "se"]].round(2)
           estimate    se
        0       3.0  1.08
        """
        return tabulate(self._frame, Options.read("mean", options), means, y, population_size)

    def ratio(
        self,
        numerator: Columns,
        denominator: Columns,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate the ratio of two totals, with its standard error.

        Parameters
        ----------
        numerator, denominator : column name or list of them
            Lists are paired in order, and a single column goes with every column of the other.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            The `by` columns, `variable`, `estimate`, `se`, `variance`, `cv`, `ci_low`,
            `ci_high`, `dof`, `deff`, `n` and `variance_method`.

        Notes
        -----
        R = Σ w·y / Σ w·x. Its variance is that of the total of (y - R·x) / Σ w·x.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "x": [1, 1, 2, 2], "w": 5}).pips.declare("w")
        >>> sample.pips.ratio("y", "x")[["variable", "estimate", "se"]].round(2)
          variable  estimate    se
        0      y/x       2.0  0.47
        """
        return tabulate(self._frame, Options.read("ratio", options), ratios, numerator, denominator)

    def proportion(
        self,
        y: Columns,
        *,
        interval: Literal["logit", "korn_graubard", "wilson"] = "logit",
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate the share of each level of a variable.

        Parameters
        ----------
        y : column name or list of them
            Labels, or flags. A flag or a category that no row has gets a row of 0.
        interval : str, default "logit"
            Or "korn_graubard" or "wilson", which have bounds at 0 and 1 too. These two also serve a
            standardised share: a `contrast` whose coefficients are not negative and add up to 1.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            The `by` columns, `variable`, `level`, `estimate`, `se`, `variance`, `cv`, `ci_low`,
            `ci_high`, `dof`, `deff`, `n` and `variance_method`.

        Notes
        -----
        A share p is the mean of an indicator. The logit interval is logit(p) ± t·se/(p(1 - p)),
        turned back. The others are Clopper and Pearson's and Wilson's, for p(1 - p)/se² trials.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "x": [1, 1, 2, 2], "w": 5}).pips.declare("w")
        >>> sample.pips.proportion("x")[["level", "estimate", "ci_low", "ci_high"]].round(2)
           level  estimate  ci_low  ci_high
        0      1       0.5    0.02     0.98
        1      2       0.5    0.02     0.98
        """
        return tabulate(self._frame, Options.read("proportion", options), proportions, y, interval)

    def count(
        self,
        y: Columns,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate the number of units at each level of a variable.

        Parameters
        ----------
        y
            As for `proportion`.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total`, with a row for each `level`.

        Notes
        -----
        A count is the total of an indicator, Σ w·[y = level].

        Examples
        --------
        >>> sample = pd.DataFrame({"y": list("aaab"), "w": 5}).pips.declare("w")
        >>> sample.pips.count("y")[["level", "estimate", "se"]]
          level  estimate   se
        0     a      15.0  5.0
        1     b       5.0  5.0
        """
        return tabulate(self._frame, Options.read("count", options), counts, y)

    def quantile(
        self,
        y: Columns,
        q: float | Sequence[float] = 0.5,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate quantiles, with Woodruff's interval.

        Parameters
        ----------
        y
            As for `total`.
        q : float or list of them, default 0.5
            The shares, from 0 to 1.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            The `by` columns, `variable`, `q`, `estimate`, `se`, `variance`, `cv`, `ci_low`,
            `ci_high`, `dof`, `deff`, `n` and `variance_method`.

        Notes
        -----
        The estimate is the smallest value at which the weighted distribution reaches `q`. The
        interval of the share below it is turned into values, and `se` is its width over 2t.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": range(1, 101), "w": 5}).pips.declare("w")
        >>> sample.pips.quantile("y")[["q", "estimate", "ci_low", "ci_high"]]
             q  estimate  ci_low  ci_high
        0  0.5      50.0    41.0     60.0
        """
        return tabulate(self._frame, Options.read("quantile", options), quantiles, y, q)

    def std(self, y: Columns, **options: Unpack[EstimateOptions]) -> pd.DataFrame:
        """Estimate the standard deviation of the population's values.

        Parameters
        ----------
        y, **options
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total`.

        Notes
        -----
        It is √(Σ w·(y - ȳ)² / Σ w · n/(n - 1)) for a domain's n rows: the root of R's `svyvar`.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "w": 5}).pips.declare("w")
        >>> sample.pips.std("y")[["estimate", "se"]].round(2)
           estimate    se
        0      2.16  0.62
        """
        return tabulate(
            self._frame, Options.read("std", options), each_variable, StandardDeviation, y
        )

    def gini(self, y: Columns, **options: Unpack[EstimateOptions]) -> pd.DataFrame:
        """Estimate the Gini coefficient, from 0 for equal values to 1.

        Parameters
        ----------
        y, **options
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total`.

        Notes
        -----
        It is Eurostat's (2·Σ w·y·W - Σ w²·y)/(Σ w · Σ w·y) - 1, with W the running sum of the
        weights in order of y.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 3, 6], "w": 5}).pips.declare("w")
        >>> sample.pips.gini("y")[["estimate", "se"]].round(2)
           estimate    se
        0      0.33  0.08
        """
        return tabulate(self._frame, Options.read("gini", options), each_variable, Gini, y)

    def estimate(
        self,
        function: Callable[[pd.DataFrame, pd.Series], float | pd.Series],
        **options: Unpack[ReplicateOptions],
    ) -> pd.DataFrame:
        """Estimate any statistic, with its standard error from the replicate weights.

        Parameters
        ----------
        function : callable
            Takes a domain's rows and a Series of their weights, and returns a number or a Series.
            It must deal with missing values of its own columns. It sees no row outside the domain,
            so for a threshold from the whole sample, leave `by` out and return a Series.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total`. `variable` is the function's name, or the label in its Series.

        Notes
        -----
        The variance is Σ scale_r·(θ_r - θ)². For a statistic that moves in jumps, as a median
        does, use bootstrap replicates.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [1, 2, 4, 8], "w": 5}).pips.declare("w")
        >>> def geometric_mean(frame, weight):
        ...     return np.exp(np.average(np.log(frame["y"]), weights=weight))
        >>> result = sample.pips.replicate("jackknife").pips.estimate(geometric_mean)
        >>> result[["variable", "estimate", "se"]].round(2)
                 variable  estimate    se
        0  geometric_mean      2.83  1.31
        """
        return tabulate(self._frame, Options.read("estimate", options), custom, function)

    def change(
        self,
        y: Columns,
        since: pd.DataFrame,
        *,
        statistic: Literal["total", "mean", "ratio"] = "total",
        denominator: Columns = None,
        independent: bool | None = None,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate the change in a total, mean or ratio since an earlier wave.

        The waves may be masters, samples or declared files, with later stages and adjusted
        weights. The figure is that of a contrast between them after `pool`.

        Parameters
        ----------
        y
            As for `total`.
        since : DataFrame
            The earlier wave, with its responses.
        statistic : str, default "total"
            Or "mean", or "ratio".
        denominator : column name or list of them, optional
            That of a ratio.
        independent : bool, optional
            Needed for declared files. True for separate samples. False if equal strata and
            clusters, or equal replicate numbers, mean the same in both. Samples that were selected
            here show whether `rotate`, `resize`, `overlap_with` or `prn` has linked them.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            This wave's estimate less the earlier one's, in the columns of `total`.

        Notes
        -----
        The variance is V + V' - 2·Cov, and the covariance comes from the shared units. It is
        unbiased for two plain masters of one draw, and else `variance_method` says
        "approximate_overlap". Where a stratum shares no unit it errs upward: "no_overlap".
        `variance="with_replacement"` needs only the primary units. Other names matter only for
        independent waves, and for estimators that allow for order, balance or spread.

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties()
        >>> spring = frame.pips.select("pop", 3, strata="stratum", keep="all", random_state=1)
        >>> autumn = spring.pips.rotate().eval("poor = poor + pop / 100")
        >>> rate = autumn.pips.change("poor", spring, statistic="ratio", denominator="pop")
        >>> rate[["estimate", "se", "variance_method"]].round(3)
           estimate     se variance_method
        0     0.021  0.008    yates_grundy
        """
        given = statistic, denominator, independent, Options.read("change", options)
        return change(self._frame, y, since, *given)

    def assign_estimates(
        self,
        y: Columns,
        *,
        variance: str | None = None,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
    ) -> pd.DataFrame:
        """Return the sample with each row's share of a total and of its variance.

        Parameters
        ----------
        y, missing, lonely
            As for `total`.
        variance : str, optional
            "auto", or an estimator that `total` takes. The result then has `{y}_variance` in place
            of `{y}_yg`. Use it to find the units that a variance is due to, and for a sample
            without joint probabilities. Replicate weights are not used.

        Returns
        -------
        DataFrame
            `{y}_ht` sums to the Horvitz–Thompson total and `{y}_yg` to its Yates–Grundy variance,
            overall and by stratum. `{y}_variance` sums to the named estimator's variance.

        Notes
        -----
        With t = y/π, unit i's share in `{y}_yg` is ½ Σ_j (π_i·π_j/π_ij - 1)(t_i - t_j)², so that an
        outlier has only half of the variance that it causes. In `{y}_variance`, a stratum's units
        share in proportion to their squared deviations. A cluster's rows share equally.

        Examples
        --------
        >>> sample = pd.DataFrame({"x": [1, 2, 3, 4]}).pips.select("x", 2, random_state=1)
        >>> sample.pips.assign_estimates("x")["x_ht"].round(9).tolist()
        [5.0, 5.0]
        """
        return assign_estimates(self._frame, y, variance, missing, lonely)
