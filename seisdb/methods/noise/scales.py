"""The bands, lags and windows that suit a network's size and sampling rate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.options.noise import Correlate

DAY_S = 86_400
FASTEST_KM_S = 5.0
Band = tuple[float, float]
_LONGEST_PERIOD_S = 1 / 0.003  # the Earth's hum fades beyond it
_MOST_CYCLES = 200  # on a path at 3.5 km/s; attenuation leaves nothing of shorter waves
_SAMPLES_PER_PERIOD = 2.5
_WINDOWS_S = (1800, 3600, 7200, 14_400, 21_600, 43_200, DAY_S)
_ROUND_PERIODS = (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9)


@dataclass(frozen=True)
class NoiseProcessing:
    """All that decides a day's correlations, but for the records."""

    method: str
    band_hz: Band
    rate_hz: float
    max_lag_s: float
    window_s: float
    normalise: str
    whiten: str
    min_coverage: float

    @property
    def window(self) -> int:
        """Samples in a window."""
        return int(self.window_s * self.rate_hz + 1e-6)

    @property
    def lags(self) -> int:
        """Samples on each side of zero lag."""
        return max(round(self.max_lag_s * self.rate_hz), 1)


def slowest_km_s(distance_km: Any) -> Any:
    """The least group velocity to expect: short paths stay in sediments, long ones in rock."""
    return np.interp(np.log10(distance_km), [-1, 1, 2, 3.3], [0.1, 0.3, 1.5, 2.5])


def natural_band(distances_km: Floats, rate_hz: float) -> Band:
    """From three cycles of the slowest wave on the longest path, to sixty on the median one."""
    paths = np.array([distances_km.max(), np.median(distances_km)])
    longest, median = np.minimum(paths / slowest_km_s(paths) / 3, _LONGEST_PERIOD_S)
    high = min(20 / median, _MOST_CYCLES * 3.5 / paths[1], rate_hz / _SAMPLES_PER_PERIOD)
    return float(f"{min(1 / longest, high / 4):.2g}"), float(f"{high:.2g}")


def natural_lag_s(distances_km: Floats, band_hz: Band) -> float:
    """Time for the slowest wave, and as long again to measure the noise."""
    return float(np.max(2 * distances_km / slowest_km_s(distances_km)) + 3 / band_hz[0])


def choose_settings(options: Correlate, distances_km: Floats, rate_hz: float) -> NoiseProcessing:
    """Fill in what the options leave open. `rate_hz` is the rate that every station can give."""
    low, high = options.band_hz or natural_band(distances_km, options.rate_hz or rate_hz)
    enough_hz = 1 / _round_numbers((1, 2, 2.5, 4, 5), 0, 1 / (high * _SAMPLES_PER_PERIOD))[-1]
    rate = options.rate_hz or (rate_hz if rate_hz <= 2 * enough_hz else enough_hz)
    needed_s = natural_lag_s(distances_km, (low, high))
    round_s = _round_numbers((1, 1.5, 2, 3, 4, 5, 6, 8), needed_s, np.inf)[0]
    lag = options.max_lag_s or min(round_s, (options.window_s or DAY_S) / 2)
    window = options.window_s or next((one for one in _WINDOWS_S if one >= 6 * lag), DAY_S)
    if high >= rate / 2:
        raise SeisdbError(
            f"The band reaches {high:g} Hz, but records at {rate:g} Hz hold nothing above "
            f"{rate / 2:g} Hz. Lower --band-hz, or choose faster --channels."
        )
    if window < 2 * max(lag, 1 / low):
        raise SeisdbError(
            f"A window of {window:g} s must be at least twice the greatest lag, {lag:g} s, and the "
            f"longest period, {1 / low:g} s. Change --window-s, --max-lag-s or --band-hz."
        )
    by_phase = options.method != "ccgn"
    return NoiseProcessing(
        options.method,
        (low, high),
        float(rate),
        float(lag),
        float(window),
        options.normalise or ("none" if by_phase else "running-mean"),
        options.whiten or ("none" if by_phase else "smooth"),
        options.min_coverage,
    )


def round_periods(band_hz: Band) -> Floats:
    """Round periods within a band; its middle if it holds none."""
    periods = _round_numbers(_ROUND_PERIODS, 1 / band_hz[1], 1 / band_hz[0])
    return periods if len(periods) else np.array([2 / sum(band_hz)])


def pass_band(frequency_hz: Floats, band_hz: Band, nyquist_hz: float) -> NDArray[np.float32]:
    """One within the band, falling as a half cosine to zero at 0.7 and 1.3 times its edges."""
    low, high = band_hz
    corners = [0.7 * low, low, high, max(min(1.3 * high, nyquist_hz), high)]
    ramp = np.interp(frequency_hz, corners, [0, 1, 1, 0])
    return (np.sin(ramp * np.pi / 2) ** 2).astype(np.float32)


def _round_numbers(leading: tuple[float, ...], low: float, high: float) -> Floats:
    numbers = np.array([float(f"{one}e{power}") for power in range(-6, 9) for one in leading])
    return numbers[(numbers >= low * (1 - 1e-9)) & (numbers <= high * (1 + 1e-9))]
