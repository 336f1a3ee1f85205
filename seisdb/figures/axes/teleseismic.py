"""Figures of teleseismic waves across an array."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.style import (
    BLUE,
    GREY,
    RED,
    Look,
    Scale,
    note,
    panels,
    small_multiples,
    title,
)
from seisdb.progress import counted


def array_diagram(waves: Columns, mean: Columns) -> Figure:
    """The rows of `array_slowness` and of `array_shift`."""
    figure, (diagram, shifts) = panels(2, size_in=(5, 5))
    used = waves["status"] == "used"
    azimuth = np.radians(waves["predicted_back_azimuth_deg"])
    tail = waves["predicted_slowness_s_deg"] * np.array([np.sin(azimuth), np.cos(azimuth)])
    shift = np.array([waves["shift_east_s_deg"], waves["shift_north_s_deg"]])
    arrows: Look = {"angles": "xy", "scale_units": "xy", "scale": 1}
    for chosen, colour in ((~used, GREY), (used, BLUE)):
        diagram.plot(*tail[:, chosen], "o", color=colour, ms=2.5)
        if chosen.any():
            diagram.quiver(*tail[:, chosen], *shift[:, chosen], color=colour, width=0.004, **arrows)
    (east, north), error = shift[:, used], waves["error_s_deg"][used]
    shifts.errorbar(east, north, error, error, "o", color=BLUE, ms=3, elinewidth=0.4, alpha=0.6)
    length, towards = mean["shift_s_deg"][0], np.radians(mean["shift_azimuth_deg"][0])
    average = length * np.sin(towards), length * np.cos(towards)
    shifts.quiver(0, 0, *average, color=RED, zorder=4, width=0.012, **arrows)
    reaches = np.hypot(*np.hstack([tail, (tail + shift)[:, used]])), np.hypot(*shift[:, used])
    for axes, reach, noun in zip((diagram, shifts), reaches, ("Slowness", "Shift"), strict=True):
        edge = 1.15 * style.finite(reach).max() or 1
        axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
        axes.set(xlabel=f"{noun} east (s/deg)", ylabel=f"{noun} north (s/deg)")
        axes.axhline(0, color="0.6", lw=0.5)
        axes.axvline(0, color="0.6", lw=0.5)
    title(diagram, f"Predicted to observed, {counted(used.sum(), 'wave')}")
    title(shifts, f"Mean shift {length:.3f} s/deg towards N{np.degrees(towards):.0f}°E")
    said = "Slowness vectors point to the source. Red: the mean shift. Bars: one standard error."
    return note(figure, said + " Grey: set aside." * (not used.all()))


def by_back_azimuth(stations: Mapping[str, Floats], said: str) -> Figure:
    """Each station's back-azimuths, residuals and slownesses, as three rows."""
    figure, made = small_multiples(len(stations), "Back-azimuth (°)", "Relative residual (s)")
    _, every, slowness = np.hstack(list(stations.values()))
    scale = Scale.spanning(slowness, "Slowness (s/deg)", "batlow")
    reach = max(map(abs, style.limits(every)))
    for axes, (name, rows) in zip(made, stations.items(), strict=True):
        style.dots(axes, *rows, s=12, **scale.paint)
        axes.axhline(0, color="0.4", lw=0.6)
        axes.set(xlim=(0, 360), xticks=range(0, 360, 90), ylim=(-reach, reach))
        title(axes, name)
    scale.bar(figure, made)
    return note(figure, said)
