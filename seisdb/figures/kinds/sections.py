"""Sections through a run's events and model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.options.local import parse_profile
from seisdb.plots.places import Points, Profile
from seisdb.plots.sections import Section, sections
from seisdb.plots.style import limits
from seisdb.workflows.drawing.fields import Field
from seisdb.workflows.drawing.masks import all_fields, choose
from seisdb.workflows.drawing.subject import NothingToDraw, Subject

_ALONG, _DOWN = 300, 110  # cells


def section(subject: Subject) -> Figure:
    """Through its volume if it has one, and else through its events and interfaces."""
    fields = all_fields(subject) if subject.has("model_nodes", "model_interfaces") else []
    if volumes := [field for field in fields if field.nodes.depths_km.size > 1]:
        (field,) = choose(subject, volumes)
        return field_sections(subject, [("", field)], subject.options.values or field.usual_values)
    surfaces = [field for field in fields if field.is_surface and field.shown.any()]
    events, cuts = subject.local_events, []
    depths = [events.depth_km, *(field.rows["value"][field.shown] for field in surfaces)]
    extent = depth_range(subject, depths)
    for profile in profiles_of(subject, events if events.size else surfaces[0].places):
        places = profile.place(np.linspace(0, profile.length_km, _ALONG))
        lines = [field.under("absolute", *places, np.zeros(1))[:, 0] for field in surfaces]
        cuts.append(Section(profile, extent, interfaces_km=lines))
    said = "Lines: interfaces, where they are resolved." * bool(surfaces)
    return sections(cuts, subject.stations, events, said, subject.options.exaggeration)


def field_sections(subject: Subject, named: Sequence[tuple[str, Field]], values: str) -> Figure:
    """One field along and across its grid, or several along one profile."""
    first = named[0][1]
    nodes, (top, bottom) = first.nodes, first.depths_km
    if nodes.across_km.size == 1 and not subject.options.profile:
        ends = np.column_stack([nodes.across_km.repeat(2), nodes.along_km[[0, -1]]])
        whole = Profile.between(*nodes.frame.unproject(ends))
        profiles = [replace(whole, swath_km=subject.options.swath_km or np.inf)]
    else:
        heading = nodes.frame.rotation_deg + 90
        profiles = profiles_of(subject, first.places, heading, 2 * nodes.spacing_km)
    deeper = nodes.depths_km[nodes.depths_km > first.places.depth_km.max()]
    extent = top, float(deeper.min(initial=bottom))
    cuts = [
        Section(profile, extent, name, field.under(values, *cells(profile, extent)))
        for profile in profiles[: 2 if len(named) == 1 else 1]
        for name, field in named
    ]
    every = np.array([cut.values for cut in cuts])
    if np.isnan(every).all():
        raise NothingToDraw(f"The profile crosses no resolved part of {subject.run.id}.")
    scale = first.scale(values, every, subject.options.limit)
    cuts = [cut._replace(scale=scale) for cut in cuts]
    said = f"Grey: {first.masked}." * bool(first.masked)
    return sections(
        cuts, subject.stations, subject.local_events, said, subject.options.exaggeration
    )


def profiles_of(
    subject: Subject, points: Points, azimuth_deg: float | None = None, swath_km: float = np.inf
) -> list[Profile]:
    """The one that --profile gives, or else along and across some points."""
    options = subject.options
    if options.profile:
        found = [Profile.between(*np.reshape(parse_profile(options.profile), (2, 2)).T)]
        swath_km = swath_km if np.isfinite(swath_km) else found[0].length_km / 5
    else:
        found = list(Profile.through(points, azimuth_deg))
    return [replace(profile, swath_km=options.swath_km or swath_km) for profile in found]


def depth_range(subject: Subject, groups: Sequence[Floats]) -> tuple[float, float]:
    """Around these depths, and up to the stations unless that would be mostly empty."""
    ends = np.array([limits(depths) for depths in groups if depths.size])
    top, bottom = float(ends.min()), float(ends.max())
    ground = float(subject.stations.depth_km.min(initial=top))
    return (ground if top - ground < bottom - top else top), bottom


def cells(profile: Profile, depths_km: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """The longitudes and latitudes of the middles of a section's cells, and their depths."""
    along, down = ((np.arange(count) + 0.5) / count for count in (_ALONG, _DOWN))
    return *profile.place(along * profile.length_km), depths_km[0] + down * np.ptp(depths_km)
