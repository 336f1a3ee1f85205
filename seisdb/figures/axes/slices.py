"""Maps of a gridded quantity."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.figures.axes.places import NOWHERE, Points, View
from seisdb.figures.axes.style import MASKED, Scale, note, title


class Slice(NamedTuple):
    """Values in cells, NaN where they are masked, and the cells' corners."""

    title: str
    longitude: Floats
    latitude: Floats
    values: Floats
    scale: Scale
    events: Points = NOWHERE
    contoured: Floats | None = None  # in the same cells
    levels: Sequence[float] = ()
    level_format: str = ""  # of the contours' labels, if they have any


def slice_maps(
    slices: Sequence[Slice], view: View, stations: Points, said: str, columns: int = 0
) -> Figure:
    """Maps side by side, with one colour bar if they share a scale."""
    columns = min(columns or (2 if len(slices) == 4 else 3), len(slices))
    shared = all(one.scale is slices[0].scale for one in slices)
    side = {1: 6, 2: 4.4}.get(columns, 3.4)
    figure, made, slots = view.panels(len(slices), columns, side, own_bars=not shared)
    for axes, one in zip(made, slices, strict=True):
        _paint(axes, view, one)
        view.stations(axes, stations, 30 if len(slices) == 1 else 12)
    for slot, one in zip(slots, slices, strict=False):
        one.scale.bar(figure, None, cax=slot)
    return note(figure, said)


def slice_frames(slices: Sequence[Slice], view: View, stations: Points) -> Iterator[Figure]:
    """One figure, repainted with each slice in turn: its frame stays still under a slider."""
    figure, (axes,), (slot,) = view.panels(1, 1, 4.4)
    view.stations(axes, stations, 16)
    slices[0].scale.bar(figure, None, cax=slot)
    for one in slices:
        painted = _paint(axes, view, one)
        yield figure
        for artist in painted:
            artist.remove()


def _paint(axes: Axes, view: View, one: Slice) -> list[Any]:
    east, north = view.project(one.longitude, one.latitude)
    axes.set_facecolor(MASKED)
    title(axes, one.title)
    painted = [
        axes.pcolormesh(east, north, one.values, rasterized=True, **one.scale.paint),
        view.events(axes, one.events, color="black", s=2.5),
    ]
    if one.contoured is not None:
        middles = ((corner[1:, 1:] + corner[:-1, :-1]) / 2 for corner in (east, north))
        painted.append(contours(axes, (*middles, one.contoured), one.levels, one.level_format))
    return painted


def contours(axes: Axes, surface: tuple[Floats, ...], levels: Sequence[float], form: str) -> Any:
    """Thin black lines through x, y and values, labelled in that format unless it is empty."""
    lines = axes.contour(*surface, levels, colors="black", linewidths=0.7, linestyles="solid")
    if form:
        axes.clabel(lines, fmt=form, fontsize="x-small")
    return lines
