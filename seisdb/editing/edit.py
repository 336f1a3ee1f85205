"""seisdb edit"""

import csv
from collections.abc import Mapping
from typing import Any

from seisdb.errors import FileError, SeisdbError, suggestion
from seisdb.formats.text.line import LIMITS
from seisdb.formats.text.source import Source
from seisdb.options.corrections import Edit
from seisdb.options.shared import parse_time
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.corrections import EXCLUDED, corrected_rows, heirs_sql, imported_origins
from seisdb.store.runs import EDIT, StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.schema.columns import INTEGER, REAL, TIME, Column
from seisdb.store.sql import identifier, literal
from seisdb.store.stored_rows import records_sql

_SHOWN = 5
_NAMING = {
    "stations": ("network", "station", "location"),
    "events": ("event_id", "source_id"),
    "picks": ("pick_id", "event_id", "source_id", "network", "station", "phase"),
}
_OF_ORIGIN = ("time", "latitude", "longitude", "depth_km", "error_h_km", "error_z_km", "rms_s")
_NEVER_NULL = ("time", "latitude", "longitude", "station", "phase", "weight")
_RANGES = {
    **{"latitude": LIMITS["latitude"], "longitude": (-180, 180), "depth_km": LIMITS["depth"]},
    **{"elevation_m": LIMITS["elevation"], "magnitude": (-9, 10), "polarity": (-1, 1)},
    **dict.fromkeys(("weight", "uncertainty_s", "error_h_km", "error_z_km", "rms_s"), (0, 1e9)),
}


def edit(catalog: Store, options: Edit) -> StoredRun | str:
    """Record new values for some imported rows. A dry run returns what would change, as text."""
    rows, editable = _rows(catalog, options.table), _editable(options.table)
    new: dict[str, str] = {}  # the SQL of each column's new value
    if options.file:
        rows, new = _listed_rows(catalog, options, rows, editable)
    if options.where:
        # The line ends keep a comment in the condition from reaching the closing bracket.
        rows = f"SELECT * FROM ({rows}) AS {options.table} WHERE (\n{options.where}\n)"
        catalog.check_read_only(f"SELECT 1 WHERE (\n{options.where}\n)")
    for setting in options.set:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise SeisdbError(f'--set must be COLUMN=VALUE, not "{setting}".')
        new[name] = literal(_value(_column(editable, name), text))
    if options.shift_s is not None:
        shift_us = str(round(1e6 * options.shift_s))
        if options.drift_s_per_day:
            elapsed_us = "epoch_us(time) - (SELECT epoch_us(min(time)) FROM chosen)"
            shift_us += f" + ({literal(options.drift_s_per_day / 86400)} * ({elapsed_us}))::BIGINT"
        new["time"] = f"time + to_microseconds({shift_us})"
    if options.exclude:
        new[EXCLUDED] = "true"
    if not new:
        raise SeisdbError("Say what to change, with --set, --shift-s or --exclude.")
    changes = catalog.arrow(_changes_sql(options.table, rows, new, editable))
    if not changes.num_rows:
        ((chosen,),) = catalog.rows(f"SELECT count(*) FROM ({rows})")
        cause = "have those values already" if chosen else "were chosen"
        raise SeisdbError(f"Nothing would change: {chosen:,} {options.table} {cause}.")
    _require_events(catalog, changes)
    report = _report(changes)
    if options.dry_run:
        return f"Dry run: nothing was changed. The edit would change {report}"
    log.info("Changing %s", report)
    if options.exclude and options.table == "events":
        changes = _with_merged_events(catalog, changes)
    summary = {"reason": options.reason}
    return commit_edits(catalog, EDIT, options, changes, options.reason, {}, {}, summary)


