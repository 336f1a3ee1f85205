"""One line of a text file, and the ways in which programs write numbers and times on it."""

import math
from datetime import date
from typing import NamedTuple

from seisdb.errors import FileError
from seisdb.options.reading import DEFAULTS, Reading

MINUTE_US = 60_000_000
DAY_US = 1440 * MINUTE_US
_LONGEST_TRAVEL_S = 1e6
_EPOCH = date(1970, 1, 1).toordinal()
# Values outside these limits are mistakes, whatever the format.
LIMITS = {
    "latitude": (-90.0, 90.0),
    "longitude": (-360.0, 360.0),
    "depth": (-15.0, 6371.0),
    "elevation": (-15_000.0, 15_000.0),
    "velocity": (0.001, 20.0),
    "minutes of arc": (0.0, 60.0),
    "seconds of arc": (0.0, 60.0),
    "count": (0.0, 1e9),
}
SWAPPED = {"latitude": "longitude", "longitude": "latitude"}


class Line(NamedTuple):
    """A line of a file. Its methods read fields, and name the line when one is wrong."""

    path: str
    position: int
    text: str
    reading: Reading = DEFAULTS

    def error(self, cause: str) -> FileError:
        return FileError(self.path, self.position, cause)

    def unexpected(self, expected: str) -> FileError:
        return self.error(f'expected {expected}, but found "{self.text.strip()[:84]}".')

    def fields(self, layout: str, least: int, most: int | None = None) -> list[str]:
        """Split at blanks into between `least` and `most` fields, which `layout` names."""
        fields = self.text.split()
        if not least <= len(fields) <= (most or len(fields)):
            raise self.unexpected(layout)
        return fields

    def card(self, width: int) -> str:
        """The text with every column in its place, though an editor trimmed it or put in tabs."""
        return self.text.expandtabs().ljust(width)

    def number(self, text: str, what: str) -> float:
        if not is_number(text):
            raise self.error(f'{what} "{text.strip()[:60]}" is not a number.')
        return self._within_limits(float(text), what)

    def optional(self, text: str, what: str, decimals: int = 0) -> float | None:
        """Read a Fortran field: None if it is blank, NaN or overflowed, as in ****."""
        if text.strip(" *").lower() in ("", "nan"):
            return None
        return self.number(with_point(text, decimals), what)

    def integer(self, text: str, what: str) -> int:
        try:
            return int(text)
        except ValueError:
            raise self.error(f'{what} "{text.strip()[:60]}" is not a whole number.') from None

    def degrees(self, what: str, whole: str, minutes: str, side: str, decimals: int = 2) -> float:
        """Read a latitude or longitude from degrees, minutes and the hemisphere's letter."""
        sides = "NS" if what == "latitude" else "EW"
        if len(side) != 1 or side.upper() not in sides:
            raise self.error(f'expected {" or ".join(sides)} for the {what}, but found "{side}".')
        size = abs(self.optional(whole, what) or 0)
        size += (self.optional(minutes, "minutes of arc", decimals) or 0) / 60
        negative = side.upper() == sides[1] or "-" in whole
        return self._within_limits(round(-size if negative else size, 8), what)

    def west_unless_told(self, side: str) -> str:
        return side.strip() or (self.reading.blank_longitude or "west")[0].upper()

    def elevation_m(self, text: str, unit: str = "m") -> float:
        """Read a height, which is in the format's `unit` unless the user names another."""
        value = self.number(text, "height")
        in_km = (self.reading.elevation_unit or unit) == "km"
        if in_km and 1000 * abs(value) > LIMITS["elevation"][1]:
            raise self.error(f"{value:g} km is too far from sea level. Add --elevation-unit m.")
        return self._within_limits(round(1000 * value, 3) if in_km else value, "elevation")

    def microseconds(self, text: str, what: str) -> int:
        """Read seconds as whole microseconds."""
        seconds = self.number(text, what)
        if abs(seconds) > _LONGEST_TRAVEL_S:
            raise self.error(f"{what} {text.strip()} s is impossibly large.")
        return round(seconds * 1e6)

    def time(self, date_to_minute: list[str], seconds: str) -> int:
        """Read a time as microseconds since 1970. Hour 24, minute 60 and second 60 carry over."""
        year, month, day = (
            self.integer(text.strip() or "0", "date field") for text in date_to_minute[:3]
        )
        year = full_year(year)
        try:
            days = date(year, month, day).toordinal() - _EPOCH
        except (ValueError, OverflowError):
            raise self.error(f"{year}-{month:02}-{day:02} is not a date.") from None
        return days * DAY_US + self._clock(date_to_minute[3], date_to_minute[4], seconds, 24)

    def time_near(self, origin: int, hour: str, minute: str, seconds: str) -> int:
        """Read a time of day, on whichever day brings it nearest to its event's origin."""
        after = self._clock(hour, minute, seconds, 48) - origin
        return origin + (after + DAY_US // 2) % DAY_US - DAY_US // 2

    def _clock(self, hours: str, minutes: str, seconds: str, last_hour: int) -> int:
        hour = self.integer(hours.strip() or "0", "hour")
        minute = self.integer(minutes.strip() or "0", "minute")
        if not (0 <= hour <= last_hour and 0 <= minute <= 60):
            raise self.error(f"{hour}:{minute:02} is not a time of day.")
        return (hour * 60 + minute) * MINUTE_US + self.microseconds(
            seconds.strip() or "0", "second"
        )

    def _within_limits(self, value: float, what: str) -> float:
        if what in LIMITS:
            low, high = limits(what, self.reading)
            if not low <= value <= high:
                raise self.error(f"{what} {value:.10g} {outside(what, self.reading)}.")
        return value


def limits(what: str, reading: Reading) -> tuple[float, float]:
    """The limits of a value as its file gives it: coordinates are swapped once it is read."""
    return LIMITS[SWAPPED.get(what, what) if reading.swap_lat_lon else what]


def outside(what: str, reading: Reading) -> str:
    """Say that a value is outside its limits, and what may have caused it."""
    cause = "is not between {:g} and {:g}".format(*limits(what, reading))
    if what == "latitude" and not reading.swap_lat_lon:
        return f"{cause}. If latitude and longitude are swapped, add --swap-lat-lon"
    return cause


def full_year(year: int) -> int:
    """Years 50 to 99 are 1950 to 1999, and 0 to 49 are 2000 to 2049."""
    return year + (2000 if year < 50 else 1900) if 0 <= year < 100 else year


def with_point(text: str, decimals: int) -> str:
    """Supply the decimal point that Fortran implies in a field with none."""
    text = text.strip()
    return f"{text}e-{decimals}" if decimals and text.lstrip("+-").isdecimal() else text


def is_number(text: str) -> bool:
    """Tell whether text is a finite number."""
    try:
        return math.isfinite(float(text)) and "_" not in text
    except ValueError:
        return False
