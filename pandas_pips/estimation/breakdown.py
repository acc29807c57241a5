"""One part of a table: the statistics for one set of `by` columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ..frames.headers import as_list
from ..stored.covariances import refuse_too_many
from .against_margin import contrasts_of
from .contrasts import Contrasts
from .domains import Domains
from .margins import refuse_label_of_margin
from .shared_pass import in_shared_passes
from .statistic import Statistic


@dataclass(frozen=True)
class Breakdown:
    """The rows of a table that have the same `by` columns. A table without margins has only one."""

    #: The domains before any row was dropped for a gap in a variable.
    asked: Domains
    #: Its `outer` groups label the rows.
    contrasts: Contrasts
    #: A list for each variable: its statistic, or the contrasts of that. They are built as needed.
    by_variable: Iterable[Sequence[Statistic]]

    @classmethod
    def of(
        cls,
        divide: Callable[[object], Domains],
        by: object,
        make: Callable[[Domains], Iterable[Statistic]],
    ) -> "Breakdown":
        """Return the part for the columns `by`.

        `divide` gives the domains of any columns, and `make` a statistic for each variable.
        """
        domains = divide(by)
        options = domains.options
        refuse_label_of_margin(domains.groups, options.margin_label)
        contrasts = Contrasts(domains.groups, options.contrast, options.margin_label)
        if options.covariance:
            refuse_too_many(contrasts.outer.count * max(len(contrasts.coefficients), 1))
        margins = make(divide(as_list(by)[:-1])) if any(contrasts.of_margin) else ()
        pairs = zip_longest(in_shared_passes(make(domains), domains.replicates), margins)
        return cls(domains, contrasts, (contrasts_of(*pair, contrasts) for pair in pairs))
