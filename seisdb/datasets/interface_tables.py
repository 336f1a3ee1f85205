"""Models with curved interfaces, to and from tables."""

import json
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.geometry import Frame
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.models import Layers
from seisdb.progress import counted, log
from seisdb.store.runs import StoredRun
from solvers_cython.curved import MAX_LAYERS

_PINCHED_KM = 0.05  # a surface that ends farther than this from its points has met another


def interface_tables(
    model: InterfaceModel, by_layer: dict[str, Any], by_node: dict[str, Any]
) -> dict[str, Any]:
    """`models`, `model_layers` and `model_interfaces`, with some more columns for the last two."""
    surfaces, (longitude, latitude, _) = len(model.depths_km), model.nodes.places
    geometry = {**model.nodes.describe(), "moho": model.moho + 1}
    vp, vs = model.speeds_km_s
    return {
        "models": {"kind": ["interfaces"], "geometry": [json.dumps(geometry)]},
        "model_layers": {
            "depth_top_km": model.layers.tops_km,
            "vp_km_s": vp,
            "vs_km_s": vs,
            **by_layer,
        },
        "model_interfaces": {
            "interface": np.repeat(np.arange(surfaces) + 1, model.nodes.count),
            "latitude": np.tile(latitude, surfaces),
            "longitude": np.tile(longitude, surfaces),
            "depth_km": model.depths_km.ravel(),
            **{name: np.ravel(values) for name, values in by_node.items()},
        },
    }


def read_interfaces(
    run: StoredRun, layers: Layers, geometry: dict[str, Any], rows: Columns
) -> InterfaceModel:
    """A model that seisdb computed, or one through the points that were imported."""
    if "moho" in geometry:
        nodes = NodeGrid.from_description(geometry)
        depths = rows["depth_km"].reshape(-1, nodes.count)
        top = float(layers.tops_km[0])
        return InterfaceModel(top, layers.speeds_km_s, nodes, depths, geometry["moho"] - 1)
    check_layer_count(run.id, layers)
    if rows["interface"].max() >= len(layers):
        raise SeisdbError(
            f"{run.id} has an interface {rows['interface'].max()}, but only "
            f"{counted(len(layers), 'layer')}. Interface 1 is the base of the top layer."
        )
    table = np.column_stack([rows[key] for key in ("longitude", "latitude", "depth_km")])
    points = {
        int(number) - 1: _checked(run, number, table[rows["interface"] == number])
        for number in np.unique(rows["interface"])
    }
    model = InterfaceModel.through(layers, points)
    for surface, own in points.items():
        if surface:
            above = model.nodes.at(model.depths_km[surface - 1], *own.T)
            if crossing := int(np.sum(above > own[:, 2] + _PINCHED_KM)):
                log.warning(
                    "Interface %d of %s crosses the one above at %s: the layer pinches out there.",
                    *(surface + 1, run.id, counted(crossing, "point")),
                )
    return model


def check_layer_count(name: str, layers: Layers) -> None:
    if len(layers) > MAX_LAYERS:
        raise SeisdbError(f"{name} has {len(layers)} layers; rays can cross at most {MAX_LAYERS}.")


def _checked(run: StoredRun, number: int, points: Floats) -> Floats:
    """An interface's distinct points, if they define a surface."""
    points = np.unique(points, axis=0)
    places = Frame.around(*points.T[:2]).project(*points.T[:2])
    if len(np.unique(places.round(6), axis=0)) < len(points):
        raise SeisdbError(f"Interface {number} of {run.id} has two depths at one place.")
    extent = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if np.ptp(points[:, 2]) > 0 and extent[-1] < 0.01 * extent[0]:
        raise SeisdbError(
            f"The points of interface {number} in {run.id} lie on a line, so they define no "
            "surface. Add some to one side of it."
        )
    return points
