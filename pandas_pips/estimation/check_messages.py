"""What the warning says for each check of an estimate, and which check comes first."""

from collections.abc import Callable

from ..numerics.arrays import BoolArray
from .checks import FEW_BEARING_UNITS, FEW_COMPARED_UNITS, Examined

NEGATIVE_ADVICE = (
    'An unbiased estimator can do that. variance="deville" or "with_replacement" cannot.'
)
NEGATIVE_ACROSS_WAVES_ADVICE = (
    "The covariances of waves are estimated pair by pair, which can do that on few units. Widen "
    "the domain."
)
_ONLY_CERTAINTY_UNITS = (
    "In a domain of {}, all rows with a value are certainty units{in_a_wave}, which give no "
    "degrees of freedom. "
)
_CERTAIN_WITHOUT_DOF = (
    "There are no degrees of freedom for {}, since all their rows are certainty units. So the "
    "interval is empty. "
)
_ONLY_LONELY_STRATA = (
    "In a domain of {}, each randomly drawn primary unit is the only one of its stratum"
    "{in_a_wave}, apart from any within certainty units. "
)
_REMEDY_FOR_LONELY = ' Call collapse_strata(), or pass lonely="adjust".'
STEPPED_WARNING = (
    "A t test does not hold for {}. A quantile in it has an interval that ends at the estimate "
    "itself, as on a scale of few values. So neither p-value nor interval can be trusted. Compare "
    "the shares at or above a value, with proportion, or compare the means."
)


