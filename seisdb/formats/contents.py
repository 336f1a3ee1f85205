"""What a reader hands back: a file's rows, under the catalog's column names."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Coded
from seisdb.formats.text.source import Line, Rejected, Source
from seisdb.progress import counted

MOHO_MAP, FROM_GROUND = "Moho map", "from the ground"  # what `parts` may say of a model
FILL_VALUES = (9999, 99999, 999999, -99, -999, -9999, -99999, -12345)  # in published grids
UNNAMED_PHASE = "?"
AMPLITUDE = "AMP"  # the phase of a reading that has an amplitude and no name
# Amplitudes (IAML, AMB, IVmB_BB, MAXIMUM), the end of the coda, and back azimuths.
NO_ARRIVAL = re.compile(r"I?AM.*|IVM.*|A|MAX.*|END|CODA|BAZ.*", re.IGNORECASE)
WOOD_ANDERSON_MM_PER_M = 2080e3
POLARITIES = {
    **dict.fromkeys(("u", "c", "+", "up", "positive", "compression"), 1),
    **dict.fromkeys(("d", "-", "down", "negative", "dilatation"), -1),
}
ONSETS = {"i": "impulsive", "e": "emergent", "q": "questionable"}
# The weights of HYPO71's codes, which SEISAN and HYPOINVERSE share. Codes 4 to 9 have none.
CODE_WEIGHTS = {" ": 1.0, "0": 1.0, "1": 0.75, "2": 0.5, "3": 0.25} | dict.fromkeys("456789", 0.0)


@dataclass
class Contents:
    """One file's tables, each a mapping of columns. Times are microseconds since 1970.

    "events" holds the columns of both events and origins. Each of the "picks" and "amplitudes" has
    an `event`: its row in "events", or -1 for none. With `linked_by_id`,
    an event is known by its source_id and time, so that other files can refer to it; otherwise it
    is known by its origin, or failing that by its picks.
    """

    tables: dict[str, dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    linked_by_id: bool = False
    linked_by_time: bool = False  # origins and picks come in separate files, with no ids
    lasting_ids: bool = False  # a source_id stays with its event when the origin is revised
    in_utc: bool = False  # --utc-offset does not apply, or has been applied
    after_origins: bool = False  # the picks' times count from origins that other files give
    unkeyed: frozenset[str] = frozenset()  # columns that take no part in ids
    rejected: list[Rejected] = field(default_factory=list)
    parts: dict[str, Any] = field(default_factory=dict)  # what makes sense only with other files


class Format(NamedTuple):
    """A format's name for --format, how to recognise it, and how to read it.

    Of several formats that recognise a file, the one with the least `doubt` reads it: 0 for a
    format with a signature, 1 for one known by the shape of its lines, 2 for any table, and 3
    for bare numbers.
    """

    name: str
    sniff: Callable[[Source], bool]
    read: Callable[[Source], Contents]
    doubt: int = 1


def as_columns(names: str, rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Turn rows into columns; `names` are separated by blanks."""
    return {name: [row[index] for row in rows] for index, name in enumerate(names.split())}


def coded_weight(line: Line, code: str) -> float:
    if code not in CODE_WEIGHTS:
        raise line.error(f'weight code "{code}" is not a digit.')
    return CODE_WEIGHTS[code]


class Details(NamedTuple):
    """What a file may say of a pick besides its time."""

    location: str | None = None
    channel: str | None = None
    polarity: int | None = None
    onset: str | None = None
    probability: float | None = None
    author: str | None = None

    @classmethod
    def of(
        cls,
        location: str = "",
        channel: str = "",
        motion: str = "",
        onset: str = "",
        author: str = "",
    ) -> "Details":
        """From fields as a file writes them, which may be blank."""
        codes = (text.replace(" ", "").strip("-?") or None for text in (location, channel))
        polarity, start = POLARITIES.get(motion.strip().lower()), ONSETS.get(onset[:1].lower())
        return cls(next(codes), next(codes), polarity, start, None, author.strip() or None)


NO_DETAILS = Details()


