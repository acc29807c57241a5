"""Linear, logistic and Poisson regression by the sample's weights (Binder, 1983).

The coefficients solve Σ w·x·(y - μ) = 0. Their error is, to first order, the total of
(X'·W·V·X)⁻¹·x·(y - μ).
"""

import numpy as np
import pandas as pd

from ..errors import DesignError, listing, require_choice
from ..numerics.arrays import FloatArray
from ..numerics.glm import FAMILIES, Family, dense_gram, first_guess, fit
from ..tables.labels import inert
from .domains import Domains
from .model_frame import ModelFrame, read_model
from .options import Options
from .results import Estimates, Variable, tidy
from .several import Several


def regress(frame: pd.DataFrame, formula: object, family: str, options: Options) -> pd.DataFrame:
    require_choice("family", family, FAMILIES)
    model = read_model(Domains.read(frame, options), formula)
    domains, kind = model.domains, FAMILIES[family]
    domains.table.subset(domains.inside).refuse(
        (model.y < kind.low) | (model.y > kind.high),
        f"{model.response!r} is not from {kind.low:g} to {kind.high:g}, as family={family!r} "
        "needs,",
        f"Recode it, as with I({model.response} == 1), or choose another family.",
        model.y,
    )
    coefficients = _fitted(model, kind)
    dof = (
        domains.dof
        if options.dof is not None
        else np.maximum(domains.dof + 1 - len(model.terms), 0)
    )
    unknown = np.full(1, np.nan)
    estimates = [
        Estimates(
            np.array([estimate]),
            np.array([variance]),
            unknown,
            dof,
            domains.n,
            domains.variance_method,
        )
        for estimate, variance in zip(coefficients.estimate, coefficients.variances(), strict=True)
    ]
    terms = {"term": pd.Index(map(inert, model.terms))}
    return tidy(
        [Variable(model.response, estimates, terms)], domains.groups, options.confidence, True
    )


def _fitted(model: ModelFrame, family: Family) -> Several:
    """Fit on orthonormal terms, so that their scales and correlations cost no digits."""
    domains, y = model.domains, model.y
    inside, scale = domains.inside, np.abs(domains.weight).sum()
    weight = domains.weight[inside] / scale
    to_terms = _orthonormal_basis(model, weight)
    x = (to_terms.T @ model.x.T).T
    found = fit(x, y, weight, family, first_guess(x, y, weight, family))
    if found.drift is not None:
        _refuse_separation(model, to_terms @ found.drift)
    influence = np.linalg.solve(found.information, to_terms.T) / scale
    by_term = influence.T @ x.T

    def linearise(combination: FloatArray) -> FloatArray:
        value, used = np.zeros(len(inside)), np.flatnonzero(combination)
        value[inside] = sum(combination[k] * by_term[k] for k in used) * found.residual
        return value

    def under(other: FloatArray) -> FloatArray:
        again = fit(x, y, other[inside] / scale, family, found.coefficients)
        return to_terms @ again.coefficients * (1 if again.drift is None else np.nan)

    return Several(domains, to_terms @ found.coefficients, linearise, under)


def _orthonormal_basis(model: ModelFrame, weight: FloatArray) -> FloatArray:
    """Return R⁻¹ of the weighted terms' QR decomposition, unless they are collinear."""
    count, square = len(model.terms), dense_gram(model.x, np.abs(weight))
    length = np.sqrt(np.diag(square))
    if length.min() > 1e-100 and np.linalg.cond(square / np.outer(length, length)) < 1e6:
        return np.linalg.inv(np.linalg.cholesky(square).T)  # the same R, and quicker
    r = np.asarray(np.linalg.qr(model.x * np.sqrt(np.abs(weight))[:, None], mode="r"))
    r = np.pad(r, ((0, count - len(r)), (0, 0)))
    length = np.linalg.norm(r, axis=0)
    if len(dependent := np.flatnonzero(np.abs(np.diag(r)) <= 1e-9 * length)):
        k = dependent[0]
        if length[k] == 0:
            raise DesignError(
                f"The term {model.terms[k]!r} is 0 in every row, as for an empty cell. Merge "
                "levels, or drop the term."
            )
        part = np.abs(np.linalg.solve(r[:k, :k], r[:k, k])) * length[:k]
        others = [repr(model.terms[j]) for j in np.flatnonzero(part > 1e-6 * length[k])]
        raise DesignError(
            f"The term {model.terms[k]!r} is collinear with {listing(others, len(others))}, so its "
            "coefficient is undefined. Drop one of them or, for an empty cell, merge levels."
        )
    return np.linalg.inv(r)


def _refuse_separation(model: ModelFrame, drift: FloatArray) -> None:
    reach = np.abs(drift) * np.abs(model.x).max(axis=0)
    terms = [repr(model.terms[k]) for k in np.flatnonzero(reach > 0.01 * reach.max())]
    raise DesignError(
        f"The model does not converge: perfect separation of {model.response!r} drives "
        f"{listing(terms, len(terms))} to infinity. Merge levels, or drop a term."
    )
