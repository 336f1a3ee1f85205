"""Delimited text: find its header, and split the rows under it into columns of text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from seisdb.columns import to_arrow
from seisdb.errors import FileError, NotDataError
from seisdb.formats.contents import FROM_GROUND, Contents, Format, counts_from_ground
from seisdb.formats.tables.headers import Header, ordered_columns
from seisdb.formats.tables.rows import read_sheet
from seisdb.formats.tables.sheet import Sheet
from seisdb.formats.text.source import Line, Source
from seisdb.formats.text.spellings import FORMULA

_DELIMITERS = ",;\t|"
_BLANKS = " "
_EMPTY_ROW_OR_COMMENT = re.compile(rb'\n(?:#|[ \t,;|"]+(?:\n|$))')
_VALUE = re.compile(r"\s*[-+]?\d+[.,:]\d")
_GEOCSV_DEPTH = re.compile(rb"(?im)^#\s*(?:depth|moho)_long_name:(.*)")
_LONGEST_HEADER = 10_000


class _Table:
    """A line taken as the header, and the rows under it."""

    def __init__(self, source: Source, line: Line) -> None:
        self._source, self.line = source, line
        text = line.text.lstrip("#% ")[:_LONGEST_HEADER]
        self.delimiter = max(_DELIMITERS, key=text.count)
        if self.delimiter not in text:
            self.delimiter = _BLANKS
            text = re.sub(r" ([(\[])", r"\1", text)  # a unit belongs to the word before it
        self._headings = self.split(text)
        # Where --columns names them all, the file may have no header.
        names = ordered_columns(source.reading)
        self._has_header = len(names) < 2 or not any(map(_VALUE.match, self._headings))
        self._first_line = line.position + self._has_header
        headings = self._headings if self._has_header else names
        self.header = Header(source.path, line.position, headings, source.reading)

    def is_followed_by(self, lines: list[Line], is_first: bool) -> bool:
        """Prose may name columns too, but no rows of the same shape follow it."""
        width = len(self.header.names)
        if width < 2 or not self._has_header:
            return width == len(self._headings) > 1 and not self.line.text.startswith("#")
        alike = [len(self.split(line.text)) == width for line in lines]
        if self.delimiter == _BLANKS:
            return 2 * sum(alike) > len(alike) and any(
                re.search(r"\d", one.text) for one in lines[:3]
            )
        return any(alike) or (is_first and self.header.known > 1)

    def split(self, text: str) -> list[str]:
        if self.delimiter == _BLANKS:
            return text.split()
        row = csv.reader([text[:_LONGEST_HEADER]], delimiter=self.delimiter, skipinitialspace=True)
        return next(row, [])

    def fits(self) -> bool:
        with suppress(NotDataError):
            return bool(self.header.match())
        return False

    def sheet(self) -> Sheet:
        table = self._read_quickly() or self._read_by_row()
        if b"'" in self._source.data:
            from pyarrow.compute import replace_substring_regex

            cells = [replace_substring_regex(one, f"^'({FORMULA})", r"\1") for one in table.columns]
            table = pa.Table.from_arrays(cells, table.column_names)
        return Sheet(self.header, table, self._places, commas_divide=self.delimiter == ",")

    def _body(self) -> io.BytesIO:
        stream = io.BytesIO(self._source.data)
        for _ in range(self._first_line - 1):
            stream.readline()
        return stream

    def _read_quickly(self) -> pa.Table | None:
        """Read a regular file with Arrow; return None if it needs a closer look."""
        data, start = self._source.data, self._body().tell()
        if (
            self.delimiter == _BLANKS
            or _EMPTY_ROW_OR_COMMENT.search(data, max(start - 1, 0))
            or data.find(f"\n{self.line.text}\n".encode(), max(start - 1, 0)) >= 0
            or (b'"' in data and (data.count(b'"', start) % 2 or data.find(b' "', start) >= 0))
        ):
            return None
        names = [str(index) for index in range(len(self.header.names))]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data).slice(start)),
                pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 23),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=b'"' in data),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _read_by_row(self) -> pa.Table:
        width = len(self.header.names)
        schema = pa.schema([(str(index), pa.string()) for index in range(width)])
        rows, batches = self._whole_rows(), []
        while chunk := list(islice(rows, 100_000)):
            columns = [[fields[index] or None for fields in chunk] for index in range(width)]
            arrays = [to_arrow(column, pa.string()).cast(pa.string()) for column in columns]
            batches.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
        return pa.Table.from_batches(batches, schema)

    def _whole_rows(self) -> Iterator[list[str]]:
        for position, fields in self._records():
            if self._is_whole(fields):
                yield fields
                continue
            line = self.line._replace(position=position, text=self.delimiter.join(fields))
            cause = f"the header has {len(self.header.names)} columns, but this row has"
            self._source.reject(line, line.error(f"{cause} {len(fields)}."))

    def _is_whole(self, fields: list[str]) -> bool:
        width = len(self.header.names)
        return len(fields) >= width and not any(map(str.strip, fields[width:]))

    def _places(self, rows: Sequence[int]) -> Iterator[tuple[int, str]]:
        """The line and text of some rows, which are in order."""
        records = (record for record in self._records() if self._is_whole(record[1]))
        wanted = set(rows)
        for row, (line, fields) in enumerate(islice(records, rows[-1] + 1)):
            if row in wanted:
                yield line, self.delimiter.join(fields)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with its line, passing over empty rows, comments and repeated headers."""
        for line, fields in self._split_lines():
            is_short = self.delimiter == _BLANKS or len(fields) < len(self.header.names)
            is_comment = bool(fields) and is_short and fields[0].startswith("#")
            is_header = self._has_header and fields == self._headings
            if any(map(str.strip, fields)) and not (is_comment or is_header):
                yield line, fields

    def _split_lines(self) -> Iterator[tuple[int, list[str]]]:
        text = io.TextIOWrapper(self._body(), encoding="utf-8", newline="")
        if self.delimiter == _BLANKS:
            yield from enumerate(map(str.split, text), self._first_line)
            return
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self._first_line
        try:
            for fields in reader:
                yield line, fields
                line = self._first_line + reader.line_num
        except csv.Error as error:
            raise FileError(self._source.path, line, f"bad quoting ({error}).") from None


def _head(source: Source) -> list[Line]:
    """GeoCSV's header follows any number of lines of metadata."""
    if b"geocsv" not in source.opening[:200].lower():
        return source.head
    return list(islice((line for line in source.lines() if not line.text.startswith("#")), 20))


def _find_table(source: Source) -> _Table | None:
    """Find the header, which may lie under a title: the first that fits, or else the nearest."""
    candidates = []
    head = _head(source)
    for row, line in enumerate(head):
        table = _Table(source, line)
        if table.header.known and table.is_followed_by(head[row + 1 :], is_first=row == 0):
            if table.fits():
                return table
            if table.delimiter != _BLANKS or 2 * table.header.known > len(table.header.names):
                candidates.append(table)
    return max(candidates, key=lambda table: table.header.known, default=None)


def _read(source: Source) -> Contents:
    table = _find_table(source) or _Table(source, source.head[0])
    table.header.match()  # A file that is no table of ours must not be faulted for its rows.
    contents = read_sheet(table.sheet())
    if (depth := _GEOCSV_DEPTH.search(source.opening)) and counts_from_ground(str(depth[1])):
        contents.parts[FROM_GROUND] = True
    if table.line != source.head[0]:
        contents.notes.append(f"skipped the text above the header on line {table.line.position}")
    return contents


FORMATS = (Format("csv", lambda source: _find_table(source) is not None, _read, doubt=2),)
