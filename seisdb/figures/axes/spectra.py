"""Spectra with their fits, site curves, and Q by frequency."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.style import (
    BLUE,
    GREY,
    RED,
    Look,
    legend,
    logarithmic,
    note,
    small_multiples,
    title,
)

_HERTZ = "Frequency (Hz)"


def _on_common_logarithms(made: list[Axes]) -> None:
    """Give every panel the limits that hold them all."""
    for axes in made:
        axes.set(xscale="log", yscale="log")
    ends = np.array([[axes.get_xlim(), axes.get_ylim()] for axes in made])
    x, y = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
    for axes in made:
        axes.set(xlim=x, ylim=y)
        logarithmic(axes, "x")
        logarithmic(axes, "y")


def spectra(records: Mapping[str, Columns], said: str) -> Figure:
    """Each station's rows of `spectra`, joined to its row of `source_fits`, as displacement."""
    units = {unit for rows in records.values() for unit in rows["unit"]}
    label = f"Displacement ({'m s' if units == {'m/s'} else 'relative'})"
    figure, made = small_multiples(len(records), _HERTZ, label)
    for axes, (name, rows) in zip(made, records.items(), strict=True):
        hertz, one = rows["frequency_hz"], {key: values[0] for key, values in rows.items()}
        to_displacement = (2 * np.pi * hertz) ** -2
        axes.plot(hertz, rows["noise"] * to_displacement, color=GREY, lw=0.8, label="noise")
        axes.plot(hertz, rows["amplitude"] * to_displacement, color=BLUE, lw=1.2, label="signal")
        away = f", {one['distance_km']:.3g} km" * bool(np.isfinite(one["distance_km"]))
        title(axes, f"{name}, {one['phase']} on {one['component']}{away}")
        if np.isfinite(one["plateau"]):
            band = np.geomspace(one["low_hz"], one["high_hz"])
            decay = np.exp(-np.pi * band * one["tstar_s"]) / (1 + (band / one["corner_hz"]) ** 2)
            axes.plot(band, one["plateau"] * decay, color=RED, lw=1.4, label="fit")
            size = f"Mw {one['mw']:.2f}\n" * bool(np.isfinite(one["mw"]))
            text = f"{size}corner {one['corner_hz']:.3g} Hz\nt* {one['tstar_s']:.3f} s"
            axes.text(0.03, 0.03, text, transform=axes.transAxes, fontsize="small")
    _on_common_logarithms(made)
    figure.key += made[0].get_legend_handles_labels()[0]
    return note(figure, said)


def site_curves(
    curves: Mapping[str, Columns], peaks: Mapping[str, Sequence[float]], said: str
) -> Figure:
    """Each station's rows of `site_terms`, and the frequency and height of its peak."""
    methods = {method or "" for rows in curves.values() for method in rows["method"]}
    is_ratio = all(method.endswith("hv") for method in methods)
    figure, made = small_multiples(len(curves), _HERTZ, "H/V" if is_ratio else "Amplification")
    for axes, (name, rows) in zip(made, curves.items(), strict=True):
        hertz, gain = rows["frequency_hz"], rows["amplification"]
        spread = np.exp(np.minimum(rows["error_ln"], np.log(10)))
        axes.fill_between(hertz, gain / spread, gain * spread, color=BLUE, alpha=0.25, lw=0)
        axes.plot(hertz, gain, color=BLUE, lw=1.3)
        axes.axhline(1, color="0.4", lw=0.6)
        if name in peaks:
            axes.plot(*peaks[name], "o", color=RED, ms=4)
        title(axes, f"{name}, peak at {peaks[name][0]:.3g} Hz" if name in peaks else name)
    _on_common_logarithms(made)
    return note(figure, f"Bands: one standard error, up to a factor of 10. {said}")


def path_q(rows: Columns) -> Figure:
    """As 1000/Q, whose errors are symmetric, and which may be zero."""
    figure, (axes,) = small_multiples(1, _HERTZ, "1000 / Q")
    known = rows["status"] == "ok"
    for chosen, colour, label in ((known, BLUE, "resolved"), (~known, GREY, "not resolved")):
        if chosen.any():
            loss, error = (1000 * rows[key][chosen] for key in ("inverse_q", "error_inverse_q"))
            look: Look = {"color": colour, "ms": 4, "elinewidth": 0.7, "label": label}
            axes.errorbar(rows["frequency_hz"][chosen], loss, error, fmt="o", **look)
    scaling = style.finite(rows["inverse_q"][known | (not known.any())])
    axes.set_ylim(0, 1500 * scaling.max() or 1)
    logarithmic(axes)
    legend(axes)
    return note(figure, "Bars: one standard error.")
