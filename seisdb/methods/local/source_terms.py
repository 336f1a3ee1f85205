"""Source-specific station terms (Richards-Dinger and Shearer 2000; Lin and Shearer 2005).

A pick's term is the robust mean residual of the neighbouring events' picks of its station and wave.
The events are located again, the neighbourhood shrinks, and so on. Some picks are kept out of all
this, and the radius that predicts them best is the one to stop at.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.loop import Inversion
from seisdb.engine.weights import Weights, draw_lots
from seisdb.methods.local.coupled_problem import CoupledState
from seisdb.methods.relocation.pairs import positions_km
from seisdb.methods.traveltimes.arrivals import PHASES
from seisdb.progress import log

_SHRINKING = 0.72
_MOST_RADII = 24
_PRIOR_PICKS = 2.0  # the term of the last radius counts as this many neighbours
_TESTED = 0.1  # of the picks
_LEAST_GAIN = 0.005  # of the loss, without which plain station terms stand
_PATIENCE = 3  # radii after the best


@dataclass(frozen=True)
class SourceTerms:
    """`fit` has the terms in its predictions, besides the plain ones."""

    terms_s: Floats  # one for each pick
    radius_km: float  # infinite if the terms predict nothing, and are zero
    fit: CoupledState
    weights: Weights


def source_terms(located: Inversion[CoupledState]) -> SourceTerms:
    fit, weights = located.state, located.weights
    plain = SourceTerms(np.zeros(fit.residual.size), np.inf, fit, weights)
    data, arrivals = weights.data, fit.events.arrivals
    # Only an event with picks to spare can do without some.
    spare = np.bincount(arrivals.event, ~data.held_out)[arrivals.event] >= 8
    tested = spare & ~data.held_out & (draw_lots(data.ids, 1 << 40) < _TESTED)
    others = replace(weights, data=replace(data, held_out=data.held_out | tested))
    start = replace(plain, fit=_refitted(fit, plain.terms_s, others), weights=others)

    losses = [weights.cost(start.fit.residual * tested)]
    for found in islice(_shrinking(start), _MOST_RADII if tested.any() else 0):
        losses.append(weights.cost(found.fit.residual * tested))
        if len(losses) > np.argmin(losses) + _PATIENCE:
            break
    if (gain := 1 - min(losses) / max(losses[0], 1e-300)) < _LEAST_GAIN or not tested.any():
        return plain
    *_, best = islice(_shrinking(plain), int(np.argmin(losses)))
    log.info(
        "Source-specific terms of radius %.2g km predict unseen picks best, with %.0f%% less loss.",
        best.radius_km,
        100 * gain,
    )
    return best


def _shrinking(last: SourceTerms) -> Iterator[SourceTerms]:
    """The terms and locations at each radius, from the size of the whole catalog down."""
    arrivals = last.fit.events.arrivals
    places = positions_km(last.fit.hypocentres[arrivals.has_data])
    radius_km = 2 * np.quantile(np.linalg.norm(places - np.median(places, axis=0), axis=1), 0.9)
    ray = arrivals.site.astype(np.int64) * len(PHASES) + arrivals.phase
    while True:
        fit, weights = last.fit, last.weights
        near = _neighbours(positions_km(fit.hypocentres)[arrivals.event], ray, radius_km + 1e-6)
        weight, own = weights.robust(fit.residual), (near * near).sum(axis=1)
        # A pick is no neighbour of its own, or its term would only hide its error.
        total, count = (
            near @ (values @ near) - own * values
            for values in (weight * (np.nan_to_num(fit.residual) + last.terms_s), weight)
        )
        prior = _PRIOR_PICKS * np.median(own) * np.median(weight[weight > 0])
        terms_s = (total + prior * last.terms_s) / (count + prior)
        fit = _refitted(fit, terms_s - last.terms_s, weights)
        yield (last := SourceTerms(terms_s, radius_km, fit, weights.refit(fit.residual, fit.local)))
        radius_km *= _SHRINKING


def _refitted(fit: CoupledState, change_s: Floats, weights: Weights) -> CoupledState:
    events = replace(fit.events, terms_s=fit.events.terms_s + change_s)
    return CoupledState.at(fit.model, events, events.refine(fit.hypocentres, weights)[0])


def _neighbours(places_km: Floats, ray: Integers, radius_km: float) -> sparse.csr_array:
    """B, such that B Bᵀ weighs each pair of picks of one ray by how near their events are.

    Each pick is shared among the eight corners of its cell in a lattice. The weight then falls
    smoothly with distance, to about a quarter at the radius, at a cost that is linear in the picks.
    """
    cell, within = np.divmod((places_km - places_km.min(axis=0)) / radius_km, 1)
    corners = np.array(list(product((0, 1), repeat=3)))
    shares = np.where(corners, within[:, None], 1 - within[:, None]).prod(axis=2)
    keys = ray[:, None]
    for axis, side in zip(cell.astype(np.int64).T, corners.T, strict=True):
        keys = keys * (axis.max() + 2) + axis[:, None] + side
    column = np.unique(keys, return_inverse=True)[1].ravel()
    return sparse.csr_array((shares.ravel(), column, np.arange(0, column.size + 1, len(corners))))
