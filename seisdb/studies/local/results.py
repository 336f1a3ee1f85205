"""The origins, residuals and station terms of a fit of local picks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Coded
from seisdb.datasets.arrivals import CODE, STATUSES
from seisdb.datasets.duplicates import SAME_READING_S
from seisdb.datasets.origins import error_columns, known_only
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
from seisdb.methods.local.branches import in_mantle
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledState
from seisdb.methods.local.location_errors import LocationErrors, assess
from seisdb.methods.local.model_error import ModelError
from seisdb.methods.traveltimes.arrivals import (
    DEPTH,
    LATITUDE,
    LONGITUDE,
    PG,
    PHASES,
    PN,
    S_MINUS_P,
    TIME,
    Arrivals,
    S,
)
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.progress import counted, listed
from seisdb.store.runs import NOTE, WARNING, Finding
from seisdb.studies.local.inputs import LocalStudy
from seisdb.studies.local.station_checks import station_findings

_MOSTLY = 0.8
_MANY_REPEATED = 0.02


def pick_results(
    study: LocalStudy,
    inversion: Inversion[CoupledState],
    term_error_s: Floats | None = None,
    model: ModelError | None = None,
) -> tuple[Tables, Summary]:
    """One origin for every selected event, and one residual for every pick of theirs."""
    fit, weights = inversion.state, inversion.weights
    east, north = study.arrivals.to_stations_km(fit.hypocentres)
    layers, model = _problem(inversion).layers(fit), model or model_error(study, inversion)
    errors = assess(fit, weights, layers, model, east, north)
    origins = _origins(study, fit, errors)
    residuals = _residuals(study, inversion, east, north)
    tables = {
        "origins": origins,
        "residuals": residuals,
        "station_terms": _station_terms(study, inversion, term_error_s),
        **engine_tables(inversion),
        "findings": [
            *study.clocks.findings(study.data, study.selected.time),
            *station_findings(study.data.stations, fit, weights, east, north),
            *_later_phases(fit.events.arrivals),
            *_fitted_twice(study),
            *_wrong_model(study, errors, origins["status"] == "located", _problem(inversion)),
        ],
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


def model_error(study: LocalStudy, inversion: Inversion[CoupledState]) -> ModelError:
    problem, fit = _problem(inversion), inversion.state
    fitted = study.fitted_model or problem.prior.blocks[0].count > 0
    return ModelError.of(fit, inversion.weights, problem.layers(fit), problem.terms_s(fit), fitted)


def _problem(inversion: Inversion[CoupledState]) -> CoupledProblem:
    assert isinstance(inversion.problem, CoupledProblem)
    return inversion.problem


def _later_phases(arrivals: Arrivals) -> Iterator[Finding]:
    if arrivals.named is not None and (
        count := np.sum((arrivals.named <= S) & (arrivals.predicted >= PG))
    ):
        yield Finding(
            NOTE,
            "later_phases",
            f"{count:,} picks named P or S fit Pg or Sg beyond the crossover, and are predicted as "
            "those. `residuals.branch` says which.",
            value=float(count),
        )


def _fitted_twice(study: LocalStudy) -> Iterator[Finding]:
    """A copy counts double, shrinks the errors, and betrays a held-out pick to the fit."""
    arrivals, names = study.arrivals, study.selected.source_id
    twins = study.duplicates[arrivals.has_data[study.duplicates].all(axis=1)]
    if len(twins):
        pairs = [f"{one} and {other}" for one, other in names[twins]]
        yield Finding(
            WARNING,
            "repeated_events",
            f"{counted(len(pairs), 'earthquake')} may have been fitted twice, as the events "
            f"{listed(pairs, 3)}. Import only one copy of a bulletin, join two bulletins with "
            "`seisdb merge`, or leave an event out with `seisdb edit events --exclude`.",
            value=float(len(pairs)),
        )
    key = (arrivals.event.astype(np.int64) * len(arrivals.sites) + arrivals.site) * len(PHASES)
    key += arrivals.phase
    order = np.argsort(key, kind="stable")
    same = (np.diff(key[order]) == 0) & (np.abs(np.diff(arrivals.time_s[order])) < SAME_READING_S)
    if arrivals.named is not None:  # Pg and Pn do arrive together at the crossover
        named = arrivals.named[order]
        same &= (np.diff(named) == 0) | (np.minimum(named[1:], named[:-1]) <= S)
    if count := int(same.sum()):
        yield Finding(
            WARNING if count > _MANY_REPEATED * len(arrivals) else NOTE,
            "repeated_picks",
            f"{counted(count, 'arrival')} counted twice, because another pick has the same event, "
            "station, wave and time. `seisdb check` lists such picks.",
            value=float(count),
        )


def _wrong_model(
    study: LocalStudy, errors: LocationErrors, located: Flags, problem: CoupledProblem
) -> Iterator[Finding]:
    if located.any() and (share := float(np.median(errors.model_share[located]))) > _MOSTLY:
        if not isinstance(problem.structure, LayeredStructure):
            advice = "`relocate` improves"
        elif problem.structure.waves or study.fitted_model:
            advice = "`invert 3d` may improve the model, and `relocate` improves"
        else:
            advice = "`invert 1d` and `invert 3d` improve the model, and `relocate`"
        yield Finding(
            NOTE,
            "model_error",
            f"The model and the station corrections, not the picks, cause {share:.0%} of a typical "
            f"event's variance, so neighbouring events are mislocated alike. {advice} the events' "
            "positions relative to one another.",
            value=share,
        )


def _origins(study: LocalStudy, fit: CoupledState, quality: LocationErrors) -> dict[str, Any]:
    hypocentres, covariance = fit.hypocentres, quality.covariance
    fixed = np.isinf(study.prior.stiffness[:, DEPTH])
    microseconds = np.round(np.nan_to_num(hypocentres[:, TIME]) * 1e6).astype(np.int64)
    status = np.select(
        [~study.arrivals.has_data, quality.unconstrained, quality.poor_fit],
        [study.event_status, "unconstrained", "poor_fit"],
        "located",
    )
    columns = {
        "time": study.selected.time + microseconds,
        "latitude": hypocentres[:, LATITUDE],
        "longitude": hypocentres[:, LONGITUDE],
        "depth_km": hypocentres[:, DEPTH],
        "gap_deg": quality.gap_deg,
        "rms_s": quality.rms_s,
        **error_columns(covariance, quality.gap_deg, status == "located"),
        "nearest_km": quality.nearest_km,
        "nearest_station": study.data.picks.sites["station"][quality.nearest_site],
        "depth_type": np.array(["free", "ceiling", "fixed"], object)[
            2 * fixed + quality.at_ceiling
        ],
        **{
            f"resolution_{name}": quality.resolution[:, n]
            for n, name in enumerate(("time", "east", "north", "depth"))
        },
    }
    return {
        "event_id": study.selected.event_id,
        "start_run_id": study.selected.start_run_id,
        "status": status,
        "n_picks": quality.n_picks,
        **known_only(columns, study.arrivals.has_data),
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

    branch = np.full(len(picks), -1)
    branch[rows] = _branches(_problem(inversion), inversion.state)

    def by_pick(values: Floats, otherwise: float = np.nan) -> Floats:
        column = np.full(len(picks), otherwise)
        column[rows] = values
        return column

    return {
        "datum_id": picks.pick_id,
        "event_id": study.selected.event_id[picks.event],
        "network": picks.network,
        "station": picks.station,
        "phase": Coded(phase, np.append(picks.phase.labels, PHASES[S_MINUS_P])),
        "residual": by_pick(residual),
        "unit": "s",
        "weight": by_pick(weight, 0.0),
        "status": Coded(status, STATUSES),
        "branch": Coded(branch, np.array(PHASES, object)),
        "clock_s": by_pick(study.clocks.passing_s(study.arrivals)),
        "distance_km": by_pick(np.hypot(east, north)),
        "azimuth_deg": by_pick(np.degrees(np.arctan2(east, north)) % 360),
    }


def _branches(problem: CoupledProblem, fit: CoupledState) -> Integers:
    """The phases that were predicted. From a crust over a Moho, a first arrival is Pg or Pn."""
    arrivals, layers = fit.events.arrivals, problem.layers(fit)
    if arrivals.named is None or not layers.moho:
        return arrivals.phase
    crustal = fit.hypocentres[arrivals.event, DEPTH] < layers.tops_km[layers.moho]
    named = np.where(in_mantle(fit.events, fit.hypocentres), PN, PG) + arrivals.phase
    return np.where(crustal & (arrivals.phase <= S), named, arrivals.phase)


def _station_terms(
    study: LocalStudy, inversion: Inversion[CoupledState], error_s: Floats | None
) -> dict[str, Any]:
    problem, stations = _problem(inversion), study.data.stations
    terms, counts = (
        problem.terms_s(inversion.state) + study.clocks.steady_s(stations.code.size),
        problem.terms.counts,
    )
    wave, station = np.nonzero((counts > 0) | (terms != 0))
    return {
        "network": stations.network[station],
        "station": stations.code[station],
        "phase": np.array(PHASES, object)[wave],
        "term_s": terms[wave, station],
        "error_s": np.full(wave.size, np.nan) if error_s is None else error_s[wave, station],
        "n_picks": counts[wave, station],
    }
