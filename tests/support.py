"""Small helpers that several test modules share."""

import io
import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_pips

HERE = Path(__file__).parent
METHODS = pandas_pips.methods()
TWO_UNITS = ("durbin", "tiwari_chilwal", "singh")
WITH_PAIRS = METHODS.query("exact_joint != 'none'")
#: What `reject_with=` takes.
INNER = WITH_PAIRS.query("fixed_size and proportional and not continues").index


def frame_of(x, **columns):
    return pd.DataFrame({"id": range(len(x)), "x": x, **columns})


def declared(**columns):
    """Return some rows as a sample with weights of 10."""
    return pd.DataFrame(columns).assign(w=10.0).pips.declare("w")


def copies(frame, times):
    """Return a frame with `times` strata, named by `rep`, that are all alike."""
    stacked = frame.iloc[np.tile(np.arange(len(frame)), times)].reset_index(drop=True)
    return stacked.assign(rep=np.repeat(np.arange(times), len(frame)))


def samples_by_copy(sample, times, column="id"):
    """Return the sorted identifiers that each copy selected."""
    found = [[] for _ in range(times)]
    for rep, unit in zip(sample["rep"].tolist(), sample[column].tolist(), strict=True):
        found[rep].append(unit)
    return [tuple(sorted(units)) for units in found]


def size_for(method):
    """Return "x" for the methods that use a size."""
    return "x" if METHODS.loc[method, ["needs_size", "proportional"]].any() else None


def columns_for(method, *columns):
    """Return the options of a method that balances on columns, or spreads over them."""
    options = METHODS.loc[method, "options"]
    return {option: list(columns) for option in ("balance", "spread") if option in options}


def n_for(method, n):
    return 2 if method in TWO_UNITS else n


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False, **options)))


def figures(result):
    return result[["estimate", "variance"]].to_numpy()


def pinned(name):
    return json.loads((HERE / "pinned" / name).read_text(encoding="utf-8"))


@contextmanager
def no_warnings(*but):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name in but:
            warnings.filterwarnings("ignore", WARNINGS[name], pandas_pips.PipsWarning)
        yield


#: The beginnings of the warnings that tests of other things run into.
WARNINGS = {
    "mean prob": "The jackknife gives all units of a stratum one",
    "dominant unit": "One sampled unit carries over 80% of the variance",
    "few bearing units": "A coefficient or predictive margin rests in effect on",
    "small domain": "A compared domain has fewer than",
    "small classes": "The weights were adjusted in small classes",
    "lone respondent": "A weighting class has only one responding unit",
    "row order": r"method='\w+' compares neighbours",
    "lost strata": r"[\d,]+ of the sample's [\d,]+ strata",
    "wave lacks strata": r"Wave '\w+' lacks",
    "one random unit": "Only one unit is drawn at random",
    "lonely stratum": "Only one unit was drawn at random",
    "none lonely": "No first-stage stratum is lonely",
    "few whole refusals": "A few clusters refused as a whole",
    "only certainty units": "In a domain of .* all rows with a value are certainty units",
    "removed strata": "In a domain of .* is the only one of its stratum",
    "no dof": "(There are|The design gives) no degrees of freedom",
    "n of 0": "n is 0 in",
    "size of 0": r"[\d,]+ units? ha(s|ve) size 0",
    "rounded pairs": r"The joint_prob_\* seem to have been rounded",
    "unused size": r"method='\w+' selects with equal prob",
    "balanced": "The variance is 0, as for a variable",
    "negative weights": "Calibration made weights negative",
    "empty bound": "A confidence bound is empty",
    "negative variance": "The variance is negative",
    "later stages": "The jackknife leaves out about",
    "emptied units": "Nothing was selected in",
    "fixed size": r"variance='\w+' needs a fixed sample size",
    "lost rows": "The weights were adjusted on",
    "not spread": "The sample was not spread along",
    "unrecorded step": "The rows or weights of step",
    "no variation": "The randomly drawn rows show no variation",
    "changed weights": "'design_weight' has been changed",
    "rescaled": "'adjusted_weight' has been multiplied",
    "undefined": "The denominator is 0",
    "empty domain": "No sampled row with a value",
    "lookalikes": r"'\w+' has labels that differ only",
}


def may_warn(*names):
    """Mark a test whose input deserves these warnings. Any other warning fails it."""
    filters = (f"ignore:{WARNINGS[name]}:pandas_pips.PipsWarning" for name in names)
    return pytest.mark.filterwarnings(*filters)
