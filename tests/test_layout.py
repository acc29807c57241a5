"""The rules of the contributors' page: the direction of imports, and warnings in tests."""

import re
from collections import Counter
from dataclasses import fields
from importlib import import_module
from operator import attrgetter

from support import HERE

from pandas_pips.estimation.statistic import Statistic, Traits

PACKAGE = HERE.parent / "pandas_pips"
PAGE = (HERE.parent / "docs" / "contributing.md").read_text(encoding="utf-8")


def test_no_import_runs_upward():
    rows = re.findall(r"^\| (`.*?) \|", PAGE.split("## Layout")[1].split("##")[0], re.M)
    level = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    files = [path.relative_to(PACKAGE) for path in PACKAGE.glob("*/**/*.py")]
    assert len(files) > 100
    for file in files:
        text = (PACKAGE / file).read_text(encoding="utf-8")
        for other in re.findall(rf"from \.{{{len(file.parts)}}}(\w+)", text):
            assert level[other] >= level[file.parts[0]], f"{file} imports {other}"


def test_no_test_file_mutes_warnings_wholesale():
    """A test names the warnings that its input deserves. No file does so for all its tests."""
    for_a_whole_file = r"^pytestmark = .*(may_warn|filterwarnings)"
    whatever_the_text = (
        r"""simplefilter\("ignore"|action="ignore"|"ignore::|filterwarnings\("ignore"\)"""
    )
    for file in set(HERE.rglob("*.py")) - {HERE / "test_layout.py"}:
        text = file.read_text(encoding="utf-8")
        assert not re.search(f"{for_a_whole_file}|{whatever_the_text}", text, re.M), file


def test_the_recipe_for_a_statistic_names_all_that_it_can_declare():
    recipe = PAGE.split("## Add a statistic")[1].split("## Add a weighting step")[0]
    members = {name for name in vars(Statistic) if not name.startswith("_")} - {"width"}
    declared = members | {field.name for field in fields(Traits)}
    assert {name for name in declared if f"`{name}`" not in recipe} == set()


def test_the_page_says_rightly_where_things_are():
    places = re.findall(r"`([\w.]+)`\s+\(`([\w/]+\.py)`\)", PAGE)
    assert len(places) > 15
    for name, file in places:
        module = import_module("pandas_pips." + file.removesuffix(".py").replace("/", "."))
        owner = module.Estimating if name == "mean" else module
        assert callable(found := attrgetter(name)(owner)) or isinstance(found, list), name


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []
