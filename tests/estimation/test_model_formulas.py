"""A formula means what its writer meant, or is refused with a way out."""

import numpy as np
import pytest
from pandas.io.stata import StataMissingValue
from support import declared, figures, may_warn, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

RNG = np.random.default_rng(1)
PEOPLE = declared(
    age=RNG.integers(20, 80, 90).astype("int8"),
    bmi=np.where(np.arange(90) % 9 == 0, np.nan, RNG.normal(29, 5, 90)),
    g=list("abc") * 30,
    b=RNG.random(90) < 0.4,
    y=RNG.normal(size=90),
)
KNOWN = PEOPLE["bmi"].notna()
OBESE = (PEOPLE["bmi"] >= 30).astype(float).where(KNOWN)


def coefficients(sample, formula):
    return sample.pips.regress(formula)["estimate"].tolist()


def is_obese(bmi):
    return bmi >= 30


def is_unmeasured(bmi):
    return bmi.isna()


def imputed(bmi):
    return bmi.fillna(25)


def cube(x):
    return x**3 / 1e18


@pytest.mark.parametrize(
    "term",
    [
        "I(bmi >= 30)",
        "{bmi >= 30}",
        "C(bmi >= 30)",
        "np.where(bmi >= 30, 1, 0)",
        "np.select([bmi >= 30], [1.0])",
        "I((bmi >= 30).astype(int))",
        "pd.cut(bmi, [0, 30, 99], right=False)",
        "np.digitize(bmi, [30])",
        "is_obese(bmi)",
        "I(bmi.map(lambda v: v >= 30))",
        "I(Q('bmi') >= 30)",
        "{np.array([v >= 30 for v in bmi])}",
    ],
)
def test_a_comparison_with_a_gap_is_a_gap(term):
    with pytest.raises(FrameError, match="'bmi' is missing in 10 rows.*missing=\"drop\""):
        PEOPLE.pips.regress(f"y ~ {term}")
    ours = PEOPLE.pips.regress(f"y ~ {term}", missing="drop")
    theirs = PEOPLE.assign(obese=OBESE).pips.regress("y ~ obese", missing="drop")
    np.testing.assert_allclose(figures(ours), figures(theirs))
    assert set(ours["n"]) == {80}


def test_the_form_that_the_error_advises_keeps_gaps():
    sample = PEOPLE.assign(size=OBESE.map({1: "obese", 0: "lean"}))
    with pytest.raises(DesignError, match=r"write I\(y == 'label'\)"):
        sample.pips.regress("size ~ 1", "binomial", missing="drop")
    model = sample.pips.regress("I(size == 'obese') ~ 1", "binomial", missing="drop")
    assert model["estimate"].item() == pytest.approx(np.log(OBESE.mean() / (1 - OBESE.mean())))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age^2)", PEOPLE["age"] ** 2.0),
        ("I(age^2 + 1)", PEOPLE["age"] ** 2.0 + 1),
        ("I(age ** -1)", 1 / PEOPLE["age"]),
        ("I(b ^ (age > 50))", PEOPLE["b"] ^ (PEOPLE["age"] > 50)),
        ("I(b + (age > 50))", PEOPLE["b"] * 1 + (PEOPLE["age"] > 50)),
        ("I(~b)", ~PEOPLE["b"]),
        ("I(age > 50 & b)", PEOPLE["b"] & (PEOPLE["age"] > 50)),
        ("I((age & 4) == 4)", PEOPLE["age"] // 4 % 2),
        ("I(bmi.fillna(25))", imputed(PEOPLE["bmi"])),
        ("np.where(bmi.isna(), 25, bmi)", imputed(PEOPLE["bmi"])),
        ("np.nan_to_num(bmi)", PEOPLE["bmi"].fillna(0)),
        ("is_unmeasured(bmi)", ~KNOWN),
        ("I(age.groupby(g).transform('mean'))", PEOPLE.groupby("g")["age"].transform("mean")),
        ("I(age - age.mean())", PEOPLE["age"] - PEOPLE["age"].mean()),
    ],
)
def test_a_term_is_the_column_that_it_describes(term, column):
    expected = coefficients(PEOPLE.assign(x=column * 1.0), "y ~ x")
    assert coefficients(PEOPLE, f"y ~ {term}") == pytest.approx(expected)


def test_a_function_that_fills_gaps_is_believed_with_a_warning():
    with pytest.warns(PipsWarning, match="imputed.*10 rows.*compute the column beforehand"):
        ours = coefficients(PEOPLE, "y ~ imputed(bmi)")
    assert ours == pytest.approx(coefficients(PEOPLE.assign(x=imputed(PEOPLE["bmi"])), "y ~ x"))


@pytest.mark.parametrize("term", ["I(x**3 / 1e18)", "cube(x)", "I(x * x * x / 1e18)", "x:u:v"])
def test_integers_do_not_overflow(term):
    x = np.arange(1, 6) * 10**6
    slope = coefficients(declared(x=x, u=x, v=x, y=[1, 8, 27, 64, 126]), f"y ~ {term}")[1]
    expected = np.polyfit([1, 8, 27, 64, 125], [1, 8, 27, 64, 126], 1)[0]
    assert slope * (1e18 if ":" in term else 1) == pytest.approx(expected)


