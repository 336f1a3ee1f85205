"""Decide which branch of the travel-time curve each pick lies on.

Beyond the crossover, Pn arrives first but is weak, and analysts often pick Pg and call it P. Others
call every pick Pg, or Pn, by habit. So a pick has two candidates: the first arrival, and the later
branch that its name suggests. Where the two lie far apart, the picks show how often each is meant.
Those odds, with a pick's own residuals, then decide it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from seisdb.arrays import Flags, Floats
from seisdb.engine.weights import Weights
from seisdb.methods.local.hypocentre_fit import Events
from seisdb.methods.traveltimes.arrivals import (
    PG,
    PN,
    TIME,
    WAVE_OF,
    Arrivals,
    S,
    travel_times,
)
from seisdb.models import Layers

_APART, _ON_BRANCH = 4.0, 2.0  # deviations
_FEWEST_LATER, _LEAST_SHARE = 10, 0.03  # of plain picks, before any is taken for a later phase
_BELIEF_IN_NAMES = 5  # as many picks
_CLEARLY = 1.0  # in ½χ², to overrule a name


def likeliest_branches(
    events: Events, hypocentres: Floats, layers: Layers, weights: Weights
) -> NDArray[np.int8]:
    """The phase to predict for each pick."""
    arrivals, named = events.arrivals, events.arrivals.named
    if named is None or not layers.moho:
        return arrivals.predicted
    seconds = events.observed_s - hypocentres[arrivals.event, TIME]
    # No head wave from the mantle leads before it could go there and back.
    far = seconds > layers.tops_km[layers.moho] / 4
    rows = (far & ((named <= S) | (named >= PG))) | (named >= PN)
    if not rows.any():
        return named
    own, name, scale = arrivals.take(rows), named[rows], np.sqrt(weights.trust[rows])
    first, later = WAVE_OF[name], np.where(name >= PG, name, PG + name).astype(np.int8)
    on_first, on_later = (
        scale * (seconds[rows] - _times(events, own, phases, hypocentres))
        for phases in (first, later)
    )
    gain = weights.loss.cost(np.abs(on_first)) - weights.loss.cost(np.abs(on_later))
    for is_plain, group in (
        (True, name <= S),
        (False, (name >= PG) & (name < PN)),
        (False, name >= PN),
    ):
        odds = _odds(on_first[group], on_later[group], is_plain)
        gain[group] += odds + (-_CLEARLY if is_plain else _CLEARLY)
    chosen = named.copy()
    chosen[rows] = np.where((gain > 0) & ((name >= PG) | (on_first > on_later)), later, first)
    return chosen


def _odds(on_first: Floats, on_later: Floats, is_plain: bool) -> float:
    """The logarithm of the odds that a pick is on the later branch, from residuals in deviations.

    Blunders land on that branch too. They land as often on its mirror image, ahead of the first.
    """
    apart = on_first - on_later > _APART
    first, later, mirrored = (
        int(np.sum(apart & (np.abs(residual) < _ON_BRANCH)))
        for residual in (on_first, on_later, 2 * on_first - on_later)
    )
    excess = max(later - mirrored - 2 * mirrored**0.5, 0)
    if not is_plain:
        return float(np.log((excess + _BELIEF_IN_NAMES) / (first + 1)))
    is_clear = excess >= max(_FEWEST_LATER, _LEAST_SHARE * first)
    return float(np.log(excess / (first + 1))) if is_clear else -np.inf


def in_mantle(events: Events, hypocentres: Floats) -> Flags:
    """Whether each pick's wave is ahead of the earliest that stays in the crust."""
    arrivals = events.arrivals
    crustal = (PG + WAVE_OF[arrivals.phase]).astype(np.int8)
    own, other = (
        _times(events, arrivals, one, hypocentres) for one in (arrivals.predicted, crustal)
    )
    return (own < other - 1e-6) | (arrivals.predicted >= PN)


def _times(events: Events, rays: Arrivals, phases: NDArray[np.int8], hypocentres: Floats) -> Floats:
    return travel_times(events.medium, replace(rays, branch=phases), hypocentres)[0]
