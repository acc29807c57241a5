"""The design columns: their names, and how they are added to a table.

They are a stored format, described in docs/format.md. `stages/reading.py` reads them back.
"""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, listing, shown
from ..frames.headers import Header, tidy_name
from ..frames.labels import read_pairs, write_pairs
from ..numerics.arrays import CACHE, BoolArray, FloatArray, IntArray, stable_order

#: The cells of a column, as an array of NumPy's or of pandas'.
ColumnValues: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray | pd.Index

FORMAT = 1
#: Most cells of a matrix of joint probabilities, or of a table's `joint_prob_*` columns.
MATRIX_LIMIT = 36_000_000
#: The way out of any damage to a stored design.
RESTORE = "Restore the design columns as they were written."
POOLED = (
    "This frame pools several waves, and serves only to estimate from. Make this call on each "
    "wave, and then pool them."
)
SECOND_PHASE = "To select among its rows, by what they have shown, call second_phase."

PROB = "inclusion_prob"
WEIGHT = "design_weight"
CERTAINTY = "certainty"
DRAW = "design_draw"
N = "design_n"
STRATUM = "design_stratum"
METHOD = "design_method"
SEED = "design_seed"
INFO = "design_info"
CALL = "design_call"
ROWS = "design_rows"
STAGE_CERTAINTY = "design_stage_certainty"
FPC = "design_fpc"
POSITION = "design_position"
SELECTED = "selected"
SIZE = "design_size"
UNITS = "design_units"
RANK = "design_rank"
OFFSET = "design_offset"
REFILLED = "design_refilled"
CARRIED_OVER = "design_carried_over"
BALANCE = "design_balance"
SPREAD = "design_spread"
ADJUSTED = "adjusted_weight"
STEPS = "design_steps"
COLLAPSED = "design_collapsed"
REPLICATES = "design_replicates"
SCALES = "design_replicate_scales"
NOTES = "design_replicate_notes"
WAVE = "design_wave"
#: It marks the rows of a second phase for the user. Nothing reads it, so the name is not reserved.
PHASE = "second_phase"

#: The `design_method` of a sample that was drawn elsewhere.
DECLARED = "declared"
#: The columns that every stage has.
REQUIRED = (WEIGHT, PROB, CERTAINTY, DRAW, N, STRATUM, METHOD)
#: The columns that `sample_schema` looks at.
CHECKED = (*REQUIRED, SELECTED)
MASTER_ONLY = (SIZE, UNITS, RANK, OFFSET, REFILLED)

_OPTIONAL = (SEED, INFO, CALL, ROWS, STAGE_CERTAINTY, FPC, POSITION, CARRIED_OVER, *MASTER_ONLY)
_OF_A_STAGE = "|".join([*REQUIRED, *_OPTIONAL, rf"(joint_prob|{BALANCE}|{SPREAD})_\d+"])
_LAST_STAGE = re.compile(_OF_A_STAGE)
_OF_STEPS = re.compile(rf"{ADJUSTED}|{STEPS}|design_step\d+_\w+")
_RESERVED = re.compile(
    rf"(stage\d+_)?({_OF_A_STAGE}|{_OF_STEPS.pattern})|{COLLAPSED}|{REPLICATES}|{SCALES}"
    f"|{NOTES}|{WAVE}"
)
#: These only help to verify a design, and mean nothing once its other columns are dropped.
_VERIFYING = re.compile(rf"(stage\d+_)?({CALL}|design_step\d+_rows)")


def joint_name(draw: int) -> str:
    """Return the name of the column of π_ij with the unit of this draw, counted from 1."""
    return f"joint_prob_{draw}"


def stage_prefix(stage: int) -> str:
    """Return the prefix of an earlier stage's columns, such as `stage1_`."""
    return f"stage{stage}_"


def stage_pairs(stratum: str, depth: int) -> list[tuple[str, str]]:
    """Return the (column, label) pairs of a `design_stratum`, without the earlier stages'."""
    if depth > 1:
        stratum = stratum.rpartition(f"stage{depth - 1}_draw=")[2].partition(", ")[2]
    return read_pairs(stratum) if stratum else []


def step_name(step: int, part: str) -> str:
    """Return the name of one column of a weighting step, such as `design_step2_base`."""
    return f"design_step{step}_{part}"


def replicate_name(number: int) -> str:
    return f"replicate_weight_{number}"


def is_replicate_name(name: Hashable) -> bool:
    return bool(re.fullmatch(r"replicate_weight_\d+", tidy_name(name)))


def replacement_name(number: int) -> str:
    return f"replacement_{number}"


def step_positions(header: Header) -> list[int]:
    """Return the positions of the columns that hold the last stage's adjustments."""
    return [p for p, name in enumerate(header.names) if _OF_STEPS.fullmatch(tidy_name(name))]


def last_stage_positions(header: Header) -> list[int]:
    """Return the positions of the last stage's columns, `selected` aside."""
    return [p for p, name in enumerate(header.names) if _LAST_STAGE.fullmatch(tidy_name(name))]


def is_design_name(name: Hashable) -> bool:
    """Return whether a column's name is one that the stored format uses."""
    return tidy_name(name) == SELECTED or bool(_RESERVED.fullmatch(tidy_name(name)))