def commit_edits(
    catalog: Store,
    kind: str,
    options: Any,
    changes: Any,
    reason: str,
    inputs: Mapping[str, list[str]],
    tables: Mapping[str, Any],
    summary: Mapping[str, Any],
) -> StoredRun:
    """Commit changes, which have the columns of `edits` and the `run_id` of each changed row.

    The run depends on those imports, and on the edits whose values it changes again.
    """
    counts = catalog.rows(
        "SELECT table_name, column_name, count(*), list(DISTINCT run_id) FROM changes "
        "GROUP BY ALL ORDER BY ALL",
        changes=changes,
    )
    earlier = catalog.rows(
        """SELECT DISTINCT run_id FROM edits
        SEMI JOIN changes USING (table_name, row_id, column_name)""",
        changes=changes,
    )
    edited = {table: [row[1] for row in counts if row[0] == table] for table, *_ in counts}
    data = sorted({one for row in counts for one in row[3]} | {one for (one,) in earlier})
    rows = {name: changes[name] for name in TABLES["edits"].names[:-1]} | {"reason": reason}
    return catalog.commit(
        kind,
        options.name,
        options,
        {"data": data, **inputs},
        {"edits": rows if changes.num_rows else {"row_id": []}, **tables},
        {**summary, **{f"{table}: {column}": count for table, column, count, _ in counts}},
        {"edited": edited, "format": 2},
    )


def _rows(catalog: Store, table: str) -> str:
    """The current rows, each with its `row_id`, and with the other columns that may choose it."""
    runs = catalog.runs()
    rows = corrected_rows(table, runs, with_row_id=True)
    if table == "events":
        return f"""SELECT event.*, origin.* EXCLUDE (run_id, event_id), origin.run_id AS origin_run
            FROM ({rows}) AS event LEFT JOIN ({imported_origins(runs)}) origin USING (event_id)"""
    if table == "picks":
        return f"FROM ({rows}) LEFT JOIN (SELECT event_id, source_id FROM events) USING (event_id)"
    return rows


def _editable(table: str) -> dict[str, Column]:
    own = TABLES[table].columns[table != "stations" :]  # but for the id
    more = [one for one in TABLES["origins"].columns if one.name in _OF_ORIGIN]
    return {column.name: column for column in (*own, *more * (table == "events"))}


def _column(editable: Mapping[str, Column], name: str) -> Column:
    if name not in editable:
        hint = suggestion(name, editable) or f" The columns are {', '.join(editable)}."
        raise SeisdbError(f'There is no column "{name}" to edit.{hint}')
    return editable[name]


def _value(column: Column, text: str) -> Any:
    """A value of the column's type. Text is taken as it stands, without SQL's quotes."""
    name = column.name
    if text.lower() in ("", "null"):
        if name in _NEVER_NULL:
            raise SeisdbError(f"{name} cannot be empty.")
        return "" if name == "network" else None
    text = text[1:-1] if len(text) > 1 and text[0] == text[-1] == "'" else text
    if column.type == TIME:
        return parse_time(name, text)
    if column.type not in (INTEGER, REAL):
        return text
    try:
        number = int(text) if column.type == INTEGER else float(text)
    except ValueError:
        raise SeisdbError(f'{name} must be a number, not "{text}".') from None
    low, high = _RANGES.get(name, (-(2**63), 2**63 - 1))
    if not low <= number <= high:
        raise SeisdbError(f"{name} must be between {low:g} and {high:g}, not {text}.")
    return number


