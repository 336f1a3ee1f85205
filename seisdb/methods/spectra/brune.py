"""Brune's (1970) source spectrum, attenuated along the path.

    ln displacement(f) = ln plateau - ln(1 + (f / corner)²) - π f t*

For a given corner this is linear in the other two, so every corner is tried and no start is needed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats

_CORNERS, _BEYOND = 600, 3.0  # trials, and the factor by which they reach beyond the band
_WIDEST_CORNER = 0.5  # the standard error of its logarithm
_USEFUL_TSTAR_S = 0.01  # a standard error
_STEPS_PER_INDEPENDENT_VALUE = 3  # smoothing ties neighbouring frequencies together
_RADIUS_FACTOR = 2.34 / (2 * np.pi)


@dataclass(frozen=True)
class Displacement:
    """One record's spectrum, at the frequencies to fit."""

    frequency_hz: Floats
    logarithm: Floats
    weight: Floats  # of mean 1

    @classmethod
    def of(cls, frequency_hz: Floats, acceleration: Floats, snr: Floats) -> "Displacement":
        """A frequency counts by the logarithm of its signal-to-noise ratio, where that is known."""
        weight = np.log(np.maximum(np.nan_to_num(snr, nan=np.e), 1.1))
        logarithm = np.log(acceleration / (2 * np.pi * frequency_hz) ** 2)
        return cls(frequency_hz, logarithm, weight / weight.mean())

    def fitted(self, corners_hz: Floats, tstar_s: tuple[float, float]) -> Floats:
        """For each corner: the best log plateau, the best t* within bounds, and the misfit."""
        weight, slope = self.weight / self.weight.sum(), -np.pi * self.frequency_hz
        flat = self.logarithm + np.log1p((self.frequency_hz / corners_hz[:, None]) ** 2)
        centred = slope - weight @ slope
        tstar = np.clip(flat @ (weight * centred) / (weight @ centred**2), *tstar_s)
        left = flat - tstar[:, None] * slope
        plateau = left @ weight
        return np.array([plateau, tstar, (left - plateau[:, None]) ** 2 @ self.weight])

    def covariance(self, misfit: float, tstar_is_free: bool) -> Floats:
        """Of log plateau and t*, at a given corner."""
        jacobian = np.array([np.ones(self.weight.size), -np.pi * self.frequency_hz])
        curvature = (jacobian * self.weight) @ jacobian.T / self.variance(misfit)
        curvature[1, 1] *= 1 if tstar_is_free else 1e6
        return np.linalg.inv(curvature).astype(float)

    def variance(self, misfit: float) -> float:
        """Of a value, raised so that neighbouring values may count as independent."""
        return max(misfit, 1e-12) / max(self.weight.size / _STEPS_PER_INDEPENDENT_VALUE - 3, 1)


class BruneFit(NamedTuple):
    plateau: float
    tstar_s: float
    corner_hz: float
    covariance: Floats  # of log plateau, t* and log corner
    rms_ln: float
    status: str


def fit_brune(records: list[Displacement], tstar_s: tuple[float, float]) -> list[BruneFit]:
    """Fit records that share one corner, which is sought within their frequencies.

    The errors weigh every corner by its likelihood, also those beyond the band.
    """
    low = min(one.frequency_hz[0] for one in records)
    high = max(one.frequency_hz[-1] for one in records)
    corners = np.geomspace(low / _BEYOND, high * _BEYOND, _CORNERS)
    trials = np.array([one.fitted(corners, tstar_s) for one in records])
    inside = np.flatnonzero((corners >= low) & (corners <= high))
    best = inside[trials[:, 2, inside].sum(axis=0).argmin()]
    variances = [
        one.variance(least) for one, least in zip(records, trials[:, 2].min(axis=1), strict=True)
    ]
    cost = np.reciprocal(variances) @ trials[:, 2] / 2
    likelihood = np.exp(cost.min() - cost) / np.exp(cost.min() - cost).sum()
    fits = []
    for record, (plateaus, tstars, misfits) in zip(records, trials, strict=True):
        away = np.array([plateaus, tstars, np.log(corners)])
        away -= away[:, [best]]
        covariance = (away * likelihood) @ away.T
        covariance[:2, :2] += record.covariance(misfits[best], bool(np.ptp(tstar_s)))
        covariance[2, 2] += np.log(corners[1] / corners[0]) ** 2 / 12
        _, tstar_error, corner_error = np.sqrt(np.diag(covariance))
        doubts = {
            "corner_at_bound": best in (inside[0], inside[-1]),
            "tstar_at_bound": tstars[best] in tstar_s and np.ptp(tstar_s) > 0,
            "corner_unresolved": corner_error > _WIDEST_CORNER,
            "tstar_unresolved": tstar_error > max(tstars[best] / 2, _USEFUL_TSTAR_S),
        }
        fits.append(
            BruneFit(
                float(np.exp(plateaus[best])),
                float(tstars[best]),
                float(corners[best]),
                covariance,
                float(np.sqrt(misfits[best] / record.weight.size)),
                next((name for name, holds in doubts.items() if holds), "ok"),
            )
        )
    return fits


class Rock(NamedTuple):
    speed_km_s: float
    density_kg_m3: float


def moment_nm(plateau: float, distance_km: float, source: Rock, site: Rock, gain: float) -> float:
    """M₀ = 4π √(ρ ρ' v⁵ v') R Ω / gain, with primes for the rock under the station.

    `gain` is the radiation pattern times the free surface's amplification (Aki and Richards 2002).
    """
    rocks = source.density_kg_m3 * site.density_kg_m3 * source.speed_km_s**5 * site.speed_km_s
    return float(4e12 * np.pi * np.sqrt(rocks) * distance_km * plateau / gain)


def moment_magnitude(moment_nm: float) -> float:
    return float((np.log10(moment_nm) - 9.1) / 1.5)


def stress_drop_mpa(moment_nm: float, corner_hz: float, speed_km_s: float) -> float:
    """7 M₀ / 16 r³, for a crack of radius r = 2.34 v / (2π corner)."""
    return 7 / 16 * moment_nm / (_RADIUS_FACTOR * 1e3 * speed_km_s / corner_hz) ** 3 / 1e6
