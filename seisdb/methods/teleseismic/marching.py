"""Delays by fast marching from the base and sides of a box (Rawlinson, Reading and Kennett 2006).

Each ray is traced back through the marched field, and its time is summed along it. By Fermat's
principle an error in the path hardly changes that sum, so it is several times more accurate than
the field itself. A delay is that time less the same in the 1-D reference, on the same grid.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse

from seisdb.arrays import Floats, Singles
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import spread
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import EARTH_RADIUS_KM, unflatten_depth
from seisdb.methods.teleseismic.boxes import descend, entry_points_km, flat_slowness
from seisdb.methods.teleseismic.delays import Delays, angle_between, direction
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from seisdb.models import Layers
from solvers_cython import travel_times
from solvers_cython.rays import frechet_rows, trace_rays

log = logging.getLogger("seisdb")

_MOST_FINE_CELLS = 20_000_000  # over all waves, for the grid to be twice as fine as the nodes
_LONGEST_DETOUR = 0.02  # of a ray's time: marching keeps every path that is no slower than this
_FAN = 200  # rays that carry the global times down to the faces
_SHARPEST_BEND = 2.5e-5  # s/km²: 0.3 s/deg², beyond which the stations span two branches


def default_march_km(nodes: NodeGrid, waves: int) -> float:
    """Half the nodes' spacing where that is cheap, and otherwise all of it."""
    return nodes.spacing_km / (2 if 8 * nodes.count * waves <= _MOST_FINE_CELLS else 1)


def marching_grid(nodes: NodeGrid, step_km: float) -> MarchingGrid:
    """A grid from sea level to the deepest nodes, with at least two cells to each level."""
    low = np.array([nodes.across_km[0], nodes.along_km[0], 0])
    high = np.array([axis[-1] for axis in nodes.axes])
    level = np.diff(nodes.depths_km).min() * min(step_km / nodes.spacing_km, 0.5)
    step = min(step_km, nodes.spacing_km)
    spacing = np.array([step, step, high[2] / np.round(nodes.depths_km[-1] / level)])
    require_memory(100 * np.prod((high - low) / spacing + 2), "Raise --march-km.")
    return MarchingGrid.between(nodes.frame, low, high - 1e-6, spacing)


