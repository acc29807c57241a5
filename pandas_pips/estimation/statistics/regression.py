"""Linear, logistic and Poisson regression. The usual reference is Binder (1983).

The coefficients solve Σ w·x·(y - μ) = 0. Their error is, to first order, the total of
(X'·W·V·X)⁻¹·x·(y - μ).
"""

from collections.abc import Hashable, Iterable
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...errors import DesignError, counted, listing, require_choice
from ...frames.labels import formula_safe
from ...numerics.arrays import FloatArray, IntArray, compact, sums
from ...numerics.glm import FAMILIES, Data, Family, dense_gram, first_guess, fit, refit
from ...numerics.tolerances import RELATIVE_TOLERANCE
from ...variance.effective import effective_count
from ..domains import Domains
from ..model_frame import ModelFrame, read_model
from ..statistic import Statistic, Traits

#: Up to this many terms, all replicates are fitted at once.
_FEW_TERMS = 30
#: Up to this many rows × terms, a fit keeps its leverages. Beyond, they would cost too much memory.
_KEPT = 4_000_000
#: Below this condition number of X'WX, Cholesky's factor keeps enough digits.
_WELL_CONDITIONED = 1e6
#: A term is named in an error if it has this share of a collinear combination, or of the largest
#: drift.
_PART_OF_COLLINEARITY, _PART_OF_DRIFT = 1e-6, 0.01


def coefficients(
    domains: Domains, formula: object, family: str, offset: Hashable = None
) -> list["Coefficients"]:
    """Return the one statistic of a model."""
    return [Coefficients(*checked_model(domains, formula, family, offset))]


def checked_model(
    domains: Domains, formula: object, family: str, offset: Hashable, over: Hashable = None
) -> tuple[Domains, ModelFrame, Family]:
    """Return what `Coefficients` takes, and refuse a response outside its family's range."""
    require_choice("family", family, FAMILIES)
    domains, model = read_model(domains, formula, offset, over)
    kind = FAMILIES[family]
    domains.table.subset(domains.inside).refuse(
        (model.y < kind.low) | (model.y > kind.high),
        f"{model.response!r} is not from {kind.low:g} to {kind.high:g}, as family={family!r} "
        "needs,",
        f"Recode it, as with I({model.response} == 1), or choose another family.",
        model.y,
    )
    return domains, model, kind


