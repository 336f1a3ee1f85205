"""Read dispersion measurements with the places of their stations."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Labels
from seisdb.columns import Columns, encode
from seisdb.errors import SeisdbError
from seisdb.geometry import east_north_km
from seisdb.options.surface import DispersionChoice
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.runs import StoredRun

_SAME_PERIOD = 1e-3  # relative


@dataclass(frozen=True)
class WavePeriod:
    """What a map or a point on a dispersion curve shows."""

    wave: str
    kind: str
    period_s: float

    def __str__(self) -> str:
        return f"{self.wave} {self.kind} {self.period_s:g} s"


@dataclass(frozen=True)
class Measurements:
    """Rows of `dispersion`. `ends` indexes the stations, and `status` is "used" or the reason."""

    rows: Columns
    ends: Integers  # (rows, 2)
    stations: Labels
    longitude: Floats
    latitude: Floats
    elevation_m: Floats
    distance_km: Floats
    status: Labels
    inputs: dict[str, list[str]]

    @property
    def usable(self) -> Flags:
        return np.asarray(self.status == "used")

    @property
    def pair_ids(self) -> Integers:
        """One id for each row, which depends only on its two stations' names, in either order."""
        names = np.sort(self.stations[self.ends], axis=1)
        return content_ids("path", encode(names[:, 0]), encode(names[:, 1]))

    def without(self, dropped: Flags, reason: str) -> "Measurements":
        return replace(self, status=np.where(dropped & self.usable, reason, self.status))

    def by_curve(self, status: str = "used") -> dict[WavePeriod, Integers]:
        """The rows of each wave, kind and period that have this status."""
        groups: dict[WavePeriod, list[int]] = {}
        keys = zip(
            self.rows["wave"], self.rows["kind"], self.rows["period_s"].tolist(), strict=True
        )
        for row, (wave, kind, period) in enumerate(keys):
            if self.status[row] == status:
                groups.setdefault(WavePeriod(wave, kind, float(f"{period:.5g}")), []).append(row)
        order = sorted(groups, key=lambda curve: (curve.wave, curve.kind, curve.period_s))
        return {curve: np.array(groups[curve]) for curve in order}

    def residual_rows(self, residual_s: Floats, weight: Floats, status: Labels) -> Columns:
        """A row of `residuals` for each measurement."""
        rows = self.rows
        return {
            "datum_id": rows["datum_id"],
            "station": rows["station_a"],
            "station_b": rows["station_b"],
            "phase": rows["wave"] + " " + rows["kind"],
            "period_s": rows["period_s"],
            "residual": residual_s,
            "unit": np.full(status.size, "s", object),
            "weight": weight,
            "status": status,
            "distance_km": self.distance_km,
        }

    def causes(self) -> str:
        names, counts = np.unique(self.status.astype(str), return_counts=True)
        return ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))


def read_measurements(
    catalog: Store, options: DispersionChoice, source: str | None
) -> Measurements:
    """A run's measurements, else the newest measured ones, else all that were imported."""
    runs = _sources(catalog, source)
    table = catalog.written(runs[0], "dispersion") if len(runs) == 1 else "dispersion"
    rows = catalog.query(
        f"SELECT * EXCLUDE (run_id) FROM {table} WHERE list_contains($runs, run_id) ORDER BY ALL",
        {"runs": [run.id for run in runs]},
    )
    for column, default in (("wave", "rayleigh"), ("kind", "phase")):
        blank = np.array([value is None for value in rows[column]])
        if blank.any():
            log.warning("%s with no %s: taken as %s.", counted(blank.sum(), "row"), column, default)
            rows[column][blank] = default
    chosen = wanted(options, rows["wave"], rows["kind"], rows["period_s"])
    rows = {key: values[chosen] for key, values in rows.items()}
    log.info(
        "Using %s from %s.", counted(chosen.sum(), "measurement"), listed([r.id for r in runs])
    )

    names = encode(np.concatenate([rows["station_a"], rows["station_b"]]))
    places = longitude, latitude, _ = station_places(catalog, names.labels)
    ends = names.codes.reshape(2, -1).T
    first, second = ends.T
    way = east_north_km(longitude[first], latitude[first], longitude[second], latitude[second])
    status = np.array(["used" if value is None else value for value in rows["status"]], object)
    stations = [run.id for run in catalog.runs("stations")]
    inputs = {"dispersion": [run.id for run in runs], "data": stations}
    found = Measurements(rows, ends, names.labels, *places, np.hypot(*way), status, inputs)
    return found.without(~(rows["velocity_km_s"] > 0), "no_velocity")


def wanted(options: DispersionChoice, wave: Labels, kind: Labels, period_s: Floats) -> Flags:
    """Apply --wave, --kind and --period."""
    chosen = np.ones(period_s.size, bool)
    for values, asked in ((wave, options.wave), (kind, options.kind)):
        chosen &= True if asked is None else values == asked
    if not chosen.any():
        present = sorted({f"{one} {other}" for one, other in zip(wave, kind, strict=True)})
        raise SeisdbError(f"--wave and --kind leave no data. There are: {listed(present)}.")
    if not options.period:
        return chosen
    matches = np.isclose(period_s[:, None], options.period, _SAME_PERIOD) & chosen[:, None]
    for period, found in zip(options.period, matches.T, strict=True):
        if not found.any():
            periods = [f"{value:g}" for value in np.unique(period_s[chosen])]
            raise SeisdbError(f"There are no data at {period:g} s. Periods: {listed(periods, 40)}.")
    return np.asarray(matches.any(axis=1))


def _sources(catalog: Store, source: str | None) -> list[StoredRun]:
    if source is not None:
        return [catalog.run(source, "dispersion")]
    runs = catalog.runs("dispersion")
    if not runs:
        raise SeisdbError(
            "The catalog has no dispersion data. Import some, or run `seisdb noise dispersion`."
        )
    return runs[-1:] if not runs[-1].is_import else [run for run in runs if run.is_import]


def station_places(catalog: Store, names: Labels) -> tuple[Floats, Floats, Floats]:
    """Each CODE or NETWORK.CODE's latest place; NaN if it names no station, or several."""
    rows = catalog.query(
        """WITH latest AS (
            FROM stations WHERE location IS NULL
            QUALIFY row_number() OVER (PARTITION BY network, station ORDER BY start_time DESC) = 1
        ), named AS (
            SELECT unnest([station, network || '.' || station]) AS name, longitude, latitude,
                elevation_m
            FROM latest
        )
        SELECT CASE WHEN max(latitude) - min(latitude) + max(longitude) - min(longitude) < 0.002
            THEN min(longitude) END AS longitude, min(latitude) AS latitude,
            coalesce(min(elevation_m), 0) AS elevation_m
        FROM asked LEFT JOIN named USING (name) GROUP BY position ORDER BY position""",
        asked={"name": names, "position": np.arange(names.size)},
    )
    return rows["longitude"], rows["latitude"], rows["elevation_m"]
