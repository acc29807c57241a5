"""The calls that continue a survey from its master."""

import pandas as pd

from ..selection.continuing import moves
from .base import OnFrame
from .types import Joint, PerStratum


class Continuing(OnFrame):
    def resize(self, n: PerStratum, *, reuse: bool = False, joint: Joint = "auto") -> pd.DataFrame:
        """Return this master with a larger or smaller sample, nested with the old one.

        Certainty units stay in. The newest units are the first to leave. After `subsample`, it
        acts on the last stage, within each unit above.

        Parameters
        ----------
        n
            As for `select`.
        reuse : bool, default False
            Once the reserve is used up, bring back the units that were rotated out first.
        joint
            As for `select`.

        Returns
        -------
        DataFrame
            The master, with new weights and joint probabilities.

        Notes
        -----
        Any n neighbours in the retained order are a πPS sample (Choudhry and Singh, 1979).

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties().query("not metro")
        >>> master = frame.pips.select("pop", 3, strata="stratum", keep="all", random_state=1)
        >>> int(master.pips.resize(4)["selected"].sum())
        20
        """
        return moves.resize(self._frame, n, reuse, joint)

    def rotate(
        self, k: PerStratum = 1, *, reuse: bool = False, refill: bool = False, joint: Joint = "auto"
    ) -> pd.DataFrame:
        """Return this master with each stratum's longest-serving units replaced.

        Certainty units stay in. Once a stratum's reserve is used up, this is an error unless you
        pass `reuse` or `refill`. The sample is πPS either way. After `subsample`, it acts on the
        last stage, within each unit above.

        Parameters
        ----------
        k : int, mapping, Series or column name, default 1
            The units to replace in each stratum.
        reuse : bool, default False
            Bring units back in the order in which they left.
        refill : bool, default False
            Replace each unit that leaves by a fresh draw at the far end of the reserve, which so
            never runs out. A very large unit may come back at once, as its π demands.
        joint
            As for `select`.

        Returns
        -------
        DataFrame
            The master, with new joint probabilities. The master's seed decides the fresh draws.

        Notes
        -----
        Given the other retained units R, unit j refills the reserve in proportion to
        π*_j/(1 - π*_j) · (Σ_R (1 - π*) + 1 - π*_j).

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties()
        >>> master = frame.pips.select("pop", 3, strata="stratum", keep="all", random_state=1)
        >>> for quarter in range(12):
        ...     master = master.pips.rotate(1, refill=True)
        >>> int(master["selected"].sum())
        15
        """
        return moves.rotate(self._frame, k, reuse, refill, joint)

    def ad_hoc(self, n: PerStratum, skip: PerStratum = 0, *, joint: Joint = "auto") -> pd.DataFrame:
        """Return a separate πPS sample from the far end of this master's reserve.

        Apart from the certainty units, it shares none with the present sample or with those that
        were rotated out. Units that `resize` gave up are back in the reserve, and can be taken.

        Parameters
        ----------
        n
            As for `select`.
        skip : int, mapping, Series or column name, default 0
            The reserve units of each stratum that earlier ad hoc samples took. The master keeps no
            record of them.
        joint
            As for `select`.

        Returns
        -------
        DataFrame
            A sample, as from `select`.

        Notes
        -----
        Any n neighbours in the retained order are a πPS sample (Choudhry and Singh, 1979).

        Examples
        --------
        >>> frame = pandas_pips.datasets.counties().query("not metro")
        >>> master = frame.pips.select("pop", 3, strata="stratum", keep="all", random_state=1)
        >>> extra = master.pips.ad_hoc(2)
        >>> len(extra), bool(master.loc[extra.index, "selected"].any())
        (10, False)
        """
        return moves.ad_hoc(self._frame, n, skip, joint)
