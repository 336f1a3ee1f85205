"""Figures of several runs: a comparison, and a sweep."""

import json
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.datasets.model_fields import Key, LayerField, NodeField, read_fields
from seisdb.fast_axes import QUANTITIES, to_terms
from seisdb.figures.axes import comparison, layers, seismicity
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.layered import column
from seisdb.figures.kinds.masks import all_fields, choose
from seisdb.figures.kinds.plotted_run import NothingToDraw, PlottedRun, points
from seisdb.figures.kinds.slices import side_by_side
from seisdb.history.compare import Comparison, compare_runs
from seisdb.options.history import Compare
from seisdb.progress import figure


def overview(plotted_runs: list[PlottedRun], found: Comparison | None = None) -> Figure:
    """A panel for each thing that the runs can be compared in."""
    first, ids = plotted_runs[0], tuple(plotted.run.id for plotted in plotted_runs)
    found = found or compare_runs(first.catalog, Compare(runs=ids))
    moved = {}
    for other in plotted_runs[1:]:
        rows = _both_origins(first, other)
        if rows["across_km"].size:
            moved[other.run.id] = rows["across_km"], rows["depth_km"] - rows["start_depth_km"]
    levels = [row for row in found.models if row["depth_km"] is not None]
    if not (found.misfit or moved or found.station_terms or levels):
        raise NothingToDraw(
            "These runs share no data, events, station corrections or model to draw."
        )
    return comparison.overview(
        found.runs,
        found.misfit,
        found.misfit_changes,
        found.stations,
        moved,
        found.station_terms,
        levels,
    )


def _both_origins(first: PlottedRun, other: PlottedRun) -> dict[str, np.ndarray]:
    return first.catalog.query(
        f"""SELECT b.longitude, b.latitude, b.depth_km, a.longitude AS start_longitude,
            a.latitude AS start_latitude, a.depth_km AS start_depth_km,
            great_circle_km(a.latitude, a.longitude, b.latitude, b.longitude) AS across_km
        FROM {first.origins} AS a JOIN {other.origins} AS b USING (event_id)
        WHERE {first.has("origins") and other.has("origins")} ORDER BY b.time"""
    )


def shifts(plotted_runs: list[PlottedRun]) -> Figure:
    """From the first run to the last."""
    first, last = plotted_runs[0], plotted_runs[-1]
    rows = _both_origins(first, last)
    if not rows["across_km"].size:
        raise NothingToDraw(f"{first.run.id} and {last.run.id} locate no event in common.")
    return seismicity.shifts(points(rows, "start_"), points(rows), last.stations, first.run.id)


def models(plotted_runs: list[PlottedRun]) -> Figure:
    columns = [column(plotted) for plotted in plotted_runs if plotted.has("model_layers")]
    if len(columns) < 2:
        raise NothingToDraw("Two of the runs must hold layers.")
    return layers.layered_models(columns)


def slices(plotted_runs: list[PlottedRun]) -> Figure:
    """Every run's model on the nodes of the last one that has a grid, against one reference."""
    gridded = [one for one in plotted_runs if one.has("model_nodes", "model_interfaces")]
    modelled = [one for one in plotted_runs if one.has("models")]
    if not gridded or len(modelled) < 2:
        raise NothingToDraw("Two of the runs must hold models, and one of those a grid.")
    base, rows = gridded[-1], []
    stored = {one.run.id: read_fields(one.catalog, one.run) for one in modelled}
    shared = [one for one in all_fields(base) if all(one.key in own for own in stored.values())]
    if not shared:
        raise NothingToDraw("The models of these runs have no quantity in common.")
    for field in choose(base, shared, 3):
        values = {name: own[field.key].at(field.nodes.places) for name, own in stored.items()}
        row = [
            (name, field.with_values(value, _terms(stored[name], field)))
            for name, value in values.items()
        ]
        if (
            len(values) == 2
            and not field.is_anisotropy
            and base.options.values in (None, "percent")
        ):
            before, after = values.values()
            change = replace(
                field, rows=field.rows | {"value": after, "reference": before}, terms=None
            )
            row = [*row * (len(gridded) == 2), ("change", change)]  # layers make blank maps
        rows.append(row)
    return side_by_side(base, rows, base.options.values or "percent")


def _terms(stored: dict[Key, LayerField | NodeField], field: Field) -> Floats | None:
    """A run's own anisotropy on the nodes of a field, if that field is drawn with bars."""
    keys = [field.key._replace(quantity=quantity) for quantity in QUANTITIES]
    if field.terms is None or not all(key in stored for key in keys):
        return None
    return to_terms(*(stored[key].at(field.nodes.places) for key in keys))


def sweep(plotted: PlottedRun) -> Figure:
    rows = plotted.catalog.query(f"FROM {plotted.table('sweep_members')} WHERE rms IS NOT NULL")
    if not rows["rms"].size:
        raise NothingToDraw(f"The members of {plotted.run.id} have no misfit.")
    settings = [json.loads(text) for text in rows["settings"]]
    labels = [
        ", ".join("default" if value is None else figure(value) for value in one.values())
        for one in settings
    ]
    return comparison.sweep(rows, labels, ", ".join(settings[0]))
