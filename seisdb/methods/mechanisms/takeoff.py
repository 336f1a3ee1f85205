"""The directions in which rays leave their sources, and how far those can be wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisdb.arrays import Floats, Singles
from seisdb.geometry import displace
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, Arrivals, travel_times
from seisdb.methods.traveltimes.layered import LayeredTimes
from seisdb.models import Layers
from solvers_cython.medium import Medium

N_TRIALS = 30
_SPEED_ERROR = 0.04  # of a trial model, at each knot
_DEPTH_ERROR = 0.1  # of its layers' tops, as a share of their depth below the stations
_KNOTS = np.array([0, 0.5, 1.5, 4])  # in units of the sources' typical depth
_THIN_TOPS = np.linspace(0, 2, 17)[1:] ** 2  # likewise


def directions(medium: Medium, rays: Arrivals, hypocentres: Floats) -> Floats:
    """Unit vectors (north, east, down). Moving a source along its ray shortens the time most."""
    gradient = travel_times(medium, rays, hypocentres)[1][:, [1, 0, 2]]
    return _unit(-gradient)


def trial_directions(
    models: Sequence[tuple[Medium, Layers]],
    rays: Arrivals,
    hypocentres: Floats,
    covariance_km2: Floats,
    seed: int,
) -> Singles:
    """(1 + trials, rays, 3): as the first model has them, and then from other places and models.

    `covariance_km2` is (events, 3, 3), of east, north and depth. The models take turns, each as a
    medium with its 1-D background. A trial changes only that background, and turns each ray by as
    much as it turns there. So a 3-D model is marched once.
    """
    random, medium = np.random.default_rng(seed), models[0][0]
    variances, axes = np.linalg.eigh(covariance_km2)
    roots = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.transpose(0, 2, 1)
    ground_km = medium.ground_depths(hypocentres)
    top_km = float(np.median(ground_km[rays.event]))
    heights_km = (hypocentres[:, DEPTH] - ground_km)[rays.event]
    reach_km = np.median(np.hypot(*rays.to_stations_km(hypocentres)))
    scale_km = float(max(np.median(heights_km), reach_km / 10))
    found = np.empty((1 + N_TRIALS, len(rays), 3), np.float32)
    found[0] = directions(medium, rays, hypocentres)
    for trial, draw in enumerate(_balanced_draws(random, 4 + _KNOTS.size), start=1):
        medium, layers = models[trial % len(models)]
        moved = _moved(hypocentres, roots @ draw[:3], ground_km)
        other = LayeredTimes(_other_layers(layers, top_km, scale_km, draw[3:]), rays.sites)
        turned = directions(other, rays, moved)
        if not isinstance(medium, LayeredTimes):
            turn = turned - directions(LayeredTimes(layers, rays.sites), rays, moved)
            turned = _unit(directions(medium, rays, moved) + turn)
        found[trial] = np.where(np.isfinite(turned), turned, found[0])
    return found


def _unit(vectors: Floats) -> Floats:
    """NaN for a vector of no length, as at a station that stands on the hypocentre."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(length > 0, length, np.nan)


def _balanced_draws(random: np.random.Generator, count: int) -> Floats:
    """Normal numbers with a mean of exactly 0 and a covariance of exactly 1, few as they are."""
    half = np.linalg.qr(random.normal(size=(N_TRIALS // 2, count)))[0] * np.sqrt(N_TRIALS // 2)
    return np.vstack([half, -half])


def _moved(hypocentres: Floats, shifts_km: Floats, ground_km: Floats) -> Floats:
    moved = hypocentres.copy()
    moved[:, LONGITUDE], moved[:, LATITUDE] = displace(
        hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE], shifts_km[:, 0], shifts_km[:, 1]
    )
    # Sensors in a mine may lie below their events, and are then no ceiling.
    ceiling_km = np.minimum(ground_km, hypocentres[:, DEPTH])
    moved[:, DEPTH] = ceiling_km + np.abs(hypocentres[:, DEPTH] + shifts_km[:, 2] - ceiling_km)
    return moved


def _other_layers(layers: Layers, top_km: float, scale_km: float, draw: Floats) -> Layers:
    """Stretched in depth and changed smoothly in speed, on thin layers so that rays can dive."""
    tops = top_km + (layers.tops_km - top_km) * np.exp(_DEPTH_ERROR * draw[0])
    stretched = replace(layers, tops_km=tops)
    if len(layers) < 2 * _THIN_TOPS.size:
        thin = np.union1d(tops, top_km + scale_km * np.append(0, _THIN_TOPS))
        stretched = Layers(thin, stretched.at(thin))
    change = np.interp(stretched.tops_km, top_km + scale_km * _KNOTS, _SPEED_ERROR * draw[1:])
    return replace(stretched, speeds_km_s=stretched.speeds_km_s * np.exp(change))
