"""Count the whole cycles in the phase of every pair's wave, from all the pairs together.

A measurement gives the phase k·r but for a multiple of 2π, which is the same at all its periods.
So the change of the wavenumber k with period is known, and the network's mean curve has one
unknown: k at the longest period. That unknown, and the scatter of the paths about the mean, are
weighed by how well the phases then grow with distance.
"""

from collections.abc import Callable
from itertools import compress

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.noise.dispersion import DispersionCurve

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
_FEWEST_CYCLES = 1.25  # of group time; nearer than this, the two sides' waves overlap
_PHASE_PER_GROUP = 0.75  # slow ground lowers the group velocity more than the phase velocity
_POWERS = (0.5, 0.75, 1.0)  # trial values of that, between paths
_SCATTERS = 0.0025 * 2 ** np.arange(7)  # of a path's slowness about the mean, relative
_NOISE = 0.04  # of a phase, in cycles
_LEAST_DOUBT, _BASIN_DOUBT = 0.015, 0.25  # of the phase velocity that a group velocity implies
_TRIALS, _LIKELIEST, _MOST_PAIRS = 600, 100, 150
_SURE = 0.95


def settle_branches(
    curves: list[DispersionCurve], guide: Guide | None, min_snr: float
) -> list[tuple[DispersionCurve, bool]]:
    """Add the whole cycles to curves of one wave, and say whether each count can be trusted."""
    if not curves:
        return []
    periods, distance = curves[0].periods_s, np.array([one.distance_km for one in curves])
    cycles = np.array([one.phase_rad for one in curves]) / (2 * np.pi)
    group = np.array([one.group_s for one in curves]) / periods
    clear = (np.array([one.snr for one in curves]) >= min_snr) & (group >= _FEWEST_CYCLES)
    telling = clear.sum(axis=1) > 0
    clear[~telling] = np.isfinite(group[~telling])
    # The branches lie farthest apart at a pair's longest clear periods.
    fewest = np.where(clear, group, np.inf).min(axis=1, keepdims=True)
    share = clear & (group <= 1.6 * fewest)
    share = share / np.maximum(share.sum(axis=1, keepdims=True), 1)
    seen, slowest = (np.sum(share * np.nan_to_num(one), axis=1) for one in (cycles, group))
    if guide or not telling.any():
        velocity = guide(periods) if guide else _continent(curves[0].wave, periods)
        turns = np.round(distance * (share @ (1 / (velocity * periods))) - seen)
        return [(one.turned(n), bool(guide)) for one, n in zip(curves, turns, strict=True)]

    # The mean curve cannot be followed across periods that no pair links, so each part is its own.
    part = np.append(0, np.cumsum(~np.any(clear[telling, 1:] & clear[telling, :-1], axis=0)))
    part = part[share.argmax(axis=1)]
    if np.ptp(part[telling]):
        lower = part == part[telling].min()
        halves = [
            iter(settle_branches(list(compress(curves, own)), None, min_snr))
            for own in (~lower, lower)
        ]
        return [next(halves[int(own)]) for own in lower]

    per_km = np.where(clear & telling[:, None], [cycles, group], np.nan) / distance[:, None]
    trials, prior, rise, slower = _mean_curve(curves[0].wave, periods, *per_km)
    added = share @ rise
    scatters = _SCATTERS * np.sqrt(1 - 1 / telling.sum())

    def chances(pair: int, start: Floats, scatter: Floats, power: Floats) -> tuple[Floats, ...]:
        """The nearest counts of cycles, the density of the phase with any other, and with each."""
        expected = distance[pair] * slower[pair] ** power * (start + added[pair])
        turns = np.round(expected - seen[pair])[..., None] + np.arange(-3, 4)
        width, total = np.hypot(scatter * expected, _NOISE)[..., None], seen[pair] + turns
        density = (1 + ((total - expected[..., None]) / width) ** 2 / 5) ** -3 / width
        # A wave's phase is not much slower than its group.
        beyond = 2.65 / (1 + (3.5 / width[:, 0]) ** 2) ** 2
        return (
            turns,
            beyond,
            density * np.where((total > 0) & (total < 1.05 * slowest[pair] + 0.1), 1, 1e-3),
        )

    readings = np.reshape(np.meshgrid(trials, scatters, _POWERS, indexing="ij"), (3, -1))
    # Paths differ in phase about as much as the shapes of their group curves do.
    shapes = np.log(per_km[1] / _medians(per_km[1], axis=0) / slower[:, None])
    likely = np.log(_SCATTERS / (np.nanquantile(np.abs(shapes), 0.75) + _SCATTERS[0]))
    belief = (prior[:, None] - np.maximum(likely, 0) ** 2).ravel().repeat(len(_POWERS))
    for pair in np.argsort(np.where(telling, slowest, np.inf))[: min(telling.sum(), _MOST_PAIRS)]:
        _, beyond, density = chances(pair, *readings)
        belief += np.log(density.sum(axis=1) + beyond)
    weight = np.exp(belief - belief.max())
    # Systematic resampling keeps every likely reading, in proportion.
    drawn = np.searchsorted(
        np.cumsum(weight) / weight.sum(), (np.arange(_LIKELIEST) + 0.5) / _LIKELIEST
    )
    settled = []
    for pair, curve in enumerate(curves):
        turns, _, density = chances(pair, *readings[:, drawn])
        counts, which = np.unique(turns, return_inverse=True)
        chance = np.bincount(which.ravel(), (density / density.sum(axis=1, keepdims=True)).ravel())
        sure = bool(telling[pair] and chance.max() > _SURE * _LIKELIEST)
        settled.append((curve.turned(counts[chance.argmax()]), sure))
    return settled


