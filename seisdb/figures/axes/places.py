"""Maps and profiles, in the azimuthal equidistant projection: it holds anywhere, at any size."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisdb.arrays import Floats, Labels
from seisdb.figures.axes.style import NOTE_IN, blank, dots, limits, plain
from seisdb.geometry import Frame, displace, east_north_km

_LEAST_WIDTH_KM = 0.2
_LABELS_IN, _TITLE_IN, _BAR_IN = 0.8, 0.32, 1.2
_MOST_NAMED_STATIONS, _LONGEST_NAME = 30, 12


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

    def panels(
        self, count: int, columns: int, side_in: float, own_bars: bool = False
    ) -> tuple[Figure, list[Axes], list[Axes]]:
        """Maps of this view whose longer side is that long, and axes for their colour bars.

        Their size is known, so they need no layout engine, which would double the time.
        """
        width, height = side_in * np.array(self.half_km) / max(self.half_km)
        columns = min(columns, count)
        rows, step = -(-count // columns), width + (_BAR_IN if own_bars else 0.15)
        wide, tall = _LABELS_IN + (columns - 1) * step + width, rows * (height + _TITLE_IN)
        figure = blank(wide + _BAR_IN, tall + 0.25, None)
        figure.set_figwidth(max(wide + _BAR_IN, side_in + 1))

        def add(*box_in: float) -> Axes:
            return figure.add_axes(tuple(np.divide(box_in, np.tile(figure.get_size_inches(), 2))))

        made, bars, floor = [], [], NOTE_IN + 0.25
        for number in range(count):
            row, column = divmod(number, columns)
            left, low = _LABELS_IN + column * step, floor + (rows - 1 - row) * (height + _TITLE_IN)
            made.append(add(left, low, width, height))
            self.draw(made[-1], column == 0, number + columns >= count, number == 0)
            if own_bars:
                bars.append(add(left + width + 0.1, low, 0.13, height))
        long = min(tall - _TITLE_IN, 3.5)
        middle = floor + (tall - _TITLE_IN - long) / 2
        return figure, made, bars or [add(wide + 0.15, middle, 0.15, long)]

    def draw(self, axes: Axes, left: bool = True, below: bool = True, bar: bool = True) -> None:
        """Make some axes this map: true in shape, with a graticule and a scale bar."""
        east, north = self.half_km
        axes.set(xlim=(-east, east), ylim=(-north, north), aspect="equal")
        steps = np.linspace(-1, 1, 41)
        longitude, latitude = self.unproject(east * steps, north * steps[:, None])
        longitude = (longitude - self.longitude + 180) % 360 - 180 + self.longitude
        box = np.multiply(axes.get_position(True).size, axes.figure.bbox.size) / axes.figure.dpi
        inches = min(box[0], box[1] * east / north)
        most = int(np.clip(inches * (1.6 if east > 30 else 1.1), 2, 6))
        meridians, parallels = _round_degrees(longitude, most), _round_degrees(latitude, 5)
        parallels = parallels[np.abs(parallels) < 90]
        longitudes, latitudes = (np.linspace(v.min(), v.max(), 90) for v in (longitude, latitude))
        lines = [np.column_stack(self.project(one, latitudes)) for one in meridians]
        lines += [np.column_stack(self.project(longitudes, one)) for one in parallels]
        grid = LineCollection(lines, colors="0.3", alpha=0.25, linewidths=0.4, zorder=2)
        axes.add_collection(grid, autolim=False)
        edge = np.unwrap(longitude[0], period=360)
        axes.set_xticks(*_crossings(east * steps, edge, meridians, "EW"))
        axes.set_yticks(*_crossings(north * steps, latitude[:, 0], parallels, "NS"))
        axes.tick_params(labelsize="small", labelleft=left, labelbottom=below)
        if bar:
            self._scale_bar(axes)

    def _scale_bar(self, axes: Axes) -> None:
        east, north = self.half_km
        power = 10 ** np.floor(np.log10(east / 2))
        length = max(step * power for step in (1, 2, 5) if step * power <= east / 2 * 1.001)
        start, height = -0.92 * east, -0.93 * north
        axes.plot([start, start + length], [height] * 2, "k", lw=2, solid_capstyle="butt", zorder=6)
        write(axes, f"{length:g} km", start, height, (0, 3), fontsize="small")

    def stations(
        self, axes: Axes, stations: Points, size: float = 45, named: bool = False, **look: Any
    ) -> None:
        """Triangles of that area, in points², or smaller ones if they are many."""
        east, north = self.project(*stations[:2])
        size *= np.clip(80 / max(stations.size, 1), 0.15, 1)
        look = {"s": size, "c": "white", "edgecolors": "black", "linewidths": 0.5, **look}
        axes.scatter(east, north, marker="^", zorder=4, **look)
        inside = np.flatnonzero(self.holds(stations))
        if named and stations.names is not None and inside.size <= _MOST_NAMED_STATIONS:
            for row in inside:
                if len(name := stations.names[row]) <= _LONGEST_NAME:
                    write(axes, name, east[row], north[row], (4, 3))

    def events(self, axes: Axes, events: Points, values: Floats | None = None, **look: Any) -> Any:
        return dots(axes, *self.project(*events[:2]), values, **look)


def write(
    axes: Axes, text: object, x: float, y: float, offset: tuple[float, float], **look: Any
) -> None:
    """Label a point, without making room for the label."""
    look = {"fontsize": "x-small", "zorder": 6, "in_layout": False, **look}
    axes.annotate(plain(text), (x, y), offset, textcoords="offset points", **look)


def _round_degrees(degrees: Floats, most: int) -> Floats:
    steps = [1, 3, 6, 10] if np.ptp(degrees) > 100 else [1, 2, 5, 10]
    return np.asarray(MaxNLocator(most, steps=steps).tick_values(degrees.min(), degrees.max()))


def _crossings(
    edge_km: Floats, degrees: Floats, wanted: Floats, signs: str
) -> tuple[list[float], list[str]]:
    """Where some meridians or parallels cross an edge of the map, and their labels."""
    places, labels = [], []
    for value in wanted:
        for at in np.flatnonzero(np.diff(degrees > value)):
            share = (value - degrees[at]) / (degrees[at + 1] - degrees[at])
            places.append(edge_km[at] + share * (edge_km[at + 1] - edge_km[at]))
            turned = round((value + 180) % 360 - 180, 6)
            side = "" if turned in (0, -180) else signs[int(turned < 0)]
            labels.append(f"{abs(turned):.7g}°{side}")
    return places, labels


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
        made = []
        for azimuth in np.radians([azimuth_deg % 180, (azimuth_deg + 90) % 180]):
            way = np.array([np.sin(azimuth), np.cos(azimuth)])
            ends = centre + np.outer(limits(way @ placed), way)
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

    def draw(self, axes: Axes, view: View, letter: str) -> None:
        """Draw it on a map, with its swath."""
        along = np.linspace(0, self.length_km, 30)
        east, north = view.project(*self.place(along))
        axes.plot(east, north, "k", lw=1.2, zorder=5)
        for end, name in ((0, letter), (-1, f"{letter}′")):
            box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}
            look = {"fontsize": "medium", "weight": "bold", "ha": "center", "va": "center"}
            write(axes, name, east[end], north[end], (0, 0), bbox=box, **look)
        if np.isfinite(self.swath_km):
            for side in (-self.swath_km / 2, self.swath_km / 2):
                axes.plot(*view.project(*self.place(along, side)), "k:", lw=0.8, zorder=5)
