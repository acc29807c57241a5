"""The examples of the README, the manual, the docstrings and examples/ do what they show."""

import doctest
import importlib
import pkgutil
import re
import runpy

import numpy as np
import pandas as pd
import pytest
from support import HERE

import pandas_pips

ROOT = HERE.parent
PAGES = {
    path.name: "\n".join(blocks)
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"```pycon\n(.*?)```", path.read_text(encoding="utf-8"), re.S))
}
MODULES = [module.name for module in pkgutil.walk_packages(pandas_pips.__path__, "pandas_pips.")]
DOCSTRINGS = [
    test
    for name in MODULES
    for test in doctest.DocTestFinder().find(importlib.import_module(name))
    if test.examples
]


def check(test):
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    with pd.option_context("display.width", 100, "display.max_columns", 20):
        result = runner.run(test, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("page", PAGES)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check(doctest.DocTestParser().get_doctest(PAGES[page], {}, page, page, 0))


@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_a_docstring(test):
    test.globs = {"np": np, "pd": pd, "pandas_pips": pandas_pips}
    check(test)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("select_and_estimate", r"poor +4,172,511 +301,126 +9 +yates_grundy"),
        ("labour_force", r"2025 Q1 +[\d.]+ +[\d.]+.*2026 Q4.*2026 - 2025 +[\d.]+ +[\d.]+"),
        (
            "business_survey",
            r"met\n[^%]*(?:[\d.]+% +[\d.]+% +True[^%]*){10}region.*†.*All( +[\d,]+†?){4}\n",
        ),
        (
            "household_survey",
            r"DEFT.*low_income +Total.*producer +([\d,]+ +\(se [\d.]+\)).*file +\1",
        ),
        ("paper_tables", r"8\.0161 +8\.0161.*\.004072 +\.004072.*48979\.26.*113\.93 +115\.27"),
    ],
)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_a_script(script, expected, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.S)


def test_the_downloaded_files_reach_their_tables(monkeypatch, capsys):
    """The files are stood in for by random numbers under the agencies' names."""
    rng, row = np.random.default_rng(1), np.arange(1600)
    demographics = {
        "SDMVSTRA": row % 15,
        "SDMVPSU": row % 2,
        "RIDAGEYR": rng.integers(80, size=1600),
    }
    demographics |= {"RIAGENDR": rng.choice([1, 2], 1600)}
    demographics |= {"WTMEC2YR": 900, "RIDRETH3": rng.choice([1, 2, 3, 4, 6, 7], 1600)}
    students = {f"W_FSTR{r + 1}": rng.choice([25, 75], 160)[row % 160] for r in range(80)}
    students |= {f"PV{k}MATH": rng.normal(500, 90, 1600) for k in range(1, 6)}
    files = {
        "DEMO_I.xpt": demographics,
        "BMX_I.xpt": {"BMXBMI": rng.normal(28, 5, 1600)},
        "students.sav": students
        | {"W_FSTUWT": 50, "CNT": "NLD", "ST03Q01": rng.choice([1, 2], 1600)},
    }
    for reader in ("read_sas", "read_spss"):
        monkeypatch.setattr(pd, reader, lambda name, **_: pd.DataFrame(files[name] | {"SEQN": row}))
    page = (ROOT / "docs" / "public-files.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, re.S)
    exec("\n".join(blocks), {"pd": pd, "pandas_pips": pandas_pips})
    printed = capsys.readouterr().out
    assert printed.count("p_value") == 2
    assert "Women - Men" in printed


def test_the_citation_has_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {pandas_pips.__version__}\n" in citation
