"""Find the strata and units that two waves have in common, stage by stage."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...algorithms.method import Pairs
from ...errors import FrameError, counted, listing, warn
from ...frames.groups import Labels, common_codes
from ...numerics.arrays import (
    BoolArray,
    IntArray,
    first_positions,
    offsets,
    positions_by_key,
    ranks,
)
from ...stored import columns as col
from ...stored.stages.masters import method_of
from .links import Link
from .shared_units import StageOverlap, WaveStage
from .wave import HowDrawn, Wave, WaveLevel, joined


def matched_stages(
    old: Wave, new: Wave, skipped: set[str], has_fpc: bool, collapse: bool
) -> list[StageOverlap]:
    """Return the two waves' strata and units at each stage, matched with each other.

    The first-stage strata in `skipped` are marked as not wanted. Without `has_fpc`, all random
    units count as drawn with replacement. With `collapse`, collapsed strata are joined.
    """
    waves, result, link = (old, new), [], Link.of(old, new)
    link.require()
    # Each row's unit at the stage before, numbered alike in both waves.
    parents = [np.zeros(len(wave.sample.table), dtype=np.int64) for wave in waves]
    for depth in range(1, max(old.depth, new.depth) + 1):
        levels = [wave.level(depth) for wave in waves]
        # A later stage's stratum is known by its earlier unit and its own labels, not by the draw.
        key_code, keys = pd.factorize(
            np.array(levels[0].stage_keys + levels[1].stage_keys, dtype=object)
        )
        # `above` is that earlier unit, for the old wave's strata and then the new one's.
        above = np.concatenate(
            [p[level.stratum_row] for p, level in zip(parents, levels, strict=True)]
        )
        codes, distinct = pd.factorize(above * len(keys) + key_code)
        strata = np.split(codes, [len(levels[0].count)])
        first = first_positions(codes, len(distinct))
        texts = pd.Index(levels[0].texts + levels[1].texts, dtype=object)[first]
        coordinated = pd.Index(keys).isin(link.coordinated if depth == 1 else [])[key_code[first]]
        units, known = _unit_codes(levels, strata, len(distinct), depth)
        if depth == 1:
            _warn_of_moved_units(levels, units)
        sides = [
            _wave_stage(levels[k], strata[k], units[k], units[1 - k], has_fpc) for k in range(2)
        ]
        sides = [_with_apart(sides[k], sides[1 - k], known) for k in range(2)]
        for parent, side, code in zip(parents, sides, units, strict=True):
            parent[side.rows] = code[side.unit]
        wanted = ~texts.isin(skipped)
        unidentified = np.isin(np.arange(len(known)), np.intersect1d(strata[0], strata[1])) & ~known
        if unidentified.any() and _are_drawn_apart(levels):
            unidentified[:] = False
        describe = partial(_describe, texts)
        overlap = StageOverlap(sides[0], sides[1], wanted, coordinated, unidentified, describe)
        result.append(_collapsed(overlap, levels, strata) if collapse and depth == 1 else overlap)
    return result


def _warn_of_moved_units(levels: list[WaveLevel], units: list[IntArray]) -> None:
    """Warn of primary units that stay in the sample, but in another stratum.

    `units` are each wave's codes, which differ between strata. A redraw gives such a unit a fresh
    chance, and so needs no warning. Nor do identifiers that start again in each stratum.
    """
    records = (r for level in levels for stored in level.stored for r in stored.methods.distinct)
    if not all(way.declared or way.by_prn for way in map(HowDrawn.of, records)):
        return
    if (identifier := _identifiers(levels)) is None:
        return
    old, new = np.split(identifier, [len(units[0])])
    if any(len(np.unique(wave)) < len(wave) for wave in (old, new)):
        return
    _, i, j = np.intersect1d(old, new, return_indices=True)
    is_random = ~joined([stage.certain for stage in levels[0].stages], bool)[i]
    is_random &= ~joined([stage.certain for stage in levels[1].stages], bool)[j]
    if moved := int((is_random & (units[0][i] != units[1][j]) & (old[i] >= 0)).sum()):
        warn(
            f"The waves have {counted(moved, 'unit')} in common whose stratum differs. Each counts "
            "as two units. In a domain that holds such units, the variance of a change is then too "
            "large, and that of an average too small. For a panel, declare both waves with the "
            "strata of its selection, merge the later classification into both, and pass it as "
            "by=. Otherwise, take the se of a change as an upper bound."
        )


def _are_drawn_apart(levels: list[WaveLevel]) -> bool:
    """Return whether two waves' stages were drawn independently, with different seeds.

    They then share units only by chance, which adds no covariance.

    A stage that took all its units is no draw, and shares them for certain.
    """
    stages = [stored for level in levels for stored in level.stored]
    ways = [HowDrawn.of(record) for stored in stages for record in stored.methods.distinct]
    if any(way.declared or way.by_prn or way.redraws for way in ways):
        return False
    if any(stage.certain.all() for level in levels for stage in level.stages):
        return False
    old, new = ({seed for stored in level.stored for seed in stored.seeds()} for level in levels)
    return not old & new


def _describe(texts: pd.Index, strata: BoolArray) -> str:
    """Name the strata in a mask, for a message."""
    names = list(map(repr, texts[strata]))
    return f"{counted(len(names), 'stratum', 'strata')}: {listing(names, len(names))}"


def _collapsed(
    overlap: StageOverlap, levels: list[WaveLevel], strata: list[IntArray]
) -> StageOverlap:
    """Return the overlap with the strata joined that either wave has collapsed.

    The units of joined strata count as drawn with replacement.
    """
    group = np.arange(len(overlap.wanted))
    for level, codes in zip(levels, strata, strict=True):
        label = Labels.read(level.table.subset(level.stratum_row), col.COLLAPSED, "column").codes
        for _, together in positions_by_key(label[label >= 0]):
            members = group[codes[label >= 0][together]]
            group[np.isin(group, members)] = members.min()
    several = np.bincount(group, np.maximum(*overlap.n) > 0)[group] > 1
    old, new = (
        replace(side, stratum=group[side.stratum], prob=side.prob * ~several[side.stratum])
        for side in (overlap.old, overlap.new)
    )
    return replace(overlap, old=old, new=new)


def _unit_codes(
    levels: list[WaveLevel], strata: list[IntArray], count: int, depth: int
) -> tuple[list[IntArray], BoolArray]:
    """Return a code for each unit of each wave, which is the same for the same unit.

    Also return a mask of the strata whose units could be identified. `strata` has each wave's codes
    of its strata, of which there are `count`.
    """
    stratum = np.concatenate(
        [np.repeat(codes, level.count) for codes, level in zip(strata, levels, strict=True)]
    )
    wave = np.repeat([0, 1], [level.count.sum() for level in levels])
    in_both = (np.bincount(strata[0], minlength=count) > 0) & (
        np.bincount(strata[1], minlength=count) > 0
    )
    label = _identifiers(levels)
    if label is None:
        label = _labels_without_identifier(levels, strata, count, stratum)
    known = in_both & (np.bincount(stratum, label < 0, count) == 0)
    if depth == 1 and (in_both & ~known).any():
        raise FrameError(
            "Nothing tells which units the waves share. Select both with unit= or cluster= and "
            "keep that column, or declare them with cluster=."
        )
    # Where units cannot be told, each is taken to be in one wave alone.
    label = np.where(known[stratum], label, label.max(initial=0) + 1 + np.arange(len(label)))
    codes = pd.factorize(stratum * (label.max(initial=0) + 1) + label)[0]
    if np.bincount(2 * codes + wave).max(initial=0) > 1:  # A unit that was hit twice is two units.
        hit = pd.Series(codes).groupby(2 * codes + wave).cumcount().to_numpy()
        codes = pd.factorize(codes * (hit.max() + 1) + hit)[0]
    return [codes[wave == 0], codes[wave == 1]], known


def _identifiers(levels: list[WaveLevel]) -> IntArray | None:
    """Return a code for each unit's identifier, with the old wave's units first.

    Equal identifiers get equal codes. A wave that recorded no identifying column borrows the other
    wave's, if it has that column. The result is None if either wave is left without one.
    """
    named = [level.identifiers for level in levels]
    labels = []
    for level, recorded, other in zip(levels, named, named[::-1], strict=True):
        names = [n for n in (*recorded, *other) if n is not None and level.table.has(n)]
        if not names or len(recorded) != 1:
            return None
        labels.append(level.labels(names[0]))
    for level, opposite, recorded, label in zip(levels, levels[::-1], named, labels, strict=True):
        # The other wave's clusters do not identify units that are single rows of those clusters.
        repeats = len(label.values) < len(label.codes)
        if recorded == {None} and repeats and opposite.has_clusters and not level.has_clusters:
            return None
    old, new, _ = common_codes(*labels)
    return np.concatenate([old, new])


def _labels_without_identifier(
    levels: list[WaveLevel], strata: list[IntArray], count: int, stratum: IntArray
) -> IntArray:
    """Return a number that tells each unit within its stratum, old wave first; or -1.

    Where both waves come from one master, it is the unit's position in that. Where a stratum holds
    the very same sample in both, it is the number of the unit's draw. `strata` has each wave's
    codes of its strata, out of `count`, and `stratum` is each unit's.
    """
    calls = np.full((2, count), "", dtype=object)
    for wave_calls, level, codes in zip(calls, levels, strata, strict=True):
        wave_calls[codes] = level.calls()
    same_sample = ((calls[0] == calls[1]) & (calls[0] != ""))[stratum]
    place = np.where(same_sample, np.concatenate([ranks(level.count) for level in levels]), -1)
    if _of_one_master(levels):
        position = np.concatenate([level.column(col.POSITION) for level in levels])
        place = np.where(np.isnan(position), place, position).astype(np.int64)
    return place


def _of_one_master(levels: list[WaveLevel]) -> bool:
    """Return whether both waves' first stages come from one master, by resize or rotate."""
    stages = [stored for level in levels for stored in level.stored]
    ids = [{call.id for s in level.stored for call in s.calls.distinct if call} for level in levels]
    is_same_call = ids[0] == ids[1] or not all(ids)  # The first release recorded no call.
    return is_same_call and all(
        stored.parent is None
        and record.method != col.DECLARED
        and method_of(record).continues
        and not record.redraws
        for stored in stages
        for record in stored.methods.distinct
    )


