"""The mean shift of an array diagram, and the dipping interface that would cause it.

A wave with slowness vector s crosses an interface with upward normal n. By Snell's law only the
part along n changes, to √(1/v_above² − |s|² + (s·n)²). The level part of n points down the dip, so
every wave's vector to its source shifts up the dip, by nearly the same amount.
"""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.teleseismic.delays import azimuth_deg
from seisdb.methods.teleseismic.relative import PlaneWaves

_STEEPEST_SINE = 0.95


class Vector(NamedTuple):
    """A level vector, east and north, with its covariance."""

    parts: Floats
    covariance: Floats

    def polar(self) -> tuple[float, float, float, float]:
        """Length, its error, azimuth in degrees, and its error."""
        length = max(float(np.hypot(*self.parts)), 1e-12)
        along = self.parts / length
        across = np.array([along[1], -along[0]])
        turn = np.degrees(np.sqrt(across @ self.covariance @ across) / length)
        error = float(np.sqrt(along @ self.covariance @ along))
        return length, error, float(azimuth_deg(self.parts)), float(min(turn, 180))


def mean_vector(vectors: Floats, covariance: Floats) -> Vector:
    """The weighted mean. Scatter beyond the vectors' own errors widens each of them."""
    extra, freedom = 0.0, max(2 * len(vectors) - 2, 1)
    for _ in range(30):
        weight = np.linalg.inv(covariance + extra * np.eye(2))
        spread = np.linalg.inv(weight.sum(axis=0))
        mean = spread @ np.einsum("wij,wj->i", weight, vectors)
        pulls = np.einsum("wij,wj->wi", weight, vectors - mean)
        # Newton's step towards a χ² that equals its degrees of freedom (Paule and Mandel).
        excess = np.sum(pulls * (vectors - mean)) - freedom
        extra = max(extra + excess / max(np.sum(pulls**2), 1e-30), 0)
    return Vector(mean, spread)


def dipping_normal(
    waves: PlaneWaves, predicted_s_km: Floats, above_km_s: Floats, below_km_s: Floats
) -> Vector | None:
    """The level part of the interface's normal; None if no dip could cause the shifts.

    `predicted_s_km` points to each source, and the speeds are each wave's own.
    """
    upward = np.sqrt(np.maximum(below_km_s**-2 - np.sum(predicted_s_km**2, axis=1), 0))
    level = np.zeros(2)
    for _ in range(30):
        before = upward * np.sqrt(1 - level @ level) - predicted_s_km @ level
        gain = np.sqrt(np.maximum(above_km_s**-2 - below_km_s**-2 + before**2, 0)) - before
        normal = mean_vector(
            -waves.shift_s_km / gain[:, None], waves.covariance / gain[:, None, None] ** 2
        )
        level = (level + normal.parts) / 2
        level *= _STEEPEST_SINE / max(np.hypot(*level), _STEEPEST_SINE)
    return normal if np.hypot(*normal.parts) < _STEEPEST_SINE else None
