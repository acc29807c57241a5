"""Chains of our calls and of users' pandas work: the figure is right, or some call was loud.

For a long run: CHAINS=3000 pytest tests/test_chains.py
"""

import io
import os

import numpy as np
import pandas as pd
from by_hand import ByHand, Regression, Response, simple_form, yates_grundy_form
from definitions import design_of, joint_of
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from scipy.linalg import block_diag
from support import no_warnings, through_csv

from pandas_pips import PipsError, PipsWarning

SIZES = [5, 6, 7, 8, 9, 7, 6]
N = {"a": 3, "b": 4, "c": 3}
LISTED = 3
FRAME = pd.DataFrame({"h": np.repeat(list(N), len(SIZES)), "x": SIZES * len(N)}).assign(
    id=lambda f: f.index, y=lambda f: f["x"] * 3 + f.index**2 % 11
)
LISTING = pd.DataFrame({"id": FRAME["id"].repeat(LISTED).to_numpy()}).assign(
    person=lambda f: f.index, v=lambda f: f.index**2 % 7 + 1
)
JOINT = {
    (method, n): joint_of(design_of(method, SIZES, n), len(SIZES))
    for method in ("srs", "sampford", "rejective")
    for n in (3, 4)
}


def through(write, read):
    def trip(frame):
        write(frame.reset_index(drop=True), file := io.BytesIO())
        return read(io.BytesIO(file.getvalue()))

    return trip


def as_categories(frame):
    return frame.astype(dict.fromkeys(frame.select_dtypes(exclude=["number", bool]), "category"))


def by_group(frame):
    return frame.groupby(frame["h"].to_numpy(), group_keys=False).apply(lambda part: part[::-1])


HARMLESS = {
    "shuffle": lambda f: f.sample(frac=1, random_state=0),
    "sort": lambda f: f.sort_values("y"),
    "index": lambda f: f.set_axis([0] * len(f)),
    "merge": lambda f: f.drop(columns="x").merge(FRAME[["id", "x"]], on="id", how="left"),
    "split and join": lambda f: pd.concat([f[f["h"] == "b"], f[f["h"] != "b"]]),
    "groupby": lambda f: by_group(f.reset_index(drop=True)),
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: through_csv(f).convert_dtypes(dtype_backend="pyarrow"),
    "categories": as_categories,
    "objects": lambda f: f.astype(object),
    "csv": through_csv,
    "parquet": through(pd.DataFrame.to_parquet, pd.read_parquet),
    "json": through(lambda f, to: f.to_json(to, double_precision=15), pd.read_json),
    "stata": through(lambda f, to: through_csv(f).to_stata(to, write_index=False), pd.read_stata),
}


def edited(name, edit):
    def damage(frame):
        if name not in frame:
            return frame
        return frame.assign(**{name: edit(frame[name].astype("Float64").astype(float)).to_numpy()})

    return damage


HARMFUL = {
    "dropna": lambda f: f.dropna(),
    "filter": lambda f: f[f["y"] != 24],
    "one stratum": lambda f: f[f["h"] == "b"],
    "inner merge": lambda f: f.merge(pd.DataFrame({"h": ["a", "c"]})),
    "last row": lambda f: f.iloc[:-1],
    "doubled row": lambda f: pd.concat([f, f.iloc[:1]]),
    "doubled stratum": lambda f: pd.concat([f, f[f["h"] == "a"]]),
    "first of each": lambda f: f.drop_duplicates("id"),
    "sampled rows": lambda f: f.dropna(subset="design_draw"),
    "float32": lambda f: f.astype(dict.fromkeys(f.select_dtypes(float), "float32")),
    "round": lambda f: f.round(2),
    **{
        f"{how} {name}": edited(name, edit)
        for name in ("design_weight", "adjusted_weight", "stage1_design_weight")
        for how, edit in {
            "rescale": lambda w: w / w.mean(),
            "clip": lambda w: w.clip(upper=w.quantile(0.8)),
            "reverse": lambda w: w[::-1],
        }.items()
    },
}