def _listed_rows(
    catalog: Store, options: Edit, rows: str, editable: Mapping[str, Column]
) -> tuple[str, dict[str, str]]:
    """The rows that a CSV file names. With no other change asked for, its values are the change."""
    path = options.file or ""
    lines = [line for line in Source(path).lines() if line.text.strip(" ,;\t")[:1] not in ("", "#")]
    if not lines:
        raise FileError(path, None, "it lists no rows.")
    delimiter = max(",;\t", key=lines[0].text.count)
    header, *body = (
        [cell.strip() for cell in next(csv.reader([line.text[:100_000]], delimiter=delimiter))]
        for line in lines
    )
    header = [name.lower().replace(" ", "_") for name in header]
    keys = [name for name in _NAMING[options.table] if name in header]
    keys = keys[:1] if "pick_id" in keys else keys
    if not keys:
        raise lines[0].error(f"the header has none of {', '.join(_NAMING[options.table])}.")
    gives_values = not (options.set or options.exclude or options.shift_s is not None)
    valued = [name for name in header if gives_values and name not in (*keys, "run_id", "")]
    valued = [name for name in valued if name in editable or name not in _NAMING[options.table]]
    # A heading that is nearly a column's name is a slip, and any other the user's own remark.
    if remarks := [
        name for name in valued if not suggestion(name, editable) and name not in editable
    ]:
        log.warning("%s: left out the column %s.", path, listed(remarks))
    valued, records = [name for name in valued if name not in remarks], []
    for line, cells in zip(lines[1:], body, strict=True):
        if len(cells) != len(header):
            raise line.error(f"the header has {len(header)} columns, but this has {len(cells)}.")
        given = dict(zip(header, cells, strict=True))
        try:  # An empty cell changes nothing.
            values = {
                f"new_{name}": _value(column, given[name]) if given[name] else None
                for name in valued
                for column in [_column(editable, name)]
            }
        except SeisdbError as error:
            raise line.error(str(error)) from None
        texts = {key: None if value is None else str(value) for key, value in values.items()}
        records.append({"line": line.position, **{f"is_{k}": given[k] for k in keys}, **texts})
    if not records:
        raise lines[0].error("no rows follow the header.")
    listing = records_sql(dict.fromkeys(records[0], "VARCHAR") | {"line": INTEGER}, records)
    same = " AND ".join(f"coalesce({key}::VARCHAR, '') = is_{key}" for key in keys)
    found = f"FROM ({rows}) JOIN ({listing}) ON {same}"
    if "event_id" in keys:  # As in an import, it may be the user's own id.
        found += f" UNION {found.replace('event_id::VARCHAR', 'source_id::VARCHAR')}"
    if lost := catalog.rows(f"SELECT line FROM ({listing}) ANTI JOIN ({found}) USING (line)"):
        raise FileError(path, min(lost)[0], f"this names none of the {options.table}.")
    new = {name: f"coalesce(new_{name}::{editable[name].type}, {name})" for name in valued}
    return f"SELECT DISTINCT ON (row_id) * FROM ({found}) ORDER BY line DESC", new


def _changes_sql(
    table: str, rows: str, new: Mapping[str, str], editable: Mapping[str, Column]
) -> str:
    label = {"picks": "source_id, station, phase", "events": "source_id"}.get(table, "station")
    parts = []
    for name, value in new.items():
        of_origin = table == "events" and name in _OF_ORIGIN
        run = "origin_run" if of_origin else "run_id"
        old, kind = (
            (identifier(name), editable[name].type) if name in editable else ("false", "BOOL")
        )
        parts.append(
            f"""SELECT {literal("origins" if of_origin else table)} AS table_name, row_id,
                {literal(name)} AS column_name, {old}::VARCHAR AS old_value,
                ({value})::{kind}::VARCHAR AS new_value, {run} AS run_id,
                concat_ws(' ', {label}) AS label
            FROM chosen WHERE {run} IS NOT NULL AND ({value})::{kind} IS DISTINCT FROM {old}"""
        )
    return f"WITH chosen AS ({rows}) FROM ({' UNION ALL '.join(parts)}) ORDER BY row_id, 3"


def _require_events(catalog: Store, changes: Any) -> None:
    if unknown := catalog.rows(
        """SELECT DISTINCT new_value FROM changes WHERE column_name = 'event_id'
        AND new_value::BIGINT NOT IN (SELECT event_id FROM events) AND new_value IS NOT NULL""",
        changes=changes,
    ):
        raise SeisdbError(f"No event has the event_id {listed([one for (one,) in unknown])}.")


def _with_merged_events(catalog: Store, changes: Any) -> Any:
    """The events that were merged into an excluded one go with it."""
    return catalog.arrow(
        f"""FROM changes UNION ALL SELECT changes.* REPLACE (gone_id AS row_id)
        FROM changes JOIN ({heirs_sql(catalog.runs())}) ON heir_id = row_id ORDER BY row_id""",
        changes=changes,
    )


def _report(changes: Any) -> str:
    lines = [
        "  {label}: {column_name} {old_value} -> {new_value}".format(**row)
        for row in changes.slice(0, _SHOWN).to_pylist()
    ]
    more = [f"  and {changes.num_rows - _SHOWN:,} more"] * (changes.num_rows > _SHOWN)
    return "\n".join([f"{counted(changes.num_rows, 'value')}:", *lines, *more])
