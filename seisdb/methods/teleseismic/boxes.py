"""Choose the box and its grid from the array and from where the rays go."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.memory import require_memory
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import EARTH_RADIUS_KM, flatten_depth
from seisdb.methods.teleseismic.delays import Delays
from seisdb.models import Layers

_DEEPEST_KM = 660.0
_MOST_ACROSS = 40  # node spacings in the aperture
_FEWEST_ACROSS = 8
_STEEPEST_SINE = 0.98  # a ray that leans more is about to turn


@dataclass(frozen=True)
class Aperture:
    width_km: float  # the array's extent, averaged over all directions
    station_spacing_km: float  # the median distance to the nearest neighbour

    @classmethod
    def of(cls, delays: Delays) -> "Aperture":
        from scipy.spatial import KDTree

        places = np.unique(delays.position_km.round(2), axis=0)
        turns = np.linspace(0, np.pi, 36, endpoint=False)
        width = np.ptp(places @ [np.cos(turns), np.sin(turns)], axis=0).mean()
        nearest = KDTree(places).query(places, [2])[0]
        return cls(float(width), float(np.median(nearest)))

    @property
    def depth_km(self) -> float:
        """Rays from opposite sides cross down to about the aperture, and no deeper."""
        return min(self.width_km, _DEEPEST_KM)

    @property
    def node_spacing_km(self) -> float:
        """Steep rays cannot resolve less than the distance between stations."""
        limits = self.width_km / _MOST_ACROSS, self.width_km / _FEWEST_ACROSS
        return float(f"{np.clip(self.station_spacing_km, *limits):.2g}")

    def levels_km(self, spacing_km: float) -> Floats:
        return spacing_km * np.arange(max(round(self.depth_km / spacing_km), 2) + 1, dtype=float)

    def boundaries_km(self, block_km: float) -> Floats:
        """Layers a little thicker than the blocks are wide, so that a ray crosses one or two."""
        count = max(round(self.depth_km / (1.25 * block_km)), 2)
        return float(f"{self.depth_km / count:.2g}") * np.arange(count + 1, dtype=float)


def flat_slowness(layers: Layers, edges_km: Floats) -> Floats:
    """(2, intervals): the mean P and S slowness between depths, in the flattened Earth."""
    middle = (edges_km[:-1] + edges_km[1:]) / 2
    return layers.mean_slowness(edges_km[:-1], edges_km[1:]) * (1 - middle / EARTH_RADIUS_KM)


def descend(slowness_s_km: Floats, medium: Floats, thickness_km: Floats) -> tuple[Floats, Floats]:
    """How far each ray moves sideways in each flat layer, and how long it takes.

    `medium` is the layers' slowness: (layers,), or (rays, layers).
    """
    sine = np.minimum(slowness_s_km[:, None] / medium, _STEEPEST_SINE)
    length = thickness_km / np.sqrt(1 - sine**2)
    return length * sine, length * medium


def turns_above(delays: Delays, layers: Layers, base_km: float) -> Flags:
    """The data whose ray does not come up through the whole depth of the box."""
    least = flat_slowness(layers, np.linspace(0, base_km, 50)).min(axis=1)
    return delays.slowness_s_km > _STEEPEST_SINE * least[delays.kind]


def entry_points_km(delays: Delays, layers: Layers, base_km: float) -> Floats:
    """Where each reference ray crosses the base, but at most one depth to the side."""
    edges = np.linspace(0, base_km, 30)
    medium = flat_slowness(layers, edges)[delays.kind]
    sideways = descend(delays.slowness_s_km, medium, np.diff(flatten_depth(edges)))[0].sum(axis=1)
    return delays.position_km + delays.to_source * np.minimum(sideways, base_km)[:, None]


def plan_grid(
    delays: Delays, layers: Layers, spacing_km: float, depths_km: Sequence[float], base_km: float
) -> NodeGrid:
    """Nodes under the array and about all its rays, with one to spare."""
    points = np.vstack([delays.position_km, entry_points_km(delays, layers, base_km)]) / spacing_km
    low, high = np.floor(points.min(axis=0)) - 1, np.ceil(points.max(axis=0)) + 1
    require_memory(1500 * np.prod(high - low + 1) * len(depths_km), "Raise --spacing-km.")
    across, along = (spacing_km * np.arange(low[axis], high[axis] + 1) for axis in range(2))
    return NodeGrid(delays.frame, across, along, np.array(depths_km, float))
