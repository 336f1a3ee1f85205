"""Figures of a run's events and stations."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.figures.axes import seismicity
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, grouped, placed, points
from seisdb.geometry import displace, east_north_km
from seisdb.progress import listed

_MOST_PATHS = 5000


def station_map(plotted: PlottedRun) -> Figure:
    """With the paths between stations, if its data belong to pairs of them."""
    ends = placed(
        f"""SELECT DISTINCT '' AS network, unnest([station_a, station_b]) AS station
        FROM {plotted.pairs}"""
    )
    rows = plotted.catalog.query(
        f"""SELECT a.longitude, a.latitude, b.longitude AS to_longitude, b.latitude AS to_latitude,
            count(*) OVER () AS total
        FROM {plotted.pairs} JOIN {ends} AS a ON a.station = station_a
            JOIN {ends} AS b ON b.station = station_b
        ORDER BY hash(station_a, station_b) LIMIT {_MOST_PATHS}"""
    )
    total = rows.pop("total")
    if not total.size:
        return seismicity.station_map(plotted.stations, plotted.events)
    paths = _great_circles(*rows.values())
    return seismicity.station_map(plotted.stations, plotted.events, paths, int(total[0]))


def straight_rays(plotted: PlottedRun) -> Figure:
    """For picks with no model to trace them through."""
    stations = placed("SELECT DISTINCT network, station FROM picks")
    rows = plotted.catalog.query(
        f"""SELECT origin.longitude, origin.latitude, site.longitude AS to_longitude,
            site.latitude AS to_latitude, count(*) OVER () AS total
        FROM (SELECT DISTINCT event_id, network, station FROM picks)
            JOIN {plotted.origins} AS origin USING (event_id)
            JOIN {stations} AS site USING (network, station)
        ORDER BY hash(event_id, station) LIMIT {_MOST_PATHS}"""
    )
    total = rows.pop("total")
    if not total.size:
        raise NothingToDraw(f"The events of {plotted.run.id} have no picks at known stations.")
    paths = _great_circles(*rows.values())
    return seismicity.station_map(plotted.stations, plotted.events, paths, int(total[0]))


def _great_circles(*ends: Floats) -> Floats:
    """From longitudes and latitudes to others, as (paths, points, 2)."""
    east, north = east_north_km(*ends)
    shares = np.linspace(0, 1, 2 + int(np.hypot(east, north).max() // 300))
    steps = np.outer(east, shares), np.outer(north, shares)
    return np.stack(displace(ends[0][:, None], ends[1][:, None], *steps), axis=-1)


def shifts(plotted: PlottedRun) -> Figure:
    rows = plotted.catalog.query(
        """SELECT * EXCLUDE (run_id) FROM relocations
        WHERE run_id = $run AND status = 'located' AND start_latitude IS NOT NULL ORDER BY time""",
        {"run": plotted.run.id},
    )
    if not rows["event_id"].size:
        raise NothingToDraw(f"The events of {plotted.run.id} started from no origins.")
    starts = listed(list(dict.fromkeys(rows["start_run_id"])))
    return seismicity.shifts(points(rows, "start_"), points(rows), plotted.stations, starts)


def ellipses(plotted: PlottedRun) -> Figure:
    rows = plotted.catalog.query(
        f"""SELECT longitude, latitude, depth_km, COLUMNS('cov_.*') FROM {plotted.origins}
        WHERE cov_ee_km2 IS NOT NULL"""
    )
    return seismicity.ellipses(points(rows), rows, plotted.stations)


def errors(plotted: PlottedRun) -> Figure:
    sql = f"SELECT gap_deg, error_h_km, error_z_km, rms_s FROM {plotted.origins}"
    rows = plotted.catalog.query(f"{sql} WHERE coalesce(error_h_km, error_z_km, rms_s) IS NOT NULL")
    if not rows["rms_s"].size:
        raise NothingToDraw(f"No located event of {plotted.run.id} has errors or an RMS.")
    return seismicity.error_histograms(rows)


def terms(plotted: PlottedRun) -> Figure:
    asked = f"FROM {plotted.table('station_terms')} WHERE n_picks IS DISTINCT FROM 0"
    rows = plotted.catalog.query(
        f"FROM {placed(asked)} WHERE term_s IS NOT NULL ORDER BY phase, station"
    )
    if not rows["station"].size:
        raise NothingToDraw(
            f"No station correction of {plotted.run.id} belongs to a known station."
        )
    by_phase = {name: (points(own), own["term_s"]) for name, own in grouped(rows, "phase").items()}
    return seismicity.station_terms(by_phase)


def returns(plotted: PlottedRun) -> Figure:
    return seismicity.shift_returns(plotted.catalog.read(plotted.run, "shift_returns"))
