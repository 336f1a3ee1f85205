"""Several runs in one figure."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Floats
from seisdb.columns import Columns
from seisdb.figures.axes import style
from seisdb.figures.axes.labels import write
from seisdb.figures.axes.style import BLUE, RED, Look, legend, note, panels, plain, series, title

Records = Sequence[Mapping[str, Any]]
Colours = Mapping[str, str]  # by run
_MARKERS = "os^Dv"


def overview(
    runs: Sequence[str],
    misfits: Records,
    changes: Records,
    stations: Records,
    shifts_km: Mapping[str, tuple[Floats, Floats]],
    terms: Records,
    levels: Records,
) -> Figure:
    """The sections of a comparison. Shifts are across and down, by run."""
    colours = {run: series(number) for number, run in enumerate(runs)}
    reference = misfits[0]["run_id"] if misfits else runs[0]
    parts: list[tuple[Callable[..., None], Any]] = [
        (_misfits, misfits),
        (partial(_changes, reference=reference), changes),
        (partial(_stations, reference=reference, unit=_unit(misfits)), stations),
        (_shifts, shifts_km),
        (_terms, terms),
        (_levels, levels),
    ]
    parts = [(draw, rows) for draw, rows in parts if rows]
    figure, made = panels(len(parts), 2 if len(parts) == 4 else 3, (4, 3.5))
    for axes, (draw, rows) in zip(made, parts, strict=True):
        draw(axes, rows, colours)
    key = ", ".join(runs[1:])
    unfair = " A run fitted the held-out data, so that test is unfair."
    return note(
        figure,
        f"Changes are those of {key} from {runs[0]}. Misfits are unweighted, on the data that "
        "every run predicted. Bars: 95% bootstrap intervals."
        + unfair
        * any(not row["fair"] for row in changes),
    )


def _by(rows: Records, key: str) -> dict[Any, list[Mapping[str, Any]]]:
    groups: dict[Any, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _rows_by_data(axes: Axes, rows: Records) -> dict[str, tuple[Floats, Records]]:
    """Label the kinds of data down the side; give each run its rows and their heights."""
    kinds, runs = list(_by(rows, "data")), _by(rows, "run_id")
    axes.set_yticks(range(len(kinds)), list(map(plain, kinds)))
    axes.set_ylim(len(kinds) - 0.4, -0.6)
    shifts = 0.8 * ((np.arange(len(runs)) + 0.5) / len(runs) - 0.5)
    return {
        run: (np.array([kinds.index(row["data"]) for row in own]) + shift, own)
        for shift, (run, own) in zip(shifts, runs.items(), strict=True)
    }


def _unit(rows: Records) -> str:
    return plain((rows and rows[0]["unit"]) or "s")


def _misfits(axes: Axes, rows: Records, colours: Colours) -> None:
    runs = _rows_by_data(axes, rows)
    for run, (heights, own) in runs.items():
        sizes = [row["mean_abs"] for row in own]
        axes.barh(heights, sizes, 0.8 / len(runs), color=colours[run], label=plain(run))
    axes.set(xlabel=f"Mean absolute residual ({_unit(rows)})", xlim=(0, 1.4 * axes.get_xlim()[1]))
    title(axes, "Misfit")
    legend(axes)


def _changes(axes: Axes, rows: Records, colours: Colours, reference: str) -> None:
    for run, (heights, own) in _rows_by_data(axes, rows).items():
        change, low, high = (
            np.array([row[f"mean_abs_{end}"] for row in own], float)
            for end in ("change", "low", "high")
        )
        axes.hlines(heights, low, high, color=colours[run], lw=2)
        axes.plot(change, heights, "o", color=colours[run], ms=4)
    axes.axvline(0, color="black", lw=0.7)
    axes.locator_params("x", nbins=5)
    axes.set_xlabel(f"Change in mean absolute residual ({_unit(rows)})")
    title(axes, f"Left of zero fits better than {reference}")


def _against_reference(axes: Axes, pairs: Records, colours: Colours, label: str) -> None:
    """Rows of `run_id`, `phase`, `before` and `after`, about the line of no change."""
    phases = list(_by(pairs, "phase"))
    for number, (run, own) in enumerate(_by(pairs, "run_id").items()):
        for phase, rows in _by(own, "phase").items():
            x, y = np.transpose([(row["before"], row["after"]) for row in rows])
            kind = phases.index(phase)
            look: Look = {"color": colours[run], "ms": 3.5, "mfc": "none" if kind % 2 else None}
            name = plain(phase) if number == 0 and kind < len(_MARKERS) else None
            axes.plot(x, y, _MARKERS[kind % len(_MARKERS)], label=name, **look)
    ends = style.limits(np.array([(row["before"], row["after"]) for row in pairs]).ravel(), 0)
    axes.plot(ends, ends, "k", lw=0.7)
    axes.set(
        xlim=ends, ylim=ends, aspect="equal", xlabel=f"Before {label}", ylabel=f"After {label}"
    )
    legend(axes, "upper left")


def _stations(axes: Axes, rows: Records, colours: Colours, reference: str, unit: str) -> None:
    def name(row: Mapping[str, Any]) -> tuple[str, ...]:
        return row["network"], row["station"], row["phase"]

    before = {name(row): row["mean_abs"] for row in rows if row["run_id"] == reference}
    pairs = [
        {**row, "before": before[name(row)], "after": row["mean_abs"]}
        for row in rows
        if row["run_id"] != reference and name(row) in before
    ]
    _against_reference(axes, pairs, colours, f"({unit})")
    title(axes, "Mean absolute residual by station")


def _terms(axes: Axes, rows: Records, colours: Colours) -> None:
    pairs = [{**row, "before": row["reference_s"], "after": row["term_s"]} for row in rows]
    _against_reference(axes, sorted(pairs, key=lambda row: row["phase"]), colours, "(s)")
    title(axes, "Station corrections")


def _shifts(axes: Axes, shifts_km: Mapping[str, tuple[Floats, Floats]], colours: Colours) -> None:
    across, down = np.hstack([np.array(one) for one in shifts_km.values()])
    reach = max(map(abs, style.limits(down, 0.005)))
    axes.set(xlim=(0, style.limits(across, 0.005)[1]), ylim=(reach, -reach))
    for run, (x, y) in shifts_km.items():
        style.cloud(axes, x[np.isfinite(y)], y[np.isfinite(y)], colours[run], plain(run))
    axes.axhline(0, color="black", lw=0.7)
    axes.set(xlabel="Shift of the epicentre (km)", ylabel="Change of depth (km)")
    title(axes, "Hypocentres")
    legend(axes)


def _levels(axes: Axes, rows: Records, colours: Colours) -> None:
    for number, (run, own) in enumerate(_by(rows, "run_id").items()):
        quantities = _by(own, "quantity").items()
        for (quantity, part), line in zip(quantities, ("-", "--", ":"), strict=False):
            x, y = np.transpose([(row["rms_percent"], row["depth_km"]) for row in part])
            name = None if number else plain(quantity.replace("_", "/").title())
            axes.plot(x, y, line, color=colours[run], marker=".", label=name)
    axes.set(xlabel="RMS difference (%)", ylabel="Depth (km)", xlim=(0, None))
    axes.invert_yaxis()
    title(axes, "Models, where both are resolved")
    legend(axes, "best")


def sweep(rows: Columns, labels: Sequence[str], varied: str) -> Figure:
    """The rows of `sweep_members`: misfit by setting, and against the model's roughness or size."""
    measures = {
        "model_roughness_percent": "Roughness of the model (%)",
        "model_norm_percent": "Norm of the model (%)",
    }
    curves = [key for key in measures if np.isfinite(rows[key]).all() and np.ptp(rows[key]) > 0][:1]
    figure, made = panels(1 + len(curves), size_in=(5.2, 4.2))
    places = [*(rows[key] for key in curves), np.arange(len(labels))]
    for axes, x in zip(made, places, strict=True):
        order, best = np.argsort(x), rows["rank"] == 1
        for key, colour, name in (("rms", BLUE, "fitted"), ("held_out_rms", RED, "held out")):
            if np.isfinite(rows[key]).any():
                axes.plot(x[order], rows[key][order], "o-", color=colour, lw=1, label=name)
                axes.plot(x[best], rows[key][best], "ko", mfc="none", ms=13)
        axes.set_ylabel(f"RMS residual ({plain(rows['unit'][0] or 's')})")
        axes.margins(0.1)
    for key in curves:
        made[0].set_xlabel(measures[key])
        for label, *place in zip(labels, rows[key], rows["rms"], strict=True):
            write(made[0], label, place[0], place[1], (7, 6), fontsize="small")
    turn = 90 if sum(map(len, labels)) > 35 else 0
    made[-1].set_xticks(places[-1], list(map(plain, labels)), rotation=turn)
    made[-1].set_xlabel(plain(varied))
    legend(made[0], "best")
    return note(
        figure,
        f"Labels: {varied}. The ring marks the least mean absolute residual, on held-out data if "
        "there are any.",
    )
