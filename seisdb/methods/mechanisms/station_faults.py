"""Stations whose polarities contradict what the other stations predict."""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.methods.mechanisms.noise import Observations

# A wrong take-off angle can flip a ray near a nodal plane in every event of a cluster. So only
# polarities that are surely predicted, and about 10° or more from the planes, are evidence.
_LEAST_AMPLITUDE = 0.3
_LEAST_SURENESS = 0.7
_LEAST_ERROR_RATE = 0.1
_FALSE_ALARMS = 0.01  # in a run
_ERRATIC_SHARE = 1 / 3
_WITNESSES = 3


class Fault(NamedTuple):
    station: int
    rows: Integers  # its polarities in the period of the fault, in order of time
    n_tested: int
    n_contrary: int
    log_odds: float
    is_reversal: bool = False  # if not, its polarities are only known to be of no use


class Votes(NamedTuple):
    """Which polarities can be tested, and which of them fail."""

    tested: Flags
    contrary: Flags

    @classmethod
    def of(cls, data: Observations, predictions: Floats) -> "Votes":
        amplitude, sign = predictions[:2]
        tested = (np.abs(amplitude) >= _LEAST_AMPLITUDE) & (np.abs(sign) >= _LEAST_SURENESS)
        tested &= ~data.is_ratio & (data.least_error < 0.5)
        return cls(tested, tested & (sign * data.value < 0))

    @property
    def usual_rate(self) -> float:
        return max(self.contrary.sum() / max(self.tested.sum(), 1), _LEAST_ERROR_RATE)

    @property
    def threshold(self) -> float:
        """Chance gives odds of x less than once in x tries, and each vote may begin a period."""
        return float(np.log(max(self.tested.sum(), 1) / _FALSE_ALARMS))


def _by_station(data: Observations) -> list[Integers]:
    rows = np.flatnonzero(~data.is_ratio)
    rows = rows[np.argsort(data.station[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(data.station[rows])) + 1)


def find_reversals(data: Observations, votes: Votes) -> list[Fault]:
    """Each station's likeliest period of reversal, if chance does not explain it.

    A reversed station spoils the predictions for its neighbours, so those with much weaker evidence
    than the strongest are left for the next round.
    """
    found, usual, threshold = [], votes.usual_rate, votes.threshold
    for rows in _by_station(data):
        places = np.flatnonzero(votes.tested[rows])
        contrary = votes.contrary[rows[places]]
        if not contrary.any():
            continue
        lead = np.append(0, np.cumsum(np.where(contrary, 1, -1)))
        stop = int(np.argmax(lead - np.minimum.accumulate(lead)))
        first = int(np.argmin(lead[:stop]))
        # An end that no more than one vote speaks for is not known to be an end.
        first = 0 if lead[first] >= -1 else first
        stop = contrary.size if lead[stop] - lead[-1] <= 1 else stop
        inside = contrary[first:stop]
        # A station that is often wrong at other times, or often right in this one, is erratic.
        doubts = contrary.sum() - inside.sum() + np.sum(~inside)
        rate = max(usual, doubts / contrary.size)
        log_odds = (lead[stop] - lead[first]) * np.log((1 - rate) / rate)
        if log_odds > threshold and rate < _ERRATIC_SHARE:
            # Untested polarities between the votes go with the nearer vote.
            edges = np.r_[0, (places[:-1] + places[1:]) // 2 + 1, rows.size]
            period, station = rows[edges[first] : edges[stop]], int(data.station[rows[0]])
            is_sure = _rules_out_the_model(data.value[rows[places]], contrary, slice(first, stop))
            counts = inside.size, int(inside.sum())
            found.append(Fault(station, period, *counts, float(log_odds), is_sure))
    strongest = max((fault.log_odds for fault in found), default=0)
    return [fault for fault in found if fault.log_odds >= strongest / 2]


def _rules_out_the_model(polarity: Floats, contrary: Flags, period: slice) -> bool:
    """Like events repeat one test, which a wrong ray fails as often as a reversed station does.

    So the station must have failed both ways, or have passed the same test at another time.
    """
    failed = polarity[period][contrary[period]]
    usual = 1 if failed.sum() >= 0 else -1
    passed = np.delete(~contrary & (polarity == -usual), period)
    return bool(np.sum(failed != usual) + passed.sum() >= _WITNESSES)


def find_erratic(data: Observations, votes: Votes) -> list[Fault]:
    """Stations whose polarities are more like the toss of a coin than like the others'."""
    found, usual, threshold = [], votes.usual_rate, votes.threshold
    for rows in _by_station(data) if usual < _ERRATIC_SHARE else ():
        tested, contrary = int(votes.tested[rows].sum()), int(votes.contrary[rows].sum())
        log_odds = -contrary * np.log(2 * usual) - (tested - contrary) * np.log(2 - 2 * usual)
        if log_odds > threshold and contrary >= _ERRATIC_SHARE * tested:
            found.append(Fault(int(data.station[rows[0]]), rows, tested, contrary, float(log_odds)))
    return found
