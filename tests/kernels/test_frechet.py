import numpy as np
import pytest
from closed_forms import gradient_velocity, layered_slowness, node_positions, smooth_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from solvers_cython import travel_times
from solvers_cython.rays import RayStatus, axis_weights, frechet_rows, trace_rays

SHAPE, SPACING, SOURCE = (51, 41, 31), (2.0, 2.0, 1.0), (21.3, 30.9, 0.4)
NODE_AXES = [np.array([5.0, 20, 30, 45, 70, 90]), np.arange(0, 81, 16.0), np.array([2.0, 8, 20])]
ENDS = np.random.default_rng(0).uniform(0, (100, 80, 24), (60, 3))
GRADIENT = 1 / gradient_velocity(node_positions(SHAPE, SPACING), (0, 0, 0.06))
uneven_nodes = st.lists(st.floats(0.2, 9), min_size=1, max_size=7).map(np.cumsum)


def derivatives(slowness, node_axes, cubic, ends=ENDS):
    times = travel_times(slowness, SPACING, SOURCE)
    rows = frechet_rows(times, slowness, SPACING, SOURCE, ends, node_axes, cubic)
    columns = np.prod([len(nodes) for nodes in node_axes])
    return csr_array((rows.data, rows.indices, rows.indptr), (len(ends), columns)), rows.status


def ray_times(slowness):
    times = travel_times(slowness, SPACING, SOURCE)
    return trace_rays(times, slowness, SPACING, SOURCE, ENDS).times


@pytest.mark.parametrize("cubic", [False, True])
def test_rows_predict_the_change_in_marched_times(cubic):
    nodes = np.random.default_rng(1).integers(0, (51, 41, 24), (60, 3))
    model = np.random.default_rng(2).normal(size=[len(axis) for axis in NODE_AXES])
    weights = [
        axis_weights(axis, step * np.arange(count), cubic)
        for axis, step, count in zip(NODE_AXES, SPACING, SHAPE, strict=True)
    ]
    change = 0.01 * np.einsum("ijk,ai,bj,ck->abc", model, *weights, optimize=True)
    slower, faster = (
        travel_times(GRADIENT * np.exp(c), SPACING, SOURCE) for c in (change, -change)
    )
    expected = (slower - faster)[tuple(nodes.T)] / 0.02
    matrix, _ = derivatives(GRADIENT, NODE_AXES, cubic, nodes * SPACING)
    # The march sees the model's kinks only at its nodes, 2 km apart; the rows see them in place.
    assert np.linalg.norm(matrix @ model.ravel() - expected) < 0.03 * np.linalg.norm(expected)


@pytest.mark.parametrize("cubic", [False, True])
def test_a_row_sums_to_the_time_of_its_ray_and_names_each_node_once(cubic):
    slowness = layered_slowness(SHAPE, SPACING, [-1, 3.5, 15.5], [4, 6, 7.5])
    slowness *= np.exp(0.03 * smooth_noise(SHAPE, 3))
    matrix, _ = derivatives(slowness, NODE_AXES, cubic)
    entries = matrix.nnz
    matrix.sum_duplicates()
    assert matrix.nnz == entries
    assert matrix.sum(axis=1) == pytest.approx(ray_times(slowness), rel=5e-3)


@pytest.mark.parametrize("cubic", [False, True])
def test_a_model_of_one_node_takes_the_whole_time(cubic):
    matrix, _ = derivatives(GRADIENT, [[3.0], [500.0], [-2.0]], cubic)
    assert matrix.toarray()[:, 0] == pytest.approx(ray_times(GRADIENT), rel=1e-3)


def test_nodes_finer_than_the_marching_grid_each_get_their_share_of_a_ray():
    slowness, nodes = np.full((11, 3), 0.2), np.linspace(0, 40, 81)
    times = travel_times(slowness, 4.0, (0, 4))
    rows = frechet_rows(times, slowness, 4.0, (0, 4), [(40, 4)], [nodes, [0.0]])
    assert rows.data[np.argsort(rows.indices)][1:-1] == pytest.approx([0.1] * 79, rel=0.07)


def test_a_failed_ray_has_an_empty_row_and_a_status():
    matrix, status = derivatives(GRADIENT, NODE_AXES, False, [(9, 9, 9), (9, 9, 99), (50, 9, 9)])
    assert list(status) == [RayStatus.TRACED, RayStatus.OUTSIDE_GRID, RayStatus.TRACED]
    assert list(np.diff(matrix.indptr) > 0) == [True, False, True]


def test_no_ends_give_no_rows():
    assert derivatives(GRADIENT, NODE_AXES, True, np.empty((0, 3)))[0].shape == (0, 108)


@settings(derandomize=True, deadline=None)
@given(nodes=uneven_nodes, cubic=st.booleans())
def test_weights_pass_through_the_nodes_keep_a_line_and_hold_the_edge_value(nodes, cubic):
    positions = np.random.default_rng(0).uniform(nodes[0] - 3, nodes[-1] + 3, 50)
    weights = axis_weights(nodes, positions, cubic)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights @ nodes == pytest.approx(positions.clip(nodes[0], nodes[-1]))
    assert axis_weights(nodes, nodes, cubic) == pytest.approx(np.eye(len(nodes)))


def test_cubic_weights_keep_a_parabola_between_uneven_inner_nodes():
    nodes, positions = np.array([0.0, 1, 4, 5, 9, 20]), np.linspace(1, 9, 50)
    assert axis_weights(nodes, positions, cubic=True) @ nodes**2 == pytest.approx(positions**2)


@pytest.mark.parametrize("nodes", [[], [1, 1], [2, 1], [0, np.nan], [[0, 1]]])
def test_nodes_that_do_not_increase_are_refused(nodes):
    with pytest.raises(ValueError, match="increasing"):
        axis_weights(nodes, [0.5])
