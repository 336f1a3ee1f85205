import numpy as np
import pytest
from closed_forms import (
    distances,
    gradient_times,
    gradient_velocity,
    layered_slowness,
    node_positions,
    smooth_noise,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers_cython import travel_times
from solvers_cython.rays import RayStatus, trace_rays


def traced(slowness, spacing, source, ends, **options):
    times = travel_times(slowness, spacing, source, **options)
    return trace_rays(times, slowness, spacing, source, ends)


def paths(rays):
    return np.split(rays.points, rays.offsets[1:-1])


@pytest.mark.parametrize("spacing", [(4.0, 4.0, 1.0), (1.0, 2.5)])
def test_rays_in_a_uniform_medium_are_straight_from_the_source_to_their_ends(spacing):
    shape = (21,) * len(spacing)
    source, extent = np.multiply(spacing, 3.3), np.multiply(spacing, 20)
    ends = np.random.default_rng(0).uniform(0, extent, (50, len(shape)))
    ends[:2] = [0 * extent, extent]
    rays = traced(np.full(shape, 0.2), spacing, source, ends)
    assert rays.times == pytest.approx(0.2 * distances(ends, source), abs=1e-4)
    assert rays.points[rays.offsets[:-1]] == pytest.approx(np.tile(source, (50, 1)))
    assert rays.points[rays.offsets[1:] - 1] == pytest.approx(ends)


def test_time_along_a_ray_in_a_gradient_is_within_a_millisecond():
    gradient, source = (0, 0, 0.08), (10.37, 20.21, 10.13)
    slowness = 1 / gradient_velocity(node_positions((101, 41, 51), 1.0), gradient)
    ends = np.random.default_rng(0).uniform(0, (100, 40, 40), (500, 3))
    ends[:100, 2] = 0
    rays = traced(slowness, 1.0, source, ends)
    assert rays.times == pytest.approx(gradient_times(ends, source, gradient), abs=1e-3)


def test_a_ray_in_a_gradient_is_an_arc_of_a_circle():
    slowness = 1 / gradient_velocity(node_positions((101, 41), 1.0), (0, 0.08))
    rays = traced(slowness, 1.0, (10, 0), [(90, 0)])
    # The centre is where the velocity would be zero, 50 km above the surface.
    assert distances(rays.points, (50, -50)) == pytest.approx(np.hypot(40, 50), abs=0.05)


@pytest.mark.parametrize("spacing", [(1.0, 1.0), (4.0, 1.0)])
def test_the_ray_of_a_head_wave_runs_along_the_interface(spacing):
    slowness = layered_slowness((int(200 / spacing[0]), 31), spacing, [-1, 15.5], [5, 8])
    rays = traced(slowness, spacing, (10, 0), [(190, 0)])
    middle = rays.points[np.abs(rays.points[:, 0] - 100) < 50]
    assert middle[:, 1] == pytest.approx(16.5, abs=1)
    # Rays see the step as a ramp of velocity from 15 to 16 km. No path through that is faster.
    velocity = np.interp(np.arange(0.0005, 16, 0.001), [15, 16], [5, 8])
    fastest = 180 / 8 + 2 * 16 * np.sqrt(velocity**-2 - 1 / 64).mean()
    assert 0 <= rays.times[0] - fastest < 0.003 * fastest


def test_a_ray_into_a_shadow_zone_bends_round_the_barrier():
    slowness = np.ones((81, 61))
    slowness[40, :41] = 1e6
    rays = traced(slowness, 1.0, (10, 5), [(70, 5)])
    assert rays.status[0] == RayStatus.TRACED
    assert rays.times[0] == pytest.approx(2 * np.hypot(30, 36), rel=0.02)


def test_a_ray_that_would_dive_below_the_grid_follows_its_bottom():
    slowness = 1 / gradient_velocity(node_positions((201, 11), 1.0), (0, 0.2))
    times = travel_times(slowness, 1.0, (0, 0))
    rays = trace_rays(times, slowness, 1.0, (0, 0), [(200, 0)])
    assert rays.points[:, 1].max() == 10
    assert rays.times[0] == pytest.approx(times[200, 0], abs=0.02)


@pytest.mark.parametrize("source", [(2.0, 3.0, 0.0), (2.4, 3.5, 0.3)])
def test_a_receiver_on_top_of_the_source_has_a_ray_of_no_time(source):
    rays = traced(np.ones((6, 6, 6)), 1.0, source, [source])
    assert (rays.status[0], rays.times[0]) == (RayStatus.TRACED, 0)


def test_an_end_outside_the_grid_or_the_marched_region_gets_a_status_and_no_path():
    ends = [(5, 5), (-1, 5), (np.nan, 5), (39, 39)]
    rays = traced(np.ones((40, 40)), 1.0, (1, 1), ends, targets=ends[:1])
    assert [RayStatus(status).name for status in rays.status] == [
        "TRACED", "OUTSIDE_GRID", "OUTSIDE_GRID", "NOT_REACHED",
    ]  # fmt: skip
    assert [len(path) > 0 for path in paths(rays)] == [True, False, False, False]
    assert np.isnan(rays.times[1:]).all()


def test_a_field_from_another_source_gives_a_status_not_a_straight_line():
    slowness = np.ones((40, 40))
    rays = trace_rays(travel_times(slowness, 1.0, (5, 5)), slowness, 1.0, (35, 5), [(10, 30)])
    assert rays.status[0] == RayStatus.TRAPPED


def test_rays_are_the_same_in_a_field_marched_only_as_far_as_their_ends():
    shape, spacing, source = (50, 40, 20), (4, 4, 2), (61.0, 70.3, 0.4)
    slowness = layered_slowness(shape, spacing, [-1, 5, 21], [4, 6, 8])
    slowness *= np.exp(0.03 * smooth_noise(shape, 3))
    ends = np.random.default_rng(0).uniform((30, 30, 0), (120, 110, 30), (40, 3))
    partial = traced(slowness, spacing, source, ends, targets=ends)
    assert partial.times == pytest.approx(traced(slowness, spacing, source, ends).times, abs=1e-3)


@pytest.mark.parametrize("start_depth", [30, 20])
def test_the_ray_of_a_plane_wave_begins_at_the_given_times(start_depth):
    slowness, start = np.full((81, 31), 0.125), np.full((81, 31), np.nan)
    start[:, start_depth] = 0.125 * 0.6 * np.arange(81)
    times = travel_times(slowness, 1.0, None, start=start)
    rays = trace_rays(times, slowness, 1.0, None, [(70, 0)], start=start)
    # On a face the ray ends exactly; inside the grid, within a cell.
    slack = 0.01 if start_depth == 30 else 1.5
    assert rays.points[0] == pytest.approx((70 - 0.75 * start_depth, start_depth), abs=slack)
    assert rays.times[0] == pytest.approx(0.125 * start_depth / 0.8, abs=0.125 * slack)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    shape=st.lists(st.integers(1, 14), min_size=2, max_size=3),
    roughness=st.sampled_from([0.1, 0.5, 2.0]),
    seed=st.integers(0, 1000),
)
def test_every_ray_reaches_the_source_however_rough_the_medium(shape, roughness, seed):
    random = np.random.default_rng(seed)
    slowness = np.exp(roughness * random.normal(size=shape))
    spacing = random.choice([1.0, 2.0, 4.0], len(shape))
    extent = (np.array(shape) - 1) * spacing
    source, *ends = random.uniform(-0.1, 1.1, (21, len(shape))).clip(0, 1) * extent
    rays = traced(slowness, spacing, source, ends)
    assert (rays.status == RayStatus.TRACED).all()
    assert (rays.times >= 0.999 * slowness.min() * distances(ends, source)).all()
    assert ((rays.points >= 0) & (rays.points <= extent)).all()


@settings(derandomize=True, deadline=None, max_examples=50)
@given(seed=st.integers(0, 1000), source=st.sampled_from([None, (3.0, 4.0, 5.0)]))
def test_rays_end_even_in_a_field_of_noise(seed, source):
    random = np.random.default_rng(seed)
    times = random.uniform(0, 9, (9, 9, 9))
    times[times > 8.7] = random.choice([np.inf, np.nan, -np.inf])
    rays = trace_rays(times, np.ones((9, 9, 9)), 1.0, source, random.uniform(0, 8, (30, 3)))
    assert np.isfinite(rays.points).all()
    assert (np.isfinite(rays.times) == (rays.status == RayStatus.TRACED)).all()
