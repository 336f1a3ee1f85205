"""SQL, named queries and comparisons read a catalog and never change it."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest

from seisdb.workflows.queries import named_queries


@pytest.fixture
def study(seisdb):
    for name, misfits, depth in (("a", [0.3, -0.4, 1.0, 9.0], 5), ("b", [0.1, 0.1, -0.5, None], 7)):
        residuals = {
            "datum_id": [1, 2, 3, 4],
            "station": "X",
            "phase": ["P", "P", "S", "S"],
            "residual": misfits,
            "unit": "s",
            "status": ["used", "outlier", "held_out" if name == "b" else "used", "used"],
        }
        origins = {"event_id": [1], "time": 0, "latitude": 0, "longitude": 0, "depth_km": depth}
        origins |= {"status": "located", "gap_deg": 90, "rms_s": 0.1}
        tables = {"residuals": residuals, "origins": origins}
        if name == "a":
            tables["events"] = {"event_id": [1], "source_id": "one"}
            tables["picks"] = {
                "event_id": [1],
                "network": "",
                "station": "X",
                "phase": "P",
                "time": 0,
            }
            spans = {"start_time": [0, 20_000_000], "end_time": [9_000_000, 29_000_000]}
            tables["waveforms"] = {"station": "X", "sampling_rate_hz": 1.0, **spans}
        inputs = {"model": "a" if name == "b" else None}
        seisdb.catalog.commit("locate", name, {"seed": 0, "depth": depth}, inputs, tables, {"n": 4})
    return seisdb


def test_compare_uses_only_the_data_that_every_run_predicted(study):
    found = study("compare", "a", "b", "--format", "json").json()
    misfit = {(row["run_id"], row["data"]): row for row in found["misfit"]}
    assert misfit["a@1", "all"]["n"] == 3
    assert misfit["a@1", "P"]["rms"] == pytest.approx(0.125**0.5)
    assert misfit["b@1", "held out"]["mean_abs"] == 0.5
    assert [misfit[run, "held out"]["n_fitted"] for run in ("a@1", "b@1")] == [1, 0]
    assert found["shifts"][0]["mean_z_km"] == 2
    assert found["parameters"] == {"depth": {"a@1": 5, "b@1": 7}}
    assert "held out" in study("compare", "a", "b").stdout


@pytest.mark.parametrize(
    "statement",
    [
        "COPY (SELECT 1) TO 'written'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO 'written'",
        "SELECT 1; COPY (SELECT 1) TO 'written'",
        "WITH x AS (COPY (SELECT 1) TO 'written') FROM x",
        "ATTACH 'written'",
        "SELECT (FROM enable_logging(storage = 'file', storage_path = 'written'))",
        "FROM query('SELECT 1')",
    ],
)
def test_sql_cannot_write(study, tmp_path, monkeypatch, statement):
    monkeypatch.chdir(tmp_path)
    assert "only reads" in study.error("sql", statement)
    study.error("select", "--where", f"true); {statement}; SELECT (1")
    assert not list(tmp_path.glob("written*"))


def test_results_come_as_csv_json_or_parquet(study, tmp_path):
    sql = "SELECT 'a,\"b' AS text, 0.1::DOUBLE AS number, 'nan'::DOUBLE AS bad"
    assert study("sql", sql, "--format", "csv").stdout == 'text,number,bad\n"a,""b",0.1,nan\n'
    assert study("sql", sql, "--format", "json").json() == [
        {"text": 'a,"b', "number": 0.1, "bad": None}
    ]
    study("sql", sql, "-o", tmp_path / "out.parquet")
    assert pq.ParquetFile(tmp_path / "out.parquet").read()["number"].to_pylist() == [0.1]
    assert "--force" in study.error("sql", sql, "-o", tmp_path / "out.parquet")
    inside = study.catalog.run("a").path("origins")
    assert "belongs to the catalog" in study.error("sql", sql, "-o", inside, "--force")


@pytest.mark.parametrize("name", named_queries())
def test_every_named_query_is_listed_and_finds_rows(study, name):
    assert name in study("query").stdout
    settings = ["--set", "run=a"] if "$run" in named_queries()[name].sql else []
    assert study("query", name, *settings, "--format", "json").json()


def test_a_query_parameter_is_a_value_and_never_sql(study, write):
    query = write("mine.sql", "SELECT $code AS code;\n")
    for text in ("0012", "'); DROP VIEW picks; --"):
        assert study("query", query, "--set", f"code={text}", "--format", "json").json() == [
            {"code": text}
        ]
    assert "needs --set code=" in study.error("query", query)


def test_runs_and_show_give_the_lineage(study):
    assert [run["inputs"] for run in study("runs", "--format", "json").json()] == [None, "a@1"]
    assert study("show", "b").stdout.startswith("b@1\n  n  4\n")
    assert study("show", "b", "--format", "json").json()["inputs"] == {"model": ["a@1"]}
    assert "Did you mean a@1?" in study.error("show", "a@11")


def test_the_manual_lists_the_current_tables(seisdb):
    manual = Path(__file__).parents[2] / "docs" / "tables.md"
    assert manual.read_text(encoding="utf-8") == seisdb("schema", "--format", "markdown").stdout
