"""The events, picks and stations that a run holds or selects."""

import io
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.columns import Columns, to_arrow
from seisdb.datasets.arrivals import WAVES
from seisdb.datasets.event_references import differential_times_sql
from seisdb.datasets.station_matching import match_sites
from seisdb.errors import SeisdbError
from seisdb.formats.writers import quakeml, stationxml
from seisdb.formats.writers.bulletin import OutputBulletin, Row
from seisdb.store.catalog import Store
from seisdb.store.corrections import preferred_origins
from seisdb.store.magnitudes import PREFERRED_ORIGINS, current_amplitudes, events_of_run
from seisdb.store.runs import StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.sql import literal

_IMPORTED = "(FROM current_origins)"
_EVENT_COLUMNS = {"event_id", "event_a", "event_b"}

_EVENTS = f"""
    SELECT event.* EXCLUDE (run_id), origin.* EXCLUDE (run_id, event_id, time),
        epoch_us(coalesce(origin.time, if(origin.latitude IS NULL, first_pick, NULL))) AS time,
        epoch_us(imported.time) AS imported_time
    FROM ({{events}}) AS event
    LEFT JOIN {{origins}} AS origin USING (event_id)
    LEFT JOIN {_IMPORTED} AS imported USING (event_id)
    LEFT JOIN (SELECT event_id, min(time) AS first_pick FROM picks GROUP BY ALL) USING (event_id)
    ORDER BY coalesce(origin.time, first_pick), event_id
"""

# Of the branches of one wave at a station, such as Pn and Pg, the earliest is the first arrival.
_PICKS = f"""
    WITH named AS (
        SELECT *, CASE WHEN phase IN {literal(list(WAVES))} THEN phase[1] END AS wave
        FROM ({{matched}})
    ), fits AS (
        SELECT DISTINCT ON (datum_id) datum_id AS pick_id, residual, weight AS fit_weight, status,
            distance_km, azimuth_deg
        FROM {{residuals}} WHERE unit = 's'
    )
    SELECT event_id, pick_id, network, station, site, phase, epoch_us(time) AS time,
        uncertainty_s, weight, fits.* EXCLUDE (pick_id), location, channel,
        coalesce(polarity, 0) AS polarity, onset, probability, author,
        CASE WHEN phase = first(phase) OVER (
            PARTITION BY event_id, pair, wave ORDER BY weight = 0, named.time, pick_id
        ) THEN wave END AS wave
    FROM named LEFT JOIN fits USING (pick_id) ORDER BY event_id, named.time, pick_id
"""

_AMPLITUDES = """
    SELECT * REPLACE (epoch_us(time) AS time) FROM ({amplitudes})
    WHERE event_id IN ({members}) AND status IN ('imported', 'ok')
    ORDER BY time, station, datum_id
"""


