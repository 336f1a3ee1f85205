"""The lags between pairs of windows, the tests of a single lag, and its expected error."""

from dataclasses import dataclass, fields

import numpy as np

from seisdb.arrays import Flags, Floats, Integers, Singles
from seisdb.methods.correlation.windows import Settings
from solvers_cython.correlation import correlate_pairs

STATUSES = np.array(
    [
        *("used", "low_coefficient", "lag_at_limit", "opposite_polarity", "second_peak"),
        *("second_window", "no_common_channel", "same_samples", "open_triplets", "unconfirmed"),
    ],
    object,
)
CODE = {status: code for code, status in enumerate(STATUSES)}
# The highest peak must lead the second by this much in atanh(coefficient), and by this many of its
# standard deviations.
_LEAD, _LEAD_DEVIATIONS = 0.15, 1.0
_HEAD_EXCESS = 0.1
_SIGNIFICANT = 4.0  # standard deviations of the coefficient of unrelated windows


@dataclass(frozen=True)
class Windows:
    """One wave's windows at one station, and the pairs of them to correlate."""

    samples: Singles  # (records, channels, samples)
    weight: Singles  # (records, channels)
    length: Integers
    reach: Integers
    pairs: Integers  # (2, pairs)
    turned: Integers  # for each pair, a bit for each channel whose sign is to be changed


@dataclass(frozen=True)
class Lags:
    """One element for each pair of windows."""

    lag_s: Floats  # how much later the wave comes in the second window than in the first
    coefficient: Floats
    second_peak: Floats
    frequency_hz: Floats  # of the peak
    freedom: Floats  # the number of independent samples
    status: Integers  # by the tests that need neither a threshold nor other pairs
    same: Integers  # a bit for each channel that clearly has the same polarity in both records
    opposite: Integers
    turned: Integers

    @classmethod
    def blank(cls, count: int) -> "Lags":
        return cls(*np.full((5, count), np.nan), *np.zeros((4, count), np.int32))

    def put(self, rows: Integers | slice, other: "Lags") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def variance(self) -> Floats:
        """The Cramér-Rao bound, taking all that the two windows do not share for noise, s²."""
        square = np.clip(self.coefficient, 0.1, 0.999) ** 2
        return (1 - square) / (square * self.freedom * (2 * np.pi * self.frequency_hz) ** 2)

    @property
    def is_significant(self) -> Flags:
        """Whether unrelated windows would hardly match so well, by Fisher's transformation."""
        score = np.arctanh(np.clip(self.coefficient, 0, 0.9999))
        return score * np.sqrt(np.maximum(self.freedom - 1, 0)) > _SIGNIFICANT


def measure_lags(settings: Settings, windows: Windows) -> Lags:
    first, second = np.ascontiguousarray(windows.pairs, np.int32)
    found, votes = correlate_pairs(
        *(windows.samples, windows.weight, windows.length, windows.reach, settings.margin),
        *(first, second, windows.turned),
    )
    lag, coefficient, rival, trough, radians, channels, head_excess = found.T
    cycles = np.where(radians > 0, radians, np.nan) / (2 * np.pi)  # per sample
    bandwidth = np.minimum(cycles, np.ptp(settings.band_hz) / settings.rate_hz)
    freedom = 2 * bandwidth * np.minimum(windows.length[first], windows.length[second]) * channels
    lead = np.fmax(_LEAD, _LEAD_DEVIATIONS / np.sqrt(freedom))
    failures = {
        "no_common_channel": channels == 0,
        "opposite_polarity": trough > coefficient + 0.01,
        "lag_at_limit": radians == 0,
        "second_peak": coefficient - rival < lead * (1 - coefficient * rival) + 0.01,
        "second_window": head_excess > _HEAD_EXCESS,
    }
    status = np.select(list(failures.values()), [CODE[name] for name in failures])
    known = np.where(channels > 0, 1, np.nan)
    return Lags(
        *(known * lag / settings.rate_hz, known * coefficient, known * rival),
        *(cycles * settings.rate_hz, freedom),
        *(status, votes[:, 0], votes[:, 1], windows.turned),
    )
