"""The origins, residuals and station terms of a fit of local picks."""

from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Coded
from seisdb.datasets.arrivals import CODE, STATUSES
from seisdb.datasets.results import (
    Summary,
    Tables,
    engine_tables,
    figures,
    fit_status,
    misfit_summary,
)
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.location import LocationErrors, assess
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, PHASES, TIME
from seisdb.studies.local.inputs import LocalStudy


def pick_results(
    study: LocalStudy, inversion: Inversion[CoupledState], term_error_s: Floats | None = None
) -> tuple[Tables, Summary]:
    """One origin for every selected event, and one residual for every pick of theirs."""
    fit, weights = inversion.state, inversion.weights
    east, north = study.arrivals.to_stations_km(fit.hypocentres)
    origins = _origins(study, fit, assess(fit, weights, east, north))
    residuals = _residuals(study, inversion, east, north)
    tables = {
        "origins": origins,
        "residuals": residuals,
        "station_terms": _station_terms(study, inversion, term_error_s),
        **engine_tables(inversion),
    }
    statuses, counts = np.unique(origins["status"], return_counts=True)
    located = origins["status"] == "located"
    summary = {
        "events located": int(located.sum()),
        **{f"events {s}": int(n) for s, n in zip(statuses, counts, strict=True) if s != "located"},
        **misfit_summary(inversion.history[0], Iteration.of(fit.residual, weights, np.nan)),
        "outliers among the fitted": int(np.sum(residuals["status"].codes == CODE["outlier"])),
    }
    if located.any():
        summary["median horizontal error, km"] = figures(
            np.ma.median(origins["error_h_km"][located]), 2
        )
        summary["median depth error, km"] = figures(np.ma.median(origins["error_z_km"][located]), 2)
    return tables, summary


def _origins(study: LocalStudy, fit: CoupledState, quality: LocationErrors) -> dict[str, Any]:
    hypocentres, covariance = fit.hypocentres, quality.covariance
    lengths, azimuths, plunges = quality.ellipsoids()
    fixed = np.isinf(study.prior.stiffness[:, DEPTH])
    microseconds = np.round(np.nan_to_num(hypocentres[:, TIME]) * 1e6).astype(np.int64)
    axes = {"e": LONGITUDE, "n": LATITUDE, "z": DEPTH}
    columns = {
        "time": study.selected.time + microseconds,
        "latitude": hypocentres[:, LATITUDE],
        "longitude": hypocentres[:, LONGITUDE],
        "depth_km": hypocentres[:, DEPTH],
        "gap_deg": quality.gap_deg,
        "rms_s": quality.rms_s,
        "error_h_km": quality.error_h_km,
        "error_z_km": np.sqrt(covariance[:, DEPTH, DEPTH]),
        "error_t_s": np.sqrt(covariance[:, TIME, TIME]),
        "nearest_km": quality.nearest_km,
        "nearest_station": study.data.picks.sites["station"][quality.nearest_site],
        "depth_type": np.array(["free", "ceiling", "fixed"], object)[
            2 * fixed + quality.at_ceiling
        ],
        **{
            f"cov_{a}{b}_km2": covariance[:, axes[a], axes[b]]
            for a, b in ("ee", "en", "ez", "nn", "nz", "zz")
        },
        **{f"{axis}_axis_km": lengths[:, n] for n, axis in enumerate(("major", "middle", "minor"))},
        **{f"{axis}_azimuth_deg": azimuths[:, n] for axis, n in (("major", 0), ("minor", 2))},
        **{f"{axis}_plunge_deg": plunges[:, n] for axis, n in (("major", 0), ("minor", 2))},
        **{
            f"resolution_{name}": quality.resolution[:, n]
            for n, name in enumerate(("time", "east", "north", "depth"))
        },
    }
    fitted = study.arrivals.has_data
    for name, values in columns.items():
        text = values.dtype == object
        columns[name] = (
            np.where(fitted, values, None) if text else np.ma.masked_array(values, ~fitted)
        )
    return {
        "event_id": study.selected.event_id,
        "start_run_id": study.selected.start_run_id,
        "status": np.where(fitted & quality.unconstrained, "unconstrained", study.event_status),
        "n_picks": quality.n_picks,
        **columns,
    }


def _residuals(
    study: LocalStudy, inversion: Inversion[CoupledState], east: Floats, north: Floats
) -> dict[str, Any]:
    picks, rows, residual = study.data.picks, study.data.pick_of, inversion.state.residual
    fitted_status, weight = fit_status(residual, inversion.weights)
    status = study.data.status.copy()
    status[rows] = np.where(np.isnan(residual), CODE["no_ray"], fitted_status)
    phase = picks.phase.codes.copy()
    phase[rows[~study.arrivals.timed]] = picks.phase.labels.size

    def by_pick(values: Floats, otherwise: float = np.nan) -> Floats:
        column = np.full(len(picks), otherwise)
        column[rows] = values
        return column

    return {
        "datum_id": picks.pick_id,
        "event_id": study.selected.event_id[picks.event],
        "network": picks.network,
        "station": picks.station,
        "phase": Coded(phase, np.append(picks.phase.labels, PHASES[-1])),
        "residual": by_pick(residual),
        "unit": "s",
        "weight": by_pick(weight, 0),
        "status": Coded(status, STATUSES),
        "distance_km": by_pick(np.hypot(east, north)),
        "azimuth_deg": by_pick(np.degrees(np.arctan2(east, north)) % 360),
    }


def _station_terms(
    study: LocalStudy, inversion: Inversion[CoupledState], error_s: Floats | None
) -> dict[str, Any]:
    problem, stations = inversion.problem, study.data.stations
    assert isinstance(problem, CoupledProblem)
    terms, counts = problem.terms_s(inversion.state), problem.terms.counts
    wave, station = np.nonzero((counts > 0) | (terms != 0))
    return {
        "network": stations.network[station],
        "station": stations.code[station],
        "phase": np.array(PHASES, object)[wave],
        "term_s": terms[wave, station],
        "error_s": np.full(wave.size, np.nan) if error_s is None else error_s[wave, station],
        "n_picks": counts[wave, station],
    }