def design_positions(header: Header) -> list[int]:
    """Return the positions of all columns that a design is read from, with its replicates."""
    names = enumerate(header.names)
    return [p for p, name in names if is_design_name(name) or is_replicate_name(name)]


def leftovers(header: Header) -> list[int]:
    """Return the positions of the columns that only verify a design. A new one replaces them."""
    return [p for p, name in enumerate(header.names) if _VERIFYING.fullmatch(tidy_name(name))]


def refuse_reserved(header: Header, remedy: str, allowed: Collection[int] = ()) -> None:
    """Refuse a frame that has columns which would be taken for a design's."""
    allowed = {*allowed, *leftovers(header)}
    taken = [
        name
        for position, name in enumerate(header.names)
        if position not in allowed and _RESERVED.fullmatch(tidy_name(name))
    ]
    refuse_clash(taken, remedy)


def refuse_design(header: Header) -> None:
    """Refuse to select from a frame that already has design columns."""
    remedy = "Rename or drop them. To select within the units of a sample, use subsample."
    refuse_reserved(header, f"{remedy} {SECOND_PHASE}")


def refuse_clash(taken: list[Hashable], remedy: str = "Rename or drop them first.") -> None:
    """Refuse to overwrite the columns `taken`, if there are any."""
    if taken:
        raise FrameError(
            "The frame already has columns with names that this call writes: "
            f"{listing(map(shown, taken), len(taken))}. {remedy}"
        )


def refuse_matrix(rows: int, columns: int, remedy: str) -> None:
    """Refuse a matrix that is too large, before any of it is made."""
    if rows * columns > MATRIX_LIMIT:
        raise DesignError(
            f"{rows:,} × {columns:,} joint probabilities pass the limit of {MATRIX_LIMIT:,} "
            f"cells. {remedy}"
        )


def write_info(**items: object) -> str:
    """Return a `design_info`; items that are None are left out."""
    return write_pairs({"format": FORMAT} | {k: v for k, v in items.items() if v is not None})


def read_info(text: str) -> dict[str, str]:
    """Parse a `design_info` into a dict, and refuse a format that this release does not know."""
    info = {name.casefold(): value for name, value in read_pairs(text.strip())}
    version = info.pop("format", str(FORMAT))
    if version != str(FORMAT):
        raise FrameError(
            f"This design was stored in format {version}, and this release reads format "
            f"{FORMAT}. Upgrade pandas_pips."
        )
    return info


def text_column(texts: list[str], codes: IntArray) -> ColumnValues:
    """Return `texts[codes]` in pandas' default dtype for text."""
    values = pd.Series(texts)
    if values.dtype == object:
        return values.to_numpy()[codes]
    if len(texts) == 1 and len(codes) > 2 * CACHE:
        # A long column of one text is built from a short piece, whose copies share their memory.
        piece = values.take(codes[: min(len(codes) // 16, CACHE)])
        whole = pd.concat([piece] * (len(codes) // len(piece) + 1), ignore_index=True)
        return whole.array[: len(codes)]
    return values.array.take(codes)


def optional_ints(values: IntArray, present: BoolArray) -> pd.arrays.IntegerArray:
    """Return a nullable column of integers, with gaps where `present` is False."""
    return pd.arrays.IntegerArray(values.astype(np.int64), ~present)


def optional_flags(values: ColumnValues) -> pd.arrays.BooleanArray:
    """Return flags that stay flags where `pd.concat` leaves gaps, as Stata and Parquet need."""
    return pd.array(values, dtype="boolean")


def with_columns(
    frame: pd.DataFrame,
    columns: Mapping[Any, ColumnValues],
    joint: FloatArray | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Return the frame with more columns, whose names get `prefix`.

    The columns of `joint`, which is (rows, draws), go after `certainty`.
    """
    pieces = []
    items = [(prefix + name if prefix else name, values) for name, values in columns.items()]
    if joint is not None and joint.shape[1]:
        cut = list(columns).index(CERTAINTY) + 1
        names = [prefix + joint_name(draw + 1) for draw in range(joint.shape[1])]
        pieces.append(pd.DataFrame(dict(items[:cut]), copy=False))
        pieces.append(pd.DataFrame(joint, columns=names, copy=False))
        items = items[cut:]
    return side_by_side(frame, [*pieces, pd.DataFrame(dict(items), copy=False)])


def side_by_side(frame: pd.DataFrame, pieces: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the frame with the pieces' columns. Rows match by position, as an index may repeat."""
    if frame.columns.nlevels > 1:
        raise FrameError(
            "The frame's columns have several levels, so none can be added to it. "
            "Flatten them first, or read the file with one header row."
        )
    renumbered = frame.reset_index(drop=True)
    renumbered.attrs = {}  # pandas would compare them, which fails for an array
    result = pd.concat([renumbered, *pieces], axis=1)
    result.index = frame.index
    result.columns.name = frame.columns.name
    result.attrs = dict(frame.attrs)
    return result


def stacked(pieces: list[pd.DataFrame], positions: IntArray) -> pd.DataFrame:
    """Return pieces of one frame as one again, in the order of their rows' `positions`."""
    attrs = pieces[0].attrs
    for piece in pieces:
        piece.attrs = {}
    result = pd.concat(pieces).take(stable_order(positions))
    result.attrs = attrs
    return result
