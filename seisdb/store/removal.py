"""Remove a run in one step: rename its folder into `removed/`, which keeps its id from reuse."""

import json
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from seisdb.errors import SeisdbError
from seisdb.store.commit import flush_folder, mark_format
from seisdb.store.folder import REMOVED, list_runs, run_folder, run_ids
from seisdb.store.runs import RECORD, REPEATS, StoredRun
from seisdb.store.staging import STAGING, is_live


def dependants(runs: Sequence[StoredRun], ids: Iterable[str]) -> list[str]:
    """The other runs that rest on these, directly or not. Each comes before those that it read."""
    readers: dict[str, list[str]] = {}
    for run in runs:
        for needed in run.input_ids:
            readers.setdefault(needed, []).append(run.id)
    given = list(ids)
    found, pending = set(given), list(given)
    while pending:
        fresh = set(readers.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return readers_first(runs, found - set(given))


def readers_first(runs: Sequence[StoredRun], ids: set[str]) -> list[str]:
    """An order of removal that never leaves a run without its inputs, whatever the clocks said."""
    from graphlib import TopologicalSorter

    needs = {run.id: run.input_ids & ids for run in runs if run.id in ids}
    return list(TopologicalSorter(dict.fromkeys(ids, ()) | needs).static_order())[::-1]


def remove_run(root: Path, run_id: str) -> None:
    """Take one run out of the catalog, and delete its tables. Its record stays."""
    folder, grave = run_folder(root, run_id), run_folder(root, run_id, REMOVED)
    try:
        if any(run_id in run.inputs.get(REPEATS, ()) for run in list_runs(root)[0]):
            mark_format(root, 2)
        grave.parent.mkdir(exist_ok=True)
        flush_folder(root)
        folder.rename(grave)
    except OSError as error:
        raise SeisdbError(f"{run_id} could not be removed: {error.strerror}.") from None
    # A commit stages its record and then looks for its inputs; we move an input and then look for
    # records. So at least one of us sees the other.
    if _is_needed(root, run_id):
        grave.rename(folder)
        raise SeisdbError(f"{run_id} stays: another job has just used it.")
    try:
        flush_folder(grave.parent)
        flush_folder(folder.parent)
        empty_grave(grave)
    except OSError as error:
        raise SeisdbError(
            f"{run_id} is removed, but its files are not: {error.strerror}. "
            "`seisdb check --clear` deletes them."
        ) from None


def full_graves(root: Path) -> list[Path]:
    """Removed runs whose tables are still on the disk."""
    graves = (run_folder(root, run_id, REMOVED) for run_id in sorted(run_ids(root / REMOVED)))
    return [grave for grave in graves if any(path.name != RECORD for path in grave.iterdir())]


def empty_grave(grave: Path) -> None:
    for path in grave.iterdir():
        if path.name != RECORD:
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    (grave / RECORD).touch()  # copies often drop empty folders


def _is_needed(root: Path, run_id: str) -> bool:
    for record in (root / STAGING).glob(f"*/{RECORD}"):
        with suppress(OSError, ValueError, KeyError):
            inputs = json.loads(record.read_bytes())["inputs"]
            if any(run_id in ids for ids in inputs.values()) and is_live(record.parent):
                return True
    return any(run_id in run.input_ids for run in list_runs(root)[0])
