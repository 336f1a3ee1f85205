"""Other layerings of a model: thinner, merged, or perturbed at random."""

from itertools import pairwise

import numpy as np

from seisdb.arrays import Floats
from seisdb.models import Layers


def split(layers: Layers, thickness_km: float, bottom_km: float) -> Layers:
    """Cut each layer into equal parts no thicker than this, as far down as `bottom_km`."""
    edges = np.append(layers.tops_km, max(bottom_km, layers.tops_km[-1]))
    parts = [
        np.linspace(
            upper, lower, max(int(np.ceil((lower - upper) / thickness_km - 1e-9)), 1), False
        )
        if upper < bottom_km
        else [upper]
        for upper, lower in pairwise(edges)
    ]
    tops = np.concatenate(parts)
    return Layers(tops, layers.at(tops))


def merge(layers: Layers, difference_km_s: float) -> Layers:
    """Join the most similar neighbours until all differ by this much in Vp, or Vs in proportion."""
    merged = layers
    while len(merged) > 1:
        vp = merged.speeds_km_s[0]
        contrast = np.abs(np.diff(np.log(merged.speeds_km_s))).max(axis=0) * (vp[1:] + vp[:-1]) / 2
        if contrast.min() >= difference_km_s:
            break
        merged = layers.with_tops(np.delete(merged.tops_km, contrast.argmin() + 1))
    return merged


def perturb(layers: Layers, speeds: float, tops: float, random: np.random.Generator) -> Layers:
    """Scale the speeds by a factor that drifts with depth, and move each top but the first.

    `speeds` is the largest relative change, and `tops` the largest move as a share of the
    thinner neighbouring layer.
    """

    def drift(size: float) -> Floats:
        return np.interp(np.linspace(0, 2, len(layers)), range(3), random.uniform(-size, size, 3))

    change = drift(speeds)
    factors = 1 + np.clip([change, change + drift(speeds / 3)], -speeds, speeds)
    thickness = np.diff(layers.tops_km)
    room = np.minimum(thickness, np.append(thickness[1:], np.inf))
    moves = np.append(0, tops * room * random.uniform(-1, 1, room.size))
    return Layers(layers.tops_km + moves, layers.speeds_km_s * factors)
