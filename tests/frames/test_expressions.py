"""Random formulas and conditions, against the same thing worked out row by row in plain Python.

For a long run: EXPRESSIONS=5000 pytest tests/frames/test_expressions.py
"""

import math
import operator
import os
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.io.stata import StataMissingValue
from support import figures

from pandas_pips import FrameError, PipsError, PipsWarning

ROWS, RUNS = 60, int(os.environ.get("EXPRESSIONS", 90))


def series(dtype):
    return lambda cells: pd.Series(cells, dtype=dtype)


def with_gaps_as(gap):
    return lambda cells: pd.Series([gap if c is None else c for c in cells], dtype=object)


def changed(change, dtype=object):
    return lambda cells: pd.Series([None if c is None else change(c) for c in cells], dtype=dtype)


#: For each kind of column: its values, the dtypes that can hold gaps, and those that cannot.
KINDS = {
    "small": (
        range(-120, 121),
        [series("Int8"), series("float32"), series("int16[pyarrow]"), series("category")],
        [series("int8"), series("int32")],
    ),
    "large": (
        range(10**6, 9 * 10**6, 9973),
        [series("Int64"), series(object), series(float), with_gaps_as(StataMissingValue(101))],
        [series("int64"), series("uint32")],
    ),
    "real": (
        [k / 10 for k in range(1, 90)],
        [series(float), series("float32"), series("Float64"), changed(lambda c: Decimal(str(c)))],
        [changed(str)],
    ),
    "flag": (
        [True, False],
        [series("boolean"), series(object), series("bool[pyarrow]"), changed(float, float)],
        [series(bool), changed(int, "int8")],
    ),
    "label": (
        ["a", "b", "__c"],
        [series(object), series("string"), series("category"), with_gaps_as(" ")],
        [changed(str.encode), series(pd.ArrowDtype(pa.string()))],
    ),
}
COLUMNS = {"i": "small", "j": "small", "big": "large", "x": "real", "z z": "real"}
COLUMNS |= {"p": "flag", "q": "flag", "g": "label"}


@dataclass
class Part:
    text: str
    cells: list  # None is a gap


def applied(template, function, *parts):
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = [None if None in row else function(*row) for row in rows]
    return Part(template.format(*(part.text for part in parts)), cells)


def either(template, decisive, a, b):
    """Three-valued logic: `decisive` is True for "or", and False for "and"."""
    rows = zip(a.cells, b.cells, strict=True)
    cells = [decisive if decisive in row else None if None in row else not decisive for row in rows]
    return Part(template.format(a.text, b.text), cells)


class Maker:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.cells, columns = {}, {}
        for name, kind in COLUMNS.items():
            values, gappy, whole = KINDS[kind]
            gaps = self.pick([0, 0.1])
            cells = [None if rng.random() < gaps else self.pick(values) for _ in range(ROWS)]
            self.cells[name], columns[name] = cells, self.pick(gappy + whole * (not gaps))(cells)
        frame = pd.DataFrame(columns).assign(y=rng.normal(size=ROWS), w=rng.uniform(5, 9, ROWS))
        self.sample = frame.set_axis(rng.integers(40, size=ROWS)).pips.declare("w")

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def column(self, *names):
        name = self.pick(names)
        return Part(f"`{name}`" if " " in name else name, self.cells[name])

    def whole(self, depth):
        if depth == 0:
            return self.column("i", "j", "big", "p", "q")
        a, b = self.whole(depth - 1), self.whole(self.pick(range(depth)))
        flag = self.flag(depth - 1)
        picked = [
            None if c is None else u if c else v
            for c, u, v in zip(flag.cells, a.cells, b.cells, strict=True)
        ]
        filled = [7 if cell is None else cell for cell in self.cells["j"]]
        return self.pick(
            [
                applied("({} + {})", operator.add, a, b),
                applied("({} - {})", operator.sub, a, b),
                applied("({} * {})", operator.mul, a, b),
                applied(self.pick(["({} ** 3)", "({}^3)", "np.power({}, 3)"]), lambda v: v**3, a),
                applied("(-{})", operator.neg, a),
                applied("np.abs({})", abs, a),
                applied("np.maximum({}, {})", max, a, b),
                applied("({}).astype(int)", int, flag),
                applied("({} + 0).mul({})", operator.mul, a, b),
                Part(f"np.where({flag.text}, {a.text} + 0, {b.text} + 0)", picked),
                Part("j.fillna(7)", filled),
            ]
        )

    def real(self, depth):
        x = self.column("x", "z z")
        return self.pick(
            [
                applied("np.log({})", math.log, x),
                applied("({} / {})", operator.truediv, self.whole(depth), x),
                applied("np.sqrt(abs({} + 0))", lambda v: math.sqrt(abs(v)), self.whole(depth)),
            ]
        )

    def comparison(self, depth):
        sign, name = self.pick([("<", "lt"), ("<=", "le"), (">", "gt"), (">=", "ge"), ("!=", "ne")])
        test, g = getattr(operator, name), self.column("g")
        a = self.whole(depth)
        b = self.column(*(name for name in "ij" if name != a.text))  # i != i asks for the gaps
        x, cut = self.column("x", "z z"), self.pick(KINDS["real"][0])
        return self.pick(
            [
                applied(f"{{}} {sign} {{}}", test, a, b),
                applied(f"({{}}).{name}(other={{}})", test, a, b),
                applied(f"{{}} {sign} {cut}", lambda v: test(v, cut), x),
                applied("-50 < {} <= 50", lambda v: -50 < v <= 50, b),
                applied("{}.between(-20, 90)", lambda v: -20 <= v <= 90, b),
                applied("{} != 'a'", lambda v: v != "a", g),
                applied("{} in ['a', '__c']", lambda v: v != "b", g),
                applied("{}.isin(['b'])", lambda v: v == "b", g),
                Part(f"({a.text}).notna()", [cell is not None for cell in a.cells]),
            ]
        )

    def flag(self, depth):
        if depth == 0:
            return self.pick([self.column("p", "q"), self.comparison(0), self.comparison(0)])
        a, b = self.flag(depth - 1), self.comparison(depth - 1)
        return self.pick(
            [
                either(self.pick(["({} & {})", "({} and {})"]), False, a, b),
                either(self.pick(["({} | {})", "np.logical_or({}, {})"]), True, a, b),
                applied(self.pick(["(~({}))", "(not {})"]), operator.not_, a),
                self.comparison(depth),
            ]
        )


