"""A user's text file: the one place that decodes and numbers its lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from seisdb.errors import FileError, NotDataError
from seisdb.formats.archives import read_bytes
from seisdb.formats.text.line import LIMITS, Line, is_number
from seisdb.options.reading import DEFAULTS, Reading

__all__ = ["LIMITS", "Line", "Rejected", "Source", "is_number"]

LONGEST_LINE_BYTES = 1_000_000
_HEAD_LINES = 30
_SNIFFED_BYTES = 100_000
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{,40}encoding=["'](?!(?i:utf))([\w-]+)""")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Rejected(NamedTuple):
    """A row of the table rejected_lines."""

    path: str
    line: int | None
    text: str | None
    reason: str


class Source:
    """A text file, whose `data` is UTF-8 with Unix line ends however it was stored."""

    def __init__(
        self, path: str | Path, data: bytes | None = None, reading: Reading = DEFAULTS
    ) -> None:
        """Read the file, unless its decompressed `data` are given."""
        self.path, self.reading = str(path), reading
        self.notes: list[str] = []
        self.rejected: list[Rejected] = []
        if data is None and Path(path).is_dir():
            raise FileError(path, None, "this is a folder, not a file.")
        data = self._as_utf8(read_bytes(self.path) if data is None else data)
        if b"\0" in data:
            raise NotDataError(path, None, "this is not a text file.")
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self.data = data.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z.

    def lines(self) -> Iterator[Line]:
        """Yield the lines that are not blank."""
        for position, raw in enumerate(io.BytesIO(self.data), 1):
            if text := raw.decode().rstrip():
                yield Line(self.path, position, text, self.reading)

    def paragraphs(self) -> Iterator[list[Line]]:
        """Yield the groups of lines that blank lines separate."""
        group: list[Line] = []
        for line in self.lines():
            if group and line.position > group[-1].position + 1:
                yield group
                group = []
            group.append(line)
        if group:
            yield group

    def attempt(self, line: Line, on_failure: Callable[[], None] | None = None) -> "_Attempt":
        """A context for reading one line. With --skip-bad, an error in it rejects the line."""
        return _Attempt(self, line, on_failure)

    def reject(self, line: Line, error: FileError) -> None:
        """Raise the error; or, with --skip-bad, set the line aside."""
        if not self.reading.skip_bad:
            raise error
        self.rejected.append(Rejected(self.path, line.position, line.text, error.cause))

    def check_line_lengths(self) -> None:
        start = 0
        while len(self.data) - start > LONGEST_LINE_BYTES:
            end = self.data.rfind(b"\n", start, start + LONGEST_LINE_BYTES + 1)
            if end < 0:
                cause = f"the line is longer than the limit of {LONGEST_LINE_BYTES:,} bytes."
                raise NotDataError(self.path, self.data.count(b"\n", 0, start) + 1, cause)
            start = end + 1

    @cached_property
    def head(self) -> list[Line]:
        """The first lines, by which a format is recognised."""
        return list(islice(self.lines(), _HEAD_LINES))

    @cached_property
    def head_fields(self) -> list[list[str]]:
        return [line.text.split() for line in self.head]

    @cached_property
    def opening(self) -> bytes:
        """More of the start than `head`, for formats that may open with a long preamble."""
        return self.data[:_SNIFFED_BYTES]

    def _as_utf8(self, data: bytes) -> bytes:
        if wide := _wide_encoding(data):
            try:
                data = data.decode(wide).encode()
            except UnicodeError:
                raise NotDataError(self.path, None, f"this is not valid {wide} text.") from None
        if data.isascii():
            return data
        # Files joined with `cat` keep their byte-order marks in the middle.
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(self._code_page(data), errors="replace")
        return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-").encode()

    def _code_page(self, data: bytes) -> str:
        if declared := _XML_ENCODING.match(data):
            with suppress(LookupError, ValueError):
                if b"<a".decode(name := declared[1].decode()) == "<a":
                    return name
        if self.reading.encoding is None:
            self.notes.append(
                "the text is not UTF-8, so it was read as Windows-1252; "
                "--encoding names another code page"
            )
        return self.reading.encoding or "cp1252"


@dataclass(slots=True)
class _Attempt:
    source: Source
    line: Line
    on_failure: Callable[[], None] | None

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> bool:
        if not isinstance(error, FileError):
            return False
        self.source.reject(self.line, error)
        if self.on_failure:
            self.on_failure()
        return True


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every second byte.
    even, odd = data[0:64:2], data[1:64:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None
