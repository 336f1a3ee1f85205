"""Find the changes of stations' clocks, which triplets cannot show since they still close.

A pair's times at all stations must fit one difference in origin time and one offset in space. A
changed clock leaves the same residual, in P and in S, in every pair across the change.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.methods.correlation.periods import FEWEST_EVENTS, Period, best_period

_FEWEST_TIMES = 7  # of a pair: three more than its unknowns
_EXPLAINED = 0.03  # of the squared residuals, for a step to be worth a trial
_CLEAR = 3.0  # a step over the scatter of the pairs that show it
_WAVES_AGREE = 0.2  # of the step; a change of velocity would delay S more than P
_FEW = 6  # events; the best of all periods fits so few better than it should
_MODEL_ERROR = 0.3
_LEAST_STEP_S = 0.004
_MOST_STEPS = 12
_SAMPLE, _PAIRS_PER_EVENT = 100_000, 4
_ERRATIC, _LEAST_ERRATIC_S, _FEWEST_TO_JUDGE = 6.0, 0.01, 20


class Step(NamedTuple):
    station: int
    period: Period
    size_s: float  # by which the station's times are later in the period than outside it


@dataclass(frozen=True)
class PairTimes:
    pair: Integers
    events: Integers  # (2, times)
    station: Integers
    wave: Integers
    dt_s: Floats
    slowness: Floats  # (2, events, stations, 3): the derivatives of travel time by a source's place

    def take(self, rows: Flags) -> "PairTimes":
        columns = self.events[:, rows], self.station[rows], self.wave[rows], self.dt_s[rows]
        return PairTimes(self.pair[rows], *columns, self.slowness)

    def residual(self, values: Floats) -> Floats:
        """What no offset of each pair in time and space explains."""
        return values - self._basis @ (self._basis.T @ values)

    def pattern(self, step: Step) -> Floats:
        return 1.0 * (self.station == step.station) * step.period.sides(self.events)

    @cached_property
    def visits(self) -> tuple[Integers, Integers, Floats]:
        """For each station of each pair: a row of it; each row's visit; its degrees of freedom."""
        key = self.pair.astype(np.int64) * self.slowness.shape[2] + self.station
        _, row, visit = np.unique(key, return_index=True, return_inverse=True)
        sums = [np.bincount(visit, column) for column in self._basis.data.reshape(-1, 4).T]
        return row, visit, np.maximum(np.bincount(visit) - np.sum(np.square(sums), axis=0), 1e-6)

    @cached_property
    def _basis(self) -> sparse.csr_array:
        """For each pair, four orthonormal columns."""
        pair, count = np.unique(self.pair, return_inverse=True)[1], self.pair.size
        design = np.ones((count, 4))
        design[:, 1:] = self.slowness[self.wave, self.events, self.station].mean(axis=0)
        normal = [[np.bincount(pair, one * other) for one in design.T] for other in design.T]
        factor = np.linalg.inv(np.linalg.cholesky(np.transpose(normal) + 1e-9 * np.eye(4)))
        values = np.einsum("nij,nj->ni", factor[pair], design)
        columns = 4 * pair[:, None] + np.arange(4)
        return sparse.csr_array((values.ravel(), columns.ravel(), 4 * np.arange(count + 1)))


def check_clocks(times: PairTimes) -> tuple[list[Step], Floats]:
    """The steps; and for each station, its scatter if that is far beyond the others', else 0."""
    placed = np.isfinite(times.slowness[..., 0])[times.wave, times.events, times.station].all(
        axis=0
    )
    counts = np.bincount(times.pair, placed)
    times = times.take(placed & (counts[times.pair] >= _FEWEST_TIMES))
    if not times.pair.size:
        return [], np.zeros(times.slowness.shape[2])
    if times.pair.size > _SAMPLE:
        sample = times.take(_is_sampled(times))
        if not _steps(sample):
            return [], _erratic(sample, [])
    steps = _steps(times)
    return steps, _erratic(times, steps)


def _is_sampled(times: PairTimes) -> Flags:
    """A few pairs of every event, drawn by lot."""
    pairs = np.zeros((2, times.pair.max() + 1), int) - 1
    pairs[:, times.pair] = times.events
    chosen = np.zeros(pairs.shape[1], bool)
    order = np.random.default_rng(0).permutation(np.flatnonzero(pairs[0] >= 0))
    while order.size and chosen.sum() < _PAIRS_PER_EVENT / 2 * times.slowness.shape[1]:
        for side in pairs:
            chosen[order[np.unique(side[order], return_index=True)[1]]] = True
        order = order[~chosen[order]]
    return chosen[times.pair]


