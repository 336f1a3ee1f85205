"""Checks of the grids and points that the marching and ray kernels take on trust."""

import math
import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Nodes are numbered in 32 bits, border included, and placed along an axis in float32.
MOST_NODES = 2**31 - 1
MOST_NODES_PER_AXIS = 2**20
# Beyond these ratios of greatest to least, the local solver's squares do not fit float32.
GREATEST_CONTRAST = 1e16
GREATEST_ASPECT = 1e3
# In cells: the rounding of a point that was computed to lie on a face or a node.
ROUNDING = 1e-6


def real_array(values: ArrayLike, name: str) -> NDArray:
    """`values` as an array of real numbers, without a copy."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them first.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype.name} values.")
    return array


def checked_grid(values: ArrayLike, name: str) -> NDArray:
    """A 2-D or 3-D array that the kernels can index."""
    grid = real_array(values, name)
    if grid.ndim not in (2, 3) or grid.size == 0:
        raise ValueError(f"{name} must be a 2-D or 3-D array of nodes, not of shape {grid.shape}.")
    bordered = math.prod(count + 6 if count > 1 else 1 for count in grid.shape)
    if bordered > MOST_NODES or max(grid.shape) > MOST_NODES_PER_AXIS:
        raise MemoryError(
            f"A grid of shape {grid.shape} is too large: the limits are about {MOST_NODES:.1e} "
            f"nodes, and {MOST_NODES_PER_AXIS:,} along one axis. Use a coarser spacing."
        )
    return grid


def check_memory(needed_bytes: int, what: str) -> None:
    """Refuse work that cannot fit: the system would grant the memory, then kill the process."""
    try:
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return  # Windows, which refuses the allocation itself
    if needed_bytes > installed > 0:
        raise MemoryError(
            f"{what} would need {needed_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{installed / 1e9:,.1f} GB. Use a coarser spacing or fewer sources in one call."
        )


def checked_spacing(spacing: ArrayLike, ndim: int) -> NDArray[np.float64]:
    """One positive spacing for each axis."""
    given = real_array(spacing, "spacing")
    if given.shape not in ((), (ndim,)):
        raise ValueError(f"spacing must be one number or {ndim}, not of shape {given.shape}.")
    steps = np.full(ndim, given, dtype=np.float64)
    values = steps.tolist()
    if not all(0 < step < math.inf for step in values):
        raise ValueError(f"spacing must be positive and finite, not {values}.")
    if max(values) > GREATEST_ASPECT * min(values):
        raise ValueError(
            f"spacing {values} differs more than {GREATEST_ASPECT:,.0f}-fold between axes. "
            "Give every axis in the same unit."
        )
    return steps


def checked_points(points: ArrayLike, ndim: int, name: str) -> NDArray[np.float64]:
    """One point or many, as an (n, ndim) array."""
    given = real_array(points, name)
    if given.ndim not in (1, 2) or given.shape[-1] != ndim:
        raise ValueError(
            f"{name} must have shape ({ndim},) or (n, {ndim}) on a {ndim}-D grid, "
            f"not {given.shape}."
        )
    return given.astype(np.float64, copy=False).reshape(-1, ndim)


def in_cells(
    points: NDArray[np.float64], spacing: NDArray[np.float64], shape: tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Points in cells from the first node, as (n, 3), and which of them lie in the grid."""
    last = np.array(shape) - 1.0
    with np.errstate(over="ignore"):
        cells = points / spacing
    slack = ROUNDING + 2e-7 * last  # the second term is for points that were held in float32
    inside = ((cells >= -slack) & (cells <= last + slack)).all(axis=1)
    solid = np.zeros((len(points), 3))
    solid[:, 3 - len(shape) :] = np.minimum(np.maximum(cells, 0.0), last)
    return solid, inside


def cells_inside(
    points: ArrayLike, spacing: NDArray[np.float64], shape: tuple[int, ...], name: str
) -> NDArray[np.float64]:
    """Like `in_cells`, for points that must all lie in the grid."""
    positions = checked_points(points, len(shape), name)
    cells, inside = in_cells(positions, spacing, shape)
    if not inside.all():
        first = int(np.argmin(inside))
        label = f"{name}[{first}]" if len(positions) > 1 else name
        raise ValueError(
            f"{label} at {positions[first].tolist()} is outside the grid, which reaches from 0 "
            f"to {((np.array(shape) - 1) * spacing).tolist()}."
        )
    return cells


def checked_start(start: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Times to start from: finite where given, NaN or +inf elsewhere."""
    given = real_array(start, "start")
    if given.shape != shape:
        raise ValueError(f"start must have the shape of slowness, {shape}, not {given.shape}.")
    if np.isneginf(given).any() or not np.isfinite(given).any():
        raise ValueError("start must hold at least one finite time, and NaN or +inf elsewhere.")
    return np.ascontiguousarray(given, np.float64)


def slowness_range(slowness: NDArray, sources: NDArray[np.float64] | None) -> tuple[float, float]:
    """The least positive slowness and the greatest. Zero is legal only at the source's node."""
    least, greatest = float(slowness.min()), float(slowness.max())
    if not (least > 0 and greatest < math.inf):
        legal = (slowness > 0) & (slowness < math.inf)
        least = float(slowness.min(where=legal, initial=greatest))
        if sources is not None and len(sources) and legal.any():
            nearest = np.rint(sources[0])
            node = tuple(nearest[3 - slowness.ndim :].astype(int))
            legal[node] |= slowness[node] == 0 and np.abs(sources - nearest).max() <= 100 * ROUNDING
        if not legal.all():
            node = tuple(int(i) for i in np.unravel_index(np.argmin(legal), legal.shape))
            raise ValueError(
                f"slowness must be positive and finite, but is {slowness[node]} at node {node} "
                f"({legal.size - np.count_nonzero(legal):,} of {legal.size:,} nodes are bad). "
                "Only a node with the source on it may be zero."
            )
    if greatest > GREATEST_CONTRAST * least:
        raise ValueError(
            f"slowness ranges from {least:g} to {greatest:g}, more than "
            f"{GREATEST_CONTRAST:g}-fold. A millionfold is enough to make a barrier."
        )
    return least, greatest


def solid_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The kernels see a 2-D grid as a 3-D one with a single node on its first axis."""
    return (1,) * (3 - len(shape)) + shape


def solid_spacing(spacing: NDArray[np.float64], shape: tuple[int, ...]) -> tuple[float, ...]:
    """Three spacings for a solid shape. An axis of one node takes the least of the others."""
    steps = list(zip([0.0] * (3 - len(spacing)) + spacing.tolist(), shape, strict=True))
    least = min((step for step, count in steps if count > 1), default=1.0)
    return tuple(step if count > 1 else least for step, count in steps)
