"""Maps of stations, events and paths, and of what a run did to them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.labels import write
from seisdb.figures.axes.maps import Map, framed, map_panels
from seisdb.figures.axes.places import Points, View
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.style import BLUE, GREY, RED, Look, Scale, note, panels, title
from seisdb.geometry import EARTH_RADIUS_KM
from seisdb.progress import counted

_KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
_DISTANT_KM = 2500
_MOST_SYMBOLS = 3000
_ELLIPSE_95 = 2.4477  # √χ² of two degrees of freedom
_GAP_CLASSES_DEG = (0, 90, 180, 270, 360)


def station_map(
    stations: Points, events: Points, paths: Floats | None = None, n_paths: int = 0
) -> Figure:
    """Stations and epicentres. A tight cluster, or distant events, get a panel of their own.

    `paths` is (paths, points, 2): longitudes and latitudes of a sample of `n_paths`.
    """
    depth = Scale.spanning(events.depth_km, "Depth (km)", "batlow_r", most=0.95)
    whole = View.of(stations, events, share_outside=0.001)
    near = View.of(stations) if stations.size else whole
    distant = events.size and np.median(np.hypot(*near.project(*events.sample()[:2]))) > _DISTANT_KM
    distant = distant and max(near.half_km) < _DISTANT_KM
    cluster = View.of(events, share_outside=0.005) if events.size > 1 else whole
    views = []
    if style.asked().region:
        whole, distant = framed(whole), False
    elif distant or max(cluster.half_km) < max(whole.half_km) / 4:
        views = [near] if distant else [whole, cluster]
    figure = Sheet()
    side = 4.5 if views else 6.5
    made = [
        figure.add_panel(view.size_in(side), axes_class=Map, view=view) for view in views or [whole]
    ]
    if views:
        made += [figure.add_panel((side, side))] if distant else []
        title(made[0], "The network")
        title(made[1], "The events, by distance and azimuth" if distant else "The events, enlarged")
    painted: Look = {
        **depth.paint,
        "cmap": depth.colours.with_extremes(bad=GREY),
        "plotnonfinite": True,
    }
    for axes in made[: 1 if distant else 2]:
        if paths is not None:
            draw_paths(axes, np.stack(axes.view.project(paths[..., 0], paths[..., 1]), axis=-1))
        axes.events(events, events.depth_km, zorder=5 if views[1:] else 3, **painted)
        axes.stations(stations, named=True)
    if distant:
        east, north = near.project(*events[:2])
        _rings(made[1], np.hypot(east, north).max())
        style.dots(made[1], east, north, events.depth_km, **painted)
    if np.isfinite(events.depth_km).any():
        depth.bar(figure, made, downwards=True)
    said = [f"Triangles: {counted(stations.size, 'station')}."] * bool(stations.size)
    outside = 0 if distant else int(np.sum(~whole.holds(events)))
    beyond = f", {outside:,} of them beyond the map" * bool(outside)
    said += [f"Dots: {counted(events.size, 'event')}{beyond}."] * bool(events.size)
    if paths is not None:
        sample = f"{len(paths):,} of " * (len(paths) < n_paths)
        said.append(f"Lines: {sample}{counted(n_paths, 'path')}, as great circles.")
    return note(figure, " ".join(said))


def draw_paths(axes: Axes, lines: Floats | list[Floats]) -> None:
    """Lines that grow fainter as they grow many, so that their density shows."""
    alpha = float(np.clip(6 / np.sqrt(len(lines) + 1), 0.05, 0.8))
    look: Look = {
        "colors": "0.15",
        "linewidths": 0.5,
        "alpha": alpha,
        "rasterized": len(lines) > 500,
    }
    axes.add_collection(LineCollection(list(lines), zorder=2, **look), autolim=False)


def _rings(axes: Axes, farthest_km: float) -> None:
    turn = np.linspace(0, 2 * np.pi, 181)
    for degrees in np.arange(30, farthest_km / _KM_PER_DEGREE + 30, 30):
        radius = degrees * _KM_PER_DEGREE
        axes.plot(radius * np.sin(turn), radius * np.cos(turn), color=GREY, lw=0.6)
        write(axes, f"{degrees:.0f}°", 0, -radius, (0, 2), ha="center", fontsize="small")
    write(axes, "N", 0, radius, (0, 2), ha="center", fontsize="medium")
    axes.plot(0, 0, "k^", mfc="white")
    axes.set_aspect("equal")
    axes.set_axis_off()


def _some(count: int) -> tuple[slice, str]:
    """As many rows as symbols can show, and words that admit it."""
    step = -(-count // _MOST_SYMBOLS)
    return slice(None, None, step), f" One event in {step:,} is drawn." * (step > 1)


def _plan_and_side(*groups: Points, room_km: float = 0) -> tuple[Sheet, View, Map, Axes]:
    """A map of some events, and their view from the south: below it, or if tall, beside it."""
    view = framed(View.of(*groups, share_outside=0.005).widened(room_km))
    east, north = view.half_km
    top, bottom = style.limits(Points.joined(*groups).depth_km, 0.005)
    top, bottom = top - room_km, max(bottom + room_km, top + east / 4)
    heights = np.array([north, (bottom - top) / 2]) / east
    figure, in_a_row = Sheet(), heights[1] > 0.8
    width = min(4.3, 5 / heights.max()) if in_a_row else min(7, 8.5 / heights.sum())
    plan = figure.add_panel((width, width * heights[0]), axes_class=Map, view=view)
    side = figure.add_panel((width, width * heights[1]), new_row=not in_a_row)
    side.set(xlim=(-east, east), ylim=(bottom, top), aspect="equal")
    side.set(xlabel="East of the map's centre (km)", ylabel="Depth (km)")
    return figure, view, plan, side


def shifts(start: Points, end: Points, stations: Points, start_name: str) -> Figure:
    """An arrow from each event's old hypocentre to its new one."""
    figure, view, plan, side = _plan_and_side(start, end)
    drawn, thinned = _some(end.size)
    old, new = (np.array([*view.project(*one[:2]), one.depth_km]) for one in (start, end))
    thin: Look = {"width": 0.0035 if end.size < 200 else 0.0016, "headwidth": 4, "color": "0.3"}
    for axes, rows in ((plan, [0, 1]), (side, [0, 2])):
        tail, head = old[rows, drawn], new[rows, drawn]
        axes.quiver(*tail, *(head - tail), angles="xy", scale_units="xy", scale=1, **thin)
        style.dots(axes, *head, color=RED)
    plan.stations(stations)
    across, down = np.median(np.hypot(*(new - old)[:2])), style.finite(np.abs(new - old)[2])
    return note(
        figure,
        f"Arrows, to scale, lead from {start_name} to the red dots. Median shift of "
        f"{counted(end.size, 'event')}: {across:.3g} km horizontally, {np.median(down):.3g} km in "
        f"depth.{thinned}",
    )