def _wave_stage(
    level: WaveLevel, strata: IntArray, codes: IntArray, other: IntArray, has_fpc: bool
) -> WaveStage:
    """Return one wave's side of an overlap. `codes` and `other` are the two waves' unit codes."""
    first = offsets(np.array([len(stage.prob) for stage in level.stages], dtype=np.int64))
    prob = joined([stage.prob for stage in level.stages], np.float64)
    partner = np.full(len(codes) + len(other), -1)
    partner[other] = np.arange(len(other))
    return WaveStage(
        rows=joined([stage.rows for stage in level.stages]),
        unit=joined(
            [stage.unit + offset for stage, offset in zip(level.stages, first, strict=True)]
        ),
        stratum=np.repeat(strata, level.count),
        prob=prob * (has_fpc & ~level.units_with_pairs(Pairs.REPLACEMENT)),
        certain=joined([stage.certain for stage in level.stages], bool),
        independent=level.units_with_pairs(Pairs.INDEPENDENT),
        partner=partner[codes],
        apart=np.zeros(len(codes), dtype=bool),
    )


def _with_apart(side: WaveStage, other: WaveStage, known: BoolArray) -> WaveStage:
    """Return one wave's units with `apart` filled in.

    It marks the units that the other wave cannot have drawn at random: those that are certain
    there, and those of the strata whose units cannot be identified (not `known`).
    """
    return replace(side, apart=~known[side.stratum] | np.append(other.certain, False)[side.partner])
