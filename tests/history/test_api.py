"""From Python, the commands take the same options and give the same tables."""

import inspect

import numpy as np
import pandas as pd
import pytest

import seisdb as package
from seisdb.commands import commands


@pytest.fixture
def catalog(study):
    return package.open(study.folder)


def test_the_public_names_are_the_commands_and_a_few_more():
    assert dir(package) == ["Catalog", "Run", "SeisdbError", "__version__", "open"]
    methods = {words.replace(" ", "_") for words in commands()} - {"demo", "schema", "import"}
    public = {name for name in vars(package.Catalog) if not name.startswith("_")}
    assert public == methods | {"import_", "inventory", "folder"}
    assert inspect.signature(package.Catalog.invert_3d).parameters["holdout"].default == 0
    assert "max_gap: Maximum azimuthal gap" in package.Catalog.select.__doc__


def test_a_method_gives_the_tables_of_its_command(catalog, checksums):
    run = catalog.locate(model="min1d", terms="min1d", name="located", holdout=0.2, note="again")
    assert (run.id, run.kind, run.inputs["model"]) == ("located@2", "locate", ["min1d@1"])
    assert checksums("located@2") == checksums("located@1")
    assert catalog["located"] == run
    assert catalog.select(origins=run, max_rms=np.float32(1)).inputs["origins"] == ["located@2"]
    assert catalog.runs(name="loc*")["note"].isna().tolist() == [True, False]
    assert catalog.compare("located@1", run)["shifts"]["max_h_km"][0] == 0
    with pytest.raises(package.SeisdbError, match="Did you mean holdout"):
        catalog.locate(hold_out=0.1)


def test_frames_keep_ids_exact_and_parameters_as_values(catalog):
    residuals, picks = catalog["tomo"].table("residuals"), catalog.sql("FROM picks")
    assert set(residuals["datum_id"]) == set(picks["pick_id"])
    rows = catalog.sql(
        "SELECT unnest([$id, NULL]) AS id, $text AS text, 0.5 AS x", id=2**62 + 1, text="';"
    )
    assert (rows["id"][0], rows["text"][0], rows["x"].dtype) == (2**62 + 1, "';", float)
    assert catalog.query("depth_histogram", run=catalog["tomo"], step_km=99)["n_events"].sum() == 40
    assert len(catalog["tomo"].table("relocations")) == 40


def test_a_list_makes_a_sweep_unless_the_option_takes_one(catalog):
    single = catalog.rerun("good", event_type=None, min_picks=3)
    assert single.parameters["min_picks"] == 3
    members = catalog.rerun("good", max_depth=np.array([8, 99]), name="depths").table(
        "sweep_members"
    )
    assert [catalog[one].parameters["max_depth"] for one in members["member_run_id"]] == [8, 99]
    assert catalog.rerun("min1d", solve=["vp", "hypocentres"], iterations=1).kind == "invert-1d"


def test_obspy_objects_and_frames_go_out_and_come_back(catalog, tmp_path):
    other = package.open(tmp_path / "other")
    layers = catalog["min1d"].table("model_layers")[["depth_top_km", "vp_km_s", "vs_km_s"]]
    other.import_(catalog["located"].events(), catalog.inventory(), layers)
    places = "SELECT time, latitude, depth_km FROM origins WHERE run_id = $run ORDER BY time"
    pd.testing.assert_frame_equal(
        other.sql(places, run="import@1"), catalog.sql(places, run="located@1"), atol=1e-5
    )
    assert other.locate().summary["picks fitted"] == 720
    assert set(catalog["tomo"].model()["vp"].dims) == {"depth", "latitude", "longitude"}
    assert "tomo@1" in catalog.plot("map", catalog["tomo"]).get_suptitle()


def test_a_catalog_opened_read_only_cannot_be_changed(study):
    catalog = package.open(study.folder, read_only=True)
    for change in (catalog.select, lambda: catalog.rm("tomo"), lambda: catalog.import_("x.csv")):
        with pytest.raises(package.SeisdbError, match="read-only"):
            change()
    with pytest.raises(package.SeisdbError, match="only reads"):
        catalog.sql("COPY picks TO 'x'")
    assert not catalog.check(data=False)["damaged"]
