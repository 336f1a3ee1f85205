"""Damping and smoothing chosen by cross-validation on the linearised problem.

The events are dealt into two halves, and each half's model predicts the other's data. Prediction
alone would choose too rough a model: neighbouring events share the errors of their paths, and
fitting those helps prediction without imaging anything. So the halves' models must also agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import spread
from seisdb.engine.linear import Priors, System
from seisdb.engine.prior import Penalty, Strength
from seisdb.engine.weights import Weights, draw_lots

_ENOUGH_VALIDATION = 10_000  # data; further repeats would not change the choice
_MOST_REPEATS = 3
_FIRST_DAMPING_RATIO = 0.2  # damping / smoothing: anomalies correlated over about five nodes
_TOLERANCE = 3e-3
_AS_GOOD = 1.02  # a validation loss this near the least is no worse, so the simpler model wins
_WORST = 1.5  # times the least loss: clean data are not to be underfitted for being few
_MOST_GIVEN_UP = 0.4  # of the best gain in prediction, for the sake of repeatability
SLACKS = (1.0, 3.0, 10.0, 50.0)
# What may be given up to keep anomalies out of the terms: a share of the whole loss, within
# these shares of the gain.
_WORST_FOR_TERMS, _GIVEN_UP_FOR_TERMS = 0.05, (0.02, 0.1)
BLUNDER = 3.0  # deviations: a residual's size beyond this says nothing of a model
RIGID = Strength(1e6, 1e6)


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


@dataclass(frozen=True)
class Tuner:
    """Cross-validation of one linearisation. `given` holds what the user has fixed.

    `anomaly` is the residual that a model of zero would leave. Every fit starts from zero, so
    nothing that earlier iterations learnt from the other half leaks in.
    """

    system: System
    penalty: Penalty
    weights: Weights
    anomaly: Floats
    given: dict[str, float]
    seed: int
    agreement: float  # the least correlation between the halves' models
    cap: float = np.inf  # in deviations, on the residuals in the loss

    def search_widely(self) -> list[Candidate]:
        """Eight strengths, from far weaker than the data's own curvature to far stronger."""
        size, roughness = self.penalty.size.diagonal(), self.penalty.roughness.diagonal()
        stiffness = _FIRST_DAMPING_RATIO**2 * size + roughness
        curvature = self.system.curvature[stiffness > 0].sum()
        middle = np.sqrt(max(curvature, 1e-12) / max(stiffness.sum(), 1e-12))
        centre = Strength(_FIRST_DAMPING_RATIO * middle, middle)
        factors = [(f, f) for f in np.geomspace(0.2, 40, 8)]
        return _marked(self._try(centre, factors), self.agreement)

    def search_near(self, centre: Strength) -> list[Candidate]:
        """Strengths about `centre`, and further along while the best lies at the end of them."""
        line = [(f, f) for f in (0.5, 0.72, 1, 1.3, 1.65)]
        # The last allows next to nothing, and so shows what there is to gain.
        *near, plain = self._try(centre, [*line, (0.3, 1.3), (2.5, 0.9), (100, 100)])
        for _ in range(2):
            best, ends = _choose([*near, plain], self.agreement), sorted(near, key=_overall)
            if best not in (ends[0], ends[-1]):
                break
            step = 1.3 if best is ends[-1] else 1 / 1.3
            near += self._try(best.strength, [(step**n, step**n) for n in range(1, 9)])
        return _marked([*near, plain], self.agreement)

    def losses(self, priors: Priors) -> list[float]:
        return [candidate.validation_loss for candidate in self._validate(priors)]

    def tightest_of(self, penalties: list[Penalty], strength: Strength) -> int:
        """The first of some ever looser penalties that predicts about as well as the best.

        Weaker strengths are tried with each, so that terms get only what the grid cannot explain.
        """
        priors = [
            (penalty, Strength(*(factor * part for part in strength)))
            for factor in (1, 0.5, 0.25, 0.12)
            for penalty in penalties
        ]
        # The loosest has least need of a weak grid, so its last place shows what there is to gain.
        *tried, flat = self.losses([*priors[:-1], (penalties[-1], RIGID)])
        losses = np.reshape([*tried, np.inf], (-1, len(penalties))).min(axis=0)
        gain = max(flat - losses.min(), 0)
        margin = np.clip(_WORST_FOR_TERMS * losses.min(), *np.multiply(_GIVEN_UP_FOR_TERMS, gain))
        return int(np.argmax(losses <= losses.min() + margin))

    def _try(self, centre: Strength, factors: list[tuple[float, float]]) -> list[Candidate]:
        scaled = [Strength(*map(float, np.multiply(centre, pair))) for pair in factors]
        strengths = list(dict.fromkeys(strength._replace(**self.given) for strength in scaled))
        return self._validate([(self.penalty, strength) for strength in strengths])

    def _validate(self, priors: Priors) -> list[Candidate]:
        local, ids = self.system.local, self.weights.data.ids
        if local.jacobian.size:  # an event's data stay together
            ids = ids[np.minimum(local.offsets[:-1], ids.size - 1)][local.group]
        repeats = np.ceil(_ENOUGH_VALIDATION / (1 + np.sum(self.system.weight > 0)))
        scores = [
            self._score(priors, draw_lots(ids, self.seed + (n + 1 << 32)) < 0.5)
            for n in range(int(min(repeats, _MOST_REPEATS)))
        ]
        figures = np.mean(scores, axis=0).tolist()
        return [Candidate(one, *row) for (_, one), row in zip(priors, figures, strict=True)]

    def _score(self, priors: Priors, first_half: Flags) -> Floats:
        """For each prior, the figures of a `Candidate`."""
        system, penalty, anomaly = self.system, self.penalty, self.anomaly
        halves = [system.reweighted(system.weight * half) for half in (first_half, ~first_half)]
        sides = [np.tile(half.descent_direction(anomaly), (len(priors), 1)).T for half in halves]
        models = [
            half.solve(priors, side, _TOLERANCE) for half, side in zip(halves, sides, strict=True)
        ]
        del halves
        # A node counts in proportion to its rays, until it has as many as the better-sampled third.
        density = system.curvature * (penalty.size.diagonal() + penalty.roughness.diagonal() > 0)
        density = np.minimum(
            density, np.quantile(density[density > 0], 2 / 3) if density.any() else 0
        )

        usable = system.weight > 0
        one, other = (system.predict(model).T for model in models)

        def score(index: int) -> list[float]:
            fitted, predicted = (
                system.elimination.remainder(anomaly - np.where(own, one[index], other[index]))
                for own in (first_half, ~first_half)
            )
            pair = models[0][:, index], models[1][:, index]
            model, sizes = (pair[0] + pair[1]) / 2, self.weights.size(predicted)[usable]
            return [
                np.sqrt(np.mean(fitted[usable] ** 2)),
                np.sqrt(np.mean(predicted[usable] ** 2)),
                self.weights.loss.cost(np.minimum(sizes, self.cap)).mean(),
                correlation(*pair, density),
                np.sqrt(model @ (penalty.size @ model)),
                np.sqrt(max(model @ (penalty.roughness @ model), 0)),
            ]

        return np.array(spread(score, range(len(priors))))


