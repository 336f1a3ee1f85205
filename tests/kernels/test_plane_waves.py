import numpy as np
import pytest

from solvers_cython.plane_waves import mean_waves


def test_the_mean_of_a_wave_is_that_of_many_points_along_the_line():
    first = np.random.default_rng(0).uniform(-20, 20, 7)
    last = first + np.array([0, 1e-6, 0.019, 0.021, -0.5, 3, 40])
    starts, ends = (np.float32([[one, np.cos(one), np.sin(one)]]) for one in (first, last))
    found = np.empty((1, 14), np.float32)
    mean_waves(starts, ends, np.zeros(1, np.int64), np.zeros(1, np.int32), np.float32([2]), found)
    along = first + (last - first) * (np.arange(4000)[:, None] + 0.5) / 4000
    assert found[0] == pytest.approx(
        2 * np.hstack([np.cos(along), np.sin(along)]).mean(0), abs=3e-4
    )
