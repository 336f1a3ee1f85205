"""QuakeML, read as a stream: each element is dropped once its values are taken."""

import math
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple

from seisdb.errors import FileError, NotDataError
from seisdb.formats import markup
from seisdb.formats.archives import CHUNK_BYTES
from seisdb.formats.contents import (
    AMPLITUDE,
    NO_ARRIVAL,
    Amplitude,
    Bulletin,
    Contents,
    Details,
    Format,
)
from seisdb.formats.text.source import Line, Source
from seisdb.formats.text.spellings import read_time
from seisdb.options.reading import Reading

NAME = "quakeml"
NAMESPACE = "urn:seisdb"  # of the attributes in which an export keeps what QuakeML cannot
_SOURCE_ID, _TYPE, _WEIGHT, _PROBABILITY = (
    f"{{{NAMESPACE}}}{key}" for key in ("source_id", "event_type", "weight", "probability")
)
_details = lru_cache(4096)(Details.of)
_CODES = ("network", "station", "location", "channel")
_KEPT_SIZES = 10_000
_PARTS = ("pick", "origin", "magnitude", "amplitude", "event")


# Id, network, station, phase hint, time, uncertainty, whether it was rejected, and details. A file
# has so many picks and arrivals that they are read with plain tuples and few calls.
_Pick = tuple[str, str, str, str, int, float | None, bool, Details]


class _Origin(NamedTuple):
    columns: dict[str, Any]
    arrivals: dict[str, tuple[str, float | None]]  # phase and weight, by the pick's id


class _LocalNames(dict[Any, str]):
    """Tags without their namespace. Those of an agency's own extensions are empty."""

    def __missing__(self, tag: Any) -> str:
        space, _, name = tag.rpartition("}") if isinstance(tag, str) else ("", "", "")
        self[tag] = name if not space or "quakeml" in space.lower() else ""
        return self[tag]


def is_quakeml(start: bytes) -> bool:
    return markup.root_name(start) == b"quakeml"


def read_stream(
    path: str, chunks: Iterable[bytes], reading: Reading, encoding: str | None = None
) -> Contents:
    """Read the events, each with its preferred origin and magnitude, and all its picks."""
    reader = _Reader(Source(path, b"", reading))
    for element in _elements(path, chunks, encoding):
        reader.take(element)
    if not reader.bulletin.events:
        raise NotDataError(path, None, "the QuakeML holds no event.")
    contents = reader.bulletin.contents(lasting_ids=True)
    contents.in_utc, contents.rejected = True, reader.source.rejected
    return contents


def _elements(path: str, chunks: Iterable[bytes], encoding: str | None) -> Iterator[Any]:
    from lxml import etree

    parser = etree.XMLPullParser(
        tag=[f"{{*}}{name}" for name in _PARTS],
        encoding=encoding,
        resolve_entities=False,
        no_network=True,
        remove_blank_text=True,
        remove_comments=True,
        collect_ids=False,
    )
    try:
        for number, chunk in enumerate(chunks):
            parser.feed(chunk if number else chunk.lstrip())
            yield from (element for _, element in parser.read_events())
        parser.close()
    except etree.XMLSyntaxError as error:
        raise FileError(
            path, error.lineno or None, f"this is not valid XML ({error.msg})."
        ) from None


class _Reader:
    """Holds the parts of one event until its end tag."""

    def __init__(self, source: Source) -> None:
        self.source, self.bulletin = source, Bulletin()
        self._names = _LocalNames()
        self._sizes: dict[str | None, float | None] = {None: None}
        self._start_event()

    def take(self, element: Any) -> None:
        name, parent = self._names[element.tag], element.getparent()
        holder = "" if parent is None else self._names[parent.tag]
        if holder == "eventParameters" and name in ("pick", "origin"):
            cause = f"this {name} is outside any event; QuakeML-RT is not read."
            raise self._line(element).error(cause)
        if not name or holder != ("eventParameters" if name == "event" else "event"):
            return
        try:
            if name == "pick":
                self._read_pick(element)
            else:
                self._READERS[name](self, self._line(element), element)
        except FileError as error:
            self.source.reject(self._line(element), error)
        element.clear()
        if name == "event":
            parent.remove(element)

    def _start_event(self) -> None:
        self._picks: list[_Pick] = []
        self._origins: dict[str, _Origin] = {}
        self._magnitudes: dict[str, dict[str, Any]] = {}
        self._own_weights: dict[str, float] = {}
        self._amplitude_picks: set[str] = set()
        self._amplitudes: list[tuple[str, str, str, Amplitude]] = []  # pick's id, network, station

    def _line(self, element: Any) -> Line:
        """The line on which an element starts. Its id stands for the text."""
        public_id = element.get("publicID", "").strip()
        return Line(self.source.path, element.sourceline or 0, public_id, self.source.reading)

    def _children(self, element: Any) -> dict[str, Any]:
        return {} if element is None else {self._names[child.tag]: child for child in element}

    def _number(self, line: Line, parent: Any, name: str, what: str) -> float | None:
        return line.optional(_text(self._children(parent), name), what)

    def _size(self, element: Any) -> float | None:
        """Read a weight or an uncertainty. Most repeat, so the first few thousand are kept."""
        text = element.text
        if text in self._sizes:
            return self._sizes[text]
        size = self._line(element).optional(text, self._names[element.tag])
        if len(self._sizes) < _KEPT_SIZES:
            self._sizes[text] = size
        return size

    def _time(self, element: Any, text: str) -> int:
        try:
            return read_time(text.strip())
        except ValueError:
            raise self._line(element).error(f'time "{text.strip()[:60]}" is not a time.') from None

    def _read_pick(self, element: Any) -> None:
        names = self._names
        network = station = phase = time = status = location = channel = motion = onset = author = (
            ""
        )
        uncertainty, level, bounds = None, None, []
        for child in element:
            name = names[child.tag]
            if name == "time":
                for part in child:
                    name = names[part.tag]
                    if name == "value":
                        time = part.text or ""
                    elif name == "uncertainty":
                        uncertainty = self._size(part)
                    elif name == "confidenceLevel":
                        level = self._size(part)
                    elif name.endswith("Uncertainty") and (bound := self._size(part)):
                        bounds.append(abs(bound))
            elif name == "waveformID":
                network, station = child.get("networkCode", ""), child.get("stationCode", "")
                location, channel = child.get("locationCode", ""), child.get("channelCode", "")
            elif name == "polarity":
                motion = child.text or ""
            elif name == "onset":
                onset = (child.text or "").strip()
            elif name == "creationInfo":
                author = _text(self._children(child), "author")
            elif name == "phaseHint":
                phase = child.text or ""
            elif name == "evaluationStatus":
                status = child.text or ""
        if not station.strip():
            raise self._line(element).error("the pick has no stationCode.")
        if not uncertainty or uncertainty < 0:
            uncertainty = sum(bounds) / len(bounds) if bounds else None
        codes = sys.intern(network.strip()), sys.intern(station.strip()), phase.strip()
        details = _details(location, channel, motion, onset, author)
        if probability := element.get(_PROBABILITY):
            details = details._replace(
                probability=self._line(element).number(probability, "probability")
            )
        uncertainty = uncertainty and uncertainty / _sigmas(level)
        values = self._time(element, time), uncertainty, "rejected" in status, details
        pick_id = element.get("publicID", "").strip()
        self._picks.append((pick_id, *codes, *values))
        if weight := element.get(_WEIGHT):
            self._own_weights[pick_id] = self._line(element).number(weight, "weight")

    def _arrivals(self, origin: Any) -> dict[str, tuple[str, float | None]]:
        names, arrivals = self._names, {}
        for arrival in origin.iterchildren("{*}arrival"):
            pick_id, phase, weight = "", "", None
            for child in arrival:
                name = names[child.tag]
                if name == "pickID":
                    pick_id = child.text or ""
                elif name == "phase":
                    phase = child.text or ""
                elif name == "timeWeight":
                    weight = self._size(child)
            arrivals[pick_id.strip()] = sys.intern(phase.strip()), weight
        return arrivals

    def _read_origin(self, line: Line, element: Any) -> None:
        parts = self._children(element)
        time, quality = _text(self._children(parts.get("time")), "value"), parts.get("quality")
        depth_m = self._number(line, parts.get("depth"), "value", "depth in metres")
        error_m = self._number(line, parts.get("depth"), "uncertainty", "depth error")
        level = self._number(line, parts.get("depth"), "confidenceLevel", "confidence")
        used = self._number(line, quality, "usedPhaseCount", "phase count")
        columns = {
            "time": self._time(element, time) if time else None,
            "latitude": self._number(line, parts.get("latitude"), "value", "latitude"),
            "longitude": self._number(line, parts.get("longitude"), "value", "longitude"),
            "depth_km": None if depth_m is None else line.number(str(depth_m / 1000), "depth"),
            "gap_deg": self._number(line, quality, "azimuthalGap", "gap"),
            "n_picks": int(used) if used is not None and 0 <= used < 1e9 else None,
            "rms_s": self._number(line, quality, "standardError", "standardError"),
            "error_h_km": self._horizontal_error_km(line, parts.get("originUncertainty")),
            "error_z_km": None if error_m is None else error_m / 1000 / _sigmas(level),
        }
        key = line.text or f"#{len(self._origins)}"
        self._origins[key] = _Origin(columns, self._arrivals(element))

    def _horizontal_error_km(self, line: Line, uncertainty: Any) -> float | None:
        level, whole, *axes = (
            self._number(line, uncertainty, name, name) or 0
            for name in (
                "confidenceLevel",
                "horizontalUncertainty",
                "minHorizontalUncertainty",
                "maxHorizontalUncertainty",
            )
        )
        if 0 < level < 100:  # of a region in the plane, whose radius counts deviations of one axis
            sigmas = math.sqrt(-2 * math.log1p(-level / 100)) or 1
            return (math.hypot(*axes) or math.sqrt(2) * max(whole, 0)) / sigmas / 1000 or None
        return (whole if whole > 0 else math.hypot(*axes)) / 1000 or None

    def _read_magnitude(self, line: Line, element: Any) -> None:
        parts = self._children(element)
        self._magnitudes[line.text or f"#{len(self._magnitudes)}"] = {
            "magnitude": self._number(line, parts.get("mag"), "value", "magnitude"),
            "magnitude_type": _text(parts, "type") or None,
        }

    def _read_amplitude(self, line: Line, element: Any) -> None:
        parts = self._children(element)
        self._amplitude_picks.add(pick_id := _text(parts, "pickID"))
        size, period = (
            self._number(line, parts.get(name), "value", name)
            for name in ("genericAmplitude", "period")
        )
        if size is not None:
            codes = parts["waveformID"].attrib if "waveformID" in parts else {}
            network, station, *channel = (codes.get(f"{name}Code", "").strip() for name in _CODES)
            time = _text(self._children(parts.get("timeWindow")), "reference")
            time = time or _text(self._children(parts.get("scalingTime")), "value")
            names = _text(parts, "unit") or None, _text(parts, "type") or None
            when = self._time(element, time) if time else None
            reading = Amplitude(size, *names, period, when, *Details.of(*channel)[:2])
            self._amplitudes.append((pick_id, network, station, reading))

    def _add_amplitudes(self, line: Line) -> set[str]:
        """What an amplitude does not say, its pick does. Return the ids of those picks."""
        picks = {pick[0]: pick for pick in self._picks} if self._amplitudes else {}
        for pick_id, network, station, reading in self._amplitudes:
            if pick := picks.get(pick_id):
                reading = reading._replace(time=reading.time or pick[4])
                if not station:
                    network, station = pick[1:3]
                    reading = reading._replace(location=pick[7].location, channel=pick[7].channel)
            self.bulletin.add_amplitude(line, network, station, reading)
        return {one[0] for one in self._amplitudes}

    def _read_event(self, line: Line, element: Any) -> None:
        named = element.iterchildren("{*}preferredOriginID", "{*}preferredMagnitudeID", "{*}type")
        parts = self._children(named)
        origin = _preferred(self._origins, _text(parts, "preferredOriginID")) or _Origin({}, {})
        self.bulletin.add_event(
            source_id=element.get(_SOURCE_ID) or line.text,
            event_type=element.get(_TYPE) or _text(parts, "type") or None,
            **_preferred(self._magnitudes, _text(parts, "preferredMagnitudeID")) or {},
            **origin.columns,
        )
        arrivals, measured = origin.arrivals, self._add_amplitudes(line)
        used = {(*pick[1:3], arrivals[pick[0]][0]) for pick in self._picks if pick[0] in arrivals}
        for pick_id, network, station, hint, time, uncertainty, is_rejected, details in self._picks:
            phase, weight = arrivals.get(pick_id) or ("", self._own_weights.get(pick_id))
            phase = phase or hint or self._other_phase(pick_id)
            if pick_id in measured and NO_ARRIVAL.fullmatch(phase):
                continue
            # A pick that the origin does not use may be one that its own has superseded.
            if is_rejected or (pick_id not in arrivals and (network, station, phase) in used):
                weight = 0.0
            weight = 1.0 if weight is None else max(weight, 0.0)
            self.bulletin.add_arrival(
                line, station, phase, time, weight, network, uncertainty, details
            )
        self._start_event()

    def _other_phase(self, pick_id: str) -> str:
        """The name that any origin gives to a pick with none of its own."""
        names = (
            one.arrivals[pick_id][0] for one in self._origins.values() if pick_id in one.arrivals
        )
        return next(names, AMPLITUDE if pick_id in self._amplitude_picks else "")

    _READERS: ClassVar = {
        "origin": _read_origin,
        "magnitude": _read_magnitude,
        "amplitude": _read_amplitude,
        "event": _read_event,
    }


@lru_cache(1024)
def _sigmas(percent: float | None) -> float:
    """The standard deviations in a bound of that confidence; with none stated, one."""
    return NormalDist().inv_cdf(0.5 + percent / 200) if percent and 1 <= percent < 99.9999 else 1.0


def _text(parts: dict[str, Any], name: str) -> str:
    return (parts[name].text or "").strip() if name in parts else ""


def _preferred(choices: dict[str, Any], preferred_id: str) -> Any:
    """The one that the event prefers, or else its first."""
    return choices.get(preferred_id, next(iter(choices.values()), None))


def _read(source: Source) -> Contents:
    starts = range(0, len(source.data), CHUNK_BYTES)
    chunks = (source.data[start : start + CHUNK_BYTES] for start in starts)
    # Source has made it UTF-8, whatever encoding it declares.
    return read_stream(source.path, chunks, source.reading, "utf-8")


FORMATS = (Format(NAME, lambda source: is_quakeml(source.opening), _read, doubt=0),)
