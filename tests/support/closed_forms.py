"""Media whose travel times are known, in km and s. Depth is the last axis."""

import numpy as np
from scipy.ndimage import gaussian_filter

METHODS = ["fmm", "msfm", "mpfmm"]


def node_positions(shape, spacing):
    """An array of shape (*shape, ndim)."""
    return np.moveaxis(np.indices(shape), 0, -1) * np.asarray(spacing, dtype=float)


def distances(points, source):
    return np.linalg.norm(points - np.asarray(source), axis=-1)


def gradient_velocity(points, gradient, velocity=4.0):
    return velocity + np.asarray(points) @ np.asarray(gradient)


def gradient_times(points, source, gradient, velocity=4.0):
    """Rays are arcs of circles: T = arccosh(1 + g² d² / (2 v v₀)) / g, in an unbounded medium."""
    size = np.linalg.norm(gradient)
    product = gradient_velocity(points, gradient, velocity)
    product = product * gradient_velocity(source, gradient, velocity)
    return np.arccosh(1 + (size * distances(points, source)) ** 2 / (2 * product)) / size


def layered_slowness(shape, spacing, tops, velocities):
    """Put each top halfway between two nodes, which is where the solvers see a step."""
    depth = node_positions(shape, spacing)[..., -1]
    return 1 / np.asarray(velocities, dtype=float)[np.searchsorted(tops, depth) - 1]


def smooth_noise(shape, cells, seed=0):
    """Random, with unit standard deviation and a correlation length of some cells."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), cells)
    return (noise - noise.mean()) / noise.std()
