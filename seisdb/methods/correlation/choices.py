"""What the data decide: the pairs of events, and the band with its windows."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from seisdb.arrays import Floats, Integers
from seisdb.methods.correlation.lags import Lags
from seisdb.methods.correlation.windows import USABLE_NYQUIST, Settings

_BAND_RATIO, _BANDS = 8.0, 9  # each is half an octave below the one before
_WINDOWS = (0.2, 1.2), (0.3, 2.0)  # P and S, before and after, in periods of the lower corner
_RINGING = 3.0  # over the width of a narrow band, this takes the place of that period
_LONGEST_PERIOD = 1.0  # in typical travel times, or in seconds if that is longer
_PILOT_GROUPS, _PILOT_SIZE = 4, 10
_NEARLY_AS_MANY = 0.9


def nearest_pairs(positions_km: Floats, neighbours: int, reach_km: float) -> Integers:
    """(2, pairs), sorted, the earlier event first: each event with its nearest neighbours."""
    count = len(positions_km)
    # Events that share a place would all choose the same few partners.
    positions = positions_km + 1e-6 * np.random.default_rng(0).random(positions_km.shape)
    ranks = np.arange(1, min(neighbours + 1, count) + 1)
    other = KDTree(positions).query(positions, ranks, distance_upper_bound=reach_km)[1]
    own = np.arange(count)[:, None]
    keys = (np.minimum(own, other) * count + np.maximum(own, other))[
        (other < count) & (other != own)
    ]
    return np.array(np.divmod(np.unique(keys), count))


def pilot_events(positions_km: Floats, pairs: Integers) -> Integers:
    """A few groups of close events, spread over time, on which to try the bands."""
    paired = np.unique(pairs)
    if paired.size <= _PILOT_GROUPS * _PILOT_SIZE:
        return paired
    # An event with many pairs is drawn more often, so the groups lie in the clusters.
    seeds = np.sort(pairs, axis=None)[
        pairs.size // (2 * _PILOT_GROUPS) :: pairs.size // _PILOT_GROUPS
    ]
    return paired[
        np.unique(KDTree(positions_km[paired]).query(positions_km[seeds], _PILOT_SIZE)[1])
    ]


def candidate_bands(rate_hz: float, travel_s: float) -> list[tuple[float, float]]:
    """Bands of three octaves, from the highest that the records' usual rate allows."""
    highs = USABLE_NYQUIST * rate_hz / 2 / np.sqrt(2) ** np.arange(_BANDS)
    bands = [(_rounded(high / _BAND_RATIO), _rounded(high)) for high in highs]
    longest_s = _LONGEST_PERIOD * max(travel_s, 1)
    return [band for band in bands if band[0] * longest_s >= 1] or bands[:1]


def settings_for(band_hz: tuple[float, float], scatter_s: float) -> Settings:
    """Windows of a few periods, and lags that allow for onsets with this scatter."""
    period = 1 / band_hz[0]
    slack = min(scatter_s, period)
    ringing = max(period, _RINGING / (band_hz[1] - band_hz[0]))
    p, s = (
        (_rounded(before * ringing + slack), _rounded(after * ringing + slack))
        for before, after in _WINDOWS
    )
    return Settings(band_hz, (p, s), _rounded(np.clip(6 * scatter_s, 0.6 * period, 6 * period)))


def best_trial(trials: Sequence[Lags]) -> int:
    """Of the trials with nearly the most sound lags, the one whose lags are most precise."""
    sound = [(lags.status == 0) & lags.is_significant for lags in trials]
    counts = np.sum(sound, axis=1)
    if not counts.any():
        return len(trials) // 2
    variances = [
        np.median(lags.variance[rows]) if rows.sum() >= _NEARLY_AS_MANY * counts.max() else np.inf
        for lags, rows in zip(trials, sound, strict=True)
    ]
    return int(np.argmin(variances))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