def ellipses(events: Points, covariance: Columns, stations: Points) -> Figure:
    """95% confidence ellipses. `covariance` holds the `cov_` columns of `origins`."""
    variance = np.fmax(covariance["cov_ee_km2"], covariance["cov_zz_km2"])
    room = _ELLIPSE_95 * float(np.sqrt(np.median(variance)))
    figure, view, plan, side = _plan_and_side(events, room_km=room)
    drawn, thinned = _some(events.size)
    east, north = view.project(*events[:2])
    # Away from the centre of a wide map, north is not up.
    step = np.array(view.project(events.longitude, events.latitude - 1e-4))
    turn = -np.arctan2(east - step[0], north - step[1])
    for axes, other, y, turned in ((plan, "n", north, turn), (side, "z", events.depth_km, 0)):
        a, b, c = (
            np.nan_to_num(covariance[f"cov_{p}_km2"]) for p in ("ee", f"e{other}", other * 2)
        )
        mean, half = (a + c) / 2, np.hypot((a - c) / 2, b)
        major, minor = (2 * _ELLIPSE_95 * np.sqrt(np.maximum(mean + s * half, 0)) for s in (1, -1))
        angle = np.degrees(np.arctan2(2 * b, a - c) / 2 + turned)
        shapes = EllipseCollection(
            major[drawn],
            minor[drawn],
            angle[drawn],
            units="xy",
            offsets=np.column_stack([east, y])[drawn],
            offset_transform=axes.transData,
            facecolors="none",
            edgecolors=BLUE,
            linewidths=0.6,
            alpha=0.9 if events.size < 300 else 0.4,
        )
        axes.add_collection(shapes, autolim=False)
        style.dots(axes, east[drawn], y[drawn], color="black", s=6 if events.size < 300 else 1)
    plan.stations(stations)
    return note(figure, f"95% confidence ellipses of {counted(events.size, 'event')}.{thinned}")


