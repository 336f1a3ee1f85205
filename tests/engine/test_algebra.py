"""The engine's linear algebra, against one dense solve of the whole problem."""

import numpy as np
import pytest
from scipy import optimize, sparse

from seisdb.engine import sparse_rows
from seisdb.engine.appraisal import appraise_by_probing, appraise_exactly
from seisdb.engine.linear import DirectSystem, IterativeSystem
from seisdb.engine.local import Local
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Limits, Prior, Strength
from seisdb.engine.tuning import correlation
from seisdb.geometry import Frame

STRENGTH = Strength(0.5, 2.0)


def grid(across, along, down):
    return NodeGrid(Frame(0, 0), *(np.arange(float(n)) for n in (across, along, down)))


class Toy:
    """Groups of 12 data with 3 unknowns of their own, and 40 shared unknowns."""

    def __init__(self):
        random, groups = np.random.default_rng(0), 25
        self.matrix = sparse.random_array((12 * groups, 40), density=0.2, rng=random, format="csr")
        self.weight = random.uniform(0.5, 2, 12 * groups) * (random.random(12 * groups) > 0.1)
        self.residual = random.normal(size=12 * groups)
        jacobian, stiffness = (
            random.normal(size=(12 * groups, 3)),
            random.uniform(0, 2, (groups, 3)),
        )
        self.local = Local(
            12 * np.arange(groups + 1), jacobian, stiffness, random.normal(size=(groups, 3))
        )
        self.penalty = Prior([grid(4, 5, 2).block("nodes")]).penalty

        whole = sparse.hstack(
            [self.matrix, sparse.block_diag(np.split(jacobian, groups))]
        ).toarray()
        self.information = whole.T @ (self.weight[:, None] * whole)
        prior = sparse.block_diag(
            [self.penalty.at(STRENGTH), sparse.diags_array(stiffness.ravel())]
        )
        self.curvature = self.information + prior.toarray()
        self.side = whole.T @ (self.weight * self.residual)
        self.side[40:] -= self.local.pull.ravel()


@pytest.mark.parametrize(("kind", "tolerance"), [(DirectSystem, 1e-6), (IterativeSystem, 1e-4)])
def test_eliminating_the_events_leaves_the_solution_unchanged(kind, tolerance):
    toy = Toy()
    system = kind(toy.matrix, toy.weight, toy.local)
    sides = np.tile(system.descent_direction(toy.residual), (2, 1)).T
    found = system.solve([(toy.penalty, Strength(9, 9)), (toy.penalty, STRENGTH)], sides, 1e-9)
    assert found[:, 1] == pytest.approx(
        np.linalg.solve(toy.curvature, toy.side)[:40], abs=tolerance
    )


def test_errors_and_resolution_allow_for_the_events():
    toy = Toy()
    covariance = np.linalg.inv(toy.curvature)
    found = appraise_exactly(DirectSystem(toy.matrix, toy.weight, toy.local), toy.penalty, STRENGTH)
    assert found.standard_error == pytest.approx(np.sqrt(np.diag(covariance))[:40], rel=1e-5)
    assert found.resolution == pytest.approx(np.diag(covariance @ toy.information)[:40], abs=1e-5)


def test_a_step_within_limits_is_the_best_that_obeys_them():
    toy = Toy()
    system = DirectSystem(toy.matrix, toy.weight, toy.local)
    penalty, side = toy.penalty.at(STRENGTH), system.descent_direction(toy.residual)
    found = system.solve_within(penalty, side, Limits(np.eye(40), np.full(40, -0.05)))
    root = np.linalg.cholesky(system.normal + penalty.toarray())
    best = optimize.lsq_linear(root.T, np.linalg.solve(root, side), (-0.05, np.inf), "bvls").x
    assert np.sum(best == -0.05) > 3
    assert found == pytest.approx(best, abs=1e-7)


def test_probing_estimates_what_the_exact_appraisal_finds():
    nodes, random = grid(14, 14, 7), np.random.default_rng(1)
    starts = random.uniform([2, 2, 1], [11, 11, 6], (2500, 1, 3))
    ends = random.uniform([0, 0, 0], [13, 13, 0], (40, 1, 3))[random.integers(40, size=2500)]
    points = np.round(starts + np.linspace(0, 1, 30)[:, None] * (ends - starts)).astype(int)
    columns = np.ravel_multi_index(points.reshape(-1, 3).T, nodes.shape)
    lengths = np.repeat(np.linalg.norm(ends - starts, axis=2) / 30, 30)
    matrix = sparse.csr_array(
        (lengths, (np.repeat(np.arange(2500), 30), columns)), (2500, nodes.count)
    )
    problem, penalty = (
        (matrix, np.full(2500, 4.0), Local.none(2500)),
        Prior([nodes.block("n")]).penalty,
    )

    exact = appraise_exactly(DirectSystem(*problem), penalty, STRENGTH)
    probed = appraise_by_probing(IterativeSystem(*problem), penalty, STRENGTH, nodes.colours(), 0)
    assert correlation(exact.resolution, probed.resolution, np.ones(nodes.count)) > 0.98
    assert np.median(np.abs(probed.standard_error / exact.standard_error - 1)) < 0.06


def test_a_grid_interpolates_a_linear_field_exactly_on_uneven_levels():
    nodes = NodeGrid(
        Frame(179.9, -17, 30),
        np.arange(-20.0, 21, 5),
        np.arange(-9.0, 10, 3),
        np.array([0.0, 1, 4, 9]),
    )
    inside = NodeGrid(nodes.frame, np.array([-7.3, 11]), np.array([-2.2, 8]), np.array([0.4, 7]))

    def field(grid):
        return np.add.outer(np.add.outer(grid.axes[0], 2 * grid.axes[1]), 3 * grid.axes[2]).ravel()

    assert nodes.at(field(nodes), *inside.places) == pytest.approx(field(inside), abs=1e-6)


def test_sparse_passes_agree_with_scipy_however_the_rows_are_cut(monkeypatch):
    monkeypatch.setattr(sparse_rows, "task_count", lambda _: 4)
    random = np.random.default_rng(0)
    whole = random.normal(size=(30, 9)) * (random.random((30, 9)) < 0.3) * (np.arange(9) != 4)
    order, weight = random.permutation(30), random.normal(size=30)
    parts = (order[:11], slice(5), 0), (order[11:], slice(5), 0), (slice(None), slice(5, 9), 5)
    pieces = [sparse_rows.Piece(sparse.csr_array(whole[r, c]), r, first) for r, c, first in parts]
    matrix = sparse_rows.assembled(pieces, whole.shape)
    assert np.array_equal(matrix.toarray(), whole)
    assert sparse_rows.product(matrix, weight[:9]) == pytest.approx(whole @ weight[:9])
    for how, entries in enumerate((whole, whole != 0, abs(whole), whole**2), sparse_rows.SIGNED):
        assert sparse_rows.column_sums(matrix, weight, how) == pytest.approx(weight @ entries)
    kept = sparse_rows.keep_columns(matrix, np.arange(9) != 4)
    assert np.array_equal(kept.toarray(), np.delete(whole, 4, axis=1))
