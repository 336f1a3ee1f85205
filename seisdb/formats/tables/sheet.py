"""A table's columns as text, numbers or times.

Arrow converts whole columns. Where it refuses one, each distinct value is read in Python, which
takes more spellings and can name the line at fault.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.arrays import Flags, Floats
from seisdb.columns import TIME, Coded, encode, to_arrow, to_numpy
from seisdb.errors import FileError
from seisdb.formats.tables.headers import Header
from seisdb.formats.text.line import SWAPPED
from seisdb.formats.text.source import Rejected, is_number
from seisdb.formats.text.spellings import ORDERS, read_angle, read_time

_MISSING = {"", "nan", "na", "n/a", "null", "none", "nat", "#n/a", "-", "--", "<na>"}
_NO_TIME = np.iinfo(np.int64).min
_TIME_TYPES = [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")]
_SHORT_DATE = re.compile(r"\d\d?[-/. ]{1,2}\d\d?[-/. ]{1,2}(\d{4}|\d\d?)", re.ASCII)
_THOUSANDS = r"(?<=\d),(?=\d{3}$)"
_UNIT = re.compile(
    r"[(\[]?(k?m|k?m/s(ec)?|s(ec)?|hz|deg(rees)?(_\w+)?|°[NE]?|utc|g/cm.*|kg/m.*|-|)[)\]]?",
    re.IGNORECASE,
)
_SIDES = {"latitude": "NS", "longitude": "EW"}
Places = Callable[[Sequence[int]], Iterator[tuple[int, str]]]


class Sheet:
    """The rows under a header. `places` gives the line and text of some of them."""

    def __init__(
        self, header: Header, table: pa.Table, places: Places, commas_divide: bool = False
    ) -> None:
        self.header, self.reading = header, header.reading
        self.layout, self._positions = header.match()
        self.rejected: list[Rejected] = []
        self._table, self._places, self._commas_divide = table, places, commas_divide
        self._has_decimal_commas = False
        self._used: set[int] = set()
        self._faults: dict[int, str] = {}
        self._rows: Any = range(table.num_rows)
        if table.num_rows > 1:
            self._drop_units()

    def __len__(self) -> int:
        return self._table.num_rows

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def heading(self, name: str) -> str:
        return self.header.headings[self._positions[name]]

    def is_aliased(self, name: str) -> bool:
        return name not in self or self.header.names[self._positions[name]] != name

    def unused(self) -> list[str]:
        names = enumerate(self.header.names)
        return [name for position, name in names if name and position not in self._used]

    def leave_out(self, *names: str) -> None:
        self._used -= {self._positions[name] for name in names}

    def sample(self, name: str, is_used: bool = True) -> str:
        """A column's first value, as text."""
        column = self._column(name) if is_used else self._table.column(self._positions[name])
        values = self._as_text(column.drop_null().slice(0, 1000), name).to_pylist()
        return next((text.strip() for text in values if text.strip().lower() not in _MISSING), "")

    def text(self, name: str) -> Coded:
        """Return a column without the blanks around its values; an empty value is null."""
        return relabelled(encode(self._as_text(self._column(name), name)), str.strip)

    def numbers(self, name: str) -> Floats:
        column = self._column(name)
        try:
            # Through text, a float32 becomes the decimal that its author wrote.
            exact = column.cast(pa.string()) if column.type == pa.float32() else column
            values = to_numpy(exact.cast(pa.float64()))
        except pa.ArrowException:
            text = self.text(name)
            # Between commas, "1,234" might be a thousand, unless other values show that it is not.
            thousands = (re.fullmatch(r"[^,]*|.*,\d{3}", label) for label in text.labels)
            takes_commas = not (self._commas_divide and all(thousands))
            if not takes_commas and self._has_points(name):
                text = relabelled(text, lambda label: re.sub(_THOUSANDS, "", label))
            read = partial(self._number, name, takes_commas)
            values = self._convert(name, text, read, "a number", np.float64(np.nan))
        self.refuse(np.isinf(values), name, "is not a finite number")
        if self._has_decimal_commas:
            text = self.text(name)
            points = np.array(
                [*("." in one and "e" not in one.lower() for one in text.labels), False]
            )[text.codes]
            self.refuse(points, name, "has a point, but other numbers have decimal commas")
        return values

    def times(self, name: str, text: Coded | None = None) -> Any:
        """Return UTC times as datetime64: a column's own, or those of `text` made from it."""
        if text is None and (times := self._times_by_arrow(name)) is not None:
            return times
        text = self.text(name) if text is None else text
        order = self.reading.date_order or self._date_order(name, text)
        read = partial(read_time, order=order, utc_offset_h=self.reading.utc_offset)
        expected = "a time, such as 2008-01-31T16:51:49.37"
        return self._convert(name, text, read, expected, _NO_TIME).view("datetime64[us]")

    def refuse(self, faulty: Flags, name: str, cause: str) -> None:
        """Stop at the first faulty row, if there is one; with --skip-bad, mark them all."""
        for row in np.flatnonzero(faulty).tolist():
            value = str(self._column(name)[row].as_py() or "").strip()[:60]
            subject = f'{name} "{value}"' if value else name
            self._faults.setdefault(row, f"{subject} {cause}.")
            if not self.reading.skip_bad:
                raise self.error(row, self._faults[row])

    def error(self, row: int, cause: str) -> FileError:
        ((line, _),) = self._places([self._rows[row]])
        if self.header.line is None:
            return self.header.error(f"row {line}: {cause}")
        return FileError(self.header.path, line, cause)

    def drop_marked(self) -> bool:
        """Move the marked rows to `rejected`. Tell whether there were any."""
        rows = sorted(self._faults)
        if not rows:
            return False
        places = self._places([self._rows[row] for row in rows])
        for row, place in zip(rows, places, strict=True):
            self.rejected.append(Rejected(self.header.path, *place, self._faults.pop(row)))
        self.drop(np.isin(np.arange(len(self)), rows))
        self._has_decimal_commas = False
        return True

    def drop(self, rows: Flags) -> None:
        """Leave out rows that hold no datum."""
        self._table, self._rows = self._table.filter(to_arrow(~rows)), np.asarray(self._rows)[~rows]

    def _has_points(self, name: str) -> bool:
        """Whether other columns have decimal points, so that this one's commas mark thousands."""
        others = (self.sample(one, False) for one in self._positions if one != name)
        return any(re.fullmatch(r"-?\d+\.\d+", text) for text in others)

    def _drop_units(self) -> None:
        """A row of units may stand under the header."""
        cells = [str(column[0].as_py() or "").strip() for column in self._table.columns]
        if not (any(cells) and all(_UNIT.fullmatch(text) for text in cells)):
            return
        for name, position in self._positions.items():
            unit = cells[position].strip("([])").lower().replace("/", "_")
            if name == "elevation" and unit in ("m", "km"):
                self.reading = replace(self.reading, elevation_unit=unit)  # type: ignore[arg-type]
            elif unit in ("m", "km", "m_s") and not name.endswith(f"_{unit}"):
                raise self.error(0, f"{name} cannot be given in {cells[position]}.")
        self.drop(np.arange(len(self)) == 0)

    def _column(self, name: str) -> Any:
        self._used.add(self._positions[name])
        return self._table.column(self._positions[name])

    def _as_text(self, column: Any, name: str) -> Any:
        try:
            if pa.types.is_floating(column.type):  # whose NaN is a missing value
                column = to_arrow(to_numpy(column))
            return column.cast(pa.string())
        except pa.ArrowException:
            raise self.header.error(f"{name} cannot be of type {column.type}.") from None

    def _convert(
        self, name: str, column: Coded, read: Callable[[str], Any], expected: str, null: Any
    ) -> Any:
        values = np.full(len(column.labels) + 1, null)
        faulty = np.zeros(len(values), bool)
        for code, label in enumerate(column.labels):
            try:
                if label.lower() not in _MISSING:
                    values[code] = read(label)
            except (ValueError, OverflowError):
                faulty[code] = True
                if not self.reading.skip_bad:
                    self.refuse(column.codes == code, name, f"is not {expected}")
        self.refuse(faulty[column.codes], name, f"is not {expected}")
        return values[column.codes]

    def _number(self, name: str, takes_commas: bool, text: str) -> float:
        if takes_commas and "," in text:
            self._has_decimal_commas = True
            text = text.replace(",", ".")
        if is_number(text := re.sub(r"(?<=\d) (?=\d{3}\b)", "", text)):
            return float(text)
        number = re.sub(r"\s*(k?m|km/s|s)$", "", text)
        unit = text[len(number) :].strip().replace("/", "_")
        if is_number(number) and name.endswith(f"_{unit}"):
            return float(number)
        if (what := name.rpartition("_")[2]) in _SIDES:
            return read_angle(text, _SIDES[SWAPPED[what] if self.reading.swap_lat_lon else what])
        raise ValueError(text)

    def _times_by_arrow(self, name: str) -> Any:
        column = self._column(name)
        if pa.types.is_timestamp(column.type):
            kinds = [column.type]
        else:
            kinds = _TIME_TYPES if column.type in (pa.string(), pa.large_string()) else []
        for kind in kinds:
            with suppress(pa.ArrowInvalid):
                column.slice(0, 100).cast(kind)  # Arrow is slow to refuse a long column.
                times = to_numpy(column.cast(kind).cast(TIME, safe=False))
                minutes = 0 if kind.tz else round(60 * self.reading.utc_offset)
                return times - np.timedelta64(minutes, "m") if minutes else times
        return None

    def _date_order(self, name: str, text: Coded) -> str | None:
        """Find the one order of day, month and year that makes dates of the most values."""
        dates = {found[0] for label in text.labels if (found := _SHORT_DATE.match(label))}
        readings: dict[str, dict[str, int]] = {order: {} for order in ORDERS}
        for order, date in product(ORDERS, dates):
            with suppress(ValueError):
                readings[order][date] = read_time(date, order)
        most = max(map(len, readings.values()))
        first, *others = (order for order in ORDERS if len(readings[order]) == most)
        if rivals := [order for order in others if readings[order] != readings[first]]:
            date = min(readings[first].items() ^ readings[rivals[0]].items())[0]
            code = next(code for code, label in enumerate(text.labels) if label.startswith(date))
            choices = " or ".join(f"--date-order {order}" for order in (first, *rivals))
            cause = f'the order of day and month in "{date}" is ambiguous. Add {choices}.'
            raise self.error(int(np.argmax(text.codes == code)), cause)
        return first if most else None


def relabelled(column: Coded, change: Callable[[str], str]) -> Coded:
    """Change each distinct text of a column. An empty result is null."""
    changed = encode([change(label) or None for label in column.labels])
    return Coded(np.append(changed.codes, -1)[column.codes], changed.labels)
