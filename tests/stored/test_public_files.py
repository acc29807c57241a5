"""Files laid out as the agencies publish theirs: the manual's recipes, and mistakes in them."""

import doctest
import re

import numpy as np
import pandas as pd
import pytest
from support import HERE, figures, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

PAGE = (HERE.parent / "docs" / "public-files.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^\| (.*?) \| `(declare\(.*)` \|$", PAGE, re.M))
RNG = np.random.default_rng(4)
ROWS = 600
Y, W, SCHOOL = RNG.gamma(2, 20, ROWS), RNG.uniform(20, 300, ROWS), np.arange(ROWS) // 4
C = pandas_pips.datasets.counties()


def signs(rows, count):
    return RNG.choice([-1, 1], (rows, count))


def laid_out(weight, prefix, factors, **others):
    replicates = pd.DataFrame(W[:, None] * factors).rename(columns=lambda k: f"{prefix}{k + 1}")
    return pd.concat([pd.DataFrame({"y": Y, weight: W, **others}), replicates], axis=1)


def successive(count):
    """The Census Bureau's factors, with the noise that its weighting adds."""
    h = signs(ROWS + 1, count)
    return (1 + (h[1:] - h[:-1]) / 8**0.5) * RNG.normal(1, 0.15, (ROWS, count))


