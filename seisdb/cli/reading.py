"""The commands that read a catalog and print."""

from dataclasses import asdict
from typing import Any

from seisdb.cli import text
from seisdb.cli.output import as_json, write_result
from seisdb.errors import SeisdbError
from seisdb.options.catalog import Compare, Output, Query, Show, Sql
from seisdb.store.catalog import Catalog

_RUNS = """
    SELECT run_id, kind, date_trunc('second', created_at) AS created_at, seconds,
        (SELECT string_agg(DISTINCT input_run_id, ' ' ORDER BY input_run_id) FROM run_inputs
         WHERE run_inputs.run_id = runs.run_id AND role != 'data') AS inputs
    FROM runs ORDER BY runs.created_at, run_id
"""


def runs(catalog: Catalog, options: Output) -> None:
    """List the runs."""
    write_result(catalog, _RUNS, {}, options)


def sql(catalog: Catalog, options: Sql) -> None:
    """Run a user's SELECT."""
    if catalog.check_read_only(options.statement):
        raise SeisdbError(
            "For parameters, put the SQL in a file and use `seisdb query FILE --set`."
        )
    write_result(catalog, options.statement, {}, options)


def query(catalog: Catalog, options: Query) -> str | None:
    """Run a named query, or list them all."""
    from seisdb.workflows import queries

    if options.query is None:
        return "\n\n".join(named.describe() for named in queries.named_queries().values())
    # The list needs no catalog, but a query does.
    catalog = Catalog(catalog.folder)
    chosen = queries.find_query(options.query)
    write_result(catalog, chosen.sql, chosen.bind(catalog, options.set), options)
    return None


def show(catalog: Catalog, options: Show) -> str:
    """Describe one run."""
    run = catalog.run(options.run)
    if options.format == "json":
        return as_json({"run_id": run.id, **asdict(run)}, indent=1)
    sections: dict[str, dict[str, Any]] = {
        "Run": {"kind": run.kind, "created (UTC)": run.created_at[:19], "seconds": run.seconds},
        "Inputs": run.inputs,
        "Parameters": {
            key: value if isinstance(value, str) else as_json(value)
            for key, value in run.parameters.items()
            if value not in (None, [])
        },
        "Rows": {name: table["rows"] for name, table in run.tables.items()},
    }
    parts = ["\n".join([title, *text.labelled(part)]) for title, part in sections.items() if part]
    return "\n\n".join([text.describe_run(run), *parts])


def compare(catalog: Catalog, options: Compare) -> str:
    """Set runs side by side."""
    from seisdb.workflows.compare import compare_runs

    found = compare_runs(catalog, options)
    if options.format == "json":
        return as_json(asdict(found), indent=1)
    parts = [
        _records("Unweighted misfit on the data that every run predicted", found.misfit),
        _records(f"Hypocentre shifts from {found.runs[0]}", found.shifts),
        _differences("Parameters that differ", found.runs, found.parameters),
        _differences("Inputs that differ", found.runs, found.inputs),
    ]
    return "\n\n".join(parts)


def _records(title: str, records: list[dict[str, Any]]) -> str:
    if not records:
        return f"{title}: none"
    rows = [
        [round(value, 4) if isinstance(value, float) else value for value in record.values()]
        for record in records
    ]
    return f"{title}\n{text.table(list(records[0]), rows)}"


def _differences(title: str, run_ids: list[str], values: dict[str, dict[str, Any]]) -> str:
    records = [
        {"": key, **{run_id: _setting(by_run[run_id]) for run_id in run_ids}}
        for key, by_run in values.items()
    ]
    return _records(title, records)


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "-" if value is None else str(value)
