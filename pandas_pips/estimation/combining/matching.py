"""Find the imputations among some results, and the rows of each that belong together."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, listing, shown, warn
from ...frames.groups import Labels
from ...frames.labels import label_key, label_text
from ...frames.table import Table
from ...numerics.arrays import BoolArray, IntArray
from ...numerics.tolerances import FILE_DIGITS
from ...stored.covariances import NUMBER
from .result import Result

#: A share of this many standard errors has some 16 rows, which no imputation loses by chance.
_RARE = 4
_ONE_EACH = "Pass a list with a result for each imputation, and all the variables in each result."


def _stem(variable: object) -> tuple[str, ...]:
    """Return a name without its numbers: ("PV", "MATH") for "PV1MATH"."""
    return tuple(re.split(r"\d+", label_text(variable)))


def _numbers(variable: object) -> tuple[int, ...]:
    """Return the numbers in a name: (1,) for "PV1MATH"."""
    return tuple(map(int, re.findall(r"\d+", label_text(variable))))


def by_imputation(results: object) -> list[pd.DataFrame]:
    """Return one table for each imputation, from a list of results or from a single one.

    If the tables' variables are those of several subjects, as PV1MATH and PV1READ are, the tables
    with the same number are joined into one.
    """
    if isinstance(results, pd.DataFrame) and "variable" in results:
        frames = [table for _, table in results.groupby("variable", sort=False, observed=True)]
    else:
        frames = list(results) if isinstance(results, Iterable) else []
    if len(frames) < 2 or not all(isinstance(frame, pd.DataFrame) for frame in frames):
        raise DesignError(
            "combine_imputations takes a list of two or more results, or one result with two or "
            "more variables."
        )
    if not all("variable" in frame and frame["variable"].nunique() == 1 for frame in frames):
        return frames
    by_variable = _imputations_by_variable([frame["variable"].iloc[0] for frame in frames])
    if len(by_variable) == 1:
        return frames
    if not isinstance(results, pd.DataFrame):  # The covariance between calls is unknown.
        frames = [frame.drop(columns=NUMBER, errors="ignore") for frame in frames]
    return [pd.concat([frames[k] for k in places]) for places in zip(*by_variable, strict=True)]


def _imputations_by_variable(variables: list[Hashable]) -> list[list[int]]:
    """Sort names such as PV1MATH and PV2READ into variables, and return the positions of each.

    Names with the same text around their numbers are imputations of one variable. If there are
    several such variables with equally many imputations, each is listed in the order of its
    numbers. Otherwise all names count as one variable, in the order given, unless that is clearly
    wrong.
    """
    by_stem: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for place, variable in enumerate(variables):
        by_stem[_stem(variable)].append(place)
    by_variable = [
        sorted(positions, key=lambda k: _numbers(variables[k])) for positions in by_stem.values()
    ]
    names = listing(map(shown, dict.fromkeys(variables)), len(set(variables)))
    if any(_differ_in_two_numbers([variables[k] for k in places]) for places in by_variable):
        raise DesignError(
            f"The names {names} differ in two numbers, and do not tell which is the "
            f"imputation's. {_ONE_EACH}"
        )
    counts = {len(places) for places in by_variable}
    if len(by_variable) > 1:
        if len(counts) == 1 and counts != {1}:
            return by_variable
        _check_are_one_variable(variables, by_stem, names)
    return [list(range(len(variables)))]


def _differ_in_two_numbers(variables: list[Hashable]) -> bool:
    """Return whether names vary in two numbers apart, as Q1PV1, Q1PV2, Q2PV1 and Q2PV2 do.

    The sign of that is a number that varies, and yet does not tell all the names apart.
    """
    numbers = set(map(_numbers, variables))
    return any(
        1 < len(set(at_one_place)) < len(numbers) for at_one_place in zip(*numbers, strict=True)
    )


def _check_are_one_variable(
    variables: list[Hashable], by_stem: dict[tuple[str, ...], list[int]], names: str
) -> None:
    """Refuse, or warn of, names with different stems that may well be different variables.

    `by_stem` has the positions of each stem's names, and `names` lists them for the message.
    """
    counts = [len(places) for places in by_stem.values()]
    series = sum(count > 1 for count in counts)  # such as PV1MATH, PV2MATH, ...
    numbered = [numbers for numbers in map(_numbers, set(variables)) if numbers]
    repeats_a_number = len(set(numbered)) < len(numbered)  # as PV1MATH and PV1READ do
    if series > 1 or (series and repeats_a_number):
        raise DesignError(
            f"The names {names} seem to be several variables, with {min(counts)} to {max(counts)} "
            "imputations each. Combine each variable on its own."
        )
    are_alike = len({"".join(stem).strip("_. ") for stem in by_stem}) == 1  # as y and y_2 are
    if repeats_a_number or (series and not are_alike):
        warn(
            f"The names {names} differ in more than a number, but are taken for imputations of one "
            "variable. Leave out any that is another variable, or else rename them."
        )


class MatchedRows(NamedTuple):
    """The rows that all imputations are combined on."""

    labels: pd.DataFrame
    #: For each imputation, where it has those rows or, for a level that it lacks, another level.
    rows: list[IntArray]
    present: BoolArray  # (imputations, rows)


def matched_rows(each: list[Result]) -> MatchedRows:
    """Match the rows of the imputations' results by their labels, and refuse any left over."""
    tables = _with_common_names([result.labels for result in each])
    names = list(tables[0])
    for number, table in enumerate(tables, 1):
        if set(table) != set(names):
            raise FrameError(
                f"Imputation {number} is labelled by {list(table)}, and the first by {names}. "
                "Estimate them all alike."
            )
    keys = [_keys(table, names) for table in tables]
    for number, (result, key) in enumerate(zip(each, keys, strict=True), 1):
        if not key.is_unique:
            raise FrameError(
                f"Imputation {number} has the same labels twice, for "
                f"{result.name_rows(key.duplicated())}. Pass a list, with a result for each."
            )
    if "level" in names and (found := _with_unreached_levels(each, tables, keys)) is not None:
        return found
    for number, (result, key) in enumerate(zip(each, keys, strict=True), 1):
        for having, lacking in ((result, ~key.isin(keys[0])), (each[0], ~keys[0].isin(key))):
            if lacking.any():
                raise FrameError(
                    f"The rows of imputation {number} do not match those of the first: only one "
                    f"has {having.name_rows(lacking)}. Keep the rows that all have, and check "
                    "that levels are coded alike. Where a "
                    "plausible value is a term or a domain, give it one name in all, as with "
                    'assign(math=pisa["PV2MATH"]).'
                )
    rows = [key.get_indexer(keys[0]) for key in keys]
    return MatchedRows(tables[0], rows, np.ones(np.shape(rows), dtype=bool))