def _mean_curve(wave: str, periods_s: Floats, phase: Floats, group: Floats) -> tuple[Floats, ...]:
    """From each pair's cycles per km, of phase and of group time, and NaN where they are unclear.

    Return trial values of the mean at the longest period and their log prior; what the mean adds at
    each period; and each path's group slowness over the mean.
    """
    known, typical = np.isfinite(group).any(axis=0), _medians(group, axis=0)
    relative = np.exp(np.nan_to_num(_medians(np.log(group / typical), axis=1)))
    typical = np.interp(np.log(periods_s), np.log(periods_s[known]), (typical * periods_s)[known])
    by_group = -np.diff(1 / periods_s) * (typical[1:] + typical[:-1]) / 2
    steps = _medians(-np.diff(phase) / relative[:, None], axis=0)
    rise = np.append(np.cumsum(np.where(np.isnan(steps), by_group, steps)[::-1])[::-1], 0)
    last = np.flatnonzero(known)[-1]
    rise -= rise[last]

    long = known & (periods_s >= periods_s[last] / 1.6)
    velocity, doubt = _implied(wave, periods_s[long], 1 / typical[long])
    centre = max(
        np.mean(1 / (velocity * periods_s[long]) - rise[long]),
        0.3 * typical[last] / periods_s[last],
    )
    away = np.linspace(-5, 5, _TRIALS)
    return centre * np.exp(doubt * away), -3 * np.log1p(away**2 / 5), rise, relative


def _implied(wave: str, periods_s: Floats, group_km_s: Floats) -> tuple[Floats, float]:
    """The phase velocities that go with group velocities, and their relative deviation.

    That is a continental crust's, scaled. The slower the ground, the less it is such a crust.
    """
    phase = _continent(wave, periods_s)
    slope = np.log(_continent(wave, periods_s * 1.2) / _continent(wave, periods_s / 1.2))
    ratio = group_km_s * (1 + slope / (2 * np.log(1.2))) / phase
    doubt = min(_LEAST_DOUBT + 0.3 * float(np.abs(np.log(ratio)).mean()), _BASIN_DOUBT)
    return np.minimum(phase * ratio**_PHASE_PER_GROUP, 1.4 * group_km_s), doubt


def _continent(wave: str, periods_s: Floats) -> Floats:
    return np.interp(np.log(periods_s), np.log(_PERIODS_S), _CONTINENT[wave])


def _medians(values: Floats, axis: int) -> Floats:
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=axis), np.nan)
