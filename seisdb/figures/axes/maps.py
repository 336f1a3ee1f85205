"""Panels that are maps: their frame, graticule and scale bar, and the symbols on them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.ticker import MaxNLocator

from seisdb.arrays import Floats
from seisdb.figures.axes.labels import BACKING, Name, write
from seisdb.figures.axes.places import FARTHEST_KM, Points, Profile, View
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.style import Look, asked, dots

_WIDEST_SCALED_KM = 8000  # on a wider map, one scale would mislead
_STEPS = np.linspace(-1, 1, 41)


def framed(view: View) -> View:
    """The view of --region, if that was given."""
    region = asked().region
    return View.of_region(region) if region else view


def map_panels(view: View, count: int, columns: int, side_in: float) -> tuple[Sheet, list["Map"]]:
    """Maps of one view whose longer side is that long, labelled along the outer edges."""
    sheet, columns = Sheet(), min(columns, count)
    made = sheet.add_grid(count, columns, view.size_in(side_in), axes_class=Map, view=view)
    for number, axes in enumerate(made):
        axes.tick_params(labelleft=number % columns == 0, labelbottom=number + columns >= count)
    return sheet, made


class Map(Axes):
    """Axes in kilometres east and north of a view's centre, true in shape."""

    figure: Sheet

    def __init__(self, figure: Sheet, box: Any, view: View, **options: Any) -> None:
        super().__init__(figure, box, **options)
        self.view, self.is_painted, self.usually_named = view, False, False
        self.station_marks: list[Name] = []
        self.other_marks: list[Name] = []
        self.profiles: list[Profile] = []
        east, north = view.half_km
        self.set(xlim=(-east, east), ylim=(-north, north), aspect="equal")
        self._graticule = LineCollection([], colors="0.3", alpha=0.25, linewidths=0.3, zorder=2)
        self.add_collection(self._graticule, autolim=False)
        figure.when_sized.append(self._fit_graticule)

    def stations(
        self, stations: Points, size: float = 45, named: bool = False, **look: Any
    ) -> None:
        """Triangles of that area, in points², or smaller ones if they are many."""
        east, north = self.view.project(*stations[:2])
        inside = np.flatnonzero(self.view.holds(stations))
        size *= np.clip(80 / max(inside.size, 1), 0.15, 1)
        look = {"s": size, "c": "white", "edgecolors": "black", "linewidths": 0.5, **look}
        self.scatter(east, north, marker="^", zorder=4, **look)
        self.usually_named = named
        if stations.names is not None:
            radius = np.sqrt(size) / 2
            self.station_marks = [
                Name(stations.names[n], east[n], north[n], radius) for n in inside
            ]

    def events(self, events: Points, values: Floats | None = None, **look: Any) -> Any:
        return dots(self, *self.view.project(*events[:2]), values, **look)

    def trace(self, profile: Profile, letter: str) -> None:
        """Draw a section's line, with its swath and the letters of its ends."""
        along = np.linspace(0, profile.length_km, 100)
        line = np.column_stack(self.view.project(*profile.place(along)))
        self.plot(*line.T, "k", lw=1.1, zorder=5)
        inside = np.flatnonzero((np.abs(line) <= self.view.half_km).all(axis=1))
        way = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
        look: Look = {"fontsize": "medium", "weight": "bold", "ha": "center", "va": "center"}
        for end, name, outwards in ((0, letter, -way), (-1, f"{letter}′", way))[: 2 * inside.size]:
            x, y = line[inside[end]]
            has_room = (np.abs([x, y]) < 0.9 * np.array(self.view.half_km)).all()
            offset = outwards * 72 * self.figure.em_in * (0.8 if has_room else -0.8)
            write(self, name, x, y, tuple(offset), bbox=BACKING, zorder=7, **look)
        if np.isfinite(profile.swath_km):
            sides = np.repeat([-0.5, 0.5, -0.5], [along.size, along.size, 1]) * profile.swath_km
            around = profile.place(np.r_[along, along[::-1], 0], sides)
            self.plot(*self.view.project(*around), "k:", lw=0.6, zorder=5)

    def symbols(self) -> Floats:
        """Where its events and stations lie, and points along its sections' lines."""
        marks: list[Any] = [
            one.get_offsets() for one in self.collections if isinstance(one, PathCollection)
        ]
        marks += [line.get_xydata() for line in self.lines]
        return np.vstack([np.empty((0, 2)), *marks])

    def scale_bar(self) -> None:
        """In the corner that hides the fewest symbols."""
        half = np.array(self.view.half_km)
        if 2 * half.max() > _WIDEST_SCALED_KM:
            return
        power = 10 ** np.floor(np.log10(half[0] / 2))
        length = max(step * power for step in (1, 2, 5) if step * power <= half[0] / 2 * 1.001)
        em_km = 2 * half[0] * self.figure.em_in / self.figure.inches(self)[0]
        reach = np.array([max(length / 2, 1.8 * em_km), 0.7 * em_km])
        corners = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)]) * (half - reach - 0.6 * em_km)
        letters = np.repeat([text.xy for text in self.texts if hasattr(text, "xy")], 100, axis=0)
        every = np.vstack([self.symbols(), letters.reshape(-1, 2)])
        hidden = [np.sum((np.abs(every - one) < reach + em_km).all(axis=1)) for one in corners]
        x, y = corners[np.argmin(hidden)] - (0, 0.6 * em_km)
        self.plot(
            x + np.array([-0.5, 0.5]) * length, [y, y], "k", lw=2, solid_capstyle="butt", zorder=7
        )
        look: Look = {"fontsize": "small", "ha": "center", "va": "bottom", "bbox": BACKING}
        write(self, f"{length:g} km", x, y, (0, 2), **look)

    def _fit_graticule(self) -> None:
        """As many meridians and parallels as there is room to label."""
        view, (east, north) = self.view, self.view.half_km
        west_deg, east_deg, south_deg, north_deg = view.bounds
        longitude, latitude = view.degrees(east * _STEPS, north * _STEPS[:, None])
        em_km = 2 * east * self.figure.em_in / self.figure.inches(self)[0]
        bottom = np.unwrap(longitude[0], period=360)
        for most in range(7, 0, -1):
            meridians = _round_degrees(west_deg, east_deg, most)
            places, labels = _crossings(east * _STEPS, bottom, meridians, "EW")
            if _are_apart(places, em_km * (1.2 + 0.55 * max(map(len, labels), default=0))):
                break
        self.set_xticks(places, labels)
        for most in range(6, 0, -1):
            parallels = _round_degrees(south_deg, north_deg, most)
            places, labels = _crossings(north * _STEPS, latitude[:, 0], parallels, "NS")
            if _are_apart(places, 3 * em_km):
                break
        self.set_yticks(places, labels)
        if np.hypot(east, north) > FARTHEST_KM:  # its corners lie off the Earth
            self.set(xticks=[], yticks=[])
        longitudes, latitudes = np.linspace((west_deg, south_deg), (east_deg, north_deg), 90).T
        lines = [np.column_stack(np.broadcast_arrays(one, latitudes)) for one in meridians]
        parallels = parallels[np.abs(parallels) < 90]
        lines += [np.column_stack(np.broadcast_arrays(longitudes, one)) for one in parallels]
        self._graticule.set_segments(view.project_lines(lines))


