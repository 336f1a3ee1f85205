"""Turn ridges into group and phase velocities at shared periods."""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Labels
from seisdb.methods.noise.ftan import Ridge

_BESIDE, _SHARPEST = 1.12, 0.03  # a ratio of frequencies; the departure from a straight curve
# Near the source, the phase of H₀ (vertical) or H₁′ (horizontal) is kr − π/4 + this / kr.
_NEAR_FIELD = {"ZZ": -1 / 8, "RR": 7 / 8, "TT": 7 / 8}


class DispersionCurve(NamedTuple):
    """One pair's measurements at the shared periods; NaN where its ridge does not reach."""

    distance_km: float
    components: str
    periods_s: Floats
    group_s: Floats
    phase_rad: Floats
    snr: Floats
    broken: Flags  # beyond a jump
    bent: Flags  # so sharply that the filters round off the group time

    @property
    def wave(self) -> str:
        return "love" if self.components == "TT" else "rayleigh"

    @property
    def group_km_s(self) -> Floats:
        return self.distance_km / self.group_s

    @property
    def phase_km_s(self) -> Floats:
        phase = np.where(self.phase_rad > 1, self.phase_rad, np.nan)
        phase = phase - _NEAR_FIELD[self.components] / np.maximum(phase, np.pi)
        return 2 * np.pi * self.distance_km / (self.periods_s * phase)

    def turned(self, cycles: float) -> "DispersionCurve":
        return self._replace(phase_rad=self.phase_rad + 2 * np.pi * cycles)

    def at(self, chosen: Flags) -> "DispersionCurve":
        return self._replace(**{name: getattr(self, name)[chosen] for name in self._fields[2:]})

    def status(self, min_snr: float, min_wavelengths: float) -> Labels:
        reasons = {
            "jump": self.broken,
            "no_arrival": np.isnan(self.group_s),
            "low_snr": self.snr < min_snr,
            "too_close": self.phase_rad < max(2 * np.pi * min_wavelengths, 1),
        }
        return np.select(list(reasons.values()), list(reasons), "used").astype(object)


def at_periods(
    ridge: Ridge | None, periods_s: Floats, distance_km: float, components: str
) -> DispersionCurve:
    """Interpolate from the observed periods, never beyond them."""
    omega, nothing = 2 * np.pi / periods_s, np.full(len(periods_s), np.nan)
    if ridge is None:
        return DispersionCurve(
            distance_km, components, periods_s, nothing, nothing, nothing, omega < 0, omega < 0
        )
    kept = ridge.rows(ridge.continuous)
    kept = kept.rows(kept.omega >= np.maximum.accumulate(kept.omega))
    group_s, phase, snr = (
        np.interp(omega, kept.omega, values, np.nan, np.nan)
        for values in (kept.group_s, kept.phase_rad, kept.snr)
    )
    broken = np.isnan(group_s) & (omega >= ridge.omega.min()) & (omega <= ridge.omega.max())
    beside = [np.interp(omega * step, kept.omega, kept.group_s) for step in (1 / _BESIDE, _BESIDE)]
    bent = np.abs(np.sqrt(np.prod(beside, axis=0)) / group_s - 1) > _SHARPEST
    return DispersionCurve(distance_km, components, periods_s, group_s, phase, snr, broken, bent)


def standard_errors(
    whole: DispersionCurve, parts: list[DispersionCurve], min_snr: float
) -> tuple[Floats, Floats]:
    """Of the group and phase velocity, from the spread of two or more clear sub-stacks."""
    if len(parts) < 2:
        return (np.full(len(whole.periods_s), np.nan),) * 2
    # A part has a share of the days, and so of the SNR.
    unclear = ~(np.array([one.snr for one in parts]) >= min_snr / np.sqrt(len(parts)))
    turn = np.array([one.phase_rad for one in parts]) - whole.phase_rad
    phase = whole.phase_km_s * ((turn + np.pi) % (2 * np.pi) - np.pi) / whole.phase_rad

    def error(values: Floats) -> Floats:
        clear = np.ma.masked_invalid(np.where(unclear, np.nan, values))
        return np.ma.filled(clear.std(axis=0, ddof=1) / np.ma.sqrt(clear.count(axis=0)), np.nan)

    return error(np.array([one.group_km_s for one in parts])), error(phase)
