"""The problem of eikonal.py, and how to put it to each solver. Units are km and s."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers_cython import travel_times

Array = NDArray[np.floating]
EXTENT = (100.0, 100.0, 50.0)
SOURCE = (30.37, 40.21, 10.13)
SURFACE_VELOCITY, GRADIENT = 4.0, 0.08


class Problem:
    """The gradient on a grid. Solvers that need the source on a node get the nearest."""

    def __init__(self, spacing: float) -> None:
        self.spacing = float(spacing)
        self.shape = tuple(round(side / spacing) + 1 for side in EXTENT)
        self.source_node = tuple(round(position / spacing) for position in SOURCE)
        self.velocity = np.empty(self.shape)
        self.velocity[:] = SURFACE_VELOCITY + GRADIENT * spacing * np.arange(self.shape[-1])
        self.slowness = 1 / self.velocity

    def positions(self) -> Array:
        return self.spacing * np.moveaxis(np.indices(self.shape), 0, -1)

    def distances(self) -> Array:
        axes = np.ix_(*[self.spacing * np.arange(count) for count in self.shape])
        return np.sqrt(sum((axis - at) ** 2 for axis, at in zip(axes, SOURCE, strict=True)))


Solver = Callable[[Problem], Array]


def exact_times(points: Array) -> Array:
    """Rays are arcs about the height of zero velocity. NaN where one would turn below the box."""
    height = SURFACE_VELOCITY / GRADIENT
    first, last = SOURCE[2] + height, points[..., 2] + height
    offset = np.hypot(points[..., 0] - SOURCE[0], points[..., 1] - SOURCE[1])
    times = np.arccosh(1 + (offset**2 + (last - first) ** 2) / (2 * first * last)) / GRADIENT
    to_centre = (offset**2 + last**2 - first**2) / (2 * offset)
    turns = (to_centre > 0) & (to_centre < offset)
    return np.where(turns & (np.hypot(to_centre, first) > EXTENT[2] + height), np.nan, times)


def ours(problem: Problem, **options: Any) -> Array:
    return travel_times(problem.slowness, problem.spacing, SOURCE, **options)


def pyekfmm(problem: Problem) -> Array:
    from pyekfmm import eikonal

    x, y, z = ([0.0, problem.spacing, count] for count in problem.shape)
    times = eikonal(problem.velocity, np.array(SOURCE), ax=x, ay=y, az=z, order=2, verb=0)
    return times.reshape(problem.shape, order="F")


def eikonalfm(problem: Problem) -> Array:
    """Factored and second order."""
    from eikonalfm import distance, factored_fast_marching

    steps, node = (problem.spacing,) * 3, problem.source_node
    tau = factored_fast_marching(problem.velocity, node, steps, 2)
    return tau * distance(problem.shape, steps, node, indexing="ij")


def pykonal(problem: Problem) -> Array:
    """With its refined grid around the source."""
    from pykonal.solver import PointSourceSolver

    solver = PointSourceSolver(coord_sys="cartesian")
    solver.velocity.min_coords = 0.0, 0.0, 0.0
    solver.velocity.node_intervals = (problem.spacing,) * 3
    solver.velocity.npts = problem.shape
    solver.velocity.values = problem.velocity
    solver.src_loc = np.array(SOURCE)
    solver.solve()
    return solver.traveltime.values


def scikit_fmm(problem: Problem) -> Array:
    """It has no point source, so it starts from a small sphere."""
    from skfmm import travel_time

    radius, distance = 1.5 * problem.spacing, problem.distances()
    slowness = problem.slowness[problem.source_node]
    times = travel_time(distance - radius, problem.velocity, dx=problem.spacing, order=2)
    return np.where(distance > radius, times + radius * slowness, distance * slowness)


OURS: dict[str, Solver] = {
    "fmm": ours,
    "msfm": partial(ours, method="msfm"),
    "mpfmm": partial(ours, method="mpfmm"),
    "plain fmm": partial(ours, order=1, factored=False),
}


def installed_peers() -> dict[str, Solver]:
    peers = {}
    for solve in (pyekfmm, eikonalfm, pykonal, scikit_fmm):
        name = solve.__name__.replace("_", "-")
        try:
            solve(Problem(5))
        except ImportError as error:
            print(f"Skipped {name}: {error}")
        else:
            peers[name] = solve
    return peers
