"""All events' polarities and ratios, and the estimate of how often and how far they are wrong."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Singles
from seisdb.compute.parallel import spread
from seisdb.methods.mechanisms.search import Candidates, EventData

ONSETS = ("impulsive", "emergent", "other")
RAMP, SCATTER = len(ONSETS), len(ONSETS) + 1  # the levels that follow the onsets' error rates
# Each level's choices, and its usual value. That counts only while the data are few.
_CHOICES = (
    *[(0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.14, 0.2, 0.27, 0.35, 0.45)] * len(ONSETS),
    (0.1, 0.15, 0.2, 0.3, 0.45, 0.65, 1.0),
    (0.2, 0.3, 0.45, 0.65, 1.0, 1.5, 2.5),
)
USUAL_LEVELS = (0.05, 0.2, 0.1, 0.3, 0.65)
_LEVEL_DEVIATION = 0.6  # of a level's logarithm from that of the usual value
_MOST_EVENTS = 150
_ANGLES = 3  # of a double couple
_USUAL_RATIO = np.log(np.sqrt(3) ** 3)  # S exceeds P by the cube of Vp/Vs
_TERM_DEVIATION = np.log(2)


@dataclass(frozen=True)
class Observations:
    """Rows sorted by event, with each event's polarities before its ratios."""

    event: Integers
    station: Integers
    sensor: Integers  # ratios of one sensor share a correction
    rays: Singles  # (1 + trials, rows, 3)
    is_ratio: Flags
    value: Floats  # the polarity, or ln(S/P)
    onset: Integers  # an index into ONSETS
    least_error: Floats  # a polarity's least error rate, or the deviation of a ratio's correction

    @cached_property
    def spans(self) -> list[slice]:
        """The rows of each event that has any."""
        edges = np.flatnonzero(np.diff(self.event, prepend=-1, append=-1)).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def error_rates(self, levels: Floats, rows: slice = slice(None)) -> Floats:
        return np.maximum(levels[self.onset[rows]], self.least_error[rows])

    def of_event(self, rows: slice, levels: Floats, with_ratios: bool = True) -> EventData:
        count = int(np.count_nonzero(~self.is_ratio[rows]))
        rows = rows if with_ratios else slice(rows.start, rows.start + count)
        values = self.value[rows].astype(np.float32)
        values[:count] *= 1 - 2 * self.error_rates(levels, rows)[:count]
        widths = np.hypot(levels[SCATTER], self.least_error[rows]).astype(np.float32)
        widths[:count] = levels[RAMP]
        return EventData(np.ascontiguousarray(self.rays[:, rows]), values, widths, count)


def estimate_levels(data: Observations, levels: Floats, free: list[int]) -> Floats:
    """The levels under which a sample of the events is most probable, whatever their mechanisms.

    The misfit of the best mechanisms would understate them, since those are fitted to the errors.
    """
    sample, with_ratios = data.spans[:: -(-len(data.spans) // _MOST_EVENTS)], SCATTER in free
    candidates = spread(
        lambda rows: Candidates.of(data.of_event(rows, levels, with_ratios)), sample
    )
    known: dict[tuple[float, ...], float] = {}

    def merit(tried: Floats) -> float:
        if (key := tuple(tried)) not in known:
            events = (data.of_event(rows, tried, with_ratios) for rows in sample)
            prior = np.sum((np.log(tried / USUAL_LEVELS) / _LEVEL_DEVIATION) ** 2) / 2
            known[key] = sum(map(Candidates.log_evidence, candidates, events)) - prior
        return known[key]

    while True:
        steps = [levels]
        for level in free:
            at = _CHOICES[level].index(levels[level])
            for choice in _CHOICES[level][max(at - 1, 0) : at + 2]:
                steps.append(np.where(np.arange(levels.size) == level, choice, levels))
        if (best := max(steps, key=merit)) is levels:
            return levels
        levels = best


def predict(data: Observations, levels: Floats) -> Floats:
    """(4, rows), as `Candidates.predictions`, from the polarities alone."""

    def of_event(rows: slice) -> Floats:
        event = data.of_event(rows, levels, with_ratios=False)
        return Candidates.of(event).predictions(event, data.rays[0, rows])

    return np.hstack(spread(of_event, data.spans, "checking the stations"))


def with_corrected_ratios(data: Observations, predicted: Floats) -> Observations:
    """Take from each ratio what its sensor adds, as the other events' polarities show it.

    A ratio has no part in its own correction, or a sensor with one ratio would always fit.
    """
    rows = np.flatnonzero(data.is_ratio)
    sensor, excess = data.sensor[rows], data.value[rows] - predicted[rows] - _USUAL_RATIO
    middle = np.median(excess)
    noise = max(1.4826 * np.median(np.abs(excess - middle)), _TERM_DEVIATION)
    worth = (noise / _TERM_DEVIATION) ** 2  # of the prior, in ratios
    common = middle * rows.size / (rows.size + worth)
    excess = np.clip(excess - common, -3 * noise, 3 * noise)
    others = np.bincount(sensor)[sensor] - 1 + worth
    value, least_error = data.value.copy(), data.least_error.copy()
    value[rows] -= _USUAL_RATIO + common + (np.bincount(sensor, excess)[sensor] - excess) / others
    least_error[rows] = noise / np.sqrt(others)
    return replace(data, value=value, least_error=least_error)


def with_shared_errors(data: Observations, predictions: Floats) -> Observations:
    """Allow for the part of the corrections' error that no number of events averages out.

    Like events are all mispredicted alike. The corrections take that up, and the ratios then seem
    to confirm the mechanisms that the polarities gave. It is one error, which moves all of an
    event's ratios together, so each is given its share of the weight.
    """
    rows = np.flatnonzero(data.is_ratio)
    sensor, (amplitude, _, mean, square) = data.sensor[rows], predictions[:, rows]
    # The mean product of the P amplitudes of two events at a sensor, over the mean square.
    own = amplitude * (np.bincount(sensor, amplitude)[sensor] - amplitude)
    likeness = np.sum(own / np.maximum(np.bincount(sensor)[sensor] - 1, 1)) / np.sum(amplitude**2)
    per_event = np.bincount(data.event[rows])[data.event[rows]]
    shared = max(likeness, 0) * np.mean(square - mean**2) * per_event / _ANGLES
    least_error = data.least_error.copy()
    least_error[rows] = np.sqrt(least_error[rows] ** 2 + shared)
    return replace(data, least_error=least_error)
