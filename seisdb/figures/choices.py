"""The kinds of figure: what each is called, which runs it suits, and what draws it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from seisdb.commands import kinds
from seisdb.figures.axes.style import styled
from seisdb.figures.finishing import finish
from seisdb.figures.kinds.plotted_run import PlottedRun
from seisdb.kinds import load


class FigureKind(NamedTuple):
    """`action` is "module:function" within seisdb, imported only if it is used."""

    title: str
    action: str
    suits: Callable[[PlottedRun], object] = bool
    beach_balls: bool = False  # whether a run's mechanisms are drawn over it

    def draw(self, name: str, plotted: PlottedRun | list[PlottedRun], *arguments: Any) -> Figure:
        """The finished figure of one run, or of several for a comparison."""
        options = (plotted if isinstance(plotted, PlottedRun) else plotted[0]).options
        with styled(options):
            figure = load(self.action)(plotted, *arguments)
            if self.beach_balls and isinstance(plotted, PlottedRun) and plotted.has("mechanisms"):
                figure = load("figures.kinds.mechanisms:with_beach_balls")(figure, plotted)
            return finish(figure, f"{name}: {self.title}", options)


def _having(*tables: str) -> Callable[[PlottedRun], bool]:
    return lambda run: run.has(*tables)


def _has_picks(run: PlottedRun) -> bool:
    return run.is_local and bool(run.catalog.runs("picks") and run.stations.size)


def _has_volume(run: PlottedRun) -> bool:
    return run.any_row(
        "model_nodes", f"depth_km > (SELECT min(depth_km) FROM {run.table('model_nodes')})"
    )


def _is_section(run: PlottedRun) -> bool:
    return len(run.geometry.get("across_km", ())) == 1 and _has_volume(run)


def _has_depths(run: PlottedRun) -> bool:
    has_events = bool(np.isfinite(run.local_events.depth_km).any())
    return has_events or _has_volume(run) or run.has("model_interfaces")


def _has_speeds(run: PlottedRun) -> bool:
    is_map = run.any_row("model_nodes", "period_s > 0")
    is_layered = run.any_row("model_layers", "vp_km_s > 0") and "dispersion" not in run.run.inputs
    return bool((is_map or is_layered) and run.stations.size > 1)


def _has_map(run: PlottedRun) -> bool:
    is_model = run.has("models") and not run.run.inputs and not run.has("stations")
    return bool(run.events.size or (run.stations.size and not is_model))


def _has_origins(condition: str) -> Callable[[PlottedRun], bool]:
    return lambda run: run.any_row("origins", f"latitude IS NOT NULL AND ({condition})")


_GENERAL = {
    "recovery": FigureKind("resolution test", "figures.kinds.slices:recovery", _having("recovery")),
    "returns": FigureKind("shift test", "figures.kinds.events:returns", _having("shift_returns")),
    "sweep": FigureKind(
        "trade-off of the sweep", "figures.kinds.comparison:sweep", _having("sweep_members")
    ),
    "array": FigureKind("array diagram", "figures.kinds.misfits:array", _having("array_slowness")),
    "slices": FigureKind(
        "slices of the model",
        "figures.kinds.slices:slices",
        lambda run: run.has("model_nodes") and not _is_section(run),
    ),
    "interfaces": FigureKind(
        "depths of the interfaces", "figures.kinds.slices:slices", _having("model_interfaces")
    ),
    "spectra": FigureKind(
        "spectra", "figures.kinds.spectra:spectra", _having("spectra", "source_fits")
    ),
    "sites": FigureKind("site amplification", "figures.kinds.spectra:sites", _having("site_terms")),
    "q": FigureKind("mean Q of the paths", "figures.kinds.spectra:path_q", _having("path_q")),
    "dispersion": FigureKind(
        "dispersion curves",
        "figures.kinds.noise:dispersion",
        lambda run: run.has("dispersion") or "dispersion" in run.run.inputs,
    ),
    "correlations": FigureKind(
        "record section",
        "figures.kinds.noise:correlations",
        lambda run: run.has("correlations") or "correlations" in run.run.inputs,
    ),
    "family": FigureKind("repeating events", "figures.kinds.families:family", _having("families")),
    "map": FigureKind("map", "figures.kinds.events:station_map", _has_map, beach_balls=True),
    "section": FigureKind(
        "depth sections",
        "figures.kinds.sections:section",
        _has_depths,
        beach_balls=True,
    ),
    "polarities": FigureKind(
        "first motions", "figures.kinds.mechanisms:polarities", _having("first_motions")
    ),
    "model": FigureKind(
        "1-D model",
        "figures.kinds.layered:model",
        lambda run: run.any_row("model_layers", "vp_km_s > 0"),
    ),
    "terms": FigureKind(
        "station corrections", "figures.kinds.events:terms", _having("station_terms")
    ),
    "shifts": FigureKind(
        "hypocentre shifts", "figures.kinds.events:shifts", _has_origins("start_run_id IS NOT NULL")
    ),
    "ellipses": FigureKind(
        "error ellipses", "figures.kinds.events:ellipses", _has_origins("cov_ee_km2 IS NOT NULL")
    ),
    "errors": FigureKind(
        "location errors",
        "figures.kinds.events:errors",
        _has_origins("error_h_km > 0 OR error_z_km > 0 OR rms_s > 0"),
    ),
    "residuals": FigureKind(
        "residuals",
        "figures.kinds.misfits:residuals",
        lambda run: run.any_row("residuals", "isfinite(residual)"),
    ),
    "back-azimuth": FigureKind(
        "residuals by back-azimuth",
        "figures.kinds.misfits:back_azimuths",
        lambda run: run.any_row("residuals", "relative_s IS NOT NULL"),
    ),
    "convergence": FigureKind(
        "convergence", "figures.kinds.misfits:convergence", _having("iterations")
    ),
    "trade-off": FigureKind(
        "choice of damping and smoothing", "figures.kinds.misfits:trade_off", _having("trade_off")
    ),
    "wadati": FigureKind(
        "Wadati diagram",
        "figures.kinds.layered:wadati",
        lambda run: run.has("wadati") or _has_picks(run),
    ),
    "travel-times": FigureKind(
        "travel-time curves", "figures.kinds.layered:travel_times", _has_picks
    ),
    "rays": FigureKind("rays", "figures.kinds.rays:rays", _has_picks),
    "wavefronts": FigureKind("wavefronts", "figures.kinds.rays:wavefronts", _has_speeds),
}

# These take several runs.
COMPARISONS = {
    "compare": FigureKind("comparison", "figures.kinds.comparison:overview"),
    "shifts": FigureKind("hypocentre shifts", "figures.kinds.comparison:shifts"),
    "model": FigureKind("1-D models", "figures.kinds.comparison:models"),
    "slices": FigureKind("slices of the models", "figures.kinds.comparison:slices"),
}


def figure_kinds() -> dict[str, FigureKind]:
    """The figures that suit any run with the right tables, then those of single kinds of run."""
    own = {
        name: FigureKind(title, action, partial(_offers, name))
        for kind in kinds().values()
        for name, (title, action) in kind.figures.items()
    }
    return _GENERAL | own


def _offers(name: str, plotted: PlottedRun) -> bool:
    return name in plotted.kind.figures


def suited(plotted: PlottedRun) -> list[str]:
    """The kinds of figure that suit a run, its main one first."""
    names = [name for name, kind in figure_kinds().items() if kind.suits(plotted)]
    return sorted(names, key=lambda name: name not in plotted.kind.figure.split())
