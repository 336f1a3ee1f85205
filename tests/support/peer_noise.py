"""Compare a catalog's results with those of FastPCC and AFTAN on their own examples."""

import numpy as np
from obspy.signal.filter import bandpass
from scipy.signal import hilbert


def _table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def _at_lags(catalog, run, lags_s):
    rows = catalog.read(run, "correlations")
    samples = rows["samples"][0]
    own_s = rows["lag_start_s"][0] + rows["lag_step_s"][0] * np.arange(len(samples))
    return np.interp(lags_s, own_s, samples)


def likeness_to_fastpcc(catalog, folder, method):
    """The correlation coefficient of the newest run's first day with FastPCC's."""
    peer = _table(folder / "reference/fastpcc_day_2017.002.csv")
    return np.corrcoef(_at_lags(catalog, "noise-correlate", peer["lag_s"]), peer[method])[0, 1]


def rayleigh_wave(catalog):
    """The newest stack's peak lag and SNR at 5-20 mHz, against lags of 6,000 to 12,000 s.

    Measured so, FastPCC's linear and phase-weighted stacks give 7.9 and 43.8.
    """
    lags_s = np.arange(-12_000, 12_001, 4)
    samples = bandpass(_at_lags(catalog, "noise-stack", lags_s), 0.005, 0.02, 0.25, zerophase=True)
    envelope = abs(hilbert(samples))
    return lags_s[envelope.argmax()], envelope.max() / samples[abs(lags_s) > 6000].std()


def aftan_differences(catalog, folder, kind, which):
    """The usable periods within AFTAN's "basic" or "phase_matched" curve, and the differences."""
    peer = _table(folder / "reference/aftan_curves.csv")
    peer = peer[peer["pass"] == which]
    rows = catalog.read("noise-dispersion", "dispersion")
    expected = np.interp(
        rows["period_s"], peer["observed_period_s"], peer[f"{kind}_kms"], np.nan, np.nan
    )
    chosen = (rows["kind"] == kind) & (rows["status"] == "used") & np.isfinite(expected)
    return rows["period_s"][chosen], abs(rows["velocity_km_s"] / expected - 1)[chosen]
