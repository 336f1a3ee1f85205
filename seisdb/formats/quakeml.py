"""QuakeML, read as a stream: each element is dropped once its values are taken."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from seisdb.errors import FileError, NotDataError
from seisdb.formats import markup
from seisdb.formats.contents import Bulletin, Contents, Format
from seisdb.formats.members import CHUNK_BYTES
from seisdb.formats.source import Line, Source
from seisdb.formats.spellings import read_time
from seisdb.options.reading import Reading

NAME = "quakeml"
_PARTS = ("pick", "arrival", "origin", "magnitude", "amplitude", "stationMagnitude", "event")


class _Pick(NamedTuple):
    line: Line
    id: str
    network: str
    station: str
    phase: str
    time: int
    uncertainty_s: float | None
    is_rejected: bool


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
        self._start_event()

    def take(self, element: Any) -> None:
        name, parent = self._names[element.tag], element.getparent()
        holder = "" if parent is None else self._names[parent.tag]
        line = Line(
            self.source.path,
            element.sourceline or 0,
            element.get("publicID", "").strip(),
            self.source.reading,
        )
        if holder == "eventParameters" and name in ("pick", "origin"):
            raise line.error(f"this {name} is outside any event; QuakeML-RT is not read.")
        if holder == {"event": "eventParameters", "arrival": "origin"}.get(name, "event"):
            if read := self._READERS.get(name):
                with self.source.attempt(line):
                    read(self, line, self._children(element))
            element.clear()
            parent.remove(element)

    def _start_event(self) -> None:
        self._picks: list[_Pick] = []
        self._arrivals: dict[str, tuple[str, float | None]] = {}
        self._origins: dict[str, _Origin] = {}
        self._magnitudes: dict[str, float | None] = {}
        self._amplitude_picks: set[str] = set()

    def _children(self, element: Any) -> dict[str, Any]:
        return {} if element is None else {self._names[child.tag]: child for child in element}

    def _number(self, line: Line, parent: Any, name: str, what: str) -> float | None:
        return line.optional(_text(self._children(parent), name), what)

    def _time(self, line: Line, time: dict[str, Any]) -> int:
        try:
            return read_time(_text(time, "value"))
        except ValueError:
            raise line.error(f'time "{_text(time, "value")[:60]}" is not a time.') from None

    def _read_pick(self, line: Line, parts: dict[str, Any]) -> None:
        time, stream = self._children(parts.get("time")), parts.get("waveformID")
        if stream is None or not (station := stream.get("stationCode", "").strip()):
            raise line.error("the pick has no stationCode.")
        texts = [_text(time, "uncertainty")] if "uncertainty" in time else []
        texts = texts or [_text(time, f"{side}Uncertainty") for side in ("lower", "upper")]
        sizes = [abs(size) for text in texts if text and (size := line.optional(text, "error"))]
        pick = _Pick(
            line,
            line.text,
            stream.get("networkCode", "").strip(),
            station,
            _text(parts, "phaseHint"),
            self._time(line, time),
            sum(sizes) / len(sizes) if sizes else None,
            _text(parts, "evaluationStatus") == "rejected",
        )
        self._picks.append(pick)

    def _read_arrival(self, line: Line, parts: dict[str, Any]) -> None:
        weight = line.optional(_text(parts, "timeWeight"), "timeWeight")
        self._arrivals[_text(parts, "pickID")] = _text(parts, "phase"), weight

    def _read_origin(self, line: Line, parts: dict[str, Any]) -> None:
        arrivals, self._arrivals = self._arrivals, {}
        time, quality = self._children(parts.get("time")), parts.get("quality")
        depth_m = self._number(line, parts.get("depth"), "value", "depth in metres")
        error_m = self._number(line, parts.get("depth"), "uncertainty", "depth error")
        used = self._number(line, quality, "usedPhaseCount", "phase count")
        columns = {
            "time": self._time(line, time) if _text(time, "value") else None,
            "latitude": self._number(line, parts.get("latitude"), "value", "latitude"),
            "longitude": self._number(line, parts.get("longitude"), "value", "longitude"),
            "depth_km": None if depth_m is None else line.number(str(depth_m / 1000), "depth"),
            "gap_deg": self._number(line, quality, "azimuthalGap", "gap"),
            "n_picks": int(used) if used is not None and 0 <= used < 1e9 else None,
            "rms_s": self._number(line, quality, "standardError", "standardError"),
            "error_h_km": self._horizontal_error_km(line, parts.get("originUncertainty")),
            "error_z_km": None if error_m is None else error_m / 1000,
        }
        self._origins[line.text or f"#{len(self._origins)}"] = _Origin(columns, arrivals)

    def _horizontal_error_km(self, line: Line, uncertainty: Any) -> float | None:
        whole, *axes = (
            self._number(line, uncertainty, name, name) or 0
            for name in (
                "horizontalUncertainty",
                "minHorizontalUncertainty",
                "maxHorizontalUncertainty",
            )
        )
        return (whole if whole > 0 else math.hypot(*axes)) / 1000 or None

    def _read_magnitude(self, line: Line, parts: dict[str, Any]) -> None:
        value = self._number(line, parts.get("mag"), "value", "magnitude")
        self._magnitudes[line.text or f"#{len(self._magnitudes)}"] = value

    def _read_amplitude(self, line: Line, parts: dict[str, Any]) -> None:
        self._amplitude_picks.add(_text(parts, "pickID"))

    def _read_event(self, line: Line, parts: dict[str, Any]) -> None:
        origin = _preferred(self._origins, _text(parts, "preferredOriginID")) or _Origin({}, {})
        self.bulletin.add_event(
            source_id=line.text,
            event_type=_text(parts, "type") or None,
            magnitude=_preferred(self._magnitudes, _text(parts, "preferredMagnitudeID")),
            **origin.columns,
        )
        named = {
            pick_id: phase
            for one in (*self._origins.values(), origin)
            for pick_id, (phase, _) in one.arrivals.items()
        }
        phases = [self._phase(pick, origin, named) for pick in self._picks]
        used = {
            (pick.network, pick.station, phase)
            for pick, phase in zip(self._picks, phases, strict=True)
            if pick.id in origin.arrivals
        }
        for pick, phase in zip(self._picks, phases, strict=True):
            if pick.id in origin.arrivals:
                weight = origin.arrivals[pick.id][1]
            else:  # It may be a reading that the origin's own has superseded.
                weight = 0.0 if (pick.network, pick.station, phase) in used else None
            weight = 0.0 if pick.is_rejected else 1.0 if weight is None else max(weight, 0.0)
            self.bulletin.add_arrival(
                pick.line, pick.station, phase, pick.time, weight, pick.network, pick.uncertainty_s
            )
        self._start_event()

    def _phase(self, pick: _Pick, origin: _Origin, named: dict[str, str]) -> str:
        """The preferred origin's name for a pick, else the picker's, else another origin's."""
        phase = origin.arrivals.get(pick.id, ("",))[0] or pick.phase or named.get(pick.id, "")
        return phase or ("AMP" if pick.id in self._amplitude_picks else "")

    _READERS: Any = {  # noqa: RUF012
        "pick": _read_pick,
        "arrival": _read_arrival,
        "origin": _read_origin,
        "magnitude": _read_magnitude,
        "amplitude": _read_amplitude,
        "event": _read_event,
    }


def _text(parts: dict[str, Any], name: str) -> str:
    return (parts[name].text or "").strip() if name in parts else ""


def _preferred(choices: dict[str, Any], preferred_id: str) -> Any:
    """The one that the event prefers, or else its first."""
    return choices.get(preferred_id, next(iter(choices.values()), None))


def _read(source: Source) -> Contents:
    markup.refuse_entities(source.path, source.data)
    starts = range(0, len(source.data), CHUNK_BYTES)
    chunks = (source.data[start : start + CHUNK_BYTES] for start in starts)
    # Source has made it UTF-8, whatever encoding it declares.
    return read_stream(source.path, chunks, source.reading, "utf-8")


FORMATS = (Format(NAME, lambda source: is_quakeml(source.opening), _read, doubt=0),)