class Coefficients(Statistic):
    """A model's coefficients in each domain, as (domains, terms).

    All domains have the same terms, so that they can be compared. A term that a domain lacks is NaN
    there.
    """

    # A term may set one wave against another, so a unit's influence may differ between them.
    traits = Traits(tested=True, alike_in_waves=False, may_have_no_variance=True)

    def __init__(self, domains: Domains, model: ModelFrame, family: Family) -> None:
        """Fit the model in each domain. With `by`, a domain that fails is only noted."""
        super().__init__(model.response, domains, term=pd.Index(map(formula_safe, model.terms)))
        if domains.options.covariance:
            self.labels["effect"] = pd.Index(map(formula_safe, model.effects))
        self.estimate, self.simple_variance = np.full((2, domains.count, len(model.terms)), np.nan)
        self.model_dof = np.zeros(domains.count, dtype=np.int64)
        self._fits: dict[int, tuple[IntArray, _DomainFit]] = {}
        self._failures: list[tuple[str, DesignError]] = []
        model_row = np.cumsum(domains.inside) - 1
        for d, rows in enumerate(domains.rows()):
            domain_model, terms = model, np.arange(len(model.terms))
            if domains.groups.columns:  # where a level that a domain lacks has no coefficient
                terms = np.flatnonzero(model.x[model_row[rows]].any(axis=0))
                domain_model = model.part(model_row[rows], terms)
            try:
                if len(terms):
                    found = _DomainFit(domain_model, rows, domains.weight, family)
                    self._fits[d] = terms, found
                    self.estimate[d, terms] = found.estimate
                    self.model_dof[d] = len(terms) - 1
            except DesignError as error:
                if not domains.groups.columns:
                    raise
                self._failures.append((domains.groups.texts[d], error))

    def remarks(self) -> list[str]:
        """Return a warning that names the domains in which the model could not be fitted."""
        if not (failures := self._failures):
            return []
        names = listing((name for name, _ in failures), len(failures))
        return [
            f"The model cannot be fitted in {counted(len(failures), 'domain')}: {names}. In the "
            f"first: {failures[0][1]}"
        ]

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the coefficients when each domain is fitted again under these weights."""
        result = np.full(self.estimate.shape, np.nan)
        for d, (terms, domain_fit) in self._fits.items():
            result[d, terms] = domain_fit.refitted(weight)
        return result

    @cached_property
    def magnitude(self) -> FloatArray:
        """The size that each coefficient's rounding error is relative to, as (domains, terms).

        A coefficient is a row of `to_terms` times the fitted vector, so this is the product of
        their lengths.
        """
        result = np.full(self.estimate.shape, np.nan)
        for d, (terms, fit_of_domain) in self._fits.items():
            length = np.linalg.norm(fit_of_domain.solution.coefficients)
            result[d, terms] = np.linalg.norm(fit_of_domain.to_terms, axis=1) * length
        return result

    @cached_property
    def replicated(self) -> FloatArray:
        """The coefficients in each replicate, as (replicates, domains, terms).

        With few terms all replicates are fitted at once, and any that fails is then fitted alone.
        """
        replicates = self.domains.replicates
        assert replicates is not None
        if self.width > _FEW_TERMS or not replicates.has_blocks:
            return super().replicated
        result = np.full((len(replicates.scale), *self.estimate.shape), np.nan)
        for d, (terms, domain_fit) in self._fits.items():
            blocks = partial(replicates.blocks, domain_fit.rows)
            found = (
                refit(domain_fit.data, blocks, domain_fit.family, domain_fit.solution.coefficients)
                @ domain_fit.to_terms.T
            )
            for r in np.flatnonzero(np.isnan(found[:, 0])).tolist():
                found[r] = domain_fit.refitted(replicates.weights[r])
            result[:, d, terms] = found
        return result

    def influence(self, k: int) -> FloatArray:
        """Return element k of (X'·W·V·X)⁻¹·x·(y - μ), for each row."""
        z = np.zeros(len(self.domains.domain))
        for terms, domain_fit in self._fits.values():
            if k in terms:
                z[domain_fit.rows] = (
                    domain_fit.leverage(int(np.searchsorted(terms, k)))
                    * domain_fit.solution.residual
                )
        return z

    @cached_property
    def bearing_units(self) -> FloatArray:
        """The number of primary units that each coefficient rests on, as (domains, terms)."""
        result = np.full(self.estimate.shape, np.inf)
        for d, (terms, domain_fit) in self._fits.items():
            leverages = map(domain_fit.leverage, range(len(terms)))
            result[d, terms] = units_behind(leverages, domain_fit.rows, self.domains)
        return result

    def of_combination(self, d: int, slope: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the leverage on slope'·β and the residual y - μ, for each row of domain d.

        Their product is the linearised variable of slope'·β.
        """
        terms, domain_fit = self._fits[d]
        return domain_fit.leverage_on(slope[terms]), domain_fit.solution.residual


def units_behind(leverages: Iterable[FloatArray], rows: IntArray, domains: Domains) -> list[float]:
    """Return the number of primary units that each of some `leverages` of the `rows` rests on.

    It is (Σ a)²/Σ a², where a is a unit's sum of (leverage·weight)². This measure is ours.
    """
    unit = domains.sample.primary_unit
    distinct, row_unit = compact(unit[rows] + 1, int(unit.max()) + 2)
    weight, random = domains.weight[rows], distinct > 0
    by_unit = (sums(row_unit, (leverage * weight) ** 2, len(distinct)) for leverage in leverages)
    return [effective_count(a[random, None])[0] for a in by_unit]


class _DomainFit:
    """One domain's fit.

    It is made on orthonormal terms, so that their scales cost no digits. `to_terms` turns those
    coefficients back into the model's.
    """

    def __init__(
        self, model: ModelFrame, rows: IntArray, weight: FloatArray, family: Family
    ) -> None:
        """Fit the model on `rows`, and refuse collinear terms or separation."""
        self.rows, self.family = rows, family
        self.scale = np.abs(weight[rows]).sum() or 1
        weight = weight[rows] / self.scale
        self.to_terms = _orthonormal_basis(model, weight)
        self.data = data = Data((self.to_terms.T @ model.x.T).T, model.y, model.offset)
        self.solution = fit(data, weight, family, first_guess(data, weight, family))
        if self.solution.drift is not None:
            _refuse_separation(model, self.to_terms @ self.solution.drift)
        self.estimate = self.to_terms @ self.solution.coefficients

    @cached_property
    def _inverse(self) -> FloatArray:
        """The matrix that turns a row's orthonormal terms into (X'·W·V·X)⁻¹·x."""
        return np.linalg.solve(self.solution.information, self.to_terms.T) / self.scale

    def leverage(self, k: int) -> FloatArray:
        """Return term k of (X'·W·V·X)⁻¹·x, for each row."""
        if self.data.x.size > _KEPT and len(self._inverse) <= _FEW_TERMS:
            return self.data.x @ self._inverse[:, k]
        return self._leverages[k]

    def leverage_on(self, slope: FloatArray) -> FloatArray:
        """Return slope'·(X'·W·V·X)⁻¹·x, for each row."""
        return self.data.x @ (self._inverse @ slope)

    @cached_property
    def _leverages(self) -> FloatArray:
        """(X'·W·V·X)⁻¹·x of all rows, as (terms, rows)."""
        return self._inverse.T @ self.data.x.T

    def refitted(self, weight: FloatArray) -> FloatArray:
        """Return the coefficients under other weights for all rows; NaN if the fit diverges."""
        scaled = weight[self.rows] / self.scale
        again = fit(self.data, scaled, self.family, self.solution.coefficients)
        return self.to_terms @ again.coefficients * (1 if again.drift is None else np.nan)


def _orthonormal_basis(model: ModelFrame, weight: FloatArray) -> FloatArray:
    """Return R⁻¹ from the QR decomposition of √W·X, and refuse terms that are collinear."""
    count, square = len(model.terms), dense_gram(model.x, np.abs(weight))
    length = np.sqrt(np.diag(square))
    if (
        length.min() > 1e-100
        and np.linalg.cond(square / np.outer(length, length)) < _WELL_CONDITIONED
    ):
        return np.linalg.inv(np.linalg.cholesky(square).T)  # the same R, and quicker
    r = np.asarray(np.linalg.qr(model.x * np.sqrt(np.abs(weight))[:, None], mode="r"))
    r = np.pad(r, ((0, count - len(r)), (0, 0)))
    length = np.linalg.norm(r, axis=0)
    # A term is collinear if nothing of its length is left once the earlier ones are taken out.
    if len(dependent := np.flatnonzero(np.abs(np.diag(r)) <= RELATIVE_TOLERANCE * length)):
        k = dependent[0]
        if length[k] == 0:
            raise DesignError(
                f"The term {model.terms[k]!r} is 0 in every row, as for an empty cell. Merge "
                "levels, or drop the term."
            )
        part = np.abs(np.linalg.solve(r[:k, :k], r[:k, k])) * length[:k]
        others = [
            repr(model.terms[j]) for j in np.flatnonzero(part > _PART_OF_COLLINEARITY * length[k])
        ]
        raise DesignError(
            f"The term {model.terms[k]!r} is collinear with {listing(others, len(others))}, so its "
            "coefficient is undefined. Drop one of them or, for an empty cell, merge levels."
        )
    return np.linalg.inv(r)


def _refuse_separation(model: ModelFrame, drift: FloatArray) -> None:
    """Raise the error that names the terms whose coefficients `drift` off to infinity."""
    reach = np.abs(drift) * np.abs(model.x).max(axis=0)
    terms = [repr(model.terms[k]) for k in np.flatnonzero(reach > _PART_OF_DRIFT * reach.max())]
    raise DesignError(
        f"The model does not converge: perfect separation of {model.response!r} drives "
        f"{listing(terms, len(terms))} to infinity. Merge levels, or drop a term."
    )
