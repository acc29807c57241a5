"""What the balanced and the spatial methods share: their π_ij are unknown."""

import numpy as np

from ...numerics.arrays import FloatArray, chunks
from ...numerics.streams import Streams, text_keys
from ..scheme import Scheme

#: A variance is simulated from about this many units in all, and from 100 to 2,000 samples.
_SIMULATED_UNITS = 2_000_000


class WithoutPairs(Scheme):
    """A scheme whose π_ij are unknown."""

    padded = True

    def joint_cost(self) -> FloatArray:
        """Return infinity, since the π_ij are unknown."""
        return np.full(self.n_strata, np.inf)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's variance over seeded samples, since no formula comes close."""
        reps = int(np.clip(_SIMULATED_UNITS / self.size.size, 100, 2_000))
        value, squares = self.centred_expanded(y), np.zeros(self.n_strata)
        for part in chunks(reps * self.n_strata, self.width, 1 << 18):
            number = np.arange(part.start, part.stop)
            rows = number % self.n_strata
            stream, unit = self.draw(rows, Streams(text_keys(["variance"])).replicates(number))
            error = np.bincount(stream, value[rows[stream], unit])
            squares += np.bincount(rows, error**2, self.n_strata)
        return squares / reps
