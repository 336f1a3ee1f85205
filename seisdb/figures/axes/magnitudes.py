"""Amplitudes, station magnitudes, a calibrated scale, and the frequency of magnitudes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.figures.axes.style import (
    BLUE,
    GREY,
    RED,
    cloud,
    dots,
    legend,
    limits,
    logarithmic,
    note,
    panels,
    plain,
    series,
    title,
)

_DISTANCE = "Hypocentral distance (km)"
_MOST_NAMES, _BINS = 40, 12


def amplitudes(by_status: Mapping[str, tuple[Floats, Floats, Floats]], said: str) -> Figure:
    """Each status has its amplitudes, periods and signal-to-noise ratios."""
    figure, made = panels(2, 2, share="y")
    for number, (status, (size, *others)) in enumerate(by_status.items()):
        for axes, other in zip(made, others, strict=True):
            look: dict[str, Any] = {
                "s": 6,
                "linewidths": 0,
                "color": series(number),
                "rasterized": True,
            }
            axes.scatter(other, size, label=f"{plain(status)} ({size.size:,})", **look)
    for axes, label in zip(made, ("Period (s)", "Peak over the peak of the noise"), strict=True):
        axes.set(xlabel=label)
        logarithmic(axes, "x")
        logarithmic(axes, "y")
    made[0].set(ylabel="Amplitude, zero to peak (mm)")
    legend(made[1], "lower right")
    return note(figure, f"Each dot is one channel's record of one event. {said}")


def station_magnitudes(
    distance_km: Floats, residual: Floats, stations: Sequence[str], quartiles: Floats
) -> Figure:
    """`quartiles` is (3, stations)."""
    figure, (along, across) = panels(2, 2, (4.6, 3.6), share="y")
    along.set(xlim=(0, 1.03 * distance_km.max()), ylim=limits(residual), xlabel=_DISTANCE)
    along.set(ylabel="Station ML less the event's")
    cloud(along, distance_km, residual, BLUE)
    parts = np.array_split(np.argsort(distance_km), np.clip(residual.size // 20, 1, _BINS))
    medians = [[np.median(values[part]) for part in parts] for values in (distance_km, residual)]
    along.plot(*medians, "o-", c=RED, ms=3, zorder=4)
    _by_station(across, stations, quartiles[1], np.abs(quartiles[[0, 2]] - quartiles[1]))
    along.axhline(0, c=GREY, lw=0.6)
    title(along, "By distance")
    title(across, "By station")
    said = "The line joins medians. Each station has its median and quartiles."
    return note(figure, f"{said} On a scale that suits the network, all lie near zero.")


def scale(curve: Mapping[str, Any], published: Floats, terms: Mapping[str, Any]) -> Figure:
    figure, (along, across) = panels(2, 2, (4.6, 3.6))
    distance, value, bound = curve["distance_km"], curve["minus_log_a0"], 1.96 * curve["error"]
    along.fill_between(distance, value - bound, value + bound, color=BLUE, alpha=0.25, lw=0)
    along.plot(distance, value, ".-", c=BLUE, label="Calibrated")
    along.plot(distance, published, "--", c=GREY, label="Hutton and Boore")
    along.set(xlabel=_DISTANCE, ylabel="−log A₀, for A in mm")
    logarithmic(along)
    legend(along, "upper left")
    _by_station(across, terms["name"], terms["term"], 1.96 * terms["error"])
    across.set(ylabel="Added to the station's ML")
    title(along, "Distance correction")
    title(across, "Station corrections")
    return note(figure, "The band and the bars are 95% bounds.")


def frequency_of_magnitudes(magnitude: Floats, count: Floats, fit: Mapping[str, Any]) -> Figure:
    """`fit` is the row of the query b_value."""
    figure, (axes,) = panels(1, 1, (5.6, 4.2))
    above = np.cumsum(count[::-1])[::-1]
    dots(axes, magnitude, above, color=BLUE, label="At or above")
    dots(axes, magnitude, count, color=GREY, marker="s", label="In each bin")
    said = f"There is no b-value: {fit['status']}."
    if fit["b_value"] is not None:
        least, b = fit["completeness"], fit["b_value"]
        ends = np.array([least, magnitude.max()])
        axes.plot(ends, fit["n_complete"] * 10 ** (-b * (ends - least)), c=RED, label="Fit")
        axes.axvline(least, c=RED, ls=":", lw=1)
        said = (
            f"Complete from ML {least:.1f} ± {fit['completeness_error']:.2f}, with "
            f"{fit['n_complete']:,} events. b = {b:.2f} ± {fit['b_error']:.2f}. Each ± is one "
            "standard error."
        )
    axes.set(xlabel="ML", ylabel="Number of events", ylim=(0.7, 2 * above[0]))
    logarithmic(axes, "y")
    legend(axes)
    return note(figure, said)


def _by_station(axes: Axes, names: Sequence[str], values: Floats, bars: Floats) -> None:
    order, places = np.argsort(values), np.arange(len(names))
    axes.errorbar(places, values[order], bars[..., order], fmt="o", c=BLUE, ms=3, lw=0.8)
    axes.axhline(0, c=GREY, lw=0.6)
    if len(names) <= _MOST_NAMES:
        axes.set_xticks(places, [plain(names[one]) for one in order], rotation=90, size="small")
    else:
        axes.set(xlabel="Stations, in order")
