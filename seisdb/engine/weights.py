"""How much each datum counts: its stated weight, the noise level, robustness and the hold-out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import spread
from seisdb.engine.local import Elimination, Local

_TRUST_IN_WEIGHTS = 50.0  # about as many data as it takes to start doubting them
_LEAST_EXPONENT = 0.25
_ROWS_PER_TASK = 25_000


def draw_lots(ids: Integers, seed: int) -> Floats:
    """A number in [0, 1) that depends only on a datum's id and the seed (SplitMix64's mixer)."""
    bits = ids.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@dataclass(frozen=True)
class Loss:
    """Quadratic up to `knee` deviations, linear up to `tail`, and logarithmic beyond.

    Up to the tail this is Huber's loss. Past it a datum is an outlier, and the further out it is
    the less it pulls.
    """

    knee: float
    tail: float

    def cost(self, size: Floats) -> Floats:
        if math.isinf(self.knee):
            return size**2 / 2
        inner = np.minimum(size, self.knee)
        outer = np.minimum(size, self.tail) + self.tail * np.log(np.maximum(size / self.tail, 1))
        return inner**2 / 2 + self.knee * (outer - inner)

    def weight(self, size: Floats) -> Floats:
        """The weight that makes least squares minimise this loss."""
        return 1 / (np.maximum(size / self.knee, 1) * np.maximum(size / self.tail, 1))

    @property
    def clipped_variance(self) -> float:
        """The mean of min(u², knee²) for a unit Gaussian u."""
        knee = min(self.knee, 10.0)
        inside = math.erf(knee / math.sqrt(2))
        density = math.exp(-(knee**2) / 2) / math.sqrt(2 * math.pi)
        return inside - 2 * knee * density + knee**2 * (1 - inside)


# A knee at 1.345 keeps 95% of least squares' efficiency on Gaussian noise.
LOSSES = {"huber": Loss(1.345, 6.0), "l2": Loss(math.inf, math.inf)}


@dataclass(frozen=True)
class Data:
    """What the engine knows of the data besides their residuals."""

    ids: Integers
    weight: Floats  # relative inverse variance within a kind
    kind: Integers  # data of one kind share a noise level
    held_out: Flags

    def take(self, rows: Flags | Integers) -> "Data":
        return Data(self.ids[rows], self.weight[rows], self.kind[rows], self.held_out[rows])

    def tempered(self, exponent: float) -> Floats:
        """The weights to this power."""
        return self.weight if exponent == 1 else np.exp(exponent * self._log_weight)

    @cached_property
    def _log_weight(self) -> Floats:
        return np.log(self.weight, out=np.full(self.weight.size, -np.inf), where=self.weight > 0)


@dataclass(frozen=True)
class Weights:
    """The data with a noise level for each kind."""

    data: Data
    loss: Loss
    guess: Floats  # the deviation expected of a datum of weight 1, by kind
    sigma: Floats  # the one in force
    fixed: bool = False  # the guess is known to be right
    widest_ratio: float = math.inf  # between two kinds' typical deviations
    exponent: float = 1.0  # on the stated weights; below 1 where they overstate the differences

    @cached_property
    def trust(self) -> Floats:
        """Inverse variance of every datum, held out or not."""
        return self.data.tempered(self.exponent) * (self.sigma**-2.0).take(self.data.kind)

    @cached_property
    def precision(self) -> Floats:
        """Inverse variance, and zero for data that are held out."""
        return np.where(self.data.held_out, 0, self.trust)

    def take(self, rows: Flags) -> "Weights":
        return replace(self, data=self.data.take(rows))

    def size(self, residual: Floats) -> Floats:
        """Residuals in deviations. Losing a prediction must not pay, so it costs as much as six."""
        return np.where(np.isnan(residual), 6.0, np.abs(residual) * np.sqrt(self.trust))

    def cost(self, residual: Floats) -> float:
        return float(np.sum(self.loss.cost(self.size(residual)), where=~self.data.held_out))

    def robust(self, residual: Floats) -> Floats:
        """The weights of the next least-squares step."""
        return self.precision * self.loss.weight(self.size(residual)) * ~np.isnan(residual)

    def outliers(self, residual: Floats) -> Flags:
        return self.size(residual) > self.loss.tail

    def refit(self, residual: Floats, local: Local) -> "Weights":
        """Estimate the noise levels from residuals that the events' own unknowns have lowered."""
        if self.fixed:
            return self
        robust = self.robust(residual)

        def freedom(groups: slice) -> Floats:
            rows = slice(local.offsets[groups.start], local.offsets[groups.stop])
            return 1 - Elimination(local.part(groups), robust[rows]).leverage

        return self.rescaled(residual, np.concatenate(spread(freedom, local.runs(_ROWS_PER_TASK))))

    def rescaled(self, residual: Floats, freedom: Floats) -> "Weights":
        """Estimate the noise levels by Huber's proposal 2.

        Each datum counts for its `freedom`, the share of it that the fit leaves, or events with few
        picks would drive the estimate to zero. The guess counts as one more datum. A bias that a
        whole kind shares is a fault of the model, not noise, and must not silence that kind.
        """
        fitted = (self.precision > 0) & ~np.isnan(residual)
        exponent = self._exponent(residual, freedom, fitted)
        sigma = self.guess.copy()
        for kind, guess in enumerate(self.guess):
            chosen = (self.data.kind == kind) & fitted
            if not chosen.any():
                continue
            squares = (residual[chosen] - np.median(residual[chosen])) ** 2
            squares *= self.data.weight[chosen] ** exponent
            expected = 1 + self.loss.clipped_variance * freedom[chosen].sum()
            variance = self.sigma[kind] ** 2
            for _ in range(50):
                clipped = np.minimum(squares, self.loss.knee**2 * variance).sum()
                variance, before = (guess**2 + clipped) / expected, variance
                if abs(variance - before) < 0.005 * variance:
                    break
            sigma[kind] = math.sqrt(variance)
        return replace(self, sigma=self._drawn_together(sigma, exponent), exponent=exponent)

    def _drawn_together(self, sigma: Floats, exponent: float) -> Floats:
        """Bound the ratio of the kinds: one that counts for less fits worse, and so on for ever."""
        counts = np.bincount(self.data.kind, minlength=sigma.size)
        total = np.bincount(self.data.kind, np.log(self.data.weight), sigma.size)
        typical = np.log(sigma) - exponent * total / np.maximum(counts, 1) / 2
        span, widest = np.ptp(typical[counts > 0]), math.log(self.widest_ratio)
        if span <= widest:
            return sigma
        return sigma * np.exp((widest / span - 1) * (typical - np.average(typical, weights=counts)))

    def _exponent(self, residual: Floats, freedom: Floats, fitted: Flags) -> float:
        """How far the residuals bear out the stated weights: the slope of log r² on -log weight.

        Weights describe the picking alone. Where the model's own error dominates, poor picks are
        hardly worse than good ones, and should count nearly as much.
        """
        if np.ptp(self.data.weight) == 0:
            return 1.0
        covariance = variance = _TRUST_IN_WEIGHTS
        for kind, guess in enumerate(self.guess):
            chosen = fitted & (self.data.kind == kind) & (freedom > 0.2)
            if chosen.any():
                stated = -np.log(self.data.weight[chosen])
                stated -= stated.mean()
                found = np.log(residual[chosen] ** 2 / freedom[chosen] + (1e-3 * guess) ** 2)
                covariance, variance = covariance + stated @ found, variance + stated @ stated
        return float(np.clip(covariance / variance, _LEAST_EXPONENT, 1))
