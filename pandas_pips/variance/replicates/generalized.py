"""Generalized replicates, which reproduce the design's own variance for every total.

With Σ = L·L' and k orthogonal rows H, the factors are 1 + L·H/√k and the scale is 1.

The usual reference is Fay (1989).
"""

import numpy as np

from ...numerics.arrays import FloatArray
from ...numerics.hadamard import hadamard_order
from .replicate_design import Deviations, ReplicateDesign, stratum_sort_keys

#: The most replicates that are made unless more are asked for.
DEFAULT_MOST = 200


def generalized(design: ReplicateDesign) -> Deviations:
    """Return the deviations L·H/√k of each stage. They are approximate if k is too small for L."""
    terms = design.terms()
    forms = [(k, form) for k, term in enumerate(terms) for form in term.forms]
    needed = sum(int(form.root_columns.sum()) for _, form in forms)
    # Where nearly all is taken with certainty, the variance from nonresponse needs its own room.
    room = design.respondents if design.respondents > 2 * needed else needed
    count = design.checked_count(
        design.count or min(hadamard_order(min(room, DEFAULT_MOST) + 1), DEFAULT_MOST)
    )
    sort_keys = [
        stratum_sort_keys(design.streams[k][form.strata], form.root_columns) for k, form in forms
    ]
    by_stage: list[FloatArray | None] = [None] * len(terms)
    approximate = needed > count
    for (k, form), h in zip(forms, design.balanced_rows(count, sort_keys), strict=False):
        stage, factor = form.stage, terms[k].factor
        if (deviations := by_stage[k]) is None:
            deviations = by_stage[k] = np.zeros((len(stage.prob), count))
        root, is_clipped = form.clipped_root(h)
        deviations[form.units] = root * np.sqrt(factor[stage.stratum[form.units]] / count)[:, None]
        approximate |= is_clipped
    return Deviations(by_stage, np.ones(count), approximate=approximate)
