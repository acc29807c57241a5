"""The calls that test, model and plot."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack

import pandas as pd

from ..errors import require_flag
from ..estimation.driver import tabulate
from ..estimation.options import Options
from ..estimation.statistics.independence import test_independence
from ..estimation.statistics.predictive_margins import predictive_margins
from ..estimation.statistics.regression import coefficients
from ..reporting.result_plot import plot_estimates
from .base import OnFrame
from .types import EstimateOptions, TestOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Modelling(OnFrame):
    def test_independence(
        self,
        a: Hashable,
        b: Hashable,
        **options: Unpack[TestOptions],
    ) -> pd.DataFrame:
        """Test whether two variables are independent, by Rao and Scott's second-order F.

        Parameters
        ----------
        a, b : column name
            Their labels form a table.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            A row for each domain: `a`, `b`, `statistic`, the F test's `dof_numerator` and
            its denominator's `dof`, `p_value`, `n` and `variance_method`.

        Notes
        -----
        With Δ the design effects of the interaction, Pearson's X²/tr Δ is referred to F(d, d·ν),
        where d = (tr Δ)²/tr(Δ²) and ν is the design's degrees of freedom (Rao and Scott, 1984).

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=150, random_state=1)
        >>> test = sample.pips.test_independence("stratum", "metro")
        >>> test[["statistic", "dof_numerator", "dof", "p_value"]].round(3)
           statistic  dof_numerator    dof  p_value
        0      3.775            4.0  596.0    0.005
        """
        return test_independence(self._frame, a, b, Options.read("test_independence", options))

    def regress(
        self,
        formula: str,
        family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
        *,
        offset: Hashable = None,
        exponentiate: bool = False,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Fit a linear, logistic or Poisson regression. Needs the extra `models`.

        Parameters
        ----------
        formula : str
            As formulaic reads it, such as "y ~ x + C(group)". Text and categoricals are factors.
        family : str, default "gaussian"
            Or "binomial", with the logit link, or "poisson", with the log link.
        offset : column name, optional
            A term whose coefficient is 1, on the scale of the link: the logarithm of an exposure.
        exponentiate : bool, default False
            Gives odds ratios or rate ratios. `estimate` and the interval are exponentiated, `se`
            is by the delta method, and `p_value` is unchanged.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            A row for each `term`, with `estimate`, `se`, the interval and `p_value`. Each term
            beyond the first costs a degree of freedom, unless you pass `dof`. With `by`, each
            domain has its own fit of the same terms. With `covariance`, `effect` is the part of
            the formula that each term belongs to.

        Notes
        -----
        The coefficients solve Σ w·x·(y - μ) = 0, and their variance is that of the total of
        (X'WVX)⁻¹·x·(y - μ) (Binder, 1983).

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=80, random_state=1)
        >>> model = sample.pips.regress("metro ~ np.log(pop)", family="binomial")
        >>> model[["term", "estimate", "se", "dof"]].round(2)
                  term  estimate    se  dof
        0    Intercept    -22.88  4.15   78
        1  np.log(pop)      2.03  0.38   78
        """
        require_flag("exponentiate", exponentiate)
        model = coefficients, formula, family, offset
        return tabulate(
            self._frame, Options.read("regress", options), *model, exponentiate=exponentiate
        )

    def predictive_margins(
        self,
        formula: str,
        over: Hashable,
        family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
        *,
        offset: Hashable = None,
        **options: Unpack[EstimateOptions],
    ) -> pd.DataFrame:
        """Estimate adjusted means or prevalences from a model. Needs the extra `models`.

        Parameters
        ----------
        formula
            As for `regress`.
        over : column name
            A column on the right of the formula. For each of its levels, the margin is the
            weighted mean of the model's predictions, with every row set to that level. Here
            `contrast` compares these levels, and not those of `by`.
        family, offset
            As for `regress`.
        **options
            As for `total`.

        Returns
        -------
        DataFrame
            As from `total`, with the column `over` after the `by` columns. With `by`, each domain
            has its own fit. Intervals are estimate ± t·se, on the degrees of freedom of `regress`.
            `n` counts the rows that really have the level, or the levels that are compared.

        Notes
        -----
        The variance allows for the sampling of both the coefficients and the covariates
        (Graubard and Korn, 1999). A column that you computed from `over` beforehand does not
        change with it, so write such terms in the formula.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=150, random_state=1)
        >>> model = "I(100 * poor / pop) ~ metro + np.log(pop)"
        >>> sample.pips.predictive_margins(model, "metro")[["metro", "estimate", "se"]].round(1)
           metro  estimate   se
        0  False      12.3  0.4
        1   True      12.2  1.0
        """
        read = Options.read("predictive_margins", options)
        model = predictive_margins, formula, over, family, offset, read.contrast
        return tabulate(self._frame, replace(read, contrast=None), *model)

    def plot(self, ax: "Axes | None" = None, *, x: Hashable = None) -> "Axes":
        """Plot this table of estimates, with their intervals. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw all rows. By default there is a new figure, with a panel for each of up
            to 12 variables.
        x : column name, optional
            The labels that run from left to right, with a series for each of the other labels. By
            default that is a column named "wave" or one of dates, if it leaves at most 10 series.
            Otherwise the rows run down.

        Returns
        -------
        matplotlib Axes
            The first panel; its `figure` has them all. Contrasts and models get a line at 0. Odds
            and rate ratios get a logarithmic axis with a line at 1, and no intercept. A point
            without an interval is hollow, and a suppressed one is not drawn.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=80, random_state=1)
        >>> sample.pips.mean("poor", by="stratum").pips.plot().get_title()
        'poor'
        """
        return plot_estimates(self._frame, ax, x)
