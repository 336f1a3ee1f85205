"""Slices of a run's gridded model, and of its resolution tests."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisdb.fast_axes import AXIS, label, to_terms
from seisdb.figures.axes.places import NOWHERE, View
from seisdb.figures.axes.slices import Slice, slice_maps
from seisdb.figures.axes.style import finite
from seisdb.figures.kinds.fields import Field
from seisdb.figures.kinds.masks import all_fields, choose, tested_name
from seisdb.figures.kinds.plotted_run import PlottedRun, evenly, grouped
from seisdb.figures.kinds.sections import check_depths, events_near, field_sections


def slices(plotted: PlottedRun) -> Figure:
    """A volume at several depths, or several maps or interfaces."""
    fields = choose(plotted, all_fields(plotted))
    values = plotted.options.values or fields[0].usual_values
    levels = [(field, depth) for field in fields for depth in depths_to_show(plotted, field, 6)]
    cuts = cut_slices(plotted, levels, values)
    return slice_maps(cuts, view_of(fields), plotted.stations, caption(plotted, fields, values))


def recovery(plotted: PlottedRun) -> Figure:
    """What was simulated beside what came back; or the parts of a split, side by side."""
    tested = plotted.input("tested")
    assert tested
    parts = grouped(plotted.catalog.read(plotted.run, "recovery"), "part")
    quantities = set(next(iter(parts.values()))["quantity"])
    # The test is what tells where the model is resolved, so only nodes with no ray are masked.
    options = plotted.options
    tested = replace(tested, options=replace(options, min_rays=options.min_rays or 0))
    fields = [field for field in all_fields(tested) if tested_name(field) in quantities]
    columns: list[list[tuple[str, Field]]] = []
    for field in choose(plotted, fields, 3):
        columns.append([])
        for part, every in parts.items():
            rows = grouped(every, "quantity")[tested_name(field)]
            known = {"reference": rows["reference"], "trusted": rows["status"] == "trusted"}
            shown = field.shown & (rows["n_rays"] > 0 if options.min_rays is None else True)
            own = replace(field, rows=field.rows | known, shown=shown, masked="too few rays")
            panels = [("true", "true_value")] * (part is None)
            for name, column in (*panels, (part or "recovered", "recovered_value")):
                terms = None
                if field.is_anisotropy:
                    axes = every[column][every["quantity"] == label(AXIS, *field.key[1:3])]
                    terms = np.where(shown, to_terms(rows[column], axes), np.nan)
                columns[-1].append((name, own.with_values(rows[column], terms)))
    return side_by_side(plotted, columns, options.values or "percent")


def side_by_side(plotted: PlottedRun, rows: list[list[tuple[str, Field]]], values: str) -> Figure:
    """Rows of named fields on one grid: as maps, a column for each row and depth; or sections."""
    first = rows[0][0][1]
    if is_section(first) or (plotted.options.profile and first.nodes.depths_km.size > 1):
        return field_sections(plotted, rows[0], values)
    columns = [(row, depth) for row in rows for depth in depths_to_show(plotted, row[0][1], 3)]
    named = [(*row[place], depth) for place in range(len(rows[0])) for row, depth in columns]
    cuts = cut_slices(plotted, [one[1:] for one in named], values, with_events=False)
    for number, (name, field, depth) in enumerate(named):
        cuts[number] = cuts[number]._replace(title=f"{cuts[number].title}: {name}")
        if "trusted" in field.rows and name != "true":
            trusted = replace(field, shown=field.shown & field.rows["trusted"])
            outline = np.isfinite(trusted.on_level(values, depth)[2]).astype(float)
            cuts[number] = cuts[number]._replace(contoured=outline, levels=[0.5], level_format="")
    said = f"Grey: {first.masked}." + " Outline: trusted." * ("trusted" in first.rows)
    return slice_maps(
        cuts, view_of([first]), plotted.stations, said, len(columns) * (len(columns) > 1)
    )


def is_section(field: Field) -> bool:
    return field.nodes.across_km.size == 1 < field.nodes.depths_km.size


def view_of(fields: list[Field]) -> View:
    """About the nodes that are shown, and the cells around them."""
    return View.of(*(field.places for field in fields)).widened(fields[0].nodes.spacing_km / 2)


def depths_to_show(plotted: PlottedRun, field: Field, most: int) -> list[float]:
    """Those asked for; or levels in the ground that have a share of the best one's rays."""
    levels = field.nodes.depths_km
    if levels.size == 1:
        return [float(levels[0])]
    check_depths(plotted, field)
    rays = field.rows["n_rays"]
    weight = (field.shown * (rays if rays.max() > 0 else 1)).reshape(-1, levels.size).sum(axis=0)
    ground = np.median(finite(plotted.stations.depth_km))
    good = levels[(weight >= 0.08 * weight.max()) & ((levels >= ground) | (weight == weight.max()))]
    return list(plotted.options.depth_km) or good[evenly(good.size, most)].tolist()


def cut_slices(
    plotted: PlottedRun, levels: list[tuple[Field, float]], values: str, with_events: bool = True
) -> list[Slice]:
    """Absolute values differ too much between levels, periods or interfaces to share a scale."""
    cuts = [field.on_level(values, depth) for field, depth in levels]
    first, limit = levels[0][0], plotted.options.limit
    shared = first.scale(values, np.concatenate([cut[2].ravel() for cut in cuts]), limit)
    if len({field.key.quantity for field, _ in levels}) > 1 and first.key.period_s:
        shared = shared._replace(label=shared.label.partition(" ")[2].capitalize())
    found = []
    for (field, depth), cut in zip(levels, cuts, strict=True):
        is_volume = field.nodes.depths_km.size > 1
        apart = values == "absolute" and field.key.quantity not in ("vp_vs", "qp", "qs", "q0")
        apart &= not field.is_anisotropy
        one = Slice(
            field.name_at(depth) if is_volume else field.name[0].upper() + field.name[1:],
            *cut,
            field.scale(values, cut[2]) if apart else shared,
            events_near(plotted, field.nodes.depths_km, depth) if with_events else NOWHERE,
            bars=field.bars(depth),
        )
        if field.is_surface and values == "absolute" and np.ptp(known := finite(cut[2])) > 1e-3:
            steps = MaxNLocator(7).tick_values(known.min(), known.max())
            one = one._replace(contoured=cut[2], levels=list(steps), level_format="%g")
        found.append(one)
    return found


def caption(plotted: PlottedRun, fields: list[Field], values: str) -> str:
    first = fields[0]
    alike = len({field.masked for field in fields}) == 1
    said = [f"Grey: {first.masked if alike else 'few rays, or low resolution'}."] * bool(
        first.masked
    )
    if values == "percent" and not (first.is_surface or first.is_anisotropy):
        said.append(f"Anomalies are from {first.reference}.")
    if plotted.is_local:
        said.append(
            "Dots: events" + " nearest to that level" * (first.nodes.depths_km.size > 1) + "."
        )
    return " ".join([*said, "Triangles: stations." * bool(plotted.stations.size)])
