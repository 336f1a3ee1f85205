"""The six experiments of Kumbhakar 2015, section 2.8, in cubes of 2 km."""

import numpy as np
import pytest
from scipy.optimize import minimize

from solvers_cython.two_point import CurvedLayers, Outcome

CENTRES = np.arange(1, 100, 2.0)


def cubes(speed, along=5):
    x, y, z = np.meshgrid(CENTRES, CENTRES[:along], CENTRES, indexing="ij")
    return CurvedLayers.of_voxels(speed(x, y, z) + 0 * x, 2)


def ray(model, source, station, **options):
    traced = model.trace(source, station, **options)
    assert traced.rays["status"][0] in (Outcome.TRACED, Outcome.IN_GAP)
    assert traced.points["position_km"][-1] == pytest.approx(station, abs=5e-3)
    return traced.rays["time"][0], traced.points["position_km"]


def in_gradient(base, gradient, source, station, along=5):
    """A ray's points, once its time has been checked against the circular arc's."""
    model = cubes(lambda *at: base + np.tensordot(gradient, at, 1), along)
    time, points = ray(model, source, station)
    size, apart = np.linalg.norm(gradient), np.linalg.norm(np.subtract(source, station))
    speeds = (base + np.dot(gradient, source)) * (base + np.dot(gradient, station))
    assert time == pytest.approx(np.arccosh(1 + (size * apart) ** 2 / 2 / speeds) / size, rel=1e-3)
    return points


def bulge(points):
    """How far the ray's middle lies beyond the straight line, along x."""
    return np.interp(50, points[:, 2], points[:, 0]) - (points[0, 0] + points[-1, 0]) / 2


@pytest.mark.parametrize("search", ["joined", "gradient", "spiral"])
def test_a_ray_is_straight_in_a_uniform_medium(search):
    model = cubes(lambda *_: 5.0)
    time, points = ray(model, [0, 0, 0], [80, 0, 100], search=search, take_offs=[0.7, 0.1, 1])
    assert time == pytest.approx(np.hypot(80, 100) / 5, rel=1e-8)
    assert points[:, 0] == pytest.approx(0.8 * points[:, 2], abs=1e-3)


@pytest.mark.parametrize("search", ["joined", "gradient", "spiral"])
def test_a_ray_obeys_snells_law_at_a_plane(search):
    model = cubes(lambda x, y, z: np.where(z < 50, 6.0, 4.8))
    time, points = ray(model, [0, 0, 0], [80, 0, 100], search=search)
    x = np.interp(50, points[:, 2], points[:, 0])
    assert x == pytest.approx(47, abs=0.5)  # as printed
    assert (80 - x) / np.hypot(80 - x, 50) / (x / np.hypot(x, 50)) == pytest.approx(0.8, rel=1e-4)
    assert time == pytest.approx(np.hypot(x, 50) / 6 + np.hypot(80 - x, 50) / 4.8, rel=1e-8)


def test_a_detour_through_a_fast_body_arrives_before_the_straight_ray():
    speeds = np.full((150, 10, 150), 4.0)
    speeds[50:100, :, :88] = 8
    time, _ = ray(CurvedLayers.of_voxels(speeds, 2), [0, 0, 0], [150, 0, 300])

    def by_way_of(corners):
        z, x = corners  # where it enters the body's side, and leaves its end
        return np.hypot(100, z) / 4 + np.hypot(x - 100, 176 - z) / 8 + np.hypot(150 - x, 124) / 4

    assert time == pytest.approx(minimize(by_way_of, [50, 130]).fun, rel=1e-6)
    assert time < np.hypot(150, 300) / 4 - 8


@pytest.mark.parametrize("offset", [70, 80])
def test_a_ray_curves_where_speed_rises_steadily(offset):
    assert bulge(in_gradient(3, [0, 0, 0.04], [0, 0, 0], [offset, 0, 100])) < -5


def test_it_curves_the_other_way_where_speed_falls_and_more_with_a_second_gradient():
    one, two = (in_gradient(6, [x, 0, -0.04], [0, 0, 0], [80, 0, 100]) for x in (0, 0.04))
    assert 5 < bulge(one) < bulge(two)


def test_equal_gradients_along_two_axes_give_a_symmetrical_ray():
    points = in_gradient(6, [0.04, 0.04, -0.04], [5, 5, 0], [80, 80, 100], along=50)
    assert points[:, 0] == pytest.approx(points[:, 1], abs=0.2)  # a tenth of a voxel
    assert bulge(points) > 5


def test_voxels_within_curved_layers_set_the_speed_of_each_leg():
    depths = 20 + 0.1 * np.arange(0, 101, 50.0)[None, :, None] * np.ones(2)
    speeds = np.array([[[[4.0], [5.0]], [[6.0], [7.0]]]])
    model = CurvedLayers(depths, speeds, 50, voxel_km=50)
    time, _ = ray(model, [20, 10, 40], [90, 10, 0])

    def by_way_of(corners):
        z, x = corners  # where it crosses the wall, and then the surface
        depth = 20 + 0.1 * x
        return (
            np.hypot(30, 40 - z) / 6 + np.hypot(x - 50, z - depth) / 7 + np.hypot(90 - x, depth) / 5
        )

    assert time == pytest.approx(minimize(by_way_of, [33, 65]).fun, rel=1e-6)
