"""Put the table of methods, made from the registry, into the page that asks for it."""

import pandas_pips

MARK = "<!-- the table of methods -->"


def methods_table() -> str:
    lines = ["| `method` | What it is | π ∝ size | Exact π_ij | Variance |", "| --- " * 5 + "|"]
    for row in pandas_pips.methods().itertuples():
        takes = ", ".join(f"`{option}=`" for option in row.options.split(", "))
        cells = [
            f"`{row.Index}`",
            row.description + (f". Takes {takes}" if row.options else ""),
            "yes" if row.proportional else "no" if row.exact_inclusion else "nearly",
            row.exact_joint,
            f"`{row.variance}`",
        ]
        lines.append("| " + " | ".join(cells) + " |")
    return "\n".join(lines)


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, methods_table())
