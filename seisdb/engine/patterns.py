"""Known anomalies for resolution tests, each between -1 and 1, and how well they are recovered."""

import numpy as np
from scipy import ndimage

from seisdb.arrays import Flags, Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame

Point = tuple[float, float, float]  # longitude, latitude, depth in km
TRUSTED = 0.8  # the score of a pattern that comes back in place with a third of its size
WINDOW = 3  # nodes over which a score is taken
ENOUGH_RAYS = 10  # for a node to count in an overall figure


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


def local_score(nodes: NodeGrid, models: Floats, window: int) -> Floats:
    """The semblance of some models, (models, nodes), over a level window about each node.

    For two, it is Σ(a + b)² / 2Σ(a² + b²) (Zelt 1998): 1 where they are equal, ½ where they are
    unrelated or one is zero, and 0 where they are opposite. More models are scaled to match.
    A model of vectors is given as complex numbers.
    """
    count = len(models)
    together = _window_mean(nodes, np.abs(models.sum(axis=0)) ** 2, window)
    apart = _window_mean(nodes, np.sum(np.abs(models) ** 2, axis=0), window)
    likeness = (together - apart) / ((count - 1) * np.maximum(apart, 1e-16))
    return np.clip((1 + likeness) / 2, 0, 1)


def tested(nodes: NodeGrid, truth: Floats, window: int) -> np.ndarray:
    """The nodes whose window holds some of the true anomaly; elsewhere a score means nothing."""
    return _window_mean(nodes, truth**2, window) > 1e-3 * np.max(truth**2)


def status(score: Floats, rays: Floats, tested: Flags) -> np.ndarray:
    choices = ["unsampled", "untested", "trusted"]
    return np.select([rays == 0, ~tested, score >= TRUSTED], choices, "doubtful")


def _window_mean(nodes: NodeGrid, values: Floats, window: int) -> Floats:
    return ndimage.uniform_filter(values.reshape(nodes.shape), (window, window, 1)).ravel()