class Amplitude(NamedTuple):
    amplitude: float
    unit: str | None
    amplitude_type: str | None
    period_s: float | None = None
    time: int | None = None
    location: str | None = None
    channel: str | None = None

    @classmethod
    def in_nm(cls, value: float, name: str, *more: Any) -> "Amplitude":
        """IASPEI's names that start with IV are of velocity, in nm/s."""
        return cls(
            value / 1e9, "m/s" if name.upper().startswith("IV") else "m", name or None, *more
        )


class Bulletin:
    """Gathers a file in which each origin is followed by its picks."""

    _EVENT_COLUMNS = (
        *("source_id", "time", "latitude", "longitude", "depth_km", "event_type"),
        *("magnitude", "magnitude_type", "gap_deg", "n_picks", "rms_s", "error_h_km", "error_z_km"),
    )

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.picks: list[tuple[Any, ...]] = []
        self.amplitudes: list[tuple[Any, ...]] = []
        self.is_open = False

    def add_event(self, **columns: Any) -> None:
        self.events.append(columns)
        self.is_open = True

    def close(self) -> None:
        """End the last event, so that the picks of a rejected origin cannot join it."""
        self.is_open = False

    def event(self, line: Line) -> dict[str, Any]:
        """The event to which a line belongs."""
        if not self.is_open:
            raise line.error("expected an event's origin before any pick.")
        return self.events[-1]

    def add_pick(
        self, line: Line, station: str, phase: str, seconds: str, weight: float, *more: Any
    ) -> None:
        """Add a pick to the last event, given its travel time."""
        time = self.event(line)["time"] + line.microseconds(seconds, "travel time")
        self.add_arrival(line, station, phase, time, weight, *more)

    def add_arrival(
        self,
        line: Line,
        station: str,
        phase: str,
        time: int,
        weight: float = 1.0,
        network: str = "",
        uncertainty_s: float | None = None,
        details: Details = NO_DETAILS,
    ) -> None:
        """Add a pick to the last event, given its time."""
        self.event(line)
        if not station:
            raise line.error("the pick has no station.")
        if weight < 0:
            raise line.error(f"weight {weight:g} is negative.")
        names = network, station, phase or UNNAMED_PHASE
        self.picks.append((len(self.events) - 1, *names, time, weight, uncertainty_s, *details))

    def add_amplitude(self, line: Line, network: str, station: str, reading: "Amplitude") -> None:
        """IASPEI's amplitudes for ML are ground motion, which a Wood-Anderson magnifies."""
        self.event(line)
        is_standard = reading.amplitude_type in ("IAML", "AML") and reading.unit == "m"
        millimetres = round(WOOD_ANDERSON_MM_PER_M * reading.amplitude, 12) if is_standard else None
        self.amplitudes.append((len(self.events) - 1, network, station, millimetres, *reading))

    def contents(self, *notes: str, lasting_ids: bool = False) -> Contents:
        events = {name: [event.get(name) for event in self.events] for name in self._EVENT_COLUMNS}
        given = events["source_id"]
        events["source_id"] = [text or str(row + 1) for row, text in enumerate(given)]
        tables = {"events": events}
        if self.picks:
            names = "event network station phase time weight uncertainty_s"
            tables["picks"] = as_columns(" ".join([names, *Details._fields]), self.picks)
        if self.amplitudes:
            names = " ".join(["event network station amplitude_mm", *Amplitude._fields])
            tables["amplitudes"] = as_columns(names, self.amplitudes)
        return Contents(tables, list(notes), lasting_ids=lasting_ids and all(given))


def station_list(
    rows: Sequence[Sequence[Any]], terms: Sequence[Sequence[Any]] = ()
) -> dict[str, dict[str, Any]]:
    """Make tables of rows of code, place and elevation, and of code, phase and delay."""
    tables = {"stations": as_columns("station latitude longitude elevation_m", rows)}
    if any(term for _, _, term in terms):
        tables["station_terms"] = as_columns("station phase term_s", terms)
    return tables


