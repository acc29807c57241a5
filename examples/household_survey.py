"""A household survey from the frame to the published file.

The counties are real. Their households and adults are simulated.
"""

import io

import numpy as np
import pandas as pd

import pandas_pips

rng = np.random.default_rng(1989)
counties = pandas_pips.datasets.counties()
counties["homes"] = 30 + counties["adults"] // 400
homes = counties.loc[counties.index.repeat(counties["homes"]), ["id"]]
homes = homes.assign(home=range(len(homes)), flat=rng.uniform(size=len(homes)) < 0.35)
adults = homes.iloc[np.repeat(range(len(homes)), rng.integers(1, 5, len(homes)))]
adults = adults.assign(
    sex=rng.choice(["f", "m"], len(adults)), age=rng.integers(18, 90, len(adults))
)
adults["old"] = adults["age"] >= 65
adults["income"] = rng.lognormal(10.3 - 0.3 * adults["flat"] - 0.2 * adults["old"], 0.5).round()

# Counties, and then households. Flats open their doors less often.
sample = counties[["id", "stratum", "metro", "homes"]].pips.select(
    "homes", 6, strata="stratum", random_state=1
)
sample = sample.merge(homes, on="id").pips.subsample(n=25, unit="home", random_state=1)
sample["opened"] = rng.uniform(size=len(sample)) < np.where(sample["flat"], 0.6, 0.85)
sample = sample.pips.adjust_nonresponse("opened", by="flat")

# Only the households that opened are listed, and up to two adults are asked in each.
listing = adults[adults["home"].isin(sample.query("opened")["home"])].drop(columns=["id", "flat"])
sample = sample.merge(listing, on="home", how="left")
sample = sample.pips.subsample(n=2, short_strata="take_all", random_state=1)
sample["income"] = sample["income"].where(rng.uniform(size=len(sample)) < 0.85)

weighted = (
    sample.pips.adjust_nonresponse("income.notna()", by="sex")
    .pips.trim(upper=480)
    .pips.calibrate({("sex", "old"): adults.value_counts(["sex", "old"])})
    .pips.replicate(random_state=1)
)
print(weighted.pips.summary().query("stratum == 'OH'").round(2).to_string(index=False))

# The report's appendix of sampling errors: for the total, by residence and by region.
weighted["residence"] = weighted["metro"].map({True: "Metro", False: "Rural"})
weighted["low_income"] = (weighted["income"] < 15_000).where(weighted["income"].notna())
parts = [
    weighted.pips.mean(["income", "low_income"], by=by, counts=True).rename(columns={by: "domain"})
    for by in (None, "residence", "stratum")
]
errors = pd.concat(parts).fillna({"domain": "Total"}).sort_values("variable", kind="stable")
headings = {"R": "{estimate}", "SE": "{se}", "N": "{n}", "WN": "{weighted_n:,.0f}"}
headings |= {"DEFT": "{deft:.2f}", "Lower": "{ci_low}", "Upper": "{ci_high}"}
print(f"\n{errors.eval('deft = deff ** 0.5').pips.table(cell=headings).to_string()}")

# The file holds no county and no household, and its rows are shuffled.
released = weighted.pips.drop_design().query("weight > 0").sample(frac=1, random_state=1)
text = released.filter(regex="^(sex|age|income)$|weight").to_csv(index=False)

public = pd.read_csv(io.StringIO(text)).pips.declare(
    "weight", replicates=r"replicate_weight_\d+", replicate_method="generalized"
)
print(f"\nMean income, in truth {adults['income'].mean():,.0f}")
for name, table in (("the producer", weighted), ("a user of the file", public)):
    row = table.pips.mean("income").iloc[0]
    print(f"{name:20}{row['estimate']:8,.0f}  (se {row['se']:,.1f})")
