"""The kinds of figure: what each is called, which runs it suits, and what draws it."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from seisdb.plots.style import headline
from seisdb.workflows.drawing.subject import Subject


class Kind(NamedTuple):
    """`action` is 'module:function' in this package, imported only if it is used."""

    title: str
    action: str
    suits: Callable[[Subject], object] = bool

    def draw(self, name: str, *arguments: Any) -> Figure:
        figure = resolve_name(f"{__package__}.{self.action}")(*arguments)
        headline(figure, f"{name}: {self.title}")
        return figure


def _having(*tables: str) -> Callable[[Subject], bool]:
    return lambda run: run.has(*tables)


def _has_picks(run: Subject) -> bool:
    return run.is_local and bool(run.catalog.runs("picks") and run.stations.size)


def _has_volume(run: Subject) -> bool:
    return run.any_row(
        "model_nodes", f"depth_km > (SELECT min(depth_km) FROM {run.table('model_nodes')})"
    )


def _is_section(run: Subject) -> bool:
    return len(run.geometry.get("across_km", ())) == 1 and _has_volume(run)


def has_slices(run: Subject) -> bool:
    """Whether its model varies with depth and both ways across."""
    return _has_volume(run) and not _is_section(run)


def _has_depths(run: Subject) -> bool:
    has_events = bool(np.isfinite(run.local_events.depth_km).any())
    return has_events or _has_volume(run) or run.has("model_interfaces")


def _has_speeds(run: Subject) -> bool:
    is_map = run.any_row("model_nodes", "period_s > 0")
    is_layered = run.any_row("model_layers", "vp_km_s > 0") and "dispersion" not in run.run.inputs
    return bool((is_map or is_layered) and run.stations.size > 1)


def _has_map(run: Subject) -> bool:
    is_model = run.has("models") and not run.run.inputs and not run.has("stations")
    return bool(run.events.size or (run.stations.size and not is_model))


def _has_origins(condition: str) -> Callable[[Subject], bool]:
    return lambda run: run.any_row("origins", f"latitude IS NOT NULL AND ({condition})")


KINDS = {
    "recovery": Kind("resolution test", "images:recovery", _having("recovery")),
    "returns": Kind("shift test", "events:returns", _having("shift_returns")),
    "sweep": Kind("trade-off of the sweep", "comparison:sweep", _having("sweep_members")),
    "array": Kind("array diagram", "misfits:array", _having("array_slowness")),
    "slices": Kind(
        "slices of the model",
        "images:slices",
        lambda run: run.has("model_nodes") and not _is_section(run),
    ),
    "interfaces": Kind("depths of the interfaces", "images:slices", _having("model_interfaces")),
    "spectra": Kind("spectra", "spectra:spectra", _having("spectra", "source_fits")),
    "sites": Kind("site amplification", "spectra:sites", _having("site_terms")),
    "q": Kind("mean Q of the paths", "spectra:path_q", _having("path_q")),
    "dispersion": Kind(
        "dispersion curves",
        "noise:dispersion",
        lambda run: run.has("dispersion") or "dispersion" in run.run.inputs,
    ),
    "ftan": Kind(
        "frequency-time analysis", "noise:ftan", lambda run: run.run.kind == "noise-dispersion"
    ),
    "correlations": Kind(
        "record section",
        "noise:correlations",
        lambda run: run.has("correlations") or "correlations" in run.run.inputs,
    ),
    "map": Kind("map", "events:station_map", _has_map),
    "section": Kind(
        "depth sections",
        "profiles:section",
        _has_depths,
    ),
    "model": Kind(
        "1-D model", "layered:model", lambda run: run.any_row("model_layers", "vp_km_s > 0")
    ),
    "terms": Kind("station terms", "events:terms", _having("station_terms")),
    "shifts": Kind("hypocentre shifts", "events:shifts", _has_origins("start_run_id IS NOT NULL")),
    "ellipses": Kind("error ellipses", "events:ellipses", _has_origins("cov_ee_km2 IS NOT NULL")),
    "errors": Kind(
        "location errors",
        "events:errors",
        _has_origins("error_h_km > 0 OR error_z_km > 0 OR rms_s > 0"),
    ),
    "residuals": Kind(
        "residuals", "misfits:residuals", lambda run: run.any_row("residuals", "isfinite(residual)")
    ),
    "back-azimuth": Kind(
        "residuals by back-azimuth",
        "misfits:back_azimuths",
        lambda run: run.any_row("residuals", "relative_s IS NOT NULL"),
    ),
    "convergence": Kind("convergence", "misfits:convergence", _having("iterations")),
    "trade-off": Kind("choice of damping and smoothing", "misfits:trade_off", _having("trade_off")),
    "wadati": Kind(
        "Wadati diagram", "layered:wadati", lambda run: run.has("wadati") or _has_picks(run)
    ),
    "travel-times": Kind("travel-time curves", "layered:travel_times", _has_picks),
    "rays": Kind("rays", "waves:rays", _has_picks),
    "wavefronts": Kind("wavefronts", "waves:wavefronts", _has_speeds),
}

# These take several runs.
COMPARISONS = {
    "compare": Kind("comparison", "comparison:overview"),
    "shifts": Kind("hypocentre shifts", "comparison:shifts"),
    "model": Kind("1-D models", "comparison:models"),
    "slices": Kind("slices of the models", "comparison:slices"),
}

# By the kind of run, where the first figure that suits it is not its main one.
_MAIN = {
    "invert-1d": "model",
    "invert-1d-member": "model",
    "invert-2d": "section",
    "invert-vs": "model",
    "locate": "map",
    "relocate": "map",
    "rays": "rays",
    "estimate-wadati": "wadati",
    "estimate-curves": "travel-times",
}


def suited(subject: Subject) -> list[str]:
    """The kinds that suit a run, its main one first."""
    names = [name for name, kind in KINDS.items() if kind.suits(subject)]
    return sorted(names, key=lambda name: name != _MAIN.get(subject.run.kind))
