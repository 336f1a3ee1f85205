"""Bars along the fast axes of an anisotropy."""

from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from seisdb.arrays import Floats
from seisdb.figures.axes.labels import BACKING, write
from seisdb.figures.axes.maps import Map
from seisdb.geometry import displace

_HALO = [withStroke(linewidth=2.1, foreground="white")]


class Bars(NamedTuple):
    longitude: Floats
    latitude: Floats
    percent: Floats
    azimuth_deg: Floats
    apart_km: float


def key_percent(every: list[Bars]) -> float:
    """A round strength that few bars exceed. Its bar is nearly as long as they are apart."""
    percent = np.concatenate([[], *(bars.percent for bars in every)])
    usual = np.percentile(percent, 90) if percent.size else 1
    steps = 10 ** np.floor(np.log10(usual)) * np.array([1, 1.5, 2, 3, 5, 10])
    return float(steps[np.argmax(steps >= usual)])


def draw_bars(axes: Map, bars: Bars, key: float) -> None:
    """With a key in the corner. Each end is placed on the Earth, so north may turn on the map."""
    if not bars.percent.size:
        return
    angle, length_km = np.radians(bars.azimuth_deg), 0.95 * bars.apart_km
    east, north = length_km / 2 * bars.percent / key * np.array([np.sin(angle), np.cos(angle)])
    ends = [
        np.column_stack(axes.view.project(*displace(*bars[:2], side * east, side * north)))
        for side in (-1, 1)
    ]
    lines = LineCollection(list(np.stack(ends, axis=1)), colors="black", linewidths=1.1, zorder=3.5)
    lines.set_path_effects(list(_HALO))
    axes.add_collection(lines, autolim=False)
    right, top = 0.94 * np.array(axes.view.half_km)
    axes.plot([right - length_km, right], [top, top], "k", lw=1.1, zorder=7, path_effects=_HALO)
    look = {"fontsize": "small", "ha": "right", "va": "center", "bbox": BACKING, "zorder": 7}
    write(axes, f"{key:g}%", right - length_km, top, (-4, 0), **look)