def _steps(times: PairTimes) -> list[Step]:
    """Add steps while they explain much, and then drop those that are not clear."""
    steps: list[Step] = []
    residual = times.residual(times.dt_s)
    while len(steps) < _MOST_STEPS:
        step, merit = _likeliest(times, residual)
        if merit <= _EXPLAINED * (residual @ residual):
            break
        steps, residual = _fitted(times, [*steps, step])
    # A period that was placed while other steps were still unknown may end at the wrong event.
    for _ in steps if len(steps) > 1 else ():
        others, residual = _fitted(times, steps[1:])
        steps, residual = _fitted(times, [*others, _likeliest(times, residual)[0]])
    while steps:
        clarity = [_clarity(times, residual, step) for step in steps]
        if min(clarity) >= 1:
            break
        del steps[int(np.argmin(clarity))]
        steps, residual = _fitted(times, steps)
    return sorted(steps)


def _likeliest(times: PairTimes, residual: Floats) -> tuple[Step, float]:
    """The step that would lower the sum of squared residuals most, and by how much."""
    row, visit, freedom = times.visits
    pull, found = np.bincount(visit, residual).astype(float), []
    for station in np.unique(times.station).tolist():
        own = np.flatnonzero(times.station[row] == station)
        period, merit = best_period(
            *(times.events[:, row[own]], times.slowness.shape[1], freedom[own], pull[own]),
            lambda weight, net: net**2 / np.maximum(weight, 1e-3),
        )
        found.append((Step(station, period, 0.0), merit))
    return max(found, key=lambda one: one[1])


def _fitted(times: PairTimes, steps: list[Step]) -> tuple[list[Step], Floats]:
    """The steps with the sizes that give the least absolute residuals, and those residuals."""
    residual = start = times.residual(times.dt_s)
    if not steps:
        return [], residual
    design = np.array([times.residual(times.pattern(step)) for step in steps])
    weighted = design
    for _ in range(6):
        sizes = np.linalg.lstsq(weighted @ design.T, weighted @ start)[0]
        residual = start - sizes @ design
        weighted = design / (np.abs(residual) + np.abs(residual).mean() + 1e-9)
    sized = zip(steps, sizes.tolist(), strict=True)
    return [step._replace(size_s=size) for step, size in sized], residual


def _clarity(times: PairTimes, residual: Floats, step: Step) -> float:
    """At least 1 if the pairs across a step agree on it."""
    side = times.pattern(step)
    rows = np.flatnonzero(side)
    if (seen := step.period.n_seen(times.events[:, rows])) < FEWEST_EVENTS:
        return 0.0
    _, visit, freedom = times.visits
    offset = (np.bincount(visit, residual) / freedom)[visit[rows]]
    # If the events moved at the same time, an error in the model would look like a step.
    moved = times.dt_s - step.size_s * side
    moved -= (np.bincount(times.pair, moved) / np.bincount(times.pair).clip(1))[times.pair]
    limits = [
        _LEAST_STEP_S,
        _CLEAR * (1 + _FEW / seen) * 1.48 * np.median(np.abs(offset)),
        _MODEL_ERROR * abs(np.median((side * moved)[rows])),
    ]
    by_wave = [(side * residual)[rows[times.wave[rows] == wave]] for wave in (0, 1)]
    if min(map(len, by_wave)) >= _FEWEST_TO_JUDGE:
        limits.append(abs(np.median(by_wave[0]) - np.median(by_wave[1])) / _WAVES_AGREE)
    return abs(step.size_s) / float(max(limits))


def _erratic(times: PairTimes, steps: list[Step]) -> Floats:
    """A clock that drifts, or jumps often, has no few steps. It is left to a low weight."""
    residual = _fitted(times, steps)[1]
    row, visit, freedom = times.visits
    pull, station = np.bincount(visit, residual), times.station[row]
    scatter = np.zeros(times.slowness.shape[2])
    worst = int(np.argmax(np.bincount(station, pull**2 / freedom)))
    if np.sum(station == worst) >= _FEWEST_TO_JUDGE:
        # Its errors leak into the other stations' residuals, so those are fitted without it.
        others = times.take(times.station != worst)
        others = others.take(np.bincount(others.pair)[others.pair] >= _FEWEST_TIMES)
        if others.pair.size:
            usual = np.median(np.abs(_fitted(others, steps)[1]))
            own = np.median(np.abs(pull / freedom)[station == worst])
            scatter[worst] = 1.48 * own * (own > max(_ERRATIC * usual, _LEAST_ERRATIC_S))
    return scatter