def _keys(table: pd.DataFrame, names: list[Hashable]) -> pd.Index:
    """Return one text for each row of a table, made from its labels in the columns `names`."""
    return pd.Index([label_key(tuple(row)) for row in table[names].to_numpy(object)])


def _with_unreached_levels(
    each: list[Result], tables: list[pd.DataFrame], keys: list[pd.Index]
) -> MatchedRows | None:
    """Match tables of shares or counts, where some imputations lack a rare level.

    A level is absent from a table if no row had it in that imputation, and then counts as 0. That
    reading needs two things: each domain's levels add up to the same in all imputations, and the
    level is rare where it does occur. Otherwise return None, since rows must have been left out or
    levels coded otherwise.
    """
    # The rows that any imputation has, each once.
    labels = pd.concat(tables, ignore_index=True)[~keys[0].append(keys[1:]).duplicated()]
    if all(len(table) == len(labels) for table in tables):
        return None
    domain_columns = [name for name in labels if name != "level"]
    domain, domains = pd.factorize(_keys(labels, domain_columns))
    levels = Labels.read(Table(labels, skip_empty=False), "level", "level").with_missing_level()
    order = np.lexsort((levels.natural_ranks()[levels.codes], domain))
    labels, domain = labels.take(order), domain[order]
    wanted = _keys(labels, list(tables[0]))
    rows = []
    present = []
    domain_sums = []
    for result, table, key in zip(each, tables, keys, strict=True):
        found, first = np.unique(
            domains.get_indexer(_keys(table, domain_columns)), return_index=True
        )
        if len(found) < len(domains):  # It lacks a whole domain.
            return None
        position = key.get_indexer(wanted)
        rows.append(np.where(position >= 0, position, first[domain]))
        present.append(position >= 0)
        domain_sums.append(
            np.bincount(domain, np.where(position >= 0, result.estimate[position], 0))
        )
    scale = max(np.abs(result.estimate).max() for result in each)
    if not np.allclose(domain_sums, domain_sums[0], rtol=0, atol=FILE_DIGITS * scale):
        return None
    in_all = np.all(present, axis=0)
    for result, position, has in zip(each, rows, present, strict=True):
        estimate, se = (
            values[position[has & ~in_all]] for values in (result.estimate, result.numbers("se"))
        )
        if not in_all.any() or ((se > 0) & (np.abs(estimate) > _RARE * se)).any():
            return None
    return MatchedRows(labels, rows, np.array(present))


def _with_common_names(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Return the tables with one name for each variable: "PV*MATH" for "PV1MATH" and "PV2MATH".

    They are returned as they are if their variables agree already, or cannot be paired off.
    """
    if not all("variable" in table for table in tables):
        return tables
    variables = [table["variable"].drop_duplicates().tolist() for table in tables]
    if len({frozenset(map(label_text, names)) for names in variables}) == 1:
        return tables
    if any(len(names) > 1 for names in variables):
        variables = [sorted(names, key=lambda v: (_stem(v), _numbers(v))) for names in variables]
        if len({tuple(map(_stem, names)) for names in variables}) > 1:
            return tables
    common = [_common_name(list(alike)) for alike in zip(*variables, strict=True)]
    return [
        table.assign(variable=table["variable"].map(dict(zip(names, common, strict=True))))
        for table, names in zip(tables, variables, strict=True)
    ]


def _common_name(variables: list[object]) -> object:
    """Return "PV*MATH" for "PV1MATH" and "PV2MATH"."""
    names = list(map(label_text, variables))
    if len(set(names)) == 1:
        return variables[0]
    if len(set(map(_stem, names))) > 1:
        return ", ".join(names)
    parts = [re.split(r"(\d+)", name) for name in names]
    return "".join(
        pieces[0] if len(set(pieces)) == 1 else "*" for pieces in zip(*parts, strict=True)
    )
