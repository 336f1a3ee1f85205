"""How well each event is located: errors that allow for noise, blunders and a wrong model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.local import Elimination
from seisdb.engine.weights import Weights
from seisdb.geometry import Frame, largest_gaps
from seisdb.methods.local.coupled_problem import CoupledState
from seisdb.methods.local.hypocentre_fit import Events, moved, shifts
from seisdb.methods.local.model_error import ModelError
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME, Sites
from seisdb.models import Layers

_ELLIPSOID_95 = 2.7955  # √χ² for three unknowns
# An event's own residuals are weighed against the catalog's noise level as if that rested on this
# many data: a badly fitting event gets larger errors, and a lucky one barely smaller ones.
_CATALOG_FREEDOM = 8
# These were set in the trial of benchmarks/trust.py. The model's error is found from a few hundred
# smooth unknowns and by a linearisation, so its scatter and the direction of its bias are in doubt.
_SCATTER_FACTOR, _BIAS_ASIDE = 1.5, 0.15
_NOISE_FACTOR = 0.85  # the stretching and the tails together overstate the noise a little
_ROUNDING = 0.08  # a long ellipsoid follows a valley that bends
_PROBE = 3.0  # standard errors
_FARTHEST_PROBE_KM = 100.0
_LOOSE = 5.0  # times the usual error of depth
_ROUGHLY = 0.3  # in ½χ²
_POOR_FIT = 3.5  # the RMS of an event's residuals, in deviations
_MOST_OUTLIERS = 0.4  # of its picks
_USELESS_KM = 100.0  # a standard error that no network makes up for by being wide
# For quality A, B and C: the greatest horizontal and depth errors in km, and gap in degrees.
_QUALITIES = ((1, 2, 135), (2.5, 5, 180), (5, 10, 270))


@dataclass(frozen=True)
class LocationErrors:
    """One row per event. The counts and the geometry are those of the picks that placed it."""

    n_picks: Integers
    rms_s: Floats
    gap_deg: Floats
    nearest_km: Floats
    nearest_site: Integers
    covariance: Floats  # (events, 4, 4) in s and km: time, east, north, down
    model_share: Floats  # of the variance of the place
    resolution: Floats  # (events, 4)
    at_ceiling: Flags
    unconstrained: Flags
    poor_fit: Flags


def horizontal_error(covariance: Floats) -> Floats:
    return np.sqrt(covariance[:, LONGITUDE, LONGITUDE] + covariance[:, LATITUDE, LATITUDE])


def ellipsoids(covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """The 95% semi-axes in km, their azimuths and their plunges, each longest first."""
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance[:, 1:, 1:]))
    east, north, down = np.moveaxis(axes * np.where(axes[:, 2:] < 0, -1, 1), 1, 0)[:, :, ::-1]
    lengths = _ELLIPSOID_95 * np.sqrt(np.maximum(variances[:, ::-1], 0))
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return lengths, azimuth, np.degrees(np.arcsin(np.minimum(down, 1)))


def qualities(covariance: Floats, gap_deg: Floats) -> Integers:
    """0 to 3, for A to D."""
    figures = np.column_stack(
        [horizontal_error(covariance), covariance[:, DEPTH, DEPTH] ** 0.5, gap_deg]
    )
    return np.sum([~np.all(figures <= limits, axis=1) for limits in _QUALITIES], axis=0)


def too_uncertain(covariance: Floats, sites: Sites, distance_km: Floats) -> Flags:
    """Errors of half the network's width, or of a third of a typical ray if that is more."""
    places = Frame.around(sites.longitude, sites.latitude).project(sites.longitude, sites.latitude)
    limit = max(np.linalg.norm(np.ptp(places, axis=0)) / 2, np.median(distance_km) / 3)
    return ~(np.einsum("eii->e", covariance[:, 1:, 1:]) <= min(limit, _USELESS_KM) ** 2)


