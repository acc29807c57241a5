"""Input past a limit is refused before any large array is made: here, within 2 GB."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import frame_of

from pandas_pips import PipsError

CAP = 2_000_000_000


def frame(units):
    x = 1 + np.arange(units) % 101 / 101
    return frame_of(x, y=x**2, whole=(10_000 * x).astype(int))


def select(units, n, method=None, size="x", **options):
    return frame(units).pips.select(size, n, method=method, random_state=1, **options)


def many_strata():
    table = frame(60_000).assign(h=lambda f: f["id"] // 30)
    return table.pips.select("x", 5, method="brewer", strata="h", joint=True)


PAST_A_LIMIT = {
    "frame's matrix": (lambda: frame(10**6).pips.design("x", 9).joint_probs(), "36,000,000 cells"),
    "sample's matrix": (lambda: select(10**5, 50_000, "srs").pips.joint_probs(), "36,000,000"),
    "joint columns": (lambda: select(10**6, 10**5, joint=True), "36,000,000 cells.*keep="),
    "master's columns": (lambda: select(10**6, 999, joint=True, keep="all"), "36,000,000 cells"),
    "steps": (many_strata, "2,000,000,000.*fewer strata"),
    "fellegi": (lambda: select(500, 20, "fellegi"), "20,000,000.*sampford"),
    "rejecting with fellegi": (lambda: select(500, 3, reject_with="fellegi"), "20,000,000"),
    "brewer's draws": (lambda: select(10**6, 10**5, "brewer"), "1,000,000,000.*sampford"),
    "brewer's pairs": (lambda: select(500, 20, "brewer", joint=True), "20,000,000.*Deville"),
    "randomized systematic": (
        lambda: select(500, 5, "randomized_systematic", "whole", joint=True),
        "400,000,000.*Deville",
    ),
    "hanurav_vijayan": (lambda: select(10**4, 999, "hanurav_vijayan", joint=True), "300,000,000"),
    "chromy": (lambda: select(10**5, 9, "chromy", joint=True), "300,000,000"),
    "balance": (
        lambda: (
            frame(10**5).astype({"id": "category"}).pips.select("x", 9, method="cube", balance="id")
        ),
        "200 columns and labels",
    ),
    "chao": (lambda: select(10**6, 10**5, "chao"), "10,000 draws.*sampford"),
    "replacement": (lambda: select(10, 10**12, "pps_wr"), "10,000,000 draws"),
    "true variance": (
        lambda: frame(10**5).pips.design("x", 5, method="chao").variance("y"),
        "10,000 units.*simulate",
    ),
    "redraw": (
        lambda: select(
            10**5, 9, unit="id", overlap_with=select(10**5, 20_000, unit="id", keep="all")
        ),
        "1,000,000,000 units × draws",
    ),
    "repetitions": (lambda: frame(9).pips.design("x", 2).simulate("y", 10**12), "10,000,000"),
    "replicates": (
        lambda: frame(2 * 10**6).pips.declare("x").pips.replicate(),
        "200,000,000 cells",
    ),
    "roots": (lambda: select(10**5, 6000, keep="all").pips.replicate(), "5,000 units.*bootstrap"),
    "table": (lambda: select(10**4, 999).pips.test_independence("id", "x"), "limit of 200"),
    "terms": (lambda: select(10**5, 50_000, "srs").pips.regress("y ~ C(id)"), "1,000 terms"),
    "levels": (lambda: select(10**5, 50_000, "srs").pips.proportion("id"), "limit is 1,000"),
    "totals": (
        lambda: frame(50_000).pips.declare("x").pips.calibrate({"id": pd.Series(2, range(50_000))}),
        "limit of 2,000",
    ),
}


def messages():
    """Run every case in one capped process. It has one thread, since threads' buffers count too."""
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
    run = subprocess.run(
        [sys.executable, __file__],
        env=os.environ | threads | {"PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert run.returncode == 0, run.stderr
    return dict(line.split("\t") for line in run.stdout.splitlines())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_each_is_refused_under_a_memory_cap():
    refusals = messages()
    for name, (_, expected) in PAST_A_LIMIT.items():
        assert re.search(expected, refusals.get(name, "it was not refused")), name


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    for name, (call, _) in PAST_A_LIMIT.items():
        try:
            call()
        except PipsError as error:
            print(f"{name}\t{error}")
