"""Rays traced back through a field from `travel_times`, and the derivatives of their times.

Positions are measured from the grid's first node, in the unit of `spacing`. Grids are 2-D or 3-D.
`source` is the field's own, or None if it was started from given times: a ray then begins on the
face through which the wave came in. If times were given inside the grid, pass the same `start`, and
rays begin within a cell of those nodes. The GIL is released while tracing.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers_cython import checks
from solvers_cython.descent import Descent
from solvers_cython.frechet import RowBuilder, dense_weights


class RayStatus(IntEnum):
    """Whether a ray was traced, or why not."""

    TRACED = 0
    OUTSIDE_GRID = 1  # its end is outside the grid, or is not a number
    NOT_REACHED = 2  # marching stopped before it reached the end's cell
    TRAPPED = 3  # it led into a hollow of the field that is not the source


class Rays(NamedTuple):
    """Ray i is `points[offsets[i]:offsets[i + 1]]`, from the source to its end.

    A ray that failed has no points, and its time is NaN.
    """

    points: NDArray[np.float64]
    offsets: NDArray[np.int64]
    times: NDArray[np.float64]
    status: NDArray[np.int8]


class FrechetRows(NamedTuple):
    """A CSR matrix with one row for each ray, empty if it failed. Columns are not sorted."""

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    data: NDArray[np.float32]
    status: NDArray[np.int8]


def trace_rays(
    times: ArrayLike,
    slowness: ArrayLike,
    spacing: ArrayLike,
    source: ArrayLike | None,
    ends: ArrayLike,
    *,
    start: ArrayLike | None = None,
) -> Rays:
    """Trace the first arrival's ray to each of `ends`, and integrate the slowness along it."""
    field, steps, cells, status = _prepare(times, slowness, spacing, source, ends, start)
    points, offsets, ray_times = field.paths(cells, status)
    return Rays(points[:, 3 - len(steps) :] * steps, offsets, ray_times, status)


def frechet_rows(
    times: ArrayLike,
    slowness: ArrayLike,
    spacing: ArrayLike,
    source: ArrayLike | None,
    ends: ArrayLike,
    node_axes: Sequence[ArrayLike],
    cubic: bool = False,
    *,
    start: ArrayLike | None = None,
    form: ArrayLike | None = None,
) -> FrechetRows:
    """Differentiate each ray's time with respect to the log-slowness at a model's nodes.

    If s = s₀ exp(Σ mₙ wₙ), then by Fermat's principle ∂T/∂mₙ = ∫ s wₙ dl along the ray, in the
    unit of time. wₙ is the product of the `axis_weights` on each of `node_axes`, so a row sums to
    its ray's time. Node (i, j, k) has column (i ny + j) nz + k.

    `form` is a square matrix F with a row for each axis. Time that a ray spends in the unit
    direction n then counts nᵀ F n times, which gives the derivatives by a weak anisotropy.
    """
    field, steps, cells, status = _prepare(times, slowness, spacing, source, ends, start)
    if len(node_axes) != len(steps):
        raise ValueError(f"node_axes must hold {len(steps)} arrays, not {len(node_axes)}.")
    axes = [_checked_nodes(nodes) / step for nodes, step in zip(node_axes, steps, strict=True)]
    if math.prod(len(nodes) for nodes in axes) > checks.MOST_NODES:
        raise MemoryError(f"A model may have at most {checks.MOST_NODES:,} nodes.")
    absent, weighting = 3 - len(axes), []
    if form is not None:
        matrix = checks.real_array(form, "form")
        if matrix.shape != (len(axes),) * 2 or not np.isfinite(matrix).all():
            raise ValueError(f"form must be a {len(axes)} by {len(axes)} matrix of finite numbers.")
        weighting = [np.pad(part, (absent, 0)).tolist() for part in (matrix, steps)]
    builder = RowBuilder([np.zeros(1)] * absent + axes, cubic, *weighting)
    return FrechetRows(*builder.rows(field, cells, status), status)


def axis_weights(
    nodes: ArrayLike, positions: ArrayLike, cubic: bool = False
) -> NDArray[np.float64]:
    """The (positions, nodes) matrix that interpolates along one axis, as `frechet_rows` does.

    Nodes increase and may be uneven. Beyond them, the edge value holds. `cubic` gives a Hermite
    spline through the nodes with continuous slope (Catmull and Rom's, on even nodes).
    """
    places = np.ascontiguousarray(checks.real_array(positions, "positions"), np.float64)
    if places.ndim != 1 or not np.isfinite(places).all():
        raise ValueError("positions must be a 1-D array of finite numbers.")
    return dense_weights(_checked_nodes(nodes), places, cubic)


def _checked_nodes(nodes: ArrayLike) -> NDArray[np.float64]:
    axis = np.ascontiguousarray(checks.real_array(nodes, "nodes"), np.float64)
    if not (axis.ndim == 1 and axis.size and np.isfinite(axis).all() and all(axis[1:] > axis[:-1])):
        raise ValueError("The nodes of an axis must be a 1-D array of finite, increasing numbers.")
    return axis


def _prepare(
    times: ArrayLike,
    slowness: ArrayLike,
    spacing: ArrayLike,
    source: ArrayLike | None,
    ends: ArrayLike,
    start: ArrayLike | None,
) -> tuple[Descent, NDArray[np.float64], NDArray[np.float64], NDArray[np.int8]]:
    """The tracer, the spacing, the ends in cells, and their status so far."""
    field, medium = checks.checked_grid(times, "times"), checks.checked_grid(slowness, "slowness")
    if field.shape != medium.shape:
        raise ValueError(f"times has shape {field.shape}, but slowness has {medium.shape}.")
    steps = checks.checked_spacing(spacing, field.ndim)
    origin = None if source is None else checks.cells_inside(source, steps, field.shape, "source")
    if origin is not None and len(origin) != 1:
        raise ValueError(f"A field has one source, not {len(origin)}.")
    checks.slowness_range(medium, origin)
    cells, inside = checks.in_cells(
        checks.checked_points(ends, field.ndim, "ends"), steps, field.shape
    )
    shape = checks.solid_shape(field.shape)
    descent = Descent(
        np.ascontiguousarray(field, np.float32).reshape(shape),
        np.ascontiguousarray(medium, np.float32).reshape(shape),
        checks.solid_spacing(steps, shape),
        None if origin is None else origin[0],
        None if start is None else _given_inside(start, field.shape).reshape(shape),
    )
    status = np.where(inside, RayStatus.TRACED, RayStatus.OUTSIDE_GRID).astype(np.int8)
    return descent, steps, cells, status


def _given_inside(start: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """The nodes of given time that are not on a face, where a ray ends exactly without them."""
    given = np.zeros(shape, np.uint8)
    inner = tuple(slice(1, -1) if count > 1 else slice(None) for count in shape)
    given[inner] = np.isfinite(checks.checked_start(start, shape)[inner])
    return given
