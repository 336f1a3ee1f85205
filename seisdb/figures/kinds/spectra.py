"""Figures of a run's spectra, source fits and site terms."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.figures.axes import spectra as plots
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, among, grouped

_MOST_PANELS, _MOST_SITES = 12, 24


def spectra(plotted: PlottedRun) -> Figure:
    """One event's records, nearest first, with the run's fits if it made any."""
    source = plotted if plotted.has("spectra") else plotted.input("spectra")
    assert source
    catalog, table, fits = plotted.catalog, source.table("spectra"), plotted.table("source_fits")
    counted = f"(FROM {fits} WHERE plateau IS NOT NULL)" if source is not plotted else table
    busiest = (
        f"SELECT event_id FROM {counted} GROUP BY ALL ORDER BY count(*) DESC, event_id LIMIT 1"
    )
    event = plotted.event_id() or (catalog.rows(busiest) or [[-1]])[0][0]
    rows = catalog.query(
        f"""SELECT station, frequency_hz, amplitude, noise, distance_km, unit, phase,
            component, spectrum.status, plateau, corner_hz, tstar_s, mw, low_hz, high_hz
        FROM {table} AS spectrum LEFT JOIN {fits} USING (event_id, network, station, phase)
        WHERE event_id = $event AND amplitude > 0 QUALIFY component = first(component) OVER (
            PARTITION BY station ORDER BY component = if(phase = 'P', 'Z', 'H') DESC
        ) ORDER BY plateau IS NULL, distance_km, station, frequency_hz""",
        {"event": event},
    )
    if not (records := grouped(rows, "station")):
        raise NothingToDraw(f"{source.run.id} has no spectra of that event.")
    among(plotted.options.station, records, "station")
    names = plotted.options.station or list(records)[:_MOST_PANELS]
    (name,) = catalog.rows(f"SELECT min(source_id) FROM events WHERE event_id = {event}")[0]
    said = f"Event {name or event}: {len(names)} of {len(records)} stations."
    return plots.spectra({name: records[name] for name in names}, said)


def sites(plotted: PlottedRun) -> Figure:
    rows = plotted.catalog.query(
        f"""FROM {plotted.table("site_terms")} WHERE amplification > 0
        ORDER BY station, frequency_hz"""
    )
    curves = grouped(rows, "station")
    among(plotted.options.station, curves, "station")
    highest = sorted(curves, key=lambda name: -np.max(curves[name]["amplification"]))
    names = plotted.options.station or sorted(highest[:_MOST_SITES])
    peaks = plotted.catalog.rows(
        f"""SELECT station, [frequency_hz, amplification] FROM {plotted.table("site_peaks")}
        WHERE status = 'ok'"""
    )
    said = f"{len(names)} of {len(curves):,} stations; --station picks others." * (
        len(names) < len(curves)
    )
    return plots.site_curves({name: curves[name] for name in names}, dict(peaks), said)


def path_q(plotted: PlottedRun) -> Figure:
    return plots.path_q(plotted.catalog.read(plotted.run, "path_q"))
