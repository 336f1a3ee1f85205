"""Two-point rays through voxels, and through layers between bicubic surfaces (Kumbhakar 2015).

Positions are km across, along and down. On a round Earth, across and along are those of the
orthographic projection, and depth is below sea level. The GIL is released while tracing.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers_cython.curved import MAX_LAYERS, Tracer

SEARCHES = ("joined", "gradient", "spiral", "bending")


class Outcome(IntEnum):
    """Whether a ray was found, or why not."""

    TRACED = 0
    MISSED = 1  # the search brought no ray within a metre of the receiver
    NO_REFLECTION = 2  # the source or the receiver lies below the reflector
    IN_GAP = 3  # the voxels' edges shadow the receiver: this is the ray that passes nearest


@dataclass(frozen=True)
class Traced:
    """Two record arrays. A ray that was not found has no points, and NaN for its figures.

    `rays` has time; take_off, a Cartesian unit vector; by_source, the time's derivatives by the
    source's position; miss_km; status, an `Outcome`; and count, the number of its points.
    `points` has position_km; surface, or -1; by_depth, the time's derivative by that surface's
    depth there; and the layer and seconds of the segment that starts there.
    """

    rays: NDArray[Any]
    points: NDArray[Any]

    @property
    def ray_of_point(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.rays)), self.rays["count"])


class CurvedLayers:
    """Layers between surfaces. The first has no upper end, and the last no lower end.

    `depths_km` is (surfaces, across, along), on nodes `spacing_km` apart from `corner_km`; beyond
    them the edge's depth holds. A surface that would rise above an earlier one follows it.
    `speeds_km_s` is (waves, layers), or (waves, layers, across, along) for layers that upright
    walls cut into voxels `voxel_km` wide, from the same corner. The outer voxels have no end.
    """

    def __init__(
        self,
        depths_km: ArrayLike,
        speeds_km_s: ArrayLike,
        spacing_km: float,
        corner_km: tuple[float, float] = (0.0, 0.0),
        voxel_km: float = 1.0,
        radius_km: float = math.inf,
    ) -> None:
        depths, speeds = np.asarray(depths_km, float), np.asarray(speeds_km_s, float)
        speeds = speeds[:, :, None, None] if speeds.ndim == 2 else speeds
        if depths.ndim != 3 or min(depths.shape[1:]) < 2 or not np.isfinite(depths).all():
            raise ValueError("depths_km must be finite, with at least 2 x 2 nodes to a surface.")
        if speeds.ndim != 4 or not speeds.size or not speeds.shape[1] == len(depths) + 1:
            raise ValueError(f"speeds_km_s must hold {len(depths) + 1} layers for each wave.")
        if speeds.shape[1] > MAX_LAYERS:
            raise ValueError(f"A model may have at most {MAX_LAYERS} layers.")
        if not np.all((speeds > 0) & np.isfinite(speeds)):
            raise ValueError("Every speed must be finite and above zero.")
        if not (spacing_km > 0 and voxel_km > 0 and radius_km > 0):
            raise ValueError("spacing_km, voxel_km and radius_km must be above zero.")
        self._shape = speeds.shape
        # A ring of nodes, extrapolated linearly, gives the spline its slopes at the edges.
        ringed = np.zeros((0, 4, 4))
        if len(depths):
            ringed = np.pad(depths, [(0, 0), (1, 1), (1, 1)], "reflect", reflect_type="odd")
        net = _control_net(ringed)
        steps = [np.abs(np.diff(depths, axis=axis)).max(initial=0) for axis in (1, 2)]
        self.tracer = Tracer(
            np.ascontiguousarray(ringed),
            np.ascontiguousarray(1 / speeds),
            _first_rivals(net),
            np.maximum.accumulate(np.column_stack([net.min(axis=1), net.max(axis=1)])),
            corner_km,
            spacing_km,
            2 * math.hypot(*steps) / spacing_km,
            voxel_km,
            1 / radius_km,
        )

    @classmethod
    def of_voxels(cls, speeds_km_s: ArrayLike, size_km: float) -> "CurvedLayers":
        """Cubes of constant speed, (across, along, down), from the origin of a flat Earth."""
        speeds = np.moveaxis(np.asarray(speeds_km_s, float), -1, 0)
        depths = size_km * np.arange(1, len(speeds))[:, None, None] * np.ones((2, 2))
        return cls(depths, speeds[None], size_km * max(speeds.shape), voxel_km=size_km)

    def trace(
        self,
        sources_km: ArrayLike,
        receivers_km: ArrayLike,
        wave: ArrayLike = 0,
        reflector: ArrayLike = -1,
        search: str = "joined",
        take_offs: ArrayLike = math.nan,
    ) -> Traced:
        """First arrivals, or reflections from the surface `reflector`, counted from 0.

        The search finds the direct or reflected ray, starting from `take_offs` where an earlier
        trace gave them. Head waves are always found by bending, and only in layers without voxels.
        """
        if search not in SEARCHES:
            raise ValueError(f"search must be one of {', '.join(SEARCHES)}, not {search!r}.")
        if search == "bending" and self._shape[2:] != (1, 1):
            raise ValueError("Bending needs one speed for each layer.")
        return self._run(
            sources_km, receivers_km, take_offs, wave, reflector, SEARCHES.index(search)
        )

    def shoot(
        self, sources_km: ArrayLike, take_offs: ArrayLike, targets_km: ArrayLike, wave: int = 0
    ) -> Traced:
        """Follow rays from given take-offs to their closest approach to the targets."""
        return self._run(sources_km, targets_km, take_offs, wave, -1, -1)

    def _run(
        self,
        sources: ArrayLike,
        receivers: ArrayLike,
        take_offs: ArrayLike,
        wave: ArrayLike,
        reflector: ArrayLike,
        search: int,
    ) -> Traced:
        vectors = np.broadcast_arrays(*map(np.atleast_2d, (sources, receivers, take_offs)))
        start, end, way = (np.array(vector, float, order="C") for vector in vectors)
        if start.shape[1:] != (3,) or not (np.isfinite(start).all() and np.isfinite(end).all()):
            raise ValueError("Sources and receivers must be rows of three finite numbers.")
        waves, surfaces = (np.broadcast_to(code, len(start)) for code in (wave, reflector))
        if np.any((waves < 0) | (waves >= self._shape[0])):
            raise ValueError(f"wave must be from 0 to {self._shape[0] - 1}.")
        if np.any((surfaces < -1) | (surfaces >= self._shape[1] - 1)):
            raise ValueError(f"reflector must be from -1, for none, to {self._shape[1] - 2}.")
        codes = waves.astype(np.int8), surfaces.astype(np.int32)
        return Traced(*self.tracer.trace(start, end, *codes, way, search))


def _control_net(ringed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each surface's Bézier points, as one row. The spline never leaves their range."""
    for _ in range(2):
        node, handle = ringed[:, 1:-1], (ringed[:, 2:] - ringed[:, :-2]) / 6
        points = [node, (node + handle)[:, :-1], (node - handle)[:, 1:]]
        ringed = np.concatenate(points, axis=1).swapaxes(1, 2)
    return ringed.reshape(len(ringed), ringed.shape[1] * ringed.shape[2])


def _first_rivals(net: NDArray[np.float64]) -> NDArray[np.int32]:
    """For each surface, the first one that it may rise above; itself if there is none."""
    crosses = [np.append((own < net[:n]).any(axis=1), True) for n, own in enumerate(net)]
    return np.array([row.argmax() for row in crosses], np.int32)
