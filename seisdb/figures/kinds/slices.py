"""Slices of a run's gridded model, and of its resolution tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.plots.places import NOWHERE, Points, View
from seisdb.plots.slices import Slice, slice_frames, slice_maps
from seisdb.plots.style import finite
from seisdb.workflows.drawing.fields import Field
from seisdb.workflows.drawing.masks import all_fields, choose, tested_name
from seisdb.workflows.drawing.profiles import field_sections
from seisdb.workflows.drawing.subject import Subject, evenly, grouped

_MOST_FRAMES = 16


def slices(subject: Subject) -> Figure:
    """A volume at several depths, or several maps or interfaces."""
    fields = choose(subject, all_fields(subject))
    values = subject.options.values or fields[0].usual_values
    levels = [(field, depth) for field in fields for depth in depths_to_show(subject, field, 6)]
    cuts = cut_slices(subject, levels, values)
    return slice_maps(cuts, view_of(fields), subject.stations, caption(subject, fields, values))


def frames(subject: Subject) -> Iterator[tuple[str, list[str], Iterator[Figure]]]:
    """For a run's first two volumes: its caption, its depths, and a figure at each of them."""
    volumes = [field for field in all_fields(subject) if field.shown.any()][:2]
    depths = depths_to_show(subject, volumes[0], _MOST_FRAMES, 0.003) if volumes else []
    for field in volumes:
        values = field.usual_values
        cuts = cut_slices(subject, [(field, depth) for depth in depths], values)
        figures = slice_frames(cuts, view_of(volumes), subject.stations)
        yield caption(subject, [field], values), [f"{depth:.4g} km" for depth in depths], figures


def recovery(subject: Subject) -> Figure:
    """What was simulated beside what came back; or the parts of a split, side by side."""
    tested = subject.input("tested")
    assert tested
    parts = grouped(subject.catalog.read(subject.run, "recovery"), "part")
    quantities = set(next(iter(parts.values()))["quantity"])
    # The test is what tells where the model is resolved, so only nodes with no ray are masked.
    options = subject.options
    tested = replace(tested, options=replace(options, min_rays=options.min_rays or 0))
    fields = [field for field in all_fields(tested) if tested_name(field) in quantities]
    columns: list[list[tuple[str, Field]]] = []
    for field in choose(subject, fields, 3):
        columns.append([])
        for part, every in parts.items():
            rows = grouped(every, "quantity")[tested_name(field)]
            known = {"reference": rows["reference"], "trusted": rows["status"] == "trusted"}
            shown = field.shown & (rows["n_rays"] > 0 if options.min_rays is None else True)
            own = replace(field, rows=field.rows | known, shown=shown, masked="too few rays")
            columns[-1] += [("true", own.with_values(rows["true_value"]))] * (part is None)
            columns[-1].append((part or "recovered", own.with_values(rows["recovered_value"])))
    return side_by_side(subject, columns, options.values or "percent")


def side_by_side(subject: Subject, rows: list[list[tuple[str, Field]]], values: str) -> Figure:
    """Rows of named fields on one grid: as maps, a column for each row and depth; or sections."""
    first = rows[0][0][1]
    if is_section(first) or (subject.options.profile and first.nodes.depths_km.size > 1):
        return field_sections(subject, rows[0], values)
    columns = [(row, depth) for row in rows for depth in depths_to_show(subject, row[0][1], 3)]
    named = [(*row[place], depth) for place in range(len(rows[0])) for row, depth in columns]
    cuts = cut_slices(subject, [one[1:] for one in named], values, with_events=False)
    for number, (name, field, depth) in enumerate(named):
        cuts[number] = cuts[number]._replace(title=f"{cuts[number].title}: {name}")
        if "trusted" in field.rows and name != "true":
            trusted = replace(field, shown=field.shown & field.rows["trusted"])
            outline = np.isfinite(trusted.on_level(values, depth)[2]).astype(float)
            cuts[number] = cuts[number]._replace(contoured=outline, levels=[0.5], level_format="")
    said = f"Grey: {first.masked}." + " Outline: trusted." * ("trusted" in first.rows)
    return slice_maps(
        cuts, view_of([first]), subject.stations, said, len(columns) * (len(columns) > 1)
    )


