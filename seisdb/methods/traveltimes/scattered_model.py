"""A 3-D velocity model from speeds given at points on levels of depth."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.models import Layers

_MOST_COLUMNS = 40_000


def grid_through(vp: Floats, vs: Floats) -> GridModel:
    """Resample rows of longitude, latitude, depth and speed onto a grid as fine as they are.

    The background is each level's mean, joined linearly in depth.
    """
    from scipy.spatial import KDTree

    places = np.unique(np.vstack([vp, vs])[:, :2], axis=0)
    frame = Frame.around(*places.T)
    positions = frame.project(*places.T)
    low, size = positions.min(axis=0), np.ptp(positions, axis=0)
    apart = np.median(KDTree(positions).query(positions, 2)[0][:, 1])
    spacing = max(min(apart, size.max()), np.sqrt(size.prod() / _MOST_COLUMNS))
    across, along = (
        start + spacing * np.arange(np.ceil(span / spacing) + 1)
        for start, span in zip(low, size, strict=True)
    )
    nodes = NodeGrid(frame, across, along, np.unique(np.append(vp[:, 2], vs[:, 2])))
    logarithm = np.array([_resampled(rows, nodes) for rows in (vp, vs)])
    mean = logarithm.mean(axis=1)
    background = Layers.from_nodes(nodes.depths_km, np.exp(mean))
    return GridModel(background, nodes, (mean[:, None] - logarithm).reshape(2, -1))


def _resampled(rows: Floats, nodes: NodeGrid) -> Floats:
    """(columns, levels): the log speed, linear between points, and the nearest's beyond them."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    columns = np.stack(np.meshgrid(nodes.across_km, nodes.along_km, indexing="ij"), -1).reshape(
        -1, 2
    )
    depths, levels = np.unique(rows[:, 2]), []
    for depth in depths:
        own = rows[rows[:, 2] == depth]
        known = nodes.frame.project(own[:, 0], own[:, 1]), np.log(own[:, 3])
        level = griddata(*known, columns, "nearest")
        try:
            between = griddata(*known, columns, "linear")
        except QhullError:  # the points lie on one line
            between = level
        levels.append(np.where(np.isnan(between), level, between))
    return np.array([np.interp(nodes.depths_km, depths, column) for column in np.transpose(levels)])
