"""The files behind a path: itself, or those of a folder or of a tar or zip archive."""

import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

from seisdb.errors import FileError

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_CATALOG_PARTS = ("seisdb.json", "runs", "staging", "cache", "waveforms")
_PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ")


class Member(NamedTuple):
    path: str
    data: bytes  # decompressed


def members(path: str, read: Callable[[str], bytes] | None = None) -> Iterator[Member]:
    """Yield the files, at any depth. Archives are read in memory, and never unpacked to disk."""
    if Path(path).is_dir():
        for entry in _entries(Path(path)):
            yield from members(str(entry), read)
        return
    if _is_archive(path):
        yield from (Member(name, _decompressed(name, data)) for name, data in _unpacked(path))
    else:
        yield Member(path, (read or read_bytes)(path))


def read_bytes(path: str) -> bytes:
    """Read one file, gzipped or not."""
    return _decompressed(path, Path(path).read_bytes())


def _entries(folder: Path) -> list[Path]:
    """What a folder holds, but for hidden files, a catalog's own, and links back up the tree."""
    own = _CATALOG_PARTS if (folder / _CATALOG_PARTS[0]).exists() else ()
    above = {one.resolve() for one in (folder, *folder.absolute().parents)}
    return [
        entry
        for entry in sorted(folder.iterdir())
        if not (_is_hidden(entry.name) or entry.name in own)
        and (entry.is_file() or (entry.is_dir() and entry.resolve() not in above))
    ]


def _is_hidden(name: str) -> bool:
    return any(part.startswith(".") and part != ".." for part in PurePath(name).parts)


def _is_archive(path: str) -> bool:
    if not Path(path).is_file():  # a pipe can be read only once
        return False
    with Path(path).open("rb") as file:
        start = file.read(262)
    if start.startswith(b"PK\x03\x04"):
        return True
    try:
        return (start.startswith(_PACKED) or start.endswith(b"ustar")) and tarfile.is_tarfile(path)
    except _DAMAGE:
        return False


def _unpacked(path: str) -> Iterator[tuple[str, bytes]]:
    try:
        if tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                for entry in tar:
                    stream = tar.extractfile(entry) if entry.isfile() else None
                    if stream and not _is_hidden(entry.name):
                        yield f"{path}/{entry.name}", stream.read()
            return
        with zipfile.ZipFile(path) as archive:
            for name in sorted(archive.namelist()):
                if not (name.endswith("/") or _is_hidden(name)):
                    yield f"{path}/{name}", archive.read(name)
    except (*_DAMAGE, RuntimeError) as error:  # the last, for a password or an unknown method
        raise FileError(path, None, f"the archive cannot be read ({error}).") from None


def _decompressed(path: str, data: bytes) -> bytes:
    try:
        return gzip.decompress(data) if data.startswith(_PACKED[0]) else data
    except _DAMAGE as error:
        raise FileError(path, None, f"the gzip data are damaged ({error}).") from None
