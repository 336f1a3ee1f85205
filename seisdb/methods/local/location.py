"""Locate events in a fixed model, and say how well each is located."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.history import Iteration
from seisdb.engine.local import Elimination
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights
from seisdb.geometry import largest_gaps
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.hypocentre_fit import EventPrior, moved, shifts
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME, Arrivals
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers

_ELLIPSOID_95 = 2.7955  # √χ² for three unknowns
# An event's own residuals are weighed against the catalog's noise level as if that rested on this
# many data: a badly fitting event gets larger errors, and a lucky one barely smaller ones.
_CATALOG_FREEDOM = 20
_PROBE = 3.0  # standard errors
_FARTHEST_PROBE_KM = 100.0
_ROUGHLY = 0.3  # in ½χ²


def locate(
    problem: CoupledProblem, hypocentres: Floats, weights: Weights
) -> Inversion[CoupledState]:
    """Search globally for each event. A starting hypocentre is only one more place to try."""
    given = ~np.isnan(hypocentres).any(axis=1, keepdims=True)
    state = problem.begin(np.nan_to_num(hypocentres))
    starts = problem.coarse_starts(state)
    state = CoupledState.at(state.model, state.events, np.where(given, hypocentres, starts[0]))
    inversion = Inversion(problem, state, weights, Settings(iterations=0, tolerance=0, quiet=True))
    inversion.run()  # which finds the noise level, and with it what counts as an outlier
    for _ in range(3):
        state, before = (
            problem.search(inversion.state, inversion.weights, starts),
            inversion.weights,
        )
        inversion.state, inversion.weights = state, before.refit(state.residual, state.local)
        if np.all(inversion.weights.sigma > 0.7 * before.sigma):  # else bad starts had inflated it
            break
    inversion.history.append(Iteration.of(state.residual, weights, np.nan))
    return inversion


@dataclass(frozen=True)
class LocationErrors:
    """One row per event. Errors are those of the pick noise, in a model taken as true."""

    n_picks: Integers
    rms_s: Floats
    gap_deg: Floats
    nearest_km: Floats
    nearest_site: Integers
    covariance: Floats  # (events, 4, 4) in s and km: time, east, north, down
    resolution: Floats  # (events, 4)
    at_ceiling: Flags
    unconstrained: Flags  # the epicentre's error exceeds the distance to its farthest station

    @property
    def error_h_km(self) -> Floats:
        return horizontal_error(self.covariance)

    def ellipsoids(self) -> tuple[Floats, Floats, Floats]:
        """The 95% semi-axes in km, their azimuths and their plunges, each longest first."""
        variances, axes = np.linalg.eigh(np.nan_to_num(self.covariance[:, 1:, 1:]))
        east, north, down = np.moveaxis(axes * np.where(axes[:, 2:] < 0, -1, 1), 1, 0)[:, :, ::-1]
        lengths = _ELLIPSOID_95 * np.sqrt(np.maximum(variances[:, ::-1], 0))
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        return lengths, azimuth, np.degrees(np.arcsin(np.minimum(down, 1)))


def horizontal_error(covariance: Floats) -> Floats:
    return np.sqrt(covariance[:, LONGITUDE, LONGITUDE] + covariance[:, LATITUDE, LATITUDE])


def _widened(fit: CoupledState, weights: Weights, covariance: Floats) -> Floats:
    """Stretch each covariance where the misfit rises more slowly than its linearisation says.

    Past a layer top the valley of the misfit bends and may flatten. So the best place is found at
    a depth above and below, and the ellipsoid is stretched until it rates both as the misfit does.
    """
    events, best = fit.events, fit.hypocentres
    free = (events.prior.stiffness[:, DEPTH] == 0) & events.arrivals.has_data
    least = events.refine(best, weights, np.inf)[1][free]
    stiffness = events.prior.stiffness.copy()
    stiffness[:, DEPTH] = np.inf
    slope = covariance[:, DEPTH] / (covariance[:, DEPTH, DEPTH, None] + 1e-300)
    reach, ceiling = _PROBE * np.sqrt(covariance[:, DEPTH, DEPTH]), events.ceilings(best)
    covariance = covariance.copy()
    for down_km in (
        np.maximum(-reach, ceiling - best[:, DEPTH]),
        np.minimum(reach, _FARTHEST_PROBE_KM),
    ):
        start = moved(best, slope[:, LONGITUDE:] * down_km[:, None])
        start[:, TIME] += slope[:, TIME] * down_km
        start[~free] = np.nan
        anchor = np.column_stack([events.prior.anchor[:, :DEPTH], start[:, DEPTH]])
        held = replace(events, prior=replace(events.prior, anchor=anchor, stiffness=stiffness))
        found, cost = held.refine(start, weights, _ROUGHLY)
        way = shifts(best, found)[free]
        inverse = np.linalg.pinv(covariance[free], rcond=1e-12, hermitian=True)
        rated = np.maximum(np.einsum("ei,eij,ej->e", way, inverse, way), 1)
        real = np.clip(2 * (cost[free] - least), 1, rated)
        covariance[free] += (
            (1 / real - 1 / rated)[:, None, None] * way[:, :, None] * way[:, None, :]
        )
    return covariance


def assess(
    fit: CoupledState, weights: Weights, east_km: Floats, north_km: Floats
) -> LocationErrors:
    """Judge each location, given the way from each datum's epicentre to its station."""
    arrivals, stiffness = fit.events.arrivals, fit.events.prior.stiffness
    local, robust = replace(fit.local, stiffness=stiffness), weights.robust(fit.residual)
    used, residual = robust > 0, np.nan_to_num(fit.residual)
    count = local.total(used)

    elimination = Elimination(local, robust)
    covariance = _widened(fit, weights, elimination.covariance)
    if not weights.fixed:
        loss = weights.loss
        squares = np.minimum(weights.size(residual), loss.knee) ** 2 / loss.clipped_variance
        freedom = np.maximum(count - local.total(elimination.leverage), 0)
        excess = (_CATALOG_FREEDOM + local.total(squares * used)) / (_CATALOG_FREEDOM + freedom)
        covariance *= excess[:, None, None]

    distance = np.hypot(east_km, north_km)
    closest = np.lexsort((np.where(used, distance, np.inf), arrivals.event))
    closest = closest[np.minimum(arrivals.offsets[:-1], closest.size - 1)]
    farthest = np.zeros(arrivals.n_events)
    np.maximum.at(farthest, arrivals.event, distance)

    # Without a prior every resolution would be 1, so measure against a tenth of the study's scale.
    scale = 0.1 * np.array([arrivals.time_scale_s, *[np.median(distance) + 1e-6] * 3])
    nominal = replace(local, stiffness=np.where(stiffness > 0, stiffness, scale**-2))
    azimuth = np.degrees(np.arctan2(east_km, north_km))
    return LocationErrors(
        n_picks=count.astype(int),
        rms_s=np.sqrt(local.total(residual**2 * used) / np.maximum(count, 1)),
        gap_deg=largest_gaps(azimuth[used], arrivals.event[used], arrivals.n_events),
        nearest_km=distance[closest],
        nearest_site=arrivals.site[closest],
        covariance=covariance,
        resolution=Elimination(nominal, robust).resolution,
        at_ceiling=fit.events.at_ceiling(fit.hypocentres),
        unconstrained=(horizontal_error(covariance) > farthest)
        | (fit.hypocentres[:, DEPTH] >= 800),
    )


def locate_in_layers(
    arrivals: Arrivals, layers: Layers, terms_s: Floats | None = None
) -> CoupledState:
    unknown = np.full((arrivals.n_events, 4), np.nan)
    terms_s = np.zeros((2, arrivals.sites.n_stations)) if terms_s is None else terms_s
    structure, terms = LayeredStructure(layers, arrivals.sites), StationTerms(arrivals, terms_s)
    problem = CoupledProblem(arrivals, structure, terms, EventPrior.free(unknown))
    return locate(problem, unknown, arrivals.weights("huber")).state
