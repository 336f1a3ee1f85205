"""A user's text file: the one place that decodes and numbers its lines."""

import codecs
import io
import math
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from seisdb.errors import FileError, NotDataError
from seisdb.formats.members import read_bytes

_HEAD_LINES = 30
_LONGEST_TRAVEL_S = 1e6
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Values outside these limits are mistakes, whatever the format.
LIMITS = {
    "latitude": (-90.0, 90.0),
    "longitude": (-360.0, 360.0),
    "depth": (-15.0, 6371.0),
    "elevation": (-15_000.0, 15_000.0),
    "velocity": (0.001, 20.0),
}


class Line(NamedTuple):
    """A line of a file. Its methods read fields, and name the line when one is wrong."""

    path: str
    position: int
    text: str

    def error(self, cause: str) -> FileError:
        return FileError(self.path, self.position, cause)

    def fields(self, layout: str, least: int, most: int | None = None) -> list[str]:
        """Split at blanks into between `least` and `most` fields, which `layout` names."""
        fields = self.text.split()
        if not least <= len(fields) <= (most or len(fields)):
            raise self.error(f'expected {layout}, but found "{self.text.strip()[:80]}".')
        return fields

    def number(self, text: str, what: str) -> float:
        if not is_number(text):
            raise self.error(f'{what} "{text.strip()}" is not a number.')
        value = float(text)
        low, high = LIMITS.get(what, (-math.inf, math.inf))
        if not low <= value <= high:
            raise self.error(f"{what} {text.strip()} is not between {low:g} and {high:g}.")
        return value

    def integer(self, text: str, what: str) -> int:
        try:
            return int(text)
        except ValueError:
            raise self.error(f'{what} "{text.strip()}" is not a whole number.') from None

    def microseconds(self, text: str, what: str) -> int:
        """Read seconds as whole microseconds."""
        seconds = self.number(text, what)
        if abs(seconds) > _LONGEST_TRAVEL_S:
            raise self.error(f"{what} {text.strip()} s is impossibly large.")
        return round(seconds * 1e6)

    def time(self, date_to_minute: list[str], seconds: str) -> int:
        """Read a time as microseconds since 1970. Hour 24, minute 60 and second 60 carry over."""
        year, month, day, hour, minute = (
            self.integer(text.strip() or "0", "date field") for text in date_to_minute
        )
        if 0 <= year < 100:
            year += 2000 if year < 50 else 1900
        try:
            days = (datetime(year, month, day) - datetime(1970, 1, 1)).days
        except (ValueError, OverflowError):
            raise self.error(f"{year}-{month:02}-{day:02} is not a date.") from None
        if not (0 <= hour <= 24 and 0 <= minute <= 60):
            raise self.error(f"{hour}:{minute:02} is not a time of day.")
        minutes = (days * 24 + hour) * 60 + minute
        return minutes * 60_000_000 + self.microseconds(seconds, "second")


class Source:
    """A text file, whose `data` is UTF-8 with Unix line ends however it was stored."""

    def __init__(self, path: str | Path, data: bytes | None = None) -> None:
        """Read the file, unless its decompressed `data` are given."""
        self.path = str(path)
        self.notes: list[str] = []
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
                yield Line(self.path, position, text)

    @cached_property
    def head(self) -> list[Line]:
        """The first lines, by which a format is recognised."""
        return list(islice(self.lines(), _HEAD_LINES))

    @cached_property
    def head_fields(self) -> list[list[str]]:
        return [line.text.split() for line in self.head]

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
            self.notes.append("the text is not UTF-8, so it was read as Windows-1252")
            text = data.decode("cp1252", errors="replace")
        return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-").encode()


def is_number(text: str) -> bool:
    """Tell whether text is a finite number."""
    try:
        return math.isfinite(float(text)) and "_" not in text
    except ValueError:
        return False


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every second byte.
    even, odd = data[0:64:2], data[1:64:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None