def timss(both):
    known = {"pd": pd}
    examples = doctest.DocTestParser().get_examples(PAGE)
    exec(next(e.source for e in examples if e.source.startswith("def with_rep")), known)
    file = pd.DataFrame({"y": Y, "TOTWGT": W, "JKZONE": SCHOOL // 2 + 1, "JKREP": SCHOOL % 2})
    return known["with_replicates"](file, both)


def jackknifed(sides):
    pairs = [(zone, side) for side in sides for zone in range(75)]
    return np.column_stack(
        [np.where(zone == SCHOOL // 2, 2 * (side == SCHOOL % 2), 1) for zone, side in pairs]
    )


SDR, CPS = successive(80), successive(160)
FAY = 1 + 0.5 * signs(75, 80)[SCHOOL // 2] * (2 * (SCHOOL % 2) - 1)[:, None]
ACS = laid_out("PWGTP", "PWGTP", SDR)
BOTH_ACS = pd.concat([ACS, laid_out("WGTP", "WGTP", SDR).drop(columns="y")], axis=1)
PISA = laid_out("W_FSTUWT", "W_FSTR", FAY, school=SCHOOL)
#: Each file, its factors, and what its agency multiplies the sum of squares by.
FILES = {
    "ACS, persons": (BOTH_ACS, SDR, 4 / 80),
    "ACS, households": (BOTH_ACS, SDR, 4 / 80),
    "ACS, from IPUMS": (laid_out("PERWT", "REPWTP", SDR, REPWTP=1, YEAR=2024), SDR, 4 / 80),
    "CPS ASEC": (laid_out("PWWGT0", "PWWGT", CPS, MARSUPWT=W), CPS, 4 / 160),
    "CPS ASEC, from IPUMS": (laid_out("ASECWT", "REPWTP", CPS, REPWTP=1), CPS, 4 / 160),
    "PISA until 2012": (PISA, FAY, 1 / 20),
    "PISA since 2015": (laid_out("W_FSTUWT", "W_FSTURWT", FAY, CYC="08MS"), FAY, 1 / 20),
    "TIMSS until 2011": (timss(both=False), jackknifed([1]), 1),
    "TIMSS since 2015": (timss(both=True), jackknifed([1, 0]), 1 / 2),
}


def agencys(factors, scale, rows=slice(None)):
    weights = (W[:, None] * factors)[rows]
    means = Y[rows] @ weights / weights.sum(axis=0)
    mean = np.average(Y[rows], weights=W[rows])
    return [[mean, scale * ((means - mean) ** 2).sum()]]


def acs(file=ACS, replicates=r"PWGTP\d+", **options):
    options = {"replicate_method": "sdr"} | options
    return file.pips.declare("PWGTP", replicates=replicates, **options)


def pisa(file=PISA, **options):
    return file.pips.declare("W_FSTUWT", replicates=r"W_FSTR\d+", replicate_method="fay", **options)


def is_right(sample, factors=SDR, scale=4 / 80):
    return np.allclose(figures(sample.pips.mean("y")), agencys(factors, scale), rtol=1e-9)


def advised(message):
    return re.search(r'replicates=r"(.*?)"', str(message))[1]


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "NHANES"])
def test_a_recipe_gives_its_agencys_standard_error(name):
    file, factors, scale = FILES[name]
    assert is_right(through_csv(eval(f"file.pips.{RECIPES[name]}", {"file": file})), factors, scale)


def test_successive_differences_may_be_declared_as_fays():
    assert is_right(acs(replicate_method="fay", rho=0.5))


@pytest.mark.parametrize(
    "replicates",
    ["PWGTP[1-9]", "PWGTP[1-9]+", r"PWGTP1\d", [f"PWGTP{k}" for k in range(1, 80)]],
)
def test_a_part_of_the_columns(replicates):
    with pytest.warns(PipsWarning, match="leaves out .* with like names") as caught:
        acs(replicates=replicates)
    assert is_right(acs(replicates=advised(caught[0].message)))


@pytest.mark.parametrize("name", ["PWGTP0", "PWGTP81", "PWGTP_F"])
@pytest.mark.parametrize("values", [1, W])
def test_a_column_that_is_no_replicate(name, values):
    file = pd.concat([ACS, pd.DataFrame({name: values}, ACS.index)], axis=1)
    with pytest.warns(PipsWarning) as caught:
        acs(file, "PWGTP")
    assert f"takes '{name}', whose values are" in str(caught[-1].message)
    assert is_right(acs(file.drop(columns=name), "PWGTP"))


def test_a_pattern_that_takes_two_series():
    with pytest.warns(PipsWarning, match="also matches") as caught:
        acs(BOTH_ACS.drop(columns="WGTP"), "GTP")
    assert is_right(acs(BOTH_ACS, advised(caught[0].message)))


def test_a_pattern_that_finds_nothing_is_shown_the_likely_columns():
    file = FILES["PISA since 2015"][0]
    scores = pd.DataFrame(np.ones((ROWS, 99))).add_prefix("PV")
    with pytest.raises(DesignError, match="'W_FSTURWT1' to 'W_FSTURWT80'") as caught:
        pisa(pd.concat([scores, file], axis=1))
    pattern = advised(caught.value)
    assert is_right(file.pips.declare("W_FSTUWT", replicates=pattern, scale=0.05), FAY, 0.05)


@pytest.mark.parametrize("factor", [0.51, 0.9, 1.2])
def test_a_weight_that_was_rescaled_alone(factor):
    with pytest.warns(PipsWarning, match="rescale the replicates alike"):
        acs(ACS.assign(PWGTP=W * factor).copy())
    alike = acs(pd.concat([ACS[["y"]], ACS.filter(like="PWGTP") * factor], axis=1))
    assert alike.pips.total("y")["se"].item() == pytest.approx(
        factor * acs().pips.total("y")["se"].item()
    )


def test_the_replicates_of_another_weight():
    with pytest.warns(PipsWarning, match="belong to another weight"):
        acs(ACS.assign(PWGTP=W[::-1]))


@pytest.mark.parametrize(
    ("name", "said", "advice", "followed"),
    [
        ("TIMSS since 2015", {"replicate_method": "jk2"}, "scale=0.5", {"scale": 0.5}),
        ("TIMSS until 2011", {"replicate_method": "brr"}, '"jk2"', {"replicate_method": "jk2"}),
        ("PISA until 2012", {"replicate_method": "jk2"}, "rho=0.5", {"replicate_method": "fay"}),
        (
            "PISA until 2012",
            {"replicate_method": "bootstrap"},
            "fraction of 75%.*rho=0.5",
            {"replicate_method": "fay"},
        ),
        (
            "ACS, from IPUMS",
            {"replicate_method": "bootstrap"},
            '"sdr"',
            {"replicate_method": "sdr"},
        ),
        (
            "TIMSS until 2011",
            {"replicate_method": "bootstrap"},
            '"jk2"',
            {"replicate_method": "jk2"},
        ),
        (
            "ACS, from IPUMS",
            {"replicate_method": "fay", "rho": 0.3},
            "rho=0.5",
            {"replicate_method": "fay"},
        ),
    ],
)
def test_a_method_that_does_not_fit(name, said, advice, followed):
    file, factors, scale = FILES[name]
    weight, pattern = re.match(r'declare\("(\w+)", replicates=r"(.*?)"', RECIPES[name]).groups()
    with pytest.warns(PipsWarning, match=advice):
        file.pips.declare(weight, replicates=pattern, **said)
    assert is_right(file.pips.declare(weight, replicates=pattern, **followed), factors, scale)


@pytest.mark.parametrize("n", [2, 3])
def test_a_calibrated_stratified_jackknife_without_its_scales(n):
    frame = C.assign(h=C["id"] % 30, w=5).groupby("h").head(n)
    sample = frame.pips.declare("w", strata="h").pips.calibrate(
        {"college": 6 * frame["college"].sum()}, population_size=160 * n
    )
    sample = sample.pips.replicate("jackknife")
    file = sample.pips.drop_design()
    with pytest.warns(PipsWarning, match=r"scale=0\.5" if n == 2 else r"\(n - 1\)/n"):
        file.pips.declare("weight", replicates="replicate", replicate_method="jackknife")
    again = file.pips.declare("weight", replicates="replicate", scale=(n - 1) / n)
    np.testing.assert_allclose(
        figures(again.pips.total("poor")), figures(sample.pips.total("poor"))
    )


@pytest.mark.parametrize(
    "kind", ["generalized", "bootstrap", "jackknife", "jk2", "brr", "fay", "sdr"]
)
@pytest.mark.parametrize("seed", range(4))
def test_sound_replicates_of_a_skewed_sample_raise_no_doubt(kind, seed):
    frame = C.assign(size=C["pop"].clip(upper=200_000))
    sample = frame.pips.select("size", 40, random_state=seed).pips.adjust_nonresponse("id % 9 > 0")
    sample = sample.pips.calibrate({"metro": C["metro"].value_counts()})
    sample = sample.pips.replicate(kind, random_state=seed)
    again = sample.pips.drop_design().pips.declare(
        "weight", replicates="replicate", replicate_method=kind
    )
    ours, theirs = (s.pips.mean("poor")["se"].item() for s in (again, sample))
    assert ours == pytest.approx(theirs, rel=0.15 if kind == "jackknife" else 1e-9)


@pytest.mark.parametrize("options", [{}, {"strata": "year"}])
def test_stacked_years(options):
    stacked = pd.concat([PISA.copy().assign(year=year) for year in (2003, 2006)], ignore_index=True)
    with pytest.warns(PipsWarning, match="'year' suggests.*each on its own.*rename"):
        sample = pisa(stacked, **options)
    assert sample.pips.mean("y")["dof"].item() == 79
    assert is_right(pisa(stacked.query("year == 2003"), **options), FAY, 0.05)
    assert is_right(pisa(stacked.rename(columns={"year": "part"})), FAY, 0.05)


def test_a_domain_inside_one_school():
    sample = pisa(PISA.copy().round(4).assign(group=SCHOOL.clip(max=2)))
    with pytest.warns(PipsWarning, match=r"for 2 estimates: \(0, 'y'\), \(1, 'y'\).*one primary"):
        result = sample.pips.mean("y", by="group")
    assert result["dof"].tolist() == [0, 0, 79]
    assert result["ci_low"].isna().tolist() == [True, True, False]


def test_a_filtered_file_has_the_figures_of_where():
    part = through_csv(acs().query("y > 30")[::-1])
    with pytest.warns(PipsWarning, match=f"{(Y <= 30).sum()} of the file's 600 rows are gone"):
        result = part.pips.mean("y")
    pd.testing.assert_frame_equal(result, acs().pips.mean("y", where="y > 30"))
    pd.testing.assert_frame_equal(result, part.drop(columns="design_call").pips.mean("y"))
    np.testing.assert_allclose(figures(result), agencys(SDR, 4 / 80, Y > 30))
    with pytest.raises(FrameError, match="doubled"):
        pd.concat([part, part.head(1)]).drop(columns="design_call").pips.mean("y")


@pytest.mark.filterwarnings("ignore:.* rows are gone")
def test_a_filtered_file_that_has_lost_its_scales():
    sample = acs(scale=np.linspace(0.04, 0.06, 80))
    with pytest.raises(FrameError, match="Pass where="):
        sample.head(50).pips.mean("y")


@pytest.mark.parametrize(
    ("design", "advice", "followed"),
    [
        ({"replicates": r"PWGTP\d+", "replicate_method": "sdr"}, "in the same way", {}),
        ({"cluster": "area"}, "in the same way", {}),
        ({}, "with the household as cluster=", {"cluster": "home"}),
    ],
)
def test_persons_merged_onto_households(design, advice, followed):
    homes = ACS.copy().assign(home=range(ROWS), area=SCHOOL, size=1 + SCHOOL % 3)
    persons = homes[["home"]].loc[homes.index.repeat(homes["size"])].assign(one=1)
    declared = homes.pips.declare("PWGTP", **design)
    with pytest.raises(FrameError, match=f"then declare the result.*{advice}"):
        declared.merge(persons).pips.total("one")
    merged = homes.merge(persons).pips.declare("PWGTP", **design, **followed)
    np.testing.assert_allclose(
        figures(merged.pips.total("one")), figures(declared.pips.total("size"))
    )


def test_persons_merged_onto_a_replicated_sample():
    homes = C.pips.select(n=30, random_state=1).pips.replicate("bootstrap", random_state=1)
    persons = pd.DataFrame({"person": [1, 2]})
    with pytest.raises(FrameError, match=r"drop_design\(\).*replicate_scales\(\)"):
        homes.merge(persons, how="cross").pips.total("poor")
    merged = homes.pips.drop_design().merge(persons, how="cross")
    merged = merged.pips.declare(
        "weight", replicates="replicate_weight_", scale=homes.pips.replicate_scales()
    )
    np.testing.assert_allclose(
        figures(merged.pips.total("poor")), figures(homes.pips.total("poor")) * [2, 4]
    )


@pytest.mark.parametrize("kind", ["generalized", "bootstrap", "jackknife"])
def test_a_row_calibrated_to_0_keeps_its_replicate_weights(kind):
    frame = pd.DataFrame({"x": np.arange(40.0), "y": Y[:40], "w": 10.0})
    sample = frame.pips.declare("w").pips.calibrate(
        {"x": 10_800}, bounds=(0, None), population_size=400
    )
    sample = sample.pips.replicate(kind, random_state=1)
    file = through_csv(sample.pips.drop_design())
    assert file.query("weight == 0").filter(like="replicate").gt(0).any(axis=None)
    again = file.pips.declare(
        "weight", replicates="replicate", scale=sample.pips.replicate_scales()
    )
    np.testing.assert_allclose(figures(again.pips.total("y")), figures(sample.pips.total("y")))


def test_rows_that_the_user_gave_a_weight_of_0_stay_out_of_the_replicates():
    sample = acs(ACS.assign(PWGTP=W * (Y > 15)))
    np.testing.assert_allclose(figures(sample.pips.mean("y")), agencys(SDR, 4 / 80, Y > 15))


@pytest.mark.parametrize("n", [3, 4, 30])
def test_a_bootstrap_with_a_large_sampling_fraction_passes(n):
    frame = C.assign(h=C["id"] % 7).groupby("h").head(3 * n // 2)
    sample = frame.pips.select(n=n, strata="h", random_state=1)
    made = sample.pips.replicate("bootstrap", replicates=100, random_state=1)
    options = {"replicates": r"replicate_weight_\d+", "replicate_method": "bootstrap"}
    file = made.pips.drop_design().pips.declare("weight", **options)
    assert file.pips.total("poor")["se"][0] == pytest.approx(made.pips.total("poor")["se"][0])
