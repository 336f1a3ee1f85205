"""Figures of a run's focal mechanisms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.errors import SeisdbError
from seisdb.figures.axes import beach_balls
from seisdb.figures.axes.maps import Map
from seisdb.figures.axes.style import note
from seisdb.figures.kinds.plotted_run import PlottedRun, evenly, points
from seisdb.methods.mechanisms.double_couples import from_plane, nodal_planes

_MOST_BALLS = 200
_MOST_PANELS = 12


def _planes(rows: Columns) -> Floats:
    return np.column_stack([rows[f"{angle}_deg"] for angle in ("strike", "dip", "rake")])


def seen_from_the_side(planes_deg: Floats, azimuth_deg: float) -> Floats:
    """The planes whose lower hemisphere looks like the half behind a section along an azimuth."""
    cosine, sine = np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))
    up_right_away = np.array([[0, 0, -1], [cosine, sine, 0], [sine, -cosine, 0]])
    return nodal_planes(from_plane(*planes_deg.T) @ up_right_away.T)[0].T


def with_beach_balls(sheet: Any, plotted: PlottedRun) -> Figure:
    """Add the best mechanisms to a map, or to a map with its sections."""
    rows = plotted.catalog.query(
        f"FROM {plotted.table('mechanisms')} WHERE status = 'ok' ORDER BY uncertainty_deg, event_id"
    )
    count = rows["status"].size
    if not count:
        return note(sheet, f"{sheet.caption} No mechanism has grade A, B or C.")
    rows = {name: values[:_MOST_BALLS] for name, values in rows.items()}
    events, planes, is_good = points(rows), _planes(rows), rows["quality"] != "C"
    radius_pt = float(np.clip(55 / np.sqrt(count), 4, 10))
    maps = [axes for axes in sheet.panels if isinstance(axes, Map)]
    profiles, plan = maps[0].profiles, maps[-1]  # a cluster has a larger map of its own
    beach_balls.draw_balls(plan, *plan.view.project(*events[:2]), planes, is_good, radius_pt)
    for axes, profile in zip(sheet.panels[1:], profiles, strict=False):
        own = profile.holds(events)
        turned = seen_from_the_side(planes[own], profile.azimuth_deg)
        place = profile.measure(events)[0][own], events.depth_km[own]
        beach_balls.draw_balls(axes, *place, turned, is_good[own], radius_pt)
    which = f"the best {_MOST_BALLS} of {count:,}" if count > _MOST_BALLS else f"{count:,}"
    behind = " on the map, and the half behind the section on a section" * bool(profiles)
    said = f"Beach balls ({which}): blue for grades A and B, grey for C; lower hemisphere{behind}."
    return note(sheet, f"{sheet.caption} {said}")


def polarities(plotted: PlottedRun) -> Figure:
    """Of --event, or of some events from the best to the worst."""
    catalog, event = plotted.catalog, plotted.event_id()
    asked = "strike_deg IS NOT NULL" + f" AND event_id = {event}" * (event is not None)
    rows = catalog.query(
        f"FROM {plotted.table('mechanisms')} WHERE {asked} ORDER BY uncertainty_deg, event_id"
    )
    if not (count := rows["event_id"].size):
        raise SeisdbError(f"Event {plotted.options.event} has no mechanism in {plotted.run.id}.")
    drawn = []
    for row in evenly(count, _MOST_PANELS):
        motions = catalog.query(
            f"""FROM {plotted.table("first_motions")}
            WHERE event_id = {rows["event_id"][row]} AND status = 'used' ORDER BY station"""
        )
        label = str(rows["source_id"][row])[-14:]
        name = f"{label}: {rows['quality'][row]}, ±{rows['uncertainty_deg'][row]:.0f}°"
        drawn.append(beach_balls.FittedEvent(name, _planes(rows)[row], motions))
    said = "Titles: the event, its grade and its 95% bound."
    if count > len(drawn):
        said += f" {len(drawn)} of {count:,} are drawn, from best to worst; --event chooses one."
    return beach_balls.polarity_panels(drawn, said)
