"""The kinds of replicate, by name. Each is a function from a design to deviations of weights."""

from collections.abc import Callable
from dataclasses import dataclass

from .bootstrap import bootstrap
from .generalized import generalized
from .jackknife import jackknife
from .pairs import brr, fay, jk2
from .replicate_design import Deviations, ReplicateDesign
from .sdr import sdr


@dataclass(frozen=True)
class ReplicateMethod:
    """A kind of replicate: how to make them, and the scale of those that a file brings."""

    make: Callable[[ReplicateDesign], Deviations]
    #: The scale of a file's replicates, from their number and Fay's ρ.
    scale: Callable[[int, float], float]
    #: Whether it has the correction 1 - π. If not, it holds all later variance too.
    has_fpc: bool = False
    #: Whether it opposes the units of a pair, or of a triplet.
    is_paired: bool = False

    @property
    def follows_order(self) -> bool:
        """Whether it compares neighbours in draw order, as all methods without 1 - π do."""
        return not self.has_fpc


REPLICATE_METHODS = {
    "generalized": ReplicateMethod(generalized, lambda count, rho: 1, has_fpc=True),
    "bootstrap": ReplicateMethod(bootstrap, lambda count, rho: 1 / count, has_fpc=True),
    "jackknife": ReplicateMethod(jackknife, lambda count, rho: (count - 1) / count, has_fpc=True),
    "jk2": ReplicateMethod(jk2, lambda count, rho: 1, is_paired=True),
    "brr": ReplicateMethod(brr, lambda count, rho: 1 / count, is_paired=True),
    "fay": ReplicateMethod(fay, lambda count, rho: 1 / (count * (1 - rho) ** 2), is_paired=True),
    "sdr": ReplicateMethod(sdr, lambda count, rho: 4 / count),
}
