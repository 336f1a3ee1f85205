"""Beach balls on maps and sections, and with the polarities that they were fitted to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import IdentityTransform
from obspy.imaging.beachball import beach

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes.labels import write
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.style import BLUE, GREY, RED, note, title

_LIGHT = "#c9d9ea"


class FittedEvent(NamedTuple):
    name: str
    plane_deg: Floats  # strike, dip and rake
    motions: Columns  # rows of `first_motions`


def _shapes(plane_deg: Floats, colour: Any) -> Any:
    """ObsPy's patches, with a radius of 1."""
    return beach(list(plane_deg), width=2, facecolor=colour, linewidth=0.5)


def draw_balls(
    axes: Axes, x: Floats, y: Floats, planes_deg: Floats, is_good: Any, radius_pt: float
) -> None:
    """Round whatever the axes' scales. The first lies on top."""
    paths, colours, places = [], [], []
    for number in reversed(range(x.size)):
        shapes = _shapes(planes_deg[number], BLUE if is_good[number] else GREY)
        paths += shapes.get_paths()
        colours += list(shapes.get_facecolor())
        places += [(x[number], y[number])] * len(shapes.get_paths())
    if paths:
        look: Any = {"facecolors": colours, "edgecolors": "black", "linewidths": 0.4, "zorder": 6}
        look |= {"offsets": places, "offset_transform": axes.transData}
        balls = PathCollection(paths, [radius_pt**2], transform=IdentityTransform(), **look)
        axes.add_collection(balls, autolim=False)


def on_lower_hemisphere(azimuth_deg: Floats, takeoff_deg: Floats) -> tuple[Floats, Floats]:
    """In the equal-area projection. A ray that goes up stands at its opposite, which is alike."""
    azimuth = np.radians(azimuth_deg + 180 * (takeoff_deg > 90))
    radius = np.sqrt(2) * np.sin(np.radians(np.minimum(takeoff_deg, 180 - takeoff_deg)) / 2)
    return radius * np.sin(azimuth), radius * np.cos(azimuth)


def polarity_panels(events: Sequence[FittedEvent], said: str) -> Sheet:
    """One event alone is drawn large, with the names of its stations."""
    sheet, is_alone = Sheet(), len(events) == 1
    side = 5.0 if is_alone else 2.2
    made = sheet.add_grid(len(events), min(len(events), 4), (side, side))
    for axes, (name, plane_deg, motions) in zip(made, events, strict=True):
        axes.add_collection(_shapes(plane_deg, _LIGHT)).set_zorder(1)
        x, y = on_lower_hemisphere(motions["azimuth_deg"], motions["takeoff_deg"])
        edges = np.where(motions["polarity"] * motions["predicted"] < 0, RED, "black")
        faces = np.where(motions["polarity"] > 0, edges, "white")
        axes.scatter(x, y, 36 if is_alone else 16, faces, edgecolors=edges, lw=0.9, zorder=3)
        for code, east, north in zip(motions["station"], x, y, strict=True) if is_alone else ():
            write(axes, code, east, north, (4, 2), fontsize="x-small")
        axes.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), aspect="equal", xticks=[], yticks=[])
        axes.set_frame_on(False)
        title(axes, name)
    for label, face, edge in ("up", "k", "k"), ("down", "w", "k"), ("contradicted", RED, RED):
        sheet.key.append(Line2D([], [], ls="", marker="o", mfc=face, mec=edge, label=label))
    shown = "Lower hemisphere in equal-area projection, with north at the top."
    return note(sheet, f"{shown} The mechanism predicts up where it is shaded. {said}")
