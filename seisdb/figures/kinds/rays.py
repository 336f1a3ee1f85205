"""Rays and wavefronts, computed from the model that a run holds."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.datasets.rays import trace, traceable
from seisdb.datasets.selection import select_events
from seisdb.datasets.velocity_models import read_model
from seisdb.errors import SeisdbError
from seisdb.figures.axes.places import NOWHERE, Points
from seisdb.figures.axes.sections import Section, SectionRays, sections
from seisdb.figures.axes.slices import slice_maps
from seisdb.figures.axes.style import Scale, finite
from seisdb.figures.kinds.events import straight_rays
from seisdb.figures.kinds.masks import all_fields, choose
from seisdb.figures.kinds.plotted_run import PlottedRun, among, evenly, points
from seisdb.figures.kinds.sections import cells, depth_range, profiles_of
from seisdb.figures.kinds.slices import cut_slices, view_of
from seisdb.geometry import EARTH_RADIUS_KM, flatten_depth, to_surface, unflatten_depth
from seisdb.methods.traveltimes.arrivals import P
from seisdb.options.interfaces import TraceRays
from seisdb.progress import counted, hushed
from solvers_cython import travel_times

_MOST_EVENTS, _MOST_RAYS = 100, 1500
_MOST_MARCHED_STATIONS = 12  # each costs two fields of a 3-D model


def rays(plotted: PlottedRun) -> Figure:
    """A sample of its rays: stored, or traced through its model, or else straight."""
    if plotted.has("ray_points"):
        rows = _stored_rays(plotted)
    elif plotted.has("model_layers") and plotted.has("origins") and plotted.run.inputs:
        rows = _traced_rays(plotted)
    else:
        return straight_rays(plotted)
    if not rows["ray"].size:
        raise SeisdbError(f"{plotted.run.id} has no such ray.")
    numbers = np.unique(rows["ray"])
    kept = np.isin(rows["ray"], numbers[evenly(numbers.size, _MOST_RAYS)])
    every, starts = points(rows).take(kept), np.unique(rows["ray"][kept], return_index=True)[1]
    extent = depth_range(plotted, [every.depth_km])
    cuts = [Section(profile, extent) for profile in profiles_of(plotted, every)]
    sources = Points(*np.unique(np.array(every.take(starts)[:3]), axis=1))
    said, stretch = f"A sample of {counted(starts.size, 'ray')}.", plotted.options.exaggeration
    return sections(cuts, plotted.stations, sources, said, stretch, SectionRays(every, starts))


def _some_events(plotted: PlottedRun) -> str:
    """An SQL condition."""
    sql = f"SELECT event_id FROM {plotted.origins} ORDER BY hash(event_id) LIMIT {_MOST_EVENTS}"
    ids = [plotted.event_id()] if plotted.options.event else plotted.catalog.query(sql)["event_id"]
    return f"event_id IN ({', '.join(map(str, ids))})"


def _stored_rays(plotted: PlottedRun) -> Columns:
    among(plotted.options.station, plotted.catalog.read(plotted.run, "rays")["station"], "station")
    return plotted.catalog.query(
        f"""SELECT pick_id AS ray, longitude, latitude, depth_km
        FROM {plotted.table("ray_points")} JOIN {plotted.table("rays")} USING (pick_id)
        WHERE {_some_events(plotted)} AND (len($stations) = 0 OR list_contains($stations, station))
        ORDER BY pick_id, point""",
        {"stations": list(plotted.options.station)},
    )


def _traced_rays(plotted: PlottedRun) -> Columns:
    """Those of P, by the methods of `seisdb rays`."""
    catalog, asked = plotted.catalog, plotted.options.station
    options = TraceRays(origins=plotted.run.id, where=_some_events(plotted))
    with hushed():
        model, selected = read_model(catalog, plotted.run.id), select_events(catalog, options)
        place = selected.longitude, selected.latitude, selected.depth_km
        hypocentres = np.column_stack([np.zeros(len(selected)), *place])
        data = traceable(catalog, selected, hypocentres, model)
    names = data.picks.station[data.pick_of].decode()
    among(asked, names, "station")
    if not asked and model.grid is not None:
        known = np.unique(names)
        asked = tuple(known[evenly(known.size, _MOST_MARCHED_STATIONS)])
    kept = np.isin(names, asked) if asked else np.ones(names.size, bool)
    first = kept & (data.arrivals.phase == P)
    paths = trace(model, data.arrivals.take(first if first.any() else kept), hypocentres, options)
    columns = zip(("longitude", "latitude", "depth_km"), paths.points.T, strict=True)
    return {"ray": paths.ray, **dict(columns)}


def wavefronts(plotted: PlottedRun) -> Figure:
    """First arrivals from a station or an event, marched in the plane that is drawn."""
    if not plotted.has("model_layers"):
        return _map_wavefronts(plotted)
    wave = plotted.options.quantity or "vp"
    among([wave], ("vp", "vs"), "quantity")
    with hushed():
        model = read_model(plotted.catalog, plotted.run.id)
    stations, events = plotted.stations, plotted.local_events
    if len(plotted.options.profile or ()) > 1:
        raise SeisdbError("wavefronts takes one --profile.")
    profile = profiles_of(plotted, Points.joined(stations, events))[0]
    profile = replace(profile, swath_km=plotted.options.swath_km or profile.length_km / 10)
    source, name = _source(
        plotted, int(np.argmin(np.abs(profile.measure(stations)[0] - profile.length_km / 6)))
    )
    if not 0 <= (along := float(profile.measure(source)[0][0])) <= profile.length_km:
        raise SeisdbError(f"The source, {name}, lies beyond the ends of the profile.")
    depth = float(np.nan_to_num(source.depth_km[0]))
    top, bottom = depth_range(plotted, [events.depth_km, model.layers.tops_km])
    extent = min(top, depth), max(bottom, 1.1 * depth, top + profile.length_km / 8)
    if plotted.options.depth_range:
        extent = top, bottom
        if not top <= depth <= bottom:
            raise SeisdbError(f"The source, {name}, lies outside --depth-range, at {depth:.3g} km.")
    longitude, latitude, depths = cells(profile, extent)
    flat = np.linspace(flatten_depth(depths[0]), flatten_depth(depths[-1]), depths.size)
    speeds = model.velocities(longitude, latitude, depths)[int(wave == "vs")]
    flattened = speeds[:, np.abs(unflatten_depth(flat)[:, None] - depths).argmin(axis=1)]
    spacing = np.array([profile.length_km / longitude.size, flat[1] - flat[0]])
    start = np.array([along - spacing[0] / 2, flatten_depth(depth) - flat[0]])
    start = np.clip(start, 0, spacing * (np.array(speeds.shape) - 1.001))
    marched = travel_times(
        (1 - unflatten_depth(flat) / EARTH_RADIUS_KM) / flattened, spacing, start
    )
    times = np.array([np.interp(flatten_depth(depths), flat, column) for column in marched])
    room = 0.3 * np.ptp(speeds) or 0.1  # keeps to the lighter colours, on which the fronts show
    ends = speeds.min() - room, speeds.max() + room
    scale = Scale.between(speeds, f"{wave.title()} (km/s)", "roma", *ends)
    cut = Section(profile, extent, "", speeds, scale, times, _steps(times), "%g s")
    said = f"Wavefronts from {name} (star), by fast marching in the plane of the section."
    cuts = [cut._replace(source_km=(along, depth))]
    return sections(cuts, stations, NOWHERE, said, plotted.options.exaggeration)


def _source(plotted: PlottedRun, usual_station: int) -> tuple[Points, str]:
    if (event := plotted.event_id()) is not None:
        rows = plotted.catalog.query(f"FROM {plotted.origins} WHERE event_id = {event}")
        if not rows["event_id"].size:
            raise SeisdbError(f"{plotted.run.id} has no origin of event {plotted.options.event}.")
        return points(rows), f"event {plotted.options.event}"
    names = [] if plotted.stations.names is None else list(plotted.stations.names)
    among(asked := plotted.options.station[:1], names, "station")
    row = names.index(asked[0]) if asked else usual_station
    return plotted.stations.take([row]), f"station {names[row]}"


def _map_wavefronts(plotted: PlottedRun) -> Figure:
    """Surface waves across one map."""
    speeds_only = [field for field in all_fields(plotted) if not field.is_anisotropy]
    field = replace(choose(plotted, speeds_only, 1)[0], view=None)  # waves cross all of it
    frame, whole = field.nodes.frame, replace(field, shown=np.ones(field.nodes.count, bool))
    longitude, latitude, speeds = whole.on_level("absolute", 0)
    corners = frame.project(longitude, latitude)
    spacing = corners[1, 1] - corners[0, 0]
    middle = np.linalg.norm(frame.project(*plotted.stations[:2]), axis=1).argmin()
    source, name = _source(plotted, int(middle))
    start = frame.project(*source[:2])[0] - corners[0, 0] - spacing / 2
    start = np.clip(start, 0, spacing * (np.array(speeds.shape) - 1.001))
    stretch = np.linalg.norm(np.diff(to_surface(longitude, latitude), axis=0), axis=-1)[:, 1:]
    marched = travel_times(stretch / spacing[0] / speeds, spacing, start)
    (cut,) = cut_slices(plotted, [(field, 0)], "absolute")
    times = np.where(np.isnan(cut.values), np.nan, marched).astype(float)
    cut = cut._replace(contoured=times, levels=_steps(times), level_format="%g s")
    return slice_maps([cut], view_of([field]), plotted.stations, f"Wavefronts from {name}.")


def _steps(times_s: Floats) -> list[float]:
    return list(MaxNLocator(16, steps=[1, 2, 5, 10]).tick_values(0, finite(times_s).max())[1:])
