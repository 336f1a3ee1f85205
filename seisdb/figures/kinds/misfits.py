"""Figures of a run's residuals, and of the inversion that left them."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.columns import Columns
from seisdb.figures.axes import fit, teleseismic
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, evenly, grouped, near

_MOST_GROUPS, _MOST_STATIONS, _MOST_SEARCHES = 3, 12, 3
_AGAINST = {
    "back_azimuth_deg": ("distance_deg", "Distance (°)"),
    "separation_km": ("separation_km", "Separation of the events (km)"),
    "distance_km": ("distance_km", "Distance (km)"),
    "period_s": ("period_s", "Period (s)"),
    "frequency_hz": ("frequency_hz", "Frequency (Hz)"),
}
_MAP_NAME = """concat_ws(' ', wave, replace(quantity, '_velocity', ''),
    format('{:g} s', period_s), format('{:.3g} Hz', frequency_hz))"""


def residuals(plotted: PlottedRun) -> Figure:
    """The commonest kinds of data stand apart, and the rest together."""
    known = (one for key, one in _AGAINST.items() if plotted.any_row("residuals", f"{key} > 0"))
    column, against = next(known, ("NULL::DOUBLE", None))
    named = f"""
        SELECT concat_ws(' ', kind, phase) AS name, station, residual, {column} AS x
        FROM {plotted.table("residuals")} WHERE isfinite(residual)"""
    labelled = f"""
        WITH named AS ({named}), ranked AS (
            SELECT name, row_number() OVER (ORDER BY count(*) DESC, name) AS rank,
                count(*) OVER () AS kinds
            FROM named GROUP BY name
        )
        SELECT if(rank < {_MOST_GROUPS} OR kinds <= {_MOST_GROUPS} + 1, name, 'other') AS label,
            station, residual, x
        FROM named JOIN ranked USING (name)"""
    rows = plotted.catalog.query(f"SELECT label, x, residual FROM ({labelled})")
    stations = plotted.catalog.query(
        f"""SELECT label, station, quantile_cont(residual, 0.25) AS low,
            median(residual) AS median, quantile_cont(residual, 0.75) AS high
        FROM ({labelled}) WHERE station IS NOT NULL GROUP BY ALL"""
    )
    groups = {name: (own["x"], own["residual"]) for name, own in grouped(rows, "label").items()}
    return fit.residuals(dict(sorted(groups.items())), against, stations, plotted.unit)


def convergence(plotted: PlottedRun) -> Figure:
    return fit.convergence(_by_map(plotted, "iterations", "true"), plotted.unit)


def trade_off(plotted: PlottedRun) -> Figure:
    searches = _by_map(plotted, "trade_off", "iteration = max(iteration) OVER (PARTITION BY name)")
    names = list(searches)
    shown = {names[n]: searches[names[n]] for n in evenly(len(names), _MOST_SEARCHES)}
    return fit.trade_off(shown, plotted.unit)


def _by_map(plotted: PlottedRun, table: str, condition: str) -> dict[str, Columns]:
    rows = plotted.catalog.query(
        f"""SELECT *, {_MAP_NAME} AS name FROM {plotted.table(table)}
        QUALIFY count(*) OVER () > 0 AND {condition}
        ORDER BY wave, quantity, period_s, frequency_hz, iteration"""
    )
    asked = {"period_s": plotted.options.period, "frequency_hz": plotted.options.frequency}
    for key in filter(asked.get, asked):
        own = near(asked[key], rows[key], key.partition("_")[0])
        rows = {name: values[own] for name, values in rows.items()}
    return grouped(rows, "name")


def back_azimuths(plotted: PlottedRun) -> Figure:
    """The stations that were asked for, or those whose residuals are largest."""
    rows = plotted.catalog.query(
        f"""SELECT station, back_azimuth_deg, relative_s, slowness_s_deg
        FROM {plotted.table("residuals")}
        WHERE status IN ('used', 'held_out', 'outlier') AND relative_s IS NOT NULL
        ORDER BY sum(abs(relative_s)) OVER (PARTITION BY station) DESC, station"""
    )
    stations = grouped(rows, "station")
    among(plotted.options.station, stations, "station")
    if not (names := plotted.options.station or sorted(list(stations)[:_MOST_STATIONS])):
        raise NothingToDraw(f"{plotted.run.id} used no relative residual.")
    said = "Relative residuals before any inversion, corrected for elevation."
    if not plotted.options.station and len(names) < len(stations):
        said += f" Of {len(stations):,} stations, these have the largest; --station picks others."
    columns = ("back_azimuth_deg", "relative_s", "slowness_s_deg")
    shown = {name: np.array([stations[name][key] for key in columns]) for name in names}
    return teleseismic.by_back_azimuth(shown, said)


def array(plotted: PlottedRun) -> Figure:
    tables = (plotted.catalog.read(plotted.run, name) for name in ("array_slowness", "array_shift"))
    return teleseismic.array_diagram(*tables)
