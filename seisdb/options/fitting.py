"""Options shared by the commands that fit a model to data."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.shared import Computing

_SPELLINGS = {
    "velocities": ("vp", "vs"),
    "velocity": ("vp", "vs"),
    "hypocenters": ("hypocentres",),
    "terms": ("station_terms",),
    "stations": ("station_terms",),
    "vp/vs": ("vp_vs",),
}


def parse_unknowns(given: tuple[str, ...], allowed: tuple[str, ...]) -> set[str]:
    """Read --solve. "velocities" stands for vp and vs, and "-" for "_"."""
    unknowns = set()
    for word in given:
        plain = word.lower().replace("-", "_")
        for name in _SPELLINGS.get(plain, (plain,)):
            if name not in allowed:
                hint = suggestion(plain, allowed)
                choices = ", ".join(["velocities", *allowed])
                raise SeisdbError(f'--solve takes {choices}; not "{word}".{hint}')
            unknowns.add(name)
    if not unknowns:
        raise SeisdbError("--solve needs at least one kind of unknown.")
    return unknowns


@dataclass(frozen=True, kw_only=True)
class Fitting(Computing):
    """The options of any fit."""

    holdout: float = option(
        0.0, "Share of the data to predict but not fit.", minimum=0, below=1, metavar="FRACTION"
    )
    loss: Literal["huber", "l2"] = option("huber", "huber resists outliers; l2 is least squares.")


@dataclass(frozen=True, kw_only=True)
class Modelled(Fitting):
    """The options of a fit that starts from a velocity model."""

    model: str | None = option(None, "Use this run's velocity model.", metavar="RUN")
    from_: str | None = option(
        None, "Use this run's model, events, origins and station terms together.", metavar="RUN"
    )
    terms: str | None = option(None, "Use this run's station terms.", metavar="RUN")
    max_distance: float | None = option(
        None, "Set aside data from stations farther than this from the epicentre, km.", above=0
    )
    s_weight: float | None = option(
        None, "Inverse variance of S relative to P; by default from the residuals.", above=0
    )
    ceiling_km: float | None = option(
        None, "Least depth of an event; by default the ground, drawn between the stations."
    )


@dataclass(frozen=True, kw_only=True)
class Marching(Computing):
    """The options of any command that may march through a 3-D model."""

    solver: Literal["sweep", "fmm", "msfm", "mpfmm"] = option(
        "sweep", "Eikonal solver for 3-D models."
    )
    march_km: float | None = option(
        None,
        "Horizontal spacing of the marching grid; by default 0.8 of the model's.",
        above=0,
        maximum=WIDEST_KM,
    )


@dataclass(frozen=True, kw_only=True)
class Regularised(Fitting):
    """The options of any inversion on a grid of nodes."""

    damping: float | None = option(
        None,
        "Pull towards the start: 20 expects anomalies of 1/20. Default: cross-validated.",
        minimum=0,
    )
    smoothing: float | None = option(
        None,
        "Tie between neighbours: 20 expects steps of 1/20. Default: cross-validated.",
        minimum=0,
    )
