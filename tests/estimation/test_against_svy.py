"""Estimates beside those of svy, pinned by second_opinions/pin_svy.py."""

import numpy as np
import pytest
from support import pinned

CALLS = {
    "total": lambda pips: pips.total("poor"),
    "mean": lambda pips: pips.mean("poor"),
    "ratio": lambda pips: pips.ratio("poor", "pop"),
    "mean by metro": lambda pips: pips.mean("poor", by="metro"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_stratified_cluster_sample(counties, name):
    data = counties.query("id % 3 == 0").eval("district = id % 4").eval("w = 2 + id % 5")
    sample = data.pips.declare(weight="w", strata="stratum", cluster="district")
    ours = CALLS[name](sample.pips).sort_values("estimate")[["estimate", "se"]]
    np.testing.assert_allclose(ours, pinned("svy.json")["results"][name], rtol=1e-10)
