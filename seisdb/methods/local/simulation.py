"""Simulated arrival times, and displaced hypocentres."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

import solvers_cython
from seisdb.arrays import Floats
from seisdb.compute.parallel import spread
from seisdb.geometry import EARTH_RADIUS_KM, unflatten_depth
from seisdb.methods.traveltimes.arrivals import TIME, Arrivals, travel_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from solvers_cython.medium import Medium


def simulate(
    arrivals: Arrivals,
    medium: Medium,
    hypocentres: Floats,
    noise_s: Floats,
    random: np.random.Generator,
) -> Arrivals:
    """The same source and station pairs, with times through `medium` and Gaussian noise."""
    times = travel_times(medium, arrivals, hypocentres)[0]
    times += arrivals.timed * hypocentres[arrivals.event, TIME]
    return replace(arrivals, time_s=times + random.normal(0, noise_s))


def marched_times(
    speed: Callable[[Floats, Floats, Floats], Floats],
    grid: MarchingGrid,
    sites: Floats,
    sources: Floats,
) -> Floats:
    """Times, (sites, sources), by plain marching through speed(across, along, depth).

    Sites and sources are rows of longitude, latitude and depth. Unlike the inversions, this uses
    no layered tracer and no grid of nodes, so it can put them to the test.
    """
    across, along, flat = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    depth = unflatten_depth(flat)
    slowness = (1 - depth / EARTH_RADIUS_KM) / speed(across, along, depth)
    slowness = np.ascontiguousarray(np.broadcast_to(slowness, grid.shape), np.float32)
    ends, nodes = grid.position(*sources.T), np.ix_(*(axis - axis[0] for axis in grid.axes))

    def from_site(site: Floats) -> Floats:
        times = solvers_cython.travel_times(slowness, grid.spacing_km, site, threads=1)
        # Time over distance is smooth even beside the site, so that is what to interpolate.
        distance = np.sqrt(sum((axis - at) ** 2 for axis, at in zip(nodes, site, strict=True)))
        pace = np.where(distance > 0, times / np.maximum(distance, 1e-12), slowness)
        pace = ndimage.map_coordinates(pace, (ends / grid.spacing_km).T, order=1, mode="nearest")
        return pace * np.linalg.norm(ends - site, axis=1)

    return np.array(spread(from_site, grid.position(*sites.T)))


def random_shifts(
    count: int, across_km: float, down_km: float, random: np.random.Generator
) -> Floats:
    """Up to `across_km` in any direction, and up to `down_km` up or down."""
    distance, angle = random.uniform(0, across_km, count), random.uniform(0, 2 * np.pi, count)
    down = random.uniform(-down_km, down_km, count)
    return np.column_stack([distance * np.sin(angle), distance * np.cos(angle), down])