def _are_apart(places: list[float], least: float) -> bool:
    return bool(np.all(np.diff(np.sort(places)) >= least))


def _round_degrees(low: float, high: float, most: int) -> Floats:
    steps = [1, 1.5, 3, 6, 9, 10] if high - low > 100 else [1, 2, 5, 10]
    return np.asarray(MaxNLocator(most, steps=steps, min_n_ticks=1).tick_values(low, high))


def _crossings(
    edge_km: Floats, degrees: Floats, wanted: Floats, signs: str
) -> tuple[list[float], list[str]]:
    """Where some meridians or parallels cross an edge of the map, and their labels."""
    places, labels = [], []
    decimals = max(len(f"{round(value, 6):f}".rstrip("0").partition(".")[2]) for value in wanted)
    for value in wanted:
        for at in np.flatnonzero(np.diff(degrees > value)):
            share = (value - degrees[at]) / (degrees[at + 1] - degrees[at])
            places.append(edge_km[at] + share * (edge_km[at + 1] - edge_km[at]))
            turned = round((value + 180) % 360 - 180, 6)
            is_plain = turned in (0, -180)
            side = "" if is_plain else signs[int(turned < 0)]
            labels.append(f"{abs(turned):.{0 if is_plain else decimals}f}°{side}")
    return places, labels
