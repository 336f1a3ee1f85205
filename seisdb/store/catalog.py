"""A catalog: a folder of runs, read through SQL."""

from __future__ import annotations

import json
import re
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from seisdb import __version__
from seisdb.errors import SeisdbError, suggestion
from seisdb.options.base import Options
from seisdb.options.shared import check_run_name
from seisdb.progress import listed, log
from seisdb.store import sql as language
from seisdb.store.runs import DATA_TABLES, FOLDER_PREFIX, IMPORT, Run
from seisdb.store.schema import TABLES
from seisdb.store.views import stored_rows, view_sql

if TYPE_CHECKING:
    import pyarrow as pa

    from seisdb.columns import Columns

FORMAT_VERSION = 1
_MARKER = "seisdb.json"
_RUN_FOLDER = re.compile(rf"{FOLDER_PREFIX}[a-z0-9_-]+@[0-9]+")
Parameters = Mapping[str, Any] | None
Inputs = Mapping[str, str | Sequence[str] | None]


class Catalog:
    """The runs in a folder.

    They are listed once, so that every query sees the same runs until this object commits one.
    With `create`, a missing catalog reads as empty, and the first commit makes it.
    """

    def __init__(self, folder: str | Path, *, create: bool = False) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._started = time.perf_counter()
        self._views: set[str] = set()
        self._check_format(create)
        self._runs = self._list_runs()

    def runs(self, table: str | None = None) -> list[Run]:
        """Return the runs, oldest first; given a table, only those that wrote it."""
        return [run for run in self._runs if table is None or table in run.tables]

    def run(self, reference: str | Run, table: str | None = None) -> Run:
        """Find a run by its id, or a name's newest version. It must hold `table`, if given."""
        run = reference if isinstance(reference, Run) else self._find(reference)
        if table is not None and table not in run.tables:
            others = listed([other.id for other in reversed(self.runs(table))]) or "none"
            raise SeisdbError(f"Run {run.id} has no {table}. Runs that do: {others}.")
        return run

    def before(self, run: Run) -> Catalog:
        """Return the catalog as `run` saw it, for repeating its work. Commit to this one."""
        earlier = Catalog(self.folder)
        data = run.inputs.get("data", [])
        earlier._runs = [
            other
            for other in self._runs
            if other.created_at < run.created_at
            and (other.id in data or other.kind != IMPORT or not other.tables.keys() & DATA_TABLES)
        ]
        return earlier

    def read(self, run: str | Run, table: str) -> Columns:
        """Return the rows that a run wrote to a table, in their order; none if it wrote none."""
        return self.query(f"SELECT * EXCLUDE (run_id) FROM {self.written(run, table)}")

    def written(self, run: str | Run, table: str) -> str:
        """Return a subquery for a run's rows, with any that a later import has replaced."""
        return f"({stored_rows(table, [self.run(run)])})"

    def query(self, sql: str, parameters: Parameters = None, **temporary: Any) -> Columns:
        """Run seisdb's own SQL, with `$name` parameters and temporary tables, into arrays."""
        from seisdb.columns import to_columns

        return to_columns(self.arrow(sql, parameters, **temporary))

    def arrow(self, sql: str, parameters: Parameters = None, **temporary: Any) -> pa.Table:
        """As `query`, into an Arrow table."""
        with self._prepared(sql, parameters, temporary) as statement:
            return self._connection.sql(statement).to_arrow_table()

    def rows(self, sql: str, parameters: Parameters = None, **temporary: Any) -> list[Any]:
        """As `query`, into a list of tuples."""
        with self.cursor(sql, parameters, **temporary) as cursor:
            return cursor.fetchall()

    @contextmanager
    def cursor(self, sql: str, parameters: Parameters = None, **temporary: Any) -> Iterator[Any]:
        """As `query`, leaving the caller to fetch the rows from a DB-API cursor."""
        with self._prepared(sql, parameters, temporary) as statement:
            yield self._connection.execute(statement)

    def check_read_only(self, sql: str) -> set[str]:
        """Refuse a user's SQL unless it only reads. Return the names of its parameters."""
        with language.plain_errors():
            return language.check_read_only(self._connection, sql)

    def commit(
        self,
        kind: str,
        name: str | None,
        parameters: Options | Mapping[str, Any],
        inputs: Inputs,
        tables: Mapping[str, Any],
        summary: Mapping[str, Any],
        notes: Mapping[str, Any] | None = None,
    ) -> Run:
        """Add a run, named after its kind unless `name` is given.

        A table maps columns to arrays, lists, Arrow or Coded columns, or one value for all rows.
        Missing columns and NaN become null. Times are datetime64 or integer microseconds.
        A table too large for memory is an iterator of one or more such mappings.
        """
        from seisdb.store.commit import write_run

        name = kind if name is None else name
        check_run_name(name)
        roles = {role: [ids] if isinstance(ids, str) else ids for role, ids in inputs.items()}
        record = {
            "kind": kind,
            "seconds": round(time.perf_counter() - self._started, 3),
            "parameters": parameters.parameters()
            if isinstance(parameters, Options)
            else parameters,
            "inputs": {
                role: [self.run(one).id for one in ids] for role, ids in roles.items() if ids
            },
            "summary": summary,
            "versions": {"seisdb": __version__, "duckdb": duckdb.__version__},
            "notes": notes or {},
        }
        self._mark_folder()
        run = write_run(self.folder, name, record, tables)
        self._runs = self._list_runs()
        self._views.clear()
        self._started = time.perf_counter()
        return run

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        return language.connect()

    @contextmanager
    def _prepared(
        self, sql: str, parameters: Parameters, temporary: Mapping[str, Any]
    ) -> Iterator[str]:
        """Set up the tables that a query reads, and yield the statement that runs it."""
        with language.plain_errors(), ExitStack() as cleanup:
            self._create_views(sql)
            for name, table in temporary.items():
                from seisdb.columns import to_table

                self._connection.register(name, to_table(table))
                cleanup.callback(self._connection.unregister, name)
            yield self._bound(sql, parameters) if parameters else sql

    def _bound(self, sql: str, parameters: Mapping[str, Any]) -> str:
        # Binding through DuckDB's Python client would import pandas.
        values = ", ".join(
            f"{language.identifier(key)} := {language.literal(value)}"
            for key, value in parameters.items()
        )
        self._connection.execute(f"PREPARE bound AS {sql}")
        return f"EXECUTE bound({values})"

    def _create_views(self, sql: str) -> None:
        words = set(re.findall(r"\w+", sql.lower()))
        lists_tables = words & {"show", "information_schema", "duckdb_views", "duckdb_columns"}
        names = set(TABLES) if lists_tables else words & set(TABLES)
        macros = words | {"great_circle_km"} if "relocations" in names else words
        for name in macros & set(language.MACROS):
            self._connection.execute(f"CREATE MACRO IF NOT EXISTS {name}{language.MACROS[name]}")
        for name in names - self._views:
            view = view_sql(name, self._runs)
            self._connection.execute(f"CREATE OR REPLACE VIEW {name} AS {view}")
            self._views.add(name)

    def _find(self, reference: str) -> Run:
        matches = [run for run in self._runs if reference in (run.id, run.name)]
        if not matches:
            known = [run.id if "@" in reference else run.name for run in self._runs]
            hint = suggestion(reference, known) or " `seisdb runs` lists them."
            raise SeisdbError(f'There is no run "{reference}" in {self.folder}.{hint}')
        return max(matches, key=lambda run: run.version)

    def _list_runs(self) -> list[Run]:
        runs = []
        for folder in (self.folder / "runs").glob("*"):
            if _RUN_FOLDER.fullmatch(folder.name):
                try:
                    runs.append(Run.load(folder))
                except (OSError, ValueError, TypeError) as error:
                    log.warning("Skipping the damaged run in %s: %s", folder, error)
        return sorted(runs, key=lambda run: (run.created_at, run.name, run.version))

    def _check_format(self, create: bool) -> None:
        marker = self.folder / _MARKER
        if not marker.exists():
            if not create:
                raise SeisdbError(
                    f"There is no catalog in {self.folder}. Make one with `seisdb import FILE...`, "
                    "or name yours with --db or SEISDB_DB."
                )
            if self.folder.is_file():
                raise SeisdbError(f"{self.folder} is a file, but a catalog is a folder.")
            return
        try:
            version = int(json.loads(marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise SeisdbError(f"{marker} is damaged: it gives no format_version.") from None
        if version > FORMAT_VERSION:
            raise SeisdbError(
                f"{self.folder} has format {version}, but seisdb {__version__} reads formats up to "
                f"{FORMAT_VERSION}. Upgrade seisdb."
            )

    def _mark_folder(self) -> None:
        from seisdb.store.commit import write_json

        if not (self.folder / _MARKER).exists():
            draft = self.folder / "staging" / f"{uuid.uuid4().hex}.json"
            draft.parent.mkdir(parents=True, exist_ok=True)
            write_json(draft, {"format_version": FORMAT_VERSION})
            draft.replace(self.folder / _MARKER)
