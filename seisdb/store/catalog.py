"""A catalog: a folder of runs, read through SQL."""

from __future__ import annotations

import glob
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import duckdb

from seisdb import __version__
from seisdb.errors import SeisdbError
from seisdb.options.base import Options
from seisdb.options.shared import check_run_name
from seisdb.store import integrity
from seisdb.store import sql as language
from seisdb.store.folder import run_folder
from seisdb.store.listing import Listing
from seisdb.store.runs import SEVERITIES, Finding, StoredRun, verdict_of
from seisdb.store.schema import TABLES
from seisdb.store.stored_rows import stored_rows
from seisdb.store.views import BEHIND, misfit_sql, view_sql

if TYPE_CHECKING:
    import pyarrow as pa

    from seisdb.columns import Columns

Parameters = Mapping[str, Any] | None
Inputs = Mapping[str, str | Sequence[str] | None]
Result = TypeVar("Result")
_FAULTS_OF_THE_SQL = duckdb.ParserException, duckdb.CatalogException, duckdb.InterruptException


class Store(Listing):
    """A folder's runs as SQL tables. Every query sees the same runs, until this commits one."""

    def __init__(
        self, folder: str | Path, *, create: bool = False, notes: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(folder, create)
        self.notes = dict(notes or {})  # added to those of each run that is committed
        self._started, self._corrected = time.perf_counter(), True

    def as_imported(self) -> Store:
        """Return the catalog as imports and users' SQL see it.

        There, `picks` and its like hold what the files said, and only `current_picks` and its like
        show the edits. Every other step reads the corrected rows under both names.
        """
        plain = self.like(self)
        plain._corrected, plain._started = False, self._started
        return plain

    def without(self, runs: Sequence[StoredRun]) -> Store:
        """Return the catalog as it would be without some runs."""
        rest = self.like(self)
        rest._show([run for run in self._runs if run not in runs])
        return rest

    def before(self, run: StoredRun, also: Iterable[StoredRun] = ()) -> Store:
        """Return the catalog as `run` saw it, with the runs in `also` and all that they rest on."""
        earlier = self.like(self)
        earlier._show(self._seen_by(run, also))
        return earlier

    @classmethod
    def like(cls, other: Store) -> Self:
        """A catalog that sees the same runs, through a connection of its own."""
        twin = cls.__new__(cls)
        vars(twin).update(other.__getstate__(), _started=time.perf_counter())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_views": set(), "notes": dict(self.notes)}
        return {key: value for key, value in state.items() if key != "_connection"}

    def read(self, run: str | StoredRun, table: str) -> Columns:
        """Return the rows that a run wrote to a table, in their order; none if it wrote none."""
        return self.query(f"SELECT * EXCLUDE (run_id) FROM {self.written(run, table)}")

    def findings(self, run: StoredRun) -> list[Finding]:
        """What a run's checks found, the worst first."""
        if not run.tables.get("findings", {}).get("rows"):
            return []
        sql = f"SELECT {', '.join(Finding._fields)} FROM {self.written(run, 'findings')}"
        return [Finding(*row) for row in self.rows(sql)]

    def written(self, run: str | StoredRun, table: str) -> str:
        """Return a subquery for a run's rows, with any that a later import has replaced."""
        return f"({stored_rows(table, [self.run(run)])})"

    def query(self, sql: str, parameters: Parameters = None, **temporary: Any) -> Columns:
        """Run seisdb's own SQL, with `$name` parameters and temporary tables, into arrays."""
        from seisdb.columns import to_columns

        return to_columns(self.arrow(sql, parameters, **temporary))

    def arrow(self, sql: str, parameters: Parameters = None, **temporary: Any) -> pa.Table:
        """As `query`, into an Arrow table."""

        def fetch(statement: str) -> pa.Table:
            return self._connection.sql(statement).to_arrow_table()

        with self._executed(fetch, sql, parameters, temporary) as table:
            return table

    def rows(self, sql: str, parameters: Parameters = None, **temporary: Any) -> list[Any]:
        """As `query`, into a list of tuples."""
        with self.cursor(sql, parameters, **temporary) as cursor:
            return cursor.fetchall()

    def records(
        self, sql: str, parameters: Parameters = None, **temporary: Any
    ) -> list[dict[str, Any]]:
        """As `query`, into one dictionary for each row."""
        with self.cursor(sql, parameters, **temporary) as cursor:
            return _records(cursor)

    @contextmanager
    def cursor(self, sql: str, parameters: Parameters = None, **temporary: Any) -> Iterator[Any]:
        """As `query`, leaving the caller to fetch the rows from a DB-API cursor."""
        with self._executed(self._connection.execute, sql, parameters, temporary) as cursor:
            try:
                yield cursor
            except duckdb.Error as error:  # Rows have gone out, so it is too late to start again.
                if self._drop_faulty(sql, error):
                    raise SeisdbError("A run could not be read to its end.") from None
                raise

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
    ) -> StoredRun:
        """Add a run, named after its kind unless `name` is given.

        A table maps columns to arrays, lists, Arrow or Coded columns, or one value for all rows.
        Missing columns and NaN become null. Times are datetime64 or integer microseconds.
        A table too large for memory is an iterator of one or more such mappings.
        A name such as "whole/picks" is for `StoredRun.whole`. The table "findings" is
        a list of `Finding`, which decides the verdict.
        """
        name = kind if name is None else name
        check_run_name(name)
        roles = {role: [ids] if isinstance(ids, str) else ids for role, ids in inputs.items()}
        newest = self._runs[-1].created_at if self._runs else ""
        findings = sorted(tables.get("findings", ()), key=lambda f: -SEVERITIES.index(f.severity))
        if "findings" in tables:
            columns = {key: [getattr(one, key) for one in findings] for key in Finding._fields}
            tables = {**tables, "findings": columns}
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
            "verdict": verdict_of(findings),
            "versions": {"seisdb": __version__, "duckdb": duckdb.__version__},
            "notes": {"newest_seen": newest, **self.notes, **(notes or {})},
        }
        return self.publish(name, record, tables)

    def publish(self, name: str, record: dict[str, Any], tables: Mapping[str, Any]) -> StoredRun:
        """The second half of a commit: write it."""
        from seisdb.store.commit import write_run

        def misfit_of(path: Path) -> dict[str, Any]:
            file = language.literal(glob.escape(str(path)))
            with language.plain_errors():
                sql = misfit_sql(f"read_parquet({file}, hive_partitioning = false)")
                return _records(self._connection.execute(sql))[0]

        run = write_run(self.folder, name, record, tables, misfit_of)
        self._refresh()
        self._started = time.perf_counter()
        return run

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        return language.connect()

    @contextmanager
    def _executed(
        self,
        execute: Callable[[str], Result],
        sql: str,
        parameters: Parameters,
        temporary: Mapping[str, Any],
    ) -> Iterator[Result]:
        """Set up the tables that a query reads, and run it; again if a run had to be left out."""
        with language.plain_errors(), ExitStack() as cleanup:
            for name, table in temporary.items():
                from seisdb.columns import to_table

                self._connection.register(name, to_table(table))
                cleanup.callback(self._connection.unregister, name)
            while True:
                try:
                    self._create_views(sql)
                    result = execute(self._bound(sql, parameters) if parameters else sql)
                    break
                except duckdb.Error as error:
                    if not self._drop_faulty(sql, error):
                        raise
            yield result

    def _bound(self, sql: str, parameters: Mapping[str, Any]) -> str:
        # Binding through DuckDB's Python client would import pandas.
        values = ", ".join(
            f"{language.identifier(key)} := {language.literal(value)}"
            for key, value in parameters.items()
        )
        self._connection.execute(f"PREPARE bound AS {sql}")
        return f"EXECUTE bound({values})"

    def _create_views(self, sql: str) -> None:
        words, names = _words(sql), _tables_in(sql)
        macros = words | {"great_circle_km"} if "relocations" in names else words
        for name in macros & set(language.MACROS):
            self._connection.execute(
                f"CREATE TEMP MACRO IF NOT EXISTS {name}{language.MACROS[name]}"
            )
        self._drop(sql, integrity.size_faults, names - self._views)
        for name in names - self._views:
            view = view_sql(name, self._runs, self._corrected)
            self._connection.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {view}")
            self._views.add(name)

    def _drop_faulty(self, sql: str, error: duckdb.Error) -> bool:
        """After a query has failed, look for runs to blame."""
        if isinstance(error, _FAULTS_OF_THE_SQL):
            return False
        if isinstance(error, duckdb.BinderException) and "parquet" not in str(error).lower():
            return False
        return self._drop(sql, integrity.checksum_faults, _tables_in(sql))

    def _drop(
        self, sql: str, faults_of: Callable[[StoredRun, set[str]], Iterator[str]], tables: set[str]
    ) -> bool:
        """Leave out the runs with faults in these tables; but refuse if the query names one."""
        faults = {run.id: fault for run in self._runs for fault in faults_of(run, tables)}
        if not faults:
            return False
        for run_id, fault in faults.items():
            if run_folder(self.folder, run_id).exists():  # else another job has removed it
                self._note_damage(run_id, fault)
        self._show([run for run in self._runs if run.id not in faults])
        for run_id in faults:
            if f"run_id={run_id}/" in sql:
                self._find(run_id)
        return True

    def _show(self, runs: list[StoredRun]) -> None:
        super()._show(runs)
        self._views: set[str] = set()


def _records(cursor: Any) -> list[dict[str, Any]]:
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def _words(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql.lower()))


def _tables_in(sql: str) -> set[str]:
    words = _words(sql)
    if words & {"show", "information_schema", "duckdb_views", "duckdb_columns"}:
        return set(TABLES)
    return (words & set(TABLES)).union(*(BEHIND.get(word, ()) for word in words))