def layered_model(layers: dict[str, Any], interpolation: str) -> Contents:
    """Wrap the columns of model_layers as a model, "constant" or "linear" between its depths."""
    model = {"kind": ["layers"], "geometry": [json.dumps({"interpolation": interpolation})]}
    notes = []
    if np.any(np.array(layers["vs_km_s"], float) >= np.array(layers["vp_km_s"], float)):
        notes.append("Vs is not below Vp at every depth; check the columns")
    return Contents({"models": model, "model_layers": layers}, notes)


def node_model(nodes: dict[str, Any]) -> Contents:
    """Wrap the columns of model_nodes as a model. Its geometry is that of its points."""
    return Contents({"models": {"kind": ["grid"], "geometry": ["{}"]}, "model_nodes": nodes})


def grid_model(longitude: Any, latitude: Any, depth_km: Any, values: dict[str, Any]) -> Contents:
    """A 3-D model from arrays that broadcast together. Points with no value are left out."""
    arrays = np.broadcast_arrays(longitude, latitude, depth_km, *values.values())
    places, given = np.reshape(arrays[:3], (3, -1)), np.reshape(arrays[3:], (len(values), -1))
    quantity, point = np.nonzero(given > 0)
    nodes = dict(zip(("longitude", "latitude", "depth_km"), places[:, point], strict=True))
    names = Coded(quantity, np.array(list(values), object))
    contents = node_model({**nodes, "quantity": names, "value": given[quantity, point]})
    if not point.size:
        contents.tables = {}
    if lost := int(np.sum(~(given > 0))):
        contents.notes.append(f"left out {counted(lost, 'value')} that the model leaves empty or 0")
    return contents


def layers_under_places(
    longitude: Floats, latitude: Floats, top_km: Floats, vp: Floats, vs: Floats
) -> tuple[Contents, Flags]:
    """A 3-D model of each place's own layers, which run downwards, and the rows that lack a Vp.

    Each node is the top of a layer of constant velocity.
    """
    order = np.lexsort((longitude, latitude))
    thick = np.ones(order.size, bool)
    thick[order[:-1]] = np.diff([longitude[order], latitude[order], top_km[order]]).any(axis=0)
    speeds = {"vp": vp[thick], "vs": vs[thick]}
    contents = grid_model(longitude[thick], latitude[thick], top_km[thick] + 0.0, speeds)
    if contents.tables:
        set_geometry(contents, interpolation="constant")
    thin = int(np.sum(~thick))
    contents.notes = [f"left out {counted(thin, 'layer')} of no thickness"] * bool(thin)
    return contents, thick & ~(vp > 0)


def moho_map(longitude: Floats, latitude: Floats, depth_km: Floats) -> Contents:
    """The layers that it is used with decide which of their interfaces it is."""
    known = ~np.isnan(depth_km)
    surface = {"longitude": longitude, "latitude": latitude, "depth_km": depth_km}
    surface = {name: values[known] for name, values in surface.items()}
    table = {**surface, "interface": np.ones(known.sum(), int)}
    contents = Contents({"model_interfaces": table}, parts={MOHO_MAP: True})
    if lost := int(np.sum(~known)):
        contents.notes.append(f"left out {counted(lost, 'place')} that the map leaves empty")
    return contents


def set_geometry(contents: Contents, **facts: Any) -> None:
    """Add to what the `models` table says of how its points are meant."""
    model = contents.tables["models"]
    model["geometry"] = [json.dumps(json.loads(model["geometry"][0]) | facts)]


def counts_from_ground(description: str) -> bool:
    """Whether a file's words on its depths put their zero at the ground."""
    text = description.lower()
    return bool(re.search("surface|ground|topograph", text)) and "sea" not in text


def sensor_elevation_m(elevation_m: float, depth_m: float, surface_m: float | None = None) -> float:
    """Where a buried sensor is. Files disagree on whether their elevation allows for its depth.

    It does if it differs from the station's `surface_m`, or if the depth is that of the sea.
    """
    allowed = surface_m is not None and abs(elevation_m - surface_m) > abs(depth_m) / 2
    at_sea = elevation_m < 0 and abs(elevation_m + depth_m) < 0.1 * depth_m
    return elevation_m if allowed or at_sea else elevation_m - depth_m
