"""The schema as text, for the terminal and for the manual."""

from seisdb.cli import text
from seisdb.errors import SeisdbError, suggestion
from seisdb.options.catalog import Schema
from seisdb.store.schema import RUN_ID, TABLES, Column

_PREFACE = """# Tables

`seisdb schema --format markdown` writes this page. Every table also has `run_id`, the run that
wrote the row. [The catalog](catalog.md) explains runs and SQL."""


def describe_schema(options: Schema) -> str:
    """Describe one table, or all."""
    if options.table is not None and options.table not in TABLES:
        hint = suggestion(options.table, TABLES) or f" The tables are {', '.join(TABLES)}."
        raise SeisdbError(f'There is no table "{options.table}".{hint}')
    names = list(TABLES) if options.table is None else [options.table]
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
