"""A layered starting model from the picks alone, for a network of any size."""

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.methods.local.location import locate_in_layers
from seisdb.methods.local.travel_time_curves import fit_curves
from seisdb.methods.local.wadati import likely_vp_vs
from seisdb.methods.traveltimes.arrivals import Arrivals
from seisdb.methods.traveltimes.grid_planning import RayExtent
from seisdb.models import Layers

_PICKS = 6000
_TRIAL_SPEEDS_KM_S = (1.5, 2.2, 3.0, 3.8, 4.6, 5.4, 6.2, 7.2)
_BELIEVABLE = 5.0  # given origins may misfit this many times worse than ones fitted in a half-space
_LAYERS = 12
_THICKENING = 1.6  # the power of its number that a top's depth grows with
_RISE = 0.005  # from each layer to the next, so that every top can carry a head wave


def layers_from_picks(arrivals: Arrivals, hypocentres: Floats) -> Layers:
    """The travel-time curves' speeds, on layers that reach as deep as the rays."""
    every = max(len(arrivals) // _PICKS, 1)
    sampled = (np.cumsum(arrivals.has_data) - 1) % every == 0
    arrivals = arrivals.take(sampled[arrivals.event] & ~arrivals.held_out & ~arrivals.reflected)
    timed, vp_vs = arrivals.take(arrivals.timed), likely_vp_vs(arrivals)
    if len(timed) < len(arrivals) / 2:
        raise SeisdbError("S-P times can't give a starting model. Import one, and use --model.")
    located, misfit_s = _in_best_half_space(timed, vp_vs)
    known = ~np.isnan(hypocentres.sum(axis=1))[timed.event]
    if known.mean() > 0.5:
        curves = fit_curves(timed.take(known), hypocentres, vp_vs)
        if np.nanmedian(np.abs(curves.state.residual)) < _BELIEVABLE * misfit_s:
            return _layered(curves.state.layers, timed.take(known), hypocentres)
    for _ in range(2):  # the layers and the events improve each other
        layers = fit_curves(timed, located, vp_vs).state.layers
        located = locate_in_layers(timed, layers).hypocentres
    return _layered(layers, timed, located)


def _in_best_half_space(arrivals: Arrivals, vp_vs: float) -> tuple[Floats, float]:
    """The hypocentres in the uniform Earth that fits best, and their median absolute residual."""
    fits = [
        locate_in_layers(arrivals, Layers(np.zeros(1), np.array([[vp], [vp / vp_vs]])))
        for vp in _TRIAL_SPEEDS_KM_S
    ]
    best = min(fits, key=lambda fit: np.nanmean(np.sqrt(np.abs(fit.residual))))
    return best.hypocentres, float(np.nanmedian(np.abs(best.residual)))


def _layered(branches: Layers, arrivals: Arrivals, hypocentres: Floats) -> Layers:
    """Cut the branches into layers that thicken with depth. Their own tops stay."""
    ground = float(np.median(arrivals.sites.depth_km))
    bottom = max(RayExtent.of(arrivals, hypocentres, branches).depth_km(0.99), ground + 0.01)
    tops = ground + (bottom - ground) * (np.arange(1, _LAYERS) / (_LAYERS - 1)) ** _THICKENING
    for top in branches.tops_km[1:]:
        tops[np.abs(tops - top).argmin()] = top
    digits = 1 - int(np.floor(np.log10((bottom - ground) / _LAYERS)))
    tops = np.unique([branches.tops_km[0], *np.round(tops[tops > ground], digits) + 0.0])
    middles = np.append((tops[:-1] + tops[1:]) / 2, np.inf)
    rise = np.exp(_RISE * (np.arange(tops.size) - tops.size / 2))
    return Layers(tops, branches.at(middles) * rise)
