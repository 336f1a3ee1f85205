"""How well an event is placed beside its partners, and within its whole cluster."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.methods.relocation.double_difference import solve_pairs
from seisdb.methods.relocation.pairs import positions_km
from seisdb.methods.relocation.stages import Relocation
from seisdb.methods.relocation.weights import SharedError
from seisdb.methods.traveltimes.arrivals import DEPTH, LONGITUDE

_LOOSER = 4.0  # than a stage's prior, which steadies the steps but is no knowledge of the place
_CATALOG_FREEDOM = 8  # as for single events
_VELOCITY_ERROR = 0.02  # at the source: it stretches the cluster, and no residual shows it
# These were set in the trial of benchmarks/trust.py.
_NOISE_FACTOR, _ROUNDING, _ASIDE, _APART, _STRETCH = 0.85, 0.1, 6.0, 1.0, 4.0
_DRAWS, _STEPS = 10, 300


def beside_partners(found: Relocation) -> Floats:
    """(events, 4, 4): the covariance relative to an event's partners, as H⁻¹ V H⁻¹.

    H is the event's own block of the normal matrix, and V the variance of its data's pull. On
    a ray whose data have weights w, deviations σ and correlation ρ, that variance is
    (1 - ρ) Σ (w σ)² + ρ (Σ w σ)².
    """
    problem, state, weights = found.problem, found.state, found.weights
    problem = replace(problem, deviation_km=_LOOSER * problem.deviation_km)
    data, weight = problem.data, weights.robust(state.residual)
    pull = np.sqrt(weight * weights.emphasis)
    sums, variance = (data.by_reading(values).reshape(-1, 2) for values in (pull, pull**2))
    for kind, shared in enumerate(SharedError.by_kind(data, state.residual, weights)):
        variance[:, kind] *= 1 - shared.correlation
        variance[:, kind] += shared.correlation * sums[:, kind] ** 2
    event, total = np.repeat(data.rays.event, 2), data.by_reading(weight)

    # Errors of the model grow with separation. They cancel among partners on all sides of an event.
    partners, places = _partners(found, weight), positions_km(state.hypocentres)
    aside = np.sum((places - partners @ places) ** 2, axis=1)
    apart = aside + partners @ np.sum(places**2, axis=1) - np.sum((partners @ places) ** 2, axis=1)
    last = max(
        (row.weighting for row in found.schedule if row.stage == found.schedule[-1].stage),
        key=lambda one: weight[data.kind == one.kind].sum(),
    )
    slowness = np.linalg.norm(state.jacobian[:, 1:4], axis=1)
    growth = np.median(weights.trust[data.kind == last.kind]) ** -0.5 / last.half_weight_km  # s/km
    of_model = (total * growth * slowness / np.median(slowness)) ** 2 * (
        _ASIDE * aside + _APART * apart
    )[event]

    inverse = np.linalg.inv(problem.event_blocks(state, total))
    pulls = problem.event_blocks(state, variance.ravel() * _excess(found, weight)[event] + of_model)
    covariance = (inverse @ pulls @ inverse)[:, :4, :4]
    stretch = _STRETCH * (growth / np.median(slowness)) ** 2 * aside
    covariance[:, 1:, 1:] += stretch[:, None, None] * np.eye(3)
    return covariance * (1 + _ROUNDING * np.eye(4))


def within_clusters(found: Relocation, covariance: Floats) -> Floats:
    """The standard error of each event's place within its whole cluster, km.

    Errors that the data of one station share bend a cluster, and neighbours move together. So the
    residuals of each station get a random sign, and are inverted again (a wild bootstrap).
    Each is first raised to what it would be had it not been fitted.
    """
    problem, state, data = found.problem, found.state, found.problem.data
    weight = found.weights.robust(state.residual)
    freedom = np.maximum(problem.freedom(state, found.weights), 0.3)
    pull = data.by_reading(weight * np.nan_to_num(state.residual) / freedom, sign=-1)
    station = np.repeat(data.rays.sites.station[data.rays.site], 2)
    signs = np.random.default_rng(0).choice([-1, 1], (_DRAWS, data.rays.sites.n_stations))
    sides = [(pull * sign[station]) @ problem.reading_rows(state) for sign in signs]
    loose = replace(problem, deviation_km=_LOOSER * problem.deviation_km)
    shifts = solve_pairs(loose, state, weight, sides, steps=_STEPS)
    places = shifts.reshape(_DRAWS, len(problem.start), -1)[..., LONGITUDE : DEPTH + 1]
    members = sparse.csr_array(
        (np.ones(problem.cluster.size), (problem.cluster, np.arange(problem.cluster.size)))
    )
    positions = positions_km(state.hypocentres)
    centres = (members @ positions / np.maximum(members.sum(axis=1), 1)[:, None])[problem.cluster]
    stretch = _VELOCITY_ERROR**2 * np.sum((positions - centres) ** 2, axis=1)
    bending = np.sum(places**2, axis=(0, 2)) / _DRAWS + stretch
    return np.sqrt(np.maximum(bending, np.einsum("eii->e", covariance[:, 1:, 1:])))


def _excess(found: Relocation, weight: Floats) -> Floats:
    """How much worse than the catalog each event fits, weighed by the rays it has to spare."""
    data, weights, residual = found.problem.data, found.weights, found.state.residual
    rays, share, loss = data.rays, weights.emphasis * (weight > 0), weights.loss
    squares = np.minimum(weights.size(residual), loss.knee) ** 2 / loss.clipped_variance
    seen, expected, count = (
        np.bincount(rays.event, values, rays.n_events)
        for values in (
            data.by_ray(share * squares),
            data.by_ray(share * found.problem.freedom(found.state, weights)),
            data.by_ray(share) > 0,
        )
    )
    spare, typical = np.maximum(count - 4, 0), max(seen.sum() / (expected.sum() + 1e-300), 1)
    own = (_CATALOG_FREEDOM * typical + spare * seen / (expected + 1e-300)) / (
        _CATALOG_FREEDOM + spare
    )
    return _NOISE_FACTOR * own


def _partners(found: Relocation, weight: Floats) -> sparse.csr_array:
    """The matrix that takes the mean over each event's partners, as firmly as they are tied."""
    data = found.problem.data
    ties, count = np.tile(np.add.reduceat(weight, data.offsets[:-1]), 2), data.rays.n_events
    own, other = np.hstack([data.pairs, data.pairs[::-1]])
    shares = ties / (np.bincount(own, ties)[own] + 1e-300)
    return sparse.csr_array((shares, (own, other)), (count, count))
