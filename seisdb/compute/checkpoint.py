"""Keep a job's progress, so that the same job can resume it after a kill.

A checkpoint is named by a digest of what its inversion started from, so a job finds its own however
many inversions it runs, and in whatever order. It holds plain arrays and never code.
"""

import hashlib
import json
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seisdb.progress import log

Arrays = dict[str, np.ndarray]
_folder: ContextVar[Path | None] = ContextVar("checkpoints", default=None)


@contextmanager
def checkpoints_in(folder: Path) -> Iterator[None]:
    """Let the inversions in this block save their progress here, and resume from it."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def digest(arrays: Iterable[np.ndarray]) -> str:
    total = hashlib.sha256()
    for array in arrays:
        total.update(np.ascontiguousarray(array).view(np.uint8).data)
    return total.hexdigest()[:32]


@dataclass
class Checkpoint:
    path: Path | None

    @classmethod
    def named_by(cls, start: Iterable[np.ndarray]) -> "Checkpoint":
        folder = _folder.get()
        return cls(folder and folder / f"{digest(start)}.npz")

    def load(self) -> tuple[dict[str, Any], Arrays] | None:
        """The facts and arrays that were saved last, unless there are none or they are damaged."""
        return load_arrays(self.path) if self.path else None

    def save(self, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        if self.path is None:
            return
        try:
            save_arrays(self.path, facts, arrays)
        except OSError as error:
            log.warning("Going on without checkpoints: %s.", error.strerror or error)
            self.path = None


def save_arrays(path: Path, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write arrays, and facts that JSON can hold, so that the file appears whole or not at all."""
    draft = path.with_name(f"{uuid.uuid4().hex}.part.npz")
    try:
        np.savez(draft, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def load_arrays(path: Path, facts_only: bool = False) -> tuple[dict[str, Any], Arrays] | None:
    """What `save_arrays` wrote; None if the file is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            names = [] if facts_only else [name for name in saved if name != "facts"]
            return json.loads(saved["facts"].tobytes()), {name: saved[name] for name in names}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
