"""The calls that estimate from a sample."""

from collections.abc import Hashable, Sequence

import pandas as pd

from ..estimation import levels, quantiles, statistics
from ..estimation.change import change
from ..estimation.joint_matrix import joint_probs
from ..estimation.options import Options
from ..tables.conditions import Condition
from ..tables.strata import PerStratum
from ..weighting.sample import Sample
from .base import OnFrame
from .types import Columns, Lonely, Missing


class Estimating(OnFrame):
    def total(
        self,
        y: Columns,
        *,
        by: Columns = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate a total, Σ weight·y, with its standard error.

        Parameters
        ----------
        y : column name or list of them
            The study variables. Each gets its own rows in the result.
        by : column name or list of them, optional
            Gives a row for each domain.
        where : column name, Series, callable or query string, optional
            Keeps the estimate to some rows while the design stays whole. Do not filter first.
        variance : str, default "auto"
            "yates_grundy", "horvitz_thompson", "deville", "hajek", "brewer", "with_replacement"
            or "successive_difference". "auto" takes the design's unbiased estimator if the frame
            allows it, and else Deville's.
        confidence : float, default 0.95
            The level of the interval.
        missing : {"raise", "drop"}, default "raise"
            "drop" treats rows without a value as outside the domain.
        lonely : {"raise", "adjust", "average", "remove"}, default "raise"
            What to do with a stratum that has one unit drawn at random: take its deviation from
            0, give it the mean variance of the other strata, or count no variance for it.
        dof : float, optional
            Degrees of freedom of the interval. By default, the randomly drawn primary units that
            reach the domain, less their strata. `np.inf` gives a normal interval.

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
        options = Options(by, where, variance, confidence, missing, lonely, dof)
        return statistics.total(self._frame, y, options)

    def mean(
        self,
        y: Columns,
        *,
        population_size: PerStratum | None = None,
        by: Columns = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate a mean as Σ weight·y / Σ weight (Hájek), with `total`'s arguments.

        With `population_size`, a number or a mapping of each domain to one, it is the estimated
        total divided by that.
        """
        options = Options(by, where, variance, confidence, missing, lonely, dof)
        return statistics.mean(self._frame, y, population_size, options)

    def ratio(
        self,
        numerator: Columns,
        denominator: Columns,
        *,
        by: Columns = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate the ratio of two totals, with `total`'s arguments.

        Lists are paired in order, and a single column goes with every column of the other list.
        """
        options = Options(by, where, variance, confidence, missing, lonely, dof)
        return statistics.ratio(self._frame, numerator, denominator, options)

    def proportion(
        self,
        y: Columns,
        *,
        by: Columns = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate the share of each `level` of `y`, with a logit interval. See `total`."""
        options = Options(by, where, variance, confidence, missing, lonely, dof)
        return levels.proportion(self._frame, y, options)

    def quantile(
        self,
        y: Columns,
        q: float | Sequence[float] = 0.5,
        *,
        by: Columns = None,
        where: Condition = None,
        variance: str = "auto",
        confidence: float = 0.95,
        missing: Missing = "raise",
        lonely: Lonely = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate quantiles, a row for each `q`, with Woodruff's interval. See `total`.

        The estimate is the smallest value at which the weighted distribution reaches `q`. The
        standard error is the interval's width divided by 2t.
        """
        options = Options(by, where, variance, confidence, missing, lonely, dof)
        return quantiles.quantile(self._frame, y, q, options)

    def change(
        self,
        y: Columns,
        since: pd.DataFrame,
        *,
        where: Condition = None,
        confidence: float = 0.95,
        missing: Missing = "raise",
        dof: float | None = None,
    ) -> pd.DataFrame:
        """Estimate the change in a total since an earlier wave of the same master.

        Both frames are whole masters that hold `y` for their selected rows. The variance counts
        the waves' overlap. It is unbiased if they share a randomly drawn unit in every stratum;
        else it errs upward, and `variance_method` ends in "no_overlap". See `total` for the rest.
        """
        return change(
            self._frame, y, since, Options(None, where, "auto", confidence, missing, dof=dof)
        )

    def assign_estimates(
        self, y: Columns, *, missing: Missing = "raise", lonely: Lonely = "raise"
    ) -> pd.DataFrame:
        """Return the sample with each row's share of the total and of its variance.

        `{y}_ht` sums to the Horvitz–Thompson total and `{y}_yg` to its Yates–Grundy variance,
        overall and by stratum.
        """
        return statistics.assign_estimates(self._frame, y, missing, lonely)

    def joint_probs(self, stratum: Hashable = None) -> pd.DataFrame:
        """Return the square matrix of the sample's π_ij, or one stratum's, on its index."""
        return joint_probs(self._frame, stratum)

    def validate(self) -> pd.DataFrame:
        """Return the frame if its design is whole and consistent, and else say what is wrong."""
        Sample(self._frame).validate()
        return self._frame.copy()
