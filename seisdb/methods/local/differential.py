"""Double-difference tomography: from a model of the picks alone to one of their differences too.

The events are first relocated in that model, which shows how noisy each kind of differential time
is. All the data are then inverted together, and weighed again once they fit.

A difference between two picks is no new measurement. It helps only in so far as their errors agree,
as they do where two rays cross the same unknown structure. If k picks share a part ρ of their
variance, generalised least squares gives each the weight 1 / (1 + (k - 1) ρ), and leaves the rest
to their differences. So ρ is measured in the residuals, and the weights follow from it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from seisdb.arrays import Integers
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Strength
from seisdb.engine.weights import Data, Weights
from seisdb.geometry import EARTH_RADIUS_KM, to_surface
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.differential_problem import DifferentialProblem, DifferentialState
from seisdb.methods.relocation import stages
from seisdb.methods.relocation.double_difference import LAG, PairProblem, usual_shift_km
from seisdb.methods.relocation.pairs import CATALOG, Differences, picks_of_rays
from seisdb.methods.relocation.weights import PairWeights
from seisdb.methods.traveltimes.arrivals import Arrivals, S
from seisdb.progress import hushed, log

_ROUNDS = 2
_SETTINGS: dict[str, Any] = {"tolerance": 1e-3, "step_tolerance": 3e-4, "quiet": True}
_CUT_OFF = 3.5  # deviations, as in `relocate`
_RELOCATING = 12  # iterations
_MOST_SHARED = 0.9


class Sharpened(NamedTuple):
    """The joint inversion, and its last state as a fit of the picks and as one of the pairs."""

    joint: Inversion[DifferentialState]
    picks: Inversion[CoupledState]
    pairs: stages.Relocation


def sharpen(first: Inversion[CoupledState], data: Differences) -> Sharpened:
    """Go on from an inversion of the picks alone."""
    assert isinstance(first.problem, CoupledProblem)
    picks, arrivals = first.state, first.state.events.arrivals
    pick_of_ray = picks_of_rays(arrivals, data.rays)
    branch = np.where(pick_of_ray < 0, data.rays.phase, arrivals.predicted[pick_of_ray])
    pairs = _relocated(first, replace(data, rays=replace(data.rays, branch=branch)))
    fixed = np.isinf(first.problem.events.stiffness)
    start = np.where(fixed, np.nan_to_num(picks.hypocentres), pairs.state.hypocentres)
    station_pairs, done = _station_pairs(arrivals), first
    for _ in range(_ROUNDS):
        placed = replace(pairs.problem, start=start, start_lag_s=pairs.state.lag_s)
        basis = sparse.eye_array(placed.prior.count, format="csr")
        problem = DifferentialProblem(first.problem, placed, pick_of_ray, station_pairs, basis)
        state = problem.at(np.append(picks.model, np.zeros(placed.prior.count)), picks)
        weights = _joined(problem, state, done.weights, pairs.weights)
        problem = problem.scaled(state, weights.robust(state.residual))
        # Cross-validation balanced the prior against the picks at their full weight.
        share = float(np.sqrt(problem.by_kind(weights.emphasis)[0].mean()))
        strength = Strength(*(share * part for part in first.strength))._asdict()
        settings = replace(first.settings, **strength, slack=first.slack / share, **_SETTINGS)
        joint = Inversion(problem, state, weights, settings)
        picks, start = joint.run().state.picks, joint.state.pairs.hypocentres

        refitted = done.weights.refit(picks.residual, picks.local)
        done = done.continued(first.problem, picks, refitted)
        done.history.append(Iteration.of(picks.residual, refitted, np.nan))
        fit, freedom = joint.state.pairs, placed.freedom(joint.state.pairs, pairs.weights)
        pairs = replace(pairs, state=fit, weights=pairs.weights.rescaled(fit.residual, freedom))
        sizes = (1e3 * np.nanmedian(np.abs(one.residual)) for one in (picks, fit))
        log.info(
            "With the differences: median residuals of %.3g ms, and %.3g ms for pairs.", *sizes
        )
    return Sharpened(joint, done, pairs)


def _relocated(first: Inversion[CoupledState], data: Differences) -> stages.Relocation:
    events, start = first.state.events, np.nan_to_num(first.state.hypocentres)
    problem = PairProblem(
        data=data,
        medium=events.medium,
        start=start,
        cluster=np.zeros(len(start), int),
        anchors=np.ones((len(start), LAG), bool),
        deviation_km=usual_shift_km(data, start),
        ceiling_km=events.prior.ceiling_km,
    )
    loss = first.weights.loss
    loss = replace(loss, tail=_CUT_OFF) if np.isfinite(loss.tail) else loss
    with hushed():
        return stages.relocate(problem, stages.Schedule(loss, _RELOCATING))


def _station_pairs(arrivals: Arrivals) -> Integers:
    """(2, differences): each pick, with that of its event and wave at the nearest other station."""
    rows, sites = np.flatnonzero(arrivals.phase <= S), arrivals.sites
    group = (2.0 * arrivals.event + arrivals.phase)[rows] * 4 * EARTH_RADIUS_KM
    places = to_surface(sites.longitude, sites.latitude)[arrivals.site[rows]]
    points = np.column_stack([group, places])
    apart, other = KDTree(points).query(points, [2], distance_upper_bound=2 * EARTH_RADIUS_KM)
    found = np.isfinite(apart[:, 0]) & (apart[:, 0] > 0)
    return np.unique(np.sort([rows[found], rows[other[found, 0]]], axis=0), axis=1)


def _joined(
    problem: DifferentialProblem, state: DifferentialState, picks: Weights, pairs: PairWeights
) -> PairWeights:
    """The weights of all the data, each in units of its own noise."""
    data, residual = problem.pairs.data, state.picks.residual
    score = np.nan_to_num(residual * np.sqrt(picks.precision)).clip(
        -picks.loss.tail / 2, picks.loss.tail / 2
    )

    def shared(both: Integers) -> float:
        """The part of their variance that these pairs of picks have in common."""
        first, second = score[both[:, np.all(score[both] != 0, axis=0)]]
        common = 2 * first @ second / (first @ first + second @ second + 1e-300)
        return float(np.clip(common, 0, _MOST_SHARED))

    both = problem.pick_of_ray[np.array([data.ray_a, data.ray_b])]
    linked = np.all(both >= 0, axis=0) & (pairs.precision > 0)
    linked &= data.kind == data.kind[linked].max(initial=0)  # so that no partner counts twice
    partners = np.bincount(both[:, linked].ravel(), minlength=residual.size)
    by_events, by_stations = shared(both[:, linked]), shared(problem.station_pairs)
    of_picks = 1 / (1 + by_events * partners)
    left = 1 - (1 - by_events) * of_picks[both].mean(axis=0)
    of_pairs = pairs.emphasis * np.where(linked & (data.kind == CATALOG), left, 1)

    first, second = problem.station_pairs
    of_stations = (of_picks[first] + of_picks[second]) * by_stations / (1 + by_stations) / 2
    variance = (1 / picks.trust[first] + 1 / picks.trust[second]) * (1 - by_stations)
    ids, held_out = picks.data.ids, picks.data.held_out
    trust = np.concatenate([picks.trust, pairs.trust, 1 / variance])
    known = Data(
        np.concatenate([ids, data.ids, ids[first] ^ ids[second]]),
        trust,
        np.zeros(trust.size, np.int8),
        np.concatenate([held_out, data.held_out, held_out[first] | held_out[second]]),
    )
    emphasis, one = np.concatenate([of_picks, of_pairs, of_stations]), np.ones(1)
    return PairWeights(
        known, pairs.loss, one, one, True, emphasis=emphasis, sample=np.empty(0, int)
    )
