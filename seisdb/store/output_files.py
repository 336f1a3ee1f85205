"""Files that users ask for. They appear whole or not at all, and never among the runs."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seisdb.errors import SeisdbError
from seisdb.store.catalog import Store
from seisdb.store.folder import is_inside


@contextmanager
def output_file(catalog: Store, path: str, force: bool) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` if the block succeeds."""
    target = _checked_target(catalog, path, force)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def output_folder(catalog: Store, path: str, force: bool) -> Iterator[Path]:
    """Yield a draft folder, whose files go to the folder `path` if the block succeeds.

    Other files in that folder stay as they are.
    """
    target = _checked_place(catalog, path)
    if target.exists() and not target.is_dir():
        raise SeisdbError(f"{path} is a file, but this format needs a folder.")
    draft = (target if target.exists() else target.parent) / f".{uuid.uuid4().hex}.part"
    draft.mkdir()
    try:
        yield draft
        if not target.exists():
            draft.rename(target)
            return
        files = sorted(draft.iterdir())
        places = [_checked_target(catalog, str(Path(path, file.name)), force) for file in files]
        for file, place in zip(files, places, strict=True):
            file.replace(place)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _checked_place(catalog: Store, path: str) -> Path:
    target = Path(path).resolve()
    if is_inside(catalog.folder, target):
        raise SeisdbError(f"{path} belongs to the catalog. Write the result somewhere else.")
    if not target.parent.is_dir():
        raise SeisdbError(f"{path} cannot be written: there is no folder {target.parent}.")
    return target


def _checked_target(catalog: Store, path: str, force: bool) -> Path:
    target = _checked_place(catalog, path)
    if target.exists() and not target.is_file():
        raise SeisdbError(f"{path} is not an ordinary file.")
    if target.exists() and not force:
        raise SeisdbError(f"{path} exists. Add --force to replace it.")
    return target
