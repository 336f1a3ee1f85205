import numpy as np
import pytest

from solvers_cython import travel_times
from solvers_cython.rays import frechet_rows, trace_rays

SLOWNESS = np.random.default_rng(0).uniform(0.15, 0.25, (9, 8, 7))
GOOD = {"slowness": SLOWNESS, "spacing": (1, 2, 3), "source": (1, 2, 3)}


def with_node(value, node=(2, 3, 4)):
    slowness = SLOWNESS.copy()
    slowness[node] = value
    return slowness


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slowness": with_node(np.nan)}, r"is nan at node \(2, 3, 4\) \(1 of 504"),
        ({"slowness": with_node(np.inf)}, r"is inf at node \(2, 3, 4\)"),
        ({"slowness": with_node(0)}, r"is 0.0 at node \(2, 3, 4\)"),
        ({"slowness": with_node(-1, (1, 1, 1))}, r"is -1.0 at node \(1, 1, 1\)"),
        ({"slowness": with_node(0, (1, 1, 1)), "source": (1.3, 2, 3)}, "source on it"),
        ({"slowness": with_node(0, (1, 1, 1)), "source": [(1, 2, 3), (0, 0, 0)]}, "source on it"),
        ({"slowness": 0 * SLOWNESS}, "504 of 504"),
        ({"slowness": with_node(1e30)}, "ranges from"),
        ({"slowness": np.ma.masked_greater(SLOWNESS, 0.2)}, "masked"),
        ({"slowness": SLOWNESS + 0j}, "real numbers"),
        ({"slowness": [[1, 2], [3]]}, "rectangular"),
        ({"slowness": np.ones(5)}, "2-D or 3-D"),
        ({"slowness": np.ones((2, 2, 2, 2))}, "2-D or 3-D"),
        ({"slowness": np.ones((4, 0, 4))}, "2-D or 3-D"),
        ({"spacing": (1, 2)}, "one number or 3"),
        ({"spacing": (1, 0, 3)}, "positive"),
        ({"spacing": np.nan}, "positive"),
        ({"spacing": (1, 2, 3e6)}, "same unit"),
        ({"source": (1, 2)}, r"shape \(3,\) or \(n, 3\)"),
        ({"source": (1, 14.01, 3)}, r"outside the grid.*\[8.0, 14.0, 18.0\]"),
        ({"source": (1, np.nan, 3)}, "outside the grid"),
        ({"source": [(1, 2, 3), (-1, 2, 3)]}, r"source\[1\] at \[-1.0, 2.0, 3.0\]"),
        ({"source": None}, "either a source"),
        ({"start": SLOWNESS}, "either a source"),
        ({"source": None, "start": np.zeros((9, 8))}, "shape of slowness"),
        ({"source": None, "start": np.nan * SLOWNESS}, "at least one finite"),
        ({"targets": [(1, 2, 30)]}, "targets at"),
        ({"method": "dijkstra"}, "fmm, msfm, mpfmm"),
        ({"order": 3}, "1 or 2"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        travel_times(**GOOD | change)


@pytest.mark.parametrize(("side", "sources"), [(5000, 1), (1000, 100_000)])
def test_a_grid_too_large_for_memory_is_refused_before_any_work(side, sources):
    with pytest.raises(MemoryError, match="coarser spacing"):
        travel_times(np.broadcast_to(0.2, (side,) * 3), 1.0, np.zeros((sources, 3)))


@pytest.mark.parametrize("order", [1, 2])
def test_slowness_may_be_zero_at_the_source(order):
    times = travel_times(with_node(0, (1, 1, 1)), (1, 2, 3), (1, 2, 3), order=order)
    assert times[1, 1, 1] == 0
    assert np.count_nonzero(np.isfinite(times) & (times > 0)) == times.size - 1


def test_any_layout_of_the_array_gives_the_same_times_and_is_left_unchanged():
    expected = travel_times(**GOOD)
    layouts = [
        np.asfortranarray(SLOWNESS),
        np.repeat(SLOWNESS, 2, axis=2)[..., ::2],
        SLOWNESS.astype(">f8"),
        np.broadcast_to(SLOWNESS, SLOWNESS.shape),  # read-only
        SLOWNESS.tolist(),
    ]
    for slowness in layouts:
        assert np.array_equal(travel_times(**GOOD | {"slowness": slowness}), expected)
        assert np.array_equal(slowness, SLOWNESS)


@pytest.mark.parametrize(("given", "returned"), [("f4", "f4"), ("f8", "f8"), ("i2", "f8")])
def test_times_are_float32_only_if_the_slowness_is(given, returned):
    times = travel_times(np.full((4, 5), 2, dtype=given), 1, (0, 0))
    assert times.dtype == returned
    assert times[3, 4] == pytest.approx(10)


def test_a_source_computed_to_lie_on_the_far_face_is_inside_despite_rounding():
    assert travel_times(np.ones((4, 4)), 0.7, (2.1, np.float32(2.1)))[3, 3] < 1e-6


def test_no_sources_give_no_fields():
    assert travel_times(SLOWNESS, 1.0, np.empty((0, 3))).shape == (0, 9, 8, 7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": np.ones((9, 8))}, "times has shape"),
        ({"slowness": with_node(np.nan)}, "is nan at node"),
        ({"source": [(1, 2, 3)] * 2}, "one source"),
        ({"ends": [(1, 2)]}, "ends must have shape"),
    ],
)
def test_rays_refuse_arguments_that_do_not_belong_together(change, message):
    arguments = GOOD | {"times": travel_times(**GOOD), "ends": [(5, 5, 5)]} | change
    with pytest.raises(ValueError, match=message):
        trace_rays(**arguments)
    with pytest.raises(ValueError, match=message):
        frechet_rows(**arguments, node_axes=[[0, 1]] * 3)
