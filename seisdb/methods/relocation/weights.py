"""What a differential time is worth, judged from the residuals.

Two things lower it below its noise level. Errors in the model cancel less well the farther apart
the events lie. And data that share a ray share its error: a pick in twenty pairs is one pick.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.weights import Data, Loss, Weights
from seisdb.methods.relocation.pairs import KINDS, Differences

_SAMPLE = 4000  # data of each kind and wave: enough for a noise level good to 2%
_WIDEST_RATIO = 3.0
_BINS, _FEWEST_IN_BIN = 8, 50


@dataclass(frozen=True)
class PairWeights(Weights):
    """Weights with a further factor on each datum, which does not change what is an outlier."""

    emphasis: Floats = field(kw_only=True)
    sample: Integers = field(kw_only=True)

    @classmethod
    def first(
        cls, data: Differences, loss: Loss, guess_s: float, s_weight: float | None
    ) -> "PairWeights":
        """P and S of each kind have their own noise levels, unless `s_weight` ties them."""
        wave = data.rays.phase[data.ray_a]
        kind, weight = 2 * data.kind + wave * (s_weight is None), data.weight
        weight = weight * np.array([1, s_weight or 1])[wave]
        known, guess = Data(data.ids, weight, kind, data.held_out), np.full(4, guess_s)
        blank = cls(known, loss, guess, guess, emphasis=np.empty(0), sample=np.empty(0, int))
        return blank.emphasising(np.ones(len(data)))

    def emphasising(self, emphasis: Floats) -> "PairWeights":
        fitted = (emphasis > 0) & ~self.data.held_out
        kinds = [np.flatnonzero(fitted & (self.data.kind == kind)) for kind in range(4)]
        sample = np.concatenate([rows[:: max(rows.size // _SAMPLE, 1)] for rows in kinds])
        return replace(self, emphasis=emphasis, sample=sample)

    @cached_property
    def precision(self) -> Floats:
        return self.trust * self._share

    def cost(self, residual: Floats) -> float:
        size = self.size(residual)
        cost, outer = size**2 / 2, np.flatnonzero(size > self.loss.knee)
        cost[outer] = self.loss.cost(size[outer])  # its logarithm is dear, and few data need it
        return float(cost @ self._share)

    def rescaled(self, residual: Floats, freedom: Floats) -> "PairWeights":
        """From a sample. P and S may differ only so far: else one would be fitted exactly."""
        rows, part = self.sample, self.data.take(self.sample)
        found = Weights(part, self.loss, self.guess, self.sigma, exponent=self.exponent)
        found = found.rescaled(residual[rows], freedom[rows])
        by_wave = found.sigma.reshape(2, 2)
        floor = by_wave.max(axis=1, keepdims=True) / _WIDEST_RATIO
        return replace(self, sigma=np.maximum(by_wave, floor).ravel(), exponent=found.exponent)

    @cached_property
    def _share(self) -> Floats:
        return self.emphasis * ~self.data.held_out


def half_weight_km(size: Floats, separation_km: Floats) -> float:
    """The separation s₀ in variance = σ² (1 + s² / s₀²); infinite if the variance does not grow.

    `size` is each datum's absolute residual in deviations.
    """
    every = max(size.size // (10 * _SAMPLE), 1)
    size, separation_km = size[::every], separation_km[::every]
    if size.size < _BINS * _FEWEST_IN_BIN:
        return np.inf
    bins = np.array_split(np.argsort(separation_km), _BINS)
    variance, square = (
        np.array([np.median(values[rows]) ** 2 for rows in bins])
        for values in (size, separation_km)
    )
    if not variance.all():
        return np.inf
    design = np.column_stack([1 / variance, square / variance])  # for errors in proportion
    floor, growth = np.linalg.lstsq(design, np.ones(_BINS))[0]
    return float(np.sqrt(max(floor, variance[0] / 2) / growth)) if growth > 0 else np.inf


@dataclass(frozen=True)
class SharedError:
    """How far the errors of one kind of data agree where the data share a ray."""

    correlation: float  # ½ for pairs of picks, and 0 for independent measurements
    inflation: float  # the variance of a sum over a ray, in units of that for independent data

    @classmethod
    def by_kind(cls, data: Differences, residual: Floats, weights: Weights) -> list["SharedError"]:
        knee, fitted = weights.loss.knee, (weights.precision > 0) & ~np.isnan(residual)
        score = np.clip(np.nan_to_num(residual) * np.sqrt(weights.trust), -knee, knee)
        chosen = (fitted & (data.kind == kind) for kind in range(len(KINDS)))
        return [cls._of(data, score * rows, rows) for rows in chosen]

    @classmethod
    def _of(cls, data: Differences, score: Floats, chosen: Flags) -> "SharedError":
        counts, squares = data.by_reading(chosen), 2 * score @ score
        partners = float(counts @ (counts - 1) / max(counts.sum(), 1))
        if not (squares and partners):
            return cls(0.0, 1.0)
        excess = np.sum(data.by_reading(score, sign=-1) ** 2) / squares - 1
        correlation = float(np.clip(excess / partners, 0, 0.5))
        return cls(correlation, 1 + correlation * partners)
