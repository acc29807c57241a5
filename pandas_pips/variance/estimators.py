"""The variance estimators by name, and the designs that each suits."""

from dataclasses import dataclass

from ..schemes.method import Pairs
from . import formulas
from .formulas import Formula


@dataclass(frozen=True)
class Estimator:
    """Unless it says otherwise, an estimator suits any design of fixed size without replacement."""

    name: str
    formula: Formula
    #: Whether it is unbiased, and so needs every π_ij to be known and above 0.
    exact: bool = False
    #: Its form for units that were drawn independently, if it has one.
    poisson_formula: Formula | None = None
    #: Whether it has the correction 1 - π. If not, it holds all variance of the later stages too.
    finite: bool = True
    #: Whether it compares neighbours in draw order.
    uses_order: bool = False

    def formula_for(self, pairs: Pairs) -> Formula:
        if pairs is Pairs.INDEPENDENT and self.poisson_formula is not None:
            return self.poisson_formula
        # Brewer's formula is what the exact ones come to when all π and all π_ij are equal.
        return formulas.brewer if pairs is Pairs.EQUAL and self.exact else self.formula


YATES_GRUNDY = Estimator("yates_grundy", formulas.yates_grundy, exact=True)
HORVITZ_THOMPSON = Estimator(
    "horvitz_thompson", formulas.horvitz_thompson, exact=True, poisson_formula=formulas.poisson
)
DEVILLE = Estimator("deville", formulas.deville)
WITH_REPLACEMENT = Estimator(
    "with_replacement",
    formulas.with_replacement,
    poisson_formula=formulas.poisson_without_correction,
    finite=False,
)

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        YATES_GRUNDY,
        HORVITZ_THOMPSON,
        DEVILLE,
        Estimator("hajek", formulas.hajek),
        Estimator("brewer", formulas.brewer),
        WITH_REPLACEMENT,
        Estimator("successive_difference", formulas.successive_difference, uses_order=True),
    )
}
