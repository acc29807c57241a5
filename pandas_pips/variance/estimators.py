"""The variance estimators by name, and the designs that each suits."""

from collections.abc import Callable
from dataclasses import dataclass

from ..numerics.arrays import FloatArray
from ..schemes.method import Pairs
from . import forms, formulas
from .balanced import DevilleTille, LocalMean, LocalResidual
from .parts import Parts


@dataclass(frozen=True)
class Formula:
    """One quadratic form, as a sum over the parts of many domains and as a matrix."""

    shares: Callable[[Parts, FloatArray], FloatArray]
    form: type[forms.Form]


_BREWER = Formula(formulas.brewer, forms.Brewer)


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
    #: Which of "balance" and "spread" the sample must have been drawn by.
    columns: tuple[str, ...] = ()

    def formula_for(self, pairs: Pairs) -> Formula:
        if pairs is Pairs.INDEPENDENT and self.poisson_formula is not None:
            return self.poisson_formula
        # Brewer's formula is what the exact ones come to when all π and all π_ij are equal.
        return _BREWER if pairs is Pairs.EQUAL and self.exact else self.formula


YATES_GRUNDY = Estimator(
    "yates_grundy", Formula(formulas.yates_grundy, forms.YatesGrundy), exact=True
)
DEVILLE = Estimator("deville", Formula(formulas.deville, forms.Deville))

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        YATES_GRUNDY,
        Estimator(
            "horvitz_thompson",
            Formula(formulas.horvitz_thompson, forms.HorvitzThompson),
            exact=True,
            poisson_formula=Formula(formulas.poisson, forms.Diagonal),
        ),
        DEVILLE,
        Estimator("hajek", Formula(formulas.hajek, forms.Hajek)),
        Estimator("brewer", _BREWER),
        Estimator(
            "with_replacement",
            Formula(formulas.with_replacement, forms.Centred),
            poisson_formula=Formula(formulas.poisson_without_correction, forms.Identity),
            finite=False,
        ),
        Estimator(
            "successive_difference",
            Formula(formulas.successive_difference, forms.SuccessiveDifference),
            uses_order=True,
        ),
        Estimator(
            "deville_tille", Formula(DevilleTille.shares, DevilleTille), columns=("balance",)
        ),
        Estimator(
            "local_mean", Formula(LocalMean.shares, LocalMean), finite=False, columns=("spread",)
        ),
        Estimator(
            "local_residual",
            Formula(LocalResidual.shares, LocalResidual),
            columns=("balance", "spread"),
        ),
    )
}
