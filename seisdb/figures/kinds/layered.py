"""Figures of 1-D models, and of the travel times behind them."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.datasets.model_fields import RESOLVED, Key, LayerField, read_fields
from seisdb.figures.axes import layers
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, grouped, placed
from solvers_cython.layered import MAX_LAYERS, Stack

_MOST_PHASES = 4
_PAIRS = """
    SELECT event_id, arg_min(pick_id, time) FILTER (phase[1] = 'S') AS datum_id,
        min(time) FILTER (phase[1] = 'P') AS p_time,
        (epoch_us(min(time) FILTER (phase[1] = 'S')) - epoch_us(p_time)) / 1e6 AS lag_s
    FROM picks WHERE weight IS DISTINCT FROM 0 AND regexp_full_match(phase, '[PS][gbn]?')
    GROUP BY event_id, network, station HAVING lag_s IS NOT NULL
"""


def column(plotted: PlottedRun, label: str = "") -> layers.VelocityProfile:
    columns, table = f"* REPLACE ({RESOLVED} AS resolved)", plotted.table("model_layers")
    rows = plotted.catalog.query(f"SELECT {columns} FROM {table} ORDER BY depth_top_km")
    linear = plotted.geometry.get("interpolation") == "linear" and not plotted.has("model_nodes")
    return layers.VelocityProfile(label + plotted.run.id, rows, linear)


def model(plotted: PlottedRun) -> Figure:
    """With its start, if it was solved for, and the members of its ensemble."""
    start = plotted.input("model", "tested")
    solved = plotted.kind.inversion or "tested" in plotted.run.inputs
    changed = solved and start and start.has("model_layers") and not plotted.has("model_nodes")
    members = [column(plotted.about(one)) for one in plotted.run.inputs.get("member", ())]
    return layers.layered_models(
        [column(plotted)],
        column(start, "from ") if start and changed else None,
        members,
        plotted.local_events.depth_km,
    )


def wadati(plotted: PlottedRun) -> Figure:
    if plotted.has("wadati"):
        return _fitted_wadati(plotted)
    rows = plotted.catalog.query(
        f"""SELECT (epoch_us(p_time) - epoch_us(time)) / 1e6 AS p_s, lag_s
        FROM ({_PAIRS}) JOIN {plotted.origins} USING (event_id) WHERE p_s > 0"""
    )
    p_s, lag_s = rows.values()
    if not p_s.size:
        raise NothingToDraw(f"No event of {plotted.run.id} has a P and an S pick at one station.")
    said = "Times count from the origins, and the line is their median ratio."
    return layers.wadati_diagram(p_s, lag_s, p_s > 0, 1 + float(np.median(lag_s / p_s)), said)


def _fitted_wadati(plotted: PlottedRun) -> Figure:
    """Each event's times count from its own intercept, as they did in the fit."""
    (line,) = plotted.catalog.records(f"FROM {plotted.table('wadati')}")
    # A pair's residual is its height above the line.
    rows = plotted.catalog.query(
        f"""SELECT (lag_s - residual) / ($ratio - 1) AS p_s, lag_s, status = 'used' AS used
        FROM ({_PAIRS}) JOIN {plotted.table("residuals")} USING (datum_id)
        WHERE residual IS NOT NULL""",
        {"ratio": line["vp_vs"]},
    )
    said = (
        f"Each event has its own intercept. Standard error of Vp/Vs: {line['standard_error']:.2g}."
    )
    return layers.wadati_diagram(rows["p_s"], rows["lag_s"], rows["used"], line["vp_vs"], said)


def travel_times(plotted: PlottedRun) -> Figure:
    stations = placed("SELECT DISTINCT network, station FROM picks")
    rows = plotted.catalog.query(
        f"""WITH timed AS (
            SELECT phase, (epoch_us(picks.time) - epoch_us(origin.time)) / 1e6 AS seconds,
                great_circle_km(origin.latitude, origin.longitude, site.latitude, site.longitude)
                    AS km
            FROM picks JOIN {plotted.origins} AS origin USING (event_id)
                JOIN {stations} AS site USING (network, station)
            WHERE weight IS DISTINCT FROM 0 AND seconds IS NOT NULL
        )
        FROM timed SEMI JOIN (
            SELECT phase FROM timed GROUP BY ALL ORDER BY count(*) DESC, phase LIMIT {_MOST_PHASES}
        ) USING (phase) ORDER BY phase"""
    )
    if not rows["km"].size:
        raise NothingToDraw(f"The events of {plotted.run.id} have no picks at known stations.")
    picks = {phase: (own["km"], own["seconds"]) for phase, own in grouped(rows, "phase").items()}
    fields = read_fields(plotted.catalog, plotted.run) if plotted.has("model_layers") else {}
    depth = float(np.median(np.nan_to_num(plotted.events.depth_km)))
    km, curves = np.linspace(0, rows["km"].max(), 400), []
    for wave, name in enumerate(("vp", "vs")):
        field = fields.get(Key(name))
        if isinstance(field, LayerField) and len(field.layers) <= MAX_LAYERS:
            stack = Stack(field.layers.tops_km, field.layers.speeds_km_s[wave])
            height = float(np.median(plotted.stations.depth_km))
            curves.append((km, stack.trace(km, np.full(km.size, depth), height)[0]))
    said = f"Curves: first arrivals from the median depth, {depth:.3g} km." * bool(curves)
    return layers.travel_time_curves(picks, curves, f"No station corrections are applied. {said}")
