"""A business survey, from its precision targets to a published table. The firms are simulated.

It writes turnover.xlsx, for which pandas needs openpyxl.
"""

import numpy as np
import pandas as pd

import pandas_pips  # noqa: F401

rng = np.random.default_rng(1989)
industries = {"building": 9000, "manufacturing": 4000, "retail": 12000, "transport": 2500}
register = pd.DataFrame({"industry": np.repeat(list(industries), list(industries.values()))})
register["turnover"] = rng.lognormal(6, 1.5, len(register)).round()
register["staff"] = np.ceil(register["turnover"] ** 0.8 / 20 * rng.lognormal(0, 0.3, len(register)))
# This year's figures are not known until the firms answer.
now = (register[["turnover", "staff"]] * rng.lognormal(0.03, 0.1, (len(register), 2))).round()
register["region"] = rng.choice(["East", "Islands", "West"], len(register), p=[0.5, 0.06, 0.44])

targets = pd.DataFrame(
    [("turnover", None, 0.01), ("staff", None, 0.02)]
    + [(y, name, cv) for name in industries for y, cv in (("turnover", 0.025), ("staff", 0.04))],
    columns=["variable", "industry", "cv"],
)
frame = register.pips.stratify("turnover", 5, method="optimal", cv=0.02, within="industry")
strata = ["industry", "stratum"]
# The register is a year old, so the plan leaves a margin of a tenth.
n = frame.pips.allocate(strata, cv=targets.eval("cv = 0.9 * cv"), min_n=8)
print(n.unstack(), end="\n\n")

sample = frame.pips.select(n=n, strata=strata, random_state=1).join(now.add_suffix("_now"))
# One small firm has taken over a rival. It is made to stand for itself alone.
sample.loc[sample["turnover"].idxmin(), "turnover_now"] = 40_000
is_outlier = sample["turnover_now"] > 50 * sample["turnover"]
sample = sample.pips.adjust_weights((1 / sample["design_weight"]).where(is_outlier, 1))
sample = sample.pips.calibrate(
    sums=register.groupby("industry")[["turnover"]].sum(), fixed=sample["certainty"] | is_outlier
)
print(sample.pips, end="\n\n")

variables = ["turnover_now", "staff_now"]
table = pd.concat([sample.pips.total(variables, by="industry"), sample.pips.total(variables)])
table["variable"] = table["variable"].str.removesuffix("_now")
table = table.fillna({"industry": "all"}).merge(
    targets.fillna({"industry": "all"}).rename(columns={"cv": "target"})
)
table["met"] = table["cv"] <= table["target"]
shown = table.set_index(["variable", "industry"]).sort_index()[["estimate", "cv", "target", "met"]]
print(
    shown.to_string(
        formatters={"estimate": "{:,.0f}".format, "cv": "{:.1%}".format, "target": "{:.1%}".format}
    )
)

totals = sample.pips.total("turnover_now", by=["industry", "region"], margins=True)
flagged = totals.pips.flag(caution="cv > 0.165", suppress="cv > 0.333 or n < 5")
published = flagged.pips.table(columns="region", cell="{estimate}")
with pd.ExcelWriter("turnover.xlsx", engine="openpyxl") as workbook:
    published.to_excel(workbook)
    notes = pd.Series(published.attrs["notes"].splitlines())
    notes.to_excel(workbook, startrow=len(published) + 2, header=False, index=False)
    workbook.book.active.sheet_format.defaultColWidth = 16
print(f"\n{published}\n{published.attrs['notes']}")
