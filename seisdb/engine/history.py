"""The record of an inversion's fit after each iteration."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.engine.weights import Weights


@dataclass(frozen=True)
class Iteration:
    """Unweighted misfits, outliers included. The first record is the start."""

    rms: float
    mean_absolute: float
    held_out_rms: float
    held_out_mean_absolute: float
    n_used: int
    step_length: float

    @classmethod
    def of(cls, residual: Floats, weights: Weights, step_length: float) -> "Iteration":
        return cls.among(residual, weights.data.held_out, step_length)

    @classmethod
    def among(cls, residual: Floats, held_out: Flags, step_length: float = np.nan) -> "Iteration":
        predicted = ~np.isnan(residual)
        fitted, held = residual[predicted & ~held_out], residual[predicted & held_out]
        return cls(*misfits(fitted), *misfits(held), fitted.size, step_length)


def misfits(residual: Floats) -> tuple[float, float]:
    """RMS and mean absolute value; NaN for no data."""
    if not residual.size:
        return np.nan, np.nan
    return float(np.sqrt(np.mean(residual**2))), float(np.mean(np.abs(residual)))
