"""A selection method: a scheme, and what it promises."""

from dataclasses import dataclass
from enum import Enum

from .scheme import Batch, Reserving, Scheme


@dataclass(frozen=True)
class Promise:
    """What a kind of method promises about π and n. The kinds are listed below."""

    uses_size: bool = True
    #: Whether units with n·x/Σx ≥ 1 are first set aside as certain.
    caps: bool = True
    #: Whether π is exactly n·x/Σx for the others.
    proportional: bool = True
    #: Whether the reported π is the procedure's own, rather than a target.
    exact_inclusion: bool = True
    fixed_size: bool = True
    replacement: bool = False
    #: Whether a unit that can be drawn again is so as seldom as its expectation allows.
    fewest_repeats: bool = False


#: n units, with π = n·x/Σx.
PIPS = Promise()
#: π = n·x/Σx, and n is the expected size.
PIPS_ON_AVERAGE = Promise(fixed_size=False)
#: n units, with a known π that is close to n·x/Σx.
NEAR_PIPS = Promise(proportional=False)
#: n units, with an unknown π that is close to n·x/Σx.
TARGETED = Promise(proportional=False, exact_inclusion=False)
#: n units, each drawn in proportion to size from those that are left.
PPS_DRAWS = Promise(caps=False, proportional=False)
#: n draws that may repeat a unit, which is drawn n·x/Σx times on average.
PPS_REPEATS = Promise(caps=False, proportional=False, replacement=True)
#: n hits, of which a unit gets n·x/Σx rounded up or down.
PPS_HITS = Promise(caps=False, proportional=False, replacement=True, fewest_repeats=True)
#: n units, with equal π.
EQUAL = Promise(uses_size=False, caps=False, proportional=False)
#: Equal π, and about n units.
EQUAL_ON_AVERAGE = Promise(uses_size=False, caps=False, proportional=False, fixed_size=False)
#: n draws that may repeat a unit, with equal chances.
EQUAL_REPEATS = Promise(uses_size=False, caps=False, proportional=False, replacement=True)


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
    """The defaults describe a fixed-size πPS method with exact π_ij."""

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

    def on(self, batch: Batch) -> Scheme:
        return self.scheme(batch, self)

    @property
    def needs_size(self) -> bool:
        return self.promise.uses_size and not self.size_optional

    @property
    def columns(self) -> tuple[str, ...]:
        """The options that name columns which it cannot do without."""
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
        """Whether differences between neighbours in draw order measure the variance."""
        return self.order in (Order.SHUFFLED, Order.SPREADING)
