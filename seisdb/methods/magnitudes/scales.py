"""Scales of local magnitude: ML = log10 A - log10 A0(r) + S, for A in mm and r in km."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats

Sensor = tuple[str, str, str]  # network, station, and H or Z
NEAREST_KM, FARTHEST_KM = 1.0, 1000.0


class Formula(NamedTuple):
    """-log10 A0 = spreading log10(r / 100) + attenuation (r - 100) + at_100_km."""

    spreading: float
    attenuation_per_km: float
    at_100_km: float = 3.0

    def at(self, distance_km: Floats) -> Floats:
        loss = self.attenuation_per_km * (distance_km - 100)
        return self.spreading * np.log10(distance_km / 100) + loss + self.at_100_km


HUTTON_BOORE = Formula(1.11, 0.00189)
PUBLISHED = {"hutton-boore": HUTTON_BOORE, "bakun-joyner": Formula(1.0, 0.00301)}


class Curve(NamedTuple):
    """-log10 A0 at nodes, and linear in log r between them."""

    distance_km: Floats
    minus_log_a0: Floats

    def at(self, distance_km: Floats) -> Floats:
        return np.interp(np.log(distance_km), np.log(self.distance_km), self.minus_log_a0)


@dataclass(frozen=True)
class Scale:
    curve: Formula | Curve
    terms: dict[Sensor, float] = field(default_factory=dict)
    error: float = 0.0  # what the errors of the curve and the terms add to an event's

    @property
    def range_km(self) -> tuple[float, float]:
        if isinstance(self.curve, Formula):
            return NEAREST_KM, FARTHEST_KM
        return self.curve.distance_km[0], self.curve.distance_km[-1]


def hypocentral_km(epicentral_km: Floats, depth_km: Floats) -> Floats:
    """Published scales were fitted without the stations' elevations, and so are applied without."""
    return np.maximum(np.hypot(epicentral_km, depth_km), NEAREST_KM)
