"""A 3-D velocity model from velocities given under some places, as published models are."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.methods.traveltimes.map_interpolation import bracket, corners
from seisdb.models import Layers

_AIR_KM_S = 0.4  # at most, above sea level
_WATER_KM_S = 1.43, 1.56
_HIGHEST_GROUND_KM = -9.0
_BROCHER = -0.0251, 0.2683, -0.8206, 2.0947, 0.9409
_BROCHER_UP_TO_KM_S = 4.5


def vp_from_vs(vs_km_s: Floats) -> Floats:
    """Brocher's (2005) regression. Above 4.5 km/s, where it ends, Vp/Vs stays at its last, 1.76."""
    fitted = np.minimum(vs_km_s, _BROCHER_UP_TO_KM_S)
    return np.polyval(_BROCHER, fitted) * vs_km_s / fitted


def is_fluid(depth_km: Floats, vp: Floats, vs: Floats) -> tuple[Flags, Flags]:
    """Air and water, of (places, depths). They lie above all the rock of their place."""
    slow = np.fmax(vp, vs)
    air = (depth_km < 0) & (slow <= np.where(depth_km < _HIGHEST_GROUND_KM, 2, _AIR_KM_S))
    water = (vp >= _WATER_KM_S[0]) & (vp <= _WATER_KM_S[1]) & np.isnan(vs) & ~air
    on_top = np.logical_and.accumulate(air | water | np.isnan(slow), axis=1)
    return air & on_top, water & on_top


def sea_floor_km(depth_km: Floats, water: Flags) -> Floats:
    """The first depth under each place's water, and 0 where it has none."""
    under = np.pad(water, ((0, 0), (1, 0)))[:, :-1]
    return np.max(np.where(under, depth_km, 0), axis=1)


@dataclass(frozen=True)
class LevelModel:
    """Vp and Vs on the same levels under every place, joined linearly. A gap is NaN."""

    places: Floats  # rows of longitude and latitude
    depths_km: Floats
    speeds_km_s: Floats  # (2, places, levels)

    @classmethod
    def of_layers(cls, places: Floats, tops_km: Floats, speeds_km_s: Floats) -> "LevelModel":
        """From each place's own layers, (places, layers), which end in tops of infinity.

        A level has the mean slowness of its range of depths, so vertical times are kept. Above a
        place's first top, its uppermost kilometre continues, and not a veneer of soft sediment.
        """
        first, last = np.floor(tops_km.min()), tops_km[np.isfinite(tops_km)].max()
        step = max(2, np.ceil((last - first) / 80))
        levels = np.append(np.arange(first, 10), np.arange(max(first, 10), last + 2 * step, step))
        edges = np.concatenate([[first - 0.5], (levels[1:] + levels[:-1]) / 2, [levels[-1] + 1]])
        bases = np.column_stack([tops_km[:, 1:], np.full(len(places), np.inf)])
        slowness, ground = np.where(np.isinf(tops_km), 0, 1 / speeds_km_s), tops_km[:, :1]

        def time_to(depth_km: Floats) -> Floats:
            times = np.zeros((2, len(places), depth_km.shape[-1]))
            for top, base, own in zip(tops_km.T, bases.T, slowness.transpose(2, 0, 1), strict=True):
                within = np.minimum(base[:, None], depth_km) - top[:, None]
                times += own[..., None] * np.maximum(within, 0)
            return times

        times = time_to(edges) + np.minimum(edges - ground, 0) * time_to(ground + 1)
        return cls(places, levels, np.diff(edges) / np.diff(times))

    def filled(self, wanted: Integers) -> "LevelModel":
        """Some places with no gaps. Both waves must have a value somewhere.

        Above its first value a place has that value, since stations stand on that rock. Other gaps
        are filled from their level. A level that lacks one wave takes Vp/Vs from the others.
        """
        speeds = self.speeds_km_s.copy()
        for wave in speeds:
            known = ~np.isnan(wave)
            first = known.argmax(axis=1)[:, None]
            is_column = known.sum(axis=1, keepdims=True) >= max(known.any(axis=0).sum() / 2, 2)
            above = is_column & (np.arange(self.depths_km.size) < first)
            wave[above] = np.take_along_axis(wave, first, axis=1).repeat(above.sum(axis=1))
        own = speeds[:, wanted]
        for wave, level in np.argwhere(np.isnan(own).any(axis=1) & ~np.isnan(speeds).all(axis=1)):
            known, gaps = ~np.isnan(speeds[wave, :, level]), np.isnan(own[wave, :, level])
            around = corners(self.places[known], *self.places[wanted[gaps]].T)
            own[wave, gaps, level] = around.of(speeds[wave, known, level])
        if not np.isnan(ratio := own[0] / own[1]).all():
            ratio = self._across_empty_levels(ratio)
            own = np.where(np.isnan(own), [own[1] * ratio, own[0] / ratio], own)
        own = np.array([self._across_empty_levels(wave) for wave in own])
        return LevelModel(self.places[wanted], self.depths_km, own)

    def _across_empty_levels(self, values: Floats) -> Floats:
        held = ~np.isnan(values[0])
        return _in_depth(values[:, held], self.depths_km[held], self.depths_km[None])

    def under(self, longitude: Floats, latitude: Floats, depths_km: Floats) -> Floats:
        """(2, places, depths), with gaps filled. Beyond the edges, their values hold."""
        around = corners(self.places, longitude, latitude)
        used, index = np.unique(around.place, return_inverse=True)
        around = around._replace(place=index.reshape(around.place.shape))
        return np.array(
            [
                _in_depth(around.of(wave), self.depths_km, depths_km)
                for wave in self.filled(used).speeds_km_s
            ]
        )

    def levels_under(self, ground_km: Floats) -> Floats:
        """Levels below sea level that hold the model, if its own count from such a ground."""
        own = self.depths_km
        if not ground_km.any():
            return own
        halved = np.union1d(own, (own[1:] + own[:-1]) / 2) if own.size <= 30 else own
        step = max(min(halved[1] - halved[0], 1), np.abs(ground_km).max() / 20)
        relief = np.arange(np.floor(ground_km.min() / step), np.ceil(ground_km.max() / step) + 1)
        return np.union1d(halved.round(6), (own[0] + step * relief).round(6))

    def at_depths(self, depths_km: Floats) -> Floats:
        """(2, places, depths) at each place's own depths. Gaps stay."""
        return np.array([_in_depth(wave, self.depths_km, depths_km) for wave in self.speeds_km_s])


def _in_depth(values: Floats, levels_km: Floats, depths_km: Floats) -> Floats:
    before, after, share = bracket(levels_km, depths_km)
    upper, lower = (np.take_along_axis(values, level, axis=1) for level in (before, after))
    return np.where(share > 0, upper + share * (lower - upper), upper)


def grid_of(nodes: NodeGrid, speeds_km_s: Floats, surface_km: float) -> GridModel:
    """From (2, columns, levels). The background is each level's mean, from a surface down."""
    logarithm, levels = np.log(speeds_km_s), nodes.depths_km
    depths = np.unique(np.maximum(levels, surface_km))
    mean = np.array([np.interp(depths, levels, wave) for wave in logarithm.mean(axis=1)])
    behind = np.array([np.interp(levels, depths, wave) for wave in mean])
    anomaly = (behind[:, None] - logarithm).reshape(2, -1)
    return GridModel(Layers.from_nodes(depths, np.exp(mean)), nodes, anomaly)
