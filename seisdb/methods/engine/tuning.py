"""Damping and smoothing chosen by cross-validation on the linearised problem.

The events are dealt into two halves, and each half's model predicts the other's data. Prediction
alone would choose too rough a model: neighbouring events share the errors of their paths, and
fitting those helps prediction without imaging anything. So the halves' models must also agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.methods.engine.linear import System
from seisdb.methods.engine.prior import Penalty, Strength
from seisdb.methods.engine.weights import Weights, draw_lots

_ENOUGH_VALIDATION = 20_000  # data; further repeats would not change the choice
_MOST_REPEATS = 3
_FIRST_DAMPING_RATIO = 0.2  # damping / smoothing: anomalies correlated over about five nodes
_TOLERANCE = 3e-3
_REPEATABLE = 0.94  # correlation between the two halves' models
_MOST_GIVEN_UP = 0.4  # of the best gain in prediction, for the sake of repeatability


@dataclass(frozen=True)
class Candidate:
    """One point of the trade-off curve."""

    strength: Strength
    rms: float
    validation_rms: float
    validation_loss: float  # the mean robust cost
    agreement: float  # correlation between the halves' models, where rays are dense
    model_norm: float
    model_roughness: float
    chosen: bool = False


def wide_choice(system: System, penalty: Penalty, given: dict[str, float]) -> list[Strength]:
    """Eight strengths, from far weaker than the data's own curvature to far stronger."""
    tuned = (penalty.size.diagonal() + penalty.roughness.diagonal()) > 0
    stiffness = _FIRST_DAMPING_RATIO**2 * penalty.size.trace() + penalty.roughness.trace()
    middle = np.sqrt(max(system.curvature[tuned].sum(), 1e-12) / max(stiffness, 1e-12))
    smoothings = middle * np.geomspace(0.2, 40, 8)
    return [Strength(_FIRST_DAMPING_RATIO * s, s)._replace(**given) for s in map(float, smoothings)]


def near_choice(best: Strength, given: dict[str, float]) -> list[Strength]:
    """Seven strengths around the best so far, two of another ratio, and one that allows nothing."""
    factors = [(f, f) for f in (0.5, 0.72, 1, 1.3, 1.65)] + [(0.3, 1.3), (2.5, 0.9), (30, 30)]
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
    """Score each strength, and mark the one to use.

    `anomaly` is the residual that a model of zero would leave. Every fit starts from zero, so
    nothing that earlier iterations learnt from the other half leaks in.
    """
    usable, local = system.weight > 0, system.local
    ids = weights.data.ids
    if local.jacobian.size:  # an event's data stay together
        ids = ids[np.minimum(local.offsets[:-1], ids.size - 1)][local.group]
    repeats = int(np.clip(np.ceil(_ENOUGH_VALIDATION / max(usable.sum(), 1)), 1, _MOST_REPEATS))
    scores = [
        _score(system, penalty, weights, anomaly, strengths, draw_lots(ids, seed + (n << 32)) < 0.5)
        for n in range(1, repeats + 1)
    ]
    candidates = [
        Candidate(strength, *figures)
        for strength, figures in zip(strengths, np.mean(scores, axis=0).tolist(), strict=True)
    ]
    best = _choose(candidates)
    return [replace(candidate, chosen=candidate is best) for candidate in candidates]


def _choose(candidates: list[Candidate]) -> Candidate:
    """The best predictor among the repeatable models; failing that, the simplest good one."""
    least = min(candidate.validation_loss for candidate in candidates)
    plainest = max(candidates, key=lambda candidate: sum(candidate.strength))
    limit = least + _MOST_GIVEN_UP * (plainest.validation_loss - least)
    good = [candidate for candidate in candidates if candidate.validation_loss <= limit]
    if repeatable := [candidate for candidate in good if candidate.agreement >= _REPEATABLE]:
        return min(repeatable, key=lambda candidate: candidate.validation_loss)
    return min(good, key=lambda candidate: candidate.model_roughness)


def _score(
    system: System,
    penalty: Penalty,
    weights: Weights,
    anomaly: Floats,
    strengths: list[Strength],
    first_half: Flags,
) -> Floats:
    """For each strength, the figures of a `Candidate`."""
    halves = [system.reweighted(system.weight * half) for half in (first_half, ~first_half)]
    models = [
        half.solve(
            penalty, strengths, np.tile(half.downhill(anomaly), (len(strengths), 1)).T, _TOLERANCE
        )
        for half in halves
    ]
    one, other = (anomaly[:, None] - system.predict(model) for model in models)
    own, crossed = np.where(first_half[:, None], [one, other], [other, one])
    # A node counts in proportion to its rays, until it has as many as the better-sampled third.
    density = system.curvature * (penalty.size.diagonal() + penalty.roughness.diagonal() > 0)
    density = np.minimum(density, np.quantile(density[density > 0], 2 / 3) if density.any() else 0)

    usable, scores = system.weight > 0, []
    for index, pair in enumerate(zip(models[0].T, models[1].T, strict=True)):
        fitted, predicted = (system.elimination.remainder(r[:, index]) for r in (own, crossed))
        model = (pair[0] + pair[1]) / 2
        scores.append(
            [
                np.sqrt(np.mean(fitted[usable] ** 2)),
                np.sqrt(np.mean(predicted[usable] ** 2)),
                _mean_loss(weights, predicted, usable),
                correlation(*pair, density),
                np.sqrt(model @ (penalty.size @ model)),
                np.sqrt(max(model @ (penalty.roughness @ model), 0)),
            ]
        )
    return np.array(scores)


def correlation(one: Floats, other: Floats, weight: Floats) -> float:
    """Pearson's correlation with weights; zero if either side is flat."""
    total = max(weight.sum(), 1e-300)
    one, other = one - weight @ one / total, other - weight @ other / total
    spread = np.sqrt((weight @ one**2) * (weight @ other**2))
    return float(weight @ (one * other) / spread) if spread > 0 else 0.0


def _mean_loss(weights: Weights, residual: Floats, chosen: Flags) -> float:
    return float(weights.loss.cost(weights.size(residual)[chosen]).sum() / max(chosen.sum(), 1))
