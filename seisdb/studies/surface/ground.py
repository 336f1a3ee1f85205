"""The ground and the sea over a model, from the elevations of the stations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seisdb.arrays import Floats
from seisdb.geometry import to_surface
from seisdb.store.catalog import Store

_SEA_FLOOR_M = -450.0


def sea_km(elevation_m: Floats) -> Floats:
    """Stations in boreholes or on low land are seldom this far below sea level."""
    return np.where(elevation_m < _SEA_FLOOR_M, -elevation_m / 1000, 0)


@dataclass(frozen=True)
class Ground:
    longitude: Floats
    latitude: Floats
    elevation_m: Floats
    given_sea_km: float = 0.0  # a model's own, which takes the place of the stations' word

    @classmethod
    def of(cls, catalog: Store, given_sea_km: float = 0.0) -> "Ground":
        """From all the stations whose elevation is known."""
        rows = catalog.query(
            """SELECT DISTINCT longitude, latitude, elevation_m FROM stations
            WHERE elevation_m IS NOT NULL AND location IS NULL ORDER BY ALL"""
        )
        return cls(rows["longitude"], rows["latitude"], rows["elevation_m"], given_sea_km)

    def at(self, longitude: Floats, latitude: Floats) -> Floats:
        """The depths of the ground and of the sea, by the stations' inverse square distances."""
        if self.given_sea_km or not self.elevation_m.size:
            return np.full((2, longitude.size), self.given_sea_km)
        stations = KDTree(to_surface(self.longitude, self.latitude))
        ranks = list(range(1, min(4, self.elevation_m.size) + 1))
        away, near = stations.query(to_surface(longitude, latitude), ranks)
        own = -self.elevation_m / 1000, sea_km(self.elevation_m)
        return np.array([np.average(depth[near], 1, (away + 1e-3) ** -2) for depth in own])
