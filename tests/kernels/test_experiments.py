"""The six experiments of Kumbhakar (2015), chapter 3, against closed forms."""

import numpy as np
import pytest
from closed_forms import (
    METHODS,
    distances,
    gradient_times,
    gradient_velocity,
    layered_slowness,
    node_positions,
)
from scipy.optimize import brentq

from solvers_cython import travel_times
from solvers_cython.rays import trace_rays

pytestmark = pytest.mark.parametrize("method", METHODS)


def transmitted_time(offset, thicknesses, velocities):
    """The time of the ray that crosses flat layers by Snell's law."""
    thicknesses, slowness = np.array(thicknesses), 1 / np.array(velocities)

    def overshoot(p):
        return (thicknesses * p / np.sqrt(slowness**2 - p**2)).sum() - offset

    p = brentq(overshoot, 0, slowness.min() * (1 - 1e-12))
    return p * offset + (thicknesses * np.sqrt(slowness**2 - p**2)).sum()


@pytest.mark.parametrize("spacing", [(2, 2, 2), (4, 3, 1), (2, 2), (1, 4)])
@pytest.mark.parametrize("place", [0, 7, 7.5, 11.37, 24])
def test_fronts_in_a_uniform_medium_are_spheres(method, spacing, place):
    shape, source = (25,) * len(spacing), np.multiply(spacing, place)
    times = travel_times(np.full(shape, 1 / 6), spacing, source, method)
    exact = distances(node_positions(shape, spacing), source) / 6
    assert np.abs(times - exact).mean() < 5e-4
    assert np.abs(times - exact).max() < 1e-2


def test_a_wave_refracts_by_snells_law(method):
    slowness, source = layered_slowness((121, 81), 1.0, [-1, 30.5], [4, 7]), (10, 0)
    times = travel_times(slowness, 1.0, source, method)
    exact = [transmitted_time(abs(x - 10), [30.5, 39.5], [4, 7]) for x in range(121)]
    assert times[:, 70] == pytest.approx(exact, abs=0.02)

    path = trace_rays(times, slowness, 1.0, source, [(70, 70)]).points
    across = np.interp([5, 25, 40, 65], path[:, 1], path[:, 0])
    above, below = np.sin(np.arctan(np.diff(across)[::2] / [20, 25]))
    # Crossing a step that is one cell thick shifts the ray sideways by part of a cell.
    assert above / 4 == pytest.approx(below / 7, rel=0.02)


def test_head_wave_arrives_first_beyond_the_crossover_distance(method):
    depth, offsets = 55.0, 2.0 * np.arange(201)
    slowness = layered_slowness((201, 5, 41), 2.0, [-1, depth], [4, 7])
    surface = travel_times(slowness, 2.0, (0, 4, 0), method)[:, 2, 0]
    head = offsets / 7 + 2 * depth * np.sqrt(1 / 16 - 1 / 49)
    error = np.abs(surface - np.minimum(offsets / 4, head))
    assert error.mean() < 0.05  # a tenth of the time to cross a cell
    assert error.max() < 0.15  # where the two fronts meet
    crossover = offsets[np.argmax(surface < offsets / 4 - 0.05)]
    assert crossover == pytest.approx(2 * depth * np.sqrt(11 / 3), abs=2)


def test_a_plane_front_leaves_a_fast_slab_parallel_to_itself_and_early(method):
    shape, ray_parameter = (126, 51), 0.5 / 6
    slowness = layered_slowness(shape, 2.0, [-1, 31, 61], [6, 7, 6])
    vertical = np.sqrt(slowness[0] ** 2 - ray_parameter**2)
    start = np.full(shape, np.nan)
    start[:, 0] = ray_parameter * 2 * np.arange(126)
    times = travel_times(slowness, 2.0, None, method, start=start)
    without_slab = node_positions(shape, 2.0) @ (ray_parameter, vertical[0])
    lead = 30 * (vertical[0] - vertical[20])
    # Nearer the left face, rays would have come from outside the grid.
    assert (without_slab - times)[60:, 38:] == pytest.approx(lead, abs=0.01)


def test_fronts_in_an_oblique_gradient_follow_the_closed_form(method):
    gradient, source = (0.015, 0, -0.015), (50, 10, 50)
    points = node_positions((76, 11, 76), 2.0)
    times = travel_times(1 / gradient_velocity(points, gradient, 7), 2.0, source, method)
    error = np.abs(times - gradient_times(points, source, gradient, 7))
    assert error[5:-5, :, 5:-5].max() < 1e-3  # along the faces, true rays leave the grid


def test_a_fast_block_advances_the_front_behind_it_by_the_time_saved_inside(method):
    slowness = np.full((101, 61), 1 / 7)
    slowness[41:60, 21:40] /= 1.3
    times = travel_times(slowness, 2.0, (20, 60), method)
    uniform = distances(node_positions((101, 61), 2.0), (20, 60)) / 7
    assert (uniform - times)[66:, 30] == pytest.approx(38 / 7 * (1 - 1 / 1.3), abs=0.005)
    assert times[:40] == pytest.approx(uniform[:40], abs=0.005)


def test_a_rough_medium_gives_the_times_of_its_closed_form(method):
    """Any field without a hollow is the first arrival for the slowness that is its gradient."""
    x, z = np.moveaxis(node_positions((201, 201), 0.25), -1, 0)
    exact = 0.2 * z + 0.1 * np.sin(x / 2) * np.sin(z / 1.5)
    slowness = np.hypot(
        0.05 * np.cos(x / 2) * np.sin(z / 1.5), 0.2 + np.sin(x / 2) * np.cos(z / 1.5) / 15
    )
    start = np.where((z == 0) | (x == 0) | (x == 50), exact, np.nan)
    times = travel_times(slowness, 0.25, None, method, start=start)
    assert np.ptp(slowness) > 0.13
    assert np.abs(times - exact).mean() < 0.005
