"""Models with curved interfaces, to and from tables."""

import json
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.datasets.published_models import read_geometry
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.geometry import Frame
from seisdb.methods.traveltimes.interface_model import InterfaceModel, find_moho
from seisdb.models import Layers
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from solvers_cython.curved import MAX_LAYERS

# The crust and the top of the mantle of iasp91, for a Moho map that has no layers of its own.
STANDARD_CRUST = Layers(np.array([0.0, 20, 35]), np.array([[5.8, 6.5, 8.04], [3.36, 3.75, 4.47]]))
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


def layers_for(catalog: Store, run: StoredRun) -> StoredRun:
    """The run itself, or for interfaces imported alone, the layers imported last before them."""
    if "model_layers" in run.tables or "model_interfaces" not in run.tables:
        return run
    imports = catalog.imports("model_layers")
    if not imports and read_geometry(catalog, run).get("moho_map"):
        return run
    if not imports:
        raise SeisdbError(f"{run.id} holds interfaces, but no velocities. Import their layers too.")
    earlier = [other for other in imports if other.created_at < run.created_at]
    return earlier[-1] if earlier else imports[0]


def moho_interface(catalog: Store, run: StoredRun) -> int:
    """The number that a Moho map has among the interfaces of its layers."""
    written = catalog.written(layers_for(catalog, run), "model_layers")
    rows = catalog.query(
        f"""SELECT depth_top_km, vp_km_s FROM {written}
        WHERE vs_km_s IS DISTINCT FROM 0 ORDER BY depth_top_km"""
    )
    layers = Layers(rows["depth_top_km"], rows["vp_km_s"][None])
    return max(find_moho(layers if len(layers) else STANDARD_CRUST) + 1, 1)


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
