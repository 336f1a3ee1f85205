"""The rays of selected events' picks in a stored model."""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.arrivals import PickData
from seisdb.datasets.interface_tables import check_layer_count
from seisdb.datasets.picks import read_picks
from seisdb.datasets.selection import Selected
from seisdb.datasets.velocity_models import StoredModel
from seisdb.errors import SeisdbError
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.methods.traveltimes.ray_paths import RayPaths, paths_in_grid, paths_in_layers
from seisdb.options.interfaces import TraceRays
from seisdb.store.catalog import Store

FARTHEST_KM = 3000.0  # the tracer's map holds well under a hemisphere


def traceable(
    catalog: Store, selected: Selected, hypocentres: Floats, model: StoredModel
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


def trace(
    model: StoredModel, arrivals: Arrivals, hypocentres: Floats, options: TraceRays
) -> RayPaths:
    structure = model.structure(arrivals, options)
    if isinstance(structure, GridStructure):
        return paths_in_grid(structure, hypocentres)
    check_layer_count(model.run.id, model.layers)
    layers = model.interfaces or InterfaceModel.flat_under(model.layers, arrivals.sites)
    return paths_in_layers(layers, arrivals, hypocentres, options.search)
