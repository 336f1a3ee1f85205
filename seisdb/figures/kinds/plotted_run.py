"""A run to draw, with the events and stations that belong to it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Columns
from seisdb.commands import kind_named
from seisdb.errors import SeisdbError, suggestion
from seisdb.figures.axes.places import NOWHERE, Points
from seisdb.kinds import Kind
from seisdb.options.figures import Plot
from seisdb.progress import listed
from seisdb.store.catalog import Store
from seisdb.store.corrections import preferred_origins
from seisdb.store.magnitudes import PREFERRED_ORIGINS
from seisdb.store.runs import IMPORT, StoredRun

_LISTS_EVENTS = (
    "subset_events",
    "residuals",
    "rays",
    "spectra",
    "source_fits",
    "correlated_events",
    "mechanisms",
    "events",
    "picks",
    "amplitudes",
)
_LISTS_STATIONS = (
    "residuals",
    "rays",
    "spectra",
    "source_fits",
    "site_terms",
    "station_terms",
    "correlation_windows",
    "first_motions",
)
_PAIRS = ("correlations", "dispersion")

# A station goes by CODE or NETWORK.CODE, and is drawn where it stood last.
_PLACES = """
    WITH named AS (
        SELECT unnest([station, network || '.' || station]) AS name, * FROM stations
    )
    SELECT asked.*, longitude, latitude, -coalesce(elevation_m, 0) / 1000 AS depth_km
    FROM ({asked}) AS asked JOIN named ON asked.station = name
        AND (coalesce(asked.network, '') IN ('', named.network) OR named.network = '')
    QUALIFY dense_rank() OVER (
        PARTITION BY asked.network, asked.station
        ORDER BY named.location NULLS FIRST, start_time DESC NULLS LAST, named.network,
            longitude, latitude
    ) = 1
"""


class NothingToDraw(SeisdbError):
    """The run has the right tables, but not the rows that this figure needs."""


def placed(sql: str) -> str:
    """A query's rows of `network` and `station`, each with that station's place."""
    return f"({_PLACES.format(asked=sql)})"


def points(rows: Columns, prefix: str = "") -> Points:
    longitude, latitude, depth = (rows[prefix + name] for name in Points._fields[:3])
    return Points(longitude, latitude, depth, rows.get("station"))


def grouped(rows: Columns, key: str) -> dict[Any, Columns]:
    """Split rows by a column, in order of first appearance."""
    return {
        one: {name: values[own] for name, values in rows.items()}
        for one in dict.fromkeys(rows[key].tolist())
        for own in [rows[key] == one]
    }


def evenly(count: int, most: int) -> Integers:
    """Up to `most` indices, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def among(wanted: Sequence[str], known: Iterable[str], noun: str) -> None:
    """Refuse a name that is not known."""
    names = list(dict.fromkeys(known))
    for name in wanted:
        if name not in names:
            hint = suggestion(name, names) or f" There are: {listed(names, 12) or 'none'}."
            raise SeisdbError(f'This figure has no {noun} "{name}".{hint}')


def near(wanted: Sequence[float], known: Floats, noun: str) -> Flags:
    """Mark the periods or frequencies that were asked for, as they are printed."""
    names = np.array([f"{value:.3g}" for value in known])
    asked = [f"{value:.3g}" for value in wanted]
    among(asked, names[np.isfinite(known)].tolist(), noun)
    return np.isin(names, asked)


