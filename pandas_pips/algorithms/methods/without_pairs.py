"""What the balanced and the spatial methods share: their π_ij are unknown."""

import numpy as np

from ...numerics.arrays import FloatArray, chunks
from ...numerics.streams import Streams, text_keys
from ..scheme import Scheme

#: A variance is simulated from about this many units in all, and from 100 to 2,000 samples.
_SIMULATED_UNITS = 2_000_000


class WithoutPairs(Scheme):
    padded = True

    def joint_cost(self) -> FloatArray:
        return np.full(self.strata, np.inf)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        """No formula comes close for these designs, so draw seeded samples."""
        reps = int(np.clip(_SIMULATED_UNITS / self.size.size, 100, 2_000))
        value, squares = self.centred(y), np.zeros(self.strata)
        for part in chunks(reps * self.strata, self.width, 1 << 18):
            number = np.arange(part.start, part.stop)
            rows = number % self.strata
            stream, unit = self.draw(rows, Streams(text_keys(["variance"])).replicates(number))
            error = np.bincount(stream, value[rows[stream], unit])
            squares += np.bincount(rows, error**2, self.strata)
        return squares / reps
