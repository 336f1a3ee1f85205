"""Files that users ask for. They appear whole or not at all, and never among the runs."""

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from seisdb.errors import SeisdbError
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.folder import is_inside

_RECOGNISED_BYTES = 4096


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
def replaceable_file(
    catalog: Store, path: str, what: str, recognises: Callable[[bytes], bool]
) -> Iterator[Path]:
    """Like `output_file`, for a figure or report: it replaces an older one, and nothing else.

    `recognises` gets the first 4096 bytes of a file that is in the way.
    """
    target, first_bytes = _checked_target(catalog, path, force=True), b""
    if target.exists():
        with target.open("rb") as file:
            first_bytes = file.read(_RECOGNISED_BYTES)
    if first_bytes and not recognises(first_bytes):  # an empty file has nothing to lose
        raise SeisdbError(
            f"{path} exists and is not a {what} that seisdb made, so it was left as it is. "
            "Choose another name with -o, or remove the file."
        )
    with output_file(catalog, path, force=True) as draft:
        yield draft
    if first_bytes:
        log.info("Replaced the earlier %s %s.", what, path)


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
