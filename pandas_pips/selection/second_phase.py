"""Draw a second phase among the rows of a sample, or declare one that was drawn elsewhere."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algorithms.registry import METHODS
from ..errors import DesignError, shown
from ..frames.conditions import Condition, read_flag
from ..frames.seeds import SHORT_SEEDS, resolve_seed
from ..frames.strata import Strata, read_strata
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray
from ..stored import columns as col
from ..variance.replicates import REPLICATE_METHODS
from ..weighting.sample.adjusting import weighted_rows, with_step
from ..weighting.sample.sample import Sample
from ..weighting.second_phase import phase_step
from .arguments import DesignArguments
from .settling import settle_design, warn_of_sizes

#: A declared phase is refused if single rows would fall into whole clusters more seldom than this.
_HARDLY_EVER = 1e-6
#: The share of its variance that a file's replicates must show. A standard error is then short by
#: at most 5%.
_LEAST_SHOWN = 0.9
#: Under a method without the correction 1 - π, a row has less only in a triplet, where it has 0.5.
_LEAST_IN_A_TRIPLET = 0.4


class _Phase(NamedTuple):
    """A second phase, with arrays for the rows that had a weight."""

    chosen: BoolArray
    chance: FloatArray
    has_fixed_size: bool = True
    seed: int | None = None


def second_phase(
    frame: pd.DataFrame, arguments: DesignArguments, selected: Condition, random_state: object
) -> pd.DataFrame:
    """Return the sample with a second phase. The arguments are those of `pips.second_phase`."""
    sample = Sample(frame)
    if sample.weights.second_phases:
        raise DesignError(
            "The sample has a second phase already, and a third is not supported. If it is drawn "
            "at random within classes, pass it to adjust_nonresponse."
        )
    # A column of this name may be the very one that declares the phase.
    header = sample.table.header
    has_mark = header.find(col.PHASE) is not None
    if has_mark and not (
        isinstance(selected, str) and header.find(selected) == header.find(col.PHASE)
    ):
        col.refuse_clash([col.PHASE])
    active, table = weighted_rows(sample)
    strata = Strata.of(read_strata(table, arguments.strata))
    if selected is None:
        phase = _drawn(table, strata, arguments, random_state)
    else:
        _refuse_arguments_of_a_draw(arguments, random_state)
        phase = _declared(table, strata, selected)
        _refuse_whole_clusters(sample, active, phase)
    _refuse_too_few(phase, strata)
    _refuse_short_replicates(sample, active, phase)
    is_recorded = phase.seed is not None and phase.seed < SHORT_SEEDS
    settings: dict[str, float] = {"seed": phase.seed or 0} if is_recorded else {}
    new = phase_step(
        sample.weight[active],
        phase.chosen,
        phase.chance,
        strata.codes,
        phase.has_fixed_size,
        settings,
    )
    result = with_step(sample, new, active)
    if has_mark:
        return result
    return col.with_columns(result, {col.PHASE: new.among(active).after != 0})


def _drawn(
    table: Table, strata: Strata, arguments: DesignArguments, random_state: object
) -> _Phase:
    """Draw the rows as `select` would, with random numbers that no stage uses."""
    name = arguments.method_name
    if name in METHODS and not _has_known_variance(name):
        raise DesignError(
            f"method={name!r} is not supported in a second phase, since no variance is known to "
            'hold for it there. Use "rejective", "srs", "systematic" or "poisson".'
        )
    if arguments.n is None and arguments.frac is None:
        raise DesignError(
            "Pass n= or frac= to draw the second phase, or selected= for one that has been drawn."
        )
    design, seed = settle_design(arguments, table, strata, quiet=True), resolve_seed(random_state)
    warn_of_sizes(arguments, design)
    streams = design.streams(seed, 0).branch("second phase")
    chosen = design.set_aside.copy()
    chosen[design.draw(np.arange(len(strata)), streams).unit] = True
    unit = design.population.unit
    return _Phase(chosen[unit], design.inclusion[unit], design.method.promise.fixed_size, seed)


def _has_known_variance(name: str) -> bool:
    """Return whether a method draws a fixed number of distinct rows, or each row on its own."""
    method = METHODS[name]
    is_plain = not (method.columns or method.promise.replacement)
    return is_plain and (method.promise.fixed_size or name == "poisson")


def _refuse_arguments_of_a_draw(arguments: DesignArguments, random_state: object) -> None:
    """Refuse beside `selected=` what only a draw would use."""
    given = {name: getattr(arguments, name) for name in ("size", "n", "frac", "method")}
    for name, value in (given | {"random_state": random_state}).items():
        if value is not None:
            raise DesignError(
                f"selected= declares a phase that was drawn with equal chances within strata=, "
                f"so {name}={shown(value)} has no part in it. Leave it out."
            )


def _declared(table: Table, strata: Strata, selected: Condition) -> _Phase:
    """Return a phase that was a simple random sample in each stratum."""
    chosen = read_flag(table, selected, "selected")
    share = np.bincount(strata.codes, chosen) / np.bincount(strata.codes)
    return _Phase(chosen, share[strata.codes])


def _refuse_whole_clusters(sample: Sample, active: BoolArray, phase: _Phase) -> None:
    """Refuse a declared phase of whole clusters, which a draw of single rows hardly gives."""
    chosen, chance = np.zeros(len(active), dtype=bool), np.ones(len(active))
    chosen[active], chance[active] = phase.chosen, phase.chance
    for stage in sample.stages:
        is_random = (chance[stage.rows] > 0) & (chance[stage.rows] < 1)
        rows, unit = stage.rows[is_random], stage.unit[is_random]
        size, taken = np.bincount(unit), np.bincount(unit, chosen[rows])
        if ((taken > 0) & (taken < size)).any():
            continue
        of_all, of_none = (np.bincount(unit, np.log(q)) for q in (chance[rows], 1 - chance[rows]))
        if np.logaddexp(of_all, of_none)[size > 1].sum() < np.log(_HARDLY_EVER):
            raise DesignError(
                "selected= takes all rows of some clusters and none of the others, but "
                "second_phase declares a draw of single rows. For whole clusters, pass the same "
                "condition to adjust_nonresponse, with the strata as by=."
            )


def _refuse_short_replicates(sample: Sample, active: BoolArray, phase: _Phase) -> None:
    """Refuse a file's replicates if they would show too little of the second phase's variance.

    A row's Σ scale·(factor - 1)² is 1, or 1 - π with the finite-population correction. Its variance
    in the second phase is multiplied by that as well, and a file has no design to restore it from.
    """
    stored, is_random = sample.stored_replicates, (phase.chance > 0) & (phase.chance < 1)
    if stored is None or not stored.from_file or not is_random.any():
        return
    rows, q = np.flatnonzero(active)[is_random], phase.chance[is_random]
    weight, shown_share = sample.weight[rows], np.zeros(len(rows))
    for scale, replicate in zip(stored.scale, stored.weights, strict=True):
        shown_share += scale * (replicate[rows] / weight - 1) ** 2
    method = REPLICATE_METHODS.get(stored.method)
    least = _LEAST_SHOWN if method is None or method.has_fpc else _LEAST_IN_A_TRIPLET
    on_average = np.average(shown_share, weights=weight**2 * (1 - q) / q)
    if on_average < _LEAST_SHOWN or shown_share.min() < least:
        raise DesignError(
            f"The file's replicate weights would show {on_average:.0%} of the second phase's "
            f"variance, and in some rows only {shown_share.min():.0%}. That may be due to "
            "certainty units, a large sampling fraction or calibration. In a bootstrap it may be "
            "mere chance, which cannot be told from those. Such a second phase needs the sample's "
            "design, or its strata and clusters without the replicates."
        )


def _refuse_too_few(phase: _Phase, strata: Strata) -> None:
    """Refuse a stratum that no row stands for, or whose variance one row would have to show."""
    remedy = "Choose at least two rows there, or merge it with a similar stratum."
    unrepresented = np.bincount(strata.codes, phase.chance) == 0
    strata.refuse(unrepresented, "The second phase has no row", remedy)
    if not phase.chosen.any():
        raise DesignError("The second phase has come out empty. Raise n or frac.")
    if phase.has_fixed_size:
        strata.refuse(
            np.bincount(strata.codes, phase.chosen & (phase.chance < 1)) == 1,
            "The second phase has only one randomly chosen row, which gives no variance,",
            "Choose more rows there, or merge it with a similar stratum.",
        )