@pytest.mark.parametrize("term", ["C(g)", "g", "C(g, levels=[1, 2])"])
def test_labels_are_those_of_by(term):
    sample = declared(g=[1, 2, 1, 2, "1", "2", "1", "2"], y=[1, 5, 2, 6, 3, 9, 4, 10])
    assert coefficients(sample, f"y ~ {term}") == pytest.approx([2.5, 5])


@pytest.mark.parametrize(
    ("term", "expected"),
    [("g", [4, 4, -2]), ("C(g)", [4, 4, -2]), ("C(g, Treatment('__none'))", [2, 2, 6])],
)
def test_a_label_with_underscores_is_a_level(term, expected):
    sample = declared(g=["__none", "A", "B"] * 2, y=[1, 3, 7, 3, 5, 9])
    assert coefficients(sample, f"y ~ {term}") == pytest.approx(expected)
    assert sample.pips.regress("y ~ g")["term"].iloc[-1] == "g[T.__none]"


@may_warn("few bearing units")
@pytest.mark.parametrize("term", ["center(bmi)", "scale(bmi)", "poly(bmi, 2)", "bs(bmi, df=4)"])
def test_a_transform_of_a_column_with_gaps(term):
    with pytest.raises(FrameError, match="'bmi' is missing in 10 rows"):
        PEOPLE.pips.regress(f"y ~ {term}")
    ours = PEOPLE.pips.regress(f"y ~ {term}", missing="drop")
    np.testing.assert_allclose(
        figures(ours), figures(PEOPLE.pips.regress(f"y ~ {term}", where=KNOWN))
    )


def test_statas_missing_values_are_gaps():
    coded = PEOPLE.assign(bmi=[v if v == v else StataMissingValue(102) for v in PEOPLE["bmi"]])
    for call in (
        lambda s: s.pips.regress("y ~ bmi", missing="drop"),
        lambda s: s.pips.mean("bmi", missing="drop"),
    ):
        np.testing.assert_allclose(figures(call(coded)), figures(call(PEOPLE)))


def test_a_list_of_levels_from_the_caller():
    mine = ["c", "never seen", "a", "b"]  # noqa: F841
    model = PEOPLE.pips.regress("y ~ C(g, levels=mine)")
    means = PEOPLE.groupby("g")["y"].mean()
    assert model["estimate"].tolist() == pytest.approx([means["c"], *(means - means["c"])[:2]])


def test_columns_that_are_named_like_functions():
    C = pandas_pips.datasets.counties()  # noqa: F841
    sample = PEOPLE.assign(C=PEOPLE["age"], np=PEOPLE["b"], **{"a.b": PEOPLE["age"]})
    assert coefficients(sample, "y ~ C(g) + C + np + np.log(a.b)") == pytest.approx(
        coefficients(PEOPLE, "y ~ C(g) + age + b + np.log(age)")
    )


@pytest.mark.parametrize(
    "then",
    [
        lambda s: s,
        lambda s: through_csv(s.pips.calibrate({"b": {True: 400, False: 600}}).pips.replicate()),
        lambda s: (
            s.pips.replicate("bootstrap", replicates=9, random_state=1)
            .pips.drop_design()
            .drop(columns="w")
            .rename(columns=lambda name: name.replace("replicate_weight_", "r"))
            .pips.declare("weight", replicates=r"r\d", replicate_method="bootstrap")
        ),
        lambda s: (
            s.pips.drop_design()
            .assign(h=np.arange(90) % 2, psu=np.arange(90) // 3)
            .pips.declare("w", strata="h", cluster="psu")
        ),
    ],
)
def test_a_dot_is_every_other_column_of_data(then):
    sample = then(PEOPLE.drop(columns="bmi"))
    terms = ["Intercept", "age", "g[T.b]", "g[T.c]", "b"]
    assert sample.pips.regress("I(y * 0.5) ~ .")["term"].tolist() == terms
    assert coefficients(sample, "y ~ . - g") == coefficients(sample, "y ~ age + b")


@pytest.mark.parametrize(
    ("formula", "advice", "followed"),
    [
        ("y ~ b | age > 50", r"I\(x \| z\)|does not work", "y ~ I(b | age > 50)"),
        ("y ~ age | g", r"add C\(z\)", "y ~ age + C(g)"),
        ("y ~ lag(age)", "Compute that column beforehand", "y ~ before"),
        ("y ~ I(age * outside)", r"column with .assign\(\)", "y ~ I(age * before)"),
        ("y ~ np.log(outside)", r"column with .assign\(\)", "y ~ np.log(before)"),
        ("y ~ C(g, levels=['a', 'b'])", "lacks: 'c'. List them", "y ~ C(g, levels=list('abc'))"),
        ("y ~ np.log(g)", "not numbers, such as 'a'.*with ==", "y ~ I(g == 'a')"),
        ("y ~ I(age & b)", "neither true nor false.*x > 0", "y ~ I(age > 0 & b)"),
        ("y ~ I(agee > 1)", "nearest names are: 'age'", "y ~ I(age > 40)"),
    ],
)
def test_what_is_refused_has_a_way_out(formula, advice, followed):
    outside = np.arange(1.0, 91)
    sample = PEOPLE.assign(before=outside)
    with pytest.raises(DesignError, match=advice):
        sample.pips.regress(formula)
    assert sample.pips.regress(followed)["se"].gt(0).all()
