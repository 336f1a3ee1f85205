"""Choose the grid of unknowns, and the finer grid for marching, from where the rays go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.memory import BYTES_PER_PICK, require_memory
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame, flatten_depth
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, Arrivals, Sites
from seisdb.models import Layers
from solvers_cython.layered import Stack

_NODES_PER_ROOT_PICK = 20  # nodes in the well-crossed volume, per square root of the picks
_FLATNESS = 2.0  # horizontal over vertical spacing: the crust changes faster with depth
_LEVEL_GROWTH = 1.4  # of the vertical spacing, below most of the events
_MOST_NODES = 150_000
_MOST_MARCHED_NODES = 2_000_000  # in one field
_MOST_STORED_NODES = 300_000_000  # in all fields together
_CHEAP_STORED_NODES = 50_000_000
_REFINEMENT = 1.25  # marching cells to one cell of unknowns


@dataclass(frozen=True)
class RayExtent:
    """Where the rays of a study begin, end and turn."""

    frame: Frame
    sites_km: Floats  # (sites in use, 2)
    epicentres_km: Floats  # one for each datum
    receivers_km: Floats  # likewise
    top_km: float
    depths_km: Floats  # the deepest point of a sample of the rays

    @classmethod
    def of(
        cls, arrivals: Arrivals, hypocentres: Floats, layers: Layers, frame: Frame | None = None
    ) -> "RayExtent":
        sites, used = arrivals.sites, np.unique(arrivals.site)
        frame = frame or Frame.around(sites.longitude[used], sites.latitude[used])
        sample = slice(None, None, max(len(arrivals) // 50_000, 1))
        sources = hypocentres[arrivals.event[sample]]
        positions = frame.project(sites.longitude, sites.latitude)
        epicentres = frame.project(sources[:, LONGITUDE], sources[:, LATITUDE])
        receivers = positions[arrivals.site[sample]]
        distance = np.linalg.norm(receivers - epicentres, axis=1)
        depths = np.ascontiguousarray(sources[:, DEPTH])
        stack = Stack(layers.tops_km, layers.speeds_km_s[0])
        refractor = stack.trace(distance, depths, float(np.median(sites.depth_km[used])))[3]
        deepest = np.where(refractor < 0, depths, np.maximum(layers.tops_km[refractor], depths))
        top = min(sites.depth_km[used].min(), depths.min())
        return cls(frame, positions[used], epicentres, receivers, float(top), deepest)

    def box_km(self, share_outside: float) -> Floats:
        """Lower and upper corners about all but a share of the epicentres and of the receivers."""
        ends = [share_outside, 1 - share_outside]
        corners = [
            np.quantile(points, ends, axis=0) for points in (self.epicentres_km, self.receivers_km)
        ]
        return np.array([np.min(corners, axis=0)[0], np.max(corners, axis=0)[1]])

    def depth_km(self, share_above: float) -> float:
        """The depth that a share of the rays stay above; at least a twentieth of the width."""
        width = np.ptp(self.box_km(0.05), axis=0).max()
        return float(max(np.quantile(self.depths_km, share_above), self.top_km + width / 20))

    @property
    def station_spacing_km(self) -> float:
        """The median distance from a station to its nearest neighbour."""
        apart = np.linalg.norm(self.sites_km[:, None] - self.sites_km, axis=-1)
        return float(np.median(np.where(apart > 1e-3, apart, np.inf).min(axis=1)))


def default_spacing_km(survey: RayExtent, picks: int) -> float:
    """Nodes close enough that smoothing, not the grid, limits the detail.

    More picks earn more nodes, but only as their square root: new events mostly repeat old paths.
    """
    sides = np.ptp(survey.box_km(0.05), axis=0)
    sides = np.maximum(sides, sides.max() / 4)
    volume = sides.prod() * (survey.depth_km(0.95) - survey.top_km)
    spacing = np.cbrt(_FLATNESS * volume / (_NODES_PER_ROOT_PICK * np.sqrt(picks)))
    spacing = min(spacing, max(survey.station_spacing_km, spacing / 1.5))
    least = np.sqrt(np.ptp(survey.box_km(0.005), axis=0).prod() * 20 / _MOST_NODES)
    return _round(max(spacing, least, 1e-3))


def default_depths_km(survey: RayExtent, spacing_km: float) -> Floats:
    """Even levels down to where most rays turn, and ever wider ones from there to the deepest."""
    busy, bottom = survey.depth_km(0.9), survey.depth_km(0.998)
    step = _round(np.clip(spacing_km / _FLATNESS, *(busy - survey.top_km) / np.array([24, 5])))
    levels = [step * np.floor(survey.top_km / step)]
    while levels[-1] < bottom:
        step *= _LEVEL_GROWTH if levels[-1] >= busy else 1
        levels.append(levels[-1] + _round(step))
    return np.round(levels, 6) + 0.0  # which turns -0 into 0


def plan_nodes(
    survey: RayExtent,
    picks: int,
    spacing_km: float | None = None,
    depths_km: Sequence[float] | None = None,
    cubic: bool = False,
) -> NodeGrid:
    """A grid over all but the remotest events and stations."""
    spacing = spacing_km or default_spacing_km(survey, picks)
    depths = default_depths_km(survey, spacing) if depths_km is None else np.array(depths_km)
    box = survey.box_km(0.005) / spacing
    low, high = np.floor(box[0] - 0.5), np.ceil(box[1] + 0.5)
    # Each node has two unknowns, each with a few dozen numbers in the solver.
    require_memory(1500 * np.prod(high - low + 1) * depths.size, "Raise --spacing-km.")
    across, along = (spacing * np.arange(low[axis], high[axis] + 1) for axis in range(2))
    return NodeGrid(survey.frame, across, along, depths, cubic)


@dataclass(frozen=True)
class MarchingGrid:
    """Evenly spaced nodes: across and along a frame, and in flattened depth."""

    frame: Frame
    corner_km: Floats
    spacing_km: Floats
    shape: tuple[int, ...]

    @classmethod
    def between(
        cls, frame: Frame, low_km: Floats, high_km: Floats, spacing_km: Floats
    ) -> "MarchingGrid":
        """The grid from one corner to at least the other."""
        shape = np.ceil((high_km - low_km) / spacing_km).astype(int) + 1
        return cls(frame, low_km, spacing_km, tuple(map(int, shape)))

    @property
    def size_km(self) -> Floats:
        return self.spacing_km * (np.array(self.shape) - 1)

    @property
    def axes(self) -> tuple[Floats, ...]:
        return tuple(
            start + step * np.arange(count)
            for start, step, count in zip(self.corner_km, self.spacing_km, self.shape, strict=True)
        )

    def finer(self, factor: float) -> "MarchingGrid":
        """The same box, with nodes this much closer."""
        shape = np.ceil((np.array(self.shape) - 1) * factor).astype(int) + 1
        return replace(self, spacing_km=self.size_km / (shape - 1), shape=tuple(map(int, shape)))

    def position(self, longitude: Floats, latitude: Floats, depth_km: Floats) -> Floats:
        """Kilometres from the first node."""
        flat = np.column_stack([self.frame.project(longitude, latitude), flatten_depth(depth_km)])
        return flat - self.corner_km

    def holds(self, sites: Sites) -> Flags:
        position = self.position(sites.longitude, sites.latitude, sites.depth_km)
        return np.all((position >= 0) & (position <= self.size_km), axis=1)


def plan_marching(
    nodes: NodeGrid, arrivals: Arrivals, spacing_km: float | None = None
) -> MarchingGrid:
    """A grid over the nodes, and over the stations unless they lie a grid's width outside."""
    sites, used = arrivals.sites, np.unique(arrivals.site)
    positions = nodes.frame.project(sites.longitude[used], sites.latitude[used])
    box = np.array([[axis[0], axis[-1]] for axis in nodes.axes[:2]]).T
    width = np.ptp(box, axis=0).max()
    if nodes.across_km.size == 1:  # a section's events lie to either side of it
        box[:, 0] = -width / 6, width / 6
    near = np.all((positions >= box[0] - width) & (positions <= box[1] + width), axis=1)
    points = np.vstack([box, positions[near]])
    depths = np.append(nodes.axes[2], flatten_depth(sites.depth_km[used]))
    low = np.append(points.min(axis=0), depths.min())
    size = np.append(points.max(axis=0), depths.max()) - low

    level = np.diff(nodes.depths_km).min(initial=nodes.spacing_km)
    spacing = np.array([nodes.spacing_km, nodes.spacing_km, level]) / _REFINEMENT
    if spacing_km:
        spacing = np.array([spacing_km, spacing_km, spacing[2] * min(spacing_km / spacing[0], 1)])
    else:
        most = min(_MOST_MARCHED_NODES, _MOST_STORED_NODES / (2 * used.size))
        spacing[:2] *= max(np.sqrt(np.prod(size / spacing + 2) / most), 1)
    margin = spacing * [0.5, 0.5, 0.25]
    # A site has two waves, and a wave a field of float32 in the layers and two ratios of int16.
    fields = 16 * used.size * np.prod(size / spacing + 3)
    require_memory(fields + BYTES_PER_PICK * len(arrivals), "Raise --march-km, or use fewer picks.")
    return MarchingGrid.between(nodes.frame, low - margin, low + size + margin, spacing)


def sharper_marching(nodes: NodeGrid, arrivals: Arrivals) -> MarchingGrid:
    """Up to twice as fine as usual, where that is cheap. Differential times need it.

    They depend on how the time changes within a cell, and a coarse field blurs that.
    """
    usual = plan_marching(nodes, arrivals)
    stored = 2 * np.unique(arrivals.site).size * np.prod(usual.shape)
    factor = min(np.cbrt(_CHEAP_STORED_NODES / stored), 2)
    return plan_marching(nodes, arrivals, usual.spacing_km[0] / factor) if factor > 1 else usual


def _round(length: float) -> float:
    """To two figures, as a person would choose it."""
    return float(f"{length:.2g}")
