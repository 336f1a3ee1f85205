"""Conventions and the kernel, against formulas and programs that seisdb did not make."""

import numpy as np
import pytest
from obspy.imaging.beachball import aux_plane
from simulated_mechanisms import amplitudes, rotation_deg

from seisdb.figures.axes.beach_balls import _shapes, on_lower_hemisphere
from seisdb.figures.kinds.mechanisms import seen_from_the_side
from seisdb.methods.mechanisms import double_couples as couples
from solvers_cython.radiation import log_likelihoods

RANDOM = np.random.default_rng(0)
PLANES = RANDOM.uniform([0, 1, -180], [360, 89, 180], (50, 3))
AZIMUTH, TAKEOFF = RANDOM.uniform(0, [2 * np.pi, np.pi], (50, 2)).T
RAYS = np.sin(TAKEOFF)[:, None] * np.column_stack([np.cos(AZIMUTH), np.sin(AZIMUTH)])
RAYS = np.column_stack([RAYS, np.cos(TAKEOFF)])


def test_the_second_plane_is_obspys_auxiliary_plane():
    first, second = couples.nodal_planes(couples.from_plane(*PLANES.T))
    assert rotation_deg(first.T, PLANES).max() < 1e-4
    difference = np.array([aux_plane(*plane) for plane in first.T]) - second.T
    assert np.abs((difference + 180) % 360 - 180).max() < 1e-4


def test_a_thrust_has_a_steep_tension_axis_and_level_pressure_across_its_strike():
    trend, plunge = couples.trend_and_plunge(couples.from_plane(*np.array([0.0, 40, 90])))
    assert plunge == pytest.approx([85, 5]) and trend[1] == pytest.approx(270)


def test_kagans_angle_is_the_least_rotation():
    found = couples.kagan_deg(couples.from_plane(*PLANES.T), couples.from_plane(*PLANES[::-1].T))
    assert found == pytest.approx(rotation_deg(PLANES, PLANES[::-1]), abs=1e-5)


def test_the_grid_leaves_no_double_couple_more_than_a_step_away():
    grid = couples.even_grid(5.0).T.reshape(-1, 2, 3)
    assert max(couples.kagan_deg(one, grid).min() for one in couples.from_plane(*PLANES.T)) < 5


def test_the_kernel_gives_the_likelihood_of_aki_and_richards_amplitudes():
    """Thirty wrong polarities and twenty wild ratios would underflow a plain float32 product."""
    p, s = amplitudes(PLANES[:1], AZIMUTH, TAKEOFF)
    ramp = np.clip(p[:30] / 0.2, -1, 1)
    values = np.append(-0.98 * np.sign(p[:30]), np.full(20, 3))
    misfit = 3 - np.log((s[30:] ** 2 + 0.01) / (p[30:] ** 2 + 0.01)) / 2
    expected = np.log(1 + values[:30] * ramp * (3 - ramp**2) / 2).sum()
    expected -= 2 * np.log(np.minimum(1 + (misfit / 0.2) ** 2 / 3, 100)).sum()
    given = couples.from_plane(*PLANES[0]).reshape(6, 1), RAYS[None], values, np.full(50, 0.2)
    found = log_likelihoods(*(np.ascontiguousarray(one, np.float32) for one in given), 30, 0.1)
    assert found[0, 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("plane", PLANES[:5])
def test_a_ray_that_pushes_plots_in_the_shaded_part_of_the_ball(plane):
    p = amplitudes(plane[None], AZIMUTH, TAKEOFF)[0]
    places = np.column_stack(on_lower_hemisphere(np.degrees(AZIMUTH), np.degrees(TAKEOFF)))
    shapes, shaded = _shapes(plane, "black"), np.zeros(p.size, bool)
    for path, colour in zip(shapes.get_paths(), shapes.get_facecolor(), strict=True):
        shaded[path.contains_points(0.995 * places)] = colour[0] == 0
    clear = np.abs(p) > 0.05
    assert np.array_equal(shaded[clear], p[clear] > 0)


def test_a_section_shows_the_half_behind_it():
    """Along a profile to the east, up is the ball's north and true north is its down."""
    north, east, down = RAYS.T
    side = seen_from_the_side(PLANES, 90)
    seen = amplitudes(side, np.arctan2(east, -down), np.arccos(north))[0]
    assert seen == pytest.approx(amplitudes(PLANES, AZIMUTH, TAKEOFF)[0], abs=1e-6)
