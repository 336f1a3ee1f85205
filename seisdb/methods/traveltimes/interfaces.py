"""Curved interfaces and their layers' speeds as the unknown structure of a joint inversion."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.compute.parallel import slices, spread
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block, Limits
from seisdb.methods.traveltimes.arrivals import LONGITUDE, WAVE_OF, Rays, Sites
from seisdb.methods.traveltimes.interface_model import InterfaceMedium, InterfaceModel
from seisdb.models import Layers
from solvers_cython.medium import Medium
from solvers_cython.rays import axis_weights

_SPEED_DEVIATION = 0.1  # of the prior, as a fraction
_INDEPENDENT_PICKS = 500
# Prior deviations of a surface, as fractions of its depth below the stations.
_PLANE_DEVIATION = 0.3  # for its mean, and for what a tilt adds at the typical node
_RELIEF_DEVIATION = 1.0  # at a node, where nothing else damps it
_LEAST_SCALE_KM = 1.0
_RAYS_PER_TASK = 10_000


@dataclass(frozen=True)
class InterfaceStructure:
    """The unknowns are changes in each layer's log slowness, then in each node's depth.

    A change of depth is a fraction of its surface's `scales_km`. Damping and smoothing act only on
    the relief about the best-fitting plane, so they do not flatten a dip.
    """

    reference: InterfaceModel
    sites: Sites
    waves: tuple[int, ...] = ()  # those whose speeds are solved for
    moving: bool = False  # whether the depths are
    n_picks: int = 0

    @cached_property
    def scales_km(self) -> Floats:
        """(surfaces, 1): each one's mean depth below the highest station."""
        below = self.reference.depths_km.mean(axis=1, keepdims=True) - self.sites.depth_km.min()
        return np.maximum(below, _LEAST_SCALE_KM)

    @property
    def n_speeds(self) -> int:
        return len(self.waves) * self.reference.speeds_km_s.shape[1]

    @property
    def start(self) -> Floats:
        return np.zeros(self.n_speeds + self.moving * self.reference.depths_km.size)

    @cached_property
    def block(self) -> Block:
        # A layer's speed trades off against its thickness. Many picks share the errors of so simple
        # a model, and would drive the two far along that valley, so the prior grows with them.
        firmness = max(self.moving * self.n_picks / _INDEPENDENT_PICKS, 1)
        speeds = sparse.eye_array(self.n_speeds) * firmness / _SPEED_DEVIATION**2
        if not self.moving:
            return Block("layers", self.n_speeds, known=speeds)
        nodes, scales = self.reference.nodes, self.scales_km.ravel()
        plane = _plane_projector(nodes)
        relief = np.eye(nodes.count) - plane
        known = plane / (nodes.count * _PLANE_DEVIATION**2) + relief / _RELIEF_DEVIATION**2
        steps = sparse.csr_array(nodes.block("surface").roughness)
        roughness = relief @ (steps @ relief)
        # One strength serves all the surfaces. The relief that it expects, in km, grows only as
        # the root of the depth: in proportion, what suits a basement would shred a Moho.
        stiffer = scales / scales.min()

        def stack(first: sparse.sparray, each: Floats, factors: Floats) -> sparse.sparray:
            return sparse.block_diag([first, *(factor * each for factor in factors)], format="csr")

        return Block(
            "layers",
            self.start.size,
            known=stack(speeds, known, np.ones(scales.size)),
            size=stack(0 * speeds, relief, stiffer),
            roughness=stack(0 * speeds, roughness, stiffer),
        )

    @cached_property
    def limits(self) -> Limits | None:
        """No node may rise above the surface before it, nor the first above every station."""
        if not self.moving:
            return None
        depths, scales = self.reference.depths_km, np.diagflat(self.scales_km)
        thickness = np.diff(depths, axis=0, prepend=min(self.sites.depth_km.min(), depths.min()))
        matrix = np.kron(np.diff(scales, axis=0, prepend=0), np.eye(depths.shape[1]))
        return Limits(np.pad(matrix, [(0, 0), (self.n_speeds, 0)]), -thickness.ravel())

    def split(self, values: Floats, fixed: float = 0.0) -> tuple[Floats, Floats]:
        """One value per unknown as (2, layers) and (surfaces, nodes)."""
        by_layer = np.full(self.reference.speeds_km_s.shape, fixed)
        by_layer[list(self.waves)] = values[: self.n_speeds].reshape(-1, len(by_layer[0]))
        by_node = np.full(self.reference.depths_km.shape, fixed)
        if self.moving:
            by_node[:] = values[self.n_speeds :].reshape(by_node.shape)
        return by_layer, by_node

    def model(self, unknowns: Floats) -> InterfaceModel:
        start, (slower, deeper) = self.reference, self.split(unknowns)
        return replace(
            start,
            speeds_km_s=start.speeds_km_s * np.exp(-np.clip(slower, -3, 3)),
            depths_km=np.maximum.accumulate(start.depths_km + self.scales_km * deeper),
        )

    def layers(self, unknowns: Floats) -> Layers:
        return self.model(unknowns).layers

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        return self.model(unknowns).medium(self.sites)

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        assert isinstance(medium, InterfaceMedium)
        model, sites = medium.model, self.sites
        receivers = np.column_stack([sites.longitude, sites.latitude, sites.depth_km])

        def trace(run: slice) -> sparse.csr_array:
            ends = hypocentres[rays.event[run], LONGITUDE:], receivers[rays.site[run]]
            traced = model.trace(*ends, rays.wave[run], "bending")
            ray = traced.ray_of_point
            entries = [self._by_speed(traced.points, ray, WAVE_OF[rays.wave[run]])]
            if self.moving:
                entries.append(self._by_depth(traced.points, ray))
            values, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
            shape = len(traced.rays), self.start.size
            matrix = sparse.csr_array((values, (row, column)), shape, dtype=np.float32)
            matrix.eliminate_zeros()
            return matrix

        return sparse.vstack(spread(trace, slices(rays.event.size, _RAYS_PER_TASK)), format="csr")

    def _by_speed(
        self, points: np.ndarray, ray: np.ndarray, wave: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The derivative by a layer's log slowness is the time spent in it."""
        solved = np.isin(wave, self.waves)[ray] & (points["seconds"] > 1e-5)
        first = np.searchsorted(self.waves, wave[ray[solved]]) * self.reference.speeds_km_s.shape[1]
        return points["seconds"][solved], ray[solved], first + points["layer"][solved]

    def _by_depth(self, points: np.ndarray, ray: np.ndarray) -> tuple[np.ndarray, ...]:
        """Share the derivative at each crossing among the 16 nodes about it."""
        nodes, met = self.reference.nodes, points["surface"] >= 0
        surface, position = points["surface"][met], points["position_km"][met]
        (i, x), (j, y) = (_near_weights(nodes.axes[n], position[:, n]) for n in range(2))
        x *= points["by_depth"][met, None] * self.scales_km[surface]
        i = self.n_speeds + surface[:, None] * nodes.count + i * nodes.shape[1]
        values, column = x[:, :, None] * y[:, None], i[:, :, None] + j[:, None]
        return values.ravel(), np.repeat(ray[met], x.shape[1] * y.shape[1]), column.ravel()


def _near_weights(axis: Floats, positions: Floats) -> tuple[np.ndarray, Floats]:
    """The four nodes about each position, or all if there are fewer, and their weights."""
    width = min(axis.size, 4)
    first = np.clip(np.searchsorted(axis, positions) - 2, 0, axis.size - width)
    near = first[:, None] + np.arange(width)
    return near, np.take_along_axis(axis_weights(axis, positions, cubic=True), near, axis=1)


def _plane_projector(nodes: NodeGrid) -> Floats:
    """The matrix that takes values at the nodes to their least-squares plane."""
    across, along = np.indices(nodes.shape[:2]).reshape(2, -1)
    basis = np.linalg.qr(np.column_stack([np.ones(nodes.count), across, along]))[0]
    return basis @ basis.T
