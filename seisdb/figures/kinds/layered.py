"""Figures of 1-D models, and of the travel times behind them."""

import numpy as np
from matplotlib.figure import Figure

from seisdb.plots import layers
from seisdb.workflows.drawing.subject import NothingToDraw, Subject, grouped, placed
from seisdb.workflows.model_fields import Key, LayerField, read_fields
from solvers_cython.layered import MAX_LAYERS, Stack

_MOST_PHASES = 4
_PAIRS = """
    SELECT event_id, arg_min(pick_id, time) FILTER (phase[1] = 'S') AS datum_id,
        min(time) FILTER (phase[1] = 'P') AS p_time,
        (epoch_us(min(time) FILTER (phase[1] = 'S')) - epoch_us(p_time)) / 1e6 AS lag_s
    FROM picks WHERE weight IS DISTINCT FROM 0 AND regexp_full_match(phase, '[PS][gbn]?')
    GROUP BY event_id, network, station HAVING lag_s IS NOT NULL
"""


def column(subject: Subject, label: str = "") -> layers.Column:
    rows = subject.catalog.query(f"FROM {subject.table('model_layers')} ORDER BY depth_top_km")
    linear = subject.geometry.get("interpolation") == "linear" and not subject.has("model_nodes")
    return layers.Column(label + subject.run.id, rows, linear)


def model(subject: Subject) -> Figure:
    """With its start, if it was solved for, and the members of its ensemble."""
    start = subject.input("model", "tested")
    solved = subject.run.kind.startswith(("invert", "test")) and not subject.has("model_nodes")
    changed = solved and start and start.has("model_layers")
    members = [column(subject.about(one)) for one in subject.run.inputs.get("member", ())]
    return layers.layered_models(
        [column(subject)],
        column(start, "from ") if start and changed else None,
        members,
        subject.local_events.depth_km,
    )


def wadati(subject: Subject) -> Figure:
    if subject.has("wadati"):
        return _fitted_wadati(subject)
    rows = subject.catalog.query(
        f"""SELECT (epoch_us(p_time) - epoch_us(time)) / 1e6 AS p_s, lag_s
        FROM ({_PAIRS}) JOIN {subject.origins} USING (event_id) WHERE p_s > 0"""
    )
    p_s, lag_s = rows.values()
    if not p_s.size:
        raise NothingToDraw(f"No event of {subject.run.id} has a P and an S pick at one station.")
    said = "Times count from the origins, and the line is their median ratio."
    return layers.wadati_diagram(p_s, lag_s, p_s > 0, 1 + float(np.median(lag_s / p_s)), said)


def _fitted_wadati(subject: Subject) -> Figure:
    """Each event's times count from its own intercept, as they did in the fit."""
    (line,) = subject.catalog.records(f"FROM {subject.table('wadati')}")
    # A pair's residual is its height above the line.
    rows = subject.catalog.query(
        f"""SELECT (lag_s - residual) / ($ratio - 1) AS p_s, lag_s, status = 'used' AS used
        FROM ({_PAIRS}) JOIN {subject.table("residuals")} USING (datum_id)
        WHERE residual IS NOT NULL""",
        {"ratio": line["vp_vs"]},
    )
    said = (
        f"Each event has its own intercept. Standard error of Vp/Vs: {line['standard_error']:.2g}."
    )
    return layers.wadati_diagram(rows["p_s"], rows["lag_s"], rows["used"], line["vp_vs"], said)


def travel_times(subject: Subject) -> Figure:
    stations = placed("SELECT DISTINCT network, station FROM picks")
    rows = subject.catalog.query(
        f"""WITH timed AS (
            SELECT phase, (epoch_us(picks.time) - epoch_us(origin.time)) / 1e6 AS seconds,
                great_circle_km(origin.latitude, origin.longitude, site.latitude, site.longitude)
                    AS km
            FROM picks JOIN {subject.origins} AS origin USING (event_id)
                JOIN {stations} AS site USING (network, station)
            WHERE weight IS DISTINCT FROM 0 AND seconds IS NOT NULL
        )
        FROM timed SEMI JOIN (
            SELECT phase FROM timed GROUP BY ALL ORDER BY count(*) DESC, phase LIMIT {_MOST_PHASES}
        ) USING (phase) ORDER BY phase"""
    )
    if not rows["km"].size:
        raise NothingToDraw(f"The events of {subject.run.id} have no picks at known stations.")
    picks = {phase: (own["km"], own["seconds"]) for phase, own in grouped(rows, "phase").items()}
    fields = read_fields(subject.catalog, subject.run) if subject.has("model_layers") else {}
    depth = float(np.median(np.nan_to_num(subject.events.depth_km)))
    km, curves = np.linspace(0, rows["km"].max(), 400), []
    for wave, name in enumerate(("vp", "vs")):
        field = fields.get(Key(name))
        if isinstance(field, LayerField) and len(field.layers) <= MAX_LAYERS:
            stack = Stack(field.layers.tops_km, field.layers.speeds_km_s[wave])
            height = float(np.median(subject.stations.depth_km))
            curves.append((km, stack.trace(km, np.full(km.size, depth), height)[0]))
    said = f"Curves: first arrivals from the median depth, {depth:.3g} km." * bool(curves)
    return layers.travel_time_curves(picks, curves, f"No station terms are applied. {said}")
