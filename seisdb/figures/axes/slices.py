"""Maps of a gridded quantity."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MultipleLocator

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.figures.axes.fast_axes import Bars, draw_bars, key_percent
from seisdb.figures.axes.maps import Map, framed, map_panels
from seisdb.figures.axes.places import NOWHERE, Points, View
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.style import MASKED, Scale, asked, finite, note, title

_MOST_CONTOURS = 100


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
    bars: Bars | None = None


def slice_maps(
    slices: Sequence[Slice], view: View, stations: Points, said: str, columns: int = 0
) -> Sheet:
    """Maps side by side, with one colour bar if they share a scale."""
    columns = min(columns or (2 if len(slices) == 4 else 3), len(slices))
    sheet, made = map_panels(framed(view), len(slices), columns, {1: 6, 2: 4.4}.get(columns, 3.4))
    key = key_percent([one.bars for one in slices if one.bars])
    for axes, one in zip(made, slices, strict=True):
        paint_slice(axes, one)
        if one.bars:
            draw_bars(axes, one.bars, key)
        axes.stations(stations, 30 if len(slices) == 1 else 12)
    if all(one.scale is slices[0].scale for one in slices):
        slices[0].scale.bar(sheet, made)
    else:
        for axes, one in zip(made, slices, strict=True):
            one.scale.bar(sheet, [axes])
    if any(one.bars and one.bars.percent.size for one in slices):
        said += " Bars: fast axes, as long as the anisotropy is strong."
    return note(sheet, said)


def paint_slice(axes: Map, one: Slice) -> None:
    east, north = axes.view.project(one.longitude, one.latitude)
    axes.set_facecolor(MASKED)
    axes.is_painted = True
    title(axes, one.title)
    axes.pcolormesh(east, north, one.values, rasterized=True, **one.scale.paint)
    axes.events(one.events, color="black", s=2.5)
    middles = [(corner[1:, 1:] + corner[:-1, :-1]) / 2 for corner in (east, north)]
    draw_contours(axes, middles, one.values, one.contoured, one.levels, one.level_format)


def draw_contours(
    axes: Any,
    places: Sequence[Floats],
    values: Floats | None,
    contoured: Floats | None,
    levels: Sequence[float],
    form: str,
) -> None:
    """A figure's own contours, and those of its coloured values that --contours asks for."""
    wanted = asked().contours
    if contoured is not None and not (wanted and contoured is values):
        _contour(axes, (*places, contoured), levels, form, colors="black", linewidths=0.7)
    if wanted and values is not None and (steps := _levels(wanted, finite(values))):
        _contour(axes, (*places, values), steps, "%g", colors="0.15", linewidths=0.4)


def _levels(wanted: Sequence[float], values: Floats) -> list[float]:
    low, high = values.min(), values.max()
    if len(wanted) == 1:
        if high - low > _MOST_CONTOURS * wanted[0]:
            raise SeisdbError(
                f"--contours {wanted[0]:g} would draw over {_MOST_CONTOURS} levels: the values run "
                f"from {low:.3g} to {high:.3g}."
            )
        wanted = list(np.round(MultipleLocator(wanted[0]).tick_values(low, high), 10))
    return sorted({level + 0.0 for level in wanted if low < level < high})


def _contour(
    axes: Any, surface: tuple[Floats, ...], levels: Sequence[float], form: str, **look: Any
) -> None:
    """Lines through x, y and values, labelled in that format unless it is empty."""
    lines = axes.contour(*surface, levels, linestyles="solid", **look)
    if form:
        axes.figure.afterwards.append(partial(_label_contours, axes, lines, form))


def _label_contours(axes: Any, lines: Any, form: str) -> None:
    for label in axes.clabel(lines, fmt=form, fontsize="x-small", inline_spacing=6):
        label.set_text(label.get_text().replace("-", "\N{MINUS SIGN}"))
