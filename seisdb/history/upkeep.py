"""seisdb check and seisdb rm"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seisdb.errors import SeisdbError
from seisdb.options.history import Check, Remove
from seisdb.progress import listed
from seisdb.store import integrity, removal, staging
from seisdb.store.catalog import Store
from seisdb.store.folder import RUNS, list_runs, run_folder
from seisdb.store.runs import FOLDER_PREFIX, StoredRun


@dataclass(frozen=True)
class Leftover:
    path: str  # within the catalog
    bytes: int
    what: str
    cleared: bool


@dataclass(frozen=True)
class Checked:
    """Only `damaged` is a fault: for each such run, what is wrong with it."""

    runs: int
    damaged: dict[str, list[str]]
    leftovers: list[Leftover]
    strangers: list[str]  # entries of runs/ that are no runs
    data: list[dict[str, Any]]  # doubts about the picks and stations


def remove(catalog: Store, options: Remove) -> list[str]:
    """Remove runs, each before those that it read, and return their ids."""
    named = list(dict.fromkeys(map(catalog.resolve, options.runs)))
    runs = list_runs(catalog.folder)[0]
    resting = removal.dependants(runs, named)
    if resting and not options.recursive:
        raise SeisdbError(
            f"Nothing was removed. These runs depend on {listed(named)}: "
            f"{listed(resting[::-1], 50)}. Add --recursive to remove them too."
        )
    doomed = removal.readers_first(runs, {*named, *resting})
    for done, run_id in enumerate([] if options.dry_run else doomed):
        try:
            removal.remove_run(catalog.folder, run_id)
        except SeisdbError as error:
            before = f" Removed before it: {listed(doomed[:done], 50)}." if done else ""
            raise SeisdbError(f"{error}{before}") from None
    return doomed


def check(catalog: Store, options: Check) -> Checked:
    """Verify checksums, schemas and lineage, and list what killed jobs have left."""
    root = catalog.folder
    runs, unreadable = list_runs(root)
    damaged = {run_id: [fault] for run_id, fault in unreadable.items()}
    damaged |= {run.id: faults for run in runs if (faults := _faults(root, run))}
    entries = sorted((root / RUNS).glob("*"))
    strangers = [path.name for path in entries if not path.name.startswith((FOLDER_PREFIX, "."))]
    leftovers, data = _leftovers(root, options.clear), []
    if options.data:
        from seisdb.datasets.data_checks import data_findings

        data = [finding._asdict() for finding in data_findings(catalog)]
    return Checked(len(runs) + len(unreadable), damaged, leftovers, strangers, data)


def _faults(root: Path, run: StoredRun) -> list[str]:
    faults = list(integrity.size_faults(run, run.tables))
    faults = faults or list(integrity.checksum_faults(run, run.tables))
    faults = faults or list(integrity.schema_faults(run))
    if run.whole and not faults:
        faults = list(integrity.checksum_faults(run.with_repeated_rows(), run.whole))
    lost = sorted(one for one in run.input_ids if not run_folder(root, one).is_dir())
    faults += [f"its input {one} is missing" for one in lost]
    return faults if run.folder.exists() else []  # another job may have removed it meanwhile


def _leftovers(root: Path, clear: bool) -> list[Leftover]:
    found = []
    for path in staging.leftovers(root):
        resumable = path.name.startswith(staging.CHECKPOINTS)
        what = "checkpoints: the same command resumes from them" if resumable else "unfinished work"
        size = _size(path)
        found.append(
            Leftover(str(path.relative_to(root)), size, what, clear and staging.clear(path))
        )
    for grave in removal.full_graves(root):
        found.append(Leftover(str(grave.relative_to(root)), _size(grave), "a removed run", clear))
        if clear:
            removal.empty_grave(grave)
    return found


def _size(path: Path) -> int:
    try:
        return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
    except FileNotFoundError:
        return 0
