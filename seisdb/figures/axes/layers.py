"""1-D models, and the diagrams from which they are first read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.style import BLUE, GREY, RED, legend, note, panels, plain
from seisdb.progress import counted


class VelocityProfile(NamedTuple):
    """The rows of `model_layers`, in order of depth."""

    label: str
    rows: Columns
    linear: bool = False

    def line(self, values: Floats, bottom_km: float) -> tuple[Floats, Floats]:
        """The corners of a quantity's graph, and their depths."""
        tops = self.rows["depth_top_km"]
        if self.linear:
            return np.append(values, values[-1]), np.append(tops, bottom_km)
        return values.repeat(2), np.append(tops.repeat(2)[1:], bottom_km)

    def speeds(self, wave: str) -> Floats:
        vp, vs = self.rows["vp_km_s"], self.rows["vs_km_s"]
        return {"vp": vp, "vs": vs}[wave] if wave != "ratio" else vp / np.where(vs > 0, vs, np.nan)


def layered_models(
    models: Sequence[VelocityProfile],
    start: VelocityProfile | None = None,
    members: Sequence[VelocityProfile] = (),
    depths_km: Floats | None = None,
) -> Figure:
    """Vp, Vs and their ratio, beside the depths of the events."""
    tops = np.concatenate([model.rows["depth_top_km"] for model in models])
    depths = np.empty(0) if depths_km is None else depths_km[np.isfinite(depths_km)]
    bottom = max(
        [tops.max() + (0.15 * np.ptp(tops) or 10), *style.limits(depths)[: 2 * depths.size]]
    )
    labels = {"vp": "Vp (km/s)", "vs": "Vs (km/s)", "ratio": "Vp/Vs"}
    if not any(np.isfinite(model.speeds("vs")).any() for model in models):
        labels = {"vp": labels["vp"]}
    figure, made = panels(len(labels) + bool(depths.size), 4, (2.6, 5), share="y")
    for axes, (wave, label) in zip(made, labels.items(), strict=False):
        for number, member in enumerate(members):
            name = None if number else counted(len(members), "member")
            axes.plot(*member.line(member.speeds(wave), bottom), c="0.75", lw=0.7, label=name)
        if start:
            axes.plot(
                *start.line(start.speeds(wave), bottom), "k--", lw=1, label=plain(start.label)
            )
        for number, model in enumerate(models):
            _draw_column(axes, model, wave, bottom, style.series(number))
        axes.set_xlabel(label)
        if wave == "ratio" and np.ptp(axes.get_xlim()) < 0.1:
            axes.set_xlim(np.mean(axes.get_xlim()) + np.array([-0.05, 0.05]))
    if depths.size:
        bins = np.linspace(min(tops.min(), depths.min()), bottom, 41).tolist()
        made[-1].hist(depths, bins, orientation="horizontal", histtype="stepfilled", color=GREY)
        made[-1].set_xlabel("Events")
        made[-1].locator_params("x", integer=True, nbins=4)
    made[0].set(ylim=(bottom, tops.min()), ylabel="Depth (km)")
    legend(made[0], "lower left")
    bands = any(np.isfinite(model.rows["error_vs_km_s"]).any() for model in models)
    dotted = any(not model.rows["resolved"].all() for model in models)
    return note(
        figure,
        "Bands: one standard error, up to a quarter of the velocity. " * bands
        + "Dotted: not resolved." * dotted,
    )


def _draw_column(
    axes: Axes, model: VelocityProfile, wave: str, bottom_km: float, colour: str
) -> None:
    speeds = model.speeds(wave)
    resolved = np.where(model.rows["resolved"], speeds, np.nan)
    axes.plot(*model.line(speeds, bottom_km), ":", color=colour, lw=1.2)
    axes.plot(*model.line(resolved, bottom_km), color=colour, lw=1.8, label=plain(model.label))
    if wave != "ratio":
        error = np.minimum(model.rows[f"error_{wave}_km_s"], speeds / 4)
        (low, depth), (high, _) = (model.line(resolved + s * error, bottom_km) for s in (-1, 1))
        axes.fill_betweenx(depth, low, high, color=colour, alpha=0.25, lw=0)


def wadati_diagram(p_s: Floats, lag_s: Floats, used: Flags, vp_vs: float, said: str) -> Figure:
    """S-P times against P travel times, with the line whose slope is Vp/Vs - 1."""
    figure, (axes,) = panels(1, size_in=(6.5, 4.8))
    right = style.limits(p_s)[1]
    axes.set(xlim=(0, right), ylim=(0, max(style.limits(lag_s)[1], right * (vp_vs - 1))))
    for chosen, colour, noun in ((~used, RED, "outlier"), (used, BLUE, "pair")):
        if chosen.any():
            style.cloud(axes, p_s[chosen], lag_s[chosen], colour, counted(chosen.sum(), noun))
    axes.plot([0, right], [0, right * (vp_vs - 1)], "k", lw=1, label=f"Vp/Vs = {vp_vs:.3f}")
    axes.set(xlabel="P travel time (s)", ylabel="S − P time (s)")
    legend(axes, "upper left")
    return note(figure, said)


def travel_time_curves(
    picks: Mapping[str, tuple[Floats, Floats]], curves: Sequence[tuple[Floats, Floats]], said: str
) -> Figure:
    """Each phase's distances and times, as they are and reduced, with a model's curves."""
    figure, made = panels(2, size_in=(5.2, 4.4))
    every = np.hstack([np.array(one) for one in picks.values()])
    distance, seconds = next(iter(picks.values()))
    far = (distance >= np.quantile(distance, 0.75)) & (seconds > 0)
    reducing = float(f"{np.median(distance[far] / seconds[far]):.2g}") if far.any() else 6.0
    for axes, slowness in zip(made, (0, 1 / (reducing or 6.0)), strict=True):
        axes.set(xlim=(0, style.limits(every[0])[1]), xlabel="Epicentral distance (km)")
        axes.set_ylim(style.limits(every[1] - slowness * every[0]))
        for number, (phase, (km, times)) in enumerate(picks.items()):
            label = plain(f"{phase} ({km.size:,})")
            style.cloud(axes, km, times - slowness * km, style.series(number), label)
        for number, (km, times) in enumerate(curves):
            axes.plot(km, times - slowness * km, "k", lw=1, label=None if number else "model")
    made[0].set_ylabel("Travel time (s)")
    made[1].set_ylabel(f"Travel time − distance / {reducing or 6.0:g} km/s (s)")
    legend(made[0], "upper left")
    return note(figure, said)
