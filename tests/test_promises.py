"""The two promises. A failure here is a break for users: mend the code, not the pin."""

import promises
import pytest
from pandas.testing import assert_frame_equal
from support import pinned, through_csv

from pandas_pips import FrameError

PINS = pinned("promises.json")


@pytest.mark.parametrize("name", promises.DRAWS | PINS["seeds"])
def test_a_seed_gives_the_same_units(name):
    assert promises.units_drawn(name) == PINS["seeds"][name]


@pytest.mark.parametrize("name", promises.REPLICATES | PINS["replicates"])
def test_a_seed_gives_the_same_replicates(name):
    assert promises.replicate_totals(name) == pytest.approx(PINS["replicates"][name], rel=1e-8)


@pytest.mark.parametrize("name", PINS["signatures"])
def test_a_call_keeps_its_arguments(name):
    old, new = PINS["signatures"][name], promises.signatures()[name]
    positional = [argument for argument in old if not argument.startswith("*")]
    assert new[: len(positional)] == positional
    assert set(old) <= set(new)
    assert all("=" in argument for argument in set(new) - set(old))


@pytest.mark.parametrize("name", promises.TABLES)
def test_a_stored_design_opens(name):
    table = promises.stored(name)
    assert_frame_equal(table.pips.validate(), table)
    *figures, method = promises.estimates(table)
    assert figures == pytest.approx(PINS["estimates"][name][:-1], rel=1e-9)
    assert method == PINS["estimates"][name][-1]


@pytest.mark.parametrize("name", promises.TABLES)
def test_the_same_columns_are_written(name):
    old, new = promises.stored(name), through_csv(promises.TABLES[name]())
    kept = old.columns.drop("design_steps", errors="ignore")  # its digest is opaque
    assert_frame_equal(new[kept], old[kept], rtol=1e-9)


def test_a_stored_master_continues():
    fresh = promises.TABLES["master"]()
    old, new = (m.pips.rotate().pips.resize(2) for m in (promises.stored("master"), fresh))
    assert_frame_equal(through_csv(old), through_csv(new), rtol=1e-9)


def test_a_later_format_is_refused():
    with pytest.raises(FrameError, match="format 2.*Upgrade"):
        promises.stored("sample").assign(design_info="format=2").pips.total("poor")
