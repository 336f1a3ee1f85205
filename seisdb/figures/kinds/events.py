"""Figures of a run's events and stations."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.geometry import displace, east_north_km
from seisdb.plots import seismicity
from seisdb.progress import listed
from seisdb.workflows.drawing.subject import NothingToDraw, Subject, grouped, placed, points

_MOST_PATHS = 5000


def station_map(subject: Subject) -> Figure:
    """With the paths between stations, if its data belong to pairs of them."""
    ends = placed(
        f"""SELECT DISTINCT '' AS network, unnest([station_a, station_b]) AS station
        FROM {subject.pairs}"""
    )
    rows = subject.catalog.query(
        f"""SELECT a.longitude, a.latitude, b.longitude AS to_longitude, b.latitude AS to_latitude,
            count(*) OVER () AS total
        FROM {subject.pairs} JOIN {ends} AS a ON a.station = station_a
            JOIN {ends} AS b ON b.station = station_b
        ORDER BY hash(station_a, station_b) LIMIT {_MOST_PATHS}"""
    )
    total = rows.pop("total")
    if not total.size:
        return seismicity.station_map(subject.stations, subject.events)
    paths = _great_circles(*rows.values())
    return seismicity.station_map(subject.stations, subject.events, paths, int(total[0]))


def straight_rays(subject: Subject) -> Figure:
    """For picks with no model to trace them through."""
    stations = placed("SELECT DISTINCT network, station FROM picks")
    rows = subject.catalog.query(
        f"""SELECT origin.longitude, origin.latitude, site.longitude AS to_longitude,
            site.latitude AS to_latitude, count(*) OVER () AS total
        FROM (SELECT DISTINCT event_id, network, station FROM picks)
            JOIN {subject.origins} AS origin USING (event_id)
            JOIN {stations} AS site USING (network, station)
        ORDER BY hash(event_id, station) LIMIT {_MOST_PATHS}"""
    )
    total = rows.pop("total")
    if not total.size:
        raise NothingToDraw(f"The events of {subject.run.id} have no picks at known stations.")
    paths = _great_circles(*rows.values())
    return seismicity.station_map(subject.stations, subject.events, paths, int(total[0]))


def _great_circles(*ends: Floats) -> Floats:
    """From longitudes and latitudes to others, as (paths, points, 2)."""
    east, north = east_north_km(*ends)
    shares = np.linspace(0, 1, 2 + int(np.hypot(east, north).max() // 300))
    steps = np.outer(east, shares), np.outer(north, shares)
    return np.stack(displace(ends[0][:, None], ends[1][:, None], *steps), axis=-1)


def shifts(subject: Subject) -> Figure:
    rows = subject.catalog.query(
        """SELECT * EXCLUDE (run_id) FROM relocations
        WHERE run_id = $run AND status = 'located' AND start_latitude IS NOT NULL ORDER BY time""",
        {"run": subject.run.id},
    )
    if not rows["event_id"].size:
        raise NothingToDraw(f"The events of {subject.run.id} started from no origins.")
    starts = listed(list(dict.fromkeys(rows["start_run_id"])))
    return seismicity.shifts(points(rows, "start_"), points(rows), subject.stations, starts)


def ellipses(subject: Subject) -> Figure:
    rows = subject.catalog.query(
        f"""SELECT longitude, latitude, depth_km, COLUMNS('cov_.*') FROM {subject.origins}
        WHERE cov_ee_km2 IS NOT NULL"""
    )
    return seismicity.ellipses(points(rows), rows, subject.stations)


def errors(subject: Subject) -> Figure:
    sql = f"SELECT gap_deg, error_h_km, error_z_km, rms_s FROM {subject.origins}"
    return seismicity.error_histograms(subject.catalog.query(sql))


def terms(subject: Subject) -> Figure:
    asked = f"FROM {subject.table('station_terms')} WHERE n_picks IS DISTINCT FROM 0"
    rows = subject.catalog.query(
        f"FROM {placed(asked)} WHERE term_s IS NOT NULL ORDER BY phase, station"
    )
    if not rows["station"].size:
        raise NothingToDraw(f"No station term of {subject.run.id} belongs to a known station.")
    by_phase = {name: (points(own), own["term_s"]) for name, own in grouped(rows, "phase").items()}
    return seismicity.station_terms(by_phase)


def returns(subject: Subject) -> Figure:
    return seismicity.shift_returns(subject.catalog.read(subject.run, "shift_returns"))
