"""Make the `design_call` of a sample that has just been drawn, or continued."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...frames.groups import Labels
from ...frames.labels import UNSTRATIFIED, read_pairs
from ...numerics.arrays import FloatArray, IntArray, offsets, positions_by_key, ranks
from ...population.stratified import StratifiedDesign
from ...population.units import Population
from .. import columns as col
from ..checksums import label_hashes
from ..stages.writing import Ancestry
from .call import CallRecord, call_id, id_ranks


def new_call_id(
    population: Population, hashes: IntArray, count: IntArray, size: Hashable, *facts: object
) -> str:
    """Return the id of a call, from `facts` about it and two rows of its frame.

    The rows are the first and the last unit of one stratum, which `id_ranks` picks by the strata's
    `hashes` and sample sizes (`count`). No other stratum plays a part, so Dask finds the same id.
    `size` names the column of sizes.
    """
    h = int(id_ranks(hashes, count).argmin())
    units = offsets(population.count)[h] + np.array([0, population.count[h] - 1])
    end_rows = population.table.subset(population.row[units])
    facts += (population.strata.texts[h], population.count[h])
    if population.strata.texts[h] == UNSTRATIFIED:  # only the index may tell such frames apart
        facts += tuple(end_rows.frame.index[end_rows.positions()])
    return call_id(facts, end_rows, size)


def new_call(
    population: Population, count: IntArray, weight: FloatArray, size: Hashable, *facts: object
) -> CallRecord:
    """Return the record of a new sample, which has `count` units in each stratum.

    `weight` is by sampled unit, in draw order, and `size` names the column of sizes.
    """
    hashes = label_hashes(population.strata.texts)
    identity = new_call_id(population, hashes, count, size, *facts)
    return CallRecord.of(identity, hashes, count, weight, ranks(count) + 1)


def _size_column(population: Population) -> Hashable:
    """Return the user's column from which a master took its sizes, if it is still there."""
    rows = population.table.subset(population.row).to_frame().select_dtypes("number")
    user_columns = (name for name in rows if not col.is_design_name(name))

    def sizes(name: Hashable) -> FloatArray:
        return rows[name].to_numpy(np.float64, na_value=np.nan)

    return next(
        (name for name in user_columns if np.array_equal(sizes(name), population.size)), None
    )


@dataclass(frozen=True)
class MovedSample:
    """Strata of a master that were drawn alike, before and after their sample has moved on."""

    method: str
    seed: object
    before: StratifiedDesign
    after: StratifiedDesign
    units: IntArray  # the new sample, in draw order
    ancestry: Ancestry | None

    @property
    def weight(self) -> FloatArray:
        """The weight of each unit of the new sample, over all stages."""
        weight = 1 / self.after.expected[self.units]
        row = self.after.population.row[self.units]
        return weight if self.ancestry is None else weight * self.ancestry.weight[row]

    def recorded(self, hashes: IntArray) -> tuple[list[str], dict[str, CallRecord]]:
        """Return the id of the call that drew each stratum, and those calls' records by id.

        A master from the first release has no records. Its strata get the id that `select` would
        give them today. `hashes` are those of the strata's labels.
        """
        population = self.before.population
        first = population.table.subset(population.row[offsets(population.count)])
        calls: list[CallRecord | None] = [None] * len(first)
        if first.has(col.CALL):
            labels = Labels.read(first, col.CALL, "column")
            distinct = [*map(CallRecord.read, labels.texts), None]
            calls = [distinct[code] for code in labels.codes]
        ids = ["" if call is None else call.id for call in calls]
        if "" in ids:
            size, stage = _size_column(population), 1
            facts = self.seed, stage, self.method
            fresh = new_call_id(population, hashes, self.before.n, size, *facts)
            # Strata that are labelled by other columns come from another call, so add an "x".
            names = [tuple(name for name, _ in read_pairs(t)) for t in population.strata.texts]
            number = {name: k for k, name in enumerate(sorted(set(names)))}
            ids = [
                known_id or fresh + "x" * number[name]
                for known_id, name in zip(ids, names, strict=True)
            ]
        return ids, {call.id: call for call in calls if call is not None}


def continued_calls(parts: list[MovedSample], purpose: str) -> list[pd.Categorical]:
    """Return the new `design_call` of each stratum, as one categorical for each part.

    A record keeps its id, and goes on counting the strata that are absent from the frame. A
    separate sample, which has a `purpose`, gets another id.
    """
    hashes = [label_hashes(part.before.population.strata.texts) for part in parts]
    ids: list[str] = []
    old: dict[str, CallRecord] = {}
    for part, part_hashes in zip(parts, hashes, strict=True):
        part_ids, calls = part.recorded(part_hashes)
        ids += part_ids
        old |= calls
    label = np.concatenate(hashes)
    sampled_before = np.concatenate([part.before.n > 0 for part in parts])
    count = np.concatenate([part.after.n for part in parts])
    weight = np.concatenate([part.weight for part in parts])
    call_of, distinct = pd.factorize(np.array(ids, dtype=object))
    texts, first = [], offsets(count)
    for number, strata in positions_by_key(call_of):
        identity, draw = distinct[number], ranks(count[strata])
        call_weights = weight[np.repeat(first[strata], count[strata]) + draw]
        name = f"{label_hashes([identity + purpose])[0]:08x}" if purpose else identity
        call = CallRecord.of(name, label[strata], count[strata], call_weights, draw + 1)
        # The old record may count strata that this frame does not hold. Carry those over.
        here = label[strata[sampled_before[strata]]]
        if identity in old and (elsewhere := old[identity].strata - len(here)) > 0:
            call = call.with_strata(elsewhere, old[identity].labels - int(here.sum()))
        texts.append(str(call))
    ends = np.cumsum([len(part_hashes) for part_hashes in hashes])[:-1]
    return [pd.Categorical.from_codes(codes, texts) for codes in np.split(call_of, ends)]
