"""Import files as one run."""

from collections import Counter, defaultdict
from pathlib import Path

import pyarrow as pa

from seisdb.errors import FileError, SeisdbError
from seisdb.formats import sac
from seisdb.formats.contents import Contents
from seisdb.formats.dsurftomo import fill_periods
from seisdb.formats.recordings import Recordings
from seisdb.formats.registry import read_path
from seisdb.options.catalog import Import
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import IMPORT, Run
from seisdb.workflows.event_ids import EventIndex
from seisdb.workflows.import_changes import Changes, find_changes
from seisdb.workflows.import_rows import catalog_rows
from seisdb.workflows.import_unmatched import unmatched
from seisdb.workflows.linked import LINKS

_MOST_LINES = 12  # with more files than this, those of one folder and format share a line
_File = tuple[str, str, Contents]


def import_files(catalog: Catalog, options: Import) -> Run:
    """Read every file, then commit the rows that are new or changed."""
    with Recordings(catalog.folder, options.format) as recordings:
        return _import(catalog, options, recordings)


def _import(catalog: Catalog, options: Import, recordings: Recordings) -> Run:
    files, skipped = _read_files(options, recordings)
    for path, _, contents in files:
        fill_periods(path, contents, options.periods)
    parts = _gather_rows(catalog, files)
    changes = {name: find_changes(catalog, name, parts.pop(name)) for name in list(parts)}
    tables = {name: change.rows for name, change in changes.items() if change.rows.num_rows}
    summary = {
        name.replace("_", " "): _describe(change)
        for name, change in changes.items()
        if name != "models"
    }
    summary |= unmatched(catalog, tables)
    if skipped:
        summary["files skipped"] = len(skipped)
    notes = {
        "skipped": skipped,
        "files": [{"path": str(Path(path).absolute()), "format": form} for path, form, _ in files],
        "replaces": [name for name, change in changes.items() if change.changed],
        "imports_seen": sum(run.kind == IMPORT for run in catalog.runs()),
    }
    return catalog.commit(IMPORT, options.name, options, {}, tables, summary, notes)


def _read_files(options: Import, recordings: Recordings) -> tuple[list[_File], list[str]]:
    """Each file's path, format and contents; and what was skipped, with the cause."""
    files: list[_File] = []
    headers: list[sac.Header] = []
    skipped: list[str] = []
    try:
        for path in dict.fromkeys(options.files):
            files += read_path(path, options.format, headers, skipped, recordings)
        files += recordings.files()
        if headers and options.marker:
            files.append((headers[0].path, sac.NAME, sac.read_picks(headers, options.marker)))
    except FileError as error:
        raise SeisdbError(f"{error} Nothing was imported.") from None
    except OSError as error:
        raise SeisdbError(f"{path}: {error.strerror}. Nothing was imported.") from None
    marked = [key for key in sac.MARKERS if any(key in one.fields for one in headers)]
    if marked and not options.marker:
        log.info("The SAC headers set %s. To import them as picks, add --marker.", listed(marked))
    for cause in skipped:
        log.warning("Skipped %s", cause)
    if not files:
        raise SeisdbError(f"{listed(options.files)}: found no data. Nothing was imported.")
    if options.marker and not headers:
        raise SeisdbError("--marker is for SAC files, and there are none. Nothing was imported.")
    models = [path for path, _, contents in files if "models" in contents.tables]
    if len(models) > 1:
        raise SeisdbError(
            f"{listed(models)} are each a model, and a run holds one. Import them one at a time, "
            "each with its own --name. Nothing was imported."
        )
    _join_interfaces([contents for _, _, contents in files])
    return files, skipped


def _join_interfaces(files: list[Contents]) -> None:
    """Interfaces make one model with the layers that come with them, or a model of their own."""
    if surfaces := [file for file in files if "model_interfaces" in file.tables]:
        holder = next((file for file in files if "models" in file.tables), surfaces[0])
        holder.tables.setdefault("models", {"geometry": ["{}"]})["kind"] = ["interfaces"]


def _gather_rows(catalog: Catalog, files: list[_File]) -> dict[str, list[pa.Table]]:
    index = EventIndex(catalog)
    parts = defaultdict(list)
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    notes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for path, form, contents in sorted(files, key=lambda file: _turn(file[2])):
        together = (len(files) > _MOST_LINES or form == sac.NAME) and not Path(path).is_dir()
        line = str(Path(path).parent) if together else path, form
        for name, table in catalog_rows(contents, index).items():
            parts[name].append(table)
            counts[line][name] += table.num_rows
        counts[line]["files"] += 1
        contents.tables.clear()
        notes[line] += contents.notes
    for line, rows in counts.items():
        # Several files repeat their stations and events, so the sums of those would mislead.
        hidden = ("files",) if rows["files"] == 1 else ("stations", "events")
        read = ", ".join(
            counted(count, name.replace("_", " ").removesuffix("s"))
            for name, count in rows.items()
            if name not in ("models", "origins", *hidden)
        )
        log.info("%s (%s): %s", *line, read)
        for note in dict.fromkeys(notes[line]):
            log.warning("  %s", note)
    return parts


def _turn(contents: Contents) -> tuple[bool, ...]:
    """Order files so that events come before the data that refer to them.

    A phase file follows a bare list of its events, which rounds their values more.
    """
    tables = contents.tables
    return bool(tables.keys() & LINKS.keys()), contents.linked_by_id, "picks" in tables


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
