"""SQL and queries read a catalog and never change it."""

import pyarrow.parquet as pq
import pytest


@pytest.fixture
def study(seisdb):
    origins = {"event_id": [1], "time": 0, "latitude": 0, "longitude": 0, "depth_km": 5}
    tables = {"origins": origins, "events": {"event_id": [1], "source_id": "one"}}
    seisdb.catalog.commit("import", "a", {}, {}, tables, {})
    return seisdb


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


def test_a_query_parameter_is_a_value_and_never_sql(study, write):
    query = write("mine.sql", "SELECT $code AS code;\n")
    for text in ("0012", "'); DROP VIEW picks; --"):
        assert study("query", query, "--set", f"code={text}", "--format", "json").json() == [
            {"code": text}
        ]
    assert "needs --set code=" in study.error("query", query)


def test_the_schema_in_markdown_has_a_section_for_each_table(seisdb):
    page = seisdb("schema", "--format", "markdown").stdout
    assert "\n## picks\n" in page
    assert "| `uncertainty_s` | DOUBLE | s |" in page
