"""HYPOINVERSE's archive, summary and station files, before and since 2000 (Klein 2002)."""

import re
from typing import Any, NamedTuple

from seisdb.formats.bulletins.hash import is_polarities
from seisdb.formats.contents import Bulletin, Contents, Details, Format, as_columns, coded_weight
from seisdb.formats.text.line import with_point
from seisdb.formats.text.source import Line, Source

_WIDTH = 150
_SCALES = {"D": "Md", "L": "ML", "W": "Mw"}
_DATE = r"(?:[ 0][1-9]|1[0-2])[ 0-3]\d[ 0-2]\d[ 0-6]\d"
_PLACE = r"[ \d.]{4}[ \d]{2}[NS ][ \d.]{4}[ \d]{3}[EW ][ \d.]{4}[ \d.-]{5}"
_STATION = re.compile(
    r"\S.{4} .. .{4}.{2}[ \d]\d [ \d]\d\.[\d ]{4}[NS ][ \d]{2}\d [ \d]\d\.[\d ]{4}[EW ]"
)
# EQTransformer writes decimal points, and seconds that are 4 or 5 columns wide.
_TRIAL = re.compile(rf"(?:19|20)\d\d{_DATE}\d?\d\.\d\d[ \d]\d[NS ][ \d]?\d\.\d\d.{{,24}}$")
_NO_TIME_S = 99.99


class _Version(NamedTuple):
    """Where the two versions keep their fields."""

    summary: re.Pattern[str]
    phase: re.Pattern[str]
    year_digits: int
    summary_fields: dict[str, slice]
    p_remark: int  # each remark is followed by the first motion and the weight code
    s_remark: int  # which follows five columns of seconds
    date: int


def _columns(**spans: tuple[int, int]) -> dict[str, slice]:
    """Slices of columns that are counted from 1, as in the manual."""
    return {name: slice(first - 1, last) for name, (first, last) in spans.items()}


_Y2000 = _Version(
    re.compile(rf"(?:19|20)\d\d{_DATE}{_PLACE}"),
    re.compile(rf"\S.{{6}} .{{8}}[ \d](?:19|20)\d\d{_DATE}[ \d.-]{{5}}"),
    4,
    _columns(
        n_picks=(40, 42), gap=(43, 45), rms=(49, 52), error_h=(86, 89), error_z=(90, 93),
        id=(137, 146), preferred=(148, 150), coda=(71, 73), amplitude=(37, 39),
    ),
    p_remark=13,
    s_remark=46,
    date=17,
)  # fmt: skip
_OLD = _Version(
    re.compile(rf"[ \d]\d{_DATE}{_PLACE}"),
    re.compile(rf".{{7}}[ \d].[ \d]\d{_DATE}[ \d.-]{{5}}"),
    2,
    _columns(
        n_picks=(37, 39), gap=(40, 42), rms=(46, 49), error_h=(81, 84), error_z=(85, 88),
        id=(129, 138), preferred=(140, 142), coda=(68, 69), amplitude=(35, 36),
    ),
    p_remark=4,
    s_remark=36,
    date=9,
)  # fmt: skip


def _version(source: Source) -> _Version | None:
    """The version that most of the first lines fit, if the very first one does."""
    cards = [line.card(_WIDTH) for line in source.head if not line.text.startswith("$")]
    fits = [
        [bool(one.summary.match(card) or one.phase.match(card)) for card in cards]
        for one in (_Y2000, _OLD)
    ]
    if not cards or 2 * max(map(sum, fits)) < sum(not _is_end(card) for card in cards):
        return None
    if sum(fits[0]) >= sum(fits[1]):
        return _Y2000 if any(fits[0]) else None
    # Old phase lines with no summary above them are HYPO71's.
    return _OLD if any(_OLD.summary.match(card) and card[10:34].strip() for card in cards) else None


def is_archive(source: Source) -> bool:
    """Whether it has phase lines with four digits of the year, as no other program's file has."""
    return any(_Y2000.phase.match(line.card(_WIDTH)) for line in source.head)


def _is_end(card: str) -> bool:
    return card[:4].isspace()


def _read_archive(source: Source) -> Contents:
    version = _version(source) or _Y2000
    bulletin = Bulletin()
    is_lost, notes = False, set()
    for line in source.lines():
        card = line.card(_WIDTH)
        if card.startswith("$"):  # a shadow line
            continue
        if _is_end(card):
            if bulletin.is_open and card[62:72].strip():
                event = bulletin.event(line)
                event["source_id"] = event.get("source_id") or card[62:72].strip()
            bulletin.close()
            is_lost = False
        elif _TRIAL.match(line.text):
            bulletin.add_event()
            notes.add("EQTransformer's origins are only trials, and are not imported")
        elif card[:8].replace(" ", "").isdecimal() and not version.phase.match(card):
            bulletin.close()
            is_lost = True  # unless it can be read
            with source.attempt(line):
                bulletin.add_event(**_summary(line, card, version))
        else:
            with source.attempt(line):
                picks = _picks(line, card, version)
                if not (bulletin.is_open or is_lost):  # A phase file needs no summaries.
                    bulletin.add_event()
                for pick in picks:
                    bulletin.add_arrival(line, *pick)
    return bulletin.contents(*notes, lasting_ids=True)


