"""Two agencies' simulated bulletins of one aftershock sequence."""

import numpy as np
from truth import write_csv

START = np.datetime64("2020-01-01T00:00:00", "us")


def stamps(seconds):
    return (START + np.round(1e6 * seconds).astype("m8[us]")).astype(str)


def write_bulletins(folder, count=600, common_stations=4, seed=0):
    """Events follow Omori's law, 12 s apart in the median. Each agency misses a fifth of them.

    Event n is "an" in one bulletin and "bn" in the other, which is also biased in time and place.
    """
    random = np.random.default_rng(seed)
    time = np.sort(0.03 * count * 100 * (20 ** random.random(count) - 1) / 2)
    place = random.normal([0, 0, 9], [8, 3, 2.5], (count, 3))
    sites = np.column_stack([random.uniform(-50, 50, (16, 2)), np.zeros(16)])
    arrival = time[:, None] + np.linalg.norm(place[:, None] - sites, axis=2) / 6
    files = []
    for name, first, bias in (("a", 0, 0), ("b", 8 - common_stations, 1)):
        seen = np.flatnonzero(random.random(count) < 0.8)
        error = random.standard_t(5, (count, 4)) * [0.15, 0.8, 0.8, 1.5]
        origin = np.column_stack([time, place]) + error + bias * np.array([0.3, 2, -1, 1])
        events = [["event_id", "time", "longitude", "latitude", "depth_km"]] + [
            [f"{name}{n}", stamps(origin[n, 0]), *(origin[n, 1:3] / 111.2), origin[n, 3]]
            for n in seen
        ]
        picked = stamps(random.normal(arrival, 0.05))
        picks = [["event_id", "station", "phase", "time"]] + [
            [f"{name}{n}", f"S{site}", "P", picked[n, site]]
            for n in seen
            for site in range(first, first + 8)
            if random.random() < 0.85
        ]
        tables = {"events": events, "picks": picks}
        files.append([write_csv(folder / f"{name}-{key}.csv", tables[key]) for key in tables])
    return files


def scores(catalog):
    """The share of the true pairs that were joined, and the wrong pairs that were called sure."""
    ids = [one for (one,) in catalog.as_imported().rows("SELECT source_id FROM events")]
    true = len(ids) - len({one[1:] for one in ids})
    ((right, wrong, unmarked),) = catalog.rows(
        """SELECT count(*) FILTER (same), count(*) FILTER (NOT same),
            count(*) FILTER (NOT same AND status = 'matched')
        FROM (SELECT *, source_id[2:] = other_source_id[2:] AS same FROM matches)
        WHERE status != 'possible'"""
    )
    return right / true, wrong, unmarked
