"""The driver's last step: look at the finished estimates, and warn of what is amiss."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ..errors import counted, listing, shown, warn
from ..frames.groups import Groups
from ..numerics.arrays import BoolArray, IntArray, inverse_permutation
from ..weighting.sample.weighting_checks import warn_of_weighting
from .against_margin import AgainstMargin
from .by_wave import Cells
from .check_messages import CHECKS
from .checks import Examined
from .contrasts import Contrast
from .domains import Domains
from .dominant_unit import DOMINANT_SHARE, dominant_unit, may_have_dominant_unit
from .sources import Linearisation
from .statistic import Estimates, Statistic
from .waves.pooled import Pooled

#: Stands for an estimate that passes all of `CHECKS`.
_SOUND = -1
#: To look for an estimate's dominant unit takes a pass over the rows. So the search begins with a
#: variable's most uneven variances, and ends after this many estimates, or this many finds.
_MOST_SEARCHES, _MOST_NAMED = 20, 5
#: A jackknife with one correction for all units is far off outside these ratios to the formula.
_JACKKNIFE_RATIOS = (0.75, 1.4)
#: On fewer effective degrees of freedom a jackknife is rightly above the formula.
_JACKKNIFE_LEAST_DOF = 8


class Diagnostics:
    """Examines one variable at a time, and then warns once for each thing that it found."""

    def __init__(self) -> None:
        self._remarks: list[str] = []
        #: For each variable, the number of the check that each of its rows in the table fails.
        self._failed: list[IntArray] = []
        #: By row of the table: the unit that dominates its variance, in words.
        self._dominant: dict[int, str] = {}
        self._may_have_more_dominant = False
        self._has_total = False

    def examine(
        self, statistics: list[Statistic], measured: list[Estimates], asked: Domains, groups: Groups
    ) -> None:
        """Record what is amiss with one variable's statistic, or with the contrasts of it.

        `asked` are the domains before any row was dropped for a gap, and `groups` label the rows.
        """
        failed = [_first_failed(Examined(*pair)) for pair in zip(statistics, measured, strict=True)]
        order = groups.order
        width = sum(part.shape[1] for part in failed)
        # The table has `width` rows for each domain, after those of the earlier variables.
        rows_before = sum(map(len, self._failed))
        place_of_domain = inverse_permutation(order)
        first_row = rows_before + width * place_of_domain
        for statistic, estimates, failed_check in zip(statistics, measured, failed, strict=True):
            self._remarks += statistic.remarks() + _jackknife_remarks(statistic, estimates)
            self._find_dominant_units(statistic, estimates, failed_check == _SOUND, first_row)
            first_row = first_row + statistic.width
        self._failed.append(np.hstack(failed)[order].ravel())
        if statistics[0].traits.linear:
            self._has_total = True
            margins = (s.margin for s in statistics if isinstance(s, AgainstMargin))
            for total in (statistics[0], *islice(margins, 1)):
                self._remarks += _pooled_total_remarks(total, asked)

    def _find_dominant_units(
        self, statistic: Statistic, estimates: Estimates, sound: BoolArray, first_row: IntArray
    ) -> None:
        """Record each estimate whose variance comes mostly from one unit.

        Only the `sound` estimates are looked at, which are those that no other check has flagged.
        `first_row` is the row of the table that holds each domain's first value.
        """
        suspect = sound & may_have_dominant_unit(statistic, estimates)
        in_order = np.argwhere(suspect)[np.argsort(estimates.effective_dof[suspect])]
        for searches, (d, k) in enumerate(in_order.tolist()):
            if searches == _MOST_SEARCHES or len(self._dominant) == _MOST_NAMED:
                self._may_have_more_dominant = True
                return
            if (unit := dominant_unit(statistic, d, k, estimates.variance[d, k])) is not None:
                self._dominant[int(first_row[d]) + k] = unit

    def warn(self, result: pd.DataFrame, asked: Domains) -> None:
        """Issue all the warnings about a finished table, each kind once."""
        if self._has_total:
            for sample, _ in asked.by_sample():
                sample.weights.warn_if_rescaled()
        for remark in dict.fromkeys(self._remarks):
            warn(remark)
        if len(result) == 0:
            warn("No sampled row is in any domain, so the result is empty. Check where= and by=.")
        failed = np.concatenate(self._failed)
        for number, (_, message) in enumerate(CHECKS):
            if not len(rows := np.flatnonzero(failed == number)):
                continue
            names = f"{counted(len(rows), 'estimate')}: {listing(_names(result, rows), len(rows))}"
            is_pooled = isinstance(asked.sample, Pooled)
            phrases = {
                "per_wave": " in each linked wave" if asked.has_linked_waves else "",
                "in_a_wave": " in at least one wave" if is_pooled else "",
                "in_each_wave": " in every wave that it spans" if is_pooled else "",
            }
            warn(message.format(names, **phrases))
        if self._dominant:
            self._warn_of_dominant_units(result, asked)
        warn_of_whole_sample(asked)

    def _warn_of_dominant_units(self, result: pd.DataFrame, asked: Domains) -> None:
        """Issue the one warning that names each dominant unit, with its share."""
        rows = sorted(self._dominant)
        pairs = zip(_names(result, np.array(rows)), rows, strict=True)
        found = "; ".join(f"{name} has {self._dominant[row]}" for name, row in pairs)
        more = "; and other estimates may too" if self._may_have_more_dominant else ""
        on_wave = " on a single wave" if isinstance(asked.sample, Pooled) else ""
        warn(
            f"One sampled unit carries over {DOMINANT_SHARE:.0%} of the variance: {found}{more}. "
            "Check that unit's values and weight. "
            f'assign_estimates(y, variance="{asked.options.variance}"){on_wave} shows each '
            "row's share of the variance of a total. For a mean or a ratio pass the residuals as "
            "y, and for a domain set y to 0 outside it."
        )


def warn_of_whole_sample(domains: Domains) -> None:
    """Warn of what the weights or the replicates do to all variances in these domains."""
    if isinstance(domains.sample, Pooled):
        if domains.options.variance == "auto":
            domains.sample.warn_if_replicates_unused()
        domains.sample.warn_of_lost_strata(domains.inside)
    for sample, part in domains.by_sample():
        if part.inside.any():
            warn_of_weighting(sample, part.inside, by_replicates=domains.replicates is not None)


def _first_failed(examined: Examined) -> IntArray:
    """Return the number of the first check that each estimate fails, as (domains, k)."""
    failed = np.full(examined.estimates.estimate.shape, _SOUND)
    for number, (check, _) in enumerate(CHECKS):
        failed[(failed == _SOUND) & check(examined) & ~examined.estimates.exact] = number
    return failed


def _names(result: pd.DataFrame, rows: IntArray) -> Iterator[str]:
    """Name some rows of a result by their labels, which are the columns before `estimate`."""
    labels = result.iloc[rows, : result.columns.get_loc("estimate")]
    return map(shown, labels.itertuples(index=False, name=None))


def _pooled_total_remarks(total: Statistic, asked: Domains) -> list[str]:
    """Return a warning if a total of pooled waves is neither one wave's nor their average.

    `asked` are the domains before any row was dropped for lack of a value.
    """
    if not isinstance(pooled := asked.sample, Pooled):
        return []
    total = total.part if isinstance(total, AgainstMargin) else total
    domains = (total.inner if isinstance(total, Contrast) else total).domains
    has_rows, has_values = (
        np.array([cover.inside[rows].any() for rows in pooled.rows]) for cover in (asked, domains)
    )
    is_change = total.by_wave is not None  # Only a change keeps its waves apart by itself.
    period = np.arange(len(pooled.rows)) if is_change else Cells(pooled, domains).period
    return pooled.remarks_on_total(has_rows, has_values, period)


def _jackknife_remarks(statistic: Statistic, estimates: Estimates) -> list[str]:
    """Return a warning if a jackknife's variances are far from the design's formula.

    They can be where one correction 1 - π stands for all units of a stratum.
    """
    domains = statistic.domains
    if domains.replicates is None or not domains.replicates.by_mean_prob:
        return []
    if isinstance(domains.sample, Pooled) or domains.sample.weights.adjusted:
        return []
    if not statistic.traits.linearised:
        return []
    formula = Linearisation(domains, "auto", accepts_lonely=True).variance(statistic)
    compared = (formula.effective_dof >= _JACKKNIFE_LEAST_DOF) & (formula.value > 0)
    compared &= estimates.variance > 0
    ratio = estimates.variance[compared] / formula.value[compared]
    low, high = _JACKKNIFE_RATIOS
    sides = (("large", ratio > high), ("small", ratio < low))
    if not (ways := [way for way, where in sides if where.any()]):
        return []
    return [
        "The jackknife gives all units of a stratum one correction 1 - π, and here that makes "
        f'variances too {" or too ".join(ways)}. Call replicate("generalized"), which gives each '
        "unit its own."
    ]
