"""Every named query gives the answer worked out by hand for a catalog of a few rows."""

import numpy as np
import pytest

from seisdb.datasets.named_queries import named_queries
from seisdb.store.catalog import Store

DAYS = np.array(["2020-01-05", "2020-01-20", "2020-02-10"], "M8[us]")
CODES = {"network": "XX", "station": "A"}

# The query's settings, the columns to look at, and their rows.
ANSWERS = {
    "ancestors": ("run=new", "run_id", [("data@1",), ("old@1",)]),
    "anomalies_by_depth": ("run=new", "n_nodes min_percent max_percent", [(2, -10, 10)]),
    "availability": ("", "station", [("A",)]),
    "b_value": ("", "n_events b_value", [(3, None)]),
    "best_runs": ("", "run_id held_out_mean_abs", [("new@1", 0.5), ("old@1", 1.0)]),
    "clock_drift": ("run=old min_picks=1", "month drift_s", [("2020-02", 0.7), ("2020-01", -0.1)]),
    "data_status": (
        "run=old",
        "what status n",
        [("data", "used", 2), ("data", "held_out", 1), ("events", "located", 3)],
    ),
    "depth_histogram": ("run=old", "depth_top_km n_events", [(0, 1), (5, 2)]),
    "descendants": ("run=data", "run_id", [("old@1",), ("new@1",)]),
    "errors_by_gap": (
        "run=old step_deg=180",
        "gap_from_deg median_error_h_km",
        [(0, 1.5), (180, 9)],
    ),
    "events_by_month": (
        "run=old",
        "month n_events max_magnitude",
        [("2020-01", 2, 2), ("2020-02", 1, 1)],
    ),
    "events_near": (
        "run=old latitude=0 longitude=-179.95 radius_km=20",
        "source_id distance_km",
        [("a", 16.679)],
    ),
    "gaps": ("", "missing_s", [(10,)]),
    "largest_shifts": ("run=old limit=1", "source_id shift_z_km", [("c", 4)]),
    "magnitude_frequency": (
        "step=1",
        "n_at_or_above b_value",
        [(3, 0.4343 / (5 / 6)), (1, 0.8686)],
    ),
    "misfit_by_run": ("", "run_id mean_abs", [("new@1", 0.7 / 3), ("old@1", 1.4 / 3)]),
    "model_change": ("old_run=old new_run=new", "mean_percent rms_percent", [(0, 10)]),
    "outliers": ("run=old limit=1", "source_id residual", [("c", 1.0)]),
    "picks_by_station": ("", "station n_p n_s", [("A", 3, 0)]),
    "residuals_by_azimuth": (
        "run=old sector_deg=180",
        "back_azimuth_from_deg median",
        [(0, 1), (180, 0.2)],
    ),
    "residuals_by_distance": ("run=old", "distance_from_km n", [(0, 2), (20, 1)]),
    "station_corrections": ("run=old", "p_s s_s n_picks", [(0.1, 0.2, 3)]),
    "station_residuals": ("run=old", "n median", [(3, 0.3)]),
    "well_located": ("run=old", "source_id", [("a",), ("b",)]),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    catalog, ids = Store(tmp_path_factory.mktemp("queries"), create=True), [1, 2, 3]
    origins = {"event_id": ids, "time": DAYS, "latitude": 0, "longitude": [179.9, 179, 178]}
    seconds = {"start_time": [0, 20_000_000], "end_time": [9_000_000, 29_000_000]}
    data = {
        "events": {"event_id": ids, "source_id": list("abc"), "magnitude": [1, 2, 1]},
        "origins": origins | {"depth_km": 5},
        "picks": {"pick_id": ids, "event_id": ids, **CODES, "phase": "P", "time": DAYS},
        "waveforms": {**CODES, "sampling_rate_hz": 1.0, **seconds},
    }
    catalog.commit("import", "data", {}, {}, data, {})
    origins |= {"depth_km": [4, 6, 9], "status": "located", "start_run_id": "data@1"}
    origins |= {"gap_deg": [90, 100, 200], "rms_s": 0.1, "error_h_km": [1, 2, 9]}
    residuals = {"datum_id": ids, "event_id": ids, **CODES, "phase": "P", "unit": "s"}
    residuals |= {"status": ["used", "used", "held_out"], "distance_km": [3, 8, 25]}
    residuals |= {"azimuth_deg": [10, 20, 200]}
    nodes = {"quantity": "vp", "latitude": [0, 1], "longitude": 0, "depth_km": 5, "reference": 5}
    terms = {**CODES, "phase": ["P", "S"], "term_s": [0.1, 0.2], "n_picks": [3, 0]}
    for name, start, misfits, speeds in (
        ("old", "data", [0.1, 0.3, 1.0], [5, 5]),
        ("new", "old", [0.1, 0.1, 0.5], [4.5, 5.5]),
    ):
        tables = {"origins": origins, "residuals": residuals | {"residual": misfits}}
        tables |= {"model_nodes": nodes | {"value": speeds}, "station_terms": terms}
        tables["model_layers"] = {"depth_top_km": [0], "vp_km_s": 5, "vs_km_s": speeds[0] / 2}
        catalog.commit("invert-3d", name, {}, {"origins": start}, tables, {})
    return catalog.folder


@pytest.mark.parametrize("name", named_queries())
def test_a_named_query_gives_the_known_answer(seisdb, folder, name):
    seisdb.folder, (settings, columns, expected) = folder, ANSWERS[name]
    flags = [f"--set={setting}" for setting in settings.split()]
    rows = seisdb("query", name, *flags, "--format", "json").json()
    found = [tuple(row[column] for column in columns.split()) for row in rows]
    assert found == [pytest.approx(row, abs=1e-3) for row in expected]


def test_the_list_describes_every_query_and_parameter_without_a_catalog(seisdb):
    listed = seisdb("query").stdout.split("\n\n")
    for text, query in zip(listed, named_queries().values(), strict=True):
        assert text.startswith(f"{query.name}: ")
        assert all(f"--set {key}=" in text for key in seisdb.catalog.check_read_only(query.sql))
