"""First-arrival times on a regular grid, by fast marching or sweeping."""

import os
from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers_cython import checks, stencils
from solvers_cython.marching import March
from solvers_cython.swept import LANES, neighbourhoods, swept_times

METHODS = ("fmm", "msfm", "mpfmm", "sweep")
WORK_BYTES_PER_NODE = 12


def travel_times(
    slowness: ArrayLike,
    spacing: ArrayLike,
    source: ArrayLike | None,
    method: str = "fmm",
    *,
    order: int = 2,
    factored: bool = True,
    targets: ArrayLike | None = None,
    start: ArrayLike | None = None,
    threads: int | None = None,
) -> NDArray[np.floating]:
    """Solve the eikonal equation |∇T| = slowness for the first-arrival time T at every node.

    Any consistent units serve: s/km and km give seconds. The GIL is released while marching.

    Parameters
    ----------
    slowness
        A 2-D or 3-D array of positive values at the nodes. A node that has the source on it may
        be zero.
    spacing
        The distance between nodes: one number, or one for each axis.
    source
        A position measured from the first node, anywhere in the grid or on its faces, or an
        (n, ndim) array of positions. None if `start` is given.
    method
        "fmm" (Sethian 1996) takes differences along the axes. "msfm" (Hassouna and Farag 2007)
        and "mpfmm" (Kumbhakar 2015) add stencils along the diagonals. "sweep" solves
        the equations of "fmm" for several sources at once, and is the fastest for many. It takes
        no `start`, fills the whole grid, and is always factored and of second order.
    order
        1 or 2, the order of the differences.
    factored
        Solve for T divided by the distance from the source, which is smooth there.
        `order=1, factored=False` gives a method in its plain, published form.
    targets
        An (m, ndim) array of positions. Marching stops once the cell of each is reached, with
        one more node on every side. Nodes that were not reached are +inf.
    start
        Times to start from in place of a source, such as a plane wave's on the bottom face: an
        array shaped like `slowness`, NaN or +inf where the time is to be found. The given times
        are kept.
    threads
        How many sources to march at once; by default, one for each CPU. The times do not depend
        on it.

    Returns
    -------
    Times shaped like `slowness`, or (n, *shape) for n sources: float32 if `slowness` is, otherwise
    float64. The arithmetic is float32 either way, which rounds times by about a millionth.

    Raises
    ------
    ValueError
        If an argument is malformed, naming it.
    MemoryError
        If the grid or the result is too large, before any work.

    Examples
    --------
    >>> times = travel_times(np.full((41, 31), 0.2), 1.0, (0.0, 0.0))
    >>> round(float(times[40, 30]), 3)
    10.0
    """
    _check_options(method, order, threads)
    if (source is None) == (start is None):
        raise ValueError("Give either a source, or source=None and the times to start from.")
    if method == "sweep" and (source is None or order != 2 or not factored):
        raise ValueError('The method "sweep" needs a source, order=2 and factored=True.')
    grid = checks.checked_grid(slowness, "slowness")
    steps = checks.checked_spacing(spacing, grid.ndim)
    sources = None if source is None else checks.cells_inside(source, steps, grid.shape, "source")
    wanted = None if targets is None else checks.cells_inside(targets, steps, grid.shape, "targets")
    count = 1 if sources is None else len(sources)
    workers = 1 if count <= 1 else min(count, threads or _cpu_count())
    dtype = np.dtype(np.float32 if grid.dtype.type is np.float32 else np.float64)
    work_bytes = WORK_BYTES_PER_NODE * (LANES if method == "sweep" else 1)
    checks.check_memory(
        grid.size * ((count + 1) * dtype.itemsize + workers * work_bytes),
        f"Marching {count:,} field(s) of shape {grid.shape}",
    )
    grid = np.ascontiguousarray(grid, dtype)
    extremes = checks.slowness_range(grid, sources)
    shape = checks.solid_shape(grid.shape)
    given = None if start is None else checks.checked_start(start, grid.shape).reshape(shape)
    times = np.empty((count, *shape), dtype)

    def march(field: int) -> None:
        solver = _solver(shape, steps, extremes, method, order, factored and given is None)
        point = None if sources is None else sources[field]
        solver.solve(grid.reshape(shape), point, given, wanted, times[field])

    if method == "sweep" and sources is not None:
        solid = np.array(checks.solid_spacing(steps, shape))
        groups, medium = neighbourhoods(sources * solid), grid.reshape(shape) / extremes[1]
        cells, single = sources, medium.astype(np.float32, copy=False)

        def sweep(number: int) -> None:
            own = groups[number]
            for field, found in zip(own, swept_times(single, solid, cells[own]), strict=True):
                np.multiply(found, extremes[1], out=times[field], dtype=dtype)

        _run_all(sweep, len(groups), workers)
    else:
        _run_all(march, count, workers)
    if given is not None:
        np.copyto(times[0], given, where=np.isfinite(given), casting="same_kind")
    many = source is not None and np.ndim(source) == 2
    return times.reshape((count, *grid.shape) if many else grid.shape)


def _solver(
    shape: tuple[int, ...],
    spacing: NDArray[np.float64],
    slowness_range: tuple[float, float],
    method: str,
    order: int,
    factored: bool,
) -> March:
    steps = checks.solid_spacing(spacing, shape)
    solver = March(shape, steps, slowness_range, int(order), factored, LANES)
    if method != "fmm":
        solver.add_stencils(*stencils.geometry(method, steps, tuple(n > 1 for n in shape)))
    return solver


def _check_options(method: str, order: int, threads: int | None) -> None:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    if order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order!r}.")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise ValueError(f"threads must be a whole number, 1 or more, not {threads!r}.")


def _cpu_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run_all(march: Callable[[int], None], count: int, workers: int) -> None:
    if workers == 1:
        for field in range(count):
            march(field)
        return
    from concurrent.futures import ThreadPoolExecutor  # slow to import, and often not needed

    with ThreadPoolExecutor(workers) as pool:
        # On an error or Ctrl-C, map cancels the fields that have not begun.
        list(pool.map(march, range(count)))
