"""Several variables in one pass over the replicates, and replicates in threads."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures

from pandas_pips.numerics import threads
from pandas_pips.variance import replicated

RNG = np.random.default_rng(1)
NAMES = [f"y{k}" for k in range(8)]
FILE = pd.DataFrame(RNG.lognormal(size=(300, 8)), columns=NAMES).assign(w=10, d=np.arange(300) % 3)
FILE = FILE.assign(y2=FILE["y2"].where(FILE.index % 5 > 0), psu=FILE.index // 6)
SAMPLE = FILE.pips.declare("w", cluster="psu").pips.replicate(
    "bootstrap", replicates=40, random_state=1
)


@pytest.mark.parametrize("statistic", ["total", "mean", "std"])
@pytest.mark.parametrize("options", [{}, {"by": "d"}, {"where": "d > 0"}])
def test_together_they_give_what_each_gives_alone(statistic, options):
    estimate = getattr(SAMPLE.pips, statistic)
    alone = pd.concat([estimate(name, missing="drop", **options) for name in NAMES])
    assert_allclose(figures(estimate(NAMES, missing="drop", **options)), figures(alone), rtol=1e-10)


def test_threads_change_no_digit(monkeypatch):
    expected = SAMPLE.pips.mean("y0", by="d")
    monkeypatch.setattr(replicated, "_ROWS_FOR_THREADS", 1)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert SAMPLE.pips.mean("y0", by="d").equals(expected)


def test_where_no_thread_can_be_started(monkeypatch):
    def refuse(*_):
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr(threads.ThreadPoolExecutor, "submit", refuse)
    assert threads.in_threads(abs, [-1, -2]) == [1, 2]
