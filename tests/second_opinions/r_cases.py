"""Repeat the calls that battery.R and models.R made, and measure how far they lie from R's."""

import numpy as np


def differences(case, frame):
    """Yield a description and the largest relative difference, for each figure of R's."""
    sample = frame.pips.declare(**case["declare"])
    if case.get("calibrate"):
        sample = sample.pips.calibrate(**case["calibrate"])
    for step in case.get("steps") or []:
        sample = getattr(sample.pips, step["call"])(**dict(step["args"]))
    options = {name: case[name] for name in ("variance", "lonely") if case.get(name)}
    for expected in case["results"]:
        result = getattr(sample.pips, expected["call"])(**expected["args"], **options)
        if "terms" in expected:
            result = result.set_index("term").loc[expected["terms"]]
        for figure in expected.keys() & set(result.columns):
            ours = result[figure].to_numpy(float)
            theirs = np.broadcast_to(np.array(expected[figure], dtype=float), ours.shape)
            # A calibrated total has no variance, and R returns rounding noise for it.
            floor = 1e-6 * np.abs(result["estimate"].to_numpy()) if figure == "se" else 1e-6
            gap = np.abs(ours - theirs) / np.maximum(np.abs(theirs), floor)
            gap[np.isnan(ours) & np.isnan(theirs)] = 0
            name = f"{expected['call']} {expected['args']} {figure}"
            yield name, float(np.nan_to_num(gap, nan=np.inf).max())
