"""The `.pips` accessor: signatures and docstrings. Each method is a call or two."""

from html import escape
from textwrap import fill

import pandas as pd

from ..estimation.combining.imputations import combine_imputations
from ..estimation.waves.pool import pool
from ..planning.clusters import two_stage_sizes
from ..planning.design.design import Design
from ..planning.sample_size import sample_size
from ..reporting.description import holds_result, one_line, report
from ..reporting.tables.printing import as_html, as_text
from .combining import Combining
from .continuing import Continuing
from .docstrings import complete_help, hide_annotations
from .estimating import Estimating
from .inspecting import Inspecting
from .modelling import Modelling
from .planning import Planning
from .publishing import Publishing
from .reporting import Reporting
from .selecting import Selecting
from .weighting import Weighting


class PipsAccessor(
    Selecting,
    Continuing,
    Weighting,
    Estimating,
    Inspecting,
    Modelling,
    Combining,
    Reporting,
    Publishing,
    Planning,
):
    """Select samples from a frame, or estimate from it if it is a sample.

    `PipsAccessor(df)` is `df.pips`, in a form that editors and type checkers can see.
    `print(df.pips)` describes the design in a few sentences, and so does a notebook. For a result,
    it shows the estimates with their standard errors and intervals.

    Parameters
    ----------
    frame : DataFrame
        A sampling frame, a sample or a master. No call changes it.

    Examples
    --------
    >>> from pandas_pips import PipsAccessor
    >>> sample = PipsAccessor(pandas_pips.datasets.counties()).select("pop", 3, strata="stratum")
    >>> PipsAccessor(sample)
    <pips: rejective sample of 15 units in 5 strata>
    """

    def __repr__(self) -> str:
        return f"<pips: {one_line(self._frame)}>"

    def __str__(self) -> str:
        if holds_result(self._frame):
            return as_text(self._frame)
        return "\n".join(fill(line, 88) for line in report(self._frame).splitlines())

    def _repr_html_(self) -> str:
        if holds_result(self._frame):
            return as_html(self._frame)
        return f"<p>{escape(report(self._frame))}</p>"


pd.api.extensions.register_dataframe_accessor("pips")(PipsAccessor)
complete_help(PipsAccessor)
complete_help(Design, PipsAccessor)
hide_annotations(combine_imputations)
hide_annotations(pool)
hide_annotations(sample_size)
hide_annotations(two_stage_sizes)