@dataclass(frozen=True)
class _Valley:
    """Each event's misfit above and below its minimum, which a linearisation may get wrong."""

    events: Events
    best: Floats
    weights: Weights

    @cached_property
    def _free(self) -> Flags:
        return (self.events.prior.stiffness[:, DEPTH] == 0) & self.events.arrivals.has_data

    @cached_property
    def _least(self) -> Floats:
        return self.events.refine(self.best, self.weights, np.inf)[1]

    @cached_property
    def _room_km(self) -> Floats:
        return self.best[:, DEPTH] - self.events.ceilings(self.best)

    def _probes(
        self, slope: Floats, reach_km: Floats, chosen: Flags
    ) -> Iterator[tuple[Floats, Floats]]:
        """The chosen events' best places this much higher, then lower, and the rise in χ² there."""
        prior = self.events.prior
        stiffness = prior.stiffness.copy()
        stiffness[:, DEPTH] = np.inf
        for down_km in (-np.minimum(reach_km, self._room_km), reach_km.clip(0, _FARTHEST_PROBE_KM)):
            start = moved(self.best, slope[:, LONGITUDE:] * down_km[:, None])
            start[:, TIME] += slope[:, TIME] * down_km
            start[~chosen] = np.nan
            anchor = np.column_stack([prior.anchor[:, :DEPTH], start[:, DEPTH]])
            held = replace(self.events, prior=replace(prior, anchor=anchor, stiffness=stiffness))
            found, cost = held.refine(start, self.weights, _ROUGHLY)
            yield found[chosen], 2 * (cost[chosen] - self._least[chosen])

    def contraction(self, covariance: Floats) -> Floats:
        """(events, 4, 4): the maps that shorten the errors to where the misfit has surely risen.

        Just under a layer top the rays leave level, and the linearisation sees no depth at all.
        """
        deviation, slope = np.sqrt(covariance[:, DEPTH, DEPTH]), _slope(covariance)
        usual_km = np.median(deviation[self._free]) if self._free.any() else 0
        loose, kept = self._free & (deviation > _LOOSE * usual_km), np.ones(deviation.size)
        reach = np.minimum(deviation, _FARTHEST_PROBE_KM)
        while (loose := loose & (reach > _PROBE * usual_km)).any():
            (_, above), (_, below) = self._probes(slope, reach, loose)
            is_capped = (reach > self._room_km)[loose]
            loose[loose.copy()] = (below > _PROBE**2) & ((above > _PROBE**2) | is_capped)
            kept[loose] = (reach[loose] / 2 / deviation[loose]) ** 2
            reach = reach / 3
        return np.eye(4) - ((1 - kept[:, None]) * slope)[..., None] * np.eye(4)[DEPTH]

    def widened(self, covariance: Floats) -> Floats:
        """Stretch each ellipsoid until it rates both probes as the misfit does.

        Past a layer top the valley of the misfit bends, and may flatten.
        """
        free, reach = self._free, _PROBE * np.sqrt(covariance[:, DEPTH, DEPTH])
        covariance = covariance.copy()
        for found, rise in self._probes(_slope(covariance), reach, free):
            way = shifts(self.best[free], found)
            inverse = np.linalg.pinv(covariance[free], rcond=1e-12, hermitian=True)
            rated = np.maximum(np.einsum("ei,eij,ej->e", way, inverse, way), 1)
            stretch = 1 / np.clip(rise, 1, rated) - 1 / rated
            covariance[free] += stretch[:, None, None] * way[:, :, None] * way[:, None, :]
        return covariance


def _slope(covariance: Floats) -> Floats:
    """How the best time and place change with depth."""
    return covariance[:, DEPTH] / (covariance[:, DEPTH, DEPTH, None] + 1e-300)


