"""Tell from their first stages whether two waves were drawn together, or independently."""

from dataclasses import dataclass
from itertools import product

from ...errors import FrameError
from .wave import Wave

LINKED = (
    "Both waves must come from one master, by resize, rotate or overlap_with=, or share their "
    "prn=. For separate samples, pass independent=True."
)
DIFFERENT_STRATA = (
    "The waves have different strata. If one has lost some, restore their rows, or keep only the "
    f"strata that both have. {LINKED}"
)


@dataclass(frozen=True)
class Link:
    """The keys of the first-stage strata that both waves have, by how they were drawn."""

    #: Drawn so as to keep units: by a redraw, or on permanent numbers.
    coordinated: set[str]
    #: Drawn from the same random numbers, or declared.
    alike: set[str]
    #: Drawn with different seeds.
    apart: set[str]

    @classmethod
    def of(cls, *waves: Wave) -> "Link":
        """Sort the strata that two waves share by how they were drawn."""
        link = cls(set(), set(), set())
        for (one, strata), (other, others) in product(*(w.first_draws.items() for w in waves)):
            if one.declared or other.declared:
                kind = link.alike
            elif (one.by_prn and other.by_prn) or one.redraws != other.redraws:
                kind = link.coordinated
            else:
                kind = link.alike if one.seed == other.seed else link.apart
            kind |= strata & others
        return link

    def require(self) -> None:
        """Refuse waves that were drawn with different seeds, or have no stratum in common."""
        if self.apart:
            raise FrameError(f"The waves were drawn with different seeds. {LINKED}")
        if not self.coordinated | self.alike:
            raise FrameError(DIFFERENT_STRATA)


def are_linked(old: Wave, new: Wave, independent: bool | None) -> bool:
    """Return whether two waves were drawn together, so that their estimates are correlated.

    `independent` is the user's word on that. Without it, samples that leave any doubt are refused.
    """
    link = Link.of(old, new)
    drawn_here = not (old.declared or new.declared)
    if independent:
        if drawn_here and link.alike and not link.apart:
            raise FrameError(
                "independent=True does not fit waves that were drawn with one seed in the same "
                "strata, and so from the same random numbers. Leave independent= out."
            )
        return False
    if independent is False or link.coordinated or link.alike:
        link.require()
        return True
    records = [r for w in (old, new) for stored in w.sample.stored for r in stored.methods.distinct]
    by_prn = all(any(way.by_prn for way in wave.first_draws) for wave in (old, new))
    if by_prn or any(record.redraws for record in records):
        raise FrameError(
            "The waves differ in their seeds or strata, but overlap_with= or prn= may have linked "
            "them all the same. If not, pass independent=True. Linked waves need the same strata "
            "and, at the first stage, the same random_state."
        )
    if link.apart and old.seeds_within_certainties & new.seeds_within_certainties:
        raise FrameError(
            "The first stages were drawn with different seeds, but a later stage with the same, "
            "so both waves may hold the same units within their certainty units. Use one "
            "random_state for linked waves, and different ones at every stage for independent ones."
        )
    return False
