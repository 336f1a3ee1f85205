"""How well a run fits its data: residuals, convergence and the choice of regularisation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.axes.style import (
    BLUE,
    RED,
    Look,
    Scale,
    legend,
    note,
    panels,
    plain,
    series,
    title,
)


def residuals(
    groups: Mapping[str, tuple[Floats, Floats]], against: str | None, stations: Columns, unit: str
) -> Figure:
    """Each group's residuals against a distance, their histograms, and quartiles by station.

    `stations` has a row for each `label` of a group and `station`, with `low`, `median` and `high`.
    """
    named, label = bool(stations["station"].size), f"Residual ({plain(unit)})"
    top = [*(map(str, range(len(groups))) if against else ()), "all"]
    figure, width = Sheet(), max(3 * len(top), 9 * named)
    made = {name: figure.add_panel((width / len(top), 2.6)) for name in top}
    if named:
        made["stations"] = figure.add_panel((width, 2.4), new_row=True)
    reaches = [max(map(abs, style.limits(residual, 0.005))) for _, residual in groups.values()]
    alike = max(reaches) < 3 * min(reaches)
    beyond = 0
    for number, (name, (x, residual)) in enumerate(groups.items()):
        reach = max(reaches) if alike else reaches[number]
        beyond += int(np.sum(np.abs(residual) > reach))
        bins = np.linspace(-reach, reach, 62 if residual.size > 500 else 22)
        text = plain(f"{name}: RMS {np.sqrt(np.mean(residual**2)):.3g} {unit}")
        density = np.histogram(residual, bins)[0] / residual.size / (bins[1] - bins[0])
        made["all"].stairs(density, bins, color=series(number), lw=1.3, label=text)
        if against:
            axes = made[str(number)]
            axes.set(xlim=style.limits(x), ylim=(-reach, reach), xlabel=against, ylabel=label)
            _trend(axes, x[np.isfinite(x)], residual[np.isfinite(x)], series(number))
            title(axes, f"{name} ({residual.size:,})")
    made["all"].set(xlabel=label, ylabel=f"Density (per {plain(unit)})")
    made["all"].set_ylim(0, (1.1 + 0.12 * len(groups)) * made["all"].get_ylim()[1])
    legend(made["all"], "upper left")
    if named:
        _by_station(made["stations"], stations, list(groups))
        low, high = np.clip(made["stations"].get_ylim(), -max(reaches), max(reaches))
        made["stations"].set(ylabel=label, ylim=(low, high))
    return note(
        figure,
        "Observed minus predicted, outliers and held-out data included. Lines and bars: medians "
        "and quartiles." + f" {beyond:,} lie beyond the axes." * bool(beyond),
    )


def _trend(axes: Axes, x: Floats, residual: Floats, colour: str) -> None:
    style.cloud(axes, x, residual, colour)
    axes.axhline(0, color="0.4", lw=0.6)
    if x.size >= 60:
        parts = np.array_split(np.argsort(x), min(x.size // 30, 25))
        middle = [np.median(x[part]) for part in parts]
        quartiles = np.array([np.quantile(residual[part], [0.25, 0.5, 0.75]) for part in parts])
        for values, line in zip(quartiles.T, ("k:", "k", "k:"), strict=True):
            axes.plot(middle, values, line, lw=1.1)


def _by_station(axes: Any, rows: Columns, groups: list[str]) -> None:
    names, position = np.unique(rows["station"].astype(str), return_inverse=True)
    for number, group in enumerate(groups):
        own = rows["label"] == group
        x = position[own] + 0.6 * ((number + 0.5) / len(groups) - 0.5)
        axes.vlines(x, rows["low"][own], rows["high"][own], color=series(number), lw=1)
        axes.plot(x, rows["median"][own], "o", color=series(number), ms=2.5)
    axes.axhline(0, color="0.4", lw=0.6)
    axes.set_xlim(-1, names.size)

    def name_those_that_fit() -> None:
        step = int(0.85 * axes.figure.em_in * names.size / axes.figure.inches(axes)[0]) + 1
        labels = [plain(name[:16]) for name in names[::step]]
        axes.set_xticks(np.arange(0, names.size, step), labels, rotation=90, fontsize="x-small")
        axes.set_xlabel("Station" + f" (one in {step} is named)" * (step > 1))

    axes.figure.when_sized.append(name_those_that_fit)


def convergence(histories: Mapping[str, Columns], unit: str) -> Figure:
    """The rows of `iterations`, for one inversion or for several."""
    figure, made = panels(2, size_in=(4.8, 3.8))
    shades = style.colour_map("batlow")(np.linspace(0, 0.85, len(histories)))
    measures = {"rms": "RMS residual", "mean_absolute": "Mean absolute residual"}
    for axes, (key, label) in zip(made, measures.items(), strict=True):
        for number, (name, rows) in enumerate(histories.items()):
            colour = series(number) if len(histories) <= len(style.SERIES) else shades[number]
            look: Look = {"color": colour, "ms": 4, "lw": 1.2}
            shown = plain(name or "fitted") if number % -(-len(histories) // 8) == 0 else None
            axes.plot(rows["iteration"], rows[key], "o-", label=shown, **look)
            if np.isfinite(held_out := rows[f"held_out_{key}"]).any():
                shown = "held out" if len(histories) == 1 else None
                axes.plot(rows["iteration"], held_out, "s--", mfc="white", label=shown, **look)
        axes.set(xlabel="Iteration", ylabel=f"{label} ({plain(unit)})")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.locator_params("x", integer=True)
    legend(made[0], "best")
    return note(figure, "Unweighted. Iteration 0 is the start. Dashed: held-out data, if any.")


def trade_off(trials: Mapping[str, Columns], unit: str) -> Figure:
    """For each inversion, the rows of `trade_off` from its last search."""
    figure, made = panels(2 * len(trials), 2, (5, 3.8 if len(trials) == 1 else 2.8))
    for left, right, (name, rows) in zip(made[::2], made[1::2], trials.items(), strict=True):
        chosen, fitted = rows["status"] == "chosen", rows["rms"]
        left.plot(rows["model_roughness"], fitted, "o", color=BLUE, label="fitted")
        left.plot(rows["model_roughness"], rows["validation_rms"], "s", c=RED, label="validation")
        left.set(xlabel="Roughness of the model", ylabel=f"RMS residual ({plain(unit)})")
        scale = Scale.spanning(rows["validation_loss"], "Validation loss", "batlow")
        tried = rows["smoothing"], rows["damping"]
        right.scatter(*tried, c=rows["validation_loss"], s=60, **scale.paint)
        right.set(xlabel="Smoothing", ylabel="Damping")
        for which, values in zip("xy", tried, strict=True):
            if np.all(values > 0):
                style.logarithmic(right, which)
        scale.bar(figure, [right])
        ring: Look = {"mfc": "none", "ms": 14, "mew": 1.2}
        for values in (fitted, rows["validation_rms"]):
            left.plot(rows["model_roughness"][chosen], values[chosen], "ko", **ring)
        right.plot(tried[0][chosen], tried[1][chosen], "ko", **ring)
        right.margins(0.1)
        title(left, name)
    legend(made[0], "best")
    return note(
        figure,
        "Each half of the data predicts the other, on the linearised problem. The ring marks the "
        "choice, which may be smoother than the best prediction so that the halves' models agree.",
    )
