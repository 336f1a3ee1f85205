"""Sweeping solves the equations of marching, for several sources at once."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from solvers_cython import swept, travel_times
from solvers_cython.marching import usable_lanes

SPACING = np.array([4.0, 4.0, 2.0])


def rough(shape, size, seed=0):
    anomaly = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2)
    return np.exp(size * anomaly / anomaly.std()) / np.where(np.arange(shape[-1]) > 8, 7.8, 6)


@pytest.mark.parametrize("lanes", usable_lanes())
def test_a_gradient_has_the_times_of_circular_rays(monkeypatch, lanes):
    monkeypatch.setattr(swept, "LANES", lanes)
    sources = np.random.default_rng(0).uniform(0, (30, 30, 10), (19, 3))
    sources[:2] = (0, 0, 0), (12, 30, 5)
    nodes = np.moveaxis(np.indices((31, 31, 21)), 0, -1)
    speed = 4 + 0.08 * nodes[..., 2]
    for source, times in zip(sources, travel_times(1 / speed, 1, sources, "sweep"), strict=True):
        squares = np.sum((nodes - source) ** 2, axis=-1)
        bend = 0.08**2 * squares / (2 * speed * (4 + 0.08 * source[2]))
        assert np.abs(times - np.arccosh(1 + bend) / 0.08)[..., :15].mean() < 3e-4


@pytest.mark.parametrize("shape", [(30, 25, 20), (40, 30), (3, 2, 12)])
@pytest.mark.parametrize("size", [0.03, 0.3])
def test_rough_media_have_the_times_of_marching(shape, size):
    slowness, spacing = rough(shape, size), SPACING[-len(shape) :]
    sources = np.random.default_rng(1).uniform(0, spacing * np.subtract(shape, 1), (5, len(shape)))
    marched, found = (travel_times(slowness, spacing, sources, one) for one in ("fmm", "sweep"))
    assert np.abs(found - marched).mean() < 0.003 * size**0.5 * marched.mean()


def test_a_front_finds_its_way_through_a_maze():
    slowness = np.ones((41, 41))
    for wall in range(4, 40, 4):
        slowness[wall, slice(3, None) if wall % 8 else slice(-3)] = 1e4
    marched, found = (travel_times(slowness, 1, (0, 40), one) for one in ("fmm", "sweep"))
    assert found[-1, 0] == pytest.approx(marched[-1, 0], rel=0.03) and found[-1, 0] > 300


def test_a_field_depends_neither_on_the_others_nor_on_its_limit():
    slowness = rough((30, 25, 20), 0.03).astype(np.float32)
    sources = np.random.default_rng(2).uniform(0, (100, 90, 4), (20, 3))
    together = travel_times(slowness, SPACING, sources, "sweep", threads=3)
    alone = [travel_times(slowness, SPACING, one, "sweep") for one in sources]
    assert np.array_equal(together, alone)
    (near,) = swept.swept_times(slowness, SPACING, sources[:1] / SPACING, np.array([8.0]))
    assert near[alone[0] < 7.9] == pytest.approx(alone[0][alone[0] < 7.9], abs=3e-3)
    assert np.isinf(near[alone[0] > 8.1]).all()


def test_what_sweeping_cannot_do_is_refused():
    with pytest.raises(ValueError, match="needs a source, order=2"):
        travel_times(np.ones((4, 4)), 1, (0, 0), "sweep", order=1)
