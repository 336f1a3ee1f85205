"""All that the page's map, sections and details draw, cut to a size that a browser bears."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.arrays import Floats
from seisdb.columns import encode, to_numpy
from seisdb.figures.axes.places import Points, Profile
from seisdb.figures.browser.volumes import Volume, gridded_volume, layered_volumes, stacks
from seisdb.figures.coastlines import coastlines
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.plotted_run import PlottedRun, placed
from seisdb.geometry import Frame, unwrapped
from seisdb.store.magnitudes import events_of_run

# Of all the runs together. At these limits the file takes under 50 MB.
MOST_EVENTS, MOST_RESIDUALS, MOST_NODES = 200_000, 700_000, 1_000_000
_EXACT = ("time", "longitude", "latitude")  # columns for which single precision is too coarse
_DWARFED = 5  # times as wide
_LABEL = "concat_ws('.', nullif(network, ''), station)"


@dataclass(frozen=True)
class Scene:
    """`thinned` gathers a sentence for whatever `data` has had to leave out."""

    plotted_runs: list[PlottedRun]
    thinned: list[str] = field(default_factory=list)

    @cached_property
    def data(self) -> dict[str, Any] | None:
        """None if the runs have nothing with a place."""
        if not self._places.size:
            return None
        west, east, south, north = box = self._box
        wide, high = east - west, north - south
        shores = coastlines(west - wide, east + wide, max(south - high, -90), min(north + high, 90))
        coast = np.vstack([np.empty((0, 2)), *(np.vstack([one, [np.nan] * 2]) for one in shores)])
        profile = Profile.through(self._places, None)[0]
        longitude, latitude = profile.place(np.array([0, profile.length_km]))
        return {
            "runs": list(map(self._run, self.plotted_runs, self._stacks)),
            "box": box,
            "coast": dict(zip(("longitude", "latitude"), coast.T.astype(np.float32), strict=True)),
            "profile": np.column_stack([unwrapped(longitude, self._middle), latitude]).tolist(),
        }

    @cached_property
    def _stacks(self) -> list[list[list[Field]]]:
        return list(map(stacks, self.plotted_runs))

    @cached_property
    def _places(self) -> Points:
        """What the first view is about: the resolved nodes, or else the events, or the stations."""
        nodes = _joined(stack[0].places for own in self._stacks for stack in own)
        events = _joined(one.local_events for one in self.plotted_runs)
        return next((points for points in (nodes, events) if points.size), self._stations)

    @cached_property
    def _stations(self) -> Points:
        return _joined(one.stations for one in self.plotted_runs)

    @cached_property
    def _middle(self) -> float:
        return Frame.around(self._places.longitude, self._places.latitude).longitude

    @property
    def _box(self) -> list[float]:
        """West, east, south and north, with the stations unless they would dwarf the rest."""
        near, wide = map(self._corners, (self._places, _joined([self._places, self._stations])))
        low, high = wide if np.ptp(wide, 0).max() < _DWARFED * np.ptp(near, 0).max() else near
        room = max(0.06 * np.max(high - low), 0.005)
        return np.column_stack([low - room, high + room]).ravel().tolist()

    def _corners(self, points: Points) -> Floats:
        """A few strays do not count."""
        degrees = unwrapped(points.longitude, self._middle), points.latitude
        return np.quantile(degrees, [0.002, 0.998], axis=1, method="nearest")

    def _share(self, most: int) -> int:
        return most // len(self.plotted_runs)

    def _run(self, plotted: PlottedRun, own: list[list[Field]]) -> dict[str, Any]:
        events = self._events(plotted)
        terms = plotted.catalog.arrow(
            f"""SELECT {_LABEL} AS station, phase, term_s, error_s, n_picks
            FROM {plotted.table("station_terms")}"""
        )
        return {
            "id": plotted.run.id,
            "local": plotted.is_local,
            "unit": plotted.unit,
            "events": self._columns(events.drop_columns(["number", "id"])),
            "stations": self._columns(_station_table(plotted)),
            "terms": self._columns(terms),
            "residuals": self._residuals(plotted, events),
            "volumes": self._volumes(plotted, own),
        }

    def _events(self, plotted: PlottedRun) -> pa.Table:
        """In an order that is random, and the same for every run."""
        most = self._share(MOST_EVENTS)
        if plotted.events.size > most:
            self.thinned.append(
                f"Of the {plotted.events.size:,} events of {plotted.run.id}, the page holds a "
                f"random {most:,}."
            )
        return plotted.catalog.arrow(
            f"""SELECT row_number() OVER (ORDER BY hash(event_id), event_id) - 1 AS number,
                event_id AS id, event_id::VARCHAR AS event_id,
                coalesce(named.source_id, event_id::VARCHAR) AS source_id, epoch(time) AS time,
                longitude, latitude, depth_km, error_h_km, error_z_km, rms_s, gap_deg, quality,
                named.magnitude
            FROM {plotted.origins} AS origin
            LEFT JOIN ({events_of_run(plotted.run, plotted.catalog.runs())}) AS named
                USING (event_id)
            ORDER BY number LIMIT {most}"""
        )

    def _residuals(self, plotted: PlottedRun, events: pa.Table) -> dict[str, Any]:
        """Events keep all their data or none. A datum has its pick's time, or its event's."""
        count = plotted.run.tables.get("residuals", {}).get("rows", 0)
        share = min(self._share(MOST_RESIDUALS) / max(count, 1), 1)
        catalog = plotted.catalog.before(plotted.run, [plotted.run])
        rows = catalog.arrow(
            f"""WITH fitted AS (
                FROM {plotted.table("residuals")}
                WHERE hash(coalesce(event_id, datum_id)) <= {share!r} * 2.0 ** 64
            )
            SELECT coalesce(own.number, -1) AS event, other.number AS partner,
                nullif({_LABEL}, '') AS station, station_b, phase, branch, kind,
                coalesce(epoch(picked), own.time) AS time, distance_km, frequency_hz,
                residual, weight, status
            FROM fitted
            LEFT JOIN (SELECT pick_id AS datum_id, time AS picked FROM picks) USING (datum_id)
            LEFT JOIN held AS own ON own.id = fitted.event_id
            LEFT JOIN held AS other ON other.id = event_b
            ORDER BY event, time, datum_id""",
            held=events.select(["number", "id", "time"]),
        )
        if rows.num_rows < count:
            self.thinned.append(
                f"Of the {count:,} residuals of {plotted.run.id}, the page holds "
                f"{rows.num_rows:,}: all those of a random sample of the events."
            )
        empty = [name for name in rows.column_names[1:] if rows[name].null_count == rows.num_rows]
        return self._columns(rows.drop_columns(empty))

    def _volumes(self, plotted: PlottedRun, own: list[list[Field]]) -> list[Volume]:
        count = sum(one.nodes.count for stack in own for one in stack)
        every = int(np.ceil(np.sqrt(count / self._share(MOST_NODES))))
        if every > 1:
            self.thinned.append(
                f"Of the nodes of {plotted.run.id}, the page holds one in {every} along each "
                "horizontal axis."
            )
        gridded = [gridded_volume(stack, self._middle, every) for stack in own]
        is_layered = plotted.has("model_layers") and not plotted.has("model_nodes")
        return [*gridded, *(layered_volumes(plotted) if is_layered else ())]

    def _columns(self, table: pa.Table) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_string(column.type):
                columns[name] = encode(column)
            elif pa.types.is_integer(column.type):
                columns[name] = to_numpy(column).astype(np.int32)
            else:
                columns[name] = to_numpy(column).astype(float if name in _EXACT else np.float32)
        if "longitude" in columns:
            columns["longitude"] = unwrapped(columns["longitude"], self._middle)
        return columns


def _joined(groups: Iterable[Points]) -> Points:
    return Points(*np.hstack([np.empty((3, 0)), *(points[:3] for points in groups)]))


def _station_table(plotted: PlottedRun) -> pa.Table:
    """Under the names that its residuals give them, if it has any."""
    residuals = plotted.table("residuals")
    names = f"""SELECT network, station FROM {residuals} WHERE station IS NOT NULL
        UNION SELECT NULL, station_b FROM {residuals} WHERE station_b IS NOT NULL"""
    found = plotted.catalog.arrow(
        f"""SELECT DISTINCT {_LABEL} AS station, longitude, latitude, depth_km
        FROM {placed(names)} ORDER BY ALL"""
    )
    if found.num_rows:
        return found
    longitude, latitude, depth_km, codes = plotted.stations
    columns = {"longitude": longitude, "latitude": latitude, "depth_km": depth_km}
    named = pa.array([] if codes is None else codes, pa.string())
    return pa.table({"station": named, **columns})
