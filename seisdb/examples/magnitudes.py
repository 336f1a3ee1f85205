"""Records and readings of earthquakes whose local magnitudes are known."""

from pathlib import Path

import numpy as np
import obspy

from seisdb.arrays import Floats
from seisdb.examples.network import geographic, scattered, write_csv, write_events, write_stations
from seisdb.methods.magnitudes.scales import Formula
from seisdb.methods.magnitudes.wood_anderson import simulate_mm

_TRUE_CURVE = Formula(1.6, 0.003)
_VP_KM_S, _VS_KM_S = 5.9, 3.4
_RATE_HZ, _SAMPLES, _LEAD_S = 40.0, 3600, 10.0
_RECORDED = 12
_NOISE_M_S, _FULL_SCALE_M_S = 3e-8, 2e-4


def local_magnitudes(folder: Path) -> str:
    """The last events come as waveforms, and the earlier ones as a table of amplitudes."""
    random = np.random.default_rng(1)
    stations = scattered(3, 150, random)
    events = random.uniform([-60, -60, 3], [60, 60, 18], (1500, 3))
    magnitude = 0.6 + random.exponential(1 / np.log(10), len(events))
    magnitude[-_RECORDED:] = np.linspace(1.2, 3.4, _RECORDED)
    distance = np.linalg.norm(events[:, None] - stations, axis=2)
    site = np.linspace(-0.3, 0.3, len(stations))
    log_mm = random.normal(magnitude[:, None] - _TRUE_CURVE.at(distance) + site, 0.15)
    # The network misses more of the events the smaller they are.
    noticed = magnitude > random.normal(0.9, 0.15, len(events))
    noticed[-_RECORDED:] = True
    events, distance, size_mm = events[noticed], distance[noticed], 10 ** log_mm[noticed]

    codes, origins = write_stations(folder, stations), write_events(folder, geographic(events))
    write_csv(folder / "model.csv", depth_top_km=[0], vp_km_s=_VP_KM_S, vs_km_s=_VS_KM_S)
    event, station = np.nonzero(distance[:-_RECORDED] < 130)
    write_csv(
        folder / "amplitudes.csv",
        event_id=event,
        station=codes[station],
        amplitude_mm=[f"{size:.4g}" for size in size_mm[event, station]],
    )
    (folder / "records").mkdir()
    for number in range(len(events) - _RECORDED, len(events)):
        header = {"sampling_rate": _RATE_HZ}
        header["starttime"] = obspy.UTCDateTime(str(origins[number])) - _LEAD_S
        traces = [
            obspy.Trace(_record(away, size, random), {**header, "station": code, "channel": name})
            for code, away, size in zip(codes, distance[number], size_mm[number], strict=True)
            for name in ("HHE", "HHN")
        ]
        obspy.Stream(traces).write(str(folder / "records" / f"{number}.mseed"), "MSEED")
    return (
        f"9 stations record {len(events)} earthquakes, with a b-value of 1. The last {_RECORDED} "
        "have records\nin m/s, and their ML rises from 1.2 to 3.4. The others have amplitudes. "
        "The true\n-log A0 is 1.6 log(r/100) + 0.003 (r-100) + 3, and the true station corrections "
        "fall\nfrom +0.3 at S0 to -0.3 at S8."
    )


def _record(distance_km: float, size_mm: float, random: np.random.Generator) -> np.ndarray:
    """A small P wave and a larger S wave, in ground velocity, on a recorder that can clip."""
    time = np.arange(_SAMPLES) / _RATE_HZ - _LEAD_S

    def wave(speed_km_s: float) -> Floats:
        since = np.maximum(time - distance_km / speed_km_s, 0)
        hertz, phases = random.uniform([2, 0], [7, 2 * np.pi], (6, 2)).T[:, :, None]
        return since * np.exp(-1.5 * since) * np.sin(2 * np.pi * hertz * since + phases).sum(axis=0)

    motion = 0.25 * wave(_VP_KM_S) + wave(_VS_KM_S)
    motion *= size_mm / np.abs(simulate_mm(motion, _RATE_HZ, lambda hertz: 1 + 0j * hertz)).max()
    noisy = random.normal(motion, _NOISE_M_S)
    return noisy.clip(-_FULL_SCALE_M_S, _FULL_SCALE_M_S).astype(np.float32)