def error_histograms(origins: Columns) -> Figure:
    """Errors and RMS, stacked by class of azimuthal gap."""
    labels = {
        "error_h_km": "Horizontal standard error (km)",
        "error_z_km": "Standard error of depth (km)",
        "rms_s": "RMS residual (s)",
    }
    labels = {key: label for key, label in labels.items() if np.isfinite(origins[key]).any()}
    edges, gap = _GAP_CLASSES_DEG, origins["gap_deg"]
    group = np.where(np.isnan(gap), 4, np.digitize(gap, edges[1:-1], right=True))
    names = [*(f"{edges[n]}–{edges[n + 1]}°" for n in range(4)), "unknown"]
    colours = [*style.colour_map("batlow")([0.1, 0.45, 0.75, 1.0]), GREY]
    present = np.unique(group)
    figure, made = panels(len(labels))
    for axes, (key, label) in zip(made, labels.items(), strict=True):
        values = origins[key]
        top = 1.2 * np.quantile(style.finite(values), 0.97) or 1
        axes.hist(
            [np.minimum(values[(group == n) & np.isfinite(values)], top) for n in present],
            np.linspace(0, top, 31).tolist(),
            histtype="stepfilled",
            stacked=True,
            color=[colours[n] for n in present],
            label=[f"{names[n]} ({np.sum(group == n):,})" for n in present],
        )
        axes.set(xlabel=label, ylabel="Events", xlim=(0, top))
        axes.locator_params("y", integer=True)
        title(axes, f"Median {np.median(style.finite(values)):.3g} {key.rpartition('_')[2]}")
    style.legend(made[0], title="Azimuthal gap")
    return note(figure, "The last bar includes all larger values.")


def station_terms(terms: dict[str, tuple[Points, Floats]]) -> Figure:
    """A map for each phase."""
    view = View.of(*(stations for stations, _ in terms.values()))
    figure, made = map_panels(framed(view.widened(0.04 * max(view.half_km))), len(terms), 2, 4.8)
    every = np.concatenate([seconds for _, seconds in terms.values()])
    scale = Scale.centred(every, "Station correction (s)", "vik")
    for axes, (phase, (stations, seconds)) in zip(made, terms.items(), strict=True):
        axes.stations(stations, 130, named=True, c=seconds, **scale.paint)
        title(axes, f"{phase}, {counted(stations.size, 'station')}")
    scale.bar(figure, made)
    return note(figure, "Red is late: the ground under the station is slower than the model.")


def shift_returns(returns: Columns) -> Figure:
    """How far a shift test moved each event, and how far from its place it ended."""
    figure, made = panels(3, 1, (8, 2.1), share="x")
    for axes, way in zip(made, ("east", "north", "down"), strict=True):
        for stage, colour in (("displaced", GREY), ("remaining", BLUE)):
            km = returns[f"{stage}_{way}_km"]
            known = np.flatnonzero(np.isfinite(km))
            style.dots(axes, (known + 1).astype(float), km[known], color=colour, label=stage)
        axes.axhline(0, color="black", lw=0.6)
        axes.set_ylabel(f"{way.title()} (km)")
    made[-1].set_xlabel("Event, in order of time")
    style.legend(made[0], "lower right", ncols=2, bbox_to_anchor=(1, 1))
    return note(figure, "Offsets from the tested run's hypocentres, before and after inverting.")
