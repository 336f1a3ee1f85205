"""Figures of ambient noise: correlations, their frequency-time images, and dispersion."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.seismicity import draw_paths
from seisdb.figures.axes.style import BLUE, GREY, RED, Look, Scale, legend, note, panels, title
from seisdb.progress import counted

Wiggle = tuple[float, Floats, Floats]  # distance, lags and samples


def record_section(components: Mapping[str, Sequence[Wiggle]], said: str) -> Figure:
    """Correlations by distance, each scaled to its own peak."""
    figure, made = panels(len(components), 3, (7.5 if len(components) == 1 else 4.5, 5.5))
    for axes, (name, traces) in zip(made, components.items(), strict=True):
        distances = np.array([trace[0] for trace in traces])
        height = max(np.ptp(distances), 0.2 * distances.max(), 1e-3) / min(len(traces) + 2, 45)
        lines = [
            np.column_stack([lags, km + height * samples / (np.abs(samples).max() or 1)])
            for km, lags, samples in traces
        ]
        axes.add_collection(LineCollection(lines, colors="black", lw=0.5, rasterized=True))
        # The waves may fill a small part of the lags that were kept.
        peaks = [abs(lags[np.abs(samples).argmax()]) for _, lags, samples in traces]
        reach = max(2.5 * np.quantile(peaks, 0.9), distances.max()) or np.inf
        first = max(min(line[0, 0] for line in lines), -reach)
        last = min(max(line[-1, 0] for line in lines), reach)
        low, high = distances.min() - 1.5 * height, distances.max() + 1.5 * height
        axes.set(xlim=(first, last), ylim=(low, high), xlabel="Lag (s)", ylabel="Distance (km)")
        for speed, colour in ((4, BLUE), (2, RED)):
            km = np.array([high, 0, high])
            axes.plot(km * [-1, 0, 1] / speed, km, "--", c=colour, lw=0.8, label=f"{speed} km/s")
        title(axes, f"{name}, {counted(len(traces), 'pair')}")
    legend(made[0], "lower right")
    return note(figure, f"A positive lag means that the second station records later. {said}")


def ftan_image(
    periods_s: Floats, speeds_km_s: Floats, envelope: Floats, picked: Columns, name: str
) -> Figure:
    """Envelopes by period and group velocity, under a pair's rows of `dispersion`."""
    figure, (axes,) = panels(1, size_in=(7.5, 5))
    peak = np.maximum(envelope.max(axis=1, keepdims=True), 1e-300)
    image = envelope / peak
    scale = Scale.between(image, "Envelope, over each period's peak", "lapaz_r", 0, 1)
    look: Look = {"shading": "gouraud", "rasterized": True, **scale.paint}
    axes.pcolormesh(periods_s, speeds_km_s, image.T, **look)
    for kind, marker, colour in (("group", "o", "#e69f00"), ("phase", "s", RED)):
        own, used = picked["kind"] == kind, picked["status"] == "used"
        for chosen, fill, label in ((used, colour, kind), (~used, "white", f"{kind}, not usable")):
            rows = own & chosen & np.isfinite(picked["velocity_km_s"])
            if rows.any():
                points = picked["period_s"][rows], picked["velocity_km_s"][rows]
                axes.plot(*points, marker, mfc=fill, mec="black", mew=0.6, ms=5, label=label)
    axes.set(xlim=(periods_s.min(), periods_s.max()), ylim=(speeds_km_s.min(), speeds_km_s.max()))
    axes.set(xlabel="Period (s)", ylabel="Velocity (km/s)")
    style.logarithmic(axes)
    scale.bar(figure, [axes])
    title(axes, name)
    legend(axes, "lower right")
    return note(figure, "The image is at each filter's period, the picks at the observed period.")


def dispersion_curves(kinds: Mapping[str, Columns], fitted: Mapping[str, Columns]) -> Figure:
    """For each wave and kind, its usable measurements in order of `pair` and of period."""
    figure, made = panels(len(kinds), 2, (6.5, 4.4) if len(kinds) == 1 else (5, 3.8))
    for axes, (name, rows) in zip(made, kinds.items(), strict=True):
        pairs = _draw_curves(axes, rows)
        if name in fitted:
            axes.plot(*fitted[name].values(), color=RED, lw=1.5, zorder=5, label="model")
        axes.set(xlabel="Period (s)", ylabel="Velocity (km/s)")
        style.logarithmic(axes)
        title(axes, f"{name.capitalize()} velocity, {counted(pairs, 'pair')}")
        legend(axes, "upper left")
    return note(figure, "Usable measurements only.")


def _draw_curves(axes: Axes, rows: Columns) -> int:
    period, speed = rows["period_s"], rows["velocity_km_s"]
    lines = np.split(np.column_stack([period, speed]), np.flatnonzero(np.diff(rows["pair"])) + 1)
    look: Look = {"color": BLUE, "ms": 4, "capsize": 2, "zorder": 4}
    if len(lines) == 1:
        axes.errorbar(
            period,
            speed,
            np.nan_to_num(rows["uncertainty_km_s"]),
            fmt="o-",
            label="measured",
            **look,
        )
        return 1
    draw_paths(axes, [line for line in lines if len(line) > 1])
    style.dots(axes, period, speed, color=GREY, s=3)
    periods = np.unique(period)
    low, median, high = np.transpose(
        [np.quantile(speed[period == one], [0.25, 0.5, 0.75]) for one in periods]
    )
    bars = median - low, high - median
    axes.errorbar(periods, median, bars, fmt="o-", label="median and quartiles", **look)
    return len(lines)
