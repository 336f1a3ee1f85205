"""Positions on the WGS84 ellipsoid, and flat frames for grids."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from seisdb.arrays import Floats, Integers

EARTH_RADIUS_KM = 6371.0
_EQUATORIAL_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_SEMI_AXES_KM = _EQUATORIAL_KM * np.array([1, 1, np.sqrt(1 - _ECCENTRICITY_SQUARED)])


def compass(longitude: ArrayLike, latitude: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Unit vectors east, north and up, in Earth-centred coordinates on the last axis."""
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return east, np.cross(up, east), up


def to_surface(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    """Earth-centred coordinates, km, of points at sea level."""
    stretched = compass(longitude, latitude)[2] * _SEMI_AXES_KM
    return stretched * _SEMI_AXES_KM / np.linalg.norm(stretched, axis=-1, keepdims=True)


def from_surface(points: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude of Earth-centred points; the inverse of `to_surface`."""
    x, y, z = np.moveaxis(points / _SEMI_AXES_KM**2, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def east_north_km(
    longitude: Floats, latitude: Floats, to_longitude: Floats, to_latitude: Floats
) -> tuple[Floats, Floats]:
    """The way from one point to another along the surface, as its east and north parts."""
    chord = to_surface(to_longitude, to_latitude) - to_surface(longitude, latitude)
    east, north = (np.sum(chord * axis, axis=-1) for axis in compass(longitude, latitude)[:2])
    half_sine = np.minimum(np.linalg.norm(chord, axis=-1) / (2 * EARTH_RADIUS_KM), 1)
    scale = 2 * EARTH_RADIUS_KM * np.arcsin(half_sine) / np.maximum(np.hypot(east, north), 1e-12)
    return east * scale, north * scale


def displace(
    longitude: Floats, latitude: Floats, east_km: Floats, north_km: Floats
) -> tuple[Floats, Floats]:
    """The longitude and latitude reached by going that far along the surface."""
    east, north, up = compass(longitude, latitude)
    distance = np.maximum(np.hypot(east_km, north_km), 1e-12)[..., None]
    heading = (east_km[..., None] * east + north_km[..., None] * north) / distance
    angle = distance / EARTH_RADIUS_KM
    chord = EARTH_RADIUS_KM * (np.sin(angle) * heading + (np.cos(angle) - 1) * up)
    return from_surface(to_surface(longitude, latitude) + chord)


def unwrapped(longitude: Any, middle: Any = 0.0) -> Any:
    """The same meridians, written within 180° of `middle`."""
    return middle + (longitude - middle + 180) % 360 - 180


def largest_gaps(azimuth_deg: Floats, group: Integers, groups: int) -> Floats:
    """The widest angle between neighbouring azimuths in each group; NaN for an empty group."""
    gaps = np.full(groups, np.nan)
    if group.size:
        order = np.argsort(group * 720.0 + azimuth_deg % 360)
        azimuth, group = azimuth_deg[order] % 360, group[order]
        first = np.flatnonzero(np.diff(group, prepend=-1))
        following = np.roll(azimuth, -1)
        following[np.append(first[1:], group.size) - 1] = azimuth[first] + 360
        gaps[group[first]] = np.maximum.reduceat(following - azimuth, first)
    return gaps


def flatten_depth(depth_km: ArrayLike) -> Floats:
    """Depth in the flat Earth whose rays match the sphere's when slowness is scaled by r / R."""
    return -EARTH_RADIUS_KM * np.log1p(-np.asarray(depth_km, float) / EARTH_RADIUS_KM)


def unflatten_depth(flat_km: Floats) -> Floats:
    return -EARTH_RADIUS_KM * np.expm1(-flat_km / EARTH_RADIUS_KM)


@dataclass(frozen=True)
class Frame:
    """The plane that touches the Earth at a point (the orthographic projection).

    Its second axis, `along`, points `rotation_deg` east of north, and its first, `across`, 90°
    further round. Unrotated, they are east and north.
    """

    longitude: float
    latitude: float
    rotation_deg: float = 0.0

    @classmethod
    def around(cls, longitude: Floats, latitude: Floats, rotation_deg: float = 0.0) -> Self:
        """The frame at the middle of some points, wherever on Earth they lie."""
        middle = from_surface(to_surface(longitude, latitude).mean(axis=0))
        return cls(float(middle[0]), float(middle[1]), rotation_deg)

    @cached_property
    def axes(self) -> Floats:
        """The two axes as rows of Earth-centred unit vectors."""
        east, north, _ = compass(self.longitude, self.latitude)
        sine, cosine = np.sin(np.radians(self.rotation_deg)), np.cos(np.radians(self.rotation_deg))
        return np.array([cosine * east - sine * north, sine * east + cosine * north])

    @cached_property
    def origin(self) -> Floats:
        return to_surface(self.longitude, self.latitude)

    def project(self, longitude: ArrayLike, latitude: ArrayLike) -> Floats:
        """Kilometres across and along, on the last axis."""
        return (to_surface(longitude, latitude) - self.origin) @ self.axes.T

    def unproject(self, position_km: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude: drop from the plane until the ellipsoid is met."""
        point = (self.origin + position_km @ self.axes) / _SEMI_AXES_KM
        up = compass(self.longitude, self.latitude)[2] / _SEMI_AXES_KM
        height, excess = point @ up, np.sum(point**2, axis=-1) - 1
        drop = excess / (height + np.sqrt(np.maximum(height**2 - excess * (up @ up), 0)))
        return from_surface((point - drop[..., None] * up) * _SEMI_AXES_KM)


class ConformalFrame(Frame):
    """The stereographic projection. It keeps angles, so its scale can be folded into a slowness."""

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        return Proj(
            proj="stere", lon_0=self.longitude, lat_0=self.latitude, ellps="WGS84", units="km"
        )

    @cached_property
    def _turn(self) -> Floats:
        sine, cosine = np.sin(np.radians(self.rotation_deg)), np.cos(np.radians(self.rotation_deg))
        return np.array([[cosine, -sine], [sine, cosine]])

    def project(self, longitude: ArrayLike, latitude: ArrayLike) -> Floats:
        return np.stack(self._projection(longitude, latitude), axis=-1) @ self._turn.T

    def unproject(self, position_km: Floats) -> tuple[Floats, Floats]:
        return self._projection(*np.moveaxis(position_km @ self._turn, -1, 0), inverse=True)

    def scale(self, position_km: Floats) -> Floats:
        """Kilometres in the frame for each on the Earth."""
        longitude, latitude = self.unproject(position_km)
        further = self.unproject(position_km + np.array([1.0, 0]))
        return 1 / np.linalg.norm(to_surface(*further) - to_surface(longitude, latitude), axis=-1)
