"""Times and coordinates as people and spreadsheets spell them. A bad one raises ValueError."""

import re
from datetime import UTC, date, datetime, timedelta

from seisdb.formats.text.line import DAY_US, MINUTE_US, full_year

# A spreadsheet runs a cell that starts so, unless an apostrophe stands before it. Apostrophes count
# too, so that exactly one can be put on and taken off.
FORMULA = r"'*(\s*[-=+@]|[\t\r])"
ORDERS = ("ymd", "dmy", "mdy")
_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")
_TIME = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?: (?P<packed>\d{8})
      | (?P<year>\d{4})[-.,/](?P<day_of_year>\d{3})(?!\d)
      | (?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\ 年]{1,2}
        (?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\ 月]{1,2}
        (?P<c>\d{4}|\d\d?(?!\d))[.日]? )
    (?:[T\ ,_:-]{0,3}
      (?: (?P<hour>\d\d?)[:.\ h-](?P<minute>\d\d?)
          (?:[:.\ m-](?P<second>\d{1,3}(?:[.,]\d*)?)?s?)?
        | (?P<hhmm>\d{4})\ ?(?P<ss>\d\d?(?:[.,]\d*)?)? )
      \ ?(?P<half>[ap]\.?m\.?)? )?
    \ ?(?P<utc>Z|UTC?|GMT)?\ ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_UNIX_TIME = re.compile(r"(\d{9,10})(?:[.,](\d*))?|(\d{10}|[3-9]\d{8})(\d{3})", re.ASCII)
_NUMBER = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_NUMBER} ?[°ºd:]? ?([NSEW]?) ?(?:{_NUMBER} ?['′’m:]? ?"
    rf"""(?:{_NUMBER} ?(?:["″”]|'')?)?)? ?([NSEW]?)""",
    re.IGNORECASE,
)
_LONGEST = 60


def read_time(text: str, order: str | None = None, utc_offset_h: float = 0.0) -> int:
    """Read a time as microseconds since 1970, UTC.

    `order` settles a date that starts with neither a full year nor a month's name, and
    `utc_offset_h` a time that states no zone. Hour 24 and seconds of 60 or more carry over.
    """
    offset = round(utc_offset_h * 60) * MINUTE_US
    if _ISO.fullmatch(text):
        try:
            time = datetime.fromisoformat(text)
            if time.tzinfo:
                return (time - _EPOCH_UTC) // _MICROSECOND
            return (time - _EPOCH) // _MICROSECOND - offset
        except ValueError:
            pass  # such as second 60
    if counted := _UNIX_TIME.fullmatch(text):
        seconds, fraction = counted[1] or counted[3], counted[2] or counted[4] or ""
        return int(seconds) * 1_000_000 + round(float(f"0.{fraction}") * 1e6)
    found = _TIME.fullmatch(" ".join(text.split())) if len(text) <= _LONGEST else None
    if found is None:
        raise ValueError(text)
    if found["sign"]:
        minutes = int(found["hours"]) * 60 + int(found["minutes"] or 0)
        if minutes > 14 * 60 or not (found["hour"] or found["hhmm"]):
            raise ValueError(text)
        offset = minutes * MINUTE_US * (1 if found["sign"] == "+" else -1)
    elif found["utc"]:
        offset = 0
    return (_date(found, order) - _EPOCH.date()).days * DAY_US + _clock(found) - offset


def _date(found: re.Match[str], order: str | None) -> date:
    if packed := found["packed"]:
        return date(int(packed[:4]), int(packed[4:6]), int(packed[6:]))
    if found["year"]:
        year, day = int(found["year"]), int(found["day_of_year"])
        if not 1 <= day <= date(year, 12, 31).timetuple().tm_yday:
            raise ValueError(found[0])
        return date(year, 1, 1) + timedelta(day - 1)
    first, second, third = found["a"], found["b"], found["c"]
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and (order != "ymd" or len(third) == 4):
        order = "dmy"
    if order is None:
        raise ValueError(found[0])
    parts = dict(zip(order, (first, second, third), strict=True))
    month = _MONTHS.index(parts["m"][:3].lower()) + 1 if parts["m"].isalpha() else int(parts["m"])
    if len(parts["y"]) == 3:
        raise ValueError(found[0])
    return date(full_year(int(parts["y"])), month, int(parts["d"]))


def _clock(found: re.Match[str]) -> int:
    packed = found["hhmm"] or "0000"
    hour, minute = int(found["hour"] or packed[:2]), int(found["minute"] or packed[2:])
    if hour > (12 if found["half"] else 24) or minute > 60:
        raise ValueError(found[0])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    seconds = float((found["second"] or found["ss"] or "0").replace(",", "."))
    return (hour * 60 + minute) * MINUTE_US + round(seconds * 1e6)


def read_angle(text: str, sides: str) -> float:
    """Read degrees such as 30.5S, 30°18.2'N or W 121 39 46. `sides` is "NS" or "EW"."""
    found = _ANGLE.fullmatch(" ".join(text.split())) if len(text) <= _LONGEST else None
    if found is None:
        raise ValueError(text)
    before, whole, between, minutes, seconds, after = found.groups("")
    side = (before + between + after).upper()
    parts = [float(part.replace(",", ".")) for part in (whole, minutes, seconds) if part]
    # Only the last part may have a fraction, and the parts must stand apart.
    touching = any(found.end(left) == found.start(right) for left, right in ((2, 4), (4, 5)))
    if (
        side not in ("", "+", "-", *sides)
        or (touching and minutes)
        or any(part % 1 for part in parts[:-1])
        or any(part > 60 for part in parts[1:])
    ):
        raise ValueError(text)
    size = round(sum(part / 60**power for power, part in enumerate(parts)), 8)
    return -size if side in ("-", sides[1]) else size
