"""What each row of a sample must be. Relations hold to the digits that a file has kept."""

import re

import numpy as np
import pandas as pd
import pandera.pandas as pa

from ..algorithms.registry import STORED
from ..numerics.arrays import BLOCK, BoolArray, FloatArray, chunks
from ..numerics.rounding import rounding_error
from ..numerics.tolerances import FILE_DIGITS, SMALL
from .checks import (
    Column,
    Model,
    Verdict,
    flags,
    floats,
    numbers,
    schema_of,
    table_rule,
    true_or_false,
    verdict,
    whole_numbers,
)

DESCRIBED = "sampled rows have their design"
DRAW_WITHIN_N = "design_draw is at most design_n"
WEIGHT_POSITIVE = "design_weight is above 0, unless the design is declared"
WEIGHT_INVERSE = "design_weight is 1/inclusion_prob, without replacement"
CERTAINTY_FITS = "a certainty unit has an inclusion_prob of 1"
JOINT_BOUNDED = "joint_prob_* are numbers from 0 to inclusion_prob"

_DESIGN_COLUMNS = (
    "inclusion_prob",
    "design_weight",
    "design_draw",
    "design_n",
    "certainty",
    "design_stratum",
    "design_method",
)
_DECLARED = {"declared"}
_WITH_REPLACEMENT = {name for name, method in STORED.items() if method.promise.replacement}
_EARLIER = re.compile(r"(stage\d+_)(.+)")
_JOINT = re.compile(r"joint_prob_(\d+)")
#: A certainty unit's π may have been rounded in a file, but not to below this.
LEAST_CERTAIN_PROB = 0.995


def _drawn_by(method: pd.Series, names: set[str]) -> BoolArray:
    """Return a mask of the rows whose `design_method` is one of these names."""
    coded = method.array if method.dtype == "category" else pd.Categorical(method)
    fits = [str(name).strip().casefold() in names for name in coded.categories]
    return np.append(np.array(fits, dtype=bool), False)[coded.codes]


def _joint_bound(frame: pd.DataFrame) -> FloatArray:
    """Return each row's π, which bounds its π_ij. A declared design has it in `design_fpc`."""
    prob = floats(frame["inclusion_prob"])
    if "design_fpc" not in frame:
        return prob
    declared = _drawn_by(frame["design_method"], _DECLARED)
    return np.where(declared, floats(frame["design_fpc"]), prob)


