"""Maps and profiles, in the azimuthal equidistant projection: it holds anywhere, at any size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from seisdb.arrays import Floats, Labels
from seisdb.figures.axes.style import limits
from seisdb.geometry import Frame, displace, east_north_km
from seisdb.options.local import parse_profile
from seisdb.options.shared import parse_region

_LEAST_WIDTH_KM = 0.2
FARTHEST_KM = 19_000  # beyond it, the projection smears a point into a circle
_LONGEST_STEP_DEG = 0.5


class Points(NamedTuple):
    """Events or stations. A station's depth is minus its elevation."""

    longitude: Floats
    latitude: Floats
    depth_km: Floats
    names: Labels | None = None

    @property
    def size(self) -> int:
        return self.longitude.size

    def take(self, rows: Any) -> "Points":
        names = None if self.names is None else self.names[rows]
        return Points(self.longitude[rows], self.latitude[rows], self.depth_km[rows], names)

    def sample(self) -> "Points":
        """Enough of them to tell their extent."""
        return self.take(slice(None, None, self.size // 50_000 + 1))

    @classmethod
    def joined(cls, *parts: "Points") -> "Points":
        return cls(*np.hstack([np.array(part[:3], float) for part in parts]))


NOWHERE = Points(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class View:
    """A map's centre, and its half width and half height. North is up at the centre."""

    longitude: float
    latitude: float
    half_km: tuple[float, float] = (0, 0)

    @classmethod
    def of(cls, *groups: Points, share_outside: float = 0) -> Self:
        """The view that holds each group, but for a share of its farthest points."""
        if share_outside:
            groups = tuple(group.sample() for group in groups)
        every = Points.joined(*groups)
        frame = Frame.around(every.longitude, every.latitude)
        view = cls(frame.longitude, frame.latitude)
        for _ in range(2):  # the second pass measures from the middle of the first one's box
            placed = [view.project(*group[:2]) for group in groups if group.size]
            boxes = np.array([[limits(axis, share_outside) for axis in xy] for xy in placed])
            low, high = boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)
            half = np.maximum((high - low) / 2, max(*(high - low) / 4, _LEAST_WIDTH_KM / 2))
            longitude, latitude = view.unproject(*(low + high) / 2)
            view = cls(float(longitude), float(latitude), (half[0], half[1]))
        return view

    @classmethod
    def of_region(cls, text: str) -> Self:
        """The smallest view that holds the box W/E/S/N."""
        west, width, south, north = parse_region(text)
        steps = np.linspace(0, 1, 41)
        box = np.meshgrid(west + width * steps, south + (north - south) * steps)
        view = cls((west + width / 2 + 180) % 360 - 180, (south + north) / 2)
        if width == 360 and abs(south + north) > 1e-9:  # a ring about a pole
            view = replace(view, latitude=np.copysign(90, south + north))
        elif width < 180:
            up = view.project(*box)[1]
            view = replace(view, latitude=float(view.unproject(0, (up.min() + up.max()) / 2)[1]))
        across, up = np.minimum(np.abs(view.project(*box)).max(axis=(1, 2)), FARTHEST_KM)
        return replace(view, half_km=(across, up))

    def widened(self, km: float) -> "View":
        return replace(self, half_km=(self.half_km[0] + km, self.half_km[1] + km))

    def project(self, longitude: Any, latitude: Any) -> tuple[Floats, Floats]:
        """Kilometres east and north."""
        return east_north_km(np.array(self.longitude), np.array(self.latitude), longitude, latitude)

    def unproject(self, east_km: Any, north_km: Any) -> tuple[Floats, Floats]:
        east, north = np.broadcast_arrays(east_km, north_km)
        return displace(np.array(self.longitude), np.array(self.latitude), east, north)

    def holds(self, points: Points) -> np.ndarray:
        east, north = self.project(*points[:2])
        return (np.abs(east) <= self.half_km[0]) & (np.abs(north) <= self.half_km[1])

    def size_in(self, side_in: float) -> Floats:
        """The width and height of its map, if the longer side is that long."""
        return side_in * np.array(self.half_km) / max(self.half_km)

    def degrees(self, east_km: Any, north_km: Any) -> tuple[Floats, Floats]:
        """Like `unproject`, with longitudes within 180° of the centre's."""
        longitude, latitude = self.unproject(east_km, north_km)
        return (longitude - self.longitude + 180) % 360 - 180 + self.longitude, latitude

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north of a region that holds the map with a little to spare."""
        view, steps = self.widened(0.03 * max(self.half_km)), np.linspace(-1, 1, 41)
        longitude, latitude = view.degrees(
            view.half_km[0] * steps, view.half_km[1] * steps[:, None]
        )
        poles = np.array([-90.0, 90.0])
        poles = poles[view.holds(Points(np.zeros(2), poles, np.zeros(2)))]
        longitude = self.longitude + np.array([-180, 180]) if poles.size else longitude
        latitude = np.append(latitude, poles)
        return longitude.min(), longitude.max(), latitude.min(), latitude.max()

    def project_lines(self, lines: Sequence[Floats]) -> list[Floats]:
        """Lines with rows of longitude and latitude. They break near the centre's antipode."""
        if not len(lines):
            return []
        lines = [_in_short_steps(line) for line in lines]
        placed = np.column_stack(self.project(*np.vstack(lines).T))
        placed[np.hypot(*placed.T) > FARTHEST_KM] = np.nan
        return np.split(placed, np.cumsum([len(line) for line in lines])[:-1])


def _in_short_steps(line: Floats) -> Floats:
    """Add points to long steps, which go the short way round, so that they curve with the map."""
    if len(line) < 2 or np.abs(np.diff(line, axis=0)).max() <= _LONGEST_STEP_DEG:
        return line
    line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
    parts = np.abs(np.diff(line, axis=0)).max(axis=1) // _LONGEST_STEP_DEG + 1
    at = np.append(0, np.cumsum(parts))
    return np.column_stack([np.interp(np.arange(at[-1] + 1), at, axis) for axis in line.T])


@dataclass(frozen=True)
class Profile:
    """A great circle through the centre of a view, with a band to either side of it."""

    middle: View
    azimuth_deg: float
    length_km: float
    swath_km: float = np.inf

    @classmethod
    def between(cls, longitude: Floats, latitude: Floats) -> Self:
        frame = Frame.around(longitude, latitude)
        middle = View(frame.longitude, frame.latitude)
        east, north = map(float, middle.project(longitude[1], latitude[1]))
        return cls(middle, np.degrees(np.arctan2(east, north)), 2 * np.hypot(east, north))

    @classmethod
    def parse(cls, text: str) -> Self:
        """From LON/LAT/LON/LAT."""
        return cls.between(*np.reshape(parse_profile(text), (2, 2)).T)

    @classmethod
    def through(cls, points: Points, azimuth_deg: float | None = None) -> tuple[Self, Self]:
        """Along the points' longest extent, or that azimuth, and across it; each runs eastwards."""
        points = points.sample()
        view = View.of(points, share_outside=0.01)
        placed = np.array(view.project(*points[:2]))
        centre = np.median(placed, axis=1)
        placed = placed - centre[:, None]
        if azimuth_deg is None:
            core = placed[:, view.holds(points)]
            azimuth_deg = np.degrees(np.arctan2(*np.linalg.eigh(core @ core.T)[1][:, 1]))
        made, least_km = [], 0.02 * np.ptp(placed, axis=1).max()  # for points on one line
        for azimuth in np.radians([azimuth_deg % 180, (azimuth_deg + 90) % 180]):
            way = np.array([np.sin(azimuth), np.cos(azimuth)])
            low, high = limits(way @ placed)
            ends = centre + np.outer([min(low, -least_km), max(high, least_km)], way)
            made.append(cls.between(*view.unproject(*ends.T)))
        return made[0], made[1]

    @property
    def _way(self) -> Floats:
        return np.array([f(np.radians(self.azimuth_deg)) for f in (np.sin, np.cos)])

    def measure(self, points: Points) -> tuple[Floats, Floats]:
        """Kilometres along the profile from its start, and to its right."""
        (east, north), (sine, cosine) = self.middle.project(*points[:2]), self._way
        return east * sine + north * cosine + self.length_km / 2, east * cosine - north * sine

    def place(self, along_km: Floats, right_km: Any = 0.0) -> tuple[Floats, Floats]:
        (sine, cosine), along = self._way, along_km - self.length_km / 2
        east, north = along * sine + right_km * cosine, along * cosine - right_km * sine
        return self.middle.unproject(east, north)

    def holds(self, points: Points) -> np.ndarray:
        along, right = self.measure(points)
        return (along >= 0) & (along <= self.length_km) & (np.abs(right) <= self.swath_km / 2)

    @property
    def ends(self) -> Points:
        return Points(*self.place(np.array([0, self.length_km])), np.zeros(2))
