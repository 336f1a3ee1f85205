"""Picks grouped into events, and how many such events chance makes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from seisdb.arrays import Floats, Integers
from seisdb.figures.axes.style import dots, legend, logarithmic, note, panels, series, title

_GREY, _COLOURS = "0.7", 6


def picks_and_chance(
    time_s: Floats,
    position_km: Floats,
    event: Integers,
    labels: tuple[str, str],
    counts: Mapping[str, Integers],
    fewest: int,
) -> Figure:
    """`event` numbers each pick's event from 0, and is negative for none."""
    sheet, (picks, sizes) = panels(2, 1, (8.0, 3.3))
    loose = event < 0
    dots(picks, time_s[loose], position_km[loose], color=_GREY, s=9, label="no event")
    colours = np.array([series(number) for number in range(_COLOURS)], object)
    picks.scatter(
        time_s[~loose], position_km[~loose], 14, list(colours[event[~loose] % _COLOURS]), zorder=4
    )
    picks.set(xlabel=labels[0], ylabel=labels[1])
    title(picks, "Picks at the busiest time, coloured by event")

    size = counts["n_picks"]
    for name, label, colour, marker in (
        ("n_events", "real picks", series(0), "o"),
        ("n_shifted", "shifted picks", series(1), "s"),
    ):
        larger = np.cumsum(counts[name][::-1])[::-1]
        shown = larger > 0
        label += "" if shown.any() else ": no events"
        sizes.plot(
            size[shown], larger[shown], marker + "-", color=colour, markersize=3, label=label
        )
    sizes.axvline(fewest - 0.5, color="0.3", linestyle="--", linewidth=1, label="threshold")
    sizes.set(xlabel="Number of picks", ylabel="Events with that many or more")
    sizes.set_ylim(0.7, 1.5 * max(counts["n_events"].sum(), counts["n_shifted"].sum()))
    logarithmic(sizes, "x")
    logarithmic(sizes, "y")
    legend(sizes, "lower center")
    title(sizes, "Events among real and among shifted picks")
    return note(sheet, "Grey picks have no event. Events left of the threshold were left out.")
