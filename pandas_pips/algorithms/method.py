"""A selection method: a scheme, and what it promises."""

from dataclasses import dataclass
from enum import Enum

from .promise import PIPS, Promise
from .scheme import Reserving, Scheme


class Pairs(Enum):
    """How π_ij follow from a sample's own weights, if they do."""

    GENERAL = "they do not"
    EQUAL = "as in simple random sampling"
    INDEPENDENT = "π_i·π_j"
    REPLACEMENT = "from independent draws"


class Order(Enum):
    """The part that the order of the frame plays."""

    NONE = "none, but the sample may be listed in it"
    SHUFFLED = "none, and the sample is listed at random"
    DEFINING = "the design depends on it"
    SPREADING = "the design spreads the sample along it"


@dataclass(frozen=True)
class JointRange:
    """Where a method has exact π_ij."""

    in_words: str
    #: Whether they are known and quick on every frame, so that `joint_cost` is always 0.
    everywhere: bool = False


ANY_SIZE = JointRange("any N and n", everywhere=True)
CLOSED_FORM = JointRange("closed form", everywhere=True)
SOME_ZERO = JointRange("yes; some can be 0", everywhere=True)
NO_JOINT = JointRange("none")


@dataclass(frozen=True)
class Method:
    """A selection method as users know it: its scheme, its promises and its options.

    The defaults describe a fixed-size πPS method with exact π_ij.
    """

    scheme: type[Scheme]
    description: str
    promise: Promise = PIPS
    joint: JointRange = ANY_SIZE
    pairs: Pairs = Pairs.GENERAL
    order: Order = Order.NONE
    #: The default variance estimator. Yates–Grundy gives way to Deville without usable π_ij.
    estimator: str = "yates_grundy"
    options: tuple[str, ...] = ()
    #: Whether it draws with equal probabilities when it is given no size.
    size_optional: bool = False
    #: The method that does a part of the work, where there is one.
    inner: "Method | None" = None

    @property
    def needs_size(self) -> bool:
        """Whether `size=` must be given."""
        return self.promise.uses_size and not self.size_optional

    @property
    def columns(self) -> tuple[str, ...]:
        """The options that it requires, each of which names columns of the frame."""
        return tuple(option for option in self.options if option in ("balance", "spread"))

    @property
    def continues(self) -> bool:
        """Whether it keeps a reserve, from which its sample can grow and rotate."""
        return issubclass(self.scheme, Reserving)

    @property
    def ordered(self) -> bool:
        """Whether the order of the frame is part of the design."""
        if self.inner is not None:
            return self.inner.ordered
        return self.order in (Order.DEFINING, Order.SPREADING)

    @property
    def differences_hold(self) -> bool:
        """Whether the successive-difference estimator of variance suits its order of draws."""
        return self.order in (Order.SHUFFLED, Order.SPREADING)
