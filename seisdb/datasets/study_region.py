"""Where a catalog's stations and nearby events lie, and the ground that the stations outline."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats
from seisdb.geometry import Frame, from_surface, to_surface
from seisdb.methods.traveltimes.map_interpolation import corners, distinct_places
from seisdb.store.catalog import Store

_FARTHEST_STATION_KM = 3000.0  # from the middle: a flat frame holds well under a hemisphere
_FARTHEST_EVENT_KM = 1200.0  # from a station: beyond this an event is a teleseism
_DEEPEST_EVENT_KM = 700.0
_GROUND_FADES_KM = 500, 1000  # from the nearest station, which by then says nothing of it
_STATIONS_WITH_DATA = " UNION ".join(
    f"SELECT {column} FROM {table}"
    for table, columns in {
        "picks": ["station"],
        "delays": ["station"],
        "tstar": ["station"],
        "differential_times": ["station"],
        "waveforms": ["station"],
        "dispersion": ["station_a", "station_b"],
    }.items()
    for column in columns
)


@dataclass(frozen=True)
class StudyRegion:
    """A box about the stations and the events, with room for the events to move."""

    frame: Frame
    box_km: Floats  # the lower and the upper corner
    top_km: float
    ground_km: float  # the median depth of the stations, or 0 if that is deeper
    bottom_km: float  # below the events and the rays between them and the stations

    @classmethod
    def of(cls, catalog: Store) -> "StudyRegion | None":
        """None for a catalog with no stations."""
        from scipy.spatial import KDTree

        stations = station_places(catalog)
        if not len(stations):
            return None
        points = to_surface(*stations.T[:2])
        middle = points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()]
        out = np.linalg.norm(points - middle, axis=1)
        near = out <= min(4 * np.quantile(out, 0.9), _FARTHEST_STATION_KM)
        frame = Frame(*map(float, from_surface(points[near].mean(axis=0))))
        places = frame.project(*stations[near].T[:2])

        rows = catalog.query(
            """SELECT longitude, latitude, depth_km FROM origins WHERE longitude IS NOT NULL
            AND run_id IN (SELECT run_id FROM runs WHERE kind IN ('import', 'edit'))"""
        )
        events = np.column_stack(list(rows.values())).astype(float)
        apart = KDTree(points[near]).query(to_surface(*events.T[:2]))[0]
        events, apart = events[apart <= _FARTHEST_EVENT_KM], apart[apart <= _FARTHEST_EVENT_KM]
        if len(events):  # a stray few must not stretch the box
            events = events[apart <= max(2 * np.quantile(apart, 0.98), np.ptp(places, 0).max())]
        places = np.vstack([places, frame.project(*events.T[:2])])
        width = max(float(np.ptp(places, axis=0).max()), 1.0)
        margin = min(width * (0.15 if len(events) else 0.5), 100 + width / 20)
        box = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])

        depths = events[:, 2][~np.isnan(events[:, 2])]
        deepest = 1.25 * np.quantile(depths, 0.999) if depths.size else 2 * width
        # Head waves run under a thick crust, and dive slowly with distance.
        turning = min(width, 80 + width / 20)
        bottom = max(min(deepest + margin / 4, _DEEPEST_EVENT_KM + 50), turning)
        top, ground = np.quantile(np.minimum(stations[near, 2], 0), [0, 0.5]).tolist()
        return cls(frame, box, top, ground, float(bottom))

    @classmethod
    def around(cls, places: Floats, depths_km: Floats) -> "StudyRegion":
        frame = Frame.around(*places.T)
        positions = frame.project(*places.T)
        box = np.array([positions.min(axis=0), positions.max(axis=0)])
        top = float(min(depths_km.min(), 0))
        return cls(frame, box, top, top, float(depths_km.max()))

    @property
    def width_km(self) -> float:
        return float(np.ptp(self.box_km, axis=0).max())

    def axes(self, spacing_km: float) -> tuple[Floats, Floats]:
        """Evenly spaced nodes, across and along, that span the box."""
        across, along = (
            low + spacing_km * np.arange(max(np.ceil((high - low) / spacing_km), 1) + 1)
            for low, high in self.box_km.T
        )
        return across, along

    def distance_km(self, longitude: Floats, latitude: Floats) -> Floats:
        """How far some places lie beyond the box, across or along; 0 within it."""
        position = self.frame.project(longitude, latitude)
        beyond = np.maximum(self.box_km[0] - position, position - self.box_km[1]).max(axis=1)
        chord = np.linalg.norm(to_surface(longitude, latitude) - self.frame.origin, axis=1)
        # The far side of the Earth is projected onto the box too.
        return np.maximum(np.maximum(beyond, chord - 2 * self.width_km), 0)


def station_places(catalog: Store, codes: list[str] | None = None) -> Floats:
    """Longitude, latitude and depth of some stations; by default of those with data, else all."""
    rows = catalog.query(
        f"""SELECT DISTINCT station, longitude, latitude, -coalesce(elevation_m, 0) / 1000 AS depth,
            coalesce(station IN ({_STATIONS_WITH_DATA}), false) AS has_data
        FROM current_stations WHERE longitude IS NOT NULL ORDER BY ALL"""
    )
    places = np.column_stack([rows[name] for name in ("longitude", "latitude", "depth")])
    choices = np.isin(rows["station"], codes or []), rows["has_data"]
    return next((places[chosen] for chosen in choices if chosen.any()), places).astype(float)


@dataclass(frozen=True)
class Ground:
    """The ground, linear between the stations that have an elevation, and level beyond them."""

    places: Floats
    depths_km: Floats

    @classmethod
    def of(cls, catalog: Store) -> "Ground":
        # Files that have no elevations give 0. Of sensors at one place, the highest is on top.
        rows = catalog.query(
            """SELECT longitude, latitude, -max(elevation_m) / 1000 AS depth FROM current_stations
            WHERE elevation_m <> 0 AND longitude IS NOT NULL GROUP BY ALL"""
        )
        places, index = distinct_places(rows["longitude"], rows["latitude"])
        return cls(places, rows["depth"][np.argsort(index)])

    def at(self, longitude: Floats, latitude: Floats) -> Floats:
        """Its depth below sea level; 0 where no station with an elevation is near enough."""
        from scipy.spatial import KDTree

        if not len(self.places):
            return np.zeros(np.shape(longitude))
        apart = KDTree(to_surface(*self.places.T)).query(to_surface(longitude, latitude))[0]
        known = np.interp(apart, _GROUND_FADES_KM, [1, 0])
        return known * corners(self.places, longitude, latitude).of(self.depths_km)

    def __str__(self) -> str:
        if not len(self.places):
            return "No station has an elevation, so the ground is taken to be at sea level."
        low, high = -1000 * self.depths_km.max(), -1000 * self.depths_km.min()
        return (
            "They are converted to depths below sea level with a ground drawn through the "
            f"stations' elevations, {low:,.0f} to {high:,.0f} m."
        )
