"""The time that each ray spends about each node of a grid."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.compute.parallel import slices, spread
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import EARTH_RADIUS_KM, flatten_depth
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.ray_paths import RayPaths
from seisdb.models import Layers

_RAYS_PER_TASK = 1000
_SAMPLES_PER_CELL = 2


@dataclass(frozen=True)
class RayIntegrals:
    paths: RayPaths
    wave: Integers  # of each ray
    layers: Layers
    grid: GridModel | None

    def matrix(self, nodes: NodeGrid, factor: Layers) -> sparse.csr_array:
        """(rays, nodes): ∫ factor · wₙ dt, where wₙ interpolates linearly between the nodes.

        `factor` holds a value for each wave and layer. The speeds only share a ray's time out along
        it; the total is the tracer's.
        """
        runs = slices(self.wave.size, _RAYS_PER_TASK)
        return sparse.vstack(spread(lambda run: self._rows(run, nodes, factor), runs), format="csr")

    def _rows(self, run: slice, nodes: NodeGrid, factor: Layers) -> sparse.csr_array:
        ray, position, length_km = self._samples(run, nodes)
        wave, depth = self.wave[ray], position[:, 2]
        seconds = length_km / self.layers.speeds_km_s[wave, self.layers.index_at(depth)]
        if self.grid is not None:
            there = self.grid.nodes.frame.project(*nodes.frame.unproject(position[:, :2]))
            column, share = _corners(self.grid.nodes, np.column_stack([there, depth]))
            seconds *= np.exp(np.sum(self.grid.anomaly[wave, column] * share, axis=0))
        row, count = ray - run.start, run.stop - run.start
        seconds *= self.paths.time_s[ray] / np.maximum(np.bincount(row, seconds, count)[row], 1e-12)
        seconds *= factor.speeds_km_s[wave, factor.index_at(depth)]
        column, share = _corners(nodes, position)
        entries = (share * seconds).T.ravel(), (np.repeat(row, len(share)), column.T.ravel())
        rows = sparse.csr_array(entries, (count, nodes.count))
        rows.eliminate_zeros()
        return rows

    def _samples(self, run: slice, nodes: NodeGrid) -> tuple[Integers, Floats, Floats]:
        """Short steps along the rays: each one's ray, middle (across, along, depth) and length."""
        own = slice(*np.searchsorted(self.paths.ray, [run.start, run.stop]))
        ray, points = self.paths.ray[own], self.paths.points[own]
        places = np.column_stack([nodes.frame.project(*points.T[:2]), points[:, 2]])
        first = np.flatnonzero(np.diff(ray) == 0)
        step = places[first + 1] - places[first]
        level = np.diff(nodes.depths_km).min(initial=nodes.spacing_km)
        cells = np.linalg.norm(step / [nodes.spacing_km, nodes.spacing_km, level], axis=1)
        parts = np.ceil(_SAMPLES_PER_CELL * cells).astype(int)
        segment = np.repeat(np.arange(first.size), parts)
        along = (np.arange(segment.size) - (np.cumsum(parts) - parts)[segment] + 0.5) / parts[
            segment
        ]
        middle = places[first][segment] + along[:, None] * step[segment]
        level_km = np.hypot(*step.T[:2])[segment] * (1 - middle[:, 2] / EARTH_RADIUS_KM)
        return ray[first][segment], middle, np.hypot(level_km, step[segment, 2]) / parts[segment]


def _corners(nodes: NodeGrid, position: Floats) -> tuple[Integers, Floats]:
    """(8, points): the nodes about each point, and their shares of it."""
    sides = []
    for axis, place in zip(
        nodes.axes, (*position.T[:2], flatten_depth(position[:, 2])), strict=True
    ):
        index = np.interp(place, axis, np.arange(axis.size))
        low = index.astype(np.int32)
        sides.append([(low, 1 - (index - low)), (np.minimum(low + 1, axis.size - 1), index - low)])
    _, along, down = nodes.shape
    corners = [
        ((i * along + j) * down + k, a * b * c) for (i, a), (j, b), (k, c) in product(*sides)
    ]
    return np.array([column for column, _ in corners]), np.array([share for _, share in corners])
