"""Keyed random numbers: SplitMix64, one stream for each seed, stage, stratum and purpose.

Every sample ever drawn depends on the constants and the hashing here. They must not change.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from .arrays import FloatArray, IntArray, KeyArray

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def splitmix64(state: KeyArray, counter: IntArray) -> KeyArray:
    """Return output number `counter` (from 0) of SplitMix64 seeded with `state`."""
    word: KeyArray = state + (counter.astype(np.uint64) + np.uint64(1)) * _GAMMA
    word ^= word >> np.uint64(30)
    word *= np.uint64(0xBF58476D1CE4E5B9)
    word ^= word >> np.uint64(27)
    word *= np.uint64(0x94D049BB133111EB)
    word ^= word >> np.uint64(31)
    return word


def text_keys(texts: Iterable[str]) -> KeyArray:
    """Return the 64-bit BLAKE2b digest of each text."""
    empty, digests = blake2b(digest_size=8), []
    for text in texts:
        hasher = empty.copy()  # twice as quick as a new one
        hasher.update(text.encode("utf-8", "surrogatepass"))
        digests.append(hasher.digest())
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


@dataclass(frozen=True)
class Streams:
    """Independent streams of uniforms, one for each key, read by position."""

    keys: KeyArray

    @classmethod
    def seeded(cls, seed: int, stage: int, labels: KeyArray) -> "Streams":
        """Return one stream for each hashed stratum label."""
        return cls(labels).branch(f"seed {seed} stage {stage}")

    def __getitem__(self, rows: IntArray | slice) -> "Streams":
        """Return some of the streams."""
        return Streams(self.keys[rows])

    def branch(self, purpose: str) -> "Streams":
        """Return new streams for a purpose.

        They are independent of these, and of other purposes'.
        """
        return Streams(splitmix64(self.keys ^ text_keys([purpose]), np.zeros(1, dtype=np.int64)))

    def replicates(self, numbers: IntArray) -> "Streams":
        """Return a copy of the streams for each replicate number, all independent of each other.

        The streams of the first replicate come first.
        """
        return Streams(splitmix64(self.branch("replicate").keys, numbers[:, None]).ravel())

    def at(self, rows: IntArray, counter: IntArray) -> FloatArray:
        """Return uniform number `counter` of the streams `rows`; never 0 and never 1."""
        word = splitmix64(self.keys[rows], counter) >> np.uint64(12)
        return (word.view(np.int64) + 0.5) * 2.0**-52

    def uniform(self, count: int) -> FloatArray:
        """Return the first `count` uniforms of every stream, as (streams, count)."""
        return self.at(np.arange(len(self.keys))[:, None], np.arange(count))
