"""The calls that draw a sample, or add a stage or a phase to it."""

from collections.abc import Hashable
from typing import Unpack

import pandas as pd

from ..frames.seeds import RandomState
from ..frames.strata import PerStratum
from ..planning.design.design import Design
from ..selection.arguments import DesignArguments
from ..selection.continuing.overlap import selector
from ..selection.second_phase import second_phase
from ..selection.subsample import subsample
from .base import OnFrame
from .types import Columns, Condition, DesignOptions, Joint, Keep, MethodOptions, ShortStrata


class Selecting(OnFrame):
    def select(
        self,
        size: Hashable = None,
        n: PerStratum | None = None,
        *,
        method: str | None = None,
        strata: Columns = None,
        frac: PerStratum | None = None,
        unit: Hashable = None,
        cluster: Hashable = None,
        sort_by: Columns = None,
        serpentine: bool = False,
        certainty: str | float = "auto",
        short_strata: ShortStrata = "raise",
        joint: Joint = "auto",
        keep: Keep = "sample",
        random_state: RandomState = None,
        replacements: int = 0,
        **options: Unpack[MethodOptions],
    ) -> pd.DataFrame:
        """Select a sample, and add its design to it as columns.

        Parameters
        ----------
        size : column name, optional
            The measure of size. Units of size 0 are never selected.
        n : int, mapping, Series or column name
            The units in each stratum, certainty units included. A mapping or Series is matched
            by stratum label, with tuples for several columns, and must name every stratum.
        method : str, optional
            A name in `pandas_pips.methods()`: "rejective" with a size, and else "srs".
        strata : column name or list of them, optional
            Each combination of labels is a stratum, and is drawn from on its own.
        frac : float, mapping, Series or column name, optional
            Instead of `n`, the share of each stratum's eligible units. It rounds up.
        unit : column name, optional
            Identifies a unit within its stratum. The order of the rows then plays no part,
            except in the methods that are defined by it.
        cluster : column name, optional
            Rows of a stratum that share it are one unit. Its size is the sum of theirs, or
            without `size` their number.
        sort_by : column name or list of them, optional
            Sorts each stratum first, for the methods that are defined by order.
        serpentine : bool, default False
            Reverse each later `sort_by` column in every other group of the earlier ones.
        certainty : str or float, default "auto"
            "auto" takes units with n·size/total ≥ 1 for certain, repeatedly, and "raise" refuses
            any above 1. Units that reach a size threshold, or are true in a column, are taken
            first, and then "auto" applies. A column called `certainty` becomes `certainty_given`.
        short_strata : str, default "raise"
            Where `n` is more than the eligible units, "raise" refuses and "take_all" takes them.
        joint : bool or str, default "auto"
            Whether to write `joint_prob_*`. "auto" does where they are exact, cheap and fit for
            a variance estimate, and no stratum selects more than 25 units.
        keep : str, default "sample"
            "all" returns every row, with a `selected` column: a master frame.
        random_state : int, Generator or RandomState, optional
            An integer gives the same units in every later release. None draws a seed, which is
            recorded in `design_seed`.
        replacements : int, default 0
            1 or 2 adds `replacement_1` and `replacement_2`, with the `unit` or `cluster` labels of
            the next unit in the stratum and the one before, in the order of `sort_by` or else of
            size. If that unit is sampled, is another's replacement or does not exist, the nearest
            free one serves, if there is any. The sample is the same with and without them.
        **options : keywords
            The method's own. `reject_with` is a method's name. `start` is in units of size: a
            number, or one for each stratum. `prn` is a column of permanent random numbers.
            `overlap_with` is an old master, whose selected units are kept as far as the design
            allows. `repeats=True` lets a large unit be hit several times. `balance` and `spread`
            are lists of columns.

        Returns
        -------
        DataFrame
            The selected rows, in the frame's order, with `inclusion_prob`, `design_weight`,
            `certainty`, `joint_prob_*` and the `design_*` columns.

        Raises
        ------
        FrameError, DesignError
            If the data, or what was asked, cannot be used.

        Notes
        -----
        A πPS method gives unit i the probability π_i = n·x_i/Σx in its stratum, once the certainty
        units are set aside. `design_weight` is 1/π_i.

        References
        ----------
        Choudhry and Singh (1979), Sampling with unequal probabilities and without replacement:
        a rejective method.

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties()
        >>> sample = frame.pips.select(size="pop", n=3, strata="stratum", random_state=1)
        >>> len(sample), sample.loc[sample["certainty"], "county"].tolist()
        (15, ['COOK'])
        """
        arguments = DesignArguments(
            size=size,
            n=n,
            method=method,
            strata=strata,
            frac=frac,
            unit=unit,
            cluster=cluster,
            sort_by=sort_by,
            serpentine=serpentine,
            certainty=certainty,
            short_strata=short_strata,
            options=options,
        )
        design = Design(self._frame, arguments)
        return design.select(
            random_state=random_state, keep=keep, joint=joint, replacements=replacements
        )

    def design(
        self,
        size: Hashable = None,
        n: PerStratum | None = None,
        **options: Unpack[DesignOptions],
    ) -> Design:
        """Return the `Design` that `select` would draw from, to study before the draw.

        Parameters
        ----------
        size, n, **options
            As for `select`.

        Returns
        -------
        Design
            It gives π_i, π_ij, true variances and simulations, and can `select`.

        Examples
        --------
        >>> pd.DataFrame({"x": [1, 2, 3, 4]}).pips.design("x", 2).inclusion_probs().tolist()
        [0.2, 0.4, 0.6, 0.8]
        """
        return Design(self._frame, DesignArguments.read(size, n, options))

    def subsample(
        self,
        size: Hashable = None,
        n: PerStratum | None = None,
        *,
        eligible: Condition = None,
        joint: Joint = "auto",
        keep: Keep = "sample",
        random_state: RandomState = None,
        **options: Unpack[DesignOptions],
    ) -> pd.DataFrame:
        """Select within each unit of a sample that has been merged with the units' listings.

        Each unit is a stratum of the new stage, and `strata` splits it further. `frac=1` takes
        whole clusters. Adjusted weights are carried on, and a unit that did not respond needs no
        listing: it keeps one row, with `selected` False. With `keep="all"` the result is a master,
        whose `rotate` and `resize` act within each unit. `overlap_with` takes such a master, and
        keeps its sample in the units that both waves have.

        Parameters
        ----------
        eligible : column name, Series, callable or query string, optional
            Rows that fail it are not in this stage's frame. A unit with no eligible row keeps one,
            with `selected` False: it counts as 0 in a variance, and as nobody in a mean.
        size, n, joint, keep, random_state, **options
            As for `select`.

        Returns
        -------
        DataFrame
            The selected rows. The earlier design columns get the prefix `stage1_`, `stage2_` and
            so on, and the new probabilities and weights are over all stages.

        Notes
        -----
        π = π_1·π_2|1. In the variance, the new stage counts with the factor π_1 (Durbin's rule).

        Examples
        --------
        >>> people = pd.DataFrame({"town": np.repeat(list("abcd"), [10, 20, 30, 40]), "one": 1})
        >>> towns = people.pips.select("one", 2, cluster="town", random_state=1)
        >>> towns.pips.subsample(n=5, random_state=1)["design_weight"].round(9).unique().tolist()
        [10.0]
        """
        arguments = DesignArguments.read(size, n, options)
        return subsample(self._frame, arguments, random_state, keep, joint, eligible, selector)

    def second_phase(
        self,
        size: Hashable = None,
        n: PerStratum | None = None,
        method: str | None = None,
        strata: Columns = None,
        *,
        frac: PerStratum | None = None,
        selected: Condition = None,
        short_strata: ShortStrata = "raise",
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Select among this sample's rows, by sizes and strata that the first phase observed.

        It is a weighting step: nonresponse, calibration and replicates can follow it.

        Parameters
        ----------
        size, n, strata, frac, short_strata
            As for `select`.
        method : str, optional
            A method of `select`, with the same default. It cannot be "linear_systematic", nor one
            with replacement, balance or spread.
        selected : column name, Series, callable or query string, optional
            Instead of a draw: true for the rows of a phase that was drawn elsewhere, as a simple
            random sample of rows in each of the `strata`.
        random_state : int, Generator or RandomState, optional
            The seed, which may be that of the first phase. `design_steps` records one of up to 15
            digits.

        Returns
        -------
        DataFrame
            All rows, with `second_phase` true for the chosen ones. Their `adjusted_weight` is their
            weight over their chance. The others get 0 and need no values, but keep them: the
            variance needs them.

        Notes
        -----
        The variance is that of both phases. `calibrate(to_sample=)` then gives the two-phase
        regression estimator.

        Examples
        --------
        >>> first = pd.DataFrame({"kind": list("aaaaaabb"), "w": 10}).pips.declare("w")
        >>> second = first.pips.second_phase(n=2, strata="kind", random_state=1)
        >>> second.query("second_phase")["adjusted_weight"].round(9).tolist()
        [30.0, 30.0, 10.0, 10.0]
        """
        arguments = DesignArguments(
            size=size, n=n, method=method, strata=strata, frac=frac, short_strata=short_strata
        )
        return second_phase(self._frame, arguments, selected, random_state)
