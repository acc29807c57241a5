"""A test of a variable against the waves, which share most of their units."""

import pytest
from numpy.testing import assert_allclose
from support import may_warn

import pandas_pips

C = pandas_pips.datasets.counties().eval("high = poor / pop > 0.12").eval("kind = id // 2 % 3")


def rotated(seed, waves=2):
    masters = [C.pips.select("adults", 10, strata="stratum", keep="all", random_state=seed)]
    while len(masters) < waves:
        masters.append(masters[-1].pips.rotate(1, refill=True))
    return pandas_pips.pool(dict(enumerate(masters)))


@may_warn("dominant unit")
@pytest.mark.parametrize("seed", [1, 6, 7])
def test_it_agrees_with_the_difference_between_the_waves(seed):
    """The frame does not change. By the cells' own covariance, seed 6 would give p = 0.0003."""
    pool = rotated(seed)
    difference = pool.pips.mean("high", by="wave", contrast=0).iloc[0]
    statistic = pool.pips.test_independence("high", "wave")["statistic"][0]
    assert statistic == pytest.approx(difference["estimate"] ** 2 / difference["variance"], 0.1)


def test_the_order_of_the_variables_does_not_matter():
    pool, columns = rotated(2, waves=4), ["statistic", "dof_numerator", "p_value"]
    one, other = (
        pool.pips.test_independence(*pair) for pair in (("kind", "wave"), ("wave", "kind"))
    )
    assert_allclose(one[columns], other[columns])
