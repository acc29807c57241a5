"""Put the waves of a survey, or several surveys, into one frame."""

from collections.abc import Hashable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, listing, require_flag, shown
from ...frames.labels import label_text
from ...frames.table import Table
from ...stored import columns as col
from ...stored.pooled_frame import pooled_frame
from ..reading import read_sample


def pool(
    waves: Mapping[Any, pd.DataFrame],
    *,
    name: Hashable = "wave",
    average: bool | Mapping[Any, float] | pd.Series = False,
    independent: bool | None = None,
) -> pd.DataFrame:
    """Return one frame of several waves, on which the estimators allow for their covariance.

    Parameters
    ----------
    waves : mapping of label to DataFrame
        Samples or masters, with their responses and their final weights.
    name : column name, default "wave"
        The new column that holds the labels.
    average : bool or mapping of label to share, default False
        With True, estimates divide each weight by the number of waves, so that a total is their
        average. A mapping gives what each wave's weights are multiplied by, such as 1/4 for each
        quarter of several years. The columns of weights stay as they are.
    independent : bool, optional
        Needed for declared files. True for separate samples, such as the cycles of NHANES or the
        years of PISA. False if equal strata and clusters, or equal replicate numbers, mean the
        same in each. Samples that were selected here show whether they are linked.

    Returns
    -------
    DataFrame
        The rows of all waves, with the columns `name` and `design_wave`, on a new index.

    Notes
    -----
    Two linked waves have 2·Cov(s, t) = V_s + V_t - V(t - s), with the last as in `change`.

    Examples
    --------
    >>> frame = pandas_pips.datasets.counties()
    >>> spring = frame.pips.select("pop", 3, strata="stratum", keep="all", random_state=1)
    >>> autumn = spring.pips.rotate().eval("poor = poor + pop / 100")
    >>> year = pandas_pips.pool({"spring": spring, "autumn": autumn})
    >>> rise = year.pips.ratio("poor", "pop", by="wave", contrast="spring")
    >>> rise[["contrast", "estimate", "se"]].round(3)
              contrast  estimate     se
    0  autumn - spring     0.021  0.008
    """
    if independent is not None:
        require_flag("independent", independent)
    if not isinstance(waves, Mapping) or not waves:
        raise DesignError(
            'pool takes a mapping of labels to samples, such as {"Q1": q1, "Q2": q2}.'
        )
    texts = {label_text(label).strip() for label in waves if label is not None}
    if len(texts - {"", "nan"}) < len(waves):
        raise DesignError("Give each wave a label of its own.")
    if not isinstance(name, Hashable) or name is None or col.is_design_name(name):
        raise DesignError(f"name={shown(name)} cannot name the column of waves. Choose another.")
    for label, frame in waves.items():
        if not isinstance(frame, pd.DataFrame) or len(Table(frame)) == 0:
            raise FrameError(f"Wave {shown(label)} is not a DataFrame with rows.")
        if Table(frame).has(col.WAVE):
            raise DesignError(f"Wave {shown(label)} is pooled already. Pool all waves in one call.")
    pooled = pooled_frame(dict(waves), name, _read_average(average, list(waves)), independent)
    read_sample(pooled).validate()
    return pooled


def _read_average(average: object, labels: list[Hashable]) -> bool | list[float]:
    """Return `average=` as a flag, or as a list of the waves' shares in the order of `labels`."""
    if isinstance(average, bool | np.bool_):
        return bool(average)
    if not isinstance(average, Mapping | pd.Series):
        raise DesignError(
            "average= takes True or False, or a mapping of each wave's label to its share; not "
            f"{shown(average)}."
        )
    shares = {label_text(label): share for label, share in average.items()}
    texts = list(map(label_text, labels))
    if len(average) != len(texts) or set(shares) != set(texts):
        raise DesignError(
            f"average= has shares for {listing(map(repr, shares), len(shares)) or 'no wave'}, and "
            f"the waves are {listing(map(repr, texts), len(texts))}. Give each wave one share."
        )
    if wrong := [text for text in texts if not _is_share(shares[text])]:
        raise DesignError(
            f"average= gives wave {wrong[0]!r} the share {shown(shares[wrong[0]])}. It must be a "
            "number above 0 and at most 1, as 0.25 is."
        )
    return [float(shares[text]) for text in texts]


def _is_share(value: object) -> bool:
    """Return whether a value is a number above 0 and at most 1."""
    return isinstance(value, Real | Decimal) and 0 < float(value) <= 1
