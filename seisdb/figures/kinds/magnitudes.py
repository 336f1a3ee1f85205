"""Figures of a run's amplitudes, magnitudes and scale."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.datasets.named_queries import find_query
from seisdb.figures.axes import magnitudes as plots
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, grouped
from seisdb.methods.magnitudes.scales import HUTTON_BOORE

_MOST_DOTS = 20_000
_NAME = "station || if(component = 'Z', ' Z', '')"


def amplitudes(plotted: PlottedRun) -> Figure:
    rows = plotted.catalog.query(
        f"""FROM (
            SELECT status, amplitude_mm, period_s, snr, count(*) OVER () AS total
            FROM {plotted.table("amplitudes")} WHERE amplitude_mm > 0
            ORDER BY datum_id LIMIT {_MOST_DOTS}
        ) ORDER BY status <> 'ok', status"""
    )
    if not rows["total"].size:
        raise NothingToDraw(f"{plotted.run.id} has no amplitudes.")
    by_status = {
        status: (own["amplitude_mm"], own["period_s"], own["snr"])
        for status, own in grouped(rows, "status").items()
    }
    total = int(rows["total"][0])
    return plots.amplitudes(
        by_status, f"{_MOST_DOTS:,} of {total:,} are drawn." * (total > _MOST_DOTS)
    )


def station_magnitudes(plotted: PlottedRun) -> Figure:
    compared = f"""(
        SELECT network, {_NAME} AS name, distance_km, own.magnitude - event.magnitude AS residual
        FROM {plotted.table("station_magnitudes")} AS own
        JOIN {plotted.table("magnitudes")} AS event USING (event_id)
        WHERE isfinite(residual) AND n_stations > 1
    )"""
    rows = plotted.catalog.query(f"SELECT distance_km, residual FROM {compared}")
    if not rows["residual"].size:
        raise NothingToDraw(f"No event of {plotted.run.id} has magnitudes from two stations.")
    names, quartiles = zip(
        *plotted.catalog.rows(
            f"""SELECT name, quantile_cont(residual, [0.25, 0.5, 0.75]) FROM {compared}
            GROUP BY network, name ORDER BY name, network"""
        ),
        strict=True,
    )
    return plots.station_magnitudes(
        rows["distance_km"], rows["residual"], names, np.array(quartiles).T
    )


def scale(plotted: PlottedRun) -> Figure:
    curve = plotted.catalog.read(plotted.run, "magnitude_curve")
    terms = plotted.catalog.query(
        f"SELECT *, {_NAME} AS name FROM {plotted.table('magnitude_terms')}"
    )
    return plots.scale(curve, HUTTON_BOORE.at(curve["distance_km"]), terms)


def b_value(plotted: PlottedRun) -> Figure:
    """The named query is run on this run's magnitudes, which stand in for the bulletin."""
    catalog, query = plotted.catalog, find_query("b_value")
    sql = f"""WITH bulletin AS (
        SELECT round(own.magnitude, 2) AS magnitude, own.magnitude_type, event_type
        FROM {plotted.table("magnitudes")} AS own LEFT JOIN events USING (event_id)
    )"""
    settings = query.bind(catalog, [])
    (fit,) = catalog.records(f"{sql} FROM ({query.sql})", settings)
    bins = catalog.query(f"{sql} FROM ({find_query('magnitude_frequency').sql})", settings)
    return plots.frequency_of_magnitudes(bins["magnitude"], bins["n"], fit)
