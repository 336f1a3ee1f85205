"""Vertical sections along profiles, with a map that shows where they lie."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from seisdb.arrays import Floats, Integers
from seisdb.figures.axes import style
from seisdb.figures.axes.maps import Map, framed
from seisdb.figures.axes.places import Points, Profile, View
from seisdb.figures.axes.seismicity import draw_paths
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.slices import Slice, draw_contours, paint_slice
from seisdb.figures.axes.style import BLUE, MASKED, Look, Scale

_WIDTH_IN, _TALLEST_IN, _MAP_IN = 7.0, 3.2, 4.6


class Section(NamedTuple):
    """What lies under a profile. Cells and interfaces are evenly spaced from end to end."""

    profile: Profile
    depths_km: tuple[float, float]  # top and bottom
    title: str = ""
    values: Floats | None = None  # (along, down); NaN where masked
    scale: Scale | None = None
    contoured: Floats | None = None  # in the same cells
    levels: Sequence[float] = ()
    level_format: str = ""
    interfaces_km: Sequence[Floats] = ()
    source_km: tuple[float, float] | None = None


class SectionRays(NamedTuple):
    """The points of several rays in a row, and the index at which each ray starts."""

    points: Points
    starts: Integers

    def lines(self, x: Floats, y: Floats) -> list[Floats]:
        return np.split(np.column_stack([x, y]), self.starts[1:])


def sections(
    cuts: Sequence[Section],
    stations: Points,
    events: Points,
    said: str = "",
    exaggeration: float = 1,
    rays: SectionRays | None = None,
    level: Slice | None = None,
) -> Sheet:
    """Sections at one scale, with the stations, events and rays of each one's swath.

    Their map shows the events, or a level or an interface of the model.
    """
    profiles = list(dict.fromkeys(cut.profile for cut in cuts))
    sizes = [(cut.profile.length_km, exaggeration * np.ptp(cut.depths_km)) for cut in cuts]
    view = View.of(events, *(profile.ends for profile in profiles), share_outside=0.005)
    sheet, plan, made = _laid_out(view.widened(0.08 * max(view.half_km)), np.array(sizes))
    plan.profiles = profiles
    if rays:
        draw_paths(plan, rays.lines(*plan.view.project(*rays.points[:2])))
    if level:
        paint_slice(plan, level)
    else:
        plan.events(events, color=BLUE, s=np.clip(4000 / max(events.size, 1), 1.5, 12))
    plan.stations(stations, 32)
    stretch = f"vertical exaggeration {exaggeration:g}×" * (exaggeration != 1)
    for axes, cut in zip(made, cuts, strict=True):
        _draw(axes, cut, stations, events, rays)
        axes.set_aspect(exaggeration)
        letter = ascii_uppercase[profiles.index(cut.profile)]
        for side, end in (("left", letter), ("right", f"{letter}′")):
            axes.set_title(end, loc=side, fontsize="medium", weight="bold", y=1)  # type: ignore[arg-type]
        about = style.plain(", ".join(filter(None, [cut.title, stretch])))
        sheet.titles[axes] = axes.set_title(about, fontsize="small", y=1)
    if len(sheet.rows) > 1:
        for axes in made[:-1]:
            axes.set_xlabel("")
    if cuts[0].scale:
        cuts[0].scale.bar(sheet, [plan, *made] if level or len(sheet.rows) == 1 else made)
    elif level:
        level.scale.bar(sheet, [plan])
    swaths = list(dict.fromkeys(f"{profile.swath_km / 2:.3g}" for profile in profiles))
    band = "all projected onto" if swaths == ["inf"] else f"within {' or '.join(swaths)} km of"
    said += f" Events (dots) and stations (triangles) are {band} the profile." * bool(events.size)
    return style.note(sheet, said + " No vertical exaggeration." * (not stretch))


def _laid_out(view: View, sizes_km: Floats) -> tuple[Sheet, Map, list[Axes]]:
    """A map, then panels of these lengths and heights: in a column, or if tall, in a row."""
    (longest, tallest), sheet = sizes_km.max(axis=0), Sheet()
    in_a_row = tallest > 0.8 * longest
    if in_a_row:
        sizes = sizes_km * min(4.5 / tallest, 3.5 / longest)
        room = np.array([4, sizes[:, 1].max()])
    else:
        sizes = sizes_km * min(_WIDTH_IN / longest, _TALLEST_IN / tallest)
        room = np.array([sizes[:, 0].max(), _MAP_IN])
    # The map grows to line up with the sections, unless its region is given.
    half = room * np.max(view.half_km / room)
    free = int(not in_a_row)
    half[free] = max(view.half_km[free], half[free] / 2)
    view = framed(replace(view, half_km=tuple(half)))
    if style.asked().region and not in_a_row:
        room[1] = _WIDTH_IN
    size = np.multiply(view.half_km, np.min(room / view.half_km))
    plan = sheet.add_panel(size, centred=not in_a_row, axes_class=Map, view=view)
    return sheet, plan, [sheet.add_panel(one, new_row=not in_a_row) for one in sizes]


def _draw(
    axes: Axes, cut: Section, stations: Points, events: Points, rays: SectionRays | None
) -> None:
    profile, (top, bottom) = cut.profile, cut.depths_km
    box = 0, profile.length_km, bottom, top
    if cut.values is not None and cut.scale:
        axes.set_facecolor(MASKED)
        axes.imshow(cut.values.T, extent=box, interpolation="nearest", **cut.scale.paint)
        along, down = ((np.arange(count) + 0.5) / count for count in cut.values.shape)
        places = np.meshgrid(along * profile.length_km, top + down * (bottom - top), indexing="ij")
        draw_contours(axes, places, cut.values, cut.contoured, cut.levels, cut.level_format)
    for depth in cut.interfaces_km:
        distance = np.linspace(0, profile.length_km, depth.size)
        axes.plot(distance, depth, "k", lw=1.2)
        axes.fill_between(distance, depth, bottom, color="#a68a64", alpha=0.25, lw=0, zorder=0)
    if rays:
        lines = rays.lines(profile.measure(rays.points)[0], rays.points.depth_km)
        draw_paths(axes, list(compress(lines, profile.holds(rays.points.take(rays.starts)))))
    events = events.take(profile.holds(events) & np.isfinite(events.depth_km))
    look: Look = (
        {"color": BLUE}
        if cut.values is None
        else {"color": "black", "s": np.clip(900 / max(events.size, 1), 1.5, 5)}
    )
    style.dots(axes, profile.measure(events)[0], events.depth_km, None, **look)
    stations = stations.take(
        profile.holds(stations) & (stations.depth_km > top - (bottom - top) / 10)
    )
    marks: Look = {
        "mfc": "white",
        "ms": np.clip(35 / np.sqrt(stations.size + 1), 2, 5),
        "mew": 0.5,
        "clip_on": False,
        "in_layout": False,
        "zorder": 5,
    }
    height = np.maximum(stations.depth_km, top)
    axes.plot(profile.measure(stations)[0], height, "k^", **marks)
    if cut.source_km:
        axes.plot(*cut.source_km, "k*", ms=13, mfc="yellow", mew=0.6, clip_on=False, zorder=6)
    axes.set(xlim=box[:2], ylim=box[2:], xlabel="Distance (km)", ylabel="Depth (km)")
