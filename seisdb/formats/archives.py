"""The files behind a path: itself, or those of a folder or of a tar or zip archive.

Archives are read as streams and never unpacked to disk, so no name in one can lead anywhere.
"""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from seisdb.errors import FileError, NotDataError

CHUNK_BYTES = 1 << 16
MOST_BYTES = 4_000_000_000  # of one file, decompressed
ANY_RATIO_BYTES, MOST_RATIO = 250_000_000, 200  # of all that one packed file expands to
MOST_LAYERS = 8
WORKBOOK = "xl/workbook.xml"
MOST_MEMBERS = 250_000

# A zip's password or unknown method raises RuntimeError, and a damaged name ValueError.
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError),
    *(tarfile.TarError, zipfile.BadZipFile),
)
_CATALOG_PARTS = ("seisdb.json", "runs", "staging", "cache", "waveforms")


def _open_zstd(stream: Any) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


_PACKERS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d(1AY|\x17rE)": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("Zstandard", _open_zstd),
}


class Member(NamedTuple):
    path: str
    data: bytes  # decompressed


class Opened(NamedTuple):
    """A file whose first chunk has been read. The rest must be read before the next file's."""

    path: str
    start: bytes
    rest: Iterator[bytes]
    is_plain: bool  # it lies on disk just so

    def chunks(self) -> Iterator[bytes]:
        return chain([self.start], self.rest)

    def read(self) -> bytes:
        if self.is_plain:
            return Path(self.path).read_bytes()
        whole = io.BytesIO()
        for chunk in self.chunks():
            if whole.write(chunk) and whole.tell() > MOST_BYTES:
                raise _past_limit(self.path, f"expands to over {MOST_BYTES / 1e9:g} GB")
        return whole.getvalue()


def files_under(path: str) -> Iterator[str]:
    """Yield a file's path, or those of a folder's files at any depth."""
    if not Path(path).is_dir():
        yield path
        return
    for entry in _entries(Path(path)):
        yield from files_under(str(entry))


def unpacked(path: str) -> Iterator[Opened]:
    """Yield a file decompressed, or each file of an archive."""
    with Path(path).open("rb") as file:
        yield from _Unpacker(path).open(path, file, 0)


def read_bytes(path: str) -> bytes:
    """Read one file, compressed or not."""
    for file in unpacked(path):
        if file.path == path:
            return file.read()
    raise FileError(path, None, "this is an archive, not a single file.")


class _Rejoined(io.RawIOBase):
    """A file's chunks as a stream, for the next layer to read."""

    def __init__(self, file: Opened) -> None:
        self._chunks, self._left = file.chunks(), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size


class _Unpacker:
    """Opens the layers of one file on disk, and counts what they expand to."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._layer_bytes: Counter[int] = Counter()
        self._members = 0

    def open(
        self, path: str, stream: Any, layer: int, packing: str = "archive"
    ) -> Iterator[Opened]:
        if layer > MOST_LAYERS:
            raise _past_limit(self._path, f"is packed more than {MOST_LAYERS} times over")
        chunks = self._chunks(path, stream, layer, packing)
        file = Opened(path, next(chunks, b""), chunks, layer == 0 and Path(path).is_file())
        for sign, (name, decompressing) in _PACKERS.items():
            if re.match(sign, file.start):
                inner = decompressing(io.BufferedReader(_Rejoined(file)))
                yield from self.open(path, inner, layer + 1, name)
                return
        is_zip = file.start.startswith(b"PK\x03\x04")
        if not (is_zip or _is_tar(file.start)):
            yield file
            return
        if is_zip:
            file = file if file.is_plain else file._replace(start=file.read(), rest=iter(()))
        for name, inner in self._zip_members(file) if is_zip else self._tar_members(file):
            if inner is None:
                yield file
            elif not _is_hidden(name):
                yield from self.open(f"{path}/{name}", inner, layer + 1)

    def _chunks(self, path: str, stream: Any, layer: int, packing: str) -> Iterator[bytes]:
        with _damage_named(path, packing if layer else "file"):
            for chunk in iter(partial(stream.read, CHUNK_BYTES), b""):
                self._layer_bytes[layer] += len(chunk)
                self._check_size(self._layer_bytes[layer])
                yield chunk

    def _tar_members(self, file: Opened) -> Iterator[tuple[str, Any]]:
        stream = io.BufferedReader(_Rejoined(file))
        with _damage_named(file.path), tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                self._count(1)
                if entry.isfile():
                    yield entry.name, archive.extractfile(entry)

    def _zip_members(self, file: Opened) -> Iterator[tuple[str, Any]]:
        whole = file.path if file.is_plain else io.BytesIO(file.read())
        with _damage_named(file.path), zipfile.ZipFile(whole) as archive:
            names = sorted(archive.namelist())
            is_workbook = WORKBOOK in names
            if {"[Content_Types].xml", "META-INF/manifest.xml"}.intersection(
                names
            ) and not is_workbook:
                cause = "this is an office document. Save its table as CSV or .xlsx."
                raise NotDataError(file.path, None, cause)
            self._count(len(names))
            if file.is_plain:
                self._layer_bytes[0] = Path(file.path).stat().st_size
            self._check_size(sum(entry.file_size for entry in archive.infolist()))
            if is_workbook:  # which is read whole
                yield "", None
                return
            yield from ((name, archive.open(name)) for name in names if not name.endswith("/"))

    def _check_size(self, size_bytes: int) -> None:
        """The ratio is to what has been read from disk so far, so an excess shows early."""
        if size_bytes > max(ANY_RATIO_BYTES, MOST_RATIO * self._layer_bytes[0]):
            sizes = f"{ANY_RATIO_BYTES / 1e6:g} MB and {MOST_RATIO} times its size"
            raise _past_limit(self._path, f"expands to over {sizes}")

    def _count(self, members: int) -> None:
        self._members += members
        if self._members > MOST_MEMBERS:
            raise _past_limit(self._path, f"holds over {MOST_MEMBERS:,} files")


def _past_limit(path: str, excess: str) -> FileError:
    return FileError(path, None, f"it {excess}, which is the limit. Unpack it yourself.")


@contextmanager
def _damage_named(path: str, packing: str = "archive") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        state = "cannot be read" if packing in ("archive", "file") else "data are damaged"
        raise FileError(path, None, f"the {packing} {state} ({error}).") from None


def _is_tar(start: bytes) -> bool:
    try:
        return bool(tarfile.TarInfo.frombuf(start[: tarfile.BLOCKSIZE], "utf-8", "replace"))
    except tarfile.HeaderError:
        return False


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
