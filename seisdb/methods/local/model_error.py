"""How wrong the predicted times may be, and what that does to hypocentres and layers.

The Earth differs from any model. Hypocentres absorb most of the difference, so residuals understate
it, and errors from the picks' noise alone are too small. Here the difference is a sum of

- a random 3-D field of slowness, in long and in short waves, with another for Vp/Vs,
- an error in each layer's velocities and in the Moho's depth, and
- a delay under each station.

A linear inversion of the residuals, with the hypocentres free, gives the mean and covariance of all
these, and the size of each part that makes the residuals likeliest (MacKay 1992). What the data
see of the difference becomes a bias; what they cannot see keeps its prior variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers, Singles
from seisdb.compute.parallel import spread
from seisdb.engine.local import Elimination, Local
from seisdb.engine.weights import Weights
from seisdb.methods.local.coupled_problem import CoupledState
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import (
    LONGITUDE,
    WAVE_OF,
    Arrivals,
    Rays,
    travel_times,
)
from seisdb.methods.traveltimes.grid_planning import RayExtent
from seisdb.methods.traveltimes.layered import LayeredStructure, LayeredTimes
from seisdb.models import Layers
from solvers_cython.plane_waves import mean_waves

_LONG, _SHORT, _RATIO, _LAYERS, _LAYER_RATIOS, _GROUND, _CLOCKS, _TERMS = range(8)  # the parts
_WAVES = (40, 72, 24)  # plane waves in each of the first three
_WAVELENGTHS = ((0.5, 2.0), (0.12, 0.5), (0.25, 2.0))  # in widths of the study
_FLATNESS = 2.0  # anomalies are at least this much thinner than wide
_USUAL = np.array([0.01, 0.01, 0.005, 0.01, 0.005, 0.002, 0.002, 0.002])  # as shares of a time
_BELIEF = 0.5  # in those sizes, as a number of well-determined unknowns
# A model that was fitted to these picks leaves no sign of its errors in them.
_FITTED_LAYERS = 0.05, 0.03
_SETTLED = 0.05  # the relative change of the sizes at which their estimate stops
_MOHO_LEVER = 3.0  # its depth is this much less certain than a velocity
_MOST_BINS, _MOST_STATIONS, _SAMPLE, _DRAWS, _BLOCK = 16, 120, 8000, 64, 8192


@dataclass(frozen=True)
class ModelError:
    """Hypocentres are in s and km: time, east, north, down."""

    bias: Floats  # (events, 4): the likeliest error of each hypocentre that is due to the model
    covariance: Floats  # (events, 4, 4), about that
    noise: Floats  # what is left of each residual once the model's error is taken off
    layers: Floats  # (2, layers): the relative standard error of each velocity, bias included

    @classmethod
    def of(
        cls, fit: CoupledState, weights: Weights, layers: Layers, terms_s: Floats, fitted: bool
    ) -> "ModelError":
        """`terms_s` are the terms in force, and `fitted` says if the model knows these data."""
        arrivals, robust = fit.events.arrivals, weights.robust(fit.residual)
        local = replace(fit.local, stiffness=fit.events.prior.stiffness)
        basis = _Basis(arrivals, fit.hypocentres, layers)
        applied = basis.applied(terms_s)
        residual = np.nan_to_num(fit.residual)
        mean, root = _posterior(
            basis, fit, local, robust * ~weights.outliers(residual), applied, fitted
        )
        draws = root @ np.random.default_rng(0).normal(size=(len(root), _DRAWS)) / np.sqrt(_DRAWS)
        models = np.column_stack([mean, draws]).astype(np.float32)
        elimination = Elimination(local, robust)

        def respond(events: slice) -> tuple[Floats, Floats]:
            offsets = arrivals.offsets[events.start : events.stop + 1]
            rows = slice(offsets[0], offsets[-1])
            times = (basis.rows(rows) @ models).astype(float)
            times[:, 0] -= applied[rows]
            pull = (elimination.lever[rows] * robust[rows, None]).T
            index, shape = np.arange(len(times)), (offsets.size - 1, len(times))
            sums = [
                sparse.csr_array((one, index, offsets - offsets[0]), shape) @ times for one in pull
            ]
            shifts = np.swapaxes(elimination.whitener[events], 1, 2) @ np.stack(sums, axis=1)
            scatter = shifts[..., 1:] @ np.swapaxes(shifts[..., 1:], 1, 2)
            return np.concatenate([shifts[..., :1], scatter], axis=2), times[:, 0].copy()

        responses, delays = map(
            np.concatenate, zip(*spread(respond, local.runs(_BLOCK)), strict=True)
        )
        padding = (0, arrivals.n_events - len(responses)), (0, 0), (0, 0)
        responses = np.pad(responses, padding)
        noise = elimination.remainder(residual - delays)
        by_layer = basis.by_layer()
        errors = np.sqrt((by_layer @ mean) ** 2 + np.sum((by_layer @ root) ** 2, axis=-1))
        return cls(responses[..., 0], responses[..., 1:], noise, errors)


@dataclass(frozen=True)
class _Basis:
    """The delay of each datum for a unit of each unknown of the model's error."""

    arrivals: Arrivals
    hypocentres: Floats
    layers: Layers

    @cached_property
    def _extent(self) -> RayExtent:
        return RayExtent.of(self.arrivals, self.hypocentres, self.layers)

    @cached_property
    def _wavenumbers(self) -> Singles:
        """(3, waves), in radians per km."""
        random, extent = np.random.default_rng(0), self._extent
        width = max(np.ptp(extent.box_km(0.02), axis=0).max(), extent.depth_km(0.9) - extent.top_km)
        lengths = width * np.concatenate(
            [np.geomspace(*ends, count) for ends, count in zip(_WAVELENGTHS, _WAVES, strict=True)]
        )
        flatness = max(_FLATNESS, width / (extent.depth_km(0.9) - extent.top_km) / 1.5)
        turn = 2.39996 * np.arange(lengths.size)  # the golden angle spreads them evenly
        ways = np.cos(turn), np.sin(turn), flatness * random.normal(size=lengths.size)
        return (2 * np.pi * np.array(ways) / lengths).astype(np.float32)

    @cached_property
    def _thin(self) -> LayeredStructure:
        """The layers, cut so that a thick one may be wrong in its gradient too."""
        bottom = self._extent.depth_km(0.98)
        tops = np.append(min(self.layers.tops_km[0], self._extent.top_km), self.layers.tops_km[1:])
        thin = layering.split(replace(self.layers, tops_km=tops), (bottom - tops[0]) / 6, bottom)
        return LayeredStructure(thin, self.arrivals.sites)

    @cached_property
    def _bins(self) -> Floats:
        """(thin layers, bins): neighbours share an unknown where there are many."""
        count = len(self._thin.reference)
        return np.eye(min(count, _MOST_BINS))[np.arange(count) * min(count, _MOST_BINS) // count]

    @cached_property
    def _stations(self) -> Floats:
        """(stations, columns): the busiest have delays of their own. Those of others are noise."""
        sites = self.arrivals.sites
        counts = np.bincount(sites.station[self.arrivals.site], minlength=sites.n_stations)
        busiest = np.argsort(-counts, kind="stable")[: min(_MOST_STATIONS, np.sum(counts > 0))]
        return np.arange(sites.n_stations)[:, None] == busiest

    @cached_property
    def parts(self) -> Integers:
        bins, stations = self._bins.shape[1], self._stations.shape[1]
        counts = *(2 * n for n in _WAVES), bins + 2, bins + 1, stations, stations, stations
        return np.repeat(np.arange(len(counts)), counts)

    def applied(self, terms_s: Floats) -> Floats:
        """The station terms in each datum's prediction. The true delays owe nothing to them."""
        sites, known = self.arrivals.sites, terms_s * self._stations.any(axis=1)
        return self.arrivals.rows(
            lambda rays: known[WAVE_OF[rays.wave], sites.station[rays.site], None]
        )[:, 0]

    def rows(self, chosen: Flags | slice) -> Singles:
        return self.arrivals.take(chosen).rows(self._of_rays)

    def by_layer(self) -> Floats:
        """(2, layers, unknowns): what each adds to the log slowness of the model's own layers."""
        thin = self._thin.reference.tops_km
        within = self.layers.index_at(thin) == np.arange(len(self.layers))[:, None]
        bins = (within / np.maximum(within.sum(axis=1, keepdims=True), 1)) @ self._bins
        found, ones = np.zeros((2, len(bins), self.parts.size)), np.ones((len(bins), 1))
        found[..., self.parts == _LAYERS] = np.hstack([bins, ones, 0 * ones])
        found[1][:, self.parts == _LAYER_RATIOS] = np.hstack([bins, ones])
        return found

    def _of_rays(self, rays: Rays) -> Singles:
        thin, is_s = self._thin, WAVE_OF[rays.wave][:, None] == 1
        seconds = thin.seconds_in_layers(self._medium, self.hypocentres, rays)
        layered = seconds @ np.vstack([self._bins, self._bins])
        time = layered.sum(axis=1, keepdims=True)
        moho = _MOHO_LEVER * thin.moho_delays(thin.reference, self.hypocentres, rays)
        rows = np.zeros((len(time), self.parts.size), np.float32)
        first = np.searchsorted(self.parts, np.arange(_TERMS + 1))

        # A plane wave delays a ray by its mean along the straight line.
        events, event = np.unique(rays.event, return_inverse=True)
        starts = self._waves_at(*self.hypocentres[events, LONGITUDE:].T)
        for part, (start, end) in enumerate(zip(starts, self._waves_at_sites, strict=True)):
            size = (time * (is_s if part == _RATIO else 1)).ravel() / np.sqrt(_WAVES[part])
            own = rows[:, first[part] : first[part + 1]]
            mean_waves(start, end, event.astype(np.int64), rays.site, size.astype(np.float32), own)

        by_layers = layered, time, moho[:, None], layered * is_s, time * is_s
        rows[:, first[_LAYERS] : first[_GROUND]] = np.hstack(by_layers)
        station, column = np.nonzero(self._stations)
        place = np.full(len(self._stations), -1)
        place[station] = column
        place = place[self.arrivals.sites.station[rays.site]]
        known = np.flatnonzero(place >= 0)
        for part, size in ((_GROUND, 1 + 0.75 * is_s), (_CLOCKS, 1 + 0 * is_s), (_TERMS, is_s)):
            rows[known, first[part] + place[known]] = self.arrivals.time_scale_s * size[known, 0]
        return rows

    @cached_property
    def _medium(self) -> LayeredTimes:
        return LayeredTimes(self._thin.reference, self.arrivals.sites)

    @cached_property
    def _waves_at_sites(self) -> list[Singles]:
        sites = self.arrivals.sites
        return self._waves_at(sites.longitude, sites.latitude, sites.depth_km)

    def _waves_at(self, longitude: Floats, latitude: Floats, depth_km: Floats) -> list[Singles]:
        """For each part that has waves, their phases, cosines and sines: (points, 3, waves)."""
        places = np.column_stack([self._extent.frame.project(longitude, latitude), depth_km])
        parts = np.split(places.astype(np.float32) @ self._wavenumbers, np.cumsum(_WAVES)[:-1], 1)
        return [np.stack([phase, np.cos(phase), np.sin(phase)], axis=1) for phase in parts]


def _posterior(
    basis: _Basis, fit: CoupledState, local: Local, weight: Floats, applied: Floats, fitted: bool
) -> tuple[Floats, Floats]:
    """The mean of the unknowns, and a square root of their covariance, from a sample of events."""
    arrivals, parts = basis.arrivals, basis.parts
    every = max(len(arrivals) // max(_SAMPLE, 60 * np.sum(parts == _TERMS)), 1)
    events = np.cumsum(arrivals.has_data) % every == 0
    rows, local = events[arrivals.event], local.take(events)
    data = np.nan_to_num(fit.residual[rows]) + applied[rows]
    # The sizes are those of the whole difference from the layers, with what a 3-D model explains.
    sample = arrivals.take(rows)
    plain, own = (
        travel_times(medium, sample, fit.hypocentres)[0]
        for medium in (LayeredTimes(basis.layers, arrivals.sites), fit.events.medium)
    )
    columns = np.column_stack([basis.rows(rows), data + np.nan_to_num(own - plain), data])
    weight = weight[rows]
    elimination = Elimination(local, weight)
    columns *= np.sqrt(weight)[:, None]
    index, shape = np.arange(len(columns)), (local.offsets.size - 1, len(columns))
    products = columns.T @ columns
    for lever in elimination.lever.T:
        absorbed = (
            sparse.csr_array((lever * np.sqrt(weight), index, local.offsets), shape) @ columns
        )
        products -= absorbed.T @ absorbed
    normal, (whole, left) = products[:-2, :-2], products[-2:, :-2]
    freedom = np.sum(weight > 0) - elimination.leverage.sum()

    least = np.zeros(_USUAL.size)
    least[[_LAYERS, _LAYER_RATIOS]] = np.multiply(_FITTED_LAYERS, fitted)
    size, noise = np.maximum(_USUAL, least), 1.0
    for _ in range(10):
        scale = size[parts]
        covariance = np.linalg.inv(scale[:, None] * normal * scale / noise + np.eye(parts.size))
        mean = scale * (covariance @ (scale * whole)) / noise
        known = np.bincount(parts, 1 - np.diag(covariance))
        squares = (np.bincount(parts, mean**2) + _BELIEF * _USUAL**2) / (known + _BELIEF)
        size, before = np.maximum(np.sqrt(squares), least), size
        misfit = products[-2, -2] - 2 * mean @ whole + mean @ normal @ mean
        # The floor keeps the algebra sound where the picks are exact.
        noise = max((misfit + 5) / (max(freedom - known.sum(), 0) + 5), 0.02)
        if np.all(np.abs(size - before) < _SETTLED * np.maximum(size, 2 * _USUAL)):
            break
    scale = size[parts]
    values, vectors = np.linalg.eigh(scale[:, None] * normal * scale / noise)
    root = scale[:, None] * vectors / np.sqrt(1 + np.maximum(values, 0))
    return root @ (root.T @ left) / noise, root
