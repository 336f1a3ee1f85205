"""Waveforms of earthquakes on one fault, some of which repeat."""

from pathlib import Path

import numpy as np
import obspy

from seisdb.examples.network import (
    after,
    geographic,
    scattered,
    write_csv,
    write_events,
    write_stations,
)

_SPEEDS_KM_S = np.array([5.8, 5.8 / 1.8])[:, None, None]
_PICK_ERROR_S = np.array([0.03, 0.06])[:, None, None]
_RATE_HZ, _SAMPLES, _LEAD_S = 100.0, 2048, 4.0
_AMPLITUDES = np.array([[1, 0.4, 0.4], [0.6, 2, 2]])  # of P and S, on Z, N and E


def waveforms(folder: Path) -> str:
    """Each path has its own train of scattered pulses, which all the events share."""
    random = np.random.default_rng(3)
    stations = scattered(3, 30, random)
    events = random.uniform([0, -1, 7], [0, 1, 8.5], (60, 3))
    events[::10] = events[0]
    bulletin = geographic(events + random.normal(0, 0.3, events.shape))
    codes, origins = write_stations(folder, stations), write_events(folder, bulletin)
    write_csv(folder / "model.csv", depth_top_km=[0], vp_km_s=5.8, vs_km_s=5.8 / 1.75)

    times = np.linalg.norm(stations[:, None] - events, axis=-1) / _SPEEDS_KM_S
    times[:, 2, 35:] += 0.12
    wave, station, event = np.nonzero(random.random(times.shape) < 0.8)
    picked = random.normal(times, _PICK_ERROR_S)[wave, station, event]
    write_csv(
        folder / "picks.csv",
        event_id=event,
        station=codes[station],
        phase=np.array(["P", "S"])[wave],
        time=after(origins[event], picked),
    )

    frequency = np.fft.rfftfreq(_SAMPLES, 1 / _RATE_HZ)
    seconds = np.arange(_SAMPLES) / _RATE_HZ
    coda = random.normal(size=(2, len(stations), 3, _SAMPLES)) * np.exp(-seconds / 0.3)
    paths = np.fft.rfft(coda) * _AMPLITUDES[:, None, :, None]
    pulse = frequency / (1 + 1j * frequency / 9) ** 4
    (folder / "records").mkdir()
    for number, origin in enumerate(origins):
        delay = np.exp(-2j * np.pi * frequency * (_LEAD_S + times[:, :, number, None, None]))
        motion = np.fft.irfft(np.sum(paths * delay, axis=0) * pulse)
        counts = random.normal(300 * random.lognormal(0, 0.5) * motion, 40).astype(np.int32)
        counts[5, 0] *= -1 if number >= 25 else 1
        header = {"network": "XX", "sampling_rate": _RATE_HZ}
        header["starttime"] = obspy.UTCDateTime(str(origin)) - _LEAD_S
        traces = [
            obspy.Trace(samples, {**header, "station": code, "channel": f"HH{component}"})
            for code, own in zip(codes, counts, strict=True)
            for component, samples in zip("ZNE", own, strict=True)
        ]
        obspy.Stream(traces).write(str(folder / "records" / f"{number}.mseed"), "MSEED")
    return (
        "9 stations record 60 earthquakes on a vertical fault that runs north along 20° E. Every\n"
        "tenth, from event 0 on, breaks the same patch. Vp/Vs is 1.80, but the model says 1.75.\n"
        "A fifth of the picks are missing. The vertical of S5 is reversed from 2 January, 01:00,\n"
        "and the clock of S2 adds 0.12 s from 11:00 that day."
    )
