"""A picker's list with a known truth. Its travel times are a formula, and none of seisdb's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Geod

START = pd.Timestamp("2021-03-01")
GEOD = Geod(ellps="WGS84")


@dataclass
class PickerList:
    stations: pd.DataFrame
    events: pd.DataFrame
    picks: pd.DataFrame  # `author` is the true event's number, or -1

    def write(self, folder, vp=5.9):
        """The model is uniform, and so wrong: the truth has a gradient."""
        folder.mkdir(parents=True, exist_ok=True)
        self.stations.to_csv(folder / "stations.csv", index=False)
        self.picks.to_csv(folder / "picks.csv", index=False)
        if vp:
            (folder / "model.csv").write_text(f"depth_top_km,vp_km_s,vs_km_s\n0,{vp},{vp / 1.75}\n")
        return sorted(folder.glob("*.csv"))


def picker_list(
    side=4,
    width_km=60.0,
    n_events=60,
    seconds=2400.0,
    false=1.0,
    reach=0.35,
    seed=0,
    centre=(179.9, -17.0),
    waves="PS",
):
    """Events are picked out to `reach` of the width or farther. `false` is per true pick."""
    random = np.random.default_rng(seed)

    def placed(east_north):
        azimuth, way = np.degrees(np.arctan2(*east_north.T)), 1000 * np.hypot(*east_north.T)
        return GEOD.fwd(*np.broadcast_arrays(*centre, azimuth, way))[:2]

    cells = np.indices((side, side)).reshape(2, -1).T
    places = placed(width_km * ((cells + random.uniform(0.1, 0.9, cells.shape)) / side - 0.5))
    codes = np.array([f"S{number}" for number in range(len(cells))])
    stations = pd.DataFrame({"station": codes, "longitude": places[0], "latitude": places[1]})
    stations["elevation_m"] = 0
    longitude, latitude = placed(width_km * random.uniform(-0.4, 0.4, (n_events, 2)))
    depth = min(width_km, 80) * random.uniform(0.04, 0.25, n_events)
    origin = np.sort(random.uniform(0, seconds, n_events))
    ends = np.broadcast_arrays(longitude, latitude, places[0][:, None], places[1][:, None])
    across = GEOD.inv(*ends)[2] / 1000
    surface, gradient = 5.4, 0.05
    bend = gradient**2 * (across**2 + depth**2) / (2 * surface * (surface + gradient * depth))
    travel = np.arccosh(1 + bend) / gradient * np.array([1, 1.75])[:, None, None]
    times = origin + random.normal(travel, np.array([0.05, 0.1])[:, None, None])
    heard = across < reach * width_km * np.exp(random.exponential(0.4, n_events))
    picked = heard & (random.random(times.shape) < 0.85)
    picked[1] &= "S" in waves
    wave, station, event = np.nonzero(picked)
    extra = round(false * wave.size)
    time = np.append(times[picked], random.uniform(0, seconds, extra))
    picks = {
        "station": codes[np.append(station, random.integers(codes.size, size=extra))],
        "phase": np.array(["P", "S"])[np.append(wave, random.integers(len(waves), size=extra))],
        "time": START + pd.to_timedelta(time.round(3), "s").round("ms"),
        "author": np.append(event, np.full(extra, -1)),
    }
    events = {"longitude": longitude, "latitude": latitude, "depth_km": depth}
    events |= {"time": START + pd.to_timedelta(origin, "s"), "n_picks": picked.sum(axis=(0, 1))}
    return PickerList(stations, pd.DataFrame(events), pd.DataFrame(picks).sort_values("time"))


def scores(picks, least=12):
    """From `event_id` and `author`: the found share of true events of `least` picks or more, the
    false share of the events, and the pairs. A found event is true if most of its picks are one
    true event's and no larger part of that event lies elsewhere, so a split counts as false.
    """
    picks = picks.assign(author=picks["author"].astype(int))
    given = picks.dropna(subset="event_id")
    shared = given.groupby(["event_id", "author"]).size().rename("n").reset_index()
    sizes = given.groupby("event_id").size()
    pairs = shared[(shared["author"] >= 0) & (2 * shared["n"] > shared["event_id"].map(sizes))]
    pairs = pairs.sort_values("n").drop_duplicates("author", keep="last")
    true = picks[picks["author"] >= 0].groupby("author").size()
    found = true.index[true >= least].isin(pairs["author"]).mean()
    return found, 1 - len(pairs) / len(sizes), pairs
