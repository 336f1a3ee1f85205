"""Rayleigh waves: days of ambient noise, and dispersion measured between stations."""

from functools import partial
from pathlib import Path

import numpy as np
import obspy
from scipy.interpolate import CubicSpline

from seisdb.arrays import Floats
from seisdb.examples.local import VP_VS, travel_times, write_bulletin, write_start
from seisdb.examples.network import START, body, scattered, write_dispersion, write_stations
from seisdb.methods.surface.modes import DispersionPoints, EarthColumns

# Periods in s and phase velocities in km/s, by disba, for Vs of 2.8, 3.3 and 3.7 km/s down to 3,
# 15 and 40 km, over 4.5 km/s.
_PHASE_VELOCITY = CubicSpline(*np.transpose([
    (2, 2.6621), (3, 2.7930), (4, 2.8730), (5, 2.9176), (6, 2.9509), (8, 3.0148), (10, 3.0816),
    (12, 3.1462), (15, 3.2379), (18, 3.3312), (21, 3.4289), (25, 3.5570), (30, 3.6895),
    (35, 3.7816), (40, 3.8426), (50, 3.9130), (60, 3.9513), (80, 3.9930), (120, 4.0344),
]))  # fmt: skip
_BAND_S = (2.2, 100.0)
_DAY_S, _DAYS = 86_400, 4


def noise(folder: Path) -> str:
    """Each Fourier component of a day is a plane wave with its own direction and amplitude."""
    random = np.random.default_rng(0)
    stations = scattered(3, 500, random)
    codes = write_stations(folder, stations)
    frequency = np.fft.rfftfreq(_DAY_S)
    period = 1 / np.maximum(frequency, 1e-9)
    wavenumber = 2 * np.pi * frequency / _PHASE_VELOCITY(np.clip(period, *_BAND_S))
    microseism = 1 + 3 * np.exp(-((np.log(period / 7) / 0.4) ** 2))
    amplitude = microseism * (period > _BAND_S[0]) * (period < _BAND_S[1])
    (folder / "records").mkdir()
    for day in range(_DAYS):
        source = amplitude * (np.array([1, 1j]) @ random.normal(size=(2, frequency.size)))
        heading = random.uniform(0, 2 * np.pi, frequency.size)
        ahead_km = stations[:, :2] @ np.array([np.sin(heading), np.cos(heading)])
        motion = np.fft.irfft(source * np.exp(-1j * wavenumber * ahead_km))
        counts = np.round(1000 * random.normal(motion / motion.std(), 0.5)).astype(np.int32)
        for code, samples in zip(codes, counts, strict=True):
            start = obspy.UTCDateTime(str(START)) + day * _DAY_S
            header = {"network": "XX", "station": code, "channel": "LHZ", "starttime": start}
            path = folder / "records" / f"{code}.{day + 1}.mseed"
            obspy.Trace(samples, header).write(str(path), "MSEED")
    return (
        "9 stations record 4 days of Rayleigh waves from all directions. Vs is 2.8 km/s down to\n"
        "3 km, 3.3 km/s to 15 km, 3.7 km/s to the Moho at 40 km, and 4.5 km/s below it."
    )


def dispersion(folder: Path) -> str:
    """Phase velocities averaged along straight paths."""
    random = np.random.default_rng(1)
    stations = scattered(6, 400, random)
    codes = write_stations(folder, stations)
    first, second = np.triu_indices(len(stations), 1)
    points = np.linspace(stations[first], stations[second], 100).T[:2]
    anomaly = 0.06 * (body((70, 50), (45, 45), *points) - body((-70, -50), (45, 45), *points))
    period, strength = np.array([[8.0], [20.0]]), np.array([1, 0.5])[:, None, None]
    velocity = _PHASE_VELOCITY(period) / np.mean(1 / (1 + strength * anomaly), axis=-1)
    write_dispersion(folder, codes, period, velocity * random.normal(1, 0.003, velocity.shape))
    return (
        "Rayleigh phase velocities between 36 stations, with 0.3% of noise. A patch in the\n"
        "north-east is fast and one in the south-west is slow, by 6% at 8 s and 3% at 20 s."
    )


def body_and_surface_waves(folder: Path) -> str:
    """Shallow earthquakes' picks, and phase velocities along straight paths."""
    random = np.random.default_rng(4)
    stations = scattered(4, 200, random)
    events = random.uniform([-80, -80, 2], [80, 80, 9], (150, 3))
    times = travel_times(partial(_vs_with_bodies, vp_vs=VP_VS), stations, events, 2.5)
    times[:, times[0] > 18] = np.nan
    codes = write_bulletin(
        folder, stations, events + random.normal(0, 1, events.shape), times, random
    )
    write_start(folder, [0, 36], [VP_VS * 3.5, VP_VS * 4.5])

    first, second = np.triu_indices(len(stations), 1)
    points = np.linspace(stations[first], stations[second], 30).reshape(-1, 3)
    tops, period = np.arange(0.0, 48, 3), np.array([8.0, 11, 15, 20, 26])
    vs = _vs_with_bodies(points[:, :1], points[:, 1:2], tops + 1.5)
    earth = EarthColumns(tops, np.array([VP_VS * vs, vs]), *np.zeros((2, len(points))))
    curves = DispersionPoints(
        np.full(period.size, "rayleigh"), np.full(period.size, "phase"), period
    )
    velocity = 1 / np.mean(1 / curves.velocities(earth).reshape(period.size, 30, -1), axis=1)
    write_dispersion(
        folder, codes, period[:, None], velocity * random.normal(1, 0.003, velocity.shape)
    )
    return (
        "16 stations record 150 earthquakes above 9 km, and Rayleigh waves of 8 to 26 s. A body\n"
        "at 4 km depth in the north-east is 7% fast, and one at 22 km in the south-west is 7% slow."
    )


def _vs_with_bodies(east: Floats, north: Floats, depth: Floats, vp_vs: float = 1.0) -> Floats:
    fast = body((35, 30, 4), (20, 20, 6), east, north, depth)
    slow = body((-30, -25, 22), (35, 35, 9), east, north, depth)
    return vp_vs * np.where(depth < 36, 3.5, 4.5) * (1 + 0.07 * (fast - slow))
