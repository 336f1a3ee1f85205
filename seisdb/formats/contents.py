"""What a reader hands back: a file's rows, under the catalog's column names."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seisdb.formats.source import Line, Source


@dataclass
class Contents:
    """One file's tables, each a mapping of columns. Times are microseconds since 1970.

    "events" holds the columns of both events and origins. Each of the "picks" has an `event`: its
    row in "events". With `linked_by_id`, an event is known by its source_id and time, so that other
    files can refer to it; otherwise it is known by its origin.
    """

    tables: dict[str, dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    linked_by_id: bool = False


class Format(NamedTuple):
    """A format's name for --format, how to recognise it, and how to read it."""

    name: str
    sniff: Callable[[Source], bool]
    read: Callable[[Source], Contents]


def as_columns(names: str, rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Turn rows into columns; `names` are separated by blanks."""
    return {name: [row[index] for row in rows] for index, name in enumerate(names.split())}


class Bulletin:
    """Gathers a file in which each origin is followed by its picks."""

    _EVENT_COLUMNS = (
        *("source_id", "time", "latitude", "longitude", "depth_km"),
        *("magnitude", "gap_deg", "rms_s", "error_h_km", "error_z_km"),
    )

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.picks: list[tuple[int, str, str, int, float]] = []

    def add_event(self, **columns: Any) -> None:
        columns["source_id"] = columns.get("source_id") or str(len(self.events) + 1)
        self.events.append(columns)

    def add_pick(self, line: Line, station: str, phase: str, seconds: str, weight: float) -> None:
        """Add a pick to the last event, given its travel time."""
        if not self.events:
            raise line.error("expected an event's origin before any pick.")
        time = self.events[-1]["time"] + line.microseconds(seconds, "travel time")
        self.picks.append((len(self.events) - 1, station, phase, time, weight))

    def contents(self, *notes: str) -> Contents:
        events = {name: [event.get(name) for event in self.events] for name in self._EVENT_COLUMNS}
        tables = {"events": events}
        if self.picks:
            tables["picks"] = as_columns("event station phase time weight", self.picks)
        return Contents(tables, list(notes))


def layered_model(layers: dict[str, Any], interpolation: str) -> Contents:
    """Wrap the columns of model_layers as a model, "constant" or "linear" between its depths."""
    model = {"kind": ["layers"], "geometry": [json.dumps({"interpolation": interpolation})]}
    notes = []
    if np.any(np.array(layers["vs_km_s"], float) >= np.array(layers["vp_km_s"], float)):
        notes.append("Vs is not below Vp at every depth; check the columns")
    return Contents({"models": model, "model_layers": layers}, notes)
