"""The probability of every double couple, given one event's data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers, Singles
from seisdb.methods.mechanisms.double_couples import (
    AMPLITUDE_FLOOR,
    even_grid,
    kagan_deg,
    mean_couple,
    radiation,
)
from solvers_cython.radiation import log_likelihoods

_FINE_STEP_DEG = 5.0
_COARSE_STEP_DEG = 8.0  # for noise levels and predictions, which average over many couples
_CANDIDATE_SHARE = 1 / 12  # of the grid
_SAMPLES = 300  # for predictions, which need less detail than a 95% bound
_STARTS = 40
_SAME_SOLUTION_DEG = 45.0
_WIDTH_PER_RADIAN = 4.0  # P grows by 2 a radian from a nodal plane, and a ramp spans 2 deviations


class EventData(NamedTuple):
    """Polarities and then ratios, as `solvers_cython.radiation` describes them."""

    rays: Singles  # (1 + trials, data, 3)
    values: Singles
    widths: Singles
    n_polarities: int

    def log_likelihoods(self, axes: Singles, trials: slice = slice(1)) -> Singles:
        return log_likelihoods(
            axes, self.rays[trials], self.values, self.widths, self.n_polarities, AMPLITUDE_FLOOR
        )


class Solution(NamedTuple):
    couple: Floats
    bound_deg: float  # the rotation from it that holds 95% of the probability
    rms_deg: float
    probability: float  # within `_SAME_SOLUTION_DEG` of it


@dataclass(frozen=True)
class Candidates:
    """The part of the grid that is worth trying in every trial, drawn by importance sampling."""

    axes: Singles
    log_prior: Singles  # how much of the grid each stands for

    @classmethod
    def of(cls, data: EventData, step_deg: float = _COARSE_STEP_DEG) -> "Candidates":
        """Search the whole grid with a blurred likelihood, which covers that of every trial."""
        scatter = np.sqrt(np.mean(np.sum((data.rays[1:] - data.rays[0]) ** 2, axis=2), axis=0))
        blurred = data._replace(widths=np.hypot(data.widths, _WIDTH_PER_RADIAN * scatter))
        grid = even_grid(step_deg)
        chance = _normalised(blurred.log_likelihoods(grid)[0] / 2)
        chosen, counts = _drawn(chance, int(_CANDIDATE_SHARE * chance.size))
        log_prior = np.log(counts / chance[chosen]).astype(np.float32)
        return cls(np.ascontiguousarray(grid[:, chosen]), log_prior)

    @property
    def couples(self) -> Floats:
        return self.axes.T.reshape(-1, 2, 3).astype(float)

    def log_evidence(self, data: EventData) -> float:
        """How probable the data are whatever the mechanism, up to a constant."""
        logs = data.log_likelihoods(self.axes)[0] + self.log_prior
        most = logs.max()
        scales = np.log(data.widths[data.n_polarities :]).sum()
        return float(most + np.log(np.exp(logs - most).sum()) - scales)

    def probabilities(self, data: EventData) -> Floats:
        """Summed over the trials, so that it holds whichever place and model are true."""
        logs = data.log_likelihoods(self.axes, slice(1, None)) + self.log_prior
        return _normalised(logs).sum(axis=0)

    def predictions(self, data: EventData, rays: Singles) -> Floats:
        """(4, rays): the means of the P amplitude, its sign, ln(S/P) and the square of that.

        `data` are polarities, and `rays` begin with theirs. Each is predicted without its own help.
        """
        logs = data.log_likelihoods(self.axes)[0] + self.log_prior
        chosen, counts = _drawn(_normalised(logs), _SAMPLES)
        amplitude, ratio = radiation(self.couples[chosen], rays.astype(float))
        ramp = np.clip(amplitude[:, : data.n_polarities] / data.widths, -1, 1)
        weights = counts[:, None] * np.ones(len(rays))
        weights[:, : data.n_polarities] /= 1 + data.values * ramp * (3 - ramp**2) / 2
        wanted = [amplitude, np.sign(amplitude), ratio, ratio**2]
        return np.sum(weights * wanted, axis=1) / weights.sum(axis=0)


def solve(data: EventData) -> Solution:
    """The middle of the most probable group of double couples, and the spread of all about it."""
    candidates = Candidates.of(data, _FINE_STEP_DEG)
    couples, weights = candidates.couples, candidates.probabilities(data)
    sample, counts = _drawn(weights, _SAMPLES)
    starts = couples[_drawn(weights, _STARTS)[0]]
    nearness = np.maximum(1 - kagan_deg(starts[:, None], couples[sample]) / _SAME_SOLUTION_DEG, 0)
    angles = kagan_deg(starts[np.argmax(nearness @ counts)], couples)
    for _ in range(4):
        best = mean_couple(couples, weights * (angles <= _SAME_SOLUTION_DEG))
        angles = kagan_deg(best, couples)
    order = np.argsort(angles)
    bound = angles[order[np.searchsorted(np.cumsum(weights[order]), 0.95)]]
    return Solution(
        best,
        float(np.hypot(bound, _FINE_STEP_DEG / 2)),
        float(np.sqrt(weights @ angles**2)),
        float(weights[angles <= _SAME_SOLUTION_DEG].sum()),
    )


def _normalised(logs: Singles) -> Floats:
    weights = np.exp(logs - logs.max()).astype(float)
    return weights / weights.sum()


def _drawn(chance: Floats, count: int) -> tuple[Integers, Integers]:
    """Systematic resampling, which needs no random numbers: what was drawn, and how often."""
    places = np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) / count)
    return np.unique(places, return_counts=True)
