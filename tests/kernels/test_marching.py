import subprocess
import sys

import numpy as np
import pytest
from closed_forms import (
    METHODS,
    distances,
    gradient_times,
    gradient_velocity,
    layered_slowness,
    node_positions,
    smooth_noise,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers_cython import eikonal, travel_times
from solvers_cython.marching import usable_lanes

each_method = pytest.mark.parametrize("method", METHODS)
quick = settings(derandomize=True, deadline=None, max_examples=40)


@st.composite
def smooth_media(draw):
    """Slowness that varies by 5% over several cells, its spacing, and a random generator."""
    shape = draw(st.sampled_from([(40, 30), (18, 16, 20)]))
    seed = draw(st.integers(0, 10_000))
    random = np.random.default_rng(seed)
    slowness = 0.2 * np.exp(0.05 * smooth_noise(shape, 4, seed))
    return slowness, random.uniform(1, 2, len(shape)), random


def crust(shape=(40, 36, 20), spacing=(4, 4, 2)):
    layers = layered_slowness(shape, spacing, [-1, 3, 9, 25], [4, 5.5, 6.2, 7.9])
    return (layers * np.exp(0.03 * smooth_noise(shape, 3))).astype(np.float32)


def gradient_error(method, spacing, extent):
    gradient = np.eye(len(extent))[-1] * 0.08
    source = np.array([10.37, 14.21, 10.13])[-len(extent) :]
    points = node_positions([round(side / spacing) + 1 for side in extent], spacing)
    times = travel_times(1 / gradient_velocity(points, gradient), spacing, source, method)
    error = np.abs(times - gradient_times(points, source, gradient))
    return error[points[..., -1] <= 20].mean()  # deeper, some true rays turn below the grid


@each_method
@pytest.mark.parametrize("extent", [(60, 30), (40, 30, 28)])
def test_halving_the_spacing_cuts_the_error_threefold(method, extent):
    coarse, fine = gradient_error(method, 2, extent), gradient_error(method, 1, extent)
    assert fine < min(coarse / 3, 5e-4)


@each_method
@quick
@given(smooth_media())
def test_source_and_receiver_can_change_places(method, medium):
    slowness, spacing, random = medium
    one, other = random.integers(0, slowness.shape, (2, slowness.ndim))
    forward, back = travel_times(slowness, spacing, [one * spacing, other * spacing], method)
    assert forward[tuple(other)] == pytest.approx(back[tuple(one)], rel=3e-3)


@each_method
@quick
@given(smooth_media(), st.integers(-25, 25), st.integers(-6, 6))
def test_times_scale_with_the_units_of_slowness_and_length(method, medium, slow_power, long_power):
    slowness, spacing, random = medium
    source = random.uniform(0, 15, slowness.ndim)
    slower, longer = 10.0**slow_power, 10.0**long_power
    scaled = travel_times(slower * slowness, longer * spacing, longer * source, method)
    times = travel_times(slowness, spacing, source, method)
    np.testing.assert_allclose(scaled / (slower * longer), times, rtol=2e-4)


@each_method
@quick
@given(smooth_media())
def test_a_slower_medium_never_gives_an_earlier_time(method, medium):
    slowness, spacing, random = medium
    source = random.uniform(0, 15, slowness.ndim)
    slower = slowness * (1 + 0.1 * smooth_noise(slowness.shape, 3, 1).clip(0) ** 2)
    delay = travel_times(slower, spacing, source, method)
    delay -= travel_times(slowness, spacing, source, method)
    # Second differences overshoot a little beside the edge of the slower part.
    assert delay.min() > -0.1 * 0.2 * spacing.max()  # a tenth of a cell's time
    assert delay.max() > 0


@each_method
@settings(quick, max_examples=150)
@given(
    shape=st.lists(st.integers(1, 12), min_size=2, max_size=3),
    roughness=st.sampled_from([0.3, 1, 4]),
    order=st.sampled_from([1, 2]),
    factored=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_every_node_is_reached_in_a_possible_time_however_rough_the_medium(
    method, shape, roughness, order, factored, seed
):
    random = np.random.default_rng(seed)
    slowness = np.exp(roughness * random.normal(size=shape))
    spacing = random.choice([1, 1.5, 4, 30], len(shape))
    source = random.uniform(-0.1, 1.1, len(shape)).clip(0, 1) * (np.array(shape) - 1) * spacing
    times = travel_times(slowness, spacing, source, method, order=order, factored=factored)
    offsets = node_positions(shape, spacing) - source
    assert (times >= 0.7 * slowness.min() * np.linalg.norm(offsets, axis=-1)).all()
    assert (times <= 1.3 * slowness.max() * (np.abs(offsets) + spacing).sum(axis=-1)).all()


@each_method
@pytest.mark.parametrize("contrast", [1e3, 1e12])
def test_a_wave_goes_round_a_barrier_and_only_creeps_into_it(method, contrast):
    slowness = np.ones((81, 61))
    slowness[39:42, :41] = contrast
    times = travel_times(slowness, 1.0, (10, 5), method)
    assert times[70, 5] == pytest.approx(2 * np.hypot(28.5, 35.5) + 3, rel=0.02)
    assert contrast < times[40, 5] < 2.1 * contrast


def test_a_small_change_in_a_layered_crust_changes_times_smoothly_to_a_millisecond():
    slowness, change = crust(), 0.001 * smooth_noise((40, 36, 20), 3, seed=1)
    sources = np.random.default_rng(0).uniform((20, 20, 0), (130, 120, 2), (6, 3))
    faster, same, slower = (
        travel_times(slowness * np.exp(sign * change), (4, 4, 2), sources) for sign in (-1, 0, 1)
    )
    assert np.abs(faster - 2 * same + slower).mean() < 1e-3 < np.abs(slower - same).mean()


@each_method
@pytest.mark.parametrize("lanes", usable_lanes()[1:])
@pytest.mark.parametrize("plain", [False, True])
def test_a_cpu_with_narrower_vectors_gives_the_same_times(method, lanes, plain, monkeypatch):
    options = {"order": 1, "factored": False} if plain else {}
    arguments = crust((20, 18, 16)), (4, 4, 2), (31.1, 40.9, 0.3), method
    widest = travel_times(*arguments, **options)
    monkeypatch.setattr(eikonal, "LANES", lanes)
    difference = np.abs(travel_times(*arguments, **options) - widest)
    assert difference.mean() < 1e-4
    assert difference.max() < 1e-2  # rounding can move a node to the next bucket


@each_method
def test_many_sources_give_the_same_times_on_any_number_of_threads(method):
    slowness, sources = crust((20, 18, 12)), np.random.default_rng(0).uniform(0, 20, (7, 3))
    alone = [travel_times(slowness, (4, 4, 2), source, method) for source in sources]
    for threads in (1, 3, None):
        together = travel_times(slowness, (4, 4, 2), sources, method, threads=threads)
        assert np.array_equal(together, alone)


@each_method
def test_marching_stops_once_the_targets_are_surrounded(method):
    arguments = crust(), (4, 4, 2), (31.1, 40.9, 0.3), method
    whole, part = (
        travel_times(*arguments),
        travel_times(*arguments, targets=[(61, 50, 11), (0, 0, 0)]),
    )
    reached = np.isfinite(part)
    assert reached[14:18, 11:15, 4:8].all()
    assert reached[:3, :3, :3].all()
    assert np.array_equal(part[reached], whole[reached])
    assert np.isposinf(part).mean() > 0.6


@each_method
@pytest.mark.parametrize("order", [1, 2])
def test_a_teleseismic_plane_wave_crosses_the_grid_and_keeps_its_given_times(method, order):
    points = node_positions((30, 25, 20), (5, 6, 4))
    exact = -600 + points @ (np.array([0.3, -0.4, -np.sqrt(0.75)]) / 8)
    start = np.full(exact.shape, np.nan)
    start[0], start[:, -1], start[..., -1] = exact[0], exact[:, -1], exact[..., -1]
    slowness = np.full(exact.shape, 1 / 8)
    times = travel_times(slowness, (5, 6, 4), None, method, order=order, start=start)
    assert np.abs(times - exact).max() < 1e-3
    assert np.array_equal(times[..., -1], exact[..., -1])


def test_diagonal_stencils_cut_the_error_of_plain_marching_on_uneven_spacing():
    shape, spacing, source = (21, 21, 21), (0.4, 0.8, 0.6), (4, 8, 6)
    exact = distances(node_positions(shape, spacing), source)
    fmm, msfm, mpfmm = (
        travel_times(np.ones(shape), spacing, source, method, order=1, factored=False) - exact
        for method in METHODS
    )
    assert np.abs(mpfmm).mean() < np.abs(msfm).mean() < 0.4 * np.abs(fmm).mean()


def test_the_pseudo_anisotropic_term_acts_only_where_diagonals_are_not_at_right_angles():
    def difference(spacing):
        msfm, mpfmm = (
            travel_times(np.ones((21, 21)), spacing, (0, 0), method, order=1, factored=False)
            for method in ("msfm", "mpfmm")
        )
        return np.abs(msfm - mpfmm).max()

    assert difference((1, 1)) == 0
    assert difference((1, 2)) > 0.01


def test_diagonal_stencils_help_where_the_grid_barely_resolves_the_medium():
    fine = np.exp(0.2 * smooth_noise((481, 481), 12))
    exact = travel_times(fine, 1 / 8, (10.3, 12.1))[::8, ::8]
    fmm, msfm, mpfmm = (
        np.abs(travel_times(fine[::8, ::8], 1, (10.3, 12.1), method) - exact).mean()
        for method in METHODS
    )
    assert max(msfm, mpfmm) < 0.85 * fmm


def test_the_kernels_import_only_numpy():
    program = (
        "import sys, numpy; before = set(sys.modules); import solvers_cython.rays;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    imported = set(result.stdout.decode().split()) - sys.stdlib_module_names - {"numpy"}
    assert {name for name in imported if "cython" not in name and name != "_cyutility"} == set()


@quick
@given(smooth_media())
def test_plain_marching_is_never_earlier_in_a_slower_medium_however_rough(medium):
    slowness, spacing, random = medium
    slower = slowness * random.choice([1, 1, 3], slowness.shape)
    before, after = (
        travel_times(values, spacing, 5 * spacing, order=1, factored=False)
        for values in (slowness, slower)
    )
    assert (after - before).min() > -1e-3
