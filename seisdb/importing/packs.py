"""Restore the runs of a pack.

A pack may come from anyone. Only the files that its runs' records call for are taken out, under
names that are checked, and all are verified before the first run is added.
"""

import json
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from seisdb.errors import FileError
from seisdb.formats.archives import ANY_RATIO_BYTES, MOST_BYTES, MOST_RATIO
from seisdb.formats.waveforms.samples import UNPACKED
from seisdb.history.recorded_command import RecordedCommand
from seisdb.progress import counted, listed, log
from seisdb.store import integrity, packs
from seisdb.store.catalog import Store
from seisdb.store.commit import adopt_run, flush_folder, flush_to_disk, next_version
from seisdb.store.folder import FORMAT_VERSION, REMOVED, RUNS, run_ids
from seisdb.store.runs import FOLDER_PREFIX, RECORD, StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.staging import workspace

_RUN_ID = re.compile(r"[a-z0-9_][a-z0-9_-]{0,99}@[1-9]\d{0,8}", re.ASCII)
_WAVEFORM = re.compile(rf"{UNPACKED}/([0-9a-f]{{20}})/(?!\.)[\w.-]{{1,100}}", re.ASCII)
_LONGEST_RECORD = 50_000_000
_VALUE_BYTES = 4  # the least that a value takes in memory
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, RuntimeError, EOFError, zlib.error)


