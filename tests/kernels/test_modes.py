"""Surface-wave modes and their depth kernels, against closed forms and against disba."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from seisdb.methods.surface.modes import DispersionPoints, EarthColumns
from seisdb.models import Layers
from solvers_cython.modes import fundamental_modes

PERIODS = np.geomspace(3, 50, 9)


def modes(layers, wave="rayleigh", water_km=0.0, periods=PERIODS):
    found = fundamental_modes(
        np.array([layers], float), np.array([water_km]), periods, wave == "love", True
    )
    return found[0][0], found[1][0]


def random_layers(seed):
    """Velocity mostly rises with depth, with some slow zones."""
    random = np.random.default_rng(seed)
    vs = np.append(np.sort(random.uniform(2, 4.4, 7)) * random.normal(1, 0.04, 7), 4.9)
    return np.column_stack([random.uniform(2, 12, 8), 1.75 * vs, vs, 1.74 * (1.75 * vs) ** 0.25])


def by_disba(layers, wave, water_km=0.0, kind="Phase"):
    layers = (
        np.vstack([[water_km, 1.5, 0, 1.03], layers]) if water_km and wave != "love" else layers
    )
    solver = getattr(pytest.importorskip("disba"), f"{kind}Dispersion")
    return solver(*layers.T, dc=0.002)(PERIODS, wave=wave).velocity


def test_a_poisson_half_space_carries_rayleigh_waves_at_0_9194_of_vs_and_no_love_wave():
    uniform = [[10, 3**0.5 * 3, 3, 2.7]] * 2
    assert modes(uniform)[0] == pytest.approx(3 * np.sqrt(2 - 2 / np.sqrt(3)), rel=1e-9)
    assert np.isnan(modes(uniform, "love")[0]).all()


def test_a_deep_sea_over_soft_ground_carries_the_scholte_wave():
    vp, vs, density = 2.1, 1.2, 2.0

    def mismatch(c):
        r, s, water = (np.sqrt(1 - (c / speed) ** 2) for speed in (vp, vs, 1.5))
        return (1 + s**2) ** 2 - 4 * r * s + 1.03 / density * (c / vs) ** 4 * r / water

    found = modes([[1, vp, vs, density]], water_km=5.0, periods=np.array([0.5]))[0]
    assert found == pytest.approx(brentq(mismatch, 0.5, vs - 1e-9), rel=1e-9)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["rayleigh", "love"]), st.sampled_from([0.0, 1.5]))
def test_kernels_are_within_1_percent_of_finite_differences_of_disba(seed, wave, water_km):
    layers = random_layers(seed)
    velocities, kernels = modes(layers, wave, water_km)
    assert velocities == pytest.approx(by_disba(layers, wave, water_km), rel=1e-5)
    for layer, part in np.ndindex(kernels.shape[1:]):
        up, down = layers.copy(), layers.copy()
        up[layer, part + 1] *= np.exp(0.004)
        down[layer, part + 1] *= np.exp(-0.004)
        slope = np.log(by_disba(up, wave, water_km) / by_disba(down, wave, water_km)) / 0.008
        assert np.all(abs(kernels[:, layer, part] - slope) < 0.01 * abs(kernels).max(axis=(1, 2)))


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("interpolated", [False, True])
def test_group_velocities_on_the_sphere_match_disbas_and_their_kernels_a_change(wave, interpolated):
    thickness, vp, vs, _ = random_layers(3).T
    layers = Layers(np.cumsum(thickness) - thickness, np.array([vp, vs]))
    periods = np.append(PERIODS, np.arange(3.1, 50))
    points = DispersionPoints(
        *(np.full(periods.size, one, object) for one in (wave, "group")), periods, interpolated
    )
    earth = EarthColumns.of(layers)
    velocities, kernels = points.with_kernels(earth, np.eye(len(layers)))
    flat = earth.flattened(wave, periods.max())[0]
    assert velocities[: PERIODS.size, 0] == pytest.approx(
        by_disba(flat, wave, kind="Group"), rel=4e-3
    )
    change = np.random.default_rng(0).normal(0, 1e-4, (2, len(layers)))
    up, down = (
        points.velocities(EarthColumns.of(Layers(layers.tops_km, layers.speeds_km_s * np.exp(one))))
        for one in (change, -change)
    )
    linear = np.einsum("wpcl,wl->pc", kernels, change)
    assert linear == pytest.approx(np.log(up / down) / 2, abs=3e-6)


def test_ground_at_any_height_cuts_the_layers_there():
    points = DispersionPoints(
        *(np.full(PERIODS.size, one, object) for one in ("rayleigh", "phase")), PERIODS
    )
    speeds = np.array([[4.0, 6, 8], [2.3, 3.5, 4.5]])
    both = EarthColumns(
        np.array([0.0, 1, 30]), np.repeat(speeds[:, None], 2, 1), np.array([-3.0, 2]), np.zeros(2)
    )
    alone = Layers(np.array([0.0, 4, 33]), speeds), Layers(np.array([0.0, 28]), speeds[:, 1:])
    expected = np.hstack([points.velocities(EarthColumns.of(one)) for one in alone])
    assert points.velocities(both) == pytest.approx(expected, rel=1e-3)
