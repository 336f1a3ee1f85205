"""Delimited text as typed columns.

Arrow converts whole columns. Where it refuses one, each distinct value is read in Python, which
takes more spellings and can name the line at fault.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from seisdb.arrays import Flags, Floats
from seisdb.columns import TIME, Coded, encode, to_arrow, to_numpy
from seisdb.errors import FileError
from seisdb.formats.source import Line, Source, is_number

_ALIASES = {"top_km": "depth_top_km", "vp": "vp_km_s", "vs": "vs_km_s"}
_DELIMITERS = ",;\t|"
_EMPTY_ROW_OR_COMMENT = re.compile(rb'\n(?:#|[ \t,;|"]+(?:\n|$))')
_MISSING = {"", "nan", "na", "n/a", "null", "none", "nat", "#n/a"}
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d*)?))? ?(Z|UTC|GMT)?",
    re.IGNORECASE,
)


def split_header(line: Line) -> tuple[str, list[str]]:
    """Return a header's delimiter and its column names, in lower case with underscores."""
    text = line.text.lstrip("#")[:10_000]
    delimiter = max(_DELIMITERS, key=text.count)
    names = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    names = [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in names]
    # A short name stands for the full one only where the file lacks that.
    return delimiter, [
        name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names
    ]


class Sheet:
    """The rows under a header line."""

    def __init__(self, source: Source, header: Line) -> None:
        self._source, self.header = source, header
        self._delimiter, self.names = split_header(header)
        for name in self.names:
            if name and self.names.count(name) > 1:
                raise header.error(f'the header has "{name}" twice.')
        self._has_decimal_commas = False
        self._table = self._read_quickly() or self._read_by_row()

    def __len__(self) -> int:
        return self._table.num_rows

    def text(self, name: str) -> Coded:
        """Return a column without the blanks around its values; an empty value is null."""
        raw = encode(self._column(name))
        trimmed = encode([label.strip() or None for label in raw.labels])
        return Coded(np.append(trimmed.codes, -1)[raw.codes], trimmed.labels)

    def numbers(self, name: str) -> Floats:
        try:
            values = to_numpy(self._column(name).cast(pa.float64()))
        except pa.ArrowInvalid:
            values = self._convert(name, self._number, "a number", np.float64(np.nan))
        self.refuse(np.isinf(values), name, "is not a finite number")
        if self._has_decimal_commas:
            text = self.text(name)
            points = np.array([*("." in label for label in text.labels), False])[text.codes]
            self.refuse(points, name, "has a point, but other numbers have decimal commas")
        return values

    def times(self, name: str) -> Any:
        """Return UTC times as datetime64."""
        column = self._column(name)
        for kind in (TIME, pa.timestamp("us", "UTC")):
            try:
                column.slice(0, 100).cast(kind)  # Arrow is slow to refuse a long column.
                return to_numpy(column.cast(kind))
            except pa.ArrowInvalid:
                continue
        expected = "a time with the year first, such as 2008-01-31T16:51:49.37"
        return self._convert(name, _time, expected, np.datetime64("NaT", "us"))

    def refuse(self, faulty: Flags, name: str, cause: str) -> None:
        """Stop at the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            line, fields = next(islice(self._records(), row, None))
            value = fields[self.names.index(name)].strip()[:60]
            subject = f'{name} "{value}"' if value else name
            raise FileError(self._source.path, line, f"{subject} {cause}.")

    def _column(self, name: str) -> Any:
        return self._table.column(self.names.index(name))

    def _convert(self, name: str, read: Callable[[str], Any], expected: str, null: Any) -> Any:
        column = self.text(name)
        values = np.full(len(column.labels) + 1, null)
        for code, label in enumerate(column.labels):
            try:
                if label.lower() not in _MISSING:
                    values[code] = read(label)
            except (ValueError, OverflowError):
                self.refuse(column.codes == code, name, f"is not {expected}")
        return values[column.codes]

    def _number(self, text: str) -> float:
        # Between commas, "1,234" might be a thousand; between semicolons it is a decimal comma.
        if self._delimiter != "," and "," in text:
            self._has_decimal_commas = True
            text = text.replace(",", ".")
        if not is_number(text):
            raise ValueError(text)
        return float(text)

    def _body(self) -> io.BytesIO:
        stream = io.BytesIO(self._source.data)
        for _ in range(self.header.position):
            stream.readline()
        return stream

    def _read_quickly(self) -> pa.Table | None:
        """Read a regular file with Arrow; return None if it needs a closer look."""
        data, start = self._source.data, self._body().tell()
        if _EMPTY_ROW_OR_COMMENT.search(data, start - 1) or (
            b'"' in data and (data.count(b'"', start) % 2 or data.find(b' "', start) >= 0)
        ):
            return None
        names = [str(index) for index in range(len(self.names))]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data).slice(start)),
                pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 23),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter, newlines_in_values=b'"' in data
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _read_by_row(self) -> pa.Table:
        width = len(self.names)
        schema = pa.schema([(str(index), pa.string()) for index in range(width)])
        records, batches = self._records(), []
        while chunk := list(islice(records, 100_000)):
            for line, fields in chunk:
                if len(fields) < width or any(map(str.strip, fields[width:])):
                    cause = f"the header has {width} columns, but this row has {len(fields)}."
                    raise FileError(self._source.path, line, cause)
            columns = [[fields[index] or None for _, fields in chunk] for index in range(width)]
            arrays = [to_arrow(column, pa.string()).cast(pa.string()) for column in columns]
            batches.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
        return pa.Table.from_batches(batches, schema)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with its line, passing over empty rows and comments."""
        text = io.TextIOWrapper(self._body(), encoding="utf-8", newline="")
        reader = csv.reader(text, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        line = self.header.position + 1
        try:
            for fields in reader:
                is_comment = 0 < len(fields) < len(self.names) and fields[0].startswith("#")
                if any(map(str.strip, fields)) and not is_comment:
                    yield line, fields
                line = self.header.position + reader.line_num + 1
        except csv.Error as error:
            raise FileError(self._source.path, line, f"bad quoting ({error}).") from None


def _time(text: str) -> datetime:
    if found := _TIME.fullmatch(text):
        year, month, day, hour, minute = map(int, found.groups()[:5])
        seconds = float((found[6] or "0").replace(",", "."))
        if hour > 24 or minute > 59:
            raise ValueError(text)
        return datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=seconds)
    if is_number(text):  # ISO 8601 would take some counts of seconds for dates.
        raise ValueError(text)
    time = datetime.fromisoformat(text.replace("/", "-"))
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