def is_pack(path: str) -> bool:
    if not (Path(path).is_file() and zipfile.is_zipfile(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return packs.MANIFEST in archive.namelist()
    except (zipfile.BadZipFile, *_DAMAGE):
        return False


def restore(catalog: Store, path: str, dry_run: bool) -> StoredRun | str:
    """Add the runs that the catalog lacks, and return the one that was packed."""
    with workspace(catalog.folder) as staged:
        try:
            target, records = _unpacked(path, staged)
        except (zipfile.BadZipFile, pa.ArrowException, *_DAMAGE) as error:
            cause = f"this pack is damaged or unsafe ({str(error)[:200]}). Nothing was imported."
            raise FileError(path, None, cause) from None
        if dry_run:
            return f"Dry run: nothing was imported. The pack holds {listed(list(records), 50)}."
        for file in (staged / UNPACKED).glob("*/*"):
            (place := catalog.folder / file.relative_to(staged)).parent.mkdir(0o777, True, True)
            file.replace(place)
        ids: dict[str, str] = {}
        for run_id, record in records.items():
            folder = staged / RUNS / f"{FOLDER_PREFIX}{run_id}"
            ids[run_id] = _restored(Store(catalog.folder, create=True), folder, record, ids)
    log.info("Restored %s from %s.", counted(len(ids), "run"), path)
    if renamed := [f"{old} is {new}" for old, new in ids.items() if old != new]:
        log.warning("Some ids were taken, so here %s.", listed(renamed, 100))
    return Store(catalog.folder).run(ids[target])


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _unpacked(path: str, staged: Path) -> tuple[str, dict[str, dict[str, Any]]]:
    """Check the pack into a folder. Return its main run's id, and the records in order."""
    with zipfile.ZipFile(path) as archive:
        most = max(ANY_RATIO_BYTES, MOST_RATIO * Path(path).stat().st_size)
        _require(sum(one.file_size for one in archive.infolist()) <= most, "it expands too far")
        _require(archive.getinfo(packs.MANIFEST).file_size < _LONGEST_RECORD, "a long manifest")
        manifest = json.loads(archive.read(packs.MANIFEST))
        _require(manifest["format"] <= packs.PACK_FORMAT, "it needs a newer seisdb")

        def extract(name: str, most_bytes: int = MOST_BYTES) -> Path:
            _require(archive.getinfo(name).file_size <= most_bytes, f"{name} is too large")
            (file := staged / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(name) as source, file.open("wb") as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                flush_to_disk(copy.fileno())
            _require(integrity.checksum(file) == manifest["sha256"][name], f"{name} has changed")
            return file

        records: dict[str, dict[str, Any]] = {}
        for run_id in manifest["runs"]:
            _require(_RUN_ID.fullmatch(run_id), f"{run_id} is no id of a run")
            records[run_id] = _checked_run(
                f"{RUNS}/{FOLDER_PREFIX}{run_id}", extract, records, most
            )
        taken = {str(one.relative_to(staged)) for one in (staged / RUNS).rglob("*")}
        for name in (name for name in manifest["sha256"] if name != "README.md"):
            if found := _WAVEFORM.fullmatch(name):
                _require(
                    integrity.checksum(extract(name)).startswith(found[1]), f"{name} is misnamed"
                )
            else:
                _require(name in taken, f"{name} belongs to no run")
    _require(manifest["run"] in records, "it lacks its own run")
    return manifest["run"], records


def _checked_run(
    folder: str, extract: Callable[..., Path], earlier: dict[str, Any], most_bytes: int
) -> dict[str, Any]:
    file = extract(f"{folder}/{RECORD}", _LONGEST_RECORD)
    record, run = json.loads(file.read_bytes()), StoredRun.load(file.parent)
    _require(run.input_ids <= earlier.keys(), f"{run.id} lacks an input")
    _require(run.notes.get("format", 1) <= FORMAT_VERSION, "it needs a newer seisdb")
    _require(all(_are_sound(run)), f"{run.id} has a faulty record")
    for table, name, facts in packs.table_files(record):
        _require(table in TABLES and TABLES[table].stored, f"there is no table {table}")
        path = extract(f"{folder}/{name}")
        _require(facts["sha256"] == integrity.checksum(path), f"{name} is not as {run.id} wrote it")
        _require(facts.get("bytes") in (None, path.stat().st_size), f"{name} has another size")
        with path.open("rb") as opened:
            layout = pq.ParquetFile(opened).metadata
        sizes = [layout.row_group(n).total_byte_size for n in range(layout.num_row_groups)]
        filled = max(sum(sizes), _VALUE_BYTES * layout.num_rows * layout.num_columns)
        _require(filled <= 10 * most_bytes, f"{name} expands too far")
        if table == UNPACKED:
            rows = packs.read_table(path).select(["path", "format", "modified_time"]).to_pylist()
            _require(all(map(_is_harmless, rows)), "it names waveforms outside the catalog")
    for fault in (
        *integrity.schema_faults(run),
        *integrity.schema_faults(run.with_repeated_rows()),
    ):
        raise ValueError(f"{run.id}: {fault}")
    return record


def _are_sound(run: StoredRun) -> Iterator[bool]:
    """What other commands take on trust from a record."""
    yield isinstance(run.notes.get("replaces", []), list) and isinstance(run.seconds, int | float)
    yield all(isinstance(run.notes.get(key, ""), str) for key in ("note", "refresh_of", "made_at"))
    yield isinstance(run.misfit, dict | None) and isinstance(run.versions, dict)
    if run.is_correction:
        yield all(isinstance(one, str) for own in run.notes["edited"].values() for one in own)
    if recorded := RecordedCommand.of(run):
        for key, value in recorded.given.items():
            if (recorded.declared[key].metavar or "").startswith("FILE") and isinstance(value, str):
                yield PurePath(value).name == value


def _is_harmless(row: dict[str, Any]) -> bool:
    """Reading a pickle would run it, and so might guessing a format."""
    is_inert = (row["format"] or "PICKLE").upper() != "PICKLE"
    return is_inert and bool(_WAVEFORM.fullmatch(row["path"])) and row["modified_time"] is None


def _restored(catalog: Store, folder: Path, record: dict[str, Any], ids: dict[str, str]) -> str:
    """Add one run after its inputs, unless it is there already. Return its id here."""
    run, runs = StoredRun.load(folder), catalog.runs()
    made_at = run.notes.get("made_at", run.created_at)
    for other in runs:
        if (other.name, other.notes.get("made_at", other.created_at)) == (run.name, made_at):
            return other.id

    def renamed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(renamed, value))
        return ids.get(value, value) if isinstance(value, str) else value

    recorded, notes = RecordedCommand.of(run), record.setdefault("notes", {})
    for key in recorded.given if recorded else ():
        if recorded and (recorded.declared[key].names_runs or key == "run"):
            record["parameters"][key] = renamed(recorded.given[key])
    # An input that stayed behind must not be taken for a run of this catalog.
    record["inputs"] = {
        role: [ids.get(one, f"{one} elsewhere") for one in own] for role, own in run.inputs.items()
    }
    for key in notes.keys() & {"rerun_of", "refresh_of"}:
        notes[key] = ids.get(notes[key], f"{notes[key]} elsewhere")
    for _, name, facts in packs.table_files(record):
        columns = [column for column in facts["columns"] if column.endswith("_run_id")]
        if columns and any(old != new for old, new in ids.items()):
            rows = packs.read_table(folder / name)
            for column in columns:
                rows = packs.with_texts(rows, column, renamed)
            packs.rewrite(rows, folder / name, facts)
    # Its rows may repeat this catalog's, and it must never see this catalog's other runs.
    notes |= {"made_at": made_at, "seen": list(ids.values())}
    notes |= {"imports_seen": -1} if len(runs) > len(ids) else {}
    now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
    if not (runs[-1].created_at if runs else "") < run.created_at < now:
        record["created_at"] = now
    taken = {one for shelf in (RUNS, REMOVED) for one in run_ids(catalog.folder / shelf)}
    version = next_version(catalog.folder, run.name) if run.id in taken else run.version
    flush_folder(folder)
    return adopt_run(catalog.folder, folder, record, run.name, version).id
