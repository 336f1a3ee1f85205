"""An event's magnitude and its error, from those of its stations."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers

USUAL_SCATTER = 0.25  # of station magnitudes; it counts as two readings, for the smallest catalogs
WRONG_GAIN = float(np.log10(8))  # more than a site adds to a Wood-Anderson amplitude
_USUAL_FREEDOM, _POOLED_FREEDOM = 2, 10
_OUTLIER, _LEAST_OUTLIER = 4.0, 0.5  # in standard deviations, and in magnitude
_FEWEST_TO_OUTVOTE = 3


@dataclass(frozen=True)
class Averages:
    """By event; NaN for one with no reading."""

    magnitude: Floats
    error: Floats
    count: Integers
    deviation: float  # of one reading, pooled over the events


def group_medians(values: Floats, group: Integers, size: int) -> Floats:
    """The median of each group's finite values, or NaN."""
    known = np.isfinite(values)
    values, group = values[known], group[known]
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    count = np.bincount(group, minlength=size)
    first = np.cumsum(count) - count
    middle = (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
    return np.where(count > 0, middle, np.nan)


def from_median(magnitude: Floats, event: Integers) -> Floats:
    """Each reading less its event's median. NaN where too few readings can outvote a wrong one."""
    count = np.bincount(event, np.isfinite(magnitude))
    departure = magnitude - group_medians(magnitude, event, count.size)[event]
    return np.where(count[event] >= _FEWEST_TO_OUTVOTE, departure, np.nan)


def from_mean(magnitude: Floats, event: Integers) -> Floats:
    """Each reading less its event's mean. NaN for an event's only reading."""
    count = np.bincount(event, np.isfinite(magnitude))
    mean = np.bincount(event, np.nan_to_num(magnitude)) / np.maximum(count, 1)
    return np.where(count[event] > 1, magnitude - mean[event], np.nan)


def scatter(magnitude: Floats, event: Integers) -> float:
    """The RMS of the readings about their events' means, with none left out."""
    departure = from_mean(magnitude, event)
    known = departure[np.isfinite(departure)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def outliers(magnitude: Floats, event: Integers) -> Flags:
    departure = np.abs(from_median(magnitude, event))
    # The reading that is its event's median says nothing of the spread.
    others = departure[departure > 0]
    deviation = 1.4826 * np.median(others) if others.size >= 10 else USUAL_SCATTER
    return departure > max(_OUTLIER * deviation, _LEAST_OUTLIER)


def average(magnitude: Floats, event: Integers, events: int, further: Floats) -> Averages:
    """The mean of each event's finite readings. `further` is a variance that only some have.

    A few readings may agree by chance, so an event's own scatter is blended with the catalog's.
    """
    used = np.isfinite(magnitude)
    magnitude, event = magnitude[used], event[used]
    count = np.bincount(event, minlength=events)
    divisor = np.where(count > 0, count, np.nan)
    mean = np.bincount(event, magnitude, events) / divisor
    squares = np.bincount(event, (magnitude - mean[event]) ** 2, events)
    freedom = np.maximum(count - 1, 0)
    pooled = (_USUAL_FREEDOM * USUAL_SCATTER**2 + squares.sum()) / (_USUAL_FREEDOM + freedom.sum())
    variance = (_POOLED_FREEDOM * pooled + squares) / (_POOLED_FREEDOM + freedom)
    error = np.sqrt(variance / divisor + np.bincount(event, further[used], events) / divisor**2)
    return Averages(mean, error, count, float(np.sqrt(pooled)))
