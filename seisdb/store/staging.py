"""Folders for unfinished work, and telling a live job's from a dead one's.

A job holds a shared lock on `staging/NAME.lock` while it uses `staging/NAME`. The system drops the
lock when the job dies, however it dies. Commits themselves wait for no lock.
"""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from seisdb.errors import SeisdbError

STAGING = "staging"
CHECKPOINTS = "checkpoints-"  # how the folders that outlast a failed job are named
_LOCK = ".lock"


@contextmanager
def workspace(root: Path, name: str | None = None) -> Iterator[Path]:
    """Lend a folder. One with no name is always deleted afterwards; a named one only if empty."""
    folder = root / STAGING / (name or uuid.uuid4().hex)
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _locked(folder):
            folder.mkdir(exist_ok=True)
            yield folder
    finally:
        with suppress(OSError):
            if name is None or not (folder.is_dir() and any(folder.iterdir())):
                clear(folder)


def write_error(root: Path, error: OSError) -> SeisdbError:
    """Say why a run could not be written."""
    named = Path(error.filename) if isinstance(error.filename, str | Path) else root
    place = "" if named.is_relative_to(root) else f"{named}: "
    cause = error.strerror or error
    return SeisdbError(f"Cannot write to the catalog {root}: {place}{cause}. No run was added.")


def leftovers(root: Path) -> list[Path]:
    """What jobs that no longer run have left behind."""
    names = {path.name.removesuffix(_LOCK) for path in (root / STAGING).glob("*")}
    entries = (root / STAGING / name for name in sorted(names) if name)
    return [entry for entry in entries if not is_live(entry)]


def is_live(entry: Path) -> bool:
    """Whether a job is using it. Where locks do not work, nobody can tell, so it may be."""
    try:
        # NFS locks only files that are open for writing, which a reader may not be allowed.
        mode = "r+b" if os.access(_lock_file(entry), os.W_OK) else "rb"
        with _lock_file(entry).open(mode) as file:
            return not _lock(file, alone=True)
    except FileNotFoundError:
        return not entry.exists()  # its job has just ended, and left nothing
    except OSError:
        return True


def clear(entry: Path) -> bool:
    """Delete a leftover, unless a job has taken it up. Say whether it is gone."""
    try:
        with _locked(entry, alone=True):
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink(missing_ok=True)
            if sys.platform != "win32":
                _lock_file(entry).unlink()
    except BlockingIOError:
        return False
    if sys.platform == "win32":  # which deletes no file that any job has open
        with suppress(OSError):
            _lock_file(entry).unlink()
    return True


def _lock_file(entry: Path) -> Path:
    return entry.with_name(entry.name + _LOCK)


def _lock(file: IO[bytes], alone: bool) -> bool:
    """Wait for a shared lock, or else take one `alone` or raise BlockingIOError.

    Return False if the file system has no locks, as some networked ones have not. Jobs need none.
    """
    import portalocker  # here, since commands that only read should not wait for it

    try:
        portalocker.lock(
            file, portalocker.LOCK_EX | portalocker.LOCK_NB if alone else portalocker.LOCK_SH
        )
    except portalocker.AlreadyLocked:
        raise BlockingIOError from None
    except portalocker.LockException:
        return False
    return True


@contextmanager
def _locked(entry: Path, alone: bool = False) -> Iterator[None]:
    path = _lock_file(entry)
    while True:
        with path.open("a+b") as file:
            _lock(file, alone)
            # A clearer may have deleted the file between our opening and locking it.
            try:
                current = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                current = False
            if current:
                yield
                return
