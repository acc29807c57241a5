"""Results that release 0.2.0 saved still combine, and can be flagged and laid out."""

import numpy as np
import pandas as pd
import pytest
from releases.saved_results import CALLS, sample, saved
from support import figures

from pandas_pips import combine_imputations

SAMPLE = sample()


@pytest.mark.parametrize("name", CALLS)
def test_a_saved_result_is_laid_out_as_a_new_one_is(name):
    old, new = saved(name), CALLS[name](SAMPLE)
    if name != "test":
        old, new = (result.pips.flag(caution="cv > 0.2") for result in (old, new))
    pd.testing.assert_frame_equal(old.pips.table(), new.pips.table())
    assert str(old.pips) == str(new.pips)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("gaps", lambda result: result.pips.wald_test().to_numpy()),
        ("odds", lambda result: result.pips.wald_test(by="effect")["p_value"]),
        (
            "shares",
            lambda result: figures(result.pips.derive(lambda p: p["IL", True] / p["WI", True])),
        ),
        ("values", lambda result: figures(combine_imputations(result))),
    ],
)
def test_a_saved_result_combines_as_a_new_one_does(name, call):
    np.testing.assert_allclose(call(saved(name)), call(CALLS[name](SAMPLE)), rtol=1e-9)
