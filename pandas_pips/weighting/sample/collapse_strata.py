"""Choose the strata that are joined for the variance, and record them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.method import Pairs
from ...errors import DesignError, FrameError, listing, shown, warn
from ...frames.groups import Groups, Labels
from ...frames.labels import key_shown, label_key, label_order, write_pairs
from ...stored import columns as col
from ...stored.replicate_weights import refuse_replicates
from ...stored.stages.stored_stage import StoredStage
from ...variance.stage import Stage
from .sample import Sample


def collapse_strata(frame: pd.DataFrame, groups: object) -> pd.DataFrame:
    """Return the sample with `design_collapsed`, which names each row's group of strata.

    `groups` is a column, a mapping, or None to join each lonely stratum with a neighbour.
    """
    sample = Sample(frame)
    refuse_replicates(sample.table, "collapse_strata")
    table = sample.table
    named = np.full(len(sample.table), "", dtype=object)
    first = [
        (s, stage)
        for s, stage in zip(sample.stored, sample.drawn_stages, strict=True)
        if s.parent is None
    ]
    if isinstance(groups, Mapping | pd.Series):
        groups = _read_mapping(groups, [key for stored, _ in first for key in stored.strata.keys])
    for stored, stage in first:
        if groups is None:
            names = _with_neighbours(stored, stage)
        elif isinstance(groups, dict):
            keys_and_texts = zip(stored.strata.keys, stored.texts, strict=True)
            names = [groups.get(key, text) for key, text in keys_and_texts]
        else:
            names = _from_column(stored, groups)
        of_stratum = dict(zip(stored.texts, names, strict=True))
        # A master's other rows get their stratum's group too, as they may be drawn later.
        labels = Labels.read(stored.listed, stored.prefix + col.STRATUM, "column")
        by_label = np.array(
            [of_stratum.get(text, text) for text in [*labels.texts, ""]], dtype=object
        )
        named[np.searchsorted(table.positions(), stored.listed.positions())] = by_label[
            labels.codes
        ]
    codes, texts = pd.factorize(named)
    result = table.to_frame(without=[table.header.find(col.COLLAPSED)])
    return col.with_columns(result, {col.COLLAPSED: col.text_column(texts.tolist(), codes)})


def _read_mapping(groups: Mapping[Any, Any] | pd.Series, keys: list[str]) -> dict[str, str]:
    """Return the name of each stratum's group by the stratum's key, and refuse unknown strata."""
    named = {
        label_key(k): write_pairs({"group": v}) for k, v in groups.items() if pd.isna(v) is not True
    }
    if unknown := sorted(named.keys() - set(keys)):
        raise DesignError(
            "groups= names strata that the sample lacks: "
            f"{listing(map(key_shown, unknown), len(unknown))}. "
            "It maps each stratum's label to its group."
        )
    return named


def _from_column(stored: StoredStage, name: object) -> list[str]:
    """Return the name of each stratum's group, from a column that is constant within strata."""
    groups = Groups.read(stored.table, name, "groups")
    stratum_group = groups.codes[stored.stratum_row]
    if (varies := groups.codes != stratum_group[stored.codes]).any():
        raise FrameError(
            f"groups={shown(name)} varies within "
            f"{stored.strata.describe(np.unique(stored.codes[varies]))}. Give each one group."
        )
    return [f"group of {groups.texts[code]}" for code in stratum_group]


def _with_neighbours(stored: StoredStage, stage: Stage) -> list[str]:
    """Return the name of each stratum's group, with each lonely stratum joined to the next.

    The strata are in the order of their labels, and a lonely last one joins the one before.
    """
    lonely = (stage.random_count == 1) & ~stage.with_pairs(Pairs.INDEPENDENT)
    order = sorted(
        np.flatnonzero(stage.random_count > 0), key=lambda h: label_order(stored.texts[h])
    )
    names, waiting = list(stored.texts), None  # `waiting` is a lonely stratum without a partner.
    for h in order:
        if waiting is not None:
            names[h], waiting = names[waiting], None
        elif lonely[h]:
            waiting = h
    if waiting is not None and len(order) < 2:
        raise DesignError(
            "Only one stratum has a randomly drawn unit, so there is none to join it with. "
            'Estimate with lonely="adjust".'
        )
    if waiting is not None:
        names[waiting] = names[order[-2]]
    if not lonely.any():
        warn("No first-stage stratum is lonely, so none is joined. To join others, pass groups=.")
    return names