def beforehand(part):
    return np.array([np.nan if cell is None else float(cell) for cell in part.cells])


def outcome(sample, formula):
    """Return the figures, or the kind of complaint."""
    try:
        result = sample.pips.regress(formula, missing="drop", dof=9)
    except (PipsError, PipsWarning) as error:
        return type(error)
    return np.column_stack([figures(result), result["n"]])


@pytest.mark.parametrize("seed", range(RUNS))
def test_a_condition_takes_the_rows_that_it_means(seed):
    maker = Maker(seed)
    part, sample = maker.flag(seed % 3), maker.sample
    holds = beforehand(part) == 1
    result = sample.pips.total("y", where=f"({part.text}) | y > 1", missing="drop", dof=9)
    holds |= sample["y"].to_numpy() > 1
    assert result["n"].item() == holds.sum(), part.text
    assert result["estimate"].item() == pytest.approx(sample["y"] @ (sample["w"] * holds))
    if None in part.cells:
        with pytest.raises((FrameError, PipsWarning), match=f" in {part.cells.count(None)} row"):
            sample.pips.total("y", where=part.text)


def test_a_formula_fits_the_columns_that_it_means():
    fitted = 0
    for seed in range(RUNS):
        maker = Maker(seed)
        depth, sample = seed % 3, maker.sample
        parts = [maker.pick([maker.flag, maker.real])(depth), maker.whole(depth), maker.real(0)]
        response, *terms = (f"I(1 * ({part.text}))" for part in parts)  # so never a factor
        plain = sample[["y", "w"]].assign(
            g=maker.cells["g"], **dict(zip("abc", map(beforehand, parts), strict=True))
        )
        # Labels are renamed in the same order, so that the reference has no underscores.
        plain = plain.assign(g=plain["g"].replace("__c", "A")).pips.declare("w")
        formula = f"I(y + {response}) ~ {terms[0]} + C(g, levels={[*'ab', '__c']}) + {terms[1]}:y"
        ours = outcome(sample, formula)
        plain = plain.eval("a = y + a").eval("c = c * y")
        theirs = outcome(plain, "a ~ b + C(g, levels=['a', 'b', 'A']) + c")
        if isinstance(theirs, type):
            assert ours is theirs, (seed, response, terms)
        else:
            fitted += 1
            assert np.shape(ours) == theirs.shape, (seed, response, terms)
            scale = np.sqrt(theirs[:, 1:2])
            np.testing.assert_allclose(ours[:, :1] / scale, theirs[:, :1] / scale, 1e-6, 1e-6)
            np.testing.assert_allclose(ours[:, 1:], theirs[:, 1:], 1e-6, err_msg=str(seed))
    assert fitted > 0.9 * RUNS
