"""Find the stations that need a term in a map, and those that no term explains.

A delay adds to every path of a station, as a reversed or wrongly corrected sensor does. A clock
adds to the paths that end there, and takes from those that begin there. Every station starts with
both. A term's prior variance then follows its own square, round after round, so that it vanishes
unless the map cannot explain its paths (Tipping 2001).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from seisdb.arrays import Flags, Integers
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights
from seisdb.methods.surface.maps import MapProblem, PathTerms

KINDS = "delay", "clock"
_FEWEST_PATHS = 5
_ROUNDS = 6
_SIGNIFICANT = 5.0  # standard errors: a smaller term has no fixed point but zero
_UNFIT, _MOST_UNFIT = 5.0, 0.3  # deviations; and the share of a station's paths beyond them


class StationFaults(NamedTuple):
    terms: Flags  # (kinds, stations)
    unexplained: Flags


def term_columns(ends: Integers, stations: int) -> sparse.csr_array:
    """How each path's time changes with each station's delay, and then with each clock."""
    rows = np.arange(len(ends)).repeat(2)
    parts = [
        sparse.csr_array((np.tile(signs, len(ends)), (rows, ends.ravel())), (len(ends), stations))
        for signs in ([1.0, 1.0], [-1.0, 1.0])
    ]
    return sparse.csr_array(sparse.hstack(parts, format="csr"))


def find_faults(
    problem: MapProblem, weights: Weights, ends: Integers, stations: int, seed: int
) -> StationFaults:
    """On great circles. `ends` numbers the stations of each path."""
    columns, fitted = term_columns(ends, stations), ~weights.data.held_out
    paths, balance = (fitted @ columns).reshape(2, -1)
    # At a station that is always at the same end, the two terms are one.
    allowed = np.array([paths >= _FEWEST_PATHS, np.abs(balance) < paths]) & (paths >= _FEWEST_PATHS)
    if allowed[0].sum() < _FEWEST_PATHS:
        return StationFaults(allowed & False, allowed[0] & False)
    terms = PathTerms.wide(columns[:, allowed.ravel()], problem.observed_s)
    terms = replace(terms, deviation_s=terms.deviation_s / 5)
    straight = problem.with_terms(terms).on_great_circles()
    found = straight.solve(weights, Settings(3, 0.0, agreement=0.0, seed=seed, quiet=True))
    for _ in range(_ROUNDS):
        size = np.abs(found.state.model[-terms.count :])
        terms = replace(terms, deviation_s=2 * size / _SIGNIFICANT + 1e-3 * found.weights.sigma[0])
        straight = replace(straight, prior=problem.with_terms(terms).prior)
        found = found.continued(straight, found.state, found.weights)
        found.settings = replace(found.settings, iterations=1)
        found.run()
    size = np.zeros(allowed.shape)
    size[allowed] = np.abs(found.state.model[-terms.count :])
    unfit = fitted & (found.weights.size(found.state.residual) > _UNFIT)
    count, by_chance = (unfit @ columns)[:stations], paths * unfit.sum() / fitted.sum()
    # Ground that the knots cannot follow spoils the neighbours' paths too, and is no fault.
    used, places = np.unique(ends), problem.paths.places_km
    near = used[KDTree(places).query(places, _FEWEST_PATHS)[1][:, 1:]]
    share = count / paths.clip(1)
    share[used] -= np.median(share[near], axis=1)
    unexplained = (share > _MOST_UNFIT) & (count > by_chance + 3 * np.sqrt(by_chance) + 2)
    return StationFaults(size > found.weights.sigma[0] / 2, unexplained)
