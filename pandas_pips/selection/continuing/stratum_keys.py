"""Recognise a later stage's strata in another wave, by the identifiers of the units above."""

from ...errors import DesignError, FrameError, shown
from ...frames.groups import Labels, comparable_texts, refuse_blanks
from ...frames.labels import joined_key, read_pairs, trimmed_keys
from ...frames.table import Table
from ...numerics.arrays import offsets
from ...population.units import Population
from ...stored import columns as col
from ...stored.stages.stored_stage import read_methods


def lasting_keys(depth: int, *populations: Population) -> list[list[str]]:
    """Return the keys of each population's strata, in a form that lasts from wave to wave.

    `design_stratum` names a unit above by its draw, which changes. The keys have its identifier
    instead.
    """
    if depth == 1:
        return [population.strata.stream_keys for population in populations]
    first_rows = [units.table.subset(units.row[offsets(units.count)]) for units in populations]
    identifiers = {
        f"stage{above}_draw": comparable_texts(
            *(_identifiers(table, above) for table in first_rows)
        )
        for above in range(1, depth)
    }
    result = []
    for k, population in enumerate(populations):
        keys = [
            joined_key(
                identifiers[name][k][h] if name in identifiers else label
                for name, label in read_pairs(text)
            )
            for h, text in enumerate(population.strata.texts)
        ]
        if len(set(keys)) < len(keys):
            raise DesignError(
                "overlap_with= needs each unit of the earlier stages to occur once, and some were "
                "hit twice or share an identifier. Select those stages without replacement."
            )
        result.append(trimmed_keys(keys))
    return result


def mapping_keys(depth: int, population: Population) -> list[str]:
    """Return the label by which a mapping, such as n={...}, names each stratum of a later stage.

    It is the label of the stage's own `strata=`, or else the identifier of the unit above.
    """
    stage_labels = [
        [label for _, label in col.stage_pairs(text, depth)] for text in population.strata.texts
    ]
    if any(stage_labels):
        return list(map(joined_key, stage_labels))
    first = population.table.subset(population.row[offsets(population.count)])
    labels = _identifiers(first, depth - 1)
    return [labels.texts[code] for code in labels.codes]


def _identifiers(table: Table, depth: int) -> Labels:
    """Return the identifier of each row's unit at an earlier stage."""
    records = read_methods(table, col.stage_prefix(depth)).distinct
    name, *others = {record.info.get("unit") for record in records}
    if name is None or others:
        raise DesignError(
            f"This call knows the units of stage {depth} by their identifier. Select that stage "
            "with one unit= or cluster=."
        )
    if not table.has(name):
        raise FrameError(
            f"This call needs {shown(name)}, which identifies units. Keep that column."
        )
    labels = Labels.read(table, name, "unit")
    refuse_blanks(table, labels)
    return labels
