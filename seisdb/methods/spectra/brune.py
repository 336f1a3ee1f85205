"""Brune's (1970) source spectrum, attenuated along the path.

    ln displacement(f) = ln plateau - ln(1 + (f / corner)²) - π f t*

For a given corner this is linear in the other two, so every corner is tried and no start is needed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats

_CORNERS = 400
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

    def curvature(self, corner_hz: float, misfit: float) -> Floats:
        """The inverse covariance of log plateau, t* and log corner."""
        frequency, size = self.frequency_hz, self.frequency_hz.size
        by_corner = 2 * frequency**2 / (frequency**2 + corner_hz**2)
        jacobian = np.array([np.ones(size), -np.pi * frequency, by_corner])
        freedom = max(size / _STEPS_PER_INDEPENDENT_VALUE - 3, 1)
        return (jacobian * self.weight) @ jacobian.T * freedom / max(misfit, 1e-12)


class BruneFit(NamedTuple):
    plateau: float
    tstar_s: float
    corner_hz: float
    covariance: Floats  # of log plateau, t* and log corner
    rms_ln: float
    status: str


def fit_brune(records: list[Displacement], tstar_s: tuple[float, float]) -> list[BruneFit]:
    """Fit records that share one corner, which is sought within their frequencies."""
    low = min(one.frequency_hz[0] for one in records)
    corners = np.geomspace(low, max(one.frequency_hz[-1] for one in records), _CORNERS)
    trials = np.array([one.fitted(corners, tstar_s) for one in records])
    best = int(trials[:, 2].sum(axis=0).argmin())
    plateaus, tstars, misfits = trials[:, :, best].T
    curvatures = np.array(
        [one.curvature(corners[best], misfit) for one, misfit in zip(records, misfits, strict=True)]
    )
    # What each record knows of the corner, once its own two unknowns are free, serves the others.
    known = 1 / np.linalg.inv(curvatures)[:, 2, 2]
    curvatures[:, 2, 2] += known.sum() - known
    fits = []
    for index, record in enumerate(records):
        status = "tstar_at_bound" if tstars[index] in tstar_s and np.ptp(tstar_s) else "ok"
        fits.append(
            BruneFit(
                float(np.exp(plateaus[index])),
                float(tstars[index]),
                float(corners[best]),
                np.linalg.inv(curvatures[index]),
                float(np.sqrt(misfits[index] / record.weight.size)),
                "corner_at_bound" if best in (0, _CORNERS - 1) else status,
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
