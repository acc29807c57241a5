"""A table of estimates, read back as a vector with labels and a covariance."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import FrameError, counted, listing, shown
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray
from ...stored.covariances import StoredCovariance
from ..intervals import ends_at_estimate, t_interval, was_closed
from ..results import EXPONENTIATED, figure_columns

#: What `reset_index` and a CSV file make of a plain index.
ROW_NUMBERS = re.compile(r"index|level_0|Unnamed: [\d.]+")

#: A variance must be this many times its rounding error, so that it is right to 1%.
LEAST_OVER_ROUNDING = 100
#: The way out, where the variance of some coefficients' combination is lost in rounding.
ADVICE_TO_CENTRE = (
    "Nearly collinear terms do that, as a calendar year and its square are. Subtract a "
    "middling value from such a variable, as in I(year - 2020), and fit the model again."
)
SUPPRESSED_WARNING = (
    "This uses estimates that are flagged as suppressed, and the new result has no flags. Call "
    "flag last, on the result that you publish."
)


class Result:
    """A table that an estimator returned. `call` names the call that reads it, for messages."""

    def __init__(self, frame: pd.DataFrame, call: str) -> None:
        moved = [name for name in frame.index.names if name is not None and name not in frame]
        self.table = Table(frame.reset_index(moved) if moved else frame)
        if lost := [name for name in ("estimate", "dof") if not self.table.has(name)]:
            raise FrameError(
                f"{call} takes a table of estimates, and this has no column {lost[0]!r}. Call "
                "total, mean or another estimator first, and keep all columns of its result."
            )
        self.table.require_rows()
        self.estimate, self.dof = self.numbers("estimate"), self.numbers("dof")
        # An estimate that has no sampling error, as of a take-all stratum, limits nobody's dof.
        is_exact = was_closed(self.dof, (self.numbers("ci_low"), self.numbers("ci_high")))
        self.dof = np.where(is_exact, np.inf, self.dof)

    def numbers(self, name: str) -> FloatArray:
        """Return a column; NaN if it has been dropped."""
        if not self.table.has(name):
            return np.full(len(self.table), np.nan)
        return self.table.numbers(name, name)

    @property
    def is_suppressed(self) -> BoolArray:
        """A mask of the rows that `flag` has suppressed."""
        if not self.has_figure("flag"):
            return np.zeros(len(self.table), dtype=bool)
        return self.table.column("flag", "column").isin(["suppress"]).to_numpy()

    def has_figure(self, name: str) -> bool:
        """Return whether it has this column after `estimate`, where it is no label."""
        position = self.table.header.find(name)
        return position is not None and name not in self.labels

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The columns before `estimate`."""
        before = self.table.to_frame().iloc[:, : self.table.header.find("estimate")]
        kept = [name for name in before if not ROW_NUMBERS.fullmatch(str(name))]
        return before[kept].drop(columns="effect" if self.has_effects else [], errors="ignore")

    @property
    def has_effects(self) -> bool:
        """Whether it is a model's table with the column `effect`."""
        return self.table.has("term") and self.table.has("effect")

    @property
    def has_coefficients(self) -> bool:
        """Whether the estimates are coefficients, which can be correlated all but perfectly."""
        return self.table.has("term")

    @property
    def stepped(self) -> BoolArray:
        """A mask of the quantiles that move in steps as wide as their intervals."""
        if not self.table.has("q") or self.table.has("level"):
            return np.zeros(len(self.estimate), dtype=bool)
        return ends_at_estimate(self.estimate, self.numbers("ci_low"), self.numbers("ci_high"))

    @cached_property
    def index(self) -> pd.Index:
        """An index that tells the rows apart, made of the label columns that vary.

        For a single row it is the last label other than `variable`.
        """
        labels = self.labels
        varying = [name for name in labels if labels[name].nunique(dropna=False) > 1]
        names = varying or [name for name in labels if name != "variable"][-1:] or list(labels)
        if len(names) > 1:
            return pd.MultiIndex.from_frame(labels[names])
        return pd.Index(labels[names[0]]) if names else pd.RangeIndex(len(labels))

    @cached_property
    def stored(self) -> StoredCovariance:
        """The covariance that the table's columns hold."""
        return StoredCovariance.read(self.table)

    @cached_property
    def methods(self) -> list[str]:
        """The parts of `variance_method`."""
        texts = self.table.column("variance_method", "column").astype(str).unique()
        return list(dict.fromkeys(part.strip() for text in texts for part in text.split("+")))

    @property
    def exponentiated(self) -> bool:
        """Whether the estimates are odds ratios or rate ratios."""
        return EXPONENTIATED in self.methods

    def method_with(self, added: str) -> str:
        """Return the table's `variance_method` with one more part, such as "delta_method"."""
        kept = [part for part in self.methods if part not in (EXPONENTIATED, added)]
        return "+".join([*kept, added])

    def on_link_scale(self) -> tuple[FloatArray, FloatArray]:
        """Return the estimates with any `exponentiate` undone, and the derivative of undoing it.

        That is log θ and 1/θ for odds ratios and rate ratios, and else θ and 1.
        """
        if self.exponentiated:
            return np.log(self.estimate), 1 / self.estimate
        return self.estimate, np.ones(len(self.estimate))

    def name_rows(self, where: BoolArray) -> str:
        """Name the estimates in a mask, for a message."""
        names = [shown(label) for label in self.index[where]]
        return f"{counted(len(names), 'estimate')}: {listing(names, len(names))}"

    def require_variance(self, used: BoolArray) -> None:
        """Refuse the `used` estimates whose variance is empty or negative."""
        if (unknown := used & ~(np.diag(self.stored.matrix) >= 0)).any():
            raise FrameError(
                f"The variance is empty or negative for {self.name_rows(unknown)}. Leave those "
                'rows out, as with dropna(subset="se").'
            )


def covariance_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a result's covariance matrix, indexed by its labels both ways."""
    result = Result(frame, "covariance")
    return pd.DataFrame(result.stored.matrix, result.index, result.index)


@dataclass(frozen=True)
class Combined:
    """Estimates that were made from other estimates. Arrays have an entry for each."""

    estimate: FloatArray
    variance: FloatArray
    dof: FloatArray
    simple_variance: FloatArray
    n: FloatArray
    method: str
    tested: bool = False

    def table(self, labels: pd.DataFrame, confidence: float) -> pd.DataFrame:
        """Return the table of these estimates with t intervals, after the columns `labels`."""
        bounds = t_interval(self.estimate, self.variance, self.dof, confidence)
        n: np.ndarray = self.n if np.isnan(self.n).any() else self.n.astype(np.int64)
        columns = figure_columns(
            self.estimate, self.variance, bounds, self.dof, self.simple_variance, self.tested
        )
        figures = pd.DataFrame(columns | {"n": n, "variance_method": self.method})
        return pd.concat([labels.reset_index(drop=True), figures], axis=1)
