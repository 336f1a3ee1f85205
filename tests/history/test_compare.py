"""Comparisons use what the runs share, and call a difference real only when it is."""

import json

import numpy as np
import pytest

from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame
from seisdb.models import Layers

LAYERS = Layers(np.array([0.0, 6.0]), np.array([[5.0, 6.0], [3.0, 3.5]]))


def commit(seisdb, name, parameters=None, **tables):
    seisdb.catalog.commit("locate", name, parameters or {}, {}, tables, {})


def compared(seisdb, *runs):
    return seisdb("compare", *runs, "--format", "json").json()


def test_compare_uses_only_the_data_that_every_run_predicted(seisdb):
    for name, misfits, depth in (("a", [0.3, -0.4, 1.0, 9.0], 5), ("b", [0.1, 0.1, -0.5, None], 7)):
        status = ["used", "outlier", "held_out" if name == "b" else "used", "used"]
        residuals = {"datum_id": [1, 2, 3, 4], "station": ["X", "Y", "X", "X"], "unit": "s"}
        residuals |= {"phase": ["P", "P", "S", "S"], "residual": misfits, "status": status}
        origins = {"event_id": [1], "time": 0, "latitude": 0, "longitude": 0, "depth_km": depth}
        terms = {"network": "", "station": ["X", name], "phase": "P", "term_s": depth / 10}
        tables = {"residuals": residuals, "station_terms": terms}
        commit(seisdb, name, {"depth": depth}, origins=origins | {"status": "located"}, **tables)
    found = compared(seisdb, "a", "b")
    misfit = {(row["run_id"], row["data"]): row for row in found["misfit"]}
    assert misfit["a@1", "all"]["n"] == 3
    assert misfit["a@1", "P"]["rms"] == pytest.approx(0.125**0.5)
    assert misfit["b@1", "held out"]["mean_abs"] == 0.5
    assert [misfit[run, "held out"]["n_fitted"] for run in ("a@1", "b@1")] == [1, 0]
    assert [row["mean"] for row in found["stations"] if row["station"] == "Y"] == [-0.4, 0.1]
    assert found["shifts"][0]["mean_z_km"] == 2
    assert [row["change_s"] for row in found["station_terms"]] == [pytest.approx(0.2)]
    assert found["parameters"] == {"depth": {"a@1": 5, "b@1": 7}}
    assert "too few events; unfair" in seisdb("compare", "a", "b").stdout


def test_the_interval_has_the_width_that_events_allow_however_many_picks_repeat_them(seisdb):
    random, events, picks = np.random.default_rng(0), 2000, 10
    sizes = {name: random.uniform(0, 1, events) for name in ("a", "same")}
    sizes["better"] = 0.99 * sizes["a"]
    for name, size in sizes.items():
        rows = {"datum_id": np.arange(events * picks), "event_id": np.arange(events).repeat(picks)}
        commit(seisdb, name, residuals=rows | {"residual": size.repeat(picks), "status": "used"})
    same, better = compared(seisdb, *sizes)["misfit_changes"]
    standard_error = np.sqrt(2 / 12 / events)
    assert same["mean_abs_high"] - same["mean_abs_low"] == pytest.approx(3.92 * standard_error, 0.1)
    assert (same["verdict"], better["verdict"]) == ("no clear difference", "better")
    assert abs(better["mean_abs_change"]) < standard_error  # which only a paired test can see


def grid_model(spacing_km, depths_km, rotation_deg, gain):
    """Layers that are faster by 0.2% for each km east of 180°, and by `gain` everywhere."""
    axis = np.arange(-20, 20.1, spacing_km)
    nodes = NodeGrid(Frame(180, 10, rotation_deg), axis, axis, np.array(depths_km, float))
    reference = LAYERS.at(nodes.places[2])
    value = gain * reference * (1 + 0.002 * Frame(180, 10).project(*nodes.places[:2])[:, 0])
    rows = node_rows(nodes, ("vp", "vs"), value=value, reference=reference)
    models = {"kind": ["grid"], "geometry": [json.dumps(nodes.describe())]}
    return {**layer_tables(LAYERS), "models": models, "model_nodes": rows}


def test_models_are_compared_across_grids_layer_tops_and_dimensions(seisdb):
    commit(seisdb, "layers", **layer_tables(LAYERS))
    commit(seisdb, "deeper", **layer_tables(Layers(np.array([0.0, 8.0]), LAYERS.speeds_km_s)))
    commit(seisdb, "coarse", **grid_model(10, [0, 10], 0, 1))
    commit(seisdb, "fine", **grid_model(4, [0, 2.5, 5, 7.5, 10], 30, 1.01))

    def vp(*runs):
        rows = compared(seisdb, *runs)["models"]
        return {row["depth_km"]: row for row in rows if row["quantity"] == "vp"}

    grids = vp("coarse", "fine")[None]
    assert [grids[key] for key in ("mean_percent", "max_abs_percent", "correlation")] == (
        pytest.approx([1, 1, 1], abs=1e-3)
    )
    assert 0.7 < grids["n"] / (11 * 11 * 5) < 1  # the turned grid's corners lie outside
    assert vp("layers", "coarse")[10]["rms_percent"] == pytest.approx(0.2 * 200**0.5)
    steps = {depth: row["mean_change"] for depth, row in vp("layers", "deeper").items() if depth}
    assert steps == {3: 0, 7: -1, 9: 0}


def test_compare_says_so_when_the_rms_and_the_mean_absolute_residual_disagree(seisdb):
    ids = np.arange(2000)
    for name, misfits in (("even", np.full(2000, 0.1)), ("spiky", np.where(ids % 10, 0.02, 0.5))):
        residuals = {"datum_id": ids, "event_id": ids // 7, "residual": misfits, "status": "used"}
        commit(seisdb, name, residuals=residuals)
    (change,) = compared(seisdb, "even", "spiky")["misfit_changes"]
    assert change["verdict"] == "the measures disagree: lower mean absolute residual, higher RMS"
