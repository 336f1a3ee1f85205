"""seisdb rays"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.methods.arrivals import DEPTH, Arrivals
from seisdb.methods.gridded import GridStructure
from seisdb.methods.interface_model import InterfaceModel
from seisdb.methods.parallel import threads
from seisdb.methods.ray_paths import Paths, paths_in_grid, paths_in_layers
from seisdb.options.fitting import Modelled
from seisdb.options.interfaces import TraceRays
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.interface_tables import check_layer_count
from seisdb.workflows.pick_data import STATUSES, PickData
from seisdb.workflows.picks import read_picks
from seisdb.workflows.results import Tables
from seisdb.workflows.selection import Selected, select_events
from seisdb.workflows.velocity_models import StoredModel, read_model, resolve_inputs

FOLLOWS = ("invert-1d", "invert-2d", "invert-3d", "invert-interfaces", "locate")
FARTHEST_KM = 3000.0  # the tracer's map holds well under a hemisphere


def trace_rays(catalog: Catalog, options: TraceRays) -> Run:
    """Trace the ray of every pick, and store its path, time and take-off."""
    names = "model", "from_", "origins", "subset"
    asked = Modelled(**{name: getattr(options, name) for name in names})
    resolved = resolve_inputs(catalog, asked, FOLLOWS)
    options = replace(options, **{name: getattr(resolved, name) for name in names})
    model, selected = read_model(catalog, options.model), select_events(catalog, options)
    place = selected.longitude, selected.latitude, selected.depth_km
    hypocentres = np.column_stack([np.zeros(len(selected)), *place])
    data = traceable(catalog, selected, hypocentres, model)
    with threads(options.threads):
        paths = trace(model, data.arrivals, hypocentres, options)
    tables = _tables(selected, data, hypocentres, paths)
    statuses, counts = np.unique(tables["rays"]["status"], return_counts=True)
    summary = {"rays traced": 0} | {
        f"rays {status}": int(count) for status, count in zip(statuses, counts, strict=True)
    }
    inputs = {**selected.inputs, "model": options.model}
    return catalog.commit("rays", options.name, options, inputs, tables, summary)


def traceable(
    catalog: Catalog, selected: Selected, hypocentres: Floats, model: StoredModel
) -> PickData:
    """A pick of no weight still has a ray: it may have been read for its polarity alone."""
    picks = read_picks(catalog, selected)
    picks = replace(picks, weight=np.ones(len(picks)))
    reflections = model.grid is None and len(model.layers) > 1
    data = PickData.of(picks, selected.time, 0, 0, reflections)
    data = data.without(np.isnan(hypocentres.sum(axis=1))[data.arrivals.event], "no_origin")
    distance = np.hypot(*data.arrivals.to_stations_km(hypocentres))
    data = data.without(distance > FARTHEST_KM, "too_far")
    if not len(data.arrivals):
        raise SeisdbError(f"No ray can be traced: {data.reasons or 'these events have no picks'}.")
    return data


def trace(model: StoredModel, arrivals: Arrivals, hypocentres: Floats, options: TraceRays) -> Paths:
    structure = model.structure(arrivals, options)
    if isinstance(structure, GridStructure):
        return paths_in_grid(structure, hypocentres)
    check_layer_count(model.run.id, model.layers)
    layers = model.interfaces or InterfaceModel.flat_under(model.layers, arrivals.sites)
    return paths_in_layers(layers, arrivals, hypocentres, options.search)


def _tables(selected: Selected, data: PickData, hypocentres: Floats, paths: Paths) -> Tables:
    picks, rows, arrivals = data.picks, data.pick_of, data.arrivals
    status = STATUSES[data.status]
    status[rows] = paths.status
    take_off, azimuth = paths.take_off_deg(hypocentres[arrivals.event, DEPTH])
    figures = {
        "travel_time_s": paths.time_s,
        "take_off_deg": take_off,
        "azimuth_deg": azimuth,
        "distance_km": np.hypot(*arrivals.to_stations_km(hypocentres)),
        "length_km": paths.lengths_km(),
        "miss_km": paths.miss_km,
    }
    columns = np.full((len(figures), len(picks)), np.nan)
    columns[:, rows] = list(figures.values())
    return {
        "rays": {
            "pick_id": picks.pick_id,
            "event_id": selected.event_id[picks.event],
            "network": picks.network,
            "station": picks.station,
            "phase": picks.phase,
            "status": status,
            **dict(zip(figures, columns, strict=True)),
        },
        "ray_points": {
            "pick_id": arrivals.ids[paths.ray],
            "point": np.arange(paths.ray.size) - np.searchsorted(paths.ray, paths.ray),
            **dict(zip(("longitude", "latitude", "depth_km"), paths.points.T, strict=True)),
        },
    }
