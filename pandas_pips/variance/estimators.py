"""The variance estimators by name, and the designs that each suits."""

from dataclasses import dataclass

from ..algorithms.method import Pairs
from . import quadratic_forms as forms
from .balanced import DevilleTille, LocalMean, LocalResidual
from .pairwise import HorvitzThompson, YatesGrundy


@dataclass(frozen=True)
class Estimator:
    """A variance estimator, and what it needs of a design.

    By default it suits any design of fixed size without replacement.
    """

    name: str
    form: type[forms.QuadraticForm]
    #: Whether it is unbiased, and so needs every π_ij to be known and above 0.
    exact: bool = False
    #: Its form for units that were drawn independently, if it has one.
    poisson_form: type[forms.QuadraticForm] | None = None
    #: Whether it has the finite-population correction 1 - π. If not, it holds all the variance of
    #: the later stages too.
    has_fpc: bool = True
    #: Whether it compares neighbours in draw order.
    uses_order: bool = False
    #: Which of "balance" and "spread" the sample must have been drawn by.
    columns: tuple[str, ...] = ()

    @property
    def uses_arrangement(self) -> bool:
        """Whether it allows for the gain from ordering, balancing or spreading the sample."""
        return self.uses_order or bool(self.columns)

    def form_for(self, pairs: Pairs) -> type[forms.QuadraticForm]:
        """Return the class of quadratic form that computes it, in strata with this kind of π_ij."""
        if pairs is Pairs.INDEPENDENT and self.poisson_form is not None:
            return self.poisson_form
        # Brewer's formula is what the exact ones come to when all π and all π_ij are equal.
        return forms.Brewer if pairs is Pairs.EQUAL and self.exact else self.form


YATES_GRUNDY = Estimator("yates_grundy", YatesGrundy, exact=True)
DEVILLE = Estimator("deville", forms.Deville)

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        YATES_GRUNDY,
        Estimator("horvitz_thompson", HorvitzThompson, exact=True, poisson_form=forms.Poisson),
        DEVILLE,
        Estimator("hajek", forms.Hajek),
        Estimator("brewer", forms.Brewer),
        Estimator(
            "with_replacement",
            forms.HansenHurwitz,
            poisson_form=forms.UncorrectedPoisson,
            has_fpc=False,
        ),
        Estimator("successive_difference", forms.SuccessiveDifference, uses_order=True),
        Estimator("deville_tille", DevilleTille, columns=("balance",)),
        Estimator("local_mean", LocalMean, has_fpc=False, columns=("spread",)),
        Estimator("local_residual", LocalResidual, columns=("balance", "spread")),
    )
}
