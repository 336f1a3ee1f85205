"""A grid of nodes on which an anomaly is solved for, and the smoothness that ties them."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.prior import Block
from seisdb.geometry import ConformalFrame, Frame, flatten_depth
from solvers_cython.rays import axis_weights

_RESOLVED_AROUND, _RESOLVED_ITSELF, _FEWEST_RAYS = 0.6, 0.02, 5


@dataclass(frozen=True)
class NodeGrid:
    """Nodes at every combination of three axes. Beyond the grid, the edge's value holds.

    An axis with one node makes the anomaly constant in that direction: a section or a map.
    """

    frame: Frame
    across_km: Floats
    along_km: Floats
    depths_km: Floats
    cubic: bool = False

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.across_km.size, self.along_km.size, self.depths_km.size

    @property
    def count(self) -> int:
        return int(np.prod(self.shape))

    @property
    def spacing_km(self) -> float:
        """The horizontal distance between nodes."""
        steps = np.concatenate([np.diff(self.across_km), np.diff(self.along_km)])
        return round(float(steps.min()), 9)

    @property
    def axes(self) -> tuple[Floats, Floats, Floats]:
        """The axes along which values are interpolated: depth is flattened, as for marching."""
        return self.across_km, self.along_km, flatten_depth(self.depths_km)

    @cached_property
    def places(self) -> tuple[Floats, Floats, Floats]:
        """Longitude, latitude and depth of every node, with depth varying fastest."""
        across, along, depth = np.meshgrid(
            self.across_km, self.along_km, self.depths_km, indexing="ij"
        )
        position = np.column_stack([across.ravel(), along.ravel()])
        return *self.frame.unproject(position), depth.ravel()

    def __str__(self) -> str:
        across, along, levels = self.shape
        depths = f"{levels} levels from {self.depths_km[0]:g} to {self.depths_km[-1]:g} km"
        return f"{across} x {along} nodes {self.spacing_km:.3g} km apart, on {depths}"

    def refined(self, across: int, down: int) -> "NodeGrid":
        """The grid with each cell cut into this many parts, horizontally and vertically."""

        def cut(axis: Floats, parts: int) -> Floats:
            return np.interp(np.arange((axis.size - 1) * parts + 1) / parts, range(axis.size), axis)

        return replace(
            self,
            across_km=cut(self.across_km, across),
            along_km=cut(self.along_km, across),
            depths_km=cut(self.depths_km, down),
        )

    def on_axes(self, values: Floats, axes: tuple[Floats, ...]) -> Floats:
        """Interpolate one value per node onto another grid in the same frame."""
        field = values.reshape(self.shape)
        for nodes, positions in zip(self.axes, axes, strict=True):
            field = np.tensordot(field, axis_weights(nodes, positions, self.cubic), axes=(0, 1))
        return field

    def at(self, values: Floats, longitude: Floats, latitude: Floats, depth_km: Floats) -> Floats:
        """Interpolate one value per node at scattered points."""
        positions = *self.frame.project(longitude, latitude).T, flatten_depth(depth_km)
        found = np.empty(depth_km.size)
        for start in range(0, found.size, 4096):
            part = slice(start, start + 4096)
            across, along, down = (
                axis_weights(nodes, position[part], self.cubic)
                for nodes, position in zip(self.axes, positions, strict=True)
            )
            slabs = sparse.csr_array(across) @ values.reshape(self.shape[0], -1)
            found[part] = np.einsum("pjk,pj,pk->p", slabs.reshape(-1, *self.shape[1:]), along, down)
        return found

    def under(self, values: Floats, position_km: Floats, depths_km: Floats) -> Floats:
        """Interpolate (fields, nodes) at the same depths under many positions in the frame.

        The result is (fields, positions, depths). This is far quicker than `at` for each point.
        """
        lateral = self.among_columns(position_km)
        down = axis_weights(self.axes[2], flatten_depth(depths_km), self.cubic)
        return np.array([lateral @ (one.reshape(lateral.shape[1], -1) @ down.T) for one in values])

    def among_columns(self, position_km: Floats) -> sparse.csr_array:
        """The matrix that interpolates one value per column of nodes at positions in the frame."""
        near = []
        for axis, position in zip(self.axes, position_km.T, strict=False):
            weights = axis_weights(axis, np.ascontiguousarray(position), self.cubic)
            nodes = np.argsort(weights == 0, axis=1)[:, : np.count_nonzero(weights, axis=1).max()]
            near.append((nodes, np.take_along_axis(weights, nodes, axis=1)))
        (across, across_weight), (along, along_weight) = near
        columns = across[:, :, None] * self.shape[1] + along[:, None, :]
        weights = across_weight[:, :, None] * along_weight[:, None, :]
        starts = np.arange(len(columns) + 1) * columns[0].size
        shape = len(columns), self.shape[0] * self.shape[1]
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape)

    def block(self, name: str, fields: int = 1, curvature: bool = False) -> Block:
        """Unknowns for some independent fields, each damped and smoothed.

        Roughness is the sum of squared differences between neighbours, however far apart, so
        anomalies may be thin where the depth levels are close and must be thick where not. With
        `curvature`, it is mostly that of the second differences.
        """
        terms = []
        for axis, nodes in enumerate(self.shape):
            step = sparse.eye_array(nodes - 1, nodes, k=1) - sparse.eye_array(nodes - 1, nodes)
            factors = [sparse.eye_array(count) for count in (fields, *self.shape)]
            factors[axis + 1] = step.T @ step
            terms.append(reduce(lambda left, right: sparse.kron(left, right, "csr"), factors))
        count, slope = fields * self.count, sum(terms[1:], terms[0])
        roughness = slope @ slope / 4 + slope / 20 if curvature else slope
        return Block(name, count, size=sparse.eye_array(count), roughness=roughness)

    def coupled_block(self, name: str, correlation: float) -> Block:
        """Two fields, each as in `block`, that are expected to be this much alike."""
        one, coupling = self.block(name), np.linalg.inv([[1, correlation], [correlation, 1]])
        size, roughness = (sparse.kron(coupling, part, "csr") for part in (one.size, one.roughness))
        return Block(name, 2 * self.count, size=size, roughness=roughness)

    def resolved(self, resolution: Floats, rays: Floats) -> Flags:
        """The nodes, (fields, nodes), where the data decide the smooth model's value.

        Resolution counts the independent values that the data give. A node and its nearest
        neighbours must together have most of one, and the node a share of it and some rays.
        """
        from scipy import ndimage

        own = np.nan_to_num(resolution).reshape(-1, *self.shape)
        window = np.ones((1, *(min(count, 3) for count in self.shape)))
        around = ndimage.correlate(own, window, mode="constant")
        enough = (around >= _RESOLVED_AROUND) & (own >= _RESOLVED_ITSELF)
        return enough.reshape(np.shape(rays)) & (rays >= _FEWEST_RAYS)

    def colours(self) -> Integers:
        """32 colours, such that nodes of one colour lie over 3 apart, or over 5 in a plane."""
        i, j, k = np.indices(self.shape).reshape(3, -1)
        return (2 * i + 21 * j + 3 * k) % 32

    def describe(self) -> dict[str, Any]:
        """A record from which `from_description` makes the grid again."""
        conformal = isinstance(self.frame, ConformalFrame)
        return {
            "longitude": self.frame.longitude,
            "latitude": self.frame.latitude,
            "rotation_deg": self.frame.rotation_deg,
            "projection": "stereographic" if conformal else "orthographic",
            "across_km": self.across_km.tolist(),
            "along_km": self.along_km.tolist(),
            "depths_km": self.depths_km.tolist(),
            "interpolation": "cubic" if self.cubic else "linear",
        }

    @classmethod
    def from_description(cls, record: dict[str, Any]) -> "NodeGrid":
        kind = ConformalFrame if record["projection"] == "stereographic" else Frame
        frame = kind(record["longitude"], record["latitude"], record["rotation_deg"])
        across, along, depths = (
            np.array(record[name], float) for name in ("across_km", "along_km", "depths_km")
        )
        return cls(frame, across, along, depths, record["interpolation"] == "cubic")