@dataclass(frozen=True)
class MarchedDelays:
    """Marches each wave through the part of the grid that lies about its own rays."""

    delays: Delays
    nodes: NodeGrid
    layers: Layers
    grid: MarchingGrid
    solver: str = "fmm"

    def predict(self, anomaly: Floats) -> tuple[Floats, sparse.csr_array]:
        """Delays for an excess of log slowness, (2, nodes), and their derivatives by it."""
        reference, rows = self._in_reference
        if anomaly.any():
            times, rows = self._march_all(anomaly)
            return times - reference, rows
        return np.zeros(len(self.delays)), rows

    @cached_property
    def _in_reference(self) -> tuple[Floats, sparse.csr_array]:
        return self._march_all(np.zeros((2, self.nodes.count)))

    @cached_property
    def _column(self) -> Floats:
        """(2, depths): the reference slowness, averaged over each node's cell."""
        flat, half = self.grid.axes[2], self.grid.spacing_km[2] / 2
        return flat_slowness(self.layers, unflatten_depth(np.append(0, flat + half)))

    @cached_property
    def _directions(self) -> Floats:
        """(across, along, 3): from the Earth's centre to each column of the grid."""
        position = np.stack(np.meshgrid(*self.grid.axes[:2], indexing="ij"), axis=-1)
        return direction(*self.grid.frame.unproject(position))

    @cached_property
    def _waves(self) -> list[tuple[Delays, tuple[slice, slice]]]:
        waves = [self.delays[start:stop] for start, stop in pairwise(self.delays.offsets)]
        return [(wave, self._window(wave)) for wave in waves]

    def _window(self, wave: Delays) -> tuple[slice, slice]:
        grid, base = self.grid, float(unflatten_depth(self.grid.size_km[2]))
        points = np.vstack([wave.position_km, entry_points_km(wave, self.layers, base)])
        cells = (points - grid.corner_km[:2]) / grid.spacing_km[:2]
        # A path that starts a distance d to the side is longer by d² / 2L.
        margin = max(base * np.sqrt(2 * _LONGEST_DETOUR) / grid.spacing_km[0], 2)
        low = np.maximum(np.floor(cells.min(axis=0) - margin), 0).astype(int)
        high = np.ceil(cells.max(axis=0) + margin).astype(int) + 1
        return slice(low[0], high[0]), slice(low[1], high[1])

    def _march_all(self, anomaly: Floats) -> tuple[Floats, sparse.csr_array]:
        slowness = {
            kind: np.exp(self.nodes.on_axes(anomaly[kind], self.grid.axes).clip(-1, 1))
            * self._column[kind]
            for kind in np.unique(self.delays.kind)
        }

        def march(item: tuple[Delays, tuple[slice, slice]]) -> tuple[Floats, sparse.csr_array]:
            wave, window = item
            return self._march(wave, window, slowness[wave.kind[0]][window].astype(np.float32))

        times, parts = zip(*spread(march, self._waves, "marching"), strict=True)
        rows = sparse.vstack(parts, format="csr")
        if lost := np.count_nonzero(np.diff(rows.indptr) == 0):
            log.warning("%d rays could not be traced; they do not shape this step", lost)
        return np.concatenate(times), rows

    def _march(
        self, wave: Delays, window: tuple[slice, slice], slowness: Singles
    ) -> tuple[Floats, sparse.csr_array]:
        spacing, nodes = self.grid.spacing_km, self.nodes
        corner = self.grid.corner_km + spacing * [window[0].start, window[1].start, 0]
        start = self._times_on_faces(wave, self._directions[window])
        field = travel_times(slowness, spacing, None, self.solver, start=start, threads=1)
        ends = np.column_stack([wave.position_km - corner[:2], np.zeros(len(wave))])
        rays = trace_rays(field, slowness, spacing, None, ends)
        traced, entries = rays.status == 0, ends.copy()  # a lost ray keeps the field's own time
        entries[traced] = rays.points[rays.offsets[:-1][traced]]
        times = np.nan_to_num(rays.times) + ndimage.map_coordinates(
            field, (entries / spacing).T, float, order=1, mode="nearest"
        )
        axes = [axis - first for axis, first in zip(nodes.axes, corner, strict=True)]
        found = frechet_rows(field, slowness, spacing, None, ends, axes)
        columns = found.indices + np.int32(wave.kind[0] * nodes.count)
        rows = found.data, columns, found.indptr.astype(np.int32)
        return times, sparse.csr_array(rows, (len(wave), 2 * nodes.count))

    def _times_on_faces(self, wave: Delays, directions: Floats) -> Singles:
        """The global model's times on the faces through which the wave comes in; NaN elsewhere."""
        distance = EARTH_RADIUS_KM * angle_between(directions, wave.source[0])
        inflow = np.zeros(distance.shape, bool)
        inflow[0] |= distance[0] < distance[1]
        inflow[-1] |= distance[-1] < distance[-2]
        inflow[:, 0] |= distance[:, 0] < distance[:, 1]
        inflow[:, -1] |= distance[:, -1] < distance[:, -2]

        reach, times = self._fan(wave, distance.min(), distance.max())
        start = np.full((*distance.shape, len(reach)), np.nan, np.float32)
        start[inflow] = np.transpose(
            [np.interp(distance[inflow], *level) for level in zip(reach, times, strict=True)]
        )
        start[..., -1] = np.interp(distance, reach[-1], times[-1])
        return start - start[..., -1].min()

    def _fan(self, wave: Delays, nearest_km: float, farthest_km: float) -> tuple[Floats, Floats]:
        """(depths, rays): distance and time along rays followed down from the surface.

        Along the surface the slowness changes linearly, as it does between the wave's stations.
        """
        stations = EARTH_RADIUS_KM * wave.angle
        offset = stations - stations.mean()
        bend = offset @ wave.slowness_s_km / max(offset @ offset, 1.0)
        surface = np.linspace(nearest_km, farthest_km + 5 * self.grid.size_km[2], _FAN)
        change = np.clip(bend, -_SHARPEST_BEND, _SHARPEST_BEND) * (surface - stations.mean())
        slowness = np.maximum(wave.slowness_s_km.mean() + change, 0)
        at_surface = (np.cumsum(slowness) - slowness / 2) * (surface[1] - surface[0])

        column = self._column[wave.kind[0]]
        steps = descend(slowness, (column[:-1] + column[1:]) / 2, self.grid.spacing_km[2])
        sideways, seconds = (np.cumsum(np.insert(step, 0, 0, axis=1), axis=1).T for step in steps)
        return np.maximum.accumulate(surface - sideways, axis=1), at_surface - seconds
