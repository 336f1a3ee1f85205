"""Import files, or tables and catalogs in memory, as one run."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from seisdb.datasets.event_references import LINKS
from seisdb.errors import SeisdbError
from seisdb.formats.intake import File
from seisdb.formats.waveforms.recordings import Recordings
from seisdb.formats.waveforms.sac import NAME as SAC
from seisdb.importing.changes import Changes, find_changes, replaced_origins, warn_of_edits
from seisdb.importing.event_ids import EventIndex
from seisdb.importing.inputs import batches, read_inputs
from seisdb.importing.packs import is_pack, restore
from seisdb.importing.rows import catalog_rows
from seisdb.importing.unmatched import unmatched
from seisdb.options.catalog import Import
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import DATA_TABLES, IMPORT, REPEATS, WHOLE, StoredRun

_MOST_LINES = 12  # with more files than this, those of one folder and format share a line


def import_files(catalog: Store, options: Import) -> StoredRun | str:
    """Read every file, then commit the rows that are new or changed.

    A dry run commits nothing, and returns its summary as text.
    """
    return import_objects(catalog, options, ())


def import_objects(catalog: Store, options: Import, objects: Sequence[Any]) -> StoredRun | str:
    """Import data frames, Arrow tables and ObsPy's catalogs or inventories, with any files."""
    if packed := [path for path in options.files if is_pack(path)]:
        if len(options.files) + len(objects) > 1:
            raise SeisdbError(f"{packed[0]} is a pack of runs. Import it alone.")
        if options.name:
            raise SeisdbError(f"The runs of {packed[0]} keep their own names. Leave out --name.")
        return restore(catalog, packed[0], options.dry_run)
    target, catalog = catalog, catalog.as_imported()
    with Recordings(catalog.folder, options.format) as recordings:
        files, skipped, rejected = read_inputs(options, objects, recordings)
        parts = _gather_rows(catalog, files, options)
        replaced = replaced_origins(catalog, parts["origins"]) if "origins" in parts else None
        changes = {name: find_changes(catalog, name, parts.pop(name)) for name in list(parts)}
        tables = {name: change.rows for name, change in changes.items() if change.rows.num_rows}
        summary = {
            name.replace("_", " "): _describe(change)
            for name, change in changes.items()
            if name != "models"
        }
        summary |= unmatched(catalog, tables)
        for name in changes.keys() & DATA_TABLES if catalog.runs("edits") else ():
            if changes[name].changed:
                warn_of_edits(catalog, name, tables[name])
        if replaced:
            tables["replaced_origins"] = replaced
        if skipped:
            summary["files skipped"] = len(skipped)
        if rejected:
            tables["rejected_lines"], summary["rejected lines"] = rejected, len(rejected["path"])
        if options.dry_run:
            recordings.discard()
            return _preview(summary)
        notes = {
            "skipped": skipped,
            "files": [
                {"path": str(Path(path).absolute()), "format": form}
                for path, form, _ in files[len(objects) :]
            ],
            "replaces": [name for name, change in changes.items() if change.changed],
            "format": _format_needed(tables),
            "imports_seen": len(catalog.imports()),
        }
        inputs = {REPEATS: sorted({one for change in changes.values() for one in change.held_by})}
        tables |= {f"{WHOLE}/{name}": one.whole for name, one in changes.items() if one.held_by}
        return target.commit(IMPORT, options.name, options, inputs, tables, summary, notes)


def _gather_rows(catalog: Store, files: list[File], options: Import) -> dict[str, list[pa.Table]]:
    index = EventIndex(catalog)
    parts = defaultdict(list)
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    notes: dict[tuple[str, str], list[str]] = defaultdict(list)
    are_many = len(files) > _MOST_LINES
    for (path, form, contents), n_files in batches(sorted(files, key=_turn), are_many):
        together = (are_many or form == SAC) and not Path(path).is_dir()
        line = str(Path(path).parent) if together else path, form
        for name, table in catalog_rows(contents, index, options).items():
            if "weight" not in contents.tables.get(name, ["weight"]) and catalog.imports(name):
                table = _without_weights(table)
            parts[name].append(table)
            counts[line][name] += table.num_rows
        counts[line]["files"] += n_files
        contents.tables.clear()
        notes[line] += contents.notes
    if not parts and (causes := [(*line, own[-1]) for line, own in notes.items() if own]):
        raise SeisdbError("{} ({}): {}. Nothing was imported.".format(*causes[0]))
    for line, rows in counts.items():
        # Several files repeat their stations and events, so the sums of those would mislead.
        hidden = ("files",) if rows["files"] == 1 else ("stations", "events")
        read = ", ".join(
            counted(count, name.replace("_", " ").removesuffix("s"))
            for name, count in rows.items()
            if name not in ("models", "origins", *hidden)
        )
        log.info("%s (%s): %s", *line, read or "nothing")
        for note in dict.fromkeys(notes[line]):
            log.warning("  %s", note)
    return parts


def _without_weights(table: pa.Table) -> pa.Table:
    """Take back the default, so that known weights stay."""
    if "weight" not in table.column_names:
        return table
    column = table.column_names.index("weight")
    return table.set_column(column, "weight", pa.nulls(table.num_rows, pa.float64()))


def _format_needed(tables: dict[str, Any]) -> int:
    unassociated = "picks" in tables and tables["picks"]["event_id"].null_count
    apart = "stations" in tables and tables["stations"]["location"].null_count < len(
        tables["stations"]
    )
    return 2 if unassociated or apart else 1


def _turn(file: File) -> tuple[bool, ...]:
    """Order files so that events come before the data that refer to them.

    A phase file follows a bare list of its events, which rounds their values more. Picks with
    no origins follow those that have them, and a bulletin with ids follows what was made from it.
    """
    tables, by_id = file.contents.tables, file.contents.linked_by_id
    latitudes = () if by_id else tables.get("events", {}).get("latitude", ())
    unlocated = len(latitudes) > 0 and all(one is None for one in latitudes)
    is_linked = bool(tables.keys() & LINKS.keys())
    return (
        is_linked or file.contents.after_origins,
        by_id,
        "picks" in tables,
        unlocated,
        file.contents.lasting_ids,
    )


def _describe(change: Changes) -> int | str:
    new = change.rows.num_rows - change.changed
    if new == change.read:
        return new
    counts = {
        "new": new,
        "changed (the newest values now apply)": change.changed,
        "already in the catalog": change.read - change.rows.num_rows,
    }
    return ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)


def _preview(summary: dict[str, Any]) -> str:
    width = max(map(len, summary), default=0)
    lines = (
        f"  {name:<{width}}  {value:{',' if isinstance(value, int) else ''}}"
        for name, value in summary.items()
    )
    return "\n".join(["Dry run: nothing was imported. The import would hold:", *lines])
