"""The calls that make and publish replicate weights."""

from collections.abc import Hashable
from typing import Literal

import pandas as pd

from ..weighting.sample.drop_design import drop_design
from ..weighting.sample.replicate import replicate, replicate_scales
from .base import OnFrame
from .types import Columns, RandomState, ReplicateMethod


class Publishing(OnFrame):
    def replicate(
        self,
        method: Literal["auto"] | ReplicateMethod = "auto",
        *,
        replicates: int | None = None,
        rho: float = 0.5,
        sort_by: Columns = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Add replicate weights, which the estimators then use.

        Adjustments of the weights, earlier or later, are repeated in each replicate.

        Parameters
        ----------
        method : str, default "auto"
            "generalized", "bootstrap", "jackknife", "jk2", "brr", "fay" or "sdr". "auto" is
            "generalized", which keeps the design's own variance of every total.
        replicates : int, optional
            How many. "generalized" takes what it needs to be exact, up to 200; with fewer than
            that it is unbiased, and `variance_method` says "generalized_approximate".
        rho : float, default 0.5
            The ρ of Fay's method.
        sort_by : column name or list of them, optional
            For a declared file, the columns that give the order in which it was drawn. "jk2",
            "brr", "fay" and "sdr" compare neighbours in that order, and else in that of the rows.
        random_state : int, Generator or RandomState, optional
            An integer gives the same replicates in every later release.

        Returns
        -------
        DataFrame
            The same rows, with `replicate_weight_1` and so on, in random order.

        Notes
        -----
        The variance is Σ scale_r·(θ_r - θ)². If the design's variance is t'·L·L'·t, the generalized
        factors are 1 + L·H/√k, for k orthogonal rows H (Fay, 1989).

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties()
        >>> sample = frame.pips.select("pop", 3, strata="stratum", random_state=1)
        >>> sample.pips.replicate().pips.total("poor")[["se", "dof", "variance_method"]].round()
                 se  dof variance_method
        0  301126.0    9     generalized
        """
        return replicate(self._frame, method, replicates, rho, sort_by, random_state)

    def replicate_scales(self) -> pd.Series:
        """Return what each replicate's squared deviation is multiplied by, for other software.

        Returns
        -------
        Series
            Indexed by the replicates' columns.

        Notes
        -----
        The variance is Σ scale_r·(θ_r - θ)². In R's `svrepdesign`, pass these as `rscales`, with
        `type="other"`, `scale=1` and `mse=TRUE`.

        Examples
        --------
        >>> sample = pd.DataFrame({"w": [5, 5]}).pips.declare("w").pips.replicate("jackknife")
        >>> sample.pips.replicate_scales().to_dict()
        {'replicate_weight_1': 0.5, 'replicate_weight_2': 0.5}
        """
        return replicate_scales(self._frame)

    def drop_design(self, weight: Hashable = "weight") -> pd.DataFrame:
        """Return the sample without its design: a file to publish, or to `declare` anew.

        Parameters
        ----------
        weight : column name, default "weight"
            The name to give the final weights.

        Returns
        -------
        DataFrame
            The sampled rows, with your own columns, the final weight and any replicate weights.
            Nonrespondents have a weight of 0.

        Notes
        -----
        Your own columns of strata and clusters stay, as do the index and the order of the rows.
        Drop and shuffle them yourself before you publish.

        Examples
        --------
        >>> pd.DataFrame({"y": range(8)}).pips.select(n=2, random_state=1).pips.drop_design()
           y  weight
        1  1     4.0
        2  2     4.0
        """
        return drop_design(self._frame, weight)
