"""Imports run only down the table on the contributors' page."""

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
