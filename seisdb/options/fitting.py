"""Options shared by the commands that fit a model to data."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.headings import headings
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


def check_depths(depths_km: tuple[float, ...]) -> None:
    if len(depths_km) == 1 or any(a >= b for a, b in pairwise(depths_km)):
        raise SeisdbError("--depths-km needs two or more depths, in increasing order.")


@dataclass(frozen=True, kw_only=True)
class Fitting(Computing):
    """The options of any fit."""

    holdout: float = option(
        0.0,
        "Fraction of the data to leave out of the fit and only predict, as a test of the result.",
        minimum=0,
        below=1,
        metavar="FRACTION",
    )
    loss: Literal["huber", "l2"] = option(
        "huber", "Misfit function: huber gives outliers less weight, and l2 is least squares."
    )

    HEADINGS = headings(inversion="holdout loss")


@dataclass(frozen=True, kw_only=True)
class Modelled(Fitting):
    """The options of a fit that starts from a velocity model."""

    model: str | None = option(None, "Use this run's velocity model.", metavar="RUN")
    from_: str | None = option(
        None,
        "Continue from this run: use its velocity model, events, origins and station corrections.",
        metavar="RUN",
    )
    terms: str | None = option(None, "Use this run's station corrections.", metavar="RUN")
    max_distance: float | None = option(
        None, "Maximum epicentral distance of the data that are used, km.", above=0
    )
    s_weight: float | None = option(
        None,
        "Weight (inverse variance) of S picks relative to P; by default estimated from the "
        "residuals.",
        above=0,
    )
    ceiling_km: float | None = option(
        None,
        "Minimum depth of an event, km; by default the ground surface, interpolated between the "
        "stations.",
    )

    HEADINGS = headings(
        main="from model", inputs="terms", data="max_distance s_weight", hypocentres="ceiling_km"
    )


@dataclass(frozen=True, kw_only=True)
class Marching(Computing):
    """The options of any command that may march through a 3-D model."""

    solver: Literal["sweep", "fmm", "msfm", "mpfmm"] = option(
        "sweep",
        "Eikonal solver for 3-D models: sweep is fast sweeping, fmm is fast marching, msfm its "
        "multistencil form, and mpfmm its multi-point form.",
    )
    march_km: float | None = option(
        None,
        "Horizontal spacing of the travel-time grid, km; by default 0.8 of the model's node "
        "spacing.",
        above=0,
        maximum=WIDEST_KM,
    )

    HEADINGS = headings(travel_times="solver march_km")


@dataclass(frozen=True, kw_only=True)
class Regularised(Fitting):
    """The options of any inversion on a grid of nodes."""

    damping: float | None = option(
        None,
        "Damping towards the starting model, as 1 over the expected size of an anomaly: 20 "
        "expects 5%. By default it is chosen by cross-validation.",
        minimum=0,
    )
    smoothing: float | None = option(
        None,
        "Smoothing, as 1 over the expected difference between neighbouring nodes: 20 expects 5%. "
        "By default it is chosen by cross-validation.",
        minimum=0,
    )

    HEADINGS = headings(main="damping smoothing holdout")
