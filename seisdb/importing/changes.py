"""Reduce incoming rows to those that the catalog does not already hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from seisdb.columns import encode, to_arrow, to_numpy
from seisdb.datasets.event_references import LINKS
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.corrections import ROW_IDS
from seisdb.store.ids import content_ids, is_repeated
from seisdb.store.schema import TABLES
from seisdb.store.schema.columns import INTEGER

_TERM_KEY = ("network", "station", "phase")


class Changes(NamedTuple):
    """The rows to write, how many were read, and how many replace an earlier row."""

    rows: pa.Table
    read: int
    changed: int
    held_by: Sequence[str] = ()  # the imports that hold the rest
    whole: pa.Table | None = None  # if there are any such, the rest and `rows` together


def find_changes(catalog: Store, name: str, parts: list[pa.Table]) -> Changes:
    """Merge the files' rows of one table, and keep those that are new or changed."""
    rows = _concatenated(parts)
    if name == "waveforms":
        return _changed_files(catalog, rows)
    key = _TERM_KEY if name == "station_terms" else TABLES[name].key
    if key:
        rows = _without_repeats(catalog, name, key, rows)
    imports = [run.id for run in catalog.imports(name)]
    if not TABLES[name].key or not imports:
        return Changes(rows, rows.num_rows, 0)
    if name in LINKS:
        rows = _apart_from_other_sets(catalog, name, rows)
    if name == "picks":
        rows = _with_known_networks(catalog, rows)
    names = TABLES[name].names
    # What a file leaves out does not erase what is known. A response, though, is replaced whole.
    merged = {
        column: f"new.{column}"
        if name == "responses"
        else f"coalesce(new.{column}, old.{column}{', 1' * (column == 'weight')})"
        for column in names
    }
    whole = catalog.arrow(
        f"""
        SELECT {", ".join(f"{value} AS {column}" for column, value in merged.items())},
            old.run_id IS NOT NULL AS replaces,
            {" OR ".join(f"{merged[one]} IS DISTINCT FROM old.{one}" for one in names)} AS differs
        FROM incoming AS new
        LEFT JOIN (FROM {name} WHERE list_contains($imports, run_id)) AS old
        ON {" AND ".join(f"new.{column} IS NOT DISTINCT FROM old.{column}" for column in key)}
        ORDER BY position
        """,
        {"imports": imports},
        incoming=_numbered(rows),
    )
    fresh = whole.filter(whole["differs"])
    held_by = _holders(catalog, name, rows, imports) if fresh.num_rows < rows.num_rows else []
    replaced = int(to_numpy(fresh["replaces"]).sum())
    return Changes(fresh.select(names), rows.num_rows, replaced, held_by, whole.select(names))


def replaced_origins(catalog: Store, parts: list[pa.Table]) -> pa.Table | None:
    """The origins that a later one of the same import moves by more than a file rounds."""
    rows = _concatenated(parts)
    if not is_repeated(to_numpy(rows["event_id"])).any():
        return None
    return catalog.arrow(
        f"""SELECT {", ".join(TABLES["replaced_origins"].names)} FROM incoming
        WINDOW later AS (PARTITION BY event_id ORDER BY position)
        QUALIFY abs(epoch(lead(time) OVER later - time)) > 0.02
            OR abs(lead(latitude) OVER later - latitude) > 1e-3
            OR abs(lead(longitude) OVER later - longitude) > 1e-3
            OR abs(lead(depth_km) OVER later - depth_km) > 0.1
        ORDER BY position""",
        incoming=_numbered(rows),
    )


def warn_of_edits(catalog: Store, name: str, rows: pa.Table) -> None:
    """An edit outlasts any import, so a revised row may not show all its new values."""
    if edits := catalog.rows(
        f"""SELECT DISTINCT run_id FROM edits WHERE table_name = '{name}'
        AND row_id IN (SELECT {ROW_IDS[name]} FROM incoming) ORDER BY 1""",
        incoming=rows,
    ):
        advice = "Some of the changed %s keep the corrections of %s, until those are removed."
        log.warning(advice, name, listed([run for (run,) in edits]))


