"""Warn where the weighting leaves standard errors too small."""

import numpy as np

from ...errors import warn
from ...numerics.arrays import BoolArray
from ...numerics.streams import Streams, text_keys
from ...stored.replicate_weights import StoredReplicates
from ...variance.terms import response_factors, terms_of
from ...variance.variables import LinearisedVariables
from .response_variance import response_notes, shortfalls
from .sample import Sample

#: With fewer fitted columns than this for each row, no variance is short by much.
_FEW_COLUMNS = 0.12
#: A variance estimate below this share of the true variance deserves a warning.
_TOO_SHORT = 0.8
#: About this many random signs are enough to measure that share.
_NOISE_CELLS = 4_000
#: The fewest and the most variables that they are split into.
_NOISE_VARIABLES = (4, 100)


def warn_of_weighting(sample: Sample, inside: BoolArray, by_replicates: bool) -> None:
    """Warn of weighting classes that are too small, and of outdated replicates.

    `inside` marks the rows that are in the domains.
    """
    if not sample.weights.adjusted:
        return
    stored = sample.stored_replicates if by_replicates else None
    ours = stored is not None and not stored.from_file
    # A jackknife fits each class again without the unit, so its residuals are not too small.
    fits_again = stored is not None and (not ours or stored.method == "jackknife")
    if (lone := sample.weights.lone_respondents & inside).any():
        warn(
            "A weighting class has only one responding unit, which adds nothing to the variance: "
            f"see {sample.table.name_rows(lone)}. So standard errors are too small. Merge each "
            "such class with a similar one, and weight again from the unadjusted sample."
        )
    elif not fits_again and (kept := _share_of_variance_kept(sample)) < _TOO_SHORT:
        warn(
            "The weights were adjusted in small classes, or to many totals for the sample's size. "
            f"So variances are too small, at about {kept:.0%} of the true ones. Merge classes, or "
            'call replicate("jackknife"), which errs upward.'
        )
    if stored and ours and _lack_response(sample, stored):
        warn(
            "These replicates leave out part of the variance from nonresponse, so standard errors "
            "are too small. Call replicate again, which puts it in."
        )


def _lack_response(sample: Sample, stored: StoredReplicates) -> bool:
    """Return whether an earlier release made these replicates without the variance of response.

    Replicates record in their `notes` which kinds of that variance they were given. So compare
    those with the notes that they would get today.
    """
    # The note "response" is all that is needed, unless both whole units and single rows refuse.
    if "response" in stored.notes and not sample.weights.responds_in_part:
        return False
    needed = response_notes(sample, shortfalls(sample, stored.method))
    return not needed.issubset(stored.notes)


def _share_of_variance_kept(sample: Sample) -> float:
    """Return the ratio of the estimated variance to the true one, for a variable of pure noise.

    Fitting many classes or totals shrinks the residuals, and this measures by how much. With few
    of them it is taken as 1.
    """
    weights = sample.weights
    fits = [
        adjustment.regression
        for adjustment in weights.adjustments
        if adjustment.regression is not None
    ]
    columns = sum(fit.x.shape[1] for fit in fits)
    rows = np.count_nonzero(weights.final)
    if columns <= max(_FEW_COLUMNS * rows, 2):
        return 1
    terms = terms_of(sample.stages, "auto", weights.response_rates)
    count = int(np.clip(_NOISE_CELLS // rows, *_NOISE_VARIABLES))
    signs = Streams(text_keys(["noise"])).uniform(len(weights.final) * count).reshape(-1, count)
    noise = np.where(signs < 0.5, 1.0, -1.0)
    # The factor of response after the last stage is the product of all stages' π.
    factors = response_factors(terms, len(noise))
    prob = np.zeros(len(noise))
    for stage in sample.design.last_stages:
        prob[stage.rows] = factors[stage.depth][stage.rows]
    # Noise of variance 1 has the true variance Σ w²·(1 - π·rate), with π over all stages.
    true = weights.final**2 @ (1 - prob * weights.last.response_rate)
    scores = weights.score_matrix(LinearisedVariables.of(noise))
    no_inflation = [np.ones(count)] * len(terms)
    found = np.trace(scores.covariance(terms, "adjust", no_inflation)) / count
    return float(found / true) if true > 0 else 1
