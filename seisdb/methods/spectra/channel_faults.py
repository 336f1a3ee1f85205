"""Tell a faulty channel from its samples, or from its neighbours at the same station."""

import numpy as np

from seisdb.arrays import Floats

OK, TWO_SENSORS = "ok", "two_sensors"
# Sites amplify the horizontals at some frequencies, but hardly by this much at all of them.
WEAK_IN_ONE_RECORD, WEAK_IN_MOST_RECORDS = 0.05, 0.15
_FINE_LEVELS = 500  # with fewer in its range, a healthy channel repeats its values too
_LEAST_FILLED_SAMPLES = 20
_LEAST_CLIPPED_SWINGS = 3


def fault(samples: Floats) -> str:
    """dead, clipped, gap (for samples that are missing or filled in), or ok."""
    if not np.isfinite(samples).all():
        return "gap"
    ordered = np.sort(samples)
    levels = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    if levels.size <= 3:
        return "dead"
    if levels[-1] - levels[0] < _FINE_LEVELS * np.diff(levels).min():
        return OK
    if _piles_up(samples, ordered) or _piles_up(-samples, -ordered[::-1]):
        return "clipped"
    changes = np.flatnonzero(np.diff(samples, prepend=np.nan, append=np.nan))
    first, longest = changes[np.diff(changes).argmax()], np.diff(changes).max()
    # A quiet stretch repeats a value too, but the trace does not jump into it.
    around = samples[max(first - 3, 0) : first + longest + 3]
    inside = first > 0 and np.ptp(around) > 0.01 * np.ptp(samples)
    return "gap" if longest >= _LEAST_FILLED_SAMPLES and inside else OK


def _piles_up(samples: Floats, ordered: Floats) -> bool:
    """Whether samples crowd at their least: exactly, or as a digitiser's filter blurs a limit."""
    edges = ordered[0] + np.array([0, 0.01, 0.02, 0.1]) * (ordered[-1] - ordered[0])
    exact, close, near, around = np.searchsorted(ordered, edges, "right").tolist()
    if exact >= 3 and exact > close - exact:
        return True
    # A sine wave has 0.8 times as many samples in its last 2% as in the next 8%. One swell may be
    # flatter by chance, but not several.
    crowded = near >= 8 and near > 2 * (around - near)
    return crowded and int(np.sum(np.diff(samples <= edges[3]))) >= 2 * _LEAST_CLIPPED_SWINGS


def relative_levels(amplitudes: Floats) -> Floats:
    """Each channel's spectrum over the strongest channel's: the median over the frequencies."""
    shared = np.all(amplitudes > 0, axis=0)
    if not shared.any():
        return np.ones(len(amplitudes))
    logarithm = np.log(amplitudes[:, shared])
    level = np.median(logarithm - logarithm.mean(axis=0), axis=1)
    return np.exp(level - level.max())
