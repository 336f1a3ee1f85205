"""The commands that read a catalog and print."""

from dataclasses import asdict

from seisdb.cli import text
from seisdb.cli.output import as_json, write_result
from seisdb.errors import SeisdbError
from seisdb.options.catalog import Query, Sql
from seisdb.options.history import Runs, Show
from seisdb.store.catalog import Catalog
from seisdb.store.folder import check_format

_REMARKS = ("note", "rerun_of")


def runs(catalog: Catalog, options: Runs) -> None:
    """List the runs."""
    from seisdb.workflows.history import runs_sql

    write_result(catalog, runs_sql(catalog, options), {}, options)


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
    check_format(catalog.folder, may_be_new=False)  # the list needs no catalog, but a query does
    chosen = queries.find_query(options.query)
    write_result(catalog, chosen.sql, chosen.bind(catalog, options.set), options)
    return None


def show(catalog: Catalog, options: Show) -> str:
    """Describe one run."""
    from seisdb.workflows.history import lineage
    from seisdb.workflows.recipes import Recipe

    run = catalog.run(options.run)
    recipe = Recipe.of(run)
    command = recipe and recipe.command_line(run.name)
    if options.format == "json":
        return as_json({"run_id": run.id, **asdict(run), "command": command}, indent=1)
    facts = {"kind": run.kind, "created (UTC)": run.created_at[:19], "seconds": run.seconds}
    facts |= {key.replace("_", " "): run.notes[key] for key in _REMARKS if key in run.notes}
    parameters = {
        key: value if isinstance(value, str) else as_json(value)
        for key, value in run.parameters.items()
        if value not in (None, [])
    }
    sections = {
        "Run": text.labelled(facts),
        "Inputs": [f"  {line}" for line in lineage(catalog, run)] if run.inputs else [],
        "Parameters": text.labelled(parameters),
        "Rows": text.labelled({name: table["rows"] for name, table in run.tables.items()}),
        "Command": [f"  {command}"] if command else [],
    }
    parts = ["\n".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([text.describe_run(run), *parts])
