"""Decide which events of two bulletins are the same, as a problem of data association.

Each pair gets the odds that it is one event and not two that fall together by chance. Belief
propagation then lets the pairs compete, since an event has one partner at most. How far the two
agencies differ is learnt from the pairs that match.
"""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers

_FREEDOM = 5  # of Student's t, since some origins are far worse than the rest
_FIRST_GUESS = np.array([0.7, 4.0, 4.0, 6.0])  # of the differences: s, and km east, north and down
_LEAST = np.array([0.05, 0.3, 0.3, 0.5])
_PICKS_GUESS_S, _PICKS_LEAST_S, _PICKS_BY_CHANCE_S = 0.15, 0.04, 2.0
_GUESS_COUNTS = 3  # as this many matches
_ROUNDS = 6


class Pairs(NamedTuple):
    """Pairs of events near in time. What is unknown is NaN."""

    first: Integers  # a number among the first bulletin's events
    second: Integers
    offset: Floats  # (pairs, 4): time, east, north and down
    stated: Floats  # (pairs, 4): the standard errors that the bulletins give for the offset
    common: Integers  # how many phases both have at one station
    pick_offset_s: Floats  # the median absolute difference of those
    rate_hz: Floats  # of the second bulletin's events at that time


def match_probabilities(pairs: Pairs, counts: tuple[int, int], spread_km: Floats) -> Floats:
    """`spread_km` is how far apart successive events lie, east, north and down."""
    bias, scale, pick_s, shares = np.zeros(4), _FIRST_GUESS, _PICKS_GUESS_S, np.array([0.5, 0.5])
    for _ in range(_ROUNDS):
        odds = _log_odds(pairs, bias, scale, pick_s, spread_km)
        odds += np.log(shares[0] / (1 - shares).prod())
        probability = _compete(pairs, np.exp(odds.clip(-30, 30)))
        sure = probability > 0.5
        bias = np.array([_typical(one, 0) for one in pairs.offset[sure].T])
        sizes = 1.4 * np.abs(pairs.offset[sure] - bias).T
        scale = np.maximum(list(map(_typical, sizes, _FIRST_GUESS)), _LEAST)
        pick_s = max(_typical(pairs.pick_offset_s[sure], _PICKS_GUESS_S), _PICKS_LEAST_S)
        shares = np.minimum((probability.sum() + 1) / (np.array(counts) + 2), 0.95)
    return probability


def _typical(values: Floats, guess: float) -> float:
    """The median, drawn towards a guess while there are few values."""
    known = values[~np.isnan(values)]
    trust = known.size / (known.size + _GUESS_COUNTS)
    return trust * float(np.median(known)) + (1 - trust) * guess if known.size else guess


def _log_odds(
    pairs: Pairs, bias: Floats, scale: Floats, pick_s: float, spread_km: Floats
) -> Floats:
    offset, scales = pairs.offset - bias, np.fmax(scale, pairs.stated)
    by_chance = _log_density(offset[:, 1:], np.hypot(spread_km, scales[:, 1:]))
    timed = ~np.isnan(offset[:, 0])
    origins = _log_density(offset, scales) - by_chance - timed * np.log(pairs.rate_hz)
    apart_s = pairs.pick_offset_s[:, None]
    picks = _log_density(apart_s, pick_s) - _log_density(apart_s, _PICKS_BY_CHANCE_S)
    # Picks that agree outweigh origins that do not: one of those may simply be wrong.
    agree = (pairs.common >= 4) & (pairs.pick_offset_s < 3 * pick_s)
    origins = np.where(agree, np.maximum(origins, 3), origins)
    # The picks' offsets have much in common, so more than a few add little.
    return origins + picks * np.minimum(pairs.common, 6) / 2


def _log_density(offset: Floats, scale: Floats | float) -> Floats:
    """Student's t in as many dimensions as each row has known values."""
    from scipy.special import gammaln

    known, squares = np.sum(~np.isnan(offset), axis=1), np.nansum((offset / scale) ** 2, axis=1)
    volume = np.nansum(0 * offset + np.log(scale * np.sqrt(np.pi * _FREEDOM)), axis=1)
    power = (_FREEDOM + known) / 2
    return gammaln(power) - gammaln(_FREEDOM / 2) - volume - power * np.log1p(squares / _FREEDOM)


def _compete(pairs: Pairs, odds: Floats) -> Floats:
    def rivals(events: Integers, claims: Floats) -> Floats:
        return 1 + np.maximum(np.bincount(events, claims)[events] - claims, 0)

    free = np.ones(odds.size)
    for _ in range(50):
        free = 1 / rivals(pairs.second, odds / rivals(pairs.first, odds * free))
    return odds * free / (odds * free + rivals(pairs.first, odds * free))
