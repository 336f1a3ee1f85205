"""Find the periods in which a channel was wired the other way round."""

import numpy as np

from seisdb.arrays import Integers
from seisdb.methods.correlation.periods import FEWEST_EVENTS, Period, best_period

_AGREEMENT, _WAVE_AGREEMENT = 0.9, 0.5  # of the votes across the change; of those of each wave
_FEWEST_VOTES = 8
_FALSE_ALARMS = 0.001
_MOST_PERIODS = 4


def reversed_periods(
    events: Integers, wave: Integers, vote: Integers, n_events: int
) -> list[Period]:
    """From one channel's pairs, each with 1 for the same polarity and -1 for the opposite.

    A station near a nodal plane sees opposite waves too, but not sorted by date, nor in P and S.
    """
    periods: list[Period] = []
    while np.any(vote < 0) and len(periods) < _MOST_PERIODS:
        against = -vote.astype(float)
        period, gain = best_period(events, n_events, against, 0 * against, lambda net, _: net)
        crossing = period.sides(events) != 0
        seen = period.n_seen(events[:, vote < 0])
        if gain < _FEWEST_VOTES or seen < FEWEST_EVENTS:
            break
        # Where opposite votes are common anyway, one of the many periods will collect a few events.
        usual = (np.sum(vote[~crossing] < 0) + 0.5) / (np.sum(~crossing) + 1)
        if usual**seen * np.unique(events).size ** 2 > _FALSE_ALARMS:
            break
        opposite, cast = (
            np.bincount(wave[crossing], vote[crossing] < 0),
            np.bincount(wave[crossing]),
        )
        if opposite.sum() < _AGREEMENT * cast.sum() or np.any(
            opposite + 1 < _WAVE_AGREEMENT * cast
        ):
            break
        periods.append(period)
        vote = np.where(crossing, -vote, vote)
    return periods
