"""Make replicate weights from the design weights, and repeat every adjustment in each."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ...errors import DesignError, counted, listing, require_choice, shown, warn
from ...frames.groups import Groups
from ...frames.seeds import resolve_seed
from ...numerics.arrays import FloatArray, inverse_permutation
from ...numerics.streams import Streams, text_keys
from ...stored import columns as col
from ...stored.declared.declared_replicates import fay_rho
from ...stored.replicate_weights import StoredReplicates, replicate_positions, with_replicates
from ...variance.replicates import REPLICATE_METHODS
from ...variance.replicates.replicate_design import Deviations, ReplicateDesign
from ...variance.terms import terms_of
from ..adjustment import UnrepeatableError
from .response_variance import ResponseFactors, response_notes, shortfalls
from .sample import Sample

#: The share of a variance whose loss deserves a warning.
_MATERIAL = 0.1


def replicate(
    frame: pd.DataFrame,
    method: str,
    count: object,
    rho: object,
    sort_by: object,
    random_state: object,
) -> pd.DataFrame:
    """Return the sample with replicate weights. The arguments are those of `pips.replicate`."""
    require_choice("method", method, ["auto", *REPLICATE_METHODS])
    method = "generalized" if method == "auto" else method
    seed = resolve_seed(random_state)
    sample = Sample(frame)
    sample.require_design("replicate")
    missing = shortfalls(sample, method)
    design = ReplicateDesign(
        stages=sample.stages,
        streams=_stratum_streams(sample, seed),
        shuffle=Streams.seeded(seed, 0, text_keys(["replicates"])),
        rows=len(sample.table),
        count=_read_count(count),
        rho=fay_rho(rho),
        orders=_orders(sample, method, sort_by),
        respondents=sum(len(np.unique(shortfall.row)) for shortfall in missing),
    )
    deviations = REPLICATE_METHODS[method].make(design)
    if len(deviations.scale) == 0:
        raise DesignError(
            'No unit was drawn at random, so that method has no replicates. Use "auto".'
        )
    response = ResponseFactors(sample, missing, seed, deviations.scale)
    make = partial(_replicate_weights, sample, deviations, response)
    weights = in_every_replicate(make, method, len(deviations.scale), len(sample.table))
    if deviations.drops_later_stages:
        _warn_of_later_stages(sample)
    notes = response_notes(sample, missing) | ({"mean_prob"} if deviations.by_mean_prob else set())
    replicates = StoredReplicates(
        method,
        weights,
        deviations.scale,
        approximate=deviations.approximate,
        seed=seed,
        notes=frozenset(notes),
    )
    plain = sample.table.to_frame(without=replicate_positions(sample.table))
    return with_replicates(plain, replicates, sample.drawn, sample.design.draw)


def in_every_replicate(
    make: Callable[[int], FloatArray], method: str, count: int, rows: int
) -> FloatArray:
    """Return `make(r)` for each replicate r, as (replicates, rows).

    If an adjustment fails in some, raise an error that names them.
    """
    weights, failed, reason = np.empty((count, rows)), [], ""
    for number in range(count):
        try:
            weights[number] = make(number)
        except UnrepeatableError as error:
            failed.append(str(number + 1))
            reason = str(error)
    if failed:
        if method not in ("generalized", "fay"):
            reason += '. Or use replicates that keep every unit: method="generalized" or "fay"'
        raise DesignError(
            f"In {counted(len(failed), 'replicate')} of {count:,} "
            f"({listing(failed, len(failed))}), {reason}."
        )
    return weights


def replicate_scales(frame: pd.DataFrame) -> pd.Series:
    """Return each replicate's scale in Σ scale·(θ_r - θ)², by the name of its column."""
    if (replicates := Sample(frame).stored_replicates) is None:
        raise DesignError("The sample has no replicate weights. Call replicate() first.")
    names = [col.replicate_name(k + 1) for k in range(len(replicates.scale))]
    return pd.Series(replicates.scale, index=names, name="scale")