#: Each check with its warning, in which {} names the estimates. An estimate gets only the first.
CHECKS: list[tuple[Callable[[Examined], BoolArray], str]] = [
    (Examined.has_no_rows, "No sampled row with a value lies behind {}{in_a_wave}."),
    (
        Examined.is_undefined,
        "The denominator is 0, or the statistic undefined, for {}. Their cells are empty.",
    ),
    (
        Examined.is_undefined_in_replicates,
        "An estimate is undefined in some replicates, as when they leave out all of a small "
        "domain. That is so for {}. Their variance is left empty, since dropping those replicates "
        'would bias it. Widen the domain, or use replicates that keep every unit: "generalized" '
        'or "fay".',
    ),
    (
        Examined.is_negative_across_waves,
        "The variance is negative for {}. Their se and interval are empty. "
        + NEGATIVE_ACROSS_WAVES_ADVICE,
    ),
    (
        Examined.is_negative,
        "The variance is negative for {}. Their se and interval are empty. " + NEGATIVE_ADVICE,
    ),
    (
        Examined.has_trimmed_certainty_units,
        _ONLY_CERTAINTY_UNITS + "Trimming has changed their weights, which can bias the estimate. "
        'To keep those weights, pass fixed="certainty" to trim.',
    ),
    (
        Examined.has_certainty_units_in_shared_class,
        _ONLY_CERTAINTY_UNITS + "They share a response class with units that were drawn at random, "
        "so the weight of nonrespondents moves between the two kinds. Give the certainty units a "
        "response class of their own.",
    ),
    (
        Examined.has_calibrated_certainty_units,
        _ONLY_CERTAINTY_UNITS + "Calibration has changed their weights, and so given them an error "
        'that they need not have. To keep those weights, pass fixed="certainty" to that step.',
    ),
    (
        Examined.may_have_other_units,
        _ONLY_CERTAINTY_UNITS + "The estimate and its se leave out any units of that domain that "
        "were not drawn or have no value, so neither can be trusted if there are some. Widen the "
        "domain. If it is a stratum that was taken whole{in_each_wave}, name it by the design's "
        "own strata columns or by certainty alone, in by= or where=, and put any other column in "
        "by=. If values are missing there, impute them or call adjust_nonresponse.",
    ),
    (
        Examined.has_adjusted_certainty_units,
        _CERTAIN_WITHOUT_DOF + "Their weights are no longer 1. If that is due to nonresponse, se "
        "is the error from nonresponse: estimate this domain alone, with where=, and pass the "
        "number of respondents less 1 as dof=, if there are two or more. Where whole clusters "
        "refused, count the responding clusters.",
    ),
    (
        Examined.has_adjusted_certainty_units_that_agree,
        "The interval has no width for {}. All their rows are certainty units, but their "
        "weights are no longer 1. The units that they stand for may well differ from them: report "
        "the estimate without its interval.",
    ),
    (
        Examined.is_certain_without_dof,  # What is left: a whole stratum whose weights are all 1.
        _CERTAIN_WITHOUT_DOF + "If no unit of the domain failed to respond, se is right: pass the "
        "number of rows as dof=.",
    ),
    (
        Examined.lies_in_one_unit,
        "The design gives no degrees of freedom for {}, since their rows lie in one primary unit"
        "{per_wave}. So se leaves out the variance between units, and cannot be trusted. Widen the "
        "domain, or report the estimate alone.",
    ),
    (
        Examined.has_only_removed_strata,
        _ONLY_LONELY_STRATA
        + 'lonely="remove" counts no variance for such units, so se is too small.'
        + _REMEDY_FOR_LONELY,
    ),
    (
        Examined.has_no_stratum_to_average,
        _ONLY_LONELY_STRATA
        + 'lonely="average" finds no variance in that domain to give them, so se is empty or may '
        "be far too small." + _REMEDY_FOR_LONELY,
    ),
    (
        Examined.has_no_dof,
        "There are no degrees of freedom for {}, so the interval is empty. They are a domain's "
        "primary units less its strata, and less a model's terms. Widen the domain, or drop "
        "terms. If the domain has several units, each in another stratum, pass their number less 1 "
        "as dof=.",
    ),
    (
        Examined.has_no_effective_dof,
        'There are no degrees of freedom for {} under dof="effective", so the interval is empty. '
        "One primary unit decides the coefficient, or a compared domain has no two units in one "
        "stratum that were drawn at random. Merge levels, or widen the domain. If that domain is a "
        "take-all stratum, leave dof= out.",
    ),
    (
        Examined.is_share_without_bound,
        "A confidence bound is empty for {}. A proportion of 0 or 1 has no logit interval. Unless "
        'it is so by definition, pass interval="korn_graubard".',
    ),
    (
        Examined.lacks_bound,
        "A confidence bound is empty for {}. It would lie beyond what was observed, as for an "
        "extreme quantile; or the variance is unknown; or negative weights put a proportion "
        "outside 0 to 1. Widen the domain, or report the estimate alone.",
    ),
    (Examined.rests_on_stepped_quantile, STEPPED_WARNING),
    (
        Examined.shows_no_variation,
        "The randomly drawn rows show no variation for {}. So se is 0. Unless that is so by "
        "definition, the population may well vary: widen the domain, or report the estimate "
        "without its interval.",
    ),
    (
        Examined.cancels_between_waves,
        "The sampled units show no variation in their change between the waves, for {}. So se is "
        "0, but other units may well have changed otherwise. Check that no values were carried "
        "forward, and report the estimate without its interval.",
    ),
    (
        Examined.is_only_balanced,
        "The variance is 0, as for a variable that the sample was balanced on, for {}. That leaves "
        "out the small error of landing. To remove that error, calibrate on those columns.",
    ),
    (
        Examined.has_units_that_agree,
        "The sampled units agree within each stratum for {}. So se is 0. Unless the design fixes "
        "that figure, the population may well vary: report the estimate without its interval, or "
        'pass interval="korn_graubard" for a proportion.',
    ),
    (
        Examined.has_few_responding_clusters,
        f"In a domain of {{}}, all rows lie in fewer than {FEW_COMPARED_UNITS} certainty clusters, "
        "which also stand for others that did not respond. The variance from that nonresponse "
        "rests on those few and errs downward, and the degrees of freedom count the units within "
        "them. Estimate that domain with where=, and pass the number of those clusters less 1 as "
        "dof=.",
    ),
    (
        Examined.has_few_bearing_units,
        f"A coefficient or predictive margin rests in effect on {FEW_BEARING_UNITS} primary units "
        'or fewer, for {}. So those intervals may well be too short. Pass dof="effective", which '
        "widens them, or merge rare levels and transform skewed terms.",
    ),
    (
        Examined.compares_few_units,
        f"A compared domain has fewer than {FEW_COMPARED_UNITS} primary units{{per_wave}}, for "
        '{}. So those intervals may well be too short. Pass dof="effective", which widens them, or '
        "widen the domain. That option leaves an interval empty if a domain has only one unit.",
    ),
]
