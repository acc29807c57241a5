"""Compare methods and sample sizes by their true variances."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DesignError, shown, warn
from ..frames.strata import Strata, read_strata
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray, quotient
from ..population.stratified import StratifiedDesign
from ..selection.arguments import DesignArguments
from ..selection.settling import settle_design
from .design.exact import stratum_variances, unit_values

NamedMethod: TypeAlias = str | tuple[str, Mapping[str, object]]


def compare(
    frame: pd.DataFrame, y: Hashable, base: DesignArguments, n: object, methods: object
) -> pd.DataFrame:
    """Return the table of `pips.compare`. `base` has the arguments that all designs share."""
    table = Table(frame)
    table.require_rows()
    strata = Strata.of(read_strata(table, base.strata))
    sizes = list(n) if isinstance(n, list | tuple | range | np.ndarray) else [n]
    listed = _read_methods(methods)
    if not sizes or not listed:
        raise DesignError("compare needs at least one method and one n.")

    biased: dict[str, IntArray] = {}

    def variance(size: object, method: str, options: Mapping[str, object]) -> _Variance:
        """Return the true variance of one design with the sample size `size`.

        If some unit with a value can never be drawn, its strata are noted in `biased`.
        """
        arguments = replace(base, n=size, method=method, options=options)
        design = settle_design(arguments, table, strata, quiet=True)
        values, stratum = unit_values(design, y), design.population.stratum
        if (uncovered := (design.inclusion == 0) & (values != 0)).any():
            name = _label(method, options)
            biased[name] = np.union1d(biased.get(name, stratum[:0]), stratum[uncovered])
        if (uncovered & design.unsampled[stratum]).any():
            return _Variance(np.nan, exact=False)
        return _variance_of(design, values)

    replacing = "srs_wr" if base.size is None and base.cluster is None else "pps_wr"
    with_replacement, simple = (
        np.tile([variance(size, method, {}).value for size in sizes], len(listed))
        for method in (replacing, "srs")
    )
    found = [variance(size, method, options) for method, options in listed for size in sizes]
    if biased:
        _warn_of_bias(biased, [_label(method, options) for method, options in listed], y, strata)
    variances = np.array([each.value for each in found])
    total = abs(float(table.numbers(y, "y").sum()))
    return pd.DataFrame(
        {
            "method": [_label(method, options) for method, options in listed for _ in sizes],
            "n": [_n_shown(size, strata, table) for size in sizes] * len(listed),
            "variance": variances,
            "cv": np.sqrt(np.maximum(variances, 0)) / (total or np.nan),
            "deff": quotient(variances, simple),
            "efficiency": 100 * quotient(with_replacement, variances),
            "exact": [each.exact for each in found],
        }
    )


def _warn_of_bias(
    biased: dict[str, IntArray], asked: list[str], y: Hashable, strata: Strata
) -> None:
    """Warn of the methods that can never draw some units. `biased` has each one's strata.

    The design behind `efficiency` is named only if none of the `asked` methods is biased.
    """
    names = [name for name in biased if name in asked]
    under = ", ".join(names) or f"{', '.join(biased)}, whose variance gives the column 'efficiency'"
    where = np.unique(np.concatenate([biased[name] for name in names or biased]))
    warn(
        f"Under {under}, some units with a value of {shown(y)} can never be selected, in "
        f"{strata.describe(where)}. The variance leaves out that bias, and is empty where n is 0. "
        "Raise such an n, and make sizes of 0 positive."
    )


class _Variance(NamedTuple):
    value: float
    exact: bool


def _variance_of(design: StratifiedDesign, y: FloatArray) -> _Variance:
    """Return the variance of the total of y, approximated in the strata that have no exact one."""
    variance = stratum_variances(design, y)
    if (unknown := np.isnan(variance)).any():
        near = design.batches.of_values(lambda s, v: s.approximate_variance(v), y[design.at_random])
        variance = np.where(unknown, near, variance)
    return _Variance(float(variance.sum()), exact=not unknown.any())


def _n_shown(n: object, strata: Strata, table: Table) -> int:
    """Return the n that the table shows: a plain number as it is, and else the sum over strata."""
    counts = strata.counts(n, "n", table, whole=False)
    return int(counts.sum() if isinstance(n, Mapping | pd.Series | str) else counts[0])


def _read_methods(methods: Any) -> list[tuple[str, Mapping[str, object]]]:
    """Return `methods=` as a list of (name, options)."""

    def is_pair(item: object) -> bool:
        return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)

    single = isinstance(methods, str) or is_pair(methods)
    if not single and not pd.api.types.is_list_like(methods):
        raise DesignError(
            f"methods= takes a list of names or (name, options), not {shown(methods)}."
        )
    items = [methods] if single else list(methods)
    return [(item[0], item[1]) if is_pair(item) else (item, {}) for item in items]


def _label(method: str, options: Mapping[str, object]) -> str:
    """Return a method's name with its options, such as "rejective(reject_with=brewer)"."""
    settings = ", ".join(f"{name}={value}" for name, value in options.items())
    return f"{method}({settings})" if settings else method
