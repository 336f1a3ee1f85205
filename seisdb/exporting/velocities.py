"""A run's P and S speeds in the shapes that other programs take: layers, nodes or cubes."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.datasets.velocity_models import StoredModel, read_model
from seisdb.errors import SeisdbError
from seisdb.exporting.models import check_size, is_linear, tidy
from seisdb.formats.writers.bulletin import OutputBulletin
from seisdb.formats.writers.nonlinloc import Cubes
from seisdb.geometry import Frame
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

_JUMP_KM = 0.001  # between the two nodes that stand for a layer's top
_REACH_KM = 300  # of a grid with no stations or events to go by
_MARGIN = 0.1
_CELLS = {2: 250_000, 3: 2_000_000}  # about as many as a default grid has, by its dimensions


def layers(catalog: Store, run: StoredRun) -> Columns:
    """Layers of constant speed, with their dampings."""
    rows = _rows(catalog, run)
    if not is_linear(catalog, run):
        return rows
    model = read_model(catalog, run.id)
    log.warning("The gradients of %s are written as %d thin layers.", run.id, len(model.layers))
    names = "depth_top_km", "vp_km_s", "vs_km_s", "damping_p", "damping_s"
    columns = model.layers.tops_km, *model.layers.speeds_km_s, *model.damping
    return dict(zip(names, columns, strict=True))


def nodes(catalog: Store, run: StoredRun) -> Columns:
    """Speeds to be joined linearly. A layer has a node at each end."""
    rows = _rows(catalog, run)
    depths, model = rows["depth_top_km"], read_model(catalog, run.id)
    if is_linear(catalog, run):
        vp, vs = rows["vp_km_s"], rows["vs_km_s"]
        return {"depth_km": depths, "vp_km_s": vp, "vs_km_s": _filled(vs, vp, model, depths)}
    ends = np.append(depths[1:] - _JUMP_KM, depths[-1] + _REACH_KM)
    vp, vs = model.layers.at(depths).repeat(2, axis=1)
    depths = np.column_stack([depths, np.maximum(ends, depths)]).ravel()
    return {"depth_km": depths, "vp_km_s": vp, "vs_km_s": vs}


def cubes(catalog: Store, run: StoredRun, bulletin: OutputBulletin, cell_km: float | None) -> Cubes:
    """The speed at the middle of each cell of a box around the stations and events.

    Flat layers need only NonLinLoc's 2-D grid, which is two cells wide, by distance and depth.
    """
    from pyproj import Proj

    model = read_model(catalog, run.id)
    longitude, latitude, depth = _places(bulletin, model).T
    middle = Frame.around(longitude, latitude)
    centre = round(middle.longitude, 4), round(middle.latitude, 4)
    projection = Proj(proj="tmerc", lon_0=centre[0], lat_0=centre[1], ellps="WGS84", units="km")
    places = np.column_stack([*projection(longitude, latitude), depth])
    if not np.isfinite(places).all():
        raise SeisdbError("The stations and events lie too far apart for one flat grid.")
    low, high = places.min(axis=0), places.max(axis=0)
    reach_km = float(np.hypot(*(high - low)[:2])) or _REACH_KM
    low[:2], high[:2] = low[:2] - _MARGIN * reach_km, high[:2] + _MARGIN * reach_km
    # Head waves run below the deepest event, in layers as deep as a third of their distance.
    deepest_top = min(model.layers.tops_km[-1], reach_km / 3)
    high[2] = max(high[2], deepest_top) + _MARGIN * reach_km / 2
    is_flat = model.grid is None and model.interfaces is None
    if is_flat:
        low[:2], high[:2] = 0, (0, np.hypot(*(high - low)[:2]))
    sides = (high - low)[is_flat:]
    cell = cell_km or tidy(float(sides.prod() / _CELLS[sides.size]) ** (1 / sides.size) * 1.5)
    corner = np.floor(low / cell) * cell - [0, 0, cell]
    shape = np.maximum(np.ceil((high - corner) / cell) + 1, 2)
    check_size(shape.prod())
    east, north, down = (
        start + cell * (np.arange(size) + 0.5) for start, size in zip(corner, shape, strict=True)
    )
    surface = projection(east.repeat(north.size), np.tile(north, east.size), inverse=True)
    speeds = model.velocities(*surface, down)
    return Cubes(speeds.reshape(2, east.size, north.size, down.size), corner, cell, centre)


def _rows(catalog: Store, run: StoredRun) -> Columns:
    written = catalog.written(catalog.run(run, "model_layers"), "model_layers")
    if run.tables.keys() & {"model_nodes", "model_interfaces"}:
        log.warning("This format is 1-D, so it gets only the layers behind %s.", run.id)
    return catalog.query(f"FROM {written} ORDER BY depth_top_km")


def _filled(vs: Floats, vp: Floats, model: StoredModel, depths_km: Floats) -> Floats:
    """Where Vs is not given, it follows Vp as it does when seisdb uses the model."""
    used_vp, used_vs = model.layers.at(depths_km)
    return np.where(np.isnan(vs), vp * used_vs / used_vp, vs)


def _places(bulletin: OutputBulletin, model: StoredModel) -> Floats:
    """Longitude, latitude and depth of what a grid must hold, or else of the model's nodes."""
    rows = [
        (row["longitude"], row["latitude"], -(row["elevation_m"] or 0) / 1000)
        for row in bulletin.stations
    ]
    rows += [
        (event["longitude"], event["latitude"], event["depth_km"] or 0)
        for event in bulletin.events
        if event["latitude"] is not None
    ]
    if not rows and (lateral := model.grid or model.interfaces):
        return np.column_stack(lateral.nodes.places)
    return np.array(rows or [(0, 0, model.layers.tops_km[0])], float)