def assess(
    fit: CoupledState,
    weights: Weights,
    layers: Layers,
    model: ModelError,
    east_km: Floats,
    north_km: Floats,
) -> LocationErrors:
    """Judge each location, given the way from each datum's epicentre to its station."""
    arrivals, stiffness = fit.events.arrivals, fit.events.prior.stiffness
    local, robust = replace(fit.local, stiffness=stiffness), weights.robust(fit.residual)
    residual, distance = np.nan_to_num(fit.residual), np.hypot(east_km, north_km)
    used = (robust > 0) & ~weights.outliers(residual)
    count, outliers = local.total(used), local.total((robust > 0) & ~used)
    elimination = Elimination(local, robust)
    events = fit.events.stand_in(layers, fit.hypocentres, fit.residual)
    valley = _Valley(events, fit.hypocentres, weights)
    shorter = valley.contraction(elimination.covariance)
    covariance = valley.widened(shorter @ elimination.covariance)
    bias = shorter @ model.bias[:, :, None]
    of_model = _SCATTER_FACTOR * shorter @ model.covariance @ np.swapaxes(shorter, 1, 2)
    of_model += bias * np.swapaxes(bias, 1, 2) * (1 + _BIAS_ASIDE * np.eye(4))
    if not weights.fixed:
        covariance *= _noise_factors(elimination, weights, model.noise, used, distance)[
            :, None, None
        ]
    covariance = (covariance + of_model) * (1 + _ROUNDING * np.eye(4))

    closest = np.lexsort((np.where(used, distance, np.inf), arrivals.event))
    closest = closest[np.minimum(arrivals.offsets[:-1], closest.size - 1)]
    # Without a prior every resolution would be 1, so measure against a tenth of the study's scale.
    scale = 0.1 * np.array([arrivals.time_scale_s, *[np.median(distance) + 1e-6] * 3])
    nominal = replace(local, stiffness=np.where(stiffness > 0, stiffness, scale**-2))
    azimuth = np.degrees(np.arctan2(east_km, north_km))
    spare = count - np.sum(stiffness == 0, axis=1)
    misfit = local.total(weights.size(residual) ** 2 * used) / np.maximum(spare, 1)
    spatial = (np.einsum("eii->e", one[:, 1:, 1:]) for one in (of_model, covariance))
    return LocationErrors(
        n_picks=count.astype(int),
        rms_s=np.sqrt(local.total(residual**2 * used) / np.maximum(count, 1)),
        gap_deg=largest_gaps(azimuth[used], arrivals.event[used], arrivals.n_events),
        nearest_km=distance[closest],
        nearest_site=arrivals.site[closest],
        covariance=covariance,
        model_share=next(spatial) / (next(spatial) + 1e-300),
        resolution=Elimination(nominal, robust).resolution,
        at_ceiling=fit.events.at_ceiling(fit.hypocentres),
        unconstrained=too_uncertain(covariance, arrivals.sites, distance)
        | (fit.hypocentres[:, DEPTH] >= 800),
        poor_fit=(outliers > _MOST_OUTLIERS * (count + outliers))
        | ((outliers > 0) & (spare <= 0))
        | ((misfit > _POOR_FIT**2) & (not weights.fixed)),
    )


def _noise_factors(
    elimination: Elimination, weights: Weights, noise: Floats, used: Flags, distance_km: Floats
) -> Floats:
    """For each event, the variance of its picks' noise over that which their weights assume.

    That grows with distance, and it is larger for an event that fits badly. A robust fit resists
    the noise's tails only as far as an event has picks to spare.
    """
    local, freedom = elimination.local, np.clip(1 - elimination.leverage, 0, 1) * used
    squares = noise**2 * weights.trust * used
    inner = np.minimum(
        squares, weights.loss.knee**2 * np.mean(squares[used]) / np.mean(freedom[used] + 1e-9) * 4
    )
    far = distance_km / (np.median(distance_km[used]) + 1e-9)
    band = (far > 0.6).astype(int) + (far > 1) + (far > 1.6)
    level = ((np.bincount(band, inner, 4) + 10) / (np.bincount(band, freedom, 4) + 10))[band]
    expected = local.total(level * elimination.leverage) / (
        local.total(elimination.leverage) + 1e-9
    )
    own = (_CATALOG_FREEDOM + local.total(squares / level)) / (
        _CATALOG_FREEDOM + local.total(freedom)
    )
    return _NOISE_FACTOR * expected * own
