"""A finished map, its station terms, and what is wrong with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import by_column
from seisdb.datasets.anisotropy import appraisal, isotropic_misfit
from seisdb.datasets.dispersion import Measurements, WavePeriod
from seisdb.datasets.results import Summary, Tables
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.surface.map_anisotropy import MapAnisotropy
from seisdb.methods.surface.maps import FixedRays, MapState
from seisdb.methods.surface.station_faults import KINDS
from seisdb.progress import counted, listed
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding

FAULTY = "faulty_station"
OFTEN = 0.25  # of the maps
_CLEAR = 4.0  # standard errors
_LARGE = 0.15  # of the period: the ground under a station delays a wave by less


@dataclass(frozen=True)
class Map:
    curve: WavePeriod
    rows: Integers  # of the measurements
    inversion: Inversion[MapState]
    reference_km_s: float
    change: Floats  # at the knots: the logarithm of the velocity over the reference
    fields: dict[str, Floats]  # more columns of model_nodes
    terms_s: Floats  # (values and errors, kinds, stations); NaN where there is no term
    stiffened: float  # the factor on the regularisation that kept the velocities physical
    anisotropy: MapAnisotropy | None = None

    @property
    def is_bent(self) -> bool:
        return not isinstance(self.inversion.problem, FixedRays)

    def note(self) -> dict[str, Any]:
        """What a test needs in order to repeat it."""
        fitted = self.inversion.state.residual[~self.inversion.weights.data.held_out]
        noise = float(np.nanmedian(np.abs(fitted)) / 0.6745)
        return {
            **self.inversion.strength._asdict(),
            "reference_km_s": self.reference_km_s,
            "noise_s": noise,
            **({"anisotropy": self.anisotropy.found.note()} if self.anisotropy else {}),
        }


def physical_range(path_km_s: Floats) -> tuple[float, float]:
    """A basin may be far slower than any path across it, but no rock is much faster."""
    slow, fast = np.quantile(path_km_s, [0.02, 0.98])
    return 0.4 * slow, 1.6 * fast


def station_results(data: Measurements, terms_s: Mapping[WavePeriod, Floats]) -> Tables:
    """`path_terms`, and the findings about stations. See `Map.terms_s`."""
    rows = [
        {
            "station": data.stations[station],
            "wave": curve.wave,
            "kind": curve.kind,
            "period_s": curve.period_s,
            "term": KINDS[kind],
            "term_s": own[0, kind, station],
            "error_s": own[1, kind, station],
        }
        for curve, own in terms_s.items()
        for kind, station in np.argwhere(own[0] ** 2 > 0)
    ]
    found = [*_terms(data, terms_s), *_unexplained(data)]
    return {"findings": found} | ({"path_terms": by_column(rows)} if rows else {})


def checks(data: Measurements, maps: list[Map]) -> Tables:
    """`path_terms` and `findings`."""
    tables = station_results(data, {one.curve: one.terms_s for one in maps})
    found = [*tables["findings"], *_unphysical(data, maps)]
    if straight := [str(one.curve) for one in maps if not one.is_bent]:
        message = (
            f"Great circles fit clearly better than bent rays, and were kept, for "
            f"{listed(straight)}. The ground probably changes within a Fresnel zone."
        )
        found.append(Finding(NOTE, "great_circles", message))
    return tables | {"findings": found}


def anisotropy_results(knots: NodeGrid, maps: list[Map]) -> tuple[list[Finding], Summary]:
    parts = {str(one.curve): one.anisotropy for one in maps if one.anisotropy}
    if not parts:
        return [], {}
    findings, summary = appraisal(knots, {name: one.at_knots for name, one in parts.items()})
    before = np.concatenate([one.isotropic_residual for one in parts.values()])
    held_out = np.concatenate([one.inversion.weights.data.held_out for one in maps])
    return findings, summary | isotropic_misfit(Iteration.among(before, held_out))


def _terms(data: Measurements, terms_s: Mapping[WavePeriod, Floats]) -> Iterator[Finding]:
    value, error = np.swapaxes(list(terms_s.values()), 0, 1)
    least = np.array([_LARGE * curve.period_s for curve in terms_s])[:, None, None]
    clear = np.abs(value) > np.maximum(_CLEAR * error, least)
    messages = (
        "Every path is late (+) or early at {}, as from a reversed sensor, a wrong response, or a "
        "wrong clock at a station that is always at one end. Check those stations.",
        "The clock seems ahead (+) or behind at {}. Mend the records' times at their source.",
    )
    for kind, message in enumerate(messages):
        sizes = {
            station: float(np.median(value[clear[:, kind, station], kind, station]))
            for station in np.flatnonzero(clear[:, kind].mean(axis=0) >= OFTEN)
        }
        if order := sorted(sizes, key=lambda station: -abs(sizes[station])):
            names = listed([f"{data.stations[one]} ({sizes[one]:+.2g} s)" for one in order], 12)
            yield Finding(
                WARNING,
                f"station_{KINDS[kind]}",
                f"{message.format(names)} The run allows for it: see `path_terms`.",
                station=data.stations[order[0]],
                value=sizes[order[0]],
            )


def _unexplained(data: Measurements) -> Iterator[Finding]:
    """The fewest stations that account for the paths that were set aside."""
    ends, names = data.ends[data.status == FAULTY], []
    while ends.size:
        names.append(data.stations[worst := np.bincount(ends.ravel()).argmax()])
        ends = ends[np.all(ends != worst, axis=1)]
    if names:
        count = int(np.sum(data.status == FAULTY))
        yield Finding(
            WARNING,
            "station_misfit",
            f"Neither a map nor a station correction explains the paths of {listed(names, 12)}, so "
            f"{counted(count, 'measurement')} were set aside. Check the coordinates, polarity and "
            "clock there.",
            station=names[0],
            value=count,
        )


def _unphysical(data: Measurements, maps: list[Map]) -> Iterator[Finding]:
    wrong, stiffened = [], [str(one.curve) for one in maps if one.stiffened > 1]
    for one in maps:
        low, high = physical_range(data.rows["velocity_km_s"][one.rows])
        speeds = one.reference_km_s * np.exp(one.change[one.fields["n_rays"] > 0])
        if speeds.min() < low or speeds.max() > min(high, 7.0):
            wrong.append(f"{one.curve} ({speeds.min():.2f} to {speeds.max():.2f} km/s)")
    if wrong:
        yield Finding(
            UNRELIABLE,
            "unphysical_velocity",
            f"Velocities lie far beyond those of the paths or of rock in {listed(wrong, 3)}. Check "
            "the units and the stations' coordinates, or raise --smoothing.",
        )
    elif stiffened:
        yield Finding(
            NOTE,
            "stiffened",
            f"To keep their velocities physical, {listed(stiffened, 3)} were smoothed more than "
            "cross-validation chose.",
        )