def _minute(text: str, version: _Version) -> tuple[list[str], str]:
    """Split off the year, month, day, hour and minute."""
    year, rest = text[: version.year_digits], text[version.year_digits :]
    return [year, rest[:2], rest[2:4], rest[4:6], rest[6:8]], rest[8:]


def _summary(line: Line, card: str, version: _Version) -> dict[str, Any]:
    minute, rest = _minute(card, version)
    fields = {name: card[columns] for name, columns in version.summary_fields.items()}
    origin: dict[str, Any] = {
        "source_id": fields["id"].strip(),
        "time": line.time(minute, with_point(rest[:4], 2)),
    }
    if not rest[4:19].strip(" 0NSEW"):
        return origin
    # These files write 0 for what is unknown. Two columns of magnitude have one decimal.
    magnitudes = [fields[name] for name in ("preferred", "coda", "amplitude")]
    sizes = (line.optional(text, "magnitude", len(text) - 1) for text in magnitudes)
    return origin | {
        "latitude": line.degrees("latitude", rest[4:6], rest[7:11], rest[6].strip() or "N"),
        "longitude": line.degrees(
            "longitude", rest[11:14], rest[15:19], line.west_unless_told(rest[14])
        ),
        "depth_km": line.optional(rest[19:24], "depth", 2),
        "magnitude": next(filter(None, sizes), None),
        "magnitude_type": _SCALES.get(card[version.summary_fields["preferred"].start - 1]),
        "n_picks": int(line.optional(fields["n_picks"], "count") or 0) or None,
        "gap_deg": line.optional(fields["gap"], "gap") or None,
        "rms_s": line.optional(fields["rms"], "RMS", 2) or None,
        "error_h_km": line.optional(fields["error_h"], "horizontal error", 2) or None,
        "error_z_km": line.optional(fields["error_z"], "vertical error", 2) or None,
    }


def _picks(line: Line, card: str, version: _Version) -> list[tuple[Any, ...]]:
    """A line's P and S, where it has them. With neither, it gives an amplitude or a coda."""
    if version is _Y2000:
        station, network = card[:5].strip(), card[5:7].strip()
    else:
        station, network = (card[:4] + card[94]).strip(), card[98:100].strip()
    minute, rest = _minute(card[version.date :], version)
    start = line.time(minute, "")
    picks = []
    for phase, at, text in (
        ("P", version.p_remark, rest[:5]),
        ("S", version.s_remark, card[version.s_remark - 5 : version.s_remark]),
    ):
        if (seconds := line.optional(text, "second", 2)) is None:
            continue
        weight, has_remark = coded_weight(line, card[at + 3]), not card[at : at + 2].isspace()
        if _is_time(seconds, has_remark, weight):
            time = start + line.microseconds(str(seconds), "second")
            codes = (card[111:113], card[9:12]) if version is _Y2000 else ("", card[95:98])
            details = Details.of(*codes, card[at + 2], card[at])
            picks.append((station, phase, time, weight, network, None, details))
    return picks


def _is_time(seconds: float, has_remark: bool, weight: float) -> bool:
    """A missing time is written as 0 or ±99.99, or as ±60 once the line's minute was shifted."""
    if abs(seconds) == _NO_TIME_S:
        return has_remark and weight > 0
    return bool(seconds or weight) if has_remark else seconds % 60 != 0


def _read_stations(source: Source) -> Contents:
    """Each channel has a line, and most repeat their station's place."""
    stations = []
    for line in source.lines():
        card = line.card(42)
        with source.attempt(line):
            if not _STATION.match(card):
                raise line.unexpected("a station, with its latitude from column 16")
            north = line.degrees("latitude", card[15:17], card[18:25], card[25].strip() or "N", 4)
            east = line.degrees(
                "longitude", card[26:29], card[30:37], line.west_unless_told(card[37]), 4
            )
            height = line.elevation_m(card[38:42]) if card[38:42].strip() else None
            stations.append((card[6:8].strip(), card[:5].strip(), north, east, height))
    names = "network station latitude longitude elevation_m"
    return Contents({"stations": as_columns(names, list(dict.fromkeys(stations)))})


FORMATS = (
    Format(
        "hypoinverse",
        lambda source: _version(source) is not None and not is_polarities(source),
        _read_archive,
        doubt=0,
    ),
    Format(
        "hypoinverse-stations",
        lambda source: bool(_STATION.match(source.head[0].card(42))),
        _read_stations,
        doubt=0,
    ),
)
