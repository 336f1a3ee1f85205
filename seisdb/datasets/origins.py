"""The errors of computed origins as columns, and the checks of those origins as a whole."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.datasets.findings import Result
from seisdb.methods.local.location_errors import ellipsoids, horizontal_error, qualities
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME
from seisdb.progress import tally
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding

_FAILED = ("unconstrained", "poor_fit")
_MANY_FAILED, _MOST_FAILED = 0.15, 0.5
_ON_TOP_KM = 0.02
_PILE, _FEWEST_IN_PILE = 0.15, 10
_MANY_POOR = 1 / 3


def error_columns(covariance: Floats, gap_deg: Floats, located: Flags) -> dict[str, Any]:
    """From (events, 4, 4) in time, east, north and down."""
    lengths, azimuths, plunges = ellipsoids(covariance)
    axes, ends = {"e": LONGITUDE, "n": LATITUDE, "z": DEPTH}, (("major", 0), ("minor", 2))
    return {
        "error_h_km": horizontal_error(covariance),
        "error_z_km": np.sqrt(covariance[:, DEPTH, DEPTH]),
        "error_t_s": np.sqrt(covariance[:, TIME, TIME]),
        **{
            f"cov_{a}{b}_km2": covariance[:, axes[a], axes[b]]
            for a, b in ("ee", "en", "ez", "nn", "nz", "zz")
        },
        **{f"{axis}_axis_km": lengths[:, n] for n, axis in enumerate(("major", "middle", "minor"))},
        **{f"{axis}_azimuth_deg": azimuths[:, n] for axis, n in ends},
        **{f"{axis}_plunge_deg": plunges[:, n] for axis, n in ends},
        "quality": np.array([*"ABCD"], object)[
            np.where(located, qualities(covariance, gap_deg), 3)
        ],
    }


def known_only(columns: Mapping[str, np.ndarray], known: Flags) -> dict[str, Any]:
    """Null in the rows of the other events."""
    return {
        name: np.where(known, values, None)  # type: ignore[call-overload]
        if values.dtype == object
        else np.ma.masked_array(values, ~known)
        for name, values in columns.items()
    }


def failed_events(result: Result) -> Iterator[Finding]:
    status = result.read("origins")["status"]
    failed = status[np.isin(status, _FAILED)]
    tried = failed.size + np.sum(status == "located")
    if failed.size > _MANY_FAILED * tried:
        yield Finding(
            UNRELIABLE if failed.size > _MOST_FAILED * tried else WARNING,
            "events_not_located",
            f"{failed.size:,} of {tried:,} events could not be located ({tally(failed)}). Use only "
            "those whose status is `located`. Check the phase names and the model, or select "
            "better events with --min-picks, --min-s and --max-gap.",
            value=failed.size / tried,
        )


def piled_depths(result: Result) -> Iterator[Finding]:
    """Depths that the ground or a step in velocity has stopped, and that the picks did not give."""
    origins, tops = result.read("origins"), result.read("model_layers")["depth_top_km"][1:]
    free = (origins["status"] == "located") & np.isin(origins["depth_type"], ("free", "ceiling"))
    ceiling = origins["depth_type"][free] == "ceiling"
    # Thin layers that stand in for a gradient have tops everywhere.
    tops = tops[np.diff(tops, prepend=-np.inf) > 20 * _ON_TOP_KM]
    on_top = (np.abs(origins["depth_km"][free][:, None] - tops) < _ON_TOP_KM) & ~ceiling[:, None]
    busiest = tops[on_top.sum(axis=0).argmax()] if tops.size else 0
    piles = {
        "depths_at_ceiling": (
            ceiling.sum(),
            "at the ground, which stopped them from rising. The shallow velocities may be wrong, "
            "or the stations too far to give depths: run `invert 1d`, or use --prior-depth-km",
        ),
        "depths_on_layer_tops": (
            on_top.sum(),
            f"on the tops of layers, most at {busiest:g} km. Steps in velocity hold them there: "
            "use thinner layers (--split-km), or a gradient",
        ),
    }
    for code, (count, advice) in piles.items():
        if count >= max(_FEWEST_IN_PILE, _PILE * free.sum()):
            share = count / free.sum()
            yield Finding(WARNING, code, f"{share:.0%} of the depths lie {advice}.", value=share)


def poor_depths(result: Result) -> Iterator[Finding]:
    """Depths that the picks can hardly tell from the surface, though they give the epicentres."""
    origins = result.read("origins")
    free = (origins["status"] == "located") & np.isin(origins["depth_type"], ("free", "ceiling"))
    depth, down, across = (origins[key][free] for key in ("depth_km", "error_z_km", "error_h_km"))
    poor = (down > (depth - depth.min(initial=0)) / 2) & (down > 2 * across)
    if poor.sum() > _MANY_POOR * poor.size:
        yield Finding(
            NOTE,
            "poor_depths",
            f"{poor.sum():,} of {poor.size:,} depths are poorly constrained: their errors, "
            f"typically {np.median(down[poor]):.2g} km, exceed half the depth. A depth needs a "
            "station within about that distance, so select with --max-nearest-km and --min-s.",
            value=float(poor.mean()),
        )
