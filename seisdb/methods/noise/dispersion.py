"""Turn ridges into group and phase velocities at shared periods, with their 2π branch settled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Labels
from seisdb.methods.noise.ftan import Ridge

Guide = Callable[[Floats], Floats]  # phase velocity, km/s, against period, s

# Phase velocities, km/s. To 70 s, those of 1 km at Vs 2.5 km/s, 19 km at 3.45 and 15 km at 3.8
# over a mantle at 4.48; beyond, round values for the whole Earth.
_PERIODS_S = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 70, 100, 200, 300)
_CONTINENT = {
    "rayleigh": (2.64, 2.96, 3.02, 3.07, 3.1, 3.17, 3.33, 3.53, 3.69, 3.8, 3.9, 3.95, 3.99,
                 4.1, 4.55, 5.3),
    "love": (2.82, 3.2, 3.34, 3.42, 3.48, 3.55, 3.68, 3.81, 3.94, 4.05, 4.2, 4.29, 4.38,
             4.6, 4.9, 5.25),
}  # fmt: skip
# The most cycles on a path that each reference can count: half a cycle is 5%, or 2%, of them.
_SURE_CYCLES, _COUNTABLE_BY_MODEL, _COUNTABLE_BY_PAIRS = 4, 10, 25
_BASIN = 0.7  # of the continent's group velocity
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
            distance_km, components, periods_s, nothing, nothing, nothing, omega < 0
        )
    kept = ridge.rows(ridge.continuous)
    kept = kept.rows(kept.omega >= np.maximum.accumulate(kept.omega))
    group_s, phase, snr = (
        np.interp(omega, kept.omega, values, np.nan, np.nan)
        for values in (kept.group_s, kept.phase_rad, kept.snr)
    )
    broken = np.isnan(group_s) & (omega >= ridge.omega.min()) & (omega <= ridge.omega.max())
    return DispersionCurve(distance_km, components, periods_s, group_s, phase, snr, broken)


def settle_branches(
    curves: list[DispersionCurve], guide: Guide | None, min_snr: float
) -> list[tuple[DispersionCurve, bool]]:
    """Add the whole cycles to curves of one wave, and say whether each count can be trusted.

    The branches lie farthest apart at the longest clear periods. Without a guide, paths that hold
    few cycles there are settled by a continental crust, and the others by the median of those.
    """
    if guide is not None:
        return [(_nearest(one, guide(one.periods_s), min_snr)[0], True) for one in curves]
    first = [_unguided(one, min_snr) for one in curves]
    sure = [
        np.where(one.snr >= min_snr, one.phase_km_s, np.nan)
        for one, cycles in first
        if cycles <= _SURE_CYCLES
    ]
    if len(sure) < 3:
        return [(one, cycles <= _COUNTABLE_BY_MODEL) for one, cycles in first]
    known = np.ma.masked_invalid(sure)
    median = np.where(known.count(axis=0) >= 3, np.ma.median(known, axis=0).filled(np.nan), np.nan)
    settled = []
    for one, cycles in first:
        again, counted = _nearest(one, median, min_snr)
        by_pairs = counted <= _COUNTABLE_BY_PAIRS
        settled.append((again, True) if by_pairs else (one, cycles <= _COUNTABLE_BY_MODEL))
    return settled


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


def _unguided(curve: DispersionCurve, min_snr: float) -> tuple[DispersionCurve, float]:
    """As `_nearest`, to the continent's phase velocity scaled by the path's group velocity.

    A basin is no such crust. There c = U (1 + d ln U / d ln T), as for a power law; that is good
    to about 15%, so its cycles count three times.
    """

    def continent(periods_s: Floats) -> Floats:
        return np.interp(np.log(periods_s), np.log(_PERIODS_S), _CONTINENT[curve.wave])

    phase = continent(curve.periods_s)
    slope = np.log(continent(curve.periods_s * 1.2) / continent(curve.periods_s / 1.2))
    group = phase / (1 + slope / (2 * np.log(1.2)))
    ratio, clear = curve.group_km_s / group, curve.snr >= min_snr
    if clear.sum() < 2 or ratio[clear][-1] > _BASIN:
        # Slow ground lowers the group velocity more than the phase velocity.
        return _nearest(curve, phase * ratio**0.75, min_snr)
    growth = np.polyfit(np.log(curve.periods_s[clear]), np.log(curve.group_km_s[clear]), 1)[0]
    settled, cycles = _nearest(curve, curve.group_km_s * (1 + np.clip(growth, 0.1, 0.8)), min_snr)
    return settled, 3 * cycles


def _nearest(
    curve: DispersionCurve, velocity_km_s: Floats, min_snr: float
) -> tuple[DispersionCurve, float]:
    """The branch nearest to a velocity, and the fewest cycles at which the two were compared."""
    expected = curve.distance_km / (velocity_km_s * curve.periods_s)
    missing = expected - curve.phase_rad / (2 * np.pi)
    known = np.isfinite(missing)
    clear = known & (curve.snr >= min_snr) & (expected >= 1)
    chosen = clear if clear.any() else known
    if not chosen.any():
        return curve, np.inf
    fewest = expected[chosen].min()
    longest = chosen & (expected <= 1.6 * fewest)
    return curve.turned(np.round(np.median(missing[longest]))), fewest if clear.any() else np.inf
