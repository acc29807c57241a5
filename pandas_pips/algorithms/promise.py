"""What a kind of method promises about π and n."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Promise:
    """What a method guarantees about the inclusion probabilities and the sample size."""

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