def _overall(candidate: Candidate) -> float:
    return sum(candidate.strength)


def _marked(candidates: list[Candidate], agreement: float) -> list[Candidate]:
    best = _choose(candidates, agreement)
    return [replace(one, chosen=one is best) for one in sorted(candidates, key=_overall)]


def _choose(candidates: list[Candidate], agreement: float) -> Candidate:
    """The best predictor among the repeatable models; failing that, the simplest good one."""
    least = min(candidate.validation_loss for candidate in candidates)
    plainest = max(candidates, key=_overall)
    limit = min(least + _MOST_GIVEN_UP * (plainest.validation_loss - least), _WORST * least)
    good = [candidate for candidate in candidates if candidate.validation_loss <= limit]
    if repeatable := [candidate for candidate in good if candidate.agreement >= agreement]:
        best = min(candidate.validation_loss for candidate in repeatable)
        good = [one for one in repeatable if one.validation_loss <= max(best, _AS_GOOD * least)]
    return min(good, key=lambda candidate: candidate.model_roughness)


def correlation(one: Floats, other: Floats, weight: Floats) -> float:
    """Pearson's correlation with weights; zero if either side is flat."""
    total = max(weight.sum(), 1e-300)
    one, other = one - weight @ one / total, other - weight @ other / total
    sizes = np.sqrt((weight @ one**2) * (weight @ other**2))
    return float(weight @ (one * other) / sizes) if sizes > 0 else 0.0
