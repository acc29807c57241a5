"""pandera validates what the calls read and what they return."""

import numpy as np
import pandera.pandas as pa
import pytest
from pandera.config import ValidationDepth, config_context, get_config_context

from pandas_pips import FrameError, PipsError, combine_imputations, schemas
from pandas_pips.schemas import estimate


@pytest.fixture
def totals(sample):
    return sample.eval("y1 = poor\ny2 = poor + 1").pips.total(["y1", "y2"], covariance=True)


def test_each_call_goes_through_pandera(counties, sample, totals, monkeypatch):
    used, validate = [], pa.DataFrameSchema.validate

    def recording(schema, *arguments, **options):
        used.append(schema.name)
        return validate(schema, *arguments, **options)

    monkeypatch.setattr(pa.DataFrameSchema, "validate", recording)
    cells = counties.eval("odd = id % 2").pips.select(n=80, random_state=1)
    for call, expected in (
        (lambda: counties.pips.select("pop", 3), ["frame", "sample"]),
        (lambda: counties.pips.select("pop", 3, keep="all"), ["frame", "master"]),
        (lambda: counties.pips.declare("pop"), ["sample"]),
        (lambda: cells.pips.mean("id"), ["sample", "estimate"]),
        (lambda: cells.copy().pips.test_independence("odd", "metro"), ["sample", "test"]),
        (lambda: totals.pips.derive(sum), ["estimate"]),
        (lambda: combine_imputations(totals), ["estimate"]),
        (lambda: totals[:1].pips.wald_test(), ["test"]),
    ):
        used.clear()
        call()
        assert used == expected


def with_check(monkeypatch, model, column):
    """Give a model two ordinary checks in turn, as a maintainer would write them."""

    class OfColumn(model):
        @pa.check(column)
        def is_negative(cls, values):
            return values < 0

    class OfTable(model):
        @pa.dataframe_check
        def is_empty(cls, frame):
            return len(frame) == 0

    for name, schema in [("is_negative", OfColumn.to_schema()), ("is_empty", OfTable.to_schema())]:
        monkeypatch.setattr(model, "to_schema", lambda schema=schema: schema)
        yield name


@pytest.mark.parametrize(
    ("model", "column", "call"),
    [
        (schemas.FrameModel, "size", lambda c, s, t: c.pips.select("pop", 3)),
        (schemas.SampleModel, "design_n", lambda c, s, t: c.pips.select("pop", 3)),
        (schemas.SampleModel, "design_n", lambda c, s, t: s.pips.total("poor")),
        (schemas.MasterModel, "design_units", lambda c, s, t: c.pips.select(n=3, keep="all")),
        (schemas.EstimateModel, "se", lambda c, s, t: s.pips.total("poor")),
        (schemas.EstimateModel, "se", lambda c, s, t: t.pips.derive(sum)),
        (schemas.EstimateModel, "se", lambda c, s, t: combine_imputations(t)),
        (estimate.HypothesisTestModel, "dof", lambda c, s, t: t[:1].pips.wald_test()),
    ],
)
def test_an_ordinary_check_on_a_model_works(
    model, column, call, counties, sample, totals, monkeypatch
):
    for name in with_check(monkeypatch, model, column):
        with pytest.raises(FrameError, match=f"fails the check '{name}'"):
            call(counties, sample, totals)


@pytest.mark.parametrize(
    "setting", [{"validation_enabled": False}, {"validation_depth": ValidationDepth.SCHEMA_ONLY}]
)
def test_turning_pandera_off_lets_nothing_through(counties, sample, setting):
    with config_context(**setting):
        with pytest.raises(FrameError, match="The size 'pop' is missing"):
            counties.assign(pop=np.inf).pips.select("pop", 3)
        with pytest.raises(FrameError, match="'design_weight' is not 1/"):
            sample.assign(design_weight=2.5).pips.total("poor")
        assert all(getattr(get_config_context(), name) == value for name, value in setting.items())
    assert issubclass(FrameError, PipsError) and issubclass(PipsError, ValueError)


def test_a_result_carries_nothing_of_pandera(totals):
    assert totals.attrs == {} and totals.pandera.schema is None
