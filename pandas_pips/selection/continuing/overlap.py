"""Draw a new design's sample so that it keeps as much of an old master's as it can."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, shown, warn
from ...frames.groups import Labels, common_codes, refuse_blanks
from ...frames.table import Table
from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    inverse_permutation,
    offsets,
    ranks,
    stable_order,
)
from ...numerics.padding import padded_rows
from ...numerics.streams import Streams, text_keys
from ...numerics.tolerances import ROUNDING
from ...population.stratified import StratifiedDesign
from ...population.units import Population
from ...stored import columns as col
from ...stored.stages.masters import Master, method_of
from ...stored.stages.reading import read_design
from ..arguments import DesignArguments
from ..draw import Selection, Selector, plain_draw
from .keyfitz import Redraw, RetentionProbs
from .retention import is_sampford_in_random_order, retention
from .stratum_keys import lasting_keys
from .window import Window, last_masters

#: Most units, old and new together, of a stratum that is redrawn.
UNIT_LIMIT = 1_000_000
#: Most units times old draws.
WORK_LIMIT = 1_000_000_000
#: Strata are redrawn in batches of about this many units.
_UNITS_AT_ONCE = 1 << 15
_METHODS = 'It works with "rejective" and its default reject_with=, "sampford" and "srs".'


@dataclass(frozen=True)
class _OldUnits:
    """The old master's units, in the strata that the new frame has too."""

    stratum: IntArray  # as the new design numbers them
    match: IntArray  # the same unit in the new design, or -1
    retained: FloatArray  # π*
    selected: BoolArray
    place: IntArray  # in the sample's random order; -1 if there is none
    position: IntArray  # in its old stratum
    turn: IntArray  # in the retained order, from the sample's first unit on; -1 if there is none


def selector(design: StratifiedDesign, arguments: DesignArguments, depth: int) -> Selector:
    """Return the function that draws the sample: afresh, or so as to keep `overlap_with=`."""
    old = arguments.options.get("overlap_with")
    return plain_draw if old is None else OverlapDraw(old, design, arguments, depth).draw


class OverlapDraw:
    """An old master whose units have been matched with those of a new design."""

    def __init__(
        self, old: object, design: StratifiedDesign, arguments: DesignArguments, depth: int
    ) -> None:
        """Read the `old` master of stage `depth`, and match its units with the design's."""
        identifier = arguments.info()["unit"]
        if identifier is None:
            raise DesignError("overlap_with= matches units by identifier. Pass unit= or cluster=.")
        if not is_sampford_in_random_order(design.method):
            raise DesignError(f"overlap_with= cannot be exact under that reject_with=. {_METHODS}")
        masters = _read_masters(old, depth)
        populations = [master.population for master in masters]
        self.keys, *old_keys = lasting_keys(depth, design.population, *populations)
        self.redraws = max(master.record.redraws for master in masters) + 1
        strata = (pd.Index(self.keys).get_indexer(stratum_keys) for stratum_keys in old_keys)
        parts = [
            vars(_old_units(master, new_strata, design.population, identifier))
            for master, new_strata in zip(masters, strata, strict=True)
        ]
        self.old = _OldUnits(**{k: np.concatenate([part[k] for part in parts]) for k in parts[0]})
        # When all the units above have been replaced, a fresh sample is what was meant.
        if not (self.old.match >= 0).any() and (depth == 1 or len(self.old.match)):
            warn(
                "No unit of overlap_with= is in the same stratum of this frame, so this is a fresh "
                f"sample. Check that the strata and {shown(identifier)} have the same labels."
            )

    def draw(self, design: StratifiedDesign, seed: int, stage: int, keep: str) -> Selection:
        """Draw the new sample so that it keeps old units, and mark those that it kept.

        It takes the place of `plain_draw`, and so has the same arguments. `keep` plays no part
        here.
        """
        streams = Streams.seeded(seed, stage, text_keys(self.keys)).branch(f"redraw {self.redraws}")
        keeps_old_order = np.zeros(len(design.n), dtype=bool)
        if stage > 1:
            keeps_old_order = _unchanged_strata(design, self.old)
        order = _retained_order(design, self.old, streams, keeps_old_order)
        if design.method.continues:  # The first n units are the sample, and the rest its reserve.
            drawn = Selection.from_order(design, order)
        else:
            drawn = Selection(design.with_aside(np.sort(order)))
        in_old_sample = np.zeros(len(design.set_aside), dtype=bool)
        in_old_sample[self.old.match[self.old.selected & (self.old.match >= 0)]] = True
        return replace(drawn, redraws=self.redraws, in_old_sample=in_old_sample)


def _read_masters(old: object, depth: int) -> list[Master]:
    """Return the masters in `overlap_with=`, and refuse one that cannot be redrawn exactly."""
    if not isinstance(old, pd.DataFrame):
        raise DesignError('overlap_with= takes the old master, as select(keep="all") gave it.')
    design = read_design(Table(old))
    if any(stage.depth != depth for stage in design.last_stages):
        raise DesignError(
            "overlap_with= takes the first stage's master, from before subsample."
            if depth == 1
            else f'overlap_with= takes the master of stage {depth}, from subsample(keep="all").'
        )
    masters = last_masters(design)
    for master in masters:
        if not is_sampford_in_random_order(method_of(master.record)):
            how = master.record.info.get("reject_with", master.record.method)
            raise DesignError(
                f"overlap_with= cannot be exact for a master that {how!r} drew. {_METHODS} Select "
                "a fresh sample."
            )
    return masters


