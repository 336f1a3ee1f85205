"""Damping and smoothing chosen by cross-validation on the linearised problem."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.engine.linear import System
from seisdb.methods.engine.prior import Penalty, Strength
from seisdb.methods.engine.weights import Weights, draw_lots

_FOLDS = 5
_ENOUGH_VALIDATION = 10_000  # data; further folds would not change the choice
_FIRST_DAMPING_RATIO = 0.2  # damping / smoothing: anomalies correlated over about five nodes
_TOLERANCE = 2e-3
# Picks of neighbouring events share their errors, so cross-validation rewards detail that other
# data would not repeat. Give up this share of its best gain for a simpler model.
_SIMPLICITY = 0.03


@dataclass(frozen=True)
class Candidate:
    """One point of the trade-off curve."""

    strength: Strength
    rms: float
    validation_rms: float
    validation_loss: float  # the mean robust cost, which decides
    model_norm: float
    model_roughness: float
    chosen: bool


def wide_choice(system: System, penalty: Penalty, given: dict[str, float]) -> list[Strength]:
    """Eight strengths, from far weaker than the data's own curvature to far stronger."""
    tuned = (penalty.size.diagonal() + penalty.roughness.diagonal()) > 0
    stiffness = _FIRST_DAMPING_RATIO**2 * penalty.size.trace() + penalty.roughness.trace()
    middle = np.sqrt(max(system.curvature[tuned].sum(), 1e-12) / max(stiffness, 1e-12))
    smoothings = middle * np.geomspace(0.05, 30, 8)
    return [Strength(_FIRST_DAMPING_RATIO * s, s)._replace(**given) for s in map(float, smoothings)]


def near_choice(best: Strength, given: dict[str, float]) -> list[Strength]:
    """Eight strengths around the best so far, which also vary the ratio of the two."""
    factors = [(1, 1), (0.45, 0.45), (0.67, 0.67), (1.5, 1.5), (2.25, 2.25)]
    factors += [(0.3, 1.1), (0.45, 1.6), (3, 0.7)]
    near = [Strength(best.damping * d, best.smoothing * s)._replace(**given) for d, s in factors]
    return list(dict.fromkeys(near))


def cross_validate(
    system: System,
    penalty: Penalty,
    weights: Weights,
    anomaly: Floats,
    strengths: list[Strength],
    seed: int,
) -> list[Candidate]:
    """Fit part of the data with each strength, and score how it predicts the rest.

    `anomaly` is the residual that a model of zero would leave. Every fit starts from zero, so
    nothing that earlier iterations learnt from the validation data leaks in.
    """
    usable = system.weight > 0
    fold = (_FOLDS * draw_lots(weights.data.ids, seed + 2**32)).astype(int)
    folds = int(np.clip(np.ceil(_ENOUGH_VALIDATION * _FOLDS / max(usable.sum(), 1)), 1, _FOLDS))
    scores = np.zeros((5, len(strengths)))
    unexplained = 0.0
    for left_out in range(folds):
        tested, fitted = usable & (fold == left_out), usable & (fold != left_out)
        # Scaled up, so that the data weigh as much against the prior as all of them will.
        training = system.reweighted(system.weight * fitted * _FOLDS / (_FOLDS - 1))
        sides = np.repeat(training.downhill(anomaly)[:, None], len(strengths), axis=1)
        models = training.solve(penalty, strengths, sides, _TOLERANCE)
        for index, model in enumerate(models.T):
            left = training.elimination.remainder(anomaly - training.predict(model))
            scores[:, index] += [
                np.sum(left[fitted] ** 2) / max(fitted.sum(), 1),
                np.sum(left[tested] ** 2) / max(tested.sum(), 1),
                _mean_loss(weights, left, tested),
                model @ (penalty.size @ model),
                model @ (penalty.roughness @ model),
            ]
        left = training.elimination.remainder(anomaly)
        unexplained += _mean_loss(weights, left, tested) / folds

    fit, validation, loss, norm, roughness = scores / folds
    good = loss <= loss.min() + _SIMPLICITY * max(unexplained - loss.min(), 0)
    best = int(np.argmin(np.where(good, roughness + _FIRST_DAMPING_RATIO**2 * norm, np.inf)))
    return [
        Candidate(
            strength,
            float(np.sqrt(fit[index])),
            float(np.sqrt(validation[index])),
            float(loss[index]),
            float(np.sqrt(norm[index])),
            float(np.sqrt(roughness[index])),
            index == best,
        )
        for index, strength in enumerate(strengths)
    ]


def _mean_loss(weights: Weights, residual: Floats, chosen: np.ndarray) -> float:
    return float(weights.loss.cost(weights.size(residual)[chosen]).sum() / max(chosen.sum(), 1))
