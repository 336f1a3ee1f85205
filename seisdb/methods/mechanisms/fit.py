"""From all events' observations to their graded mechanisms."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats, Labels
from seisdb.compute.parallel import farm, slices
from seisdb.methods.mechanisms import noise
from seisdb.methods.mechanisms.double_couples import radiation
from seisdb.methods.mechanisms.noise import RAMP, Observations
from seisdb.methods.mechanisms.search import EventData, Solution, solve
from seisdb.methods.mechanisms.station_faults import Fault, Votes, find_erratic, find_reversals

GRADE_BOUNDS_DEG = (30.0, 45.0, 60.0)  # the widest 95% bounds of A, B and C
_MOST_ROUNDS = 6
_EVENTS_PER_TASK = 50
_IMPLAUSIBLE = 0.001


@dataclass(frozen=True)
class Fit:
    """`data` are as they were fitted: reversals undone and ratios corrected."""

    data: Observations
    levels: Floats
    reversals: list[Fault]
    erratic: list[Fault]
    solutions: list[Solution]  # one for each of `data.spans`
    predicted: Floats  # for each row, the P amplitude or ln(S/P) of its event's mechanism

    def statuses(self) -> Labels:
        return np.array(list(map(self._status, self.data.spans, self.solutions)), object)

    def grades(self, statuses: Labels) -> Labels:
        grade = np.searchsorted(GRADE_BOUNDS_DEG, [one.bound_deg for one in self.solutions])
        return np.array(list("ABCD"), object)[np.where(statuses == "ok", grade, 3)]

    def _status(self, rows: slice, solution: Solution) -> str:
        polar = ~self.data.is_ratio[rows]
        sign, amplitude = self.data.value[rows][polar], self.predicted[rows][polar]
        if np.all(sign == sign[0]):
            return "one_sign"
        ramp = np.minimum(np.abs(amplitude) / self.levels[RAMP], 1)
        sureness = (1 - 2 * self.data.error_rates(self.levels, rows)[polar]) * ramp * (3 - ramp**2)
        chances = np.ones(1)  # of each number of misfits
        for wrong in 0.5 - sureness / 4:
            chances = np.convolve(chances, [1 - wrong, wrong])
        if chances[np.sum(sign * amplitude < 0) :].sum() < _IMPLAUSIBLE:
            return "poor_fit"
        return "ok" if solution.bound_deg <= GRADE_BOUNDS_DEG[-1] else "unconstrained"


def fit_mechanisms(data: Observations, min_error_rate: float) -> Fit:
    """Check the stations and estimate the noise from all events, and then solve each."""
    levels = np.array(noise.USUAL_LEVELS)
    free = [RAMP, *np.unique(data.onset[~data.is_ratio]).tolist()]
    reversals: list[Fault] = []
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        levels = noise.estimate_levels(data, levels, free)
        predictions = noise.predict(data, levels)
        votes = Votes.of(data, predictions)
        if not rounds_left or not (found := find_reversals(data, votes)):
            break
        data, reversals = _allowing_for(data, found), reversals + found
    if erratic := find_erratic(data, votes):
        data = _allowing_for(data, erratic)
        levels = noise.estimate_levels(data, levels, free)
    if data.is_ratio.any():
        data = noise.with_corrected_ratios(data, predictions[2])
        levels = noise.estimate_levels(data, levels, [noise.SCATTER])
        data = noise.with_shared_errors(data, predictions)
    levels[:RAMP] = np.maximum(levels[:RAMP], min_error_rate)

    events = [data.of_event(rows, levels) for rows in data.spans]
    tasks = [events[part] for part in slices(len(events), _EVENTS_PER_TASK)]
    solutions = [one for part in farm(_solved, None, tasks, "searching") for one in part]
    both = [
        radiation(solution.couple, event.rays[0].astype(float))
        for solution, event in zip(solutions, events, strict=True)
    ]
    amplitude, ratio = np.hstack(both)
    predicted = np.where(data.is_ratio, ratio, amplitude)
    return Fit(data, levels, reversals, erratic, solutions, predicted)


def _allowing_for(data: Observations, faults: list[Fault]) -> Observations:
    value, least_error = data.value.copy(), data.least_error.copy()
    for fault in faults:
        if fault.is_reversal:
            value[fault.rows] *= -1
        else:
            least_error[fault.rows] = 0.5
    return replace(data, value=value, least_error=least_error)


def _solved(_: None, events: list[EventData]) -> list[Solution]:
    return [solve(event) for event in events]
