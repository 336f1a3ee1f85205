"""Azimuthal anisotropy as a strength with a fast axis, and as the two terms that may be averaged.

The velocity is v₀ (1 + a cos 2ψ + b sin 2ψ) at the azimuth ψ. Axes at 179° and 1° are nearly the
same, so it is always a and b that are interpolated, and never the azimuth.
"""

import numpy as np

from seisdb.arrays import Floats

QUANTITIES = STRENGTH, AXIS = "anisotropy_percent", "fast_azimuth_deg"


def from_terms(terms: Floats) -> tuple[Floats, Floats]:
    """The strength in percent and the fast azimuth, from 0 to 180°; NaN where there is no axis."""
    percent = 100 * np.hypot(*terms)
    azimuth = np.degrees(np.arctan2(terms[1], terms[0])) / 2 % 180
    return percent, np.where(percent > 0, azimuth % 180, np.nan)  # -1e-20 % 180 is 180


def to_terms(percent: Floats | float, azimuth_deg: Floats | float) -> Floats:
    """The fractions a and b, on the first axis."""
    angle = 2 * np.radians(np.where(percent == 0, 0, azimuth_deg))
    return np.array([np.cos(angle) * percent, np.sin(angle) * percent]) / 100


def angle_between(azimuth_deg: Floats, to_deg: Floats) -> Floats:
    """The clockwise turn from one axis to another, from -90 to 90°."""
    return (to_deg - azimuth_deg + 90) % 180 - 90


def label(quantity: str, wave: str | None, period_s: float | None) -> str:
    """What `recovery` calls one of the two quantities, in a volume or in one of several maps."""
    return f"{wave or ''} {quantity} {period_s:g} s".strip() if period_s else quantity
