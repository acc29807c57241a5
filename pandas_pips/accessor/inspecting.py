"""The calls that check a sample, and show its joint probabilities."""

from collections.abc import Hashable

import pandas as pd

from ..estimation.memory import forget_samples
from ..estimation.reading import read_sample
from ..weighting.sample.joint_matrix import joint_probs
from .base import OnFrame


class Inspecting(OnFrame):
    def joint_probs(self, stratum: Hashable = None) -> pd.DataFrame:
        """Return the square matrix of the sample's joint probabilities π_ij.

        Parameters
        ----------
        stratum : label, optional
            Return only this stratum's rows. A matrix may have at most 6,000 rows.

        Returns
        -------
        DataFrame
            On the sample's index both ways, with π_i on its diagonal.

        Notes
        -----
        Across strata, π_ij = π_i·π_j. Over several stages it is the product of theirs.

        Examples
        --------
        >>> pd.DataFrame({"x": range(4)}).pips.select(n=2).pips.joint_probs().round(3).to_numpy()
        array([[0.5  , 0.167],
               [0.167, 0.5  ]])
        """
        return joint_probs(self._frame, stratum)

    def validate(self) -> pd.DataFrame:
        """Check that the design is whole and consistent, as every estimator does.

        Returns
        -------
        DataFrame
            A copy of the frame, for use in a chain.

        Raises
        ------
        FrameError
            If rows were lost or doubled, or design columns damaged. Lost strata get a warning.

        Notes
        -----
        Each row must pass `schemas.sample_schema`, and the rows together must be those that
        `design_n`, `design_call` and `design_steps` have recorded.

        Examples
        --------
        >>> sample = pd.DataFrame({"x": [1, 2, 3, 4]}).pips.select("x", 2, random_state=1)
        >>> sample.head(1).pips.validate()
        Traceback (most recent call last):
        pandas_pips.errors.FrameError: Sampled units are missing from 1 stratum...
        """
        forget_samples()
        read_sample(self._frame).validate()
        return self._frame.copy()
