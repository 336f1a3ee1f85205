"""TomoATT's src_rec file: each source, followed by its receivers (Chen and others 2025)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seisdb.formats.contents import Bulletin, Contents, Format, as_columns, station_list
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.progress import counted

_SOURCE = "number, six fields of time, hypocentre, magnitude, count of receivers and name"
_RECEIVER = "two numbers, station, latitude, longitude, elevation, phase and time"
_KM_PER_DEGREE = 111.195


def _is_source(fields: list[str]) -> bool:
    return (
        len(fields) in (13, 14)
        and "".join(fields[:6] + fields[11:12]).isdecimal()
        and all(map(is_number, fields[6:11]))
    )


def _is_receiver(fields: list[str]) -> bool:
    return (
        len(fields) in (8, 9, 10) and "".join(fields[:2]).isdecimal() and not is_number(fields[6])
    )


def _pair_kind(fields: list[str]) -> str:
    """The "cs" of a common source or "cr" of a common receiver; "" for any other line."""
    return fields[11].partition(",")[2] if len(fields) in (13, 14) else ""


def _sniff(source: Source) -> bool:
    rows = [fields for fields in source.head_fields if not fields[0].startswith("#")]
    return any(_is_receiver(one) or _pair_kind(one) for one in rows[1:]) and _is_source(rows[0])


def _read(source: Source) -> Contents:
    reader = _Reader(_has_distances(source))
    for header, lines in _sources(source):
        reader.bulletin.close()
        with source.attempt(header):
            reader.read_source(header, len(lines), source.reading.skip_bad)
        for line in lines:
            with source.attempt(line):
                reader.read_receiver(line)
    return reader.contents()


def _sources(source: Source) -> Iterator[tuple[Line, list[Line]]]:
    group: list[Line] = []
    for line in source.lines():
        fields = line.text.split()
        if not fields[0].startswith("#"):
            if group and len(fields) > 10 and "," not in "".join(fields[11:12]):
                yield group[0], group[1:]
                group = []
            group.append(line)
    if group:
        yield group[0], group[1:]


def _has_distances(source: Source) -> bool:
    """Nine fields end in a distance and a time, or in a time and a weight. Tell which."""
    rows = [
        [*origin[7:9], *fields[3:5], fields[7]]
        for header, lines in _sources(source)
        if _is_source(origin := header.text.split())
        for fields in (line.text.split() for line in lines[:5])
        if len(fields) == 9 and all(map(is_number, [*fields[3:5], fields[7]]))
    ]
    if not rows:
        return False
    *place, value = np.array(rows, float).clip(-1e6, 1e6).T
    north, east, north_2, east_2 = np.radians(place)
    cosine = np.sin(north) * np.sin(north_2) + np.cos(north) * np.cos(north_2) * np.cos(
        east - east_2
    )
    degrees = np.degrees(np.arccos(cosine.clip(-1, 1)))
    return any(
        np.mean(np.abs(value - distance) <= 0.1 * distance) > 0.5
        for distance in (degrees, degrees * _KM_PER_DEGREE)
    )


class _Reader:
    def __init__(self, has_distances: bool) -> None:
        self.bulletin = Bulletin()
        self._has_distances = has_distances
        self._stations: dict[tuple[Any, ...], None] = {}
        self._pairs: list[tuple[Any, ...]] = []
        self._station_pairs = self._short = 0
        self._number, self._weight = "", 1.0

    def read_source(self, line: Line, n_receivers: int, may_be_short: bool) -> None:
        fields = line.fields(_SOURCE, 13, 14)
        if (count := line.integer(fields[11], "count of receivers")) > n_receivers:
            if not may_be_short:
                raise line.error(f"this source counts {count} receivers, but {n_receivers} follow.")
            self._short += 1
        self._number = fields[0]
        self._weight = line.number(fields[13], "weight") if len(fields) > 13 else 1.0
        self.bulletin.add_event(
            source_id=fields[12],
            time=line.time(fields[1:6], fields[6]),
            latitude=line.number(fields[7], "latitude"),
            longitude=line.number(fields[8], "longitude"),
            depth_km=line.number(fields[9], "depth"),
            magnitude=line.optional(fields[10], "magnitude"),
        )

    def read_receiver(self, line: Line) -> None:
        fields = line.text.split()
        event, kind = self.bulletin.event(line), _pair_kind(fields)
        if not kind:
            line.fields(_RECEIVER, 8, 10)
        if fields[0].lstrip("0") != self._number.lstrip("0"):
            raise line.error(
                f"this line is of source {fields[0][:20]}, under source {self._number}."
            )
        station = _station(line, fields[2:6])
        if kind:
            phase, values = fields[11].partition(",")[0], fields[12:]
        else:
            skipped = len(fields) == 10 or (len(fields) == 9 and self._has_distances)
            phase, values = fields[6], fields[7 + skipped :]
        weight = self._weight * (line.number(values[1], "weight") if values[1:] else 1.0)
        if kind == "cr":
            pair = event["source_id"], fields[7], station[0], phase
            self._pairs.append((*pair, line.number(values[0], "time"), weight, "catalog"))
        elif kind:
            self._station_pairs += 1
        else:
            self.bulletin.add_pick(line, station[0], phase, values[0], weight)
        self._stations[station] = None

    def contents(self) -> Contents:
        n_pairs = self._station_pairs
        notes = {
            f"left out {counted(n_pairs, 'differential time')} between two stations": n_pairs,
            f"{counted(self._short, 'source')} with fewer receivers than counted": self._short,
        }
        contents = self.bulletin.contents(*filter(notes.get, notes))
        names = "source_a source_b station phase dt_s weight kind"
        contents.tables |= station_list(list(self._stations))
        contents.tables["differential_times"] = as_columns(names, self._pairs)
        return contents


def _station(line: Line, fields: list[str]) -> tuple[str, float, float, float]:
    name, latitude, longitude, height = fields
    place = line.number(latitude, "latitude"), line.number(longitude, "longitude")
    return name, *place, line.elevation_m(height)


FORMATS = (Format("tomoatt", _sniff, _read, doubt=0),)
