"""Clock errors from the asymmetry of correlations (Stehly, Campillo and Shapiro 2007).

A wave takes as long from A to B as from B to A, so the two sides of a correlation mirror each other
about the difference of the clocks. Summed over a station's partners, that leaves its own error.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from seisdb.arrays import Floats, Integers
from seisdb.methods.noise.records import stretches
from seisdb.methods.noise.stacking import Trace

REACH = 400  # trial errors to each side, a quarter of a sample apart
_JUMP, _DRIFT = 8.0, 0.3  # their costs, in deviations: of any change, and of one step a day
_LEAST_PERIODS = 0.12  # uneven sources of noise shift a wave by less
_CLEAR = 6.0  # deviations
_LEAST_LIKENESS = 0.6  # summed over the partners


class Episode(NamedTuple):
    """A run of days on which a clock was wrong, and by how many steps on each."""

    first: int
    steps: Integers


def mirror_likeness(trace: Trace, step_s: float) -> Floats:
    """For each trial error, how alike the two sides are about that lag: at most 1."""
    lags, size = trace.lags_s, fft.next_fast_len(2 * len(trace.samples), real=True)
    samples = trace.samples / (np.linalg.norm(trace.samples) + 1e-300)
    one, other = (fft.rfft(samples * side, size) for side in (lags > 0, lags < 0))
    folded = 8 * fft.irfft(one * other, 4 * size)
    centres = trace.start_s + trace.step_s / 8 * np.arange(folded.size)
    return np.interp(step_s * np.arange(-REACH, REACH + 1), centres, folded, 0, 0)


def episodes(likeness: Floats) -> list[Episode]:
    """From one station's likeness, (days, trial errors), summed over its partners."""
    spread = np.median(np.abs(likeness), axis=1, keepdims=True) / 0.6745
    score = likeness / np.maximum(
        spread, 0.1 * np.abs(likeness).max(axis=1, keepdims=True) + 1e-300
    )
    path, days = _likeliest_path(score), np.arange(len(score))
    power = np.mean(np.abs(fft.rfft(likeness)) ** 2, axis=0)
    period = power.sum() / max(power @ fft.rfftfreq(likeness.shape[1]), 1e-300)
    # An error shifts the two sides against each other by twice its size.
    wrong, found = np.abs(path - REACH) > 2 * _LEAST_PERIODS * period, []
    for first, stop in stretches(wrong):
        own = days[first:stop], path[first:stop]
        there, at_zero = score[own].sum(), score[first:stop, REACH].sum()
        clear = there > max(_CLEAR * np.sqrt(stop - first), 2 * at_zero)
        if clear and likeness[own].mean() > _LEAST_LIKENESS:
            found.append(Episode(first, path[first:stop] - REACH))
    return found


def _likeliest_path(score: Floats) -> Integers:
    """By Viterbi's method. A clock stays, drifts or jumps."""
    states = np.arange(score.shape[1])
    total, came_from = score[0], []
    for row in score[1:]:
        near = np.clip(states + np.arange(-2, 3)[:, None], 0, states[-1])
        sources = np.vstack([near, np.full(states.size, total.argmax())])
        options = total[sources] - np.append(_DRIFT * np.abs(np.arange(-2, 3)), _JUMP)[:, None]
        came_from.append(sources[options.argmax(axis=0), states])
        total = options.max(axis=0) + row
    path = [total.argmax()]
    for sources in reversed(came_from):
        path.append(sources[path[-1]])
    return np.array(path[::-1])
