"""The calls that describe a sample from elsewhere, or adjust its weights."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ..frames.conditions import Condition
from ..reporting.summary import summary
from ..stored.declared.declare import declare
from ..stored.declared.declared_replicates import ReplicateArguments
from ..weighting.calibration.calibrate import calibrate
from ..weighting.factors import by_factor
from ..weighting.nonresponse import for_nonresponse, for_scope
from ..weighting.sample.adjusting import adjust
from ..weighting.sample.calibrating_to_sample import calibrate_to_sample
from ..weighting.sample.collapse_strata import collapse_strata
from ..weighting.trimming import trim
from .base import OnFrame
from .types import Columns, Factor, PerStratum, ReplicateMethod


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
        replicates: str | Iterable[Hashable] | None = None,
        replicate_method: ReplicateMethod | None = None,
        rho: float | None = None,
        scale: float | Iterable[float] | None = None,
        center: Literal["estimate", "mean"] = "estimate",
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
        replicates : list of column names, or regular expression, optional
            The file's replicate weights, which then give every variance. They are weights, not
            factors, and are repeated as `replicate_weight_1` and so on, in the order of the numbers
            in their names.
        replicate_method : str, optional
            How they were made: a method of `replicate`. It settles `scale`.
        rho : float, default 0.5
            The ρ of Fay's method.
        scale : float, list or mapping, optional
            What each replicate's squared deviation is multiplied by, in place of the method's.
            A mapping names the columns. A list is in the order in which `replicates` lists them or,
            if that is a regular expression, in the order of the numbers in their names.
        center : str, default "estimate"
            "mean" takes the deviations from the mean of the replicates.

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
        given = ReplicateArguments(replicates, replicate_method, rho, scale, center)
        return declare(self._frame, weight, prob, strata, cluster, fpc, joint, given)

    def adjust_nonresponse(
        self, responded: Condition, by: Columns = None, *, eligible: Condition = None
    ) -> pd.DataFrame:
        """Move the weight of nonrespondents to the respondents of their class.

        The result has `adjusted_weight`, which the estimators then use, and which is 0 for
        nonrespondents. Keep their rows. The variance counts response as random within classes.
        The call may come between stages.

        Parameters
        ----------
        responded : column name, Series, callable or query string
            True for the rows that answered.
        by : column name or list of them, optional
            The response classes. Without it the whole sample is one class.
        eligible : column name, Series, callable or query string, optional
            False for the rows that are known to be out of scope. They get a weight of 0, which
            nobody else receives.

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
        frame = self._frame if eligible is None else adjust(self._frame, for_scope, eligible)
        return adjust(frame, for_nonresponse, responded, by)

    def calibrate(
        self,
        totals: Mapping[Any, Any] | pd.Series | pd.DataFrame | list[pd.DataFrame] | None = None,
        method: Literal["linear", "raking"] = "linear",
        bounds: tuple[float | None, float | None] | None = None,
        *,
        population_size: float | None = None,
        cluster: Columns = None,
        sums: pd.Series | pd.DataFrame | list[pd.Series | pd.DataFrame] | None = None,
        fixed: Condition = None,
        to_sample: Columns = None,
    ) -> pd.DataFrame:
        """Adjust the weights to meet known totals, and return them as `adjusted_weight`.

        Parameters
        ----------
        totals : mapping, DataFrame or list of DataFrames
            Maps a column to its population total, or to the count of each level. A tuple of columns
            is a crossed margin. A table has the columns of a margin, and one of counts.
        method : str, default "linear"
            Or "raking". On one column of levels, either is post-stratification.
        bounds : pair of floats, optional
            The least and greatest ratio of a new weight to the old one. Either may be None.
        population_size : float, optional
            What the weights must add up to. Margins may then be shares or percentages.
        cluster : column name or list of them, optional
            The rows that share it, such as a household's members, get one factor. The totals are
            still those of the rows.
        sums : Series, DataFrame or list of them, optional
            The known sums of numeric variables by domain. The index names the domain columns, and
            the columns name the variables.
        fixed : column name, Series, callable or query string, optional
            Its rows keep their weights. "certainty" keeps those of the certainty units.
        to_sample : column name or list of them, optional
            Columns whose totals are the sample's own estimates, from before the last second phase
            or adjustment for nonresponse. The variance allows for their sampling error. Numbers
            give a total, and texts, categories or flags give the count of each level. The sum of
            the weights is met too, unless a known margin sets it; totals are then scaled to that.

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
        given = totals, method, bounds, population_size, cluster, sums, fixed
        if to_sample is not None:
            return calibrate_to_sample(self._frame, to_sample, *given)
        return adjust(self._frame, calibrate, *given)

    def adjust_weights(self, factor: Factor) -> pd.DataFrame:
        """Multiply the weights by factors of your own, and keep the design.

        It serves for an outlier, a replacement's own size, multiplicity, or weights that add up
        to n. The variance takes the factors as fixed.

        Parameters
        ----------
        factor : float, column name, Series or callable
            Finite and above 0, in every row that has a weight. 1 leaves a weight as it is.

        Returns
        -------
        DataFrame
            The same rows, with `adjusted_weight` and a record of the step.

        Notes
        -----
        A factor that was chosen by looking at y, as for an outlier, adds a bias that no standard
        error shows.

        Examples
        --------
        >>> sample = pd.DataFrame({"w": 10.0, "phones": [1, 2, 1]}).pips.declare("w")
        >>> sample.pips.adjust_weights(1 / sample["phones"])["adjusted_weight"].tolist()
        [10.0, 5.0, 10.0]
        """
        return adjust(self._frame, by_factor, factor)

    def trim(
        self,
        upper: PerStratum | None = None,
        lower: PerStratum | None = None,
        *,
        by: Columns = None,
        fixed: Condition = None,
    ) -> pd.DataFrame:
        """Bound the weights, and share the difference among the other rows.

        Parameters
        ----------
        upper, lower : float or mapping, optional
            The greatest and the least weight. A mapping has one for each class.
        by : column name or list of them, optional
            The classes, each of which keeps its sum of weights.
        fixed
            As for `calibrate`.

        Returns
        -------
        DataFrame
            The same rows, with `adjusted_weight` and a record of the step. Weights of 0 stay 0.

        Notes
        -----
        The new weight is λ·w, cut off at the bounds, with λ such that the sum is kept. Trimming
        adds a bias that no standard error shows. Calibrate after it, since it undoes the totals.

        Examples
        --------
        >>> sample = pd.DataFrame({"w": [1, 3, 16]}).pips.declare("w")
        >>> sample.pips.trim(upper=12)["adjusted_weight"].round(9).tolist()
        [2.0, 6.0, 12.0]
        """
        return adjust(self._frame, trim, upper, lower, by, fixed)

    def collapse_strata(
        self, groups: Columns | Mapping[Any, Hashable] | pd.Series = None
    ) -> pd.DataFrame:
        """Join first-stage strata for the variance alone.

        Parameters
        ----------
        groups : column name, mapping or Series, optional
            Each stratum's group; those that a mapping leaves out stay alone. By default, each
            stratum with one random unit joins its neighbour in label order. Groups must come from
            the frame, never from the answers.

        Returns
        -------
        DataFrame
            The same rows and weights, with `design_collapsed`.

        Notes
        -----
        A group's units are compared as if drawn with replacement from one stratum. That overstates
        the variance by the squared differences of the strata's totals.

        Examples
        --------
        >>> sample = pd.DataFrame({"h": [1, 2], "y": [3, 5], "w": 10}).pips.declare("w", strata="h")
        >>> sample.pips.collapse_strata().pips.total("y")[["se", "dof", "variance_method"]]
             se  dof             variance_method
        0  20.0    1  with_replacement+collapsed
        """
        return collapse_strata(self._frame, groups)

    def summary(self) -> pd.DataFrame:
        """Describe the sample, in a row for each stage and first-stage stratum.

        Returns
        -------
        DataFrame
            `stage`, `stratum`, `method`, `units`, `certainties`, the unweighted `response_rate` of
            those in scope, and after that stage's adjustments `min_weight`, `max_weight` and
            `effective_n`. `certainty_weight` is the weight farthest from 1 among the units that
            were certain at all stages. After `second_phase`, a column of that name counts its
            rows. After `adjust_weights`, `own_factors` counts the weights that it changed.

        Notes
        -----
        Kish's effective size is (Σ w)² / Σ w².

        Examples
        --------
        >>> sample = pd.DataFrame({"y": [3, None, 5, 1], "w": [2, 2, 2, 6]}).pips.declare("w")
        >>> table = sample.pips.adjust_nonresponse("y.notna()").pips.summary()
        >>> table[["stage", "stratum", "units", "response_rate", "effective_n"]].round(2)
           stage stratum  units  response_rate  effective_n
        0      1     all      4           0.75         2.27
        """
        return summary(self._frame)
