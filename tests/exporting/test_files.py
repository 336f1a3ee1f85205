"""Tables, correlations, and the files and folders that they go to."""

import csv
from pathlib import Path

import numpy as np
import obspy
import pandas
import pytest


def test_tables_return_exactly(awkward, again):
    files = "stations.parquet", "events.csv", "picks.csv"
    for file in files:
        awkward("export", "data", "-o", file)
    again("import", *files, "--columns", "event_id=source_id")
    for table in ("stations", "events", "origins", "picks"):
        rows = f"SELECT * EXCLUDE (run_id) FROM {table} ORDER BY ALL"
        assert again.rows(rows) == awkward.rows(rows)


def test_the_default_table_is_the_result_of_the_run(study):
    results = {"good": "origins", "tomo": "model_nodes"}
    for run, table in results.items():
        assert f"Table {table}:" in study("export", run, "-o", f"{run}.csv").stderr
    study("export", "tomo", "--table", "residuals", "-o", "out.parquet")
    stored = study.catalog.read("tomo", "residuals")["residual"]
    assert pandas.read_parquet("out.parquet")["residual"].tolist() == stored.tolist()


def test_a_formula_stays_text_and_returns_as_it_was(seisdb, again):
    codes = ["=1+1", "+A", "-B", "@SUM(A1)", "'=C", "'D", 'E,"F"']
    pandas.DataFrame({"station": codes, "latitude": -1.5, "longitude": 2}).to_parquet("in.parquet")
    seisdb("import", "in.parquet")
    seisdb("export", "import", "-o", "out.csv")
    with Path("out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert not [row for row in rows if row["station"][0] in "=+-@"]
    assert {row["latitude"] for row in rows} == {"-1.5"}
    again("import", "out.csv")
    assert sorted(np.ravel(again.rows("SELECT station FROM stations"))) == sorted(codes)


def commit_correlations(seisdb, *pairs):
    first, second = zip(*pairs, strict=True)
    columns = {"station_a": list(first), "station_b": list(second), "components": "ZR"}
    samples = [np.sin(np.arange(21.0))] * len(pairs)
    columns |= {"lag_start_s": -2.0, "lag_step_s": 0.2, "samples": samples, "distance_km": 73.0}
    seisdb.catalog.commit("noise-stack", "stack", {}, {}, {"correlations": columns}, {})


def test_a_correlation_returns_from_sac(awkward, again):
    commit_correlations(awkward, ("NA", "0012"))
    awkward("export", "stack", "-o", "out.sac")
    header = obspy.read("out.sac")[0].stats.sac
    assert (header.evla, header.stlo, header.dist) == pytest.approx((-0.1234, -179.7654, 73))
    again("import", "out.sac")
    named = "SELECT station_a, station_b, components, lag_start_s, lag_step_s FROM correlations"
    assert again.rows(named) == awkward.rows(named)
    assert again.value("SELECT samples FROM correlations") == pytest.approx(np.sin(range(21)))


def test_station_codes_cannot_lead_out_of_the_folder(seisdb):
    commit_correlations(seisdb, ("../A", "B"), ("A_B", "C"), ("A", "B_C"), ("a", "b_c"))
    seisdb("export", "stack", "--format", "sac", "-o", "out")
    assert sorted(path.name for path in Path().iterdir()) == ["catalog", "out"]
    firsts = sorted(trace.stats.sac.kevnm for trace in obspy.read("out/*.sac"))
    assert firsts == ["../A", "A", "A_B", "a"]
    seisdb("export", "stack", "-o", "out.csv")
    assert len(pandas.read_csv("out.csv")["samples"][0].split()) == 21


def test_nothing_is_replaced_without_force(awkward):
    Path("out").mkdir()
    for name in ("out.xml", "out/stations.sta", "out/notes"):
        Path(name).write_text("mine")
    for arguments in (("out.xml",), ("out", "--format", "velest")):
        assert "--force" in awkward.error("export", "data", "-o", *arguments)
    assert sorted(path.name for path in Path("out").iterdir()) == ["notes", "stations.sta"]
    assert Path("out.xml").read_text() == Path("out/stations.sta").read_text() == "mine"
    awkward("export", "data", "-o", "out", "--format", "velest", "--force")
    assert Path("out/stations.sta").read_text() != Path("out/notes").read_text() == "mine"
    inside = "catalog/runs/out", "--format", "velest", "--force"
    assert "belongs to the catalog" in awkward.error("export", "data", "-o", *inside)
