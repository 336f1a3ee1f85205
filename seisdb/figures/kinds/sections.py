"""Sections through a run's events and model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.figures.axes.places import Points, Profile
from seisdb.figures.axes.sections import Section, sections
from seisdb.figures.axes.slices import Slice
from seisdb.figures.axes.style import limits
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.masks import all_fields, choose
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun

_ALONG, _DOWN = 300, 110  # cells


def section(plotted: PlottedRun) -> Figure:
    """Through its volume if it has one, and else through its events and interfaces."""
    fields = all_fields(plotted) if plotted.has("model_nodes", "model_interfaces") else []
    if volumes := [field for field in fields if field.nodes.depths_km.size > 1]:
        (field,) = choose(plotted, volumes)
        return field_sections(plotted, [("", field)], plotted.options.values or field.usual_values)
    surfaces = [field for field in fields if field.is_surface and field.shown.any()]
    events, cuts = plotted.local_events, []
    depths = [events.depth_km, *(field.rows["value"][field.shown] for field in surfaces)]
    extent = depth_range(plotted, depths)
    for profile in profiles_of(plotted, events if events.size else surfaces[0].places):
        places = profile.place(np.linspace(0, profile.length_km, _ALONG))
        lines = [field.under("absolute", *places, np.zeros(1))[:, 0] for field in surfaces]
        cuts.append(Section(profile, extent, interfaces_km=lines))
    said = "Lines: interfaces, where they are resolved." * bool(surfaces)
    level = None
    if plotted.options.quantity and surfaces:
        (field,) = choose(plotted, surfaces)
        *corners, depths_km = field.on_level("absolute", field.depths_km[0])
        level = Slice(
            field.name,
            corners[0],
            corners[1],
            depths_km,
            field.scale("absolute", depths_km),
            events,
        )
    return sections(cuts, plotted.stations, events, said, plotted.options.exaggeration, level=level)


def field_sections(plotted: PlottedRun, named: Sequence[tuple[str, Field]], values: str) -> Figure:
    """One field along and across its grid, or several along it; or any under the given profiles."""
    first = named[0][1]
    nodes = first.nodes
    if nodes.across_km.size == 1 and not plotted.options.profile:
        ends = np.column_stack([nodes.across_km.repeat(2), nodes.along_km[[0, -1]]])
        whole = Profile.between(*nodes.frame.unproject(ends))
        profiles = [replace(whole, swath_km=plotted.options.swath_km or np.inf)]
    else:
        heading = nodes.frame.rotation_deg + 90
        profiles = profiles_of(plotted, first.places, heading, 2 * nodes.spacing_km)
    profiles = profiles if len(named) == 1 or plotted.options.profile else profiles[:1]
    extent = _resolved_depths(plotted, first, profiles)
    cuts = [
        Section(profile, extent, name, field.under(values, *cells(profile, extent)))
        for profile in profiles
        for name, field in named
    ]
    every = np.array([cut.values for cut in cuts])
    if np.isnan(every).all():
        raise NothingToDraw(f"The profile crosses no resolved part of {plotted.run.id}.")
    scale = first.scale(values, every, plotted.options.limit)
    cuts = [cut._replace(scale=scale) for cut in cuts]
    said = f"Grey: {first.masked}." * bool(first.masked)
    level, events = None, plotted.local_events
    if plotted.options.depth_km and len(named) == 1 and nodes.across_km.size > 1:
        check_depths(plotted, first)
        depth = plotted.options.depth_km[0]
        near = events_near(plotted, nodes.depths_km, depth)
        level = Slice(first.name_at(depth), *first.on_level(values, depth), scale, near)
    return sections(cuts, plotted.stations, events, said, plotted.options.exaggeration, level=level)


def _resolved_depths(
    plotted: PlottedRun, field: Field, profiles: Sequence[Profile]
) -> tuple[float, float]:
    """From the model's top to a little below what the profiles show of it, and their events."""
    if plotted.options.depth_range:
        return depth_range(plotted, [])
    (top, bottom), events, deepest = field.depths_km, plotted.local_events, []
    for profile in profiles:
        places = cells(profile, (top, bottom))
        deepest += list(places[2][np.isfinite(field.under("absolute", *places)).any(axis=0)])
        under = events.depth_km[profile.holds(events) & (events.depth_km <= bottom)]
        deepest.append(np.quantile(np.append(under, top), 0.98, method="lower"))
    return top, min(top + 1.1 * max(max(deepest) - top, (bottom - top) / 20), bottom)


def check_depths(plotted: PlottedRun, field: Field) -> None:
    top, bottom = field.depths_km
    for depth in plotted.options.depth_km:
        if not top <= depth <= bottom:
            raise SeisdbError(
                f"--depth-km {depth:g} is outside the model: {top:g} to {bottom:g} km."
            )


def events_near(plotted: PlottedRun, levels_km: Floats, depth_km: float) -> Points:
    """The events within half the spacing of the levels from a depth."""
    events = plotted.local_events
    if levels_km.size == 1:
        return events
    half = np.interp(depth_km, levels_km, np.gradient(levels_km)) / 2
    return events.take(np.abs(events.depth_km - depth_km) <= half)


def profiles_of(
    plotted: PlottedRun, points: Points, azimuth_deg: float | None = None, swath_km: float = np.inf
) -> list[Profile]:
    """Those that --profile gives, or else along and across some points."""
    options = plotted.options
    if options.profile:
        found = [Profile.parse(text) for text in options.profile]
        swath_km = swath_km if np.isfinite(swath_km) else max(one.length_km for one in found) / 5
    else:
        found = list(Profile.through(points, azimuth_deg))
    return [replace(profile, swath_km=options.swath_km or swath_km) for profile in found]


def depth_range(plotted: PlottedRun, groups: Sequence[Floats]) -> tuple[float, float]:
    """Around these depths, and up to the stations unless that would be mostly empty."""
    if asked := plotted.options.depth_range:
        return asked[0], asked[1]
    ends = np.array([limits(depths) for depths in groups if depths.size])
    top, bottom = float(ends.min()), float(ends.max())
    ground = float(plotted.stations.depth_km.min(initial=top))
    return (ground if top - ground < bottom - top else top), bottom


def cells(profile: Profile, depths_km: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """The longitudes and latitudes of the middles of a section's cells, and their depths."""
    along, down = ((np.arange(count) + 0.5) / count for count in (_ALONG, _DOWN))
    return *profile.place(along * profile.length_km), depths_km[0] + down * np.ptp(depths_km)
