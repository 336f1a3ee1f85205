"""Known anomalies for resolution tests. Each is a value between -1 and 1 at every node."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame

Point = tuple[float, float, float]  # longitude, latitude, depth in km


def checkerboard(
    nodes: NodeGrid, cell_km: float, cell_depth_km: float, offset_km: Floats
) -> Floats:
    """Boxes of alternating sign, with a corner at `offset_km`. A height of zero gives columns."""
    axes = nodes.across_km, nodes.along_km, nodes.depths_km
    signs = [
        _square_wave((axis - offset) / size) if size and axis.size > 1 else np.ones(axis.size)
        for axis, offset, size in zip(
            axes, offset_km, (cell_km, cell_km, cell_depth_km), strict=True
        )
    ]
    return np.einsum("i,j,k->ijk", *signs).ravel()


def _square_wave(cells: Floats) -> Floats:
    """Zero on the edge between two cells, so that neither is favoured."""
    return np.sign(np.round(np.sin(np.pi * cells), 9))


def spikes(nodes: NodeGrid, centre: int, every: int | None) -> Floats:
    """One on the node `centre`, and on every so many from it with alternating signs."""
    steps = np.indices(nodes.shape).reshape(3, -1).T - np.unravel_index(centre, nodes.shape)
    if every is None:
        return np.all(steps == 0, axis=1).astype(float)
    return np.all(steps % every == 0, axis=1) * (-1.0) ** (steps // every).sum(axis=1)


def sphere(nodes: NodeGrid, centre: Point, radius_km: float) -> Floats:
    return (np.linalg.norm(offsets_km(nodes, centre), axis=1) <= radius_km).astype(float)


def slab(nodes: NodeGrid, centre: Point, strike: float, dip: float, thickness_km: float) -> Floats:
    """A sheet through `centre` that dips to the right of its strike."""
    down_dip, _, down = offsets_km(nodes, centre, strike).T
    distance = down * np.cos(np.radians(dip)) - down_dip * np.sin(np.radians(dip))
    return (np.abs(distance) <= thickness_km / 2).astype(float)


def offsets_km(nodes: NodeGrid, centre: Point, rotation_deg: float = 0.0) -> Floats:
    """From a point to every node: across, along and down."""
    longitude, latitude, depth = nodes.places
    frame = Frame(centre[0], centre[1], rotation_deg)
    return np.column_stack([frame.project(longitude, latitude), depth - centre[2]])
