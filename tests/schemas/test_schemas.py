"""The public schemas, and that the accessor goes through them."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandera
import pandera.pandas as pa
import pytest
from pandera.errors import SchemaError
from pandera.typing import DataFrame
from releases import promises
from support import HERE, may_warn

from pandas_pips import schemas


@pytest.mark.parametrize(
    "damage",
    [{"pop": np.inf}, {"pop": -1}, {"pop": np.nan}, {"pop": "5"}, {"stratum": None}, {"id": 1}],
)
def test_frame_schema(counties, damage):
    schema = schemas.frame_schema(size="pop", strata="stratum", unit="id")
    schema.validate(counties)
    with pytest.raises(SchemaError):
        schema.validate(counties.assign(**damage))


@pytest.mark.parametrize(
    "damage",
    [
        {"inclusion_prob": 2},
        {"design_weight": 0},
        {"design_n": 1.5},
        {"design_method": None},
        {"joint_prob_1": 7},
        {"joint_prob_1": 0.999},
        {"joint_prob_1": -0.1},
        {"joint_prob_2": "x"},
        {"certainty": "maybe"},
        {"certainty": True},
        {"design_draw": 9},
        {"design_weight": lambda s: s["design_weight"] * 1.01},
    ],
)
def test_sample_schema(sample, master, damage):
    for table in (sample, master):
        schemas.sample_schema().validate(table)
        with pytest.raises(SchemaError):
            schemas.sample_schema().validate(table.assign(**damage))


@pytest.mark.parametrize(
    "damage", [{"selected": True}, {"design_size": -1}, {"design_rank": 999}, {"design_offset": -1}]
)
def test_master_schema(master, damage):
    schemas.master_schema().validate(master.pips.rotate())
    with pytest.raises(SchemaError):
        schemas.master_schema().validate(master.assign(**damage))


@may_warn("one random unit")
@pytest.mark.parametrize("name", promises.TABLES)
def test_every_kind_of_sample_passes(name):
    for table in (promises.TABLES[name](), promises.stored(name)):
        schemas.sample_schema().validate(table)


def test_an_earlier_stage_is_checked():
    with pytest.raises(SchemaError):
        schemas.sample_schema().validate(promises.stages().assign(stage1_inclusion_prob=0.9))


def test_the_models_check_a_function(sample):
    @pa.check_types
    def estimated(sample: DataFrame[schemas.SampleModel]) -> DataFrame[schemas.EstimateModel]:
        return sample.pips.total("poor").assign(se=sample.attrs.get("se", lambda r: r["se"]))

    assert len(estimated(sample)) == 1
    with pytest.raises(SchemaError):
        estimated(sample.assign(joint_prob_1=7))
    sample.attrs["se"] = 1.5
    with pytest.raises(SchemaError, match="root of variance"):
        estimated(sample)


def test_estimate_schema(sample):
    result = schemas.estimate_schema().validate(sample.pips.mean("poor", by="stratum"))
    with pytest.raises(SchemaError):
        schemas.estimate_schema().validate(result.assign(se=-1))


def test_a_schema_can_be_extended(sample):
    schema = schemas.sample_schema().add_columns({"poor": pa.Column(int, pa.Check.lt(0))})
    with pytest.raises(SchemaError, match="poor"):
        schema.validate(sample)
    assert "poor" not in schemas.sample_schema().columns


def test_validate_holds_where_python_skips_assertions():
    script = (
        "import pandas_pips; s = pandas_pips.datasets.counties().pips.select('pop', 3); "
        "s.assign(joint_prob_1=0.5).pips.validate()"
    )
    run = subprocess.run([sys.executable, "-O", "-c", script], capture_output=True, text=True)
    assert "FrameError: The joint_prob_* do not fit" in run.stderr


SAVED = {
    "pickle": lambda schema: pickle.loads(pickle.dumps(schema)),
    "yaml": lambda schema: pa.DataFrameSchema.from_yaml(schema.to_yaml()),
    "json": lambda schema: pa.DataFrameSchema.from_json(schema.to_json()),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_schema_keeps_its_checks(way, counties, master):
    frame, result = schemas.frame_schema("pop", "stratum", "id"), master.pips.total("poor")
    for schema, table, damage in (
        (frame, counties, {"pop": -1}),
        (frame, counties, {"id": 1}),
        (schemas.FrameModel.to_schema(), counties.assign(size=1), {"size": -1}),
        (schemas.sample_schema(), master, {"inclusion_prob": 2}),
        (schemas.SampleModel.to_schema(), master, {"design_weight": 3}),
        (schemas.master_schema(), master, {"selected": True}),
        (schemas.estimate_schema(), result, {"se": 1.5}),
    ):
        again = SAVED[way](schema)
        again.validate(table)
        with pytest.raises(SchemaError):
            again.validate(table.assign(**damage))


def test_panderas_other_back_end():
    script = (
        "import pandas_pips; s = pandas_pips.datasets.counties().pips.select(n=3); "
        "print(len(s.pips.total('poor'))); s.assign(design_weight=2.5).pips.total('poor')"
    )
    run = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", script],
        capture_output=True,
        text=True,
        env=os.environ | {"PANDERA_USE_NARWHALS_BACKEND": "True"},
    )
    assert run.stdout == "1\n"
    assert "FrameError: 'design_weight' is not 1/'inclusion_prob' in 3 rows" in run.stderr


SAVED_BY_RELEASE = HERE / "pinned" / "second_release" / "schemas"


@pytest.mark.skipif(
    tuple(map(int, pandera.__version__.split(".")[:2])) < (0, 37),
    reason="An older pandera cannot read what a newer one wrote.",
)
@pytest.mark.parametrize("way", ["yaml", "json"])
def test_the_schemas_that_a_release_saved_still_load(way, counties, master):
    for name, table, damage in (
        ("frame", counties, {"id": 1}),
        ("sample", master, {"design_weight": 3}),
        ("master", master, {"selected": True}),
        ("estimate", master.pips.total("poor"), {"se": 1.5}),
    ):
        text = (SAVED_BY_RELEASE / f"{name}.{way}").read_text(encoding="utf-8")
        schema = getattr(pa.DataFrameSchema, f"from_{way}")(text)
        schema.validate(table)
        with pytest.raises(SchemaError):
            schema.validate(table.assign(**damage))


def test_the_function_that_a_pickled_schema_names_is_still_there(counties):
    follows = pickle.loads(b"cpandas_pips.schemas.checks\n_follows\n.")
    assert follows(counties, rule="units are unique", columns=["id"]) is True
    assert not follows(counties, rule="units are unique", columns=["stratum"]).all()
