"""What sets the level of a calibrated scale: a reference distance, or events of known Mw."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats
from seisdb.datasets.selection import Selected
from seisdb.errors import SeisdbError
from seisdb.methods.magnitudes.averaging import outliers
from seisdb.methods.magnitudes.calibration import (
    RICHTER_KM,
    ScaleProblem,
    Solution,
    anchor_distance_km,
    interpolation,
)
from seisdb.methods.magnitudes.scales import HUTTON_BOORE
from seisdb.options.magnitudes import CalibrateScale
from seisdb.progress import counted
from seisdb.store.catalog import Store
from seisdb.store.runs import NOTE, WARNING, Finding
from seisdb.store.stored_rows import stored_rows

_USUAL_DIFFERENCE = 0.2  # of one event's ML from its Mw; it counts as two events
_LEAST_MW, _LOOSE_LEVEL = 3.0, 0.15


@dataclass(frozen=True)
class Anchor:
    """The level is right where measure @ unknowns = target."""

    measure: Floats
    target: float
    description: str
    error: float = 0.0
    distance_km: float | None = None
    findings: list[Finding] = field(default_factory=list)


def event_means(problem: ScaleProblem) -> sparse.csr_array:
    """What each unknown adds to each event's magnitude."""
    group = problem.local.group
    shares = 1 / np.bincount(group)[group]
    return sparse.csr_array((shares, (group, np.arange(group.size)))) @ problem.design


def choose_anchor(
    catalog: Store,
    options: CalibrateScale,
    selected: Selected,
    problem: ScaleProblem,
    solution: Solution,
    fitted: Flags,
) -> Anchor:
    if options.mw:
        known = _moment_magnitudes(catalog, options.mw)
        mw = np.array([known.get(one, np.nan) for one in selected.event_id.tolist()])
        return _by_moment(mw, catalog.run(options.mw).id, problem, solution)
    distance = options.anchor_km or anchor_distance_km(problem.distance_km[fitted])
    if not problem.nodes_km[0] <= distance <= problem.nodes_km[-1]:
        raise SeisdbError(
            f"--anchor-km {distance:g} is outside the readings, which lie from "
            f"{problem.distance_km.min():.0f} to {problem.distance_km.max():.0f} km."
        )
    at = np.array([distance], float)
    measure = np.append(interpolation(problem.nodes_km, at).toarray(), np.zeros(problem.sensors))
    target = float(HUTTON_BOORE.at(at)[0])
    description = f"1 mm at {distance:g} km is ML {target:.2f}"
    findings = []
    if distance != RICHTER_KM and not options.anchor_km:
        message = (
            f"Too few readings lie about Richter's 100 km, so the scale equals Hutton and Boore's "
            f"at {distance:g} km. Choose another distance with --anchor-km, or use --mw."
        )
        findings.append(Finding(NOTE, "scale_anchor", message, value=distance))
    return Anchor(measure, target, description, 0.0, distance, findings)


def _moment_magnitudes(catalog: Store, name: str) -> dict[int, float]:
    run = catalog.run(name).with_repeated_rows()
    if "source_fits" in run.tables:
        sql = f"""SELECT event_id, mw FROM {catalog.written(run, "source_fits")}
            WHERE station IS NULL AND mw IS NOT NULL"""
    else:  # The user vouches for magnitudes that have no type.
        sql = f"""SELECT event_id, magnitude FROM ({stored_rows("events", [run])})
            WHERE magnitude IS NOT NULL AND coalesce(magnitude_type, 'mw') ILIKE 'mw%'"""
    return dict(catalog.rows(sql))


def _by_moment(mw: Floats, run: str, problem: ScaleProblem, solution: Solution) -> Anchor:
    """The events' mean ML is to equal their mean Mw."""
    magnitude = problem.log_amplitude + problem.design @ solution.values
    rows = np.isfinite(mw[problem.event]) & ~outliers(magnitude, problem.event)
    if not rows.any():
        raise SeisdbError(
            f"--mw: {run} gives no moment magnitude to an event that has usable amplitudes. Import "
            "a table with the columns event_id, magnitude and magnitude_type, under a --name."
        )
    events, group, count = np.unique(problem.event[rows], return_inverse=True, return_counts=True)
    shares = 1 / (count[group] * events.size)
    difference = np.bincount(group, magnitude[rows]) / count - mw[events]
    squares = 2 * _USUAL_DIFFERENCE**2 + np.sum((difference - difference.mean()) ** 2)
    error, typical = np.sqrt(squares / (events.size + 1) / events.size), np.median(mw[events])
    findings = []
    if typical < _LEAST_MW or error > _LOOSE_LEVEL:
        message = (
            f"The level rests on {counted(events.size, 'event')} of median Mw {typical:.1f}, and "
            f"has an error of {error:.2f}. ML follows Mw only above about {_LEAST_MW:g}: use more "
            "and larger events, or leave out --mw."
        )
        findings.append(Finding(WARNING, "scale_anchor", message, value=error))
    target = mw[events].mean() - shares @ problem.log_amplitude[rows]
    description = f"the Mw of {counted(events.size, 'event')} in {run}"
    return Anchor(shares @ problem.design[rows], target, description, error, None, findings)
