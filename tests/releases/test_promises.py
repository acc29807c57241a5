"""The two promises. A failure here is a break for users: mend the code, not the pin."""

import pytest
from pandas.testing import assert_frame_equal
from releases import promises, second_release
from support import may_warn, pinned, through_csv

from pandas_pips import FrameError

PINS = pinned("promises.json")
RELEASES = {promises: PINS, second_release: pinned("second_release/pins.json")}


#: Places in pins that a release had wrong, with the right figures. 12 replicates were given 32
#: degrees of freedom, from which the variance of a median is derived too.
CORRECTED = {
    (second_release, "bootstrap"): {2: 12},
    (second_release, "bootstrap, median"): {1: 452100.93122749},
}


def corrected(release, name, pin):
    return [CORRECTED.get((release, name), {}).get(k, figure) for k, figure in enumerate(pin)]


def each(part):
    """Return what every release pinned of one part, as (release, name, pin)."""
    return [
        pytest.param(release, name, pin, id=f"{release.__name__}: {name}")
        for release, pins in RELEASES.items()
        for name, pin in pins.get(part, {}).items()
    ]


def test_every_method_is_pinned():
    assert set(promises.DRAWS) <= set(PINS["seeds"])
    assert set(promises.REPLICATES) <= set(PINS["replicates"])
    assert set(promises.TABLES) <= set(PINS["estimates"])


@may_warn("one random unit")
@pytest.mark.parametrize(("release", "name", "units"), each("seeds"))
def test_a_seed_gives_the_same_units(release, name, units):
    assert release.units_drawn(name) == units


@pytest.mark.parametrize(("release", "name", "totals"), each("replicates"))
def test_a_seed_gives_the_same_replicates(release, name, totals):
    assert release.replicate_totals(name) == pytest.approx(totals, rel=1e-8)


@pytest.mark.parametrize(("release", "name", "old"), each("signatures"))
def test_a_call_keeps_its_arguments(release, name, old):
    new = promises.signatures()[name]
    # An argument that was required may have gained a default.
    new = [own.partition("=")[0] if own.partition("=")[0] in old else own for own in new]
    positional = [argument for argument in old if not argument.startswith("*")]
    assert new[: len(positional)] == positional
    assert set(old) <= set(new)
    assert all("=" in argument for argument in set(new) - set(old))


@may_warn("small classes")
@pytest.mark.parametrize(("release", "name", "pin"), each("estimates"))
def test_a_stored_design_opens(release, name, pin):
    table = release.stored(name)
    assert_frame_equal(table.pips.validate(), table)
    *figures, method = promises.estimates(table)
    assert figures == pytest.approx(corrected(release, name, pin[:-1]), rel=1e-9)
    assert method == pin[-1]


@may_warn("one random unit")
@pytest.mark.parametrize(("release", "name", "pin"), each("estimates"))
def test_the_same_columns_are_written(release, name, pin):
    old, new = release.stored(name), through_csv(release.TABLES[name]())
    kept = old.columns.drop("design_steps", errors="ignore")  # its digest is opaque
    assert_frame_equal(new[kept], old[kept], rtol=1e-9)


@may_warn("dominant unit", "empty bound", "few bearing units", "small classes")
@pytest.mark.parametrize(("release", "name", "figures"), each("figures"))
def test_a_call_gives_the_same_figures(release, name, figures):
    found = release.figures_of(*name.split(", "))
    figures = corrected(release, name, figures)
    assert found == pytest.approx(figures, rel=1e-7, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_master_continues(release):
    fresh = release.TABLES["master"]()
    old, new = (m.pips.rotate().pips.resize(2) for m in (release.stored("master"), fresh))
    assert_frame_equal(through_csv(old), through_csv(new), rtol=1e-9)


def test_a_later_format_is_refused():
    with pytest.raises(FrameError, match="format 2.*Upgrade"):
        promises.stored("sample").assign(design_info="format=2").pips.total("poor")