def first_stage(sample, method):
    rows = sample.dropna(subset="design_draw").sort_values(["h", "design_draw"])
    weights, forms, passed = [], [], []
    for h, part in rows.groupby("h", observed=True):
        n, place = N[h], part["id"].to_numpy(int) % len(SIZES)
        prob = n * np.array(SIZES)[place] / sum(SIZES)
        if method in ("pps_wr", "declared"):
            forms.append(simple_form(n, 0))
        elif method == "poisson":
            forms.append(np.diag(1 - prob))
        else:
            joint = JOINT[method, n][np.ix_(place, place)]
            prob = np.diag(joint)
            forms.append(yates_grundy_form(joint))
        weights.append(1 / prob)
        passed.append(prob * (method not in ("pps_wr", "declared")))
    own = rows[["h", "id", "x", "y"]].astype({"id": int, "x": int, "y": int}).reset_index(drop=True)
    return ByHand(own, np.concatenate(weights), block_diag(*forms), np.concatenate(passed))


class Chain(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.damaged = self.doubled = self.loud = self.staged = False

    def ours(self, call):
        """Return the result of a call, or None if it was loud, which only damage excuses."""
        try:
            # The samples are tiny, so their intervals deserve these.
            with no_warnings("small classes", "lone respondent"):
                return call(self.table)
        except (PipsError, PipsWarning):
            if not self.damaged:
                raise
            return None

    def advance(self, call):
        result = self.ours(call)
        self.loud = result is None
        self.table = self.table if self.loud else result
        return not self.loud

    @initialize(
        method=st.sampled_from(["rejective", "srs", "sampford", "pps_wr", "poisson", "declared"]),
        keep=st.sampled_from(["sample", "all"]),
        apart=st.booleans(),
        seed=st.integers(0, 99),
    )
    def select(self, method, keep, apart, seed):
        def drawn(frame):
            n = {h: N[h] for h in frame["h"].unique()}
            design = {"strata": "h", "unit": "id", "random_state": seed}
            if method != "declared":
                size = None if method == "srs" else "x"
                return frame.pips.select(size, n, method=method, keep=keep, **design)
            sample = frame.pips.select("x", n, **design).rename(columns={"design_weight": "w"})
            return sample[[*FRAME, "w"]].pips.declare("w", strata="h")

        self.table = pd.concat(drawn(f) for _, f in FRAME.groupby("h")) if apart else drawn(FRAME)
        self.method, self.apart, self.truth = method, apart, first_stage(self.table, method)
        self.turns = 2 * (keep == "all" and method in ("rejective", "srs"))
        self.loud = self.truth.rows["id"].nunique() < 4

    @precondition(lambda self: not self.loud and self.turns)
    @rule()
    def rotate(self):
        self.turns -= 1
        if self.advance(lambda table: table.pips.rotate(reuse=True)):
            self.truth = first_stage(self.table, self.method)

    @precondition(lambda self: not (self.loud or self.staged or self.truth.steps))
    @rule()
    def subsample(self):
        def draw(table):
            return table.merge(LISTING, on="id", how="left").pips.subsample(n=2, random_state=1)

        # Once merged with a listing, a doubled row looks like a longer listing.
        if not self.doubled and self.advance(draw):
            rows = self.table.sort_values(["h", "stage1_design_draw", "person"])
            assert len(rows) == 2 * len(self.truth.rows), "units were lost in silence"
            unit = np.arange(len(rows)) // 2
            own = self.truth.rows.iloc[unit].assign(y=rows["v"].to_numpy(int) ** 2)
            self.table = self.table.assign(y=self.table["v"].astype(int) ** 2)
            self.truth = self.truth.within(own.reset_index(drop=True), unit, LISTED)
            self.staged, self.turns = True, 0

    def answer_together(self, responded, asked):
        """Whether whole units respond, or all hits of one. `ByHand` knows only rows that do."""
        per_hit = 2 if self.staged else 1
        rows = self.truth.rows.assign(responded=responded, hit=np.arange(len(asked)) // per_hit)
        repeated = rows.groupby(["h", "id"])["hit"].transform("nunique") > 1
        of_units = rows[asked & repeated].groupby(["h", "id"])["responded"].nunique()
        of_hits = rows[asked].groupby("hit")["responded"].nunique()
        return of_units.max() == 1 or (self.staged and of_hits.max() == 1)

    @precondition(lambda self: not self.loud and len(self.truth.steps) < 3)
    @rule(by=st.sampled_from([None, "h"]), modulus=st.integers(3, 5))
    def adjust_nonresponse(self, by, modulus):
        rows, weight = self.truth.rows, self.truth.adjusted(self.truth.weight)
        classes = rows["h"].to_numpy(str) if by else np.zeros(len(rows))
        step = Response(classes, (rows["y"] % modulus > 0).to_numpy())
        left = rows.loc[step.responded & (weight > 0), ["h", "id"]].drop_duplicates()
        enough = left.groupby("h").size().reindex(rows["h"]).ge(2).all()
        if enough and not self.answer_together(step.responded, weight != 0):
            responded = lambda f: f["y"].astype(int) % modulus > 0  # noqa: E731
            if self.advance(lambda table: table.pips.adjust_nonresponse(responded, by)):
                self.truth, self.turns = self.truth.then(step), 0

    @precondition(lambda self: not self.loud and len(self.truth.steps) < 3)
    @rule(on_x=st.booleans())
    def calibrate(self, on_x):
        rows, weight = self.truth.rows, self.truth.adjusted(self.truth.weight)
        x = rows[["x"]] if on_x else pd.get_dummies(rows["h"].astype(str))
        sums = (weight @ x.to_numpy(float)) * (1.1 + np.arange(x.shape[1]) / 10)
        totals = {"x": sums[0]} if on_x else {"h": dict(zip(x.columns, sums, strict=True))}
        if self.advance(lambda table: table.pips.calibrate(totals)):
            self.truth, self.turns = self.truth.then(Regression(x.to_numpy(float), sums)), 0

    @precondition(lambda self: not self.loud)
    @rule(name=st.sampled_from(list(HARMLESS)))
    def harmless_work(self, name):
        if len(self.table):
            self.table = HARMLESS[name](self.table)

    @precondition(lambda self: not self.loud)
    @rule(name=st.sampled_from(list(HARMFUL)))
    def harmful_work(self, name):
        self.table, self.damaged = HARMFUL[name](self.table), True
        self.doubled |= name.startswith("doubled")
        # Nothing can tell that the whole sample of another call was once joined to this one.
        sampled = self.table.dropna(subset="design_draw")
        self.loud = self.apart and sampled["h"].nunique() < self.truth.rows["h"].nunique()

    @precondition(lambda self: self.loud)
    @rule()
    def rest(self):
        pass

    @invariant()
    def right_or_loud(self):
        y = self.truth.rows["y"].to_numpy(float)
        if self.loud or len(set(y[self.truth.adjusted(self.truth.weight) != 0])) < 2:
            return
        for name, statistic in {
            "total": lambda w: w @ y,
            "mean": lambda w: w @ y / w.sum(),
        }.items():
            result = self.ours(lambda table, name=name: getattr(table.pips, name)("y"))
            if result is not None:
                found = result.loc[0, ["estimate", "variance"]].to_numpy(float)
                rtol = 0.01 if self.damaged else 1e-7  # a little rounding passes in silence
                np.testing.assert_allclose(found, self.truth.figures(statistic), rtol, 1e-9)


def test_weights_swapped_between_units_that_were_drawn_with_replacement():
    chain = Chain()
    chain.select(method="pps_wr", keep="sample", apart=True, seed=21)
    chain.subsample()
    chain.table, chain.damaged = HARMFUL["reverse design_weight"](chain.table), True
    chain.right_or_loud()


TestChain = Chain.TestCase
TestChain.settings = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("CHAINS", 25)),
    stateful_step_count=7,
    phases=[Phase.generate],  # shrinking a failure would take minutes
    suppress_health_check=list(HealthCheck),
)
