"""The rules of the contributors' page: the direction of imports, and warnings in tests."""

import re

from support import HERE

PACKAGE = HERE.parent / "pandas_pips"


def test_no_import_runs_upward():
    page = (HERE.parent / "docs" / "contributing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", page.split("## Layout")[1].split("##")[0], re.M)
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
