"""Warn where the waves' response goes together in a way that the variance cannot allow for."""

import numpy as np

from ...errors import warn
from ...numerics.arrays import FloatArray, IntArray, sums
from ...numerics.tolerances import ROUNDING, TINY
from ...variance.associated_response import shrunk_correlation
from ...variance.scores import ResponseUnits
from .response_covariance import BEYOND_CHANCE

#: A cluster is plainly refusing as a whole if its rows' rates give that less than this chance.
_RARE = 0.02
#: Below this many such clusters, their rate is too uncertain. With 3 of 60 refusing, the variance
#: of a change was 0.7 of the true one; with 6, it was 0.86; and with 18, it was 0.9 to 1.07.
_FEW_CLUSTERS = 10
#: Below this correlation, most of what clusters add to a wave stays in the variance of a change.
_WEAK = 0.5
#: The chance of a false alarm that is accepted, in telling whole refusals from chance.
_LEVEL = 0.01


def warn_of_opposed_response() -> None:
    """Warn that units tend to respond in only one of the two waves."""
    warn(
        "Units that responded in one wave tend to refuse in the other. The variance takes their "
        "response as independent, and so is too small for a change, and too large for an average. "
        'For a change, variance="with_replacement" errs upward instead.'
    )


def check_unmatched_rows(old: FloatArray, new: FloatArray, is_notable: bool) -> None:
    """Warn if response is correlated between waves, among rows that cannot be matched.

    `old` and `new` are each shared cluster's respondents less their expected number. `is_notable`
    says that the sampling fraction is large enough for a negative correlation to matter.
    """
    if len(old) < 3 or min(np.ptp(old), np.ptp(new)) < ROUNDING:  # Any two are correlated.
        return
    correlation = np.corrcoef(old, new)[0, 1]
    if shrunk_correlation(correlation, len(old) - 2) > 0:
        warn(
            "The same rows seem to refuse in both waves, but nothing tells which row of a cluster "
            "is which. So their response counts as independent, which makes the variance of a "
            "change too large and that of an average too small. Before you adjust the weights, "
            "name the rows with subsample(frac=1, unit=...), or declare their identifier as a last "
            'stage, as in cluster=[..., "person"] and fpc=[..., 1].'
        )
    elif is_notable and correlation * np.sqrt(len(old) - 1) < -BEYOND_CHANCE:
        warn_of_opposed_response()


def check_response_by_cluster(
    steps: list[tuple[ResponseUnits, IntArray]], of_clusters: float
) -> None:
    """Warn where the clusters' part in the variance of a change cannot be estimated well.

    If the same rows refuse twice, their refusals cancel in a change, and the clusters' part decides
    it. `steps` has both waves' steps for single rows, each with its rows' primary units.
    `of_clusters` is the correlation between the waves that the variance gives the clusters' part.
    """
    is_uneven = max(_unevenness(*step) for step in steps) > BEYOND_CHANCE
    if is_uneven and of_clusters < _WEAK:
        warn(
            "Response rates differ between clusters, and much the same rows refuse in both waves. "
            "The variance takes the clusters' rates as hardly related in the two, and so is too "
            'large for a change, and too small for an average. variance="with_replacement" errs '
            "upward for both. For a change, report the smaller of the two standard errors."
        )
    elif not is_uneven and any(_hides_few_whole_refusals(*step) for step in steps):
        warn(
            "A few clusters refused as a whole, and one step adjusts for them and for single rows "
            "together. So few do not show how much of the variance of a change is due to them, and "
            "it can be far off. In each wave, call adjust_nonresponse first for the clusters, and "
            "then for the rows."
        )


def _unevenness(step: ResponseUnits, cluster: IntArray) -> float:
    """Return a test statistic for unequal response rates among the clusters that responded at all.

    It is the sum of e_i·e_j over the pairs of a cluster's units, over its standard error if they
    respond independently. e is a unit's response less the rate of its class.
    """
    counts = (np.bincount(cluster, step.responded)[cluster] > 0) & (step.rows == step.first)
    cluster = cluster[counts]
    classes = step.classes[counts]
    responded = step.responded[counts]
    e = responded - np.bincount(classes, responded)[classes] / np.bincount(classes)[classes]
    total, squares = sums(cluster, e, 0), sums(cluster, e**2, 0)
    variance = 2 * (squares @ squares - (e**4).sum())
    return float((total @ total - squares.sum()) / np.sqrt(max(variance, ROUNDING)))


def _hides_few_whole_refusals(step: ResponseUnits, cluster: IntArray) -> bool:
    """Return whether a step for single rows also adjusts for a few clusters that refused whole.

    `cluster` is each row's. Only clusters whose rows would seldom all refuse by chance are counted,
    and a Poisson test asks whether more of them did so than chance explains.
    """
    from scipy.special import pdtrc

    chance = np.exp(sums(cluster, np.log((1 - step.rate).clip(TINY)), 0))
    is_rare = chance < _RARE
    refused = int((is_rare & (np.bincount(cluster, step.responded) == 0)).sum())
    return 0 < refused < _FEW_CLUSTERS and pdtrc(refused - 1, chance[is_rare].sum()) < _LEVEL
