"""The fundamental mode's velocities under columns of a spherical Earth, and their depth kernels."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from seisdb.arrays import Floats, Integers, Labels
from seisdb.compute.parallel import slices, spread
from seisdb.geometry import EARTH_RADIUS_KM, flatten_depth
from seisdb.models import Layers
from solvers_cython.modes import fundamental_modes

_DENSITY_POWER = {"rayleigh": 2.275, "love": 5.0}  # of the radius, in a flattened Earth
_GARDNER = 1.74, 0.25  # density is the first times Vp to the second
_HALF_SPACE_CUTS = np.array([0.1, 0.25, 0.5])  # of the longest wavelength
_STILL_FLAT_KM = 5.0
_SIDE = 0.002  # of the frequency, to either side of a group velocity's
_SPLINE_STEP = 0.12  # in log period
_COLUMNS_PER_TASK = 64


@dataclass(frozen=True)
class EarthColumns:
    """Columns that share their layers' tops. The first layer reaches up to the ground."""

    tops_km: Floats
    speeds_km_s: Floats  # (2 or 3, columns, layers): Vp, Vs, and Vsh if that differs
    ground_km: Floats  # its depth below sea level
    water_km: Floats

    @classmethod
    def of(cls, layers: Layers, water_km: float = 0.0) -> "EarthColumns":
        """One column, whose first top is the ground: at sea level, or else under that much sea."""
        floor = np.array([water_km], float)
        tops_km = layers.tops_km - layers.tops_km[0] + water_km
        return cls(tops_km, layers.speeds_km_s[:, None], floor, floor)

    def take(self, columns: slice) -> "EarthColumns":
        own = self.speeds_km_s[:, columns], self.ground_km[columns], self.water_km[columns]
        return EarthColumns(self.tops_km, *own)

    def flattened(self, wave: str, longest_period_s: float) -> Floats:
        """Flat layers that carry the wave as the sphere's do (Biswas and Knopoff 1970).

        Velocity grows as 1 / radius, also in the half-space, which is therefore cut into layers.
        """
        speeds = self.speeds_km_s[[0, -1 if wave == "love" else 1]]
        below = self.tops_km[-1] + _HALF_SPACE_CUTS * longest_period_s * speeds[1, :, -1].max()
        below = below[below - self.tops_km[0] > _STILL_FLAT_KM]
        tops = np.maximum(
            np.concatenate([[-np.inf], self.tops_km[1:], below]), self.ground_km[:, None]
        )
        thickness = np.diff(tops, append=2 * tops[:, -1:] - tops[:, -2:][:, :1])
        radius = 1 - (tops + thickness / 2) / EARTH_RADIUS_KM
        vp, vs = np.pad(speeds, [(0, 0), (0, 0), (0, below.size)], "edge")
        density = _GARDNER[0] * vp ** _GARDNER[1] * radius ** _DENSITY_POWER[wave]
        flat_km = flatten_depth(tops + thickness) - flatten_depth(tops)
        return np.stack([flat_km, vp / radius, vs / radius, density], axis=-1)


@dataclass(frozen=True)
class DispersionPoints:
    """Points of dispersion curves."""

    wave: Labels
    kind: Labels
    period_s: Floats
    interpolated: bool = False  # whether periods that lie close may be read off a spline

    @classmethod
    def of(cls, curves: Collection[Any], interpolated: bool = False) -> "DispersionPoints":
        """From things that each have a wave, a kind and a period."""
        wave, kind, period_s = (
            np.array([getattr(one, key) for one in curves], object)
            for key in ("wave", "kind", "period_s")
        )
        return cls(wave, kind, period_s.astype(float), interpolated)

    def velocities(self, earth: EarthColumns) -> Floats:
        """(points, columns); NaN where there is no such mode."""
        return self.with_kernels(earth, np.empty((earth.tops_km.size, 0)))[0]

    def with_kernels(self, earth: EarthColumns, basis: Floats) -> tuple[Floats, Floats]:
        """The velocities, and ∂ ln velocity / ∂ ln (Vp, Vs) as (2, points, columns, unknowns).

        `basis`, (layers, unknowns), says how each layer follows the unknowns. Density follows Vp.
        For a Love wave the second kernel is that of Vsh.
        """
        runs = slices(earth.ground_km.size, _COLUMNS_PER_TASK)
        velocities, kernels = zip(
            *spread(lambda run: self._in(earth.take(run), basis), runs), strict=True
        )
        return np.hstack(velocities), np.concatenate(kernels, axis=2)

    def _in(self, earth: EarthColumns, basis: Floats) -> tuple[Floats, Floats]:
        velocities = np.empty((self.period_s.size, earth.ground_km.size))
        kernels = np.empty((2, *velocities.shape, basis.shape[1]))
        for wave, (rows, periods_s, sides) in self._by_wave.items():
            flat = earth.flattened(wave, self.period_s.max())
            phase, slopes = fundamental_modes(
                flat, earth.water_km, periods_s, wave == "love", basis.size > 0
            )
            deeper = np.pad(basis, [(0, flat.shape[1] - len(basis)), (0, 0)], "edge")
            slopes = np.array([slopes[..., 0] + _GARDNER[1] * slopes[..., 2], slopes[..., 1]])
            slopes = np.moveaxis(slopes @ deeper[: slopes.shape[-1]], 2, 0)
            # Phase slowness is k / ω, and group slowness Δk / Δω: both are sums of wavenumbers.
            slowness = sides @ np.nan_to_num(1 / phase.T, nan=0)
            slowness[np.abs(sides) @ np.isnan(phase.T) > 0] = np.nan
            shares = np.tensordot(
                sides, slopes / np.nan_to_num(phase.T, nan=1)[:, None, :, None], 1
            )
            velocities[rows] = 1 / slowness
            kernels[:, rows] = np.nan_to_num(np.moveaxis(shares, 1, 0) / slowness[..., None])
        return velocities, kernels

    @cached_property
    def _by_wave(self) -> dict[str, tuple[Integers, Floats, Floats]]:
        """Its points, the periods to solve at, and each point's slowness as a sum of theirs."""
        found: dict[str, tuple[Integers, Floats, Floats]] = {}
        for wave in dict.fromkeys(self.wave):
            rows = np.flatnonzero(self.wave == wave)
            is_group = (self.kind[rows] == "group")[:, None]
            frequency = 1 + _SIDE * np.array([1, -1]) * is_group  # over the point's own
            shares = np.where(is_group, frequency * [1, -1] / (2 * _SIDE), 0.5)
            periods_s, place = np.unique(self.period_s[rows, None] / frequency, return_inverse=True)
            sides = np.zeros((rows.size, periods_s.size))
            np.add.at(sides, (np.arange(rows.size)[:, None], place.reshape(-1, 2)), shares)
            step = _SPLINE_STEP / (1 + is_group.any())  # a group velocity is a slope
            knots = np.arange(np.log(periods_s[0]) - step, np.log(periods_s[-1]) + 1.5 * step, step)
            if self.interpolated and knots.size < periods_s.size:
                spline = CubicSpline(knots, np.eye(knots.size))
                periods_s, sides = np.exp(knots), sides @ spline(np.log(periods_s))
            found[wave] = rows, periods_s, sides
        return found