class SampleModel(Model):
    """A sample or a master frame, row by row. `sample_schema` says what that demands.

    Examples
    --------
    >>> import pandera.pandas as pa
    >>> from pandera.typing import DataFrame
    >>> @pa.check_types
    ... def units(sample: DataFrame[pandas_pips.schemas.SampleModel]) -> float:
    ...     return float(sample["design_weight"].sum())
    >>> units(pd.DataFrame({"x": range(8)}).pips.select(n=4))
    8.0
    """

    inclusion_prob: Column = pa.Field(nullable=True)
    design_weight: Column = pa.Field(nullable=True)
    design_draw: Column = pa.Field(nullable=True)
    design_n: Column = pa.Field(nullable=True)
    certainty: Column = pa.Field(nullable=True)
    design_stratum: Column = pa.Field(nullable=True)
    design_method: Column = pa.Field(nullable=True)

    class Config:
        name = "sample"

    probability = numbers(
        "inclusion_prob", demand="a probability from 0 to 1", test=lambda v: (v >= 0) & (v <= 1)
    )
    finite_weight = numbers(
        "design_weight",
        demand="a finite number above 0, from 1e-150 to 1e150",
        test=lambda v: ((v >= 1e-150) & (v <= 1e150)) | (v == 0),
    )
    whole_draw = whole_numbers("design_draw", least=1)
    whole_n = whole_numbers("design_n", least=0)
    certainty_flag = true_or_false("certainty")

    @table_rule(DESCRIBED)
    def sampled_rows_are_described(cls, frame: pd.DataFrame) -> Verdict:
        """Check that every sampled row has a value in each design column."""
        lacking = np.zeros(len(frame), dtype=bool)
        for name in _DESIGN_COLUMNS:
            lacking |= pd.isna(frame[name].array)
        if "selected" in frame:
            lacking &= pd.notna(frame["design_draw"].array)
        return verdict(lacking, frame.index)

    @table_rule(DRAW_WITHIN_N)
    def draw_is_within_n(cls, frame: pd.DataFrame) -> Verdict:
        return verdict(floats(frame["design_draw"]) > floats(frame["design_n"]), frame.index)

    @table_rule(WEIGHT_POSITIVE)
    def weight_is_positive(cls, frame: pd.DataFrame) -> Verdict:
        """Check that no weight is 0, except in a declared design."""
        zero = floats(frame["design_weight"]) == 0
        if zero.any():
            zero &= ~_drawn_by(frame["design_method"], _DECLARED)
        return verdict(zero, frame.index)

    @table_rule(WEIGHT_INVERSE)
    def weight_is_inverse_probability(cls, frame: pd.DataFrame) -> Verdict:
        """Check that weight · π is 1, to the digits that a file has kept.

        Declared designs are exempt, and so are rows that any stage drew with replacement.
        """
        exempt = _drawn_by(frame["design_method"], _DECLARED | _WITH_REPLACEMENT)
        if exempt.all():
            return True
        prob = floats(frame["inclusion_prob"])
        weight = floats(frame["design_weight"])
        gap = np.where(exempt, 0, np.abs(prob * weight - 1))
        if not (gap > FILE_DIGITS).any():
            return True
        for name in frame.columns:
            if str(name).endswith("_design_method"):
                gap[_drawn_by(frame[name], _WITH_REPLACEMENT)] = 0
            if str(name).endswith("_design_fpc"):  # a declared stage with replacement
                gap[floats(frame[name]) == 0] = 0
        rounded = rounding_error(prob) * weight + 2 * rounding_error(weight) / weight.clip(SMALL)
        return verdict(gap > 1.01 * (rounded + FILE_DIGITS), frame.index)

    @table_rule(CERTAINTY_FITS)
    def certainty_has_probability_one(cls, frame: pd.DataFrame) -> Verdict:
        """Check that a certainty unit has π = 1, except in a declared design."""
        wrong = flags(frame["certainty"]) == 1
        if wrong.any():
            wrong &= floats(frame["inclusion_prob"]) < LEAST_CERTAIN_PROB
        if wrong.any():  # declared weights may have been scaled, or adjusted
            for name in frame.columns:
                if str(name).endswith("design_method"):
                    wrong &= ~_drawn_by(frame[name], _DECLARED)
        return verdict(wrong, frame.index)

    @table_rule(JOINT_BOUNDED)
    def joint_is_within_inclusion(cls, frame: pd.DataFrame) -> Verdict:
        """Check that 0 ≤ π_ij ≤ π_i, to the digits that a file has kept."""
        draws = {name: int(m[1]) for name in frame.columns if (m := _JOINT.fullmatch(str(name)))}
        if not draws:
            return True
        block = frame[list(draws)]
        if all(dtype == np.float64 for dtype in block.dtypes):
            joint = block.to_numpy()
        else:
            joint = np.column_stack([floats(block[name]) for name in draws])
            joint[np.isnan(joint) & block.notna().to_numpy()] = np.inf
        # Cells past the stratum's n, or in a row that was not drawn, mean nothing.
        n = floats(frame["design_n"]) * pd.notna(frame["design_draw"].array)
        prob, draw = _joint_bound(frame), np.array(list(draws.values()))
        wrong = np.zeros(len(frame), dtype=bool)
        for part in chunks(len(frame), len(draw), BLOCK):
            both = np.where(draw <= n[part, None], joint[part], 0)
            excess = both - prob[part, None] * (1 + FILE_DIGITS)
            if (excess > 0).any():
                excess -= rounding_error(both.clip(0, 1)) + rounding_error(prob)[part, None]
            wrong[part] = ((both < 0) | (both > 1 + FILE_DIGITS) | (excess > 0)).any(axis=1)
        return verdict(wrong, frame.index)

    @table_rule("the stage*_ columns are those of a valid sample")
    def earlier_stages_are_samples(cls, frame: pd.DataFrame) -> Verdict:
        """Check each earlier stage's columns, without their prefix, against this same model."""
        matches = [m for name in frame.columns if (m := _EARLIER.fullmatch(str(name)))]
        for prefix in {m[1] for m in matches if m[2] == "design_n"}:
            # The other stages' methods tell whether weights can be 1/π.
            names = {m[0]: m[0] for m in matches if m[2] in ("design_method", "design_fpc")}
            names |= {m[0]: m[2] for m in matches if m[1] == prefix}
            stage = frame.loc[frame[f"{prefix}design_n"].notna(), list(names)].rename(columns=names)
            try:
                SampleModel.validate(stage.assign(selected=True))
            except pa.errors.SchemaError:
                return False
        return True


def sample_schema() -> pa.DataFrameSchema:
    """Return the schema of a sample or a master frame.

    It demands each design column's type and range, and within a row that 0 ≤ π_ij ≤ π_i, that
    the weight is 1/π where units were drawn without replacement, that `design_draw` is at most
    `design_n`, and that a certainty unit has π = 1. Earlier stages' columns are checked alike.
    `DataFrame.pips.validate` also checks that the rows make up a whole design.

    Returns
    -------
    pandera.DataFrameSchema
        A new schema, which allows other columns.

    Examples
    --------
    >>> sample = pandas_pips.datasets.counties().pips.select("pop", 3, random_state=1)
    >>> len(pandas_pips.schemas.sample_schema().validate(sample))
    3
    """
    return schema_of(SampleModel)
