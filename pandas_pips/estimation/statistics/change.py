"""The change in a total, a mean or a ratio between two waves of a continuing survey."""

from collections.abc import Callable, Hashable
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from ...errors import DesignError, require_choice, require_flag, warn
from ...frames.categories import with_common_categories
from ...frames.groups import Groups, read_labels
from ...frames.headers import as_list
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray
from ...weighting.sample.sample import Sample
from ..breakdown import Breakdown
from ..by_wave import ByWave, WaveTotals
from ..domains import Domains
from ..driver import Maker, table_of
from ..margins import by_of_each_breakdown
from ..options import Options
from ..reading import read_sample
from ..statistic import Count, Statistic
from ..waves.pooled import ASK_IF_LINKED, Pooled
from ..waves.wave import Wave
from .ratios import means, ratios, totals


def change(
    later: pd.DataFrame,
    y: object,
    since: object,
    statistic: str,
    denominator: object,
    independent: bool | None,
    options: Options,
) -> pd.DataFrame:
    """Return the table of changes between two frames. The arguments are those of `pips.change`."""
    require_choice("statistic", statistic, ["total", "mean", "ratio"])
    if independent is not None:
        require_flag("independent", independent)
    if (statistic == "ratio") != (denominator is not None):
        raise DesignError('statistic="ratio" and denominator= go together. Pass both, or neither.')
    if not isinstance(since, pd.DataFrame):
        raise DesignError("since= takes the earlier wave's sample or master, with its responses.")
    waves = [Domains.whole_of(read_sample(wave), options) for wave in (since, later)]
    makers: dict[str, Maker] = {"total": totals, "mean": means}
    make = makers.get(statistic, partial(ratios, denominator=denominator))
    pooled = _pooled(waves[0].single, waves[1].single, independent)

    for name in as_list(options.by):
        waves[0].table.header.require(name, "by")

    @cache
    def divided(*by: Hashable) -> list[Domains]:
        return _with_common_domains(*(wave.divided(list(by)) for wave in waves))

    dividers = (lambda by: divided(*as_list(by))[0], lambda by: divided(*as_list(by))[1])

    def part(by: object) -> Breakdown:
        """Return the changes in each variable's statistic, or in each contrast of it."""
        old, new = (
            Breakdown.of(divide, by, lambda domains: make(domains, y)) for divide in dividers
        )
        pairs = map(zip, old.by_variable, new.by_variable)
        changes = ([Change(pooled, *pair) for pair in of_variable] for of_variable in pairs)
        return Breakdown(_of_both(pooled, old.asked, new.asked), new.contrasts, changes)

    return table_of(map(part, by_of_each_breakdown(options)))


def _pooled(old: Sample, new: Sample, independent: bool | None) -> Pooled:
    """Return the two waves as a pool, with the earlier wave's rows first."""
    waves = {"since": old, "now": new}
    rows = np.split(np.arange(len(old.table) + len(new.table)), [len(old.table)])
    declared = Wave(old).declared or Wave(new).declared
    if independent is not None or not declared or not (old.has_design and new.has_design):
        return Pooled(new.table, waves, rows, independent)
    # Programs that were written before `independent=` keep their linked, linearised change.
    pooled = Pooled(new.table, waves, rows, independent=False, uses_replicates=False)
    pooled.validate()
    warn(
        f"Declared files do not show whether they are linked, and are taken to be. {ASK_IF_LINKED}"
    )
    return pooled


def _of_both(pooled: Pooled, earlier: Domains, later: Domains) -> Domains:
    """Return the same domains over the rows of both waves."""
    domain = pooled.by_row([earlier.domain, later.domain])
    dropped = pooled.by_row([earlier.dropped, later.dropped])
    return Domains(pooled, later.options, later.groups, domain, dropped)


def _with_common_domains(*waves: Domains) -> list[Domains]:
    """Return each wave's domains, recoded so that both have all the labels of either."""
    if not (names := [column.name for column in waves[0].groups.columns]):
        return list(waves)
    frames = [w.groups.index().to_frame(index=False).set_axis(names, axis=1) for w in waves[::-1]]
    labels = pd.concat(with_common_categories(frames))
    columns = read_labels(Table(labels, skip_empty=False), names, "by")
    groups = Groups([column.with_missing_level() for column in columns], len(labels))
    codes = np.split(groups.codes, [waves[1].count])[::-1]
    return [
        Domains(
            wave.sample, wave.options, groups, np.append(new_code, -1)[wave.domain], wave.dropped
        )
        for wave, new_code in zip(waves, codes, strict=True)
    ]


class Change(Statistic):
    """One wave's statistic less an earlier wave's."""

    def __init__(self, pooled: Pooled, old: Statistic, new: Statistic) -> None:
        """Set the change up as -1 times the old wave's total, plus the new wave's."""
        domains = _of_both(pooled, old.domains, new.domains)
        # The table reports the later wave's rows, and the sum of their weights.
        domains.n, domains.size = new.domains.n, new.domains.size
        super().__init__(new.name, domains, **new.labels)
        self.pooled, self.old, self.new = pooled, old, new
        self.traits, self.estimate = new.traits, new.estimate - old.estimate
        self.simple_variance = self.estimate * np.nan
        waves = [old.domains, new.domains]
        totals = WaveTotals(waves, self.width, lambda k: [old.influence(k), new.influence(k)])
        signs = np.outer([-1.0, 1.0], np.ones(domains.count))
        self.by_wave = ByWave(totals, np.arange(domains.count), signs, compares=True)

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the change under weights for the rows of both waves."""
        earlier, later = self.pooled.rows
        return self.new.evaluate(weight[later]) - self.old.evaluate(weight[earlier])

    def influence(self, k: int) -> FloatArray:
        """Return the later wave's linearised variable, and minus the earlier one's."""
        return self.pooled.by_row([-self.old.influence(k), self.new.influence(k)])

    @property
    def magnitude(self) -> FloatArray:
        return self.old.magnitude + self.new.magnitude

    def varies(self, k: int) -> BoolArray:
        return self.old.varies(k) | self.new.varies(k)

    @cached_property
    def enumerated(self) -> BoolArray:
        return self.old.enumerated & self.new.enumerated

    def takes_in(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        """Return a mask of the domains that pass `test` in either wave, or in both together."""
        return self.old.takes_in(test) | self.new.takes_in(test) | test(self.domains)

    def remarks(self) -> list[str]:
        return self.old.remarks() + self.new.remarks()

    def least_of_compared(self, count: Count) -> FloatArray | float:
        """Return for each domain the lesser of the two waves' `count`, such as of their units.

        A total sets no limit, nor does a wave without sampling error. That is written as inf.
        """
        if self.traits.linear:
            return np.inf
        is_later = np.arange(len(self.domains.domain)) >= len(self.pooled.rows[0])
        waves = (self.domains.without(rows) for rows in (is_later, ~is_later))
        old, new = (count(wave, 0) for wave in waves)
        old = np.where(self.old.enumerated, np.inf, old)
        return np.minimum(old, np.where(self.new.enumerated, np.inf, new))[:, None]