def _read_count(count: object) -> int | None:
    """Return `replicates=` as an int or None, and refuse any other value."""
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 2:
        raise DesignError(f"replicates= takes a whole number of at least 2, not {shown(count)}.")
    return int(count)


def _stratum_streams(sample: Sample, seed: int) -> list[Streams]:
    """Return each stage's random streams, one for each stratum.

    They are keyed by the strata's labels, so the order of the rows plays no part.
    """
    found = []
    for stored, stage in zip(sample.stored, sample.stages, strict=True):
        keys = np.zeros(len(stage.count), dtype=np.uint64)
        # Joined strata take the greatest of their keys.
        stratum = stage.stratum[stage.unit[stored.stratum_row]]
        np.maximum.at(keys, stratum, text_keys(stored.texts))
        found.append(Streams.seeded(seed, stage.depth, keys).branch("replicate weights"))
    return found


def _replicate_weights(
    sample: Sample, deviations: Deviations, response: ResponseFactors, number: int
) -> FloatArray:
    """Return one replicate's final weights, by row.

    Each stage's factors are applied in turn, and each adjustment is repeated after its stage.
    """
    repeat = partial(response.repeat, number=number)
    weights = sample.weights
    ratio = np.ones(len(sample.table))  # of the replicate's weight to the full sample's
    for stored, stage, deviation in zip(
        sample.stored, sample.stages, deviations.by_stage, strict=True
    ):
        if deviation is not None:
            step = deviation[:, number][stage.unit]
            ratio[stage.rows] += step if deviations.additive else step * ratio[stage.rows]
        for earlier in weights.earlier:
            if earlier.stage is stored:
                earlier.repeat(ratio, repeat)
    return weights.last.repeat(weights.last.start * ratio, repeat)


def _orders(sample: Sample, method: str, sort_by: object) -> list[FloatArray | None]:
    """Return for each stage a sort key of its units from `sort_by`, or None.

    Without `sort_by`, warn if the method depends on an order that a declared file may have lost.
    """
    follows = REPLICATE_METHODS[method].follows_order
    declared = [stored.declared for stored in sample.stored]
    can_sort = all(is_declared.all() for is_declared in declared)
    if sort_by is None:
        advice = 'Use method="generalized".'
        if can_sort:
            advice = (
                "Pass sort_by=, the columns by which the frame was ordered, or use "
                'method="generalized".'
            )
        for stage, is_declared in zip(sample.stages, declared, strict=True):
            # Neither a pair nor a triplet has an order.
            most_without_order = 3 if REPLICATE_METHODS[method].is_paired else 2
            strata = stage.is_primary & (stage.random_count > most_without_order)
            if follows and is_declared.any() and strata.any():
                warn(
                    f"method={method!r} compares neighbours, and takes the order of the rows for "
                    f"that of the draw in {stage.describe(strata)}. If the file has been sorted "
                    f"since, variances can be far too small. {advice}"
                )
        return [None] * len(declared)
    if not follows or not can_sort:
        raise DesignError(
            'sort_by= is for a declared file, and for method="jk2", "brr", "fay" or "sdr". Leave '
            "it out."
        )
    orders: list[FloatArray | None] = []
    for stored, stage in zip(sample.stored, sample.stages, strict=True):
        groups = Groups.read(stored.table, sort_by, "sort_by")
        orders.append(first := np.full(len(stage.prob), np.inf))
        np.minimum.at(first, stage.unit, inverse_permutation(groups.order)[groups.codes])
    return orders


def _warn_of_later_stages(sample: Sample) -> None:
    """Warn if the jackknife's correction 1 - π takes away much of the variance within units."""
    terms = terms_of(sample.stages, "auto")
    fractions = [t.factor[t.contributes & ~t.stage.is_primary] for t in terms]
    fraction = max((factors.mean() for factors in fractions if len(factors)), default=0)
    if fraction > _MATERIAL:
        warn(
            f"The jackknife leaves out about {fraction:.0%} of the variance within the primary "
            'units, since that share of them was sampled. method="generalized" counts it.'
        )
