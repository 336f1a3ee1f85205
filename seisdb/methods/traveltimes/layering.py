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


def with_deeper_moho(layers: Layers, change: float, moho: int) -> Layers:
    """Stretch the layers above the one numbered `moho` by exp(change), and carry the rest along."""
    tops = layers.tops_km
    moves = np.expm1(change) * (np.minimum(tops, tops[moho]) - tops[0])
    return Layers(tops + moves, layers.speeds_km_s)


def middles_km(layers: Layers) -> Floats:
    """The last layer counts as thick as the one above it."""
    thickness = np.diff(layers.tops_km)
    return layers.tops_km + np.append(thickness, thickness[-1:] if thickness.size else 0) / 2


def with_even_gradient(layers: Layers, count: int) -> Layers:
    """The first layers' log velocities as the straight line that fits them, and does not fall."""
    crust, logs = slice(count), np.log(layers.speeds_km_s)
    depth = middles_km(layers)[crust]
    depth = depth - depth.mean()
    slope = max(np.mean(logs[:, crust] @ depth) / (depth @ depth + 1e-12), 0)
    logs[:, crust] = logs[:, crust].mean(axis=1, keepdims=True) + slope * depth
    return Layers(layers.tops_km, np.exp(logs))


def blur_km_s(layers: Layers, depth_error_km: float) -> Floats:
    """How much each velocity changes within an error of depth. The Moho has its own evidence."""
    middle, tops, moho = middles_km(layers), layers.tops_km, layers.moho
    crust = np.arange(len(layers)) < (moho or len(layers))
    floor = tops[moho] - 1e-6 if moho else np.inf
    above, below = (layers.at(np.minimum(middle + way * depth_error_km, floor)) for way in (-1, 1))
    return crust * np.abs(below - above) / 2


def merge(layers: Layers, difference_km_s: float) -> Layers:
    """Join the most similar neighbours until all differ by this much in Vp, or Vs in proportion."""
    merged = layers
    while len(merged) > 1:
        vp = merged.speeds_km_s[0]
        contrast = np.abs(np.diff(np.log(merged.speeds_km_s))).max(axis=0) * (vp[1:] + vp[:-1]) / 2
        if contrast.min() >= difference_km_s:
            break
        # The half-space takes the mean of what it swallows, or it would creep up a whole gradient.
        tops = np.delete(merged.tops_km, contrast.argmin() + 1)
        bottoms = np.append(tops[1:], 2 * middles_km(layers)[-1] - layers.tops_km[-1])
        merged = Layers(tops, 1 / layers.mean_slowness(tops, bottoms))
    return merged


def coarsened(layers: Layers, count: int) -> Layers:
    """At most this many layers, with like steps between them. It suits a gradient's thin layers."""
    if len(layers) <= count:
        return layers
    change = np.cumsum(np.abs(np.diff(np.log(layers.speeds_km_s))).max(axis=0))
    kept = np.searchsorted(change, change[-1] * (np.arange(1, count) - 0.5) / (count - 1)) + 1
    return layers.with_tops(layers.tops_km[np.union1d(0, kept)])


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
