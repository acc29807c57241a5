"""Verify the stages of a table against what their calls recorded, and against each other."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...errors import counted, listing, warn
from ...frames.labels import trimmed_keys
from ...numerics.arrays import IntArray, positions_by_key, ranks
from .. import columns as col
from ..calls.call import LABELS_MODULUS, CallRecord
from ..checksums import Match, checksum, label_hashes, match
from ..columns import RESTORE
from .stored_stage import StoredStage


@dataclass(frozen=True)
class _RecordedStrata:
    """The strata of one stage that bear one record."""

    stage: StoredStage
    strata: IntArray
    call: CallRecord


def verify_calls(stages: list[StoredStage]) -> bool:
    """Warn of lost strata or rows, changed weights and shared random numbers.

    Return whether the sample is still whole.
    """
    by_id, by_record = defaultdict(list), defaultdict(list)
    for stage in stages:
        call_of, calls = stage.calls
        for number, strata in positions_by_key(call_of):
            if (call := calls[number]) is not None:
                by_id[call.id].append(part := _RecordedStrata(stage, strata, call))
                by_record[call].append(part)
    # A lost stratum is lost at every stage, and once is enough to say so.
    whole = all(_has_all_strata(parts, stages) for parts in by_id.values())
    for call, parts in by_record.items():
        _check_weights(call, parts)
    _check_independence(stages)
    for stage in stages:
        if stage.filtered and (call := stage.calls.distinct[0]) is not None:
            warn(
                f"{call.units - stage.count[0]:,} of the file's {call.units:,} rows are gone. Its "
                "replicate weights need no others, so estimates are those of where= for the rows "
                f"that are left. Pass where= on the whole file, or drop {col.CALL!r} to accept "
                "these as all."
            )
    return whole and not any(stage.filtered for stage in stages)


def _has_all_strata(parts: list[_RecordedStrata], stages: list[StoredStage]) -> bool:
    """Return whether all strata of one call are present, and warn if they are not."""
    call = min((part.call for part in parts), key=lambda call: call.strata)
    texts = [part.stage.texts[h] for part in parts for h in part.strata]
    lost = call.strata - len(texts)
    if lost <= 0 or _were_redrawn(call, texts, stages, parts[0].stage.depth):
        return True
    # Replicates and adjustments keep their own checksums, which would still show the loss.
    table, accept = parts[0].stage.table, ""
    prefixes = list(dict.fromkeys(stage.prefix for stage in stages))
    if not table.has(col.REPLICATES) and not any(table.has(p + col.ADJUSTED) for p in prefixes):
        columns = " and ".join(repr(prefix + col.CALL) for prefix in prefixes)
        accept = f", or drop {columns} to accept these as all"
    warn(
        f"{lost:,} of the sample's {call.strata:,} strata {'is' if lost == 1 else 'are'} missing, "
        f"so it covers only {listing(map(repr, texts), len(texts))}. dropna() and an inner "
        'merge can lose strata: use dropna(subset=...) and how="left". To estimate for some '
        f"strata, pass where= on the whole sample{accept}."
    )
    return False


def _were_redrawn(
    call: CallRecord, texts: list[str], stages: list[StoredStage], depth: int
) -> bool:
    """Return whether the strata that are missing from a call's sample are there from other calls.

    `texts` label the strata that it still has. Its record holds the sum of all its labels' hashes,
    so the missing ones must be one of the other strata of that `depth`, or all of them.
    """
    others = {text for stage in stages if stage.depth == depth for text in stage.texts} - set(texts)
    hashes = label_hashes(others)
    lacking = (call.labels - int(label_hashes(texts).sum())) % LABELS_MODULUS
    return bool(others) and (lacking in hashes or lacking == hashes.sum() % LABELS_MODULUS)


def _check_weights(call: CallRecord, parts: list[_RecordedStrata]) -> None:
    """Warn if the weights of a call's units no longer give its checksum.

    Nothing can be said if some units are absent.
    """
    if sum(part.stage.count[part.strata].sum() for part in parts) != call.units:
        return
    total, weights = 0.0, []
    for part in parts:
        stage = part.stage
        if (weight := stage.unit_weights()) is None:
            return
        units = np.isin(stage.stratum, part.strata, kind="table")
        total += checksum(weight[units], (ranks(stage.count) + 1)[units])
        weights.append(stage.weight if units.all() else stage.weight[units[stage.unit]])
    # Rounding is judged on the rows' own weights, of which a unit may have many.
    values = weights[0] if len(weights) == 1 else np.concatenate(weights)
    gap = (total / call.weights - 1) * values.sum() if call.weights else total
    if (found := match(gap, values)) is not Match.SAME:
        prefix = parts[0].stage.prefix
        how = f"has been changed since it was written, or else '{prefix}{col.CALL}' has"
        if found is Match.ROUNDED:
            how = "seems to have been rounded since it was written, or changed in a few rows"
        warn(
            f"'{prefix}{col.WEIGHT}' {how}. The weights are used as they are. {RESTORE} To change "
            "weights, use adjust_weights, adjust_nonresponse or calibrate."
        )


def _check_independence(stages: list[StoredStage]) -> None:
    """Warn of strata that two calls drew from the same seed under the same label.

    A stratum's random numbers come from its seed and its labels, without their columns' names. So
    region=1 and size=1 would share them. One call alone cannot have that fault.
    """
    first = [stage for stage in stages if stage.parent is None]
    calls = {call for stage in first for call in stage.calls.distinct}
    if len(calls) == 1 and None not in calls:
        return
    keys = [key for stage in first for key in _stream_keys(stage)]
    if len(set(keys)) == len(keys):
        return
    sharing = defaultdict(list)
    for stage in stages:
        random = np.bincount(stage.stratum, ~stage.certain()) > 0
        for h, (key, seed) in enumerate(zip(_stream_keys(stage), stage.seeds(), strict=True)):
            if seed and random[h]:
                sharing[stage.depth, seed, key].append(stage.texts[h])
    if alike := [" and ".join(map(repr, texts)) for texts in sharing.values() if len(texts) > 1]:
        warn(
            f"Strata with like labels were drawn with one seed, and so from the same random "
            f"numbers, in {counted(len(alike), 'case')}: {listing(alike, len(alike))}. The "
            "variance takes them as independent, and can be far too small. Select each part, at "
            "every stage, with a random_state of its own."
        )


def _stream_keys(stage: StoredStage) -> list[str]:
    """Return the text that seeded each stratum's random numbers."""
    return trimmed_keys(stage.strata.keys)