@dataclass(frozen=True)
class ExportedEvents:
    """What belongs to a run; with no run, all that was imported.

    A run's events are those that its tables name. Their picks are those that the run could see,
    so that a later import never pairs a revised pick with an old residual.
    """

    catalog: Store
    run: StoredRun | None

    @property
    def title(self) -> str:
        return self.run.id if self.run else "catalog"

    @cached_property
    def has_events(self) -> bool:
        return bool(self._seen.rows(f"{self._events} LIMIT 1"))

    def table(self, name: str) -> pa.Table:
        """The run's own rows, or else the events, origins, picks or stations that it refers to."""
        if self.run and name in self.run.tables:
            rows = self.catalog.written(self.run, name)
        elif name == "stations":
            return self._stations.take(to_arrow(self._sites_kept))
        elif name in ("events", "origins", "picks"):
            source = self._origins if name == "origins" else name
            order = "event_id" if name == "events" else "time, event_id"
            rows = f"(FROM {source} WHERE event_id IN ({self._members}) ORDER BY {order})"
        else:
            rows = f"(FROM {name} WHERE run_id = {literal(self.title)})"
        added = {
            "origins": "source_id, event_type, magnitude, magnitude_type",
            "picks": "source_id",
        }.get(name)
        if added is None:
            return self._seen.arrow(f"FROM {rows}")
        return self._seen.arrow(
            f"""SELECT own.* EXCLUDE (position), {added}
            FROM (SELECT *, row_number() OVER () AS position FROM {rows}) AS own
            LEFT JOIN ({self._sized_events}) USING (event_id) ORDER BY position"""
        )

    def bulletin(self, skip_bad: bool = False) -> OutputBulletin:
        events = self._seen.records(_EVENTS.format(events=self._events, origins=self._origins))
        amplitudes = defaultdict(list)
        current = current_amplitudes(self._seen.runs())
        for row in self._seen.records(
            _AMPLITUDES.format(amplitudes=current, members=self._members)
        ):
            amplitudes[row["event_id"]].append(row)
        events = [event | {"amplitudes": amplitudes[event["event_id"]]} for event in events]
        solved = self._seen.records(f"FROM {self._fitted('mechanisms')} WHERE dip_deg IS NOT NULL")
        mechanisms = {row["event_id"]: row for row in solved}
        events = [event | {"mechanism": mechanisms.get(event["event_id"])} for event in events]
        site = self._picks["site"]
        site = np.where(site < 0, site, np.searchsorted(self._sites_kept, site))
        stations = self._stations.take(to_arrow(self._sites_kept)).to_pylist()
        self._add_terms(stations)
        return OutputBulletin(self.title, events, self._picks | {"site": site}, stations, skip_bad)

    def differential_times(self, kind: str) -> list[Row]:
        """The imported and measured times of one kind, in order of their pairs."""
        return [row for row in self._differential_times if row["kind"] == kind]

    @cached_property
    def _differential_times(self) -> list[Row]:
        return self._seen.records(
            f"""SELECT event_a, event_b, network, station, phase, dt_s, weight, kind,
                epoch_us(time_a) AS time_a, epoch_us(time_b) AS time_b
            FROM ({differential_times_sql(self._seen)}) WHERE NOT superseded AND ({self._is_paired})
            ORDER BY event_a, event_b, station, phase, datum_id"""
        )

    @cached_property
    def _seen(self) -> Store:
        """A subset only names events, and so follows the catalog as other commands do."""
        if self.run is None or "subset_events" in self.run.tables:
            return self.catalog
        imports = self.catalog.imports() if self.run.is_import else []
        earlier = [one for one in imports if one.created_at < self.run.created_at]
        return self.catalog.before(self.run, also=[*earlier, self.run])

    @cached_property
    def _members(self) -> str:
        if self.run is None:
            return "SELECT event_id FROM events"
        parts = [
            f"SELECT {column} FROM {self.catalog.written(self.run, table)}"
            for table in self.run.tables.keys() & TABLES.keys()
            for column in _EVENT_COLUMNS.intersection(TABLES[table].names)
        ]
        return " UNION ".join(parts) or "SELECT NULL::BIGINT"

    @property
    def _events(self) -> str:
        return f"FROM ({self._sized_events}) WHERE event_id IN ({self._members})"

    @property
    def _sized_events(self) -> str:
        return events_of_run(self.run, self.catalog.runs())

    @property
    def _is_paired(self) -> str:
        return f"event_a IN ({self._members}) OR event_b IN ({self._members})"

    @cached_property
    def _locator(self) -> StoredRun | None:
        """The computed run whose origins these events have: itself, or the one that it read."""
        if self.run is None or self.run.is_import:
            return None
        if "origins" in self.run.tables:
            return self.run
        return next(map(self.catalog.run, self.run.inputs.get("origins", ())), None)

    @property
    def _origins(self) -> str:
        if self.run and PREFERRED_ORIGINS in self.run.inputs:
            return f"({preferred_origins(self._seen.runs())})"
        return self.catalog.written(self._locator, "origins") if self._locator else _IMPORTED

    def _fitted(self, table: str) -> str:
        """The residuals, station terms or mechanisms that go with the origins."""
        holders = [run for run in (self.run, self._locator) if run and table in run.tables]
        return self.catalog.written(holders[0], table) if holders else f"(FROM {table} LIMIT 0)"

    @cached_property
    def _stations(self) -> pa.Table:
        """In the order of `match_sites`. An import's stations may well have come after it."""
        later = self.run is None or self.run.is_import
        return (self.catalog if later else self._seen).arrow(
            "FROM stations ORDER BY station, network, start_time NULLS FIRST, location NULLS FIRST"
        )

    @cached_property
    def _picks(self) -> Columns:
        chosen = self._seen.arrow(f"FROM picks WHERE event_id IN ({self._members})")
        sites = match_sites(
            self._seen, "chosen", "listed", True, chosen=chosen, listed=self._stations
        )
        sql = _PICKS.format(matched=sites.matched("chosen"), residuals=self._fitted("residuals"))
        return self._seen.query(sql, chosen=chosen, spans=sites.spans)

    @cached_property
    def _sites_kept(self) -> Any:
        """The stations that the run imported or that its data name; with neither, all."""
        site = self._picks["site"]
        sql = f"SELECT DISTINCT station FROM differential_times WHERE {self._is_paired}"
        paired = {code for (code,) in self._seen.rows(f"{sql} OR event_a IS NULL")}
        rows = self._stations.select(["run_id", "station"]).to_pylist()
        named = (row["run_id"] == self.title or row["station"] in paired for row in rows)
        kept = np.fromiter(named, bool)
        kept[site[site >= 0]] = True
        return np.flatnonzero(kept | (self.run is None or not (kept.any() or site.size)))

    def _add_terms(self, stations: list[Row]) -> None:
        sql = f"SELECT network, station, phase, term_s FROM {self._fitted('station_terms')}"
        terms = {tuple(key): term for *key, term in self._seen.rows(sql)}
        for row, wave in ((row, wave) for row in stations for wave in "PS"):
            keys = [(network, row["station"], wave) for network in (row["network"], "")]
            row[f"{wave.lower()}_term_s"] = next((terms[key] for key in keys if key in terms), None)


def obspy_catalog(catalog: Store, run: str | StoredRun | None = None) -> Any:
    """A run's events as an ObsPy Catalog, with picks and arrivals; by default, all imported."""
    from obspy import read_events

    holdings = ExportedEvents(catalog, None if run is None else catalog.run(run))
    if not holdings.has_events:
        raise SeisdbError(f"There are no events in {holdings.title}.")
    text = "\n".join(quakeml.events(holdings.bulletin()))
    return read_events(io.BytesIO(text.encode()), "QUAKEML")


def obspy_inventory(catalog: Store, run: str | StoredRun | None = None) -> Any:
    """The stations that a run imported or used as an ObsPy Inventory; by default, all."""
    rows = catalog.records("FROM stations ORDER BY station, start_time NULLS FIRST")
    if run is not None:
        rows = ExportedEvents(catalog, catalog.run(run)).table("stations").to_pylist()
    return stationxml.inventory(rows)
