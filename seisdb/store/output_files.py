"""Files that users ask for. They appear whole or not at all, and never among the runs."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seisdb.errors import SeisdbError
from seisdb.store.catalog import Catalog
from seisdb.store.folder import is_inside


@contextmanager
def output_file(catalog: Catalog, path: str, force: bool) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` if the block succeeds."""
    target = _checked_target(catalog, path, force)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _checked_target(catalog: Catalog, path: str, force: bool) -> Path:
    target = Path(path).resolve()
    if is_inside(catalog.folder, target):
        raise SeisdbError(f"{path} belongs to the catalog. Write the result somewhere else.")
    if not target.parent.is_dir():
        raise SeisdbError(f"{path} cannot be written: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        raise SeisdbError(f"{path} is not an ordinary file.")
    if target.exists() and not force:
        raise SeisdbError(f"{path} exists. Add --force to replace it.")
    return target
