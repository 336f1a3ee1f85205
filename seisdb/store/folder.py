"""What a catalog's folder holds: the mark of its format, its runs, and the ids of removed ones."""

import json
import re
from pathlib import Path

from seisdb import __version__
from seisdb.errors import SeisdbError
from seisdb.store.runs import FOLDER_PREFIX, RECORD, REPEATS, StoredRun

# Format 2 may hold picks with no event, several places for one station, edits, and imports that
# have outlived those they repeat. A catalog keeps format 1, which older releases open, until then.
# Format 3 may hold an association, whose events an older release would see without their picks.
FORMAT_VERSION = 3
MARKER, RUNS, REMOVED = "seisdb.json", "runs", "removed"
_RUN_FOLDER = re.compile(rf"{FOLDER_PREFIX}[a-z0-9_-]+@[0-9]+")


def check_format(root: Path, may_be_new: bool) -> None:
    """Refuse a folder that is no catalog, or that a later seisdb wrote."""
    marker = root / MARKER
    if not marker.exists():
        if not may_be_new:
            raise SeisdbError(
                f"There is no catalog in {root}. Make one with `seisdb import FILE...`, "
                "or name yours with --db or SEISDB_DB."
            )
        if root.is_file():
            raise SeisdbError(f"{root} is a file, but a catalog is a folder.")
        return
    try:
        version = int(json.loads(marker.read_bytes())["format_version"])
    except (ValueError, KeyError, TypeError):
        raise SeisdbError(f"{marker} is damaged: it gives no format_version.") from None
    if version > FORMAT_VERSION:
        raise SeisdbError(
            f"{root} has format {version}, but seisdb {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade seisdb."
        )


def run_ids(folder: Path) -> list[str]:
    """The ids of the runs in `runs/` or `removed/`."""
    names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
    return [name.removeprefix(FOLDER_PREFIX) for name in names if _RUN_FOLDER.fullmatch(name)]


def run_folder(root: Path, run_id: str, shelf: str = RUNS) -> Path:
    return root / f"{shelf}/{FOLDER_PREFIX}{run_id}"


def list_runs(root: Path) -> tuple[list[StoredRun], dict[str, str]]:
    """The runs, oldest first, and what is wrong with each run whose record cannot be read."""
    runs, damaged = [], {}
    for run_id in run_ids(root / RUNS):
        folder = run_folder(root, run_id)
        try:
            runs.append(StoredRun.load(folder))
        except OSError as error:
            if folder.exists():  # else it was removed just now
                damaged[run_id] = f"{RECORD} cannot be read ({error.strerror})"
        except ValueError as error:
            damaged[run_id] = f"{RECORD} is no record of a run ({error})"
    ids = {run.id for run in runs}
    runs = [
        run if ids.issuperset(run.inputs.get(REPEATS, ())) else run.with_repeated_rows()
        for run in runs
    ]
    return sorted(runs, key=lambda run: (run.created_at, run.name, run.version)), damaged


def is_inside(root: Path, path: Path) -> bool:
    """Whether a file at this path would be, or replace, a part of the catalog."""
    root, path = root.resolve(), path.resolve()
    parts = (MARKER, RUNS, REMOVED, "staging", "waveforms", "cache")
    return any(path.is_relative_to(root / part) for part in parts)
