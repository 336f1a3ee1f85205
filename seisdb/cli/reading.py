"""The commands that print what a catalog holds, verify it and remove runs from it."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from seisdb.cli import text
from seisdb.cli.output import as_json, write_result
from seisdb.errors import SeisdbError, suggestion
from seisdb.options.catalog import Output, Query, Schema, Sql
from seisdb.options.history import Check, Compare, Described, Remove, Runs, Show
from seisdb.progress import counted, listed
from seisdb.store.catalog import Store
from seisdb.store.folder import check_format
from seisdb.store.schema import TABLES
from seisdb.store.schema.columns import RUN_ID, Column
from seisdb.store.views import script

if TYPE_CHECKING:
    from seisdb.history.upkeep import Checked

_REMARKS = ("note", "rerun_of", "refresh_of")
_PREFACE = """# Tables

`seisdb schema --format markdown` writes this page. Every table also has `run_id`, the run that
wrote the row."""


def runs(catalog: Store, options: Runs) -> None:
    """List the runs."""
    from seisdb.history.lineage import runs_sql

    write_result(catalog, runs_sql(catalog, options), {}, options)


def sql(catalog: Store, options: Sql) -> None:
    """Run a user's SELECT."""
    if catalog.check_read_only(options.statement):
        raise SeisdbError(
            "For parameters, put the SQL in a file and use `seisdb query FILE --set`."
        )
    write_result(catalog.as_imported(), options.statement, {}, options)


def query(catalog: Store, options: Query) -> str | None:
    """Run a named query, or list them all."""
    from seisdb.datasets import named_queries

    if options.query is None:
        return "\n\n".join(named.describe() for named in named_queries.named_queries().values())
    check_format(catalog.folder, may_be_new=False)  # the list needs no catalog, but a query does
    chosen = named_queries.find_query(options.query)
    write_result(catalog.as_imported(), chosen.sql, chosen.bind(catalog, options.set), options)
    return None


def bulletin(catalog: Store, options: Output) -> str | None:
    """Print the bulletin, or write it in the format that the file's suffix names."""
    if options.output and not options.format and not options.output.lower().endswith(".json"):
        from seisdb.exporting.command import export
        from seisdb.options.export import Export

        return export(catalog, Export(run="", output=options.output, force=options.force))
    write_result(catalog, "SELECT * EXCLUDE (run_id) FROM bulletin", {}, options)
    return None


def status(catalog: Store, options: Described) -> str:
    """Say what the catalog holds, and what needs attention."""
    from seisdb.history import staleness

    found = staleness.status(catalog)
    if options.format == "json":
        return as_json(asdict(found), indent=1)
    waiting = {
        run: "; ".join(why) for run, why in found.stale.items() if run not in found.refreshed
    }
    sections = {
        "The catalog holds": text.labelled(
            {k.replace("_", " "): n for k, n in found.holds.items()}
        ),
        "The bulletin takes its origins from": [f"  {listed([*found.preferred, 'the imports'])}"],
        "Stale; `seisdb refresh RUN` repeats one": text.labelled(waiting),
        "Stale, and refreshed as": text.labelled(found.refreshed),
        "Unreliable; `seisdb show RUN` says why": [f"  {run}" for run in found.unreliable],
    }
    parts = ["\n".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join(parts + ["Every run is up to date."] * (not found.stale))


def show(catalog: Store, options: Show) -> str:
    """Describe one run."""
    from seisdb.history.lineage import lineage
    from seisdb.history.recorded_command import RecordedCommand

    run = catalog.run(options.run)
    recorded, findings = RecordedCommand.of(run), catalog.findings(run)
    command = recorded and recorded.command_line(run.name)
    if options.format == "json":
        found = [finding._asdict() for finding in findings]
        facts = {"run_id": run.id, **asdict(run), "findings": found, "command": command}
        return as_json(facts, indent=1)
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
    verdict = "\n".join(text.describe_verdict(run, findings))
    return "\n\n".join(filter(None, [verdict, text.describe_run(run), *parts]))


def compare(catalog: Store, options: Compare) -> str:
    """Set runs side by side."""
    from seisdb.history.compare import compare_runs, compared_tables

    found = compare_runs(catalog, options)
    if options.output:
        from seisdb.figures.plot import plot
        from seisdb.options.figures import Plot

        plot(catalog, Plot(what=("compare", *found.runs), output=options.output))
    if options.format == "json":
        return as_json(asdict(found), indent=1)
    parts = [f"{title}\n{text.table(*table)}" for title, table in compared_tables(found).items()]
    runs = map(catalog.run, found.runs)
    lines = [line for run in runs for line in text.describe_verdict(run, catalog.findings(run))]
    parts = ["\n".join(lines)] * bool(lines) + parts
    return "\n\n".join(parts) or "These runs have the same parameters and inputs."


def describe_schema(catalog: Store, options: Schema) -> str:
    """Describe one table, or all."""
    if options.table is not None and options.table not in TABLES:
        hint = suggestion(options.table, TABLES) or f" The tables are {', '.join(TABLES)}."
        raise SeisdbError(f'There is no table "{options.table}".{hint}')
    names = list(TABLES) if options.table is None else [options.table]
    if options.sql:
        check_format(catalog.folder, may_be_new=False)
        return script(catalog.runs(), names)
    if options.format == "markdown":
        return "\n\n".join([_PREFACE, *map(_markdown, names)])
    return "\n\n".join(map(_plain, names))


def _plain(name: str) -> str:
    columns = text.table(Column._fields, [RUN_ID, *TABLES[name].columns])
    return f"{name}: {TABLES[name].meaning}\n{columns}"


def _markdown(name: str) -> str:
    lines = [f"## {name}", "", TABLES[name].meaning, ""]
    lines += ["| column | type | unit | meaning |", "|---|---|---|---|"]
    lines += ["| `{}` | {} | {} | {} |".format(*column) for column in TABLES[name].columns]
    return "\n".join(lines)


def remove(catalog: Store, options: Remove) -> str:
    """Remove runs, and name them."""
    from seisdb.history import upkeep

    verb = "Would remove" if options.dry_run else "Removed"
    return "\n".join(f"{verb} {run_id}" for run_id in upkeep.remove(catalog, options))


def check(catalog: Store, options: Check) -> None:
    """Print what the check found, and fail if a run is damaged."""
    from seisdb.history import upkeep

    found = upkeep.check(catalog, options)
    print(as_json(asdict(found), indent=1) if options.format == "json" else _describe(found))
    if found.damaged:
        raise SeisdbError(
            f"Damaged: {listed(list(found.damaged))}. Restore each from a copy, or `seisdb rm` it."
        )


def _describe(found: "Checked") -> str:
    state = f"{len(found.damaged):,} damaged" if found.damaged else "all whole"
    lines = [f"{counted(found.runs, 'run')}, {state}."]
    lines += [f"  {run}: {fault}." for run, faults in found.damaged.items() for fault in faults]
    if found.strangers:
        lines.append(
            f"Not runs, and ignored: {listed([f'runs/{one}' for one in found.strangers])}."
        )
    if found.leftovers:
        cleared = all(one.cleared for one in found.leftovers)
        advice = "now cleared" if cleared else "which `seisdb check --clear` deletes"
        lines.append(f"Leftovers of killed jobs, {advice}:")
        lines += [f"  {one.path}  {one.bytes / 1e6:,.1f} MB  {one.what}" for one in found.leftovers]
    for finding in found.data:
        lines += ["", f"{finding['what']}: {finding['number']:,}"]
        lines += [f"  {line}" for line in (*finding["examples"], finding["way_out"])]
    return "\n".join(lines)
