"""Accelerograms from known sources, attenuation and site amplification."""

from pathlib import Path

import numpy as np
import obspy

from seisdb.examples.network import (
    body,
    geographic,
    scattered,
    write_csv,
    write_events,
    write_stations,
)

_VP_KM_S, _VS_KM_S, _DENSITY = 5.9, 3.4, 2700.0
_RATE_HZ, _SAMPLES, _LEAD_S = 50.0, 2048, 5.0


def accelerograms(folder: Path) -> str:
    """Brune pulses of S along straight rays, on one horizontal channel."""
    random = np.random.default_rng(0)
    stations = scattered(4, 80, random)
    events = random.uniform([-40, -40, 3], [40, 40, 22], (30, 3))
    codes, origins = write_stations(folder, stations), write_events(folder, geographic(events))
    write_csv(folder / "model.csv", depth_top_km=[0], vp_km_s=_VP_KM_S, vs_km_s=_VS_KM_S)

    frequency = np.maximum(np.fft.rfftfreq(_SAMPLES, 1 / _RATE_HZ), 1e-6)
    peak_hz = np.geomspace(1.5, 8, len(stations))[:, None]
    log_site = 0.9 * np.exp(-((np.log(frequency / peak_hz) / 0.5) ** 2))
    site = np.exp(log_site - log_site.mean(axis=0))
    (folder / "records").mkdir()
    for number, mw in enumerate(np.linspace(2.8, 3.8, len(events))):
        distance_km = np.linalg.norm(stations - events[number], axis=1)[:, None]
        points = np.linspace(events[number], stations, 100).T
        loss = 1 + body((-16, 0, 7), (12, 14, 9), *points).mean(axis=1, keepdims=True)
        tstar = distance_km / _VS_KM_S * loss / (100 * frequency**0.7)
        plateau = 10 ** (1.5 * mw + 9.1) * 0.63 * 2 / (4 * np.pi * _DENSITY * (1e3 * _VS_KM_S) ** 3)
        source = plateau / (1 + (frequency / (4 * 10 ** (0.5 * (3.3 - mw)))) ** 2)
        path = np.exp(-np.pi * frequency * tstar) / (1e3 * distance_km)
        delay = np.exp(-2j * np.pi * frequency * (_LEAD_S + 0.7 + distance_km / _VS_KM_S))
        scatter = random.lognormal(0, 0.05, distance_km.shape)
        spectrum = (2 * np.pi * frequency) ** 2 * source * path * site * scatter * delay
        # One channel carries half the power of the two horizontals.
        motion = random.normal(np.fft.irfft(spectrum) * _RATE_HZ / np.sqrt(2), 1e-8)
        header = {"network": "XX", "channel": "HNE", "sampling_rate": _RATE_HZ}
        header["starttime"] = obspy.UTCDateTime(str(origins[number])) - _LEAD_S
        traces = [
            obspy.Trace(samples.astype(np.float32), {**header, "station": code})
            for code, samples in zip(codes, motion, strict=True)
        ]
        obspy.Stream(traces).write(str(folder / "records" / f"{number}.mseed"), "MSEED")
    return (
        "16 stations record 30 earthquakes, in m/s². Mw rises from 2.8 for the first to 3.8 for\n"
        "the last. Each site resonates, from 1.5 Hz at S0 to 8 Hz at S15. Q is 100 f^0.7, and\n"
        "half of that in a body 16 km west of the middle, at 7 km depth."
    )
