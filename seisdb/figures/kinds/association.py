"""The picks of an association at its busiest time, and its test on shifted picks."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.datasets.station_matching import find_sites
from seisdb.figures.axes.association import picks_and_chance
from seisdb.figures.kinds.plotted_run import PlottedRun
from seisdb.geometry import Frame

_EVENTS, _MOST_PICKS = 6, 5000
_MARGIN = 0.1


def association(plotted: PlottedRun) -> Figure:
    catalog, run = plotted.catalog.before(plotted.run, also=[plotted.run]), plotted.run
    picks = f"""(SELECT own.*, time FROM {catalog.written(run, "associations")} AS own
        JOIN picks USING (pick_id))"""
    spans = catalog.query(
        f"""SELECT epoch_us(min(time)) AS first, epoch_us(max(time)) AS last FROM {picks}
        WHERE event_id IS NOT NULL GROUP BY event_id ORDER BY 1"""
    )
    count = min(_EVENTS, spans["first"].size)
    ends = np.maximum.accumulate(spans["last"])[count - 1 :]
    busiest = int(np.argmin(ends - spans["first"][: ends.size]))
    start, end = int(spans["first"][busiest]), int(ends[busiest])
    margin = round(_MARGIN * (end - start))
    start_s = (start - margin) // 10**6
    shown = catalog.query(
        f"""SELECT network, station, time, if(event_id IS NULL, -1, dense_rank() OVER (
            ORDER BY first)) AS event
        FROM (SELECT *, if(event_id IS NULL, NULL, min(time) OVER (PARTITION BY event_id)) AS first
            FROM {picks} WHERE epoch_us(time) BETWEEN {start_s * 10**6} AND {end + margin})
        WHERE status IN ('associated', 'unassociated', 'small_event')
        ORDER BY event_id IS NULL, time, station LIMIT {_MOST_PICKS}"""
    )
    site, sites = find_sites(catalog, {key: shown[key] for key in ("network", "station", "time")})
    known = site >= 0
    longitude, latitude = sites["longitude"][site[known]], sites["latitude"][site[known]]
    places = Frame.around(longitude, latitude).project(longitude, latitude)
    axis = int(np.argmax(np.ptp(places, axis=0)))
    since = np.datetime64(start_s, "s")
    labels = f"Time after {since}, s", f"Station's position {('east', 'north')[axis]}, km"
    time_s = (shown["time"][known] - since) / np.timedelta64(1, "s")
    counts, fewest = catalog.read(run, "false_events"), run.parameters["min_picks"]
    return picks_and_chance(time_s, places[:, axis], shown["event"][known], labels, counts, fewest)