def _old_units(
    master: Master, strata: IntArray, new: Population, identifier: Hashable
) -> _OldUnits:
    """Return what the redraw needs of one master's units.

    `strata` has the new design's number for each of the master's strata, or -1 for one that is
    gone.
    """
    old, draw = master.population, master.per_unit(col.DRAW)
    place, turn = np.full((2, len(draw)), -1)
    if method_of(master.record).continues:
        window = Window.of(master)
        design, place[window.units()] = window.design, ranks(window.length)
        if master.depth > 1:
            turn[window.units_of(window.reserve, window.retained)] = ranks(window.retained)
    else:
        design = master.design()
    stratum = strata[old.stratum]
    match = _match_units(master, stratum, new, identifier)
    retained = retention(design).prob
    every = _OldUnits(stratum, match, retained, draw > 0, place, ranks(old.count), turn)
    return _OldUnits(**{name: values[stratum >= 0] for name, values in vars(every).items()})


def _match_units(master: Master, stratum: IntArray, new: Population, name: Hashable) -> IntArray:
    """Return each old unit's number in the new population, or -1 if it is not there.

    `stratum` is each old unit's stratum in the new design, and `name` the new identifier.
    """
    old = master.population
    known = [
        n for n in (master.record.info.get("unit"), name) if n is not None and old.table.has(n)
    ]
    if not known:
        raise FrameError(f"The master in overlap_with= has no identifier. Give it {shown(name)}.")
    units = old.table.subset(old.row)
    labels = Labels.read(units, known[0], "unit")
    refuse_blanks(units, labels)
    before, now, codes = common_codes(labels, Labels.read(new.table.subset(new.row), name, "unit"))
    units.refuse(
        pd.Index(old.stratum * codes + before).duplicated(),
        f"{shown(known[0])} does not tell the units of overlap_with= apart",
        "Name an identifier that each unit of a stratum has to itself.",
    )
    keys = pd.Index(new.stratum * codes + now)
    first = np.flatnonzero(~keys.duplicated())
    return np.append(first, -1)[keys[first].get_indexer(stratum * codes + before)]


def _unchanged_strata(design: StratifiedDesign, old: _OldUnits) -> BoolArray:
    """Return a mask of the strata whose π* are unchanged, so that their old order is still valid.

    Keeping it whole keeps units that have just left from coming back before their turn.
    """
    new, strata = retention(design), len(design.n)
    changed = np.abs(old.retained - np.append(new.prob, 0)[old.match]) > ROUNDING
    in_order = np.bincount(old.stratum, old.turn >= 0, strata) == new.n_star
    return in_order & (np.bincount(old.stratum, changed, strata) == 0) & design.method.continues


def _retained_order(
    design: StratifiedDesign, old: _OldUnits, streams: Streams, kept: BoolArray
) -> IntArray:
    """Return the new retained units in their order, stratum by stratum.

    The strata in the mask `kept` have their old order. The others are redrawn by Keyfitz's rule, in
    batches.
    """
    population, new = design.population, retention(design)
    # Lay each stratum out as its new units, and then those that are gone. `column` is where each
    # old unit stands in that layout, and `unit` is which new unit stands at each place.
    gone = np.flatnonzero(old.match < 0)
    stratum = np.concatenate([population.stratum, old.stratum[gone]])
    unit = stable_order(stratum)
    column = old.match.copy()
    column[gone] = len(population.stratum) + np.arange(len(gone))
    column, count = inverse_permutation(unit)[column], np.bincount(stratum)
    old_prob = np.zeros(len(unit))
    new_prob = np.append(new.prob, np.zeros(len(gone)))[unit]
    old_prob[column] = old.retained
    old_n_star = np.rint(np.bincount(old.stratum, old.retained, len(count))).astype(np.int64)
    sample, length = _old_sample(old, len(count), streams.branch("old order"))
    _refuse_too_large(population, count, length)
    as_before = np.flatnonzero(kept[old.stratum] & (old.turn >= 0))
    start = offsets(length)
    found = [old.match[as_before[stable_order(old.turn[as_before])]]]
    for rows in padded_rows(count, np.flatnonzero((new.n_star > 0) & ~kept), _UNITS_AT_ONCE):
        strata, draw = rows.groups, np.arange(length[rows.groups].max())
        old_columns = np.append(column[sample], 0).take(start[strata, None] + draw, mode="clip")
        order = Redraw(
            RetentionProbs(rows.of(old_prob), old_n_star[strata]),
            RetentionProbs(rows.of(new_prob), new.n_star[strata]),
            np.where(draw < length[strata, None], old_columns - rows.first[:, None], -1),
            streams[strata],
        ).order()
        found.append(unit[(rows.first[:, None] + order)[order >= 0]])
    order = np.concatenate(found)
    return order[stable_order(population.stratum[order])]


def _old_sample(old: _OldUnits, strata: int, streams: Streams) -> tuple[IntArray, IntArray]:
    """Return the old units that were drawn at random, in order, and their number by stratum."""
    units = np.flatnonzero(old.selected & (old.retained > 0))
    # A Sampford sample is listed in the frame's order, so it needs a random one.
    ticket = streams.at(old.stratum[units], old.position[units])
    units = units[np.lexsort((ticket, old.place[units], old.stratum[units]))]
    return units, np.bincount(old.stratum[units], minlength=strata)


def _refuse_too_large(population: Population, count: IntArray, length: IntArray) -> None:
    """Refuse strata with too many units, or too many units times old draws."""
    population.strata.refuse(
        (count > UNIT_LIMIT) | (count * length > WORK_LIMIT),
        f"overlap_with= passes its limit of {UNIT_LIMIT:,} units, or {WORK_LIMIT:,} units × draws,",
        'Select a fresh sample, or coordinate later ones by method="pareto" with prn=.',
    )