def is_section(field: Field) -> bool:
    return field.nodes.across_km.size == 1 < field.nodes.depths_km.size


def view_of(fields: list[Field]) -> View:
    """About the nodes that are shown, and the cells around them."""
    return View.of(*(field.places for field in fields)).widened(fields[0].nodes.spacing_km / 2)


def depths_to_show(subject: Subject, field: Field, most: int, share: float = 0.08) -> list[float]:
    """Those asked for; or levels in the ground that have a share of the best one's rays."""
    levels, (top, bottom) = field.nodes.depths_km, field.depths_km
    if levels.size == 1:
        return [float(levels[0])]
    for depth in subject.options.depth_km:
        if not top <= depth <= bottom:
            raise SeisdbError(
                f"--depth-km {depth:g} is outside the model: {top:g} to {bottom:g} km."
            )
    rays = field.rows["n_rays"]
    weight = (field.shown * (rays if rays.max() > 0 else 1)).reshape(-1, levels.size).sum(axis=0)
    ground = np.median(finite(subject.stations.depth_km))
    good = levels[
        (weight >= share * weight.max()) & ((levels >= ground) | (weight == weight.max()))
    ]
    return list(subject.options.depth_km) or good[evenly(good.size, most)].tolist()


def cut_slices(
    subject: Subject, levels: list[tuple[Field, float]], values: str, with_events: bool = True
) -> list[Slice]:
    """Speeds and depths differ too much between levels, periods or interfaces to share a scale."""
    cuts = [field.on_level(values, depth) for field, depth in levels]
    first, limit = levels[0][0], subject.options.limit
    shared = first.scale(values, np.concatenate([cut[2].ravel() for cut in cuts]), limit)
    if len({field.key.quantity for field, _ in levels}) > 1 and first.key.period_s:
        shared = shared._replace(label=shared.label.partition(" ")[2].capitalize())
    found = []
    for (field, depth), cut in zip(levels, cuts, strict=True):
        is_volume = field.nodes.depths_km.size > 1
        apart = values == "absolute" and field.key.quantity not in ("vp_vs", "qp", "qs", "q0")
        one = Slice(
            f"{field.name}, {depth:.4g} km"
            if is_volume
            else field.name[0].upper() + field.name[1:],
            *cut,
            field.scale(values, cut[2]) if apart else shared,
            _events_near(subject, field.nodes.depths_km, depth) if with_events else NOWHERE,
        )
        if field.is_surface and values == "absolute" and np.ptp(known := finite(cut[2])) > 1e-3:
            steps = MaxNLocator(7).tick_values(known.min(), known.max())
            one = one._replace(contoured=cut[2], levels=list(steps), level_format="%g")
        found.append(one)
    return found


def _events_near(subject: Subject, levels_km: Floats, depth_km: float) -> Points:
    events = subject.local_events
    if levels_km.size == 1:
        return events
    half = np.interp(depth_km, levels_km, np.gradient(levels_km)) / 2
    return events.take(np.abs(events.depth_km - depth_km) <= half)


def caption(subject: Subject, fields: list[Field], values: str) -> str:
    first = fields[0]
    alike = len({field.masked for field in fields}) == 1
    said = [f"Grey: {first.masked if alike else 'few rays, or low resolution'}."] * bool(
        first.masked
    )
    if values == "percent" and not first.is_surface:
        said.append(f"Anomalies are from {first.reference}.")
    if subject.is_local:
        said.append(
            "Dots: events" + " nearest to that level" * (first.nodes.depths_km.size > 1) + "."
        )
    return " ".join([*said, "Triangles: stations." * bool(subject.stations.size)])
