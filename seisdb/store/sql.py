"""The DuckDB connection, safe quoting, and the check that users' SQL only reads."""

import json
import os
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import duckdb

from seisdb.compute.cores import usable_cores
from seisdb.errors import SeisdbError

# A list of what is allowed, since a SELECT can call table functions that write (enable_logging)
# or that run other SQL (query), and each DuckDB release adds more.
_READING_FUNCTIONS = {
    *("range", "generate_series", "unnest", "repeat", "json_each", "json_tree", "histogram"),
    *("read_csv", "read_csv_auto", "read_json", "read_json_auto", "read_parquet"),
    *("duckdb_columns", "duckdb_functions", "duckdb_tables", "duckdb_views", "pragma_table_info"),
}

# In DuckDB 2.0.1 this rewrite loses a filter on run_id, and a window then spans every run.
SAFE_WINDOWS = "SET GLOBAL disabled_optimizers = 'window_self_join';"

_CONNECTING = threading.Lock()

# Great circles on a sphere of the Earth's mean radius.
MEAN_RADIUS_KM = 6371.0088
MACROS = {
    "great_circle_km": f"""(lat_a, lon_a, lat_b, lon_b) AS 2 * {MEAN_RADIUS_KM} * asin(sqrt(
        (1 - 1e-15) * (pow(sin(radians(lat_b - lat_a) / 2), 2)
        + cos(radians(lat_a)) * cos(radians(lat_b)) * pow(sin(radians(lon_b - lon_a) / 2), 2))))""",
    "azimuth_deg": """(lat_a, lon_a, lat_b, lon_b) AS (360 + degrees(atan2(
        sin(radians(lon_b - lon_a)) * cos(radians(lat_b)),
        cos(radians(lat_a)) * sin(radians(lat_b))
        - sin(radians(lat_a)) * cos(radians(lat_b)) * cos(radians(lon_b - lon_a))))) % 360""",
}


def connect() -> duckdb.DuckDBPyConnection:
    """A connection to an empty database in memory. Its temporary views are its own."""
    with _CONNECTING:
        connection = _database(os.getpid()).cursor()
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Hold DuckDB to this many threads. The setting is the whole process's."""
    with connect() as connection:
        (before,) = connection.execute("SELECT current_setting('threads')").fetchall()[0]
        connection.execute(f"SET threads = {int(threads or before)}")
        try:
            yield
        finally:
            connection.execute(f"SET threads = {before}")


@cache
def _database(process: int) -> duckdb.DuckDBPyConnection:
    """One for each process: making it takes longer than a small query. It loads no extension."""
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "threads": usable_cores(),
            "allocator_background_threads": True,  # or it keeps what a large query has used
            "temp_directory": str(Path(tempfile.gettempdir(), f"seisdb-{uuid.uuid4().hex}")),
        }
    )
    database.execute("SET GLOBAL TimeZone = 'UTC'")
    with suppress(duckdb.Error):  # other releases may not have it
        database.execute(SAFE_WINDOWS)
    return database


@contextmanager
def plain_errors() -> Iterator[None]:
    """Report DuckDB's errors as seisdb's, and its interruption as Ctrl-C."""
    try:
        yield
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise SeisdbError(str(error).strip()) from error
    except RuntimeError as error:
        if "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise


def literal(value: Any) -> str:
    """Write a value as an SQL constant."""
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return f"'{float(value)!r}'::DOUBLE"
    if isinstance(value, datetime):
        return f"TIMESTAMP '{value.isoformat()}'"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    text = str(value)
    if "\0" in text or text != text.encode(errors="replace").decode():
        raise SeisdbError(f"{text!r} holds a character that SQL cannot take.")
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Write a name so that SQL takes it as one."""
    return '"' + name.replace('"', '""') + '"'


def check_read_only(connection: duckdb.DuckDBPyConnection, sql: str) -> set[str]:
    """Refuse anything but one SELECT without side effects. Return its parameters' names."""
    quoted = literal(sql)
    statements = connection.extract_statements(sql)
    if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
        hint = " PIVOT needs its values: ON phase IN ('P', 'S')." if "pivot" in sql.lower() else ""
        raise SeisdbError(f"SQL here only reads: give exactly one SELECT statement.{hint}")
    tree = json.loads(connection.execute(f"SELECT json_serialize_sql({quoted})").fetchall()[0][0])
    if tree["error"]:
        raise SeisdbError(f"SQL here only reads: {tree['error_message']}")
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, list):
            pending.extend(node)
        elif isinstance(node, dict):
            _check_node(node)
            pending.extend(node.values())
    return set(statements[0].named_parameters)


def _check_node(node: dict[str, Any]) -> None:
    kind = node.get("type")
    if kind == "TABLE_FUNCTION":
        name = node["function"].get("function_name", "").lower()
        if name not in _READING_FUNCTIONS:
            raise SeisdbError(f"SQL here only reads, so it cannot call {name}().")
    elif isinstance(kind, str) and kind.endswith("_QUERY_NODE"):
        # A WITH clause may hold an INSERT, UPDATE, DELETE or COPY.
        raise SeisdbError(f"SQL here only reads, so it cannot hold {kind.partition('_')[0]}.")
