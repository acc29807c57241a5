"""`print(result.pips)`, and what a notebook shows."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import pinned

S = pd.DataFrame(pinned("r_tables.json")["data"]).pips.declare("w", strata="h", cluster="psu")
LONG = S.assign(a="Wholesale and retail trade, with repair of vehicles, " + S["a"], y=1e6 * S["y"])


def test_a_total_is_shown_with_its_precision_and_without_an_exponent():
    result = LONG.pips.total("y")
    opening, _, names, row = str(result.pips).splitlines()
    assert opening == "This is a table of 1 estimate, with variable = y."
    assert names.split() == ["estimate", "se", "ci_low", "ci_high", "n"]
    shown = [int(text.replace(",", "")) for text in row.split()]
    np.testing.assert_allclose(shown, result[names.split()].iloc[0], atol=0.5)


@pytest.mark.parametrize(
    "result",
    [
        LONG.pips.total(["y", "x"], by=["a", "b"], margins=True).pips.flag(),
        LONG.pips.regress("y ~ a * b"),
        LONG.pips.test_independence("a", "b"),
        LONG.assign(y=1e30 * S["y"]).pips.total("y", by="a"),
        LONG.pips.total("y").query("n == 0"),
        LONG.pips.total("y").assign(se="none"),
    ],
)
def test_any_result_fits_80_columns(result):
    text = str(result.pips)
    assert text.startswith("This is a table of")
    assert max(map(len, text.splitlines())) <= 80


def test_shortened_labels_can_be_told_apart():
    rows = str(LONG.pips.mean("y", by="a").pips).splitlines()[3:]
    assert len({row.split("  ")[0] for row in rows}) == 3


def test_a_long_result_shows_its_ends():
    lines = str(pd.concat([S.pips.mean("y")] * 99).assign(k=range(99)).pips).splitlines()
    assert [line.split()[0] for line in lines[32:35]] == ["29", "...", "69"]


def test_labels_stay_text_in_html():
    tag = "<script>alert(1)</script>&"
    sample = S.assign(**{"<i>": S["a"].replace("a", tag), "<b>": S["y"]})
    page = ElementTree.fromstring(sample.pips.mean("<b>", by="<i>").pips._repr_html_())
    assert {node.tag for node in page.iter()} == {
        "div",
        "p",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    assert {tag, "<i>"} <= {node.text for node in page.iter()}