@dataclass(frozen=True)
class PlottedRun:
    catalog: Store
    run: StoredRun
    options: Plot

    @property
    def kind(self) -> Kind:
        return kind_named(self.run.kind)

    def has(self, *tables: str) -> bool:
        """Whether the run wrote rows to any of these tables."""
        return any(self.run.tables.get(table, {}).get("rows") for table in tables)

    def table(self, name: str) -> str:
        return self.catalog.written(self.run, name)

    def any_row(self, table: str, condition: str) -> bool:
        sql = f"SELECT 1 FROM {self.table(table)} WHERE {condition} LIMIT 1"
        return self.has(table) and bool(self.catalog.rows(sql))

    def about(self, run: str | StoredRun) -> "PlottedRun":
        return replace(self, run=self.catalog.run(run))

    def input(self, *roles: str) -> "PlottedRun | None":
        """The first run that it read in one of these roles."""
        ids = [one for role in roles for one in self.run.inputs.get(role, ())]
        return self.about(ids[0]) if ids else None

    @cached_property
    def geometry(self) -> dict[str, Any]:
        """How its model is laid out."""
        found = self.catalog.read(self.run, "models")["geometry"]
        return json.loads(found[0] or "{}") if found.size else {}

    @cached_property
    def origins(self) -> str:
        """A subquery for its events' origins: its own, or else those that it read."""
        known = "latitude IS NOT NULL AND coalesce(status, 'imported') IN ('imported', 'located')"
        if self.has("origins"):
            return f"(FROM {self.table('origins')} WHERE {known})"
        if tested := self.input("tested"):
            return tested.origins
        imported = f"(FROM origins SEMI JOIN (FROM runs WHERE kind = '{IMPORT}') USING (run_id))"
        source = lender.table("origins") if (lender := self.input("origins")) else imported
        if PREFERRED_ORIGINS in self.run.inputs:
            source = f"({preferred_origins(self.catalog.before(self.run).runs())})"
        table = next(filter(self.has, _LISTS_EVENTS), "events")
        own = f"event_id IN (SELECT event_id FROM {self.table(table)})"
        return f"(FROM {source} WHERE {known} AND {own})"

    @cached_property
    def events(self) -> Points:
        sql = f"SELECT longitude, latitude, depth_km FROM {self.origins} ORDER BY time, event_id"
        return points(self.catalog.query(sql))

    @cached_property
    def pairs(self) -> str:
        """A subquery for the pairs of stations that it has data of."""
        named = [f"SELECT station_a, station_b FROM {self.table(table)}" for table in _PAIRS]
        named.append(f"SELECT station, station_b FROM {self.table('residuals')}")
        return f"(FROM ({' UNION '.join(named)}) WHERE station_b IS NOT NULL)"

    @cached_property
    def stations(self) -> Points:
        """The stations that its data name; or if they name none, the catalog's."""
        if not self.has("residuals") and (tested := self.input("tested")):
            return tested.stations
        if maps := self.input("maps"):
            return maps.stations
        asked = [
            f"SELECT '' AS network, unnest([station_a, station_b]) AS station FROM {self.pairs}"
        ]
        tables = list(filter(self.has, _LISTS_STATIONS))
        asked += [f"SELECT network, station FROM {self.table(table)}" for table in tables[:1]]
        if self.has("picks", "subset_events"):
            own = f"event_id IN (SELECT event_id FROM {self.origins})"
            asked.append(f"SELECT network, station FROM picks WHERE {own}")
        for names in (" UNION ".join(asked), "SELECT DISTINCT network, station FROM stations"):
            rows = self.catalog.query(
                f"""SELECT DISTINCT station, longitude, latitude, depth_km
                FROM {placed(f"SELECT DISTINCT * FROM ({names})")} ORDER BY ALL"""
            )
            if rows["station"].size:
                return points(rows)
        return NOWHERE

    @cached_property
    def is_local(self) -> bool:
        """Whether it has events, and they are not those of a teleseismic study."""
        if self.has("delays") or self.any_row("residuals", "back_azimuth_deg IS NOT NULL"):
            return False
        tested = self.input("tested")
        return tested.is_local if tested else bool(self.events.size)

    @property
    def local_events(self) -> Points:
        return self.events if self.is_local else NOWHERE

    @cached_property
    def unit(self) -> str:
        """Of its residuals."""
        found = self.catalog.rows(f"SELECT unit FROM {self.table('residuals')} LIMIT 1")
        return (found and found[0][0]) or "s"

    def event_id(self) -> int | None:
        """The event that --event names."""
        if self.options.event is None:
            return None
        found = self.catalog.rows(
            "SELECT DISTINCT event_id FROM events WHERE $name IN (event_id::VARCHAR, source_id)",
            {"name": self.options.event},
        )
        if len(found) != 1:
            cause = f"several events: {listed([row[0] for row in found])}" if found else "no event"
            raise SeisdbError(f'--event "{self.options.event}" names {cause}.')
        return int(found[0][0])
