"""Warn of replicate weights that do not look like what they were declared to be.

Write f for a row's replicate weight over its full weight, less 1. Under any method, f averages
about 0 over the replicates. And Σ scale·f² is about 1, or 1 - π, since that is the relative
variance of a total to which one row alone contributes.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ...errors import FrameError, listing, shown, warn
from ...frames.groups import Labels
from ...frames.headers import tidy_name
from ...frames.table import Table
from ...numerics.arrays import FloatArray
from ...numerics.tolerances import RELATIVE_TOLERANCE
from ...variance.replicates import REPLICATE_METHODS

#: Rows that are enough to show how the replicates were made.
_LOOKED_AT = 2_000
#: A factor that is this near to 1 has only been rounded.
_UNMOVED = 1e-3
_PERIODS = {"year", "yr", "survey_year", "cycle", "cyc", "wave", "round"}
#: A column of replicate weights adds up to between these multiples of the full weights.
LEAST_RATIO, MOST_RATIO = 0.5, 2
#: No method gives nine rows in ten a larger factor than this.
_LARGEST_FACTOR = 2.5
#: A smaller relative gap between the replicates' mean total and the full one does no harm.
_LEAST_SHIFT = 0.003
#: With so many replicates, a row's mean of f cannot account for this share of its f² by chance.
_OFF_CENTRE, _LEAST_FOR_OFF_CENTRE = 0.35, 16
#: The ranges of Σ scale·f² that pass. Weighting within the replicates adds to it, and a correction
#: 1 - π takes away. A jackknife that was not weighted further has exactly 1.
_USUAL_SQUARES, _PLAIN_JACKKNIFE_SQUARES, _JACKKNIFE_SQUARES = (0.65, 1.7), (0.95, 1.05), (0, 1.25)
#: Two units of a triplet have half of a pair's Σ f², and the third has four times as much as they.
#: So a ratio in this range shows a file that is mostly triplets.
_OF_TRIPLETS = (3.5, 4.5)
#: Fewer rows than this may have equal replicate weights by chance.
_LEAST_ROWS_FOR_CONSTANT = 10
#: A row's or a replicate's f² below this share of the usual is due to weighting alone, and the
#: usual is that of the quantile which nearly all rows stay below.
_NEGLIGIBLE_SHARE, _NEARLY_ALL = 0.1, 0.9
#: A jackknife was not weighted further if its factors give whole numbers n - 1 to this precision,
#: and this share of them are exactly 1.
_NEARLY_WHOLE, _UNMOVED_SHARE = 0.02, 0.3
#: Σ f² is 1 in a paired jackknife, and 2 with two replicates a pair, within these margins.
_NEAR_ONE, _NEAR_TWO = 0.1, 0.3
#: A jackknife raises the other units of a stratum of n by f = 1/(n - 1). Beyond this, n is 2.
_GAIN_IN_PAIR = 0.75
#: A replicate that leaves other strata alone has a median f of 0, not 1/(R - 1). Any margin between
#: would do; this one leaves room for weighting within the replicates.
_RAISED_ALIKE = 0.5
#: Weighting within Fay's replicates moves their apparent 1 - ρ by up to this share.
_RHO_NOISE = 0.06
#: A bootstrap's factors reach at least 1.5 times as far above 1 as below it, in strata of three or
#: more units. That is measured at these quantiles, which the long tail from weighting leaves alone.
#: The limit is a tenth lower, to leave room for noise.
_LEAST_REACH, _ENDS = 1.35, (0.05, 0.95)
#: A gap in the totals must also be this many of its standard errors, and one replicate's spread.
_SHIFT_STANDARD_ERRORS = 8


class FileReplicates:
    """A file's replicate weights beside its full weight. `f` is (some rows, replicates)."""

    def __init__(self, names: list[Hashable], weights: list[FloatArray], full: FloatArray) -> None:
        self.names = names
        self.weights = weights
        self.full = full
        self.count = len(names)
        weighted = np.flatnonzero(full > 0)
        # A stride would keep in step with a file's clusters, and the golden ratio does not.
        spots = (np.arange(_LOOKED_AT) * 0.6180339887 % 1 * len(weighted)).astype(np.int64)
        rows = weighted if len(weighted) <= _LOOKED_AT else weighted[np.unique(spots)]
        self.f = np.column_stack([weight[rows] for weight in weights]) / full[rows, None] - 1
        self.row_weight = full[rows]

    @cached_property
    def _moved(self) -> FloatArray:
        """f in the rows that were drawn at random."""
        return self.f[np.abs(self.f).max(axis=1) > _UNMOVED]

    def refuse_factors(self) -> None:
        """Refuse replicates that are on another scale than the full weight, as factors are."""
        tried = self.weights[:: max(self.count // 8, 1)]
        ratio = float(np.median([replicate.sum() for replicate in tried])) / self.full.sum()
        if not LEAST_RATIO < ratio < MOST_RATIO:
            raise FrameError(
                f"The replicate weights add up to {ratio:.3g} times the weights. If they are "
                "factors, multiply each by the weight first. If weight= was rescaled, rescale "
                "them alike."
            )

    def warn(self, method: str | None, scale: FloatArray, usual_scale: bool) -> None:
        """Issue the first warning that applies, since the later ones would follow from it.

        `usual_scale` says that the scale is the method's own, and not the user's.
        """
        message = (
            self._stray_column_warning(method if usual_scale else None) or self._centre_warning()
        )
        if not message and usual_scale:
            message = self._scale_warning(str(method), scale[0])
        if message:
            warn(message)

    def _stray_column_warning(self, method: str | None) -> str:
        """Return a warning about columns that are no replicate weights, or an empty text.

        Such a column is far too small, too large or constant, or is the full weight again. A true
        replicate can equal the full weight, but then their number is a multiple of 4.
        """
        low, high = np.quantile(self.f + 1, [0.1, 0.9], axis=0)
        ratio = self.row_weight @ (self.f + 1) / self.row_weight.sum()
        unlike = ((high < LEAST_RATIO) & (ratio < LEAST_RATIO)) | (
            (low > _LARGEST_FACTOR) & (ratio > MOST_RATIO)
        )
        values = (self.f + 1) * self.row_weight[:, None]
        flat = np.ptp(values, axis=0) <= RELATIVE_TOLERANCE * np.abs(values).max(axis=0)
        unlike |= (
            flat
            & (np.ptp(self.row_weight) > 0.5 * self.row_weight.mean())
            & (len(values) >= _LEAST_ROWS_FOR_CONSTANT)
        )
        copies = np.zeros(self.count, dtype=bool)  # of the full weight
        if method in ("brr", "fay", "sdr") and self.count % 4 and len(self._moved):
            for k in np.flatnonzero(np.abs(self.f).max(axis=0) < _UNMOVED):
                copies[k] = np.allclose(self.weights[k], self.full, _UNMOVED)
        for strays, what in ((unlike, "unlike a weight"), (copies, "the full weight again")):
            if 0 < strays.sum() <= self.count / 2:  # If most columns are so, they are no strays.
                names = [shown(self.names[k]) for k in np.flatnonzero(strays)]
                return (
                    f"replicates= takes {listing(names, len(names))}, whose values are {what}. "
                    "That makes the standard errors wrong. Drop or rename it."
                )
        return ""

    def _centre_warning(self) -> str:
        """Return a warning if the replicates are not centred on the full weight, or else "".

        Either their totals are all off in one direction, or each row's factors lie to one side of
        1.
        """
        if not len(f := self._moved) or self.count < 4:
            return ""
        totals = self.row_weight @ self.f / self.row_weight.sum()
        mean = f.mean(axis=1)
        shift = abs(totals.mean())
        noise = totals.std(ddof=1) * max(1, _SHIFT_STANDARD_ERRORS / self.count**0.5)
        # Where few rows move, as in a paired jackknife, they may all move one way.
        if shift > max(noise, _LEAST_SHIFT) and (np.abs(f) > _UNMOVED).mean() > 0.5:
            return (
                f"The replicate weights add up to {1 + totals.mean():.3g} times the weights, "
                "so the standard error of every total is wrong. If weight= was rescaled, "
                "rescale the replicates alike. Else name the weight that they belong to."
            )
        if (
            self.count >= _LEAST_FOR_OFF_CENTRE
            and np.median(mean**2 / (f**2).mean(axis=1)) > _OFF_CENTRE
        ):
            return (
                "The replicate weights do not vary about weight=, so they seem to belong to "
                "another weight. Name that one, and make any adjustment with calibrate or trim, "
                "which repeat it in the replicates."
            )
        return ""

    def _scale_warning(self, method: str, scale: float) -> str:
        """Return a warning if Σ scale·f² is far from 1 under this method, or an empty text.

        The warning names the method that the replicates look like.
        """
        if not len(f := self._moved):
            return ""
        squares = (f**2).sum(axis=1)
        typical = _typical_squares(squares, REPLICATE_METHODS[method].is_paired)
        least, most = _USUAL_SQUARES
        # A bootstrap's factors are skewed, unless every stratum has just two units.
        is_no_bootstrap = method == "bootstrap" and not _is_skewed(f)
        if REPLICATE_METHODS[method].has_fpc and not is_no_bootstrap:
            least = 0
        if method == "jackknife":
            others = 1 / f[f > _UNMOVED]  # n - 1, in a stratum of n that was not weighted further
            whole = np.abs(others - others.round()) < _NEARLY_WHOLE
            plain = (
                np.abs(f) < _UNMOVED
            ).mean() > _UNMOVED_SHARE and whole.sum() > _NEARLY_ALL * len(whole)
            least, most = _PLAIN_JACKKNIFE_SQUARES if plain else _JACKKNIFE_SQUARES
        if least <= scale * typical <= most:
            return ""
        look = _method_by_look(f, typical)
        unless = ""
        if is_no_bootstrap and scale * typical < 1:
            unless = f", unless they allow for a sampling fraction of {1 - scale * typical:.0%}"
        return (
            f"As {method!r}, the replicates give about {scale * typical:.2g} times the variance "
            f"that they should{unless}. They look like {look}. Check the file's documentation."
        )


def _typical_squares(squares: FloatArray, is_paired: bool) -> float:
    """Return the median of the rows' Σ f². In a file of triplets, return that of a pair instead."""
    upper = np.quantile(squares, _NEARLY_ALL)
    # Certainty units are left out, which only the weighting moves.
    median = float(np.median(squares[squares >= _NEGLIGIBLE_SHARE * upper]))
    least, most = _OF_TRIPLETS
    return 2 * median if is_paired and least < upper / median < most else median


def _method_by_look(f: FloatArray, squares: float) -> str:
    """Return the method that the replicates look like, in words. `squares` is the typical Σ f²."""
    count = f.shape[1]
    stratified = "a stratified jackknife, which takes scale=, with (n - 1)/n for a stratum of n"
    # Without strata, a replicate deletes one of R units, and gives all others f = 1/(R - 1).
    raised = np.median(f, axis=0) * (count - 1)  # 1 in every replicate of such a jackknife
    is_jackknife = abs(squares * (1 - 1 / count) - 1) < _NEAR_ONE  # Its Σ f² is R/(R - 1).
    if is_jackknife and np.abs(raised - 1).max() < _RAISED_ALIKE:
        return 'a jackknife without strata, which takes replicate_method="jackknife"'
    # In Fay's replicates every factor moves, and in a jackknife few do.
    if np.median(f**2) > _NEGLIGIBLE_SHARE * squares / count:
        if (rho := _apparent_rho(f, squares)) == 0:
            return 'half-samples or a bootstrap, which take "brr" or "bootstrap"'
        look = f'Fay\'s, which take replicate_method="fay" with rho={rho:g} or near it'
        return f'{look}, or successive differences, which take "sdr"' if rho == 0.5 else look
    if abs(squares - 1) < _NEAR_ONE:
        if np.median(f.max(axis=0)) < _GAIN_IN_PAIR:
            return stratified
        return 'a paired jackknife, which takes replicate_method="jk2" or scale=1'
    if abs(squares - 2) < _NEAR_TWO:
        return "a jackknife with two for each pair, as in TIMSS since 2015, which takes scale=0.5"
    return stratified


def _apparent_rho(f: FloatArray, squares: float) -> float:
    """Return the ρ of Fay's replicates, in which every f is ±(1 - ρ) before any weighting.

    After weighting it cannot be read off exactly, and the nearest tenth is the likeliest.
    """
    move = min((squares / f.shape[1]) ** 0.5, 1)
    was_weighted = np.median(np.abs(np.abs(f) - move)) > _UNMOVED
    if was_weighted and abs(move - round(move, 1)) < _RHO_NOISE * move:
        move = round(move, 1)
    return round(1 - float(f"{move:.2g}"), 6)


def _is_skewed(f: FloatArray) -> bool:
    """Return whether the factors reach further up than down, as those of a bootstrap do."""
    low, high = np.quantile(f / np.sqrt((f**2).mean(axis=1, keepdims=True)), _ENDS)
    return bool(high > _LEAST_REACH * max(-low, _NEGLIGIBLE_SHARE))


def warn_of_stacked_years(table: Table, strata: list[Hashable]) -> None:
    """Warn of a column that tells years apart, if the rows come year by year or it is a stratum."""
    for name in table.header.names:
        if tidy_name(name) in _PERIODS:
            codes = Labels.read(table, name, "column").codes
            blocks = np.count_nonzero(np.diff(codes)) + 1
            is_stratum = tidy_name(name) in map(tidy_name, strata)
            if codes.max() > 0 and (is_stratum or blocks == codes.max() + 1):
                warn(
                    f"{shown(name)} suggests that several files were stacked. Their replicates are "
                    "then paired by number, as if they shared their primary units. If the files "
                    "are independent samples, as the years of PISA are, declare each on its own, "
                    "and join them with pool(independent=True). If pairing is meant, rename that "
                    "column."
                )
                return
