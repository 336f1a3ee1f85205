"""Sections through a run's events and model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.figures.axes.places import Points, Profile
from seisdb.figures.axes.sections import Section, sections
from seisdb.figures.axes.style import limits
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.masks import all_fields, choose
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun
from seisdb.options.local import parse_profile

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
    return sections(cuts, plotted.stations, events, said, plotted.options.exaggeration)


def field_sections(plotted: PlottedRun, named: Sequence[tuple[str, Field]], values: str) -> Figure:
    """One field along and across its grid, or several along one profile."""
    first = named[0][1]
    nodes, (top, bottom) = first.nodes, first.depths_km
    if nodes.across_km.size == 1 and not plotted.options.profile:
        ends = np.column_stack([nodes.across_km.repeat(2), nodes.along_km[[0, -1]]])
        whole = Profile.between(*nodes.frame.unproject(ends))
        profiles = [replace(whole, swath_km=plotted.options.swath_km or np.inf)]
    else:
        heading = nodes.frame.rotation_deg + 90
        profiles = profiles_of(plotted, first.places, heading, 2 * nodes.spacing_km)
    deeper = nodes.depths_km[nodes.depths_km > first.places.depth_km.max()]
    extent = top, float(deeper.min(initial=bottom))
    cuts = [
        Section(profile, extent, name, field.under(values, *cells(profile, extent)))
        for profile in profiles[: 2 if len(named) == 1 else 1]
        for name, field in named
    ]
    every = np.array([cut.values for cut in cuts])
    if np.isnan(every).all():
        raise NothingToDraw(f"The profile crosses no resolved part of {plotted.run.id}.")
    scale = first.scale(values, every, plotted.options.limit)
    cuts = [cut._replace(scale=scale) for cut in cuts]
    said = f"Grey: {first.masked}." * bool(first.masked)
    return sections(
        cuts, plotted.stations, plotted.local_events, said, plotted.options.exaggeration
    )


def profiles_of(
    plotted: PlottedRun, points: Points, azimuth_deg: float | None = None, swath_km: float = np.inf
) -> list[Profile]:
    """The one that --profile gives, or else along and across some points."""
    options = plotted.options
    if options.profile:
        found = [Profile.between(*np.reshape(parse_profile(options.profile[0]), (2, 2)).T)]
        swath_km = swath_km if np.isfinite(swath_km) else found[0].length_km / 5
    else:
        found = list(Profile.through(points, azimuth_deg))
    return [replace(profile, swath_km=options.swath_km or swath_km) for profile in found]


def depth_range(plotted: PlottedRun, groups: Sequence[Floats]) -> tuple[float, float]:
    """Around these depths, and up to the stations unless that would be mostly empty."""
    ends = np.array([limits(depths) for depths in groups if depths.size])
    top, bottom = float(ends.min()), float(ends.max())
    ground = float(plotted.stations.depth_km.min(initial=top))
    return (ground if top - ground < bottom - top else top), bottom


def cells(profile: Profile, depths_km: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """The longitudes and latitudes of the middles of a section's cells, and their depths."""
    along, down = ((np.arange(count) + 0.5) / count for count in (_ALONG, _DOWN))
    return *profile.place(along * profile.length_km), depths_km[0] + down * np.ptp(depths_km)
