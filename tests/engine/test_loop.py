"""The loop, the weights and the cross-validation, on problems with no seismology in them."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.patterns import local_score
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES, Data, Weights, draw_lots
from seisdb.geometry import Frame


@dataclass
class State:
    model: np.ndarray
    residual: np.ndarray
    local: Local


@dataclass
class Toy:
    """Fits link(matrix @ model) to the observations."""

    prior: Prior
    matrix: sparse.csr_array
    observed: np.ndarray
    link: tuple = (lambda x: x, np.ones_like)

    def predict(self, model, previous=None, weights=None):
        residual = self.observed - self.link[0](self.matrix @ model)
        return State(model, residual, Local.none(residual.size))

    def derivatives(self, state):
        slope = sparse.diags_array(self.link[1](self.matrix @ state.model))
        return sparse.csr_array(slope @ self.matrix)

    def solve(self, loss="huber", held_out=None, start=0.0):
        weights = plain_weights(self.observed.size, loss, held_out)
        state = self.predict(np.full(self.prior.count, start))
        return Inversion(self, state, weights, Settings(40, 1e-7)).run()


def plain_weights(count, loss="huber", held_out=None, weight=None):
    data = Data(
        np.arange(count),
        np.ones(count) if weight is None else weight,
        np.zeros(count, int),
        np.zeros(count, bool) if held_out is None else held_out,
    )
    return Weights(data, LOSSES[loss], np.array([0.1]), np.array([0.1]))


def mean_of(observed, **link):
    return Toy(
        Prior([Block("mean", 1)]), sparse.csr_array(np.ones((observed.size, 1))), observed, **link
    )


def test_wild_data_move_least_squares_but_not_the_robust_fit():
    observed = np.random.default_rng(0).normal(3, 0.1, 500)
    observed[:50] += 20
    assert mean_of(observed).solve("l2").state.model == pytest.approx(observed.mean())
    assert mean_of(observed).solve().state.model == pytest.approx(3, abs=0.015)


def test_held_out_data_are_predicted_but_never_fitted():
    held_out = np.arange(100) < 30
    found = mean_of(np.where(held_out, 7.0, 2.0)).solve(held_out=held_out)
    assert found.state.model == pytest.approx(2)
    assert (found.history[-1].held_out_rms, found.history[-1].n_used) == (pytest.approx(5), 70)


def test_a_step_that_would_overshoot_is_shortened():
    # From 2, Newton's method on the arctangent diverges.
    found = mean_of(np.zeros(10), link=(np.arctan, lambda x: 1 / (1 + x**2))).solve("l2", start=2.0)
    assert found.history[1].step_length < 1
    assert found.state.model == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_noise_level_is_right_even_when_events_absorb_most_of_the_data(loss):
    random, groups = np.random.default_rng(0), 1500
    jacobian, noise = random.normal(size=(groups, 6, 4)), random.normal(0, 0.3, (groups, 6, 1))
    residual = (noise - jacobian @ np.linalg.pinv(jacobian) @ noise).ravel()
    local = Local(6 * np.arange(groups + 1), jacobian.reshape(-1, 4), *np.zeros((2, groups, 4)))
    weights = plain_weights(residual.size, loss).refit(residual, local).refit(residual, local)
    # Huber's estimate runs a little high on residuals of least squares, which it did not make.
    assert weights.sigma == pytest.approx(0.3, rel=0.03 if loss == "l2" else 0.2)


@pytest.mark.parametrize(("true_power", "expected"), [(1, 1), (0.5, 0.5), (0, 0.25)])
def test_stated_weights_count_as_far_as_the_residuals_bear_them_out(true_power, expected):
    random = np.random.default_rng(0)
    weight = 4.0 ** -random.integers(4, size=5000)
    residual = random.normal(0, 0.1 * weight ** (-true_power / 2))
    found = plain_weights(5000, weight=weight).refit(residual, Local.none(5000))
    assert found.exponent == pytest.approx(expected, abs=0.05)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(0.01, 100))
def test_the_robust_weight_is_the_slope_of_the_loss_over_the_residual(size):
    loss = LOSSES["huber"]
    slope = np.diff(loss.cost(size + np.array([-1e-6, 1e-6]))) / 2e-6
    assert loss.weight(np.array(size)) * size == pytest.approx(slope[0], rel=1e-4)


def test_a_datum_draws_the_same_lot_in_any_company_and_another_with_another_seed():
    ids = np.arange(10_000) * 2**40
    lots = draw_lots(ids, 0)
    assert draw_lots(ids[::-7], 0).tolist() == lots[::-7].tolist()
    assert np.mean(lots < 0.1) == pytest.approx(0.1, abs=0.01)
    assert abs(np.corrcoef(lots, draw_lots(ids, 1))[0, 1]) < 0.03


@pytest.mark.parametrize("size", [1.0, 0.0])
def test_cross_validation_finds_a_signal_and_invents_none(size):
    nodes = NodeGrid(Frame(0, 0), np.arange(30.0), np.arange(30.0), np.zeros(1))
    random = np.random.default_rng(0)
    truth = size * np.outer(np.sin(np.arange(30) / 3), np.cos(np.arange(30) / 4)).ravel()
    matrix = sparse.eye_array(900, format="csr")[random.integers(900, size=5000)]
    found = Toy(Prior([nodes.block("map")]), matrix, random.normal(matrix @ truth, 0.5)).solve()
    # A node's own data would leave an error of 0.2.
    assert np.std(found.state.model - truth) < (0.12 if size else 0.01)
    assert [sum(tried.chosen for tried in round_) for round_ in found.trade_off] == [1, 1]


def test_the_score_is_one_for_equal_models_a_half_for_nothing_and_zero_for_opposites():
    nodes = NodeGrid(Frame(0, 0), np.arange(5.0), np.arange(5.0), np.zeros(1))
    model = np.random.default_rng(0).normal(size=25)
    for factor, score in [(1, 1), (1 / 3, 0.8), (0, 0.5), (-1, 0)]:
        assert local_score(nodes, np.array([model, factor * model]), 3) == pytest.approx(
            score, abs=1e-9
        )
