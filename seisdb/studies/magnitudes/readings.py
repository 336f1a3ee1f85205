"""One amplitude for each event and station, with its distance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.columns import encode
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import SITE_STATUS, find_sites
from seisdb.errors import SeisdbError
from seisdb.geometry import east_north_km
from seisdb.methods.magnitudes.scales import FARTHEST_KM, Sensor, hypocentral_km
from seisdb.options.magnitudes import FromAmplitudes
from seisdb.progress import counted, listed, log, tally
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.magnitudes import current_amplitudes
from seisdb.store.runs import NOTE, Finding
from seisdb.store.sql import literal
from seisdb.store.stored_rows import stored_rows
from seisdb.studies.magnitudes.events import placed_events

USED = "used"
# Clipping strikes the larger horizontal, so the other would give too small a magnitude. The station
# takes its best instrument: horizontal before vertical, measured before imported, sound first.
_BY_STATION = """
    WITH channels AS (
        SELECT position, run_id, is_measured, coalesce(network, '') AS network, station,
            concat(location, '.', left(channel, -1)) AS instrument,
            coalesce(component, if(regexp_matches(channel, '(?i)Z$|^UD'), 'Z', 'H')) AS part,
            if(amplitude_mm > 0, log10(nullif(amplitude_mm, 0)), NULL) AS size,
            CASE WHEN status NOT IN ('ok', 'imported') THEN status
                WHEN amplitude_mm IS NULL THEN 'not_wood_anderson'
                WHEN NOT (amplitude_mm > 0 AND isfinite(amplitude_mm)) THEN 'zero_amplitude'
            END AS fault
        FROM ({amplitudes}) JOIN chosen USING (event_id)
        WHERE amplitude_type IS DISTINCT FROM 'S/P'
    ), judged AS (
        SELECT *, coalesce(
            max(fault) FILTER (fault = 'clipped')
                OVER (PARTITION BY position, run_id, network, station, instrument, part),
            fault
        ) AS verdict FROM channels
    ), named AS (
        SELECT * REPLACE (if(
            network = '' AND count(DISTINCT nullif(network, '')) OVER same_code = 1,
            max(network) OVER same_code, network
        ) AS network) FROM judged WINDOW same_code AS (PARTITION BY station)
    ), best AS (
        FROM named QUALIFY rank() OVER (
            PARTITION BY position, network, station
            ORDER BY size IS NULL, part, NOT is_measured, verdict NULLS FIRST
        ) = 1
    )
    SELECT position AS event, network, station, min(part) AS component,
        avg(size ORDER BY size) AS log_amplitude, coalesce(min(verdict), 'used') AS status,
        min(run_id) AS first_run, max(run_id) AS last_run
    FROM best GROUP BY ALL ORDER BY event, station, network
"""


@dataclass(frozen=True)
class Readings:
    """In order of their events."""

    selected: Selected
    event: Integers
    network: Labels
    station: Labels
    component: Labels
    log_amplitude: Floats  # log10 of mm
    status: Labels
    epicentral_km: Floats
    azimuth_deg: Floats
    distance_km: Floats
    runs: list[str]  # that the amplitudes are from

    @property
    def used(self) -> Flags:
        return self.status == USED

    @property
    def inputs(self) -> dict[str, list[str]]:
        return {**self.selected.inputs, "amplitudes": self.runs}

    @cached_property
    def ids(self) -> Integers:
        codes = encode(self.network), encode(self.station)
        return content_ids("station magnitude", self.selected.event_id[self.event], *codes)

    @cached_property
    def sensors(self) -> tuple[list[Sensor], Integers]:
        """The stations with their components, and which of them each reading is from."""
        own = list(zip(self.network, self.station, self.component, strict=True))
        numbers = {sensor: number for number, sensor in enumerate(sorted(set(own)))}
        return list(numbers), np.array([numbers[sensor] for sensor in own])

    def without(self, rows: Flags, cause: str) -> "Readings":
        return replace(self, status=np.where(rows & self.used, cause, self.status))

    def require_some(self) -> None:
        if not self.used.any():
            raise SeisdbError(
                f"No station's amplitude can give a magnitude: {tally(self.status)}. They need "
                "events with origins, stations with coordinates, and distances within the scale."
            )


def read_readings(catalog: Store, options: FromAmplitudes) -> Readings:
    if not catalog.runs("amplitudes"):
        raise SeisdbError(
            "The catalog has no amplitudes. Import some, or run `seisdb magnitudes measure`."
        )
    source = current_amplitudes(catalog.runs())
    if options.amplitudes:
        run = catalog.run(options.amplitudes, "amplitudes")
        # An import leaves out the rows that an earlier one holds, so its own are found by id.
        own = stored_rows("amplitudes", [run.with_repeated_rows()])
        chosen_rows = f"run_id = {literal(run.id)}"
        if run.is_import:
            chosen_rows = f"datum_id IN (SELECT datum_id FROM ({own}))"
        source = f"SELECT *, false AS is_measured FROM amplitudes WHERE {chosen_rows}"
        options = replace(options, origins=options.origins or run.inputs.get("origins", [None])[0])
    selected = placed_events(catalog, options)
    chosen = {"event_id": selected.event_id, "position": np.arange(len(selected))}
    rows = catalog.query(_BY_STATION.format(amplitudes=source), chosen=chosen)
    if not (event := rows["event"]).size:
        raise SeisdbError(f"None of the {counted(len(selected), 'event')} has an amplitude for ML.")
    runs = sorted({*rows.pop("first_run"), *rows.pop("last_run")})
    log.info("Using the amplitudes of %s.", listed(runs))

    asked = {key: rows[key] for key in ("network", "station")}
    site, sites = find_sites(catalog, asked | {"time": selected.time[event].view("datetime64[us]")})
    place = (
        np.append(sites[key], np.nan)[np.maximum(site, -1)] for key in ("longitude", "latitude")
    )
    east, north = east_north_km(selected.longitude[event], selected.latitude[event], *place)
    across, depth = np.hypot(east, north), selected.depth_km[event]
    readings = Readings(
        selected,
        **rows,
        epicentral_km=across,
        azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
        distance_km=hypocentral_km(across, depth),
        runs=runs,
    )
    causes = {
        "no_origin": ~selected.has_origin[event],
        "no_depth": np.isnan(depth),
        **{status: site == code for code, status in SITE_STATUS.items()},
        "too_far": across > (options.max_distance or np.inf),
        "outside_scale": readings.distance_km > FARTHEST_KM,
    }
    for cause, lacking in causes.items():
        readings = readings.without(lacking, cause)
    readings.require_some()
    return readings


def inherited_findings(catalog: Store, runs: list[str]) -> list[Finding]:
    """What was wrong with the amplitudes or the scale is wrong with the magnitudes."""
    computed = (run for run in map(catalog.run, runs) if not run.is_import)
    return [
        one._replace(message=f"From {run.id}: {one.message}")
        for run in computed
        for one in catalog.findings(run)
        if one.severity != NOTE
    ]
