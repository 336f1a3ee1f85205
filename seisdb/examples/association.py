"""An automatic picker's list: the picks of an aftershock sequence, and as many false ones."""

from pathlib import Path

import numpy as np

from seisdb.examples.network import START, after, scattered, write_csv, write_stations

_SPEEDS_KM_S = np.array([6.0, 6.0 / 1.75])[:, None, None]
_PICK_ERROR_S = np.array([0.04, 0.08])[:, None, None]
_EVENTS, _DURATION_S = 120, 3600


def picker(folder: Path) -> str:
    """Each event is picked out to a distance that stands for its magnitude."""
    random = np.random.default_rng(5)
    stations = scattered(4, 60, random)
    along, depth = random.uniform(-18, 18, _EVENTS), random.uniform(4, 13, _EVENTS)
    events = np.column_stack([0.6 * along + 0.3 * depth, 0.8 * along, depth])
    distance = np.linalg.norm(stations[:, None] - events, axis=-1)
    reach = 26 * np.exp(random.exponential(0.35, _EVENTS))
    times = random.normal(distance / _SPEEDS_KM_S, _PICK_ERROR_S)
    times += random.uniform(0, _DURATION_S, _EVENTS)
    picked = (distance < reach) & (random.random(times.shape) < 0.9)
    wave, station, _ = np.nonzero(picked)

    count = wave.size
    wave = np.append(wave, random.integers(2, size=count))
    station = np.append(station, random.integers(len(stations), size=count))
    time = np.append(times[picked], random.uniform(0, _DURATION_S, count))
    time += 2.0 * (station == 6)
    order, codes = np.argsort(time), write_stations(folder, stations)
    write_csv(folder / "model.csv", depth_top_km=[0], vp_km_s=5.8, vs_km_s=5.8 / 1.73)
    write_csv(
        folder / "picks.csv",
        station=codes[station[order]],
        phase=np.array(["P", "S"])[wave[order]],
        time=after(np.array(START), time[order]),
    )
    return (
        f"16 stations record {_EVENTS} earthquakes in an hour, on a fault that runs north-east.\n"
        f"The list has {count:,} true picks and as many false ones, and names no events. Vp is\n"
        "6.0 km/s, but the model says 5.8. The clock of S6 adds 2 s."
    )
