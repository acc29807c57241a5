"""The calls that make the table which is handed in."""

from collections.abc import Hashable, Mapping
from typing import Literal

import pandas as pd

from ..estimation.options import Options
from ..reporting.tables.first_table import describe
from ..reporting.tables.flags import flag
from ..reporting.tables.layout import table
from .base import OnFrame
from .types import Columns, Condition, Dof, Lonely, Missing


class Reporting(OnFrame):
    def flag(
        self,
        rule: Literal["nchs"] | None = None,
        *,
        caution: Condition | None = None,
        suppress: Condition | None = None,
    ) -> pd.DataFrame:
        """Mark the estimates of this result that are unreliable. No figure is changed.

        Parameters
        ----------
        rule : "nchs", optional
            The US National Center for Health Statistics' standard for proportions. It judges the
            95% Korn–Graubard interval, whatever interval the result has. For a standardised share
            it judges the result's own interval if that is wider.
        caution, suppress : query string, Series or callable, optional
            Conditions on the result's columns, such as "cv > 0.333 or n < 10". A row for which a
            condition is unknown, because a figure is missing, counts as meeting it.

        Returns
        -------
        DataFrame
            The result with `flag`, which is "ok", "caution" or "suppress", and `flag_reason`. An
            estimate without a usable standard error is always suppressed.
            `table` shows the flags.

        Notes
        -----
        Flags judge precision. They do not protect respondents from disclosure.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=80, random_state=1)
        >>> means = sample.pips.mean("poor", by="metro")
        >>> means.pips.flag(caution="cv > 0.165")[["metro", "flag", "flag_reason"]]
           metro     flag flag_reason
        0  False       ok
        1   True  caution  cv > 0.165
        """
        return flag(self._frame, rule, caution, suppress)

    def table(
        self,
        columns: Columns = None,
        cell: str | Mapping[Hashable, str] | None = None,
        *,
        percent: bool | None = None,
    ) -> pd.DataFrame:
        """Lay this result out as text, for `to_excel`, `to_latex`, `to_html` or `to_markdown`.

        Parameters
        ----------
        columns : column name or list of them, optional
            The labels that run across. The other labels that vary run down, in the result's order.
        cell : str or mapping, default "{estimate} ({se})"
            A format over the result's columns, such as "{estimate} ({ci_low} to {ci_high})". These
            four figures are rounded as the standard errors warrant, alike within a variable, unless
            they have a format of their own, as in "{estimate:,.0f}". `{heading: format}` gives a
            column for each heading. Tests show F, dof and p.
        percent : bool, optional
            True multiplies those four figures by 100 in every row, and False in none. By default
            the shares of `proportion` are in percent. They stay fractions under a format such as
            "{estimate:.3f}", but not under "{estimate:.1f}%".

        Returns
        -------
        DataFrame
            Text, indexed by the labels. After `flag`, a suppressed cell is "*", and one under
            caution ends in "†". A cell without an estimate is "–". `attrs["notes"]` is a text that
            explains the cells, with one note on each line.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=150, random_state=1)
        >>> shares = sample.pips.proportion("metro", by="stratum", margins=True)
        >>> shares.pips.table(columns="level")
        level         False        True
        stratum
        IL       78.1 (5.9)  21.9 (5.9)
        IN       64.1 (6.2)  35.9 (6.2)
        MI       79.3 (6.1)  20.7 (6.1)
        OH       57.7 (7.9)  42.3 (7.9)
        WI       91.7 (4.6)   8.3 (4.6)
        All      73.3 (2.9)  26.7 (2.9)
        """
        return table(self._frame, columns, cell, percent)

    def describe(
        self,
        variables: Columns,
        by: Columns = None,
        *,
        where: Condition | None = None,
        missing: Missing = "drop",
        cell: str | Mapping[Literal["mean", "proportion"], str] | None = None,
        margins: bool | str = True,
        interval: Literal["logit", "korn_graubard", "wilson"] = "logit",
        adjust: bool = False,
        variance: str = "auto",
        confidence: float = 0.95,
        lonely: Lonely = "raise",
        dof: Dof = None,
    ) -> pd.DataFrame:
        """Describe a sample's variables by group, as the first table of a paper does.

        Parameters
        ----------
        variables : column name or list of them
            A column of numbers gets its mean. One of texts, categories or flags gets the
            percentage at each level. So make codes categorical first, with `astype("category")`.
        by : column name or list of them, optional
            Gives a column for each group, one for "All", and "p". That is the p-value of Wald's
            test for a mean, and of Rao and Scott's for percentages.
        where
            As for `total`.
        missing : str, default "drop"
            Each variable leaves out the rows that lack it. "level" gives a missing group a column,
            and a missing category a percentage. "raise" refuses both. Tests always leave them out.
        cell : str or mapping, default "{estimate} ({se})"
            A format as for `table`, or one for each of "mean" and "proportion". The latter may
            name `cases`, the number of rows at the level.
        margins : bool or str, default True
            False leaves out the column "All", and a text is another heading for it.
        interval
            As for `proportion`.
        adjust
            As for `wald_test`.
        variance, confidence, lonely, dof
            As for `total`.

        Returns
        -------
        DataFrame
            Text, indexed by variable and level. The first row is the number of sampled rows, and
            "missing (n)" counts those that lack a variable. `attrs["notes"]` explains the cells.

        Examples
        --------
        >>> sample = pandas_pips.datasets.counties().pips.select(n=150, random_state=1)
        >>> sample.eval("rate = 100 * poor / pop").pips.describe(["rate", "stratum"], by="metro")
        metro                  False         True           All       p
        variable level
        n                        110           40           150
        rate     mean   13.11 (0.47)  9.98 (0.44)  12.28 (0.37)  <0.001
        stratum  IL       22.7 (3.2)   17.5 (4.9)    21.3 (2.7)   0.005
                 IN       22.7 (3.2)   35.0 (6.1)    26.0 (2.9)
                 MI       20.9 (3.2)   15.0 (4.6)    19.3 (2.6)
                 OH       13.6 (2.7)   27.5 (5.7)    17.3 (2.5)
                 WI       20.0 (3.1)    5.0 (2.8)    16.0 (2.4)
        """
        options = Options(
            by=by,
            where=where,
            variance=variance,
            confidence=confidence,
            missing=missing,
            lonely=lonely,
            dof=dof,
            margins=margins,
            counts=True,
        )
        return describe(self._frame, variables, cell, interval, adjust, options)