def _with_known_networks(catalog: Store, rows: pa.Table) -> pa.Table:
    """A pick with no network revises the one known pick of its event, station and phase."""
    if "" not in encode(rows["network"]).labels:
        return rows
    return catalog.arrow(
        """SELECT new.* REPLACE (
            coalesce(old.pick_id, new.pick_id) AS pick_id,
            coalesce(old.network, new.network) AS network
        ) FROM (
            SELECT *, count(*) OVER (PARTITION BY event_id, station, phase) AS n FROM incoming
        ) AS new
        LEFT JOIN (
            SELECT event_id, station, phase, min(pick_id) AS pick_id, min(network) AS network
            FROM picks SEMI JOIN incoming USING (event_id) GROUP BY ALL HAVING count(*) = 1
        ) AS old ON old.event_id = new.event_id AND old.station = new.station
            AND old.phase = new.phase AND new.network = '' AND n = 1
        ORDER BY position""",
        incoming=_numbered(rows),
    ).select(rows.column_names)


def _holders(catalog: Store, name: str, rows: pa.Table, imports: list[str]) -> list[str]:
    """The imports that have rows with these rows' keys."""
    if len(imports) == 1:
        return imports
    key = TABLES[name].key
    same = " AND ".join(f"new.{column} IS NOT DISTINCT FROM old.{column}" for column in key)
    found = catalog.query(
        f"SELECT DISTINCT run_id FROM {name} AS old SEMI JOIN incoming AS new ON {same}",
        incoming=rows.select(key),
    )
    return [one for one in imports if one in set(found["run_id"])]


def _changed_files(catalog: Store, rows: pa.Table) -> Changes:
    """A file's rows are replaced all together, when its size or time has changed."""
    fresh = catalog.arrow(
        """
        SELECT DISTINCT new.*, old.path IS NOT NULL AS replaces FROM incoming AS new
        LEFT JOIN (SELECT DISTINCT path, size_bytes, modified_time FROM waveforms) AS old
        ON new.path = old.path
        WHERE new.size_bytes IS DISTINCT FROM old.size_bytes
            OR new.modified_time IS DISTINCT FROM old.modified_time
        ORDER BY ALL
        """,
        incoming=rows,
    )
    replaced = int(to_numpy(fresh["replaces"]).sum())
    imports = [run.id for run in catalog.runs("waveforms")]
    held_by = (
        _holders(catalog, "waveforms", rows, imports) if fresh.num_rows < rows.num_rows else []
    )
    return Changes(fresh.select(rows.column_names), rows.num_rows, replaced, held_by, rows)


def _concatenated(parts: list[pa.Table]) -> pa.Table:
    """Join tables whose text columns may or may not be dictionaries."""
    plain = pa.schema(
        (field.name, pa.string() if pa.types.is_dictionary(field.type) else field.type)
        for field in parts[0].schema
    )
    return pa.concat_tables([part.cast(plain) for part in parts])


def _numbered(rows: pa.Table) -> pa.Table:
    return rows.append_column("position", to_arrow(np.arange(rows.num_rows)))


def _without_repeats(catalog: Store, name: str, key: tuple[str, ...], rows: pa.Table) -> pa.Table:
    """Keep one row for each key: the last value given for each column."""
    first = next(column for column in TABLES[name].columns if column.name == key[0])
    if first.type == INTEGER and not is_repeated(to_numpy(rows[first.name])).any():
        return rows
    values = [column for column in rows.column_names if column not in key]
    merged = catalog.arrow(
        f"""
        SELECT {", ".join(key)},
            {", ".join(f"arg_max({column}, position) AS {column}" for column in values)},
            {" OR ".join(f"min({column}) != max({column})" for column in values)} AS conflict
        FROM incoming GROUP BY {", ".join(key)} ORDER BY min(position)
        """,
        incoming=_numbered(rows),
    )
    conflicts = to_numpy(merged["conflict"])
    if conflicts.any():
        named_by = next(
            key
            for key in ("source_id", "station", "event_id", "path", "recorded_id")
            if key in rows.column_names
        )
        names = sorted(set(map(str, to_numpy(merged[named_by])[conflicts])))
        log.warning(
            "%s: %s given more than once with different values; the last is kept (%s %s).",
            *(name, counted(int(conflicts.sum()), "row"), named_by, listed(names, 5)),
        )
    return merged.select(rows.column_names)


def _apart_from_other_sets(catalog: Store, name: str, rows: pa.Table) -> pa.Table:
    """Give new ids to data whose user's ids an earlier set has used for other events."""
    event = next(iter(LINKS[name]))
    clashes = catalog.query(
        f"""SELECT position FROM incoming AS new JOIN {name} AS old USING (datum_id)
        WHERE new.{event} != old.{event}""",
        incoming=_numbered(rows),
    )["position"]
    ids = to_numpy(rows["datum_id"])
    ids[clashes] = content_ids(ids[clashes], to_numpy(rows[event])[clashes])
    return rows.set_column(rows.column_names.index("datum_id"), "datum_id", to_arrow(ids))
