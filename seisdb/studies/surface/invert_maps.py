"""seisdb invert surface"""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from seisdb.arrays import Flags, Integers
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.anisotropy import rows_of
from seisdb.datasets.dispersion import Measurements, WavePeriod, read_measurements
from seisdb.datasets.findings import commit
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import (
    FITTED,
    Summary,
    Tables,
    engine_tables,
    fit_status,
    misfit_summary,
    recorded,
)
from seisdb.engine.appraisal import PROBES
from seisdb.engine.history import Iteration
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Strength
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES, Data, Weights, draw_lots
from seisdb.errors import SeisdbError
from seisdb.methods.surface.map_anisotropy import with_anisotropy
from seisdb.methods.surface.maps import MapProblem, PathTerms, StationPaths, plan_knots
from seisdb.methods.surface.station_faults import StationFaults, find_faults, term_columns
from seisdb.options.surface import InvertSurface
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.commit import conform
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.kinds import MAPS
from seisdb.studies.surface.map_results import (
    FAULTY,
    OFTEN,
    Map,
    anisotropy_results,
    checks,
    physical_range,
)

_FEWEST_PATHS = 3
_STIFFEST = 16
_TOLERANCE = 0.03
_AGREEMENT = 0.0  # each path is measured on its own, so prediction alone is a fair judge


def invert_surface(catalog: Store, options: InvertSurface) -> StoredRun:
    """Invert the travel times between stations for one map at each period."""
    with threads(options.threads):
        survey = MapStudy.of(catalog, options)
        maps = survey.solve()
        tables, summary = survey.results(maps)
    notes = {"maps": [one.note() for one in maps]}
    parameters = recorded(options, spacing_km=survey.knots.spacing_km)
    return commit(
        catalog, MAPS, options.name, parameters, survey.data.inputs, tables, summary, notes
    )


@dataclass(frozen=True)
class MapStudy:
    """The measurements, and the knots that all their maps share."""

    options: InvertSurface
    data: Measurements
    knots: NodeGrid
    held_out: np.ndarray
    circles_km: sparse.csr_array  # one row for each pair of stations
    pair_of: Integers
    terms: dict[WavePeriod, Flags] = field(default_factory=dict)  # (kinds, stations)
    earlier_anisotropy: dict[WavePeriod, list[float]] = field(default_factory=dict)  # to repeat

    @classmethod
    def of(cls, catalog: Store, options: InvertSurface, whole_pairs: bool = False) -> "MapStudy":
        """With `whole_pairs`, two stations are held out with all their periods."""
        data = read_measurements(catalog, options, options.from_)
        data = data.without(np.isnan(data.distance_km), "no_station")
        data = data.without(data.distance_km < 1e-6, "same_place")
        lots = draw_lots(data.pair_ids if whole_pairs else data.rows["datum_id"], options.seed)
        held_out = lots < options.holdout
        data = _with_enough_paths(data, held_out)
        used, paths = np.unique(data.ends[data.usable]), max(map(len, data.by_curve().values()))
        if data.distance_km[data.usable].max() > 10_000:
            raise SeisdbError("A map can hold paths of up to 10,000 km; these are longer.")
        knots = plan_knots(data.longitude[used], data.latitude[used], paths, options.spacing_km)
        if options.anisotropy:
            _check_for_anisotropy(data, knots)
        log.info("%s; %s.", data.causes(), _describe(knots))
        _, first, pair = np.unique(data.ends[data.usable], True, True, axis=0)
        paths_of_pairs = _paths(data, np.flatnonzero(data.usable)[first], knots, options.solver)
        pair_of = np.zeros(held_out.size, int)
        pair_of[data.usable] = pair.ravel()
        circles_km = paths_of_pairs.great_circles_km()
        return cls(options, data, knots, held_out, circles_km, pair_of).screened()

    def screened(self) -> "MapStudy":
        """Give terms to the stations that need them, and set aside those that no term explains."""
        groups, data = self.data.by_curve(), self.data

        def screen(rows: Integers) -> StationFaults:
            posed = self._pose(rows, None)
            return find_faults(*posed, data.ends[rows], data.stations.size, self.options.seed)

        found = dict(zip(groups, spread(screen, groups.values()), strict=True))
        faulty = np.zeros(self.held_out.size, bool)
        for curve, rows in groups.items():
            own = found[curve].unexplained[data.ends[rows]].any(axis=1) & ~self.held_out[rows]
            if 0 < 2 * own.sum() < np.sum(~self.held_out[rows]):
                faulty[rows[own]] = True
                found[curve] = screen(rows[~own])
        # A fault that several periods show is there at the others too.
        usual = np.mean([one.terms for one in found.values()], axis=0) >= OFTEN
        terms = {curve: one.terms | usual for curve, one in found.items()}
        return replace(self, data=data.without(faulty, FAULTY), terms=terms)

    def paths(self, rows: Integers) -> StationPaths:
        return _paths(self.data, rows, self.knots, self.options.solver)

    def solve(self, strengths: dict[WavePeriod, Strength] | None = None) -> list[Map]:
        """Every map. Given `strengths`, it repeats an earlier run, and skips the appraisal."""
        groups, options = self.data.by_curve(), self.options

        def solve_one(curve: WavePeriod) -> Map:
            damping, smoothing = (strengths or {}).get(curve, (options.damping, options.smoothing))
            settings = Settings(options.iterations, _TOLERANCE, damping, smoothing, _AGREEMENT)
            settings = replace(settings, seed=options.seed, quiet=len(groups) > 1)
            return self._solve(curve, groups[curve], settings, appraise=strengths is None)

        return spread(solve_one, groups)

    def _pose(self, rows: Integers, terms: Flags | None) -> tuple[MapProblem, Weights]:
        distance, held_out = self.data.distance_km[rows], self.held_out[rows]
        observed = distance / self.data.rows["velocity_km_s"][rows]
        reference = float(np.median((distance / observed)[~held_out]))
        columns = term_columns(self.data.ends[rows], self.data.stations.size)
        free = PathTerms.wide(columns[:, [] if terms is None else terms.ravel()], observed)
        # Errors gather along a path; the engine finds out from the residuals how fast.
        data = Data(
            self.data.rows["datum_id"][rows],
            np.median(distance) / distance,
            np.zeros(rows.size, int),
            held_out,
        )
        sigma = np.array([0.01 * np.median(observed)])
        weights = Weights(data, LOSSES[self.options.loss], sigma, sigma)
        circles_km = self.circles_km[self.pair_of[rows]]
        return MapProblem(self.paths(rows), observed, reference, circles_km, free), weights

    def _solve(self, curve: WavePeriod, rows: Integers, settings: Settings, appraise: bool) -> Map:
        problem, weights = self._pose(rows, self.terms[curve])
        reference, count = problem.reference_km_s, self.knots.count
        inversion, stiffened, anisotropy = problem.solve(weights, settings), 1.0, None
        start = inversion.history[0]
        if self.options.anisotropy:
            earlier = self.earlier_anisotropy.get(curve)
            problem, anisotropy = with_anisotropy(problem, inversion, earlier)
            if anisotropy.found.choice:
                inversion = problem.solve(weights, settings)
        low, high = physical_range(self.data.rows["velocity_km_s"][rows])
        while True:
            change = -(problem.paths.spline(self.knots) @ inversion.state.model[:count])
            matrix = inversion.problem.derivatives(inversion.state)
            assert isinstance(matrix, sparse.csr_array)
            fitted = matrix[~self.held_out[rows]][:, :count]
            rays = np.bincount(fitted.indices, minlength=count)
            speeds = reference * np.exp(change[rays > 0])
            given = None not in (settings.damping, settings.smoothing) and stiffened == 1
            if given or stiffened >= _STIFFEST or np.all((speeds > low) & (speeds < high)):
                break
            stiffer = Strength(*(2 * part for part in inversion.strength))
            settings, stiffened = replace(settings, **stiffer._asdict()), 2 * stiffened
            inversion = problem.solve(weights, settings)
        inversion.history[0], end = start, inversion.history[-1]
        log.info(
            "%s: %s, RMS %.3g s to %.3g s", curve, counted(rows.size, "path"), start.rms, end.rms
        )

        fields = {"n_rays": rays, "coverage": reference * fitted.sum(axis=0, dtype=float)}
        terms_s = np.full((2, *self.terms[curve].shape), np.nan)
        terms_s[0, self.terms[curve]] = inversion.state.model[count:]
        if appraise:
            colours = np.append(self.knots.colours(), np.arange(problem.terms.count) % PROBES)
            found = inversion.appraise(matrix, colours)
            error, terms_s[1, self.terms[curve]] = np.split(found.standard_error, [count])
            error = np.where(rays > 0, error * reference * np.exp(change), np.nan)
            fields |= {"resolution": found.resolution[:count], "standard_error": error}
        return Map(
            curve, rows, inversion, reference, change, fields, terms_s, stiffened, anisotropy
        )

    def results(self, maps: list[Map]) -> tuple[Tables, Summary]:
        tables: dict[str, list[pa.Table]] = {}
        for one in maps:
            parts = {"model_nodes": self._nodes(one), **engine_tables(one.inversion)}
            for name, columns in parts.items():
                labels = {
                    "wave": one.curve.wave,
                    "period_s": one.curve.period_s,
                    "quantity": f"{one.curve.kind}_velocity",
                }
                tables.setdefault(name, []).append(conform(name, {**columns, **labels}))
        for one in maps:
            if one.anisotropy:
                labels = {"wave": one.curve.wave, "period_s": one.curve.period_s}
                columns = rows_of(self.knots, one.anisotropy.at_knots) | labels
                del columns["depth_km"]
                tables["model_nodes"].append(conform("model_nodes", columns))
        checked = checks(self.data, maps)
        findings, of_anisotropy = anisotropy_results(self.knots, maps)
        geometry = json.dumps({**self.knots.describe(), "interpolation": "b-spline"})
        residuals = self._residuals(maps)
        return {
            **{name: pa.concat_tables(parts) for name, parts in tables.items()},
            "models": {"kind": ["grid"], "geometry": [geometry]},
            "residuals": residuals,
            **checked,
            "findings": checked["findings"] + findings,
        }, self._summary(maps, of_anisotropy)

    def _nodes(self, one: Map) -> dict[str, Any]:
        reference = np.full(self.knots.count, one.reference_km_s)
        status = np.where(one.fields["n_rays"] > 0, "sampled", "unsampled")
        fields = {"value": reference * np.exp(one.change), "reference": reference, "status": status}
        columns = node_rows(self.knots, ("",), **fields, **one.fields)
        del columns["depth_km"]
        return columns

    def _residuals(self, maps: list[Map]) -> dict[str, Any]:
        status, faulty = self.data.status.copy(), self.data.by_curve(FAULTY)
        residual, weight = np.full(status.size, np.nan), np.zeros(status.size)
        for one in maps:
            residual[one.rows] = one.inversion.state.residual
            codes, weight[one.rows] = fit_status(residual[one.rows], one.inversion.weights)
            status[one.rows] = np.where(np.isnan(residual[one.rows]), "no_ray", FITTED[codes])
            if (aside := faulty.get(one.curve)) is not None:
                problem = self._pose(aside, self.terms[one.curve])[0]
                problem = replace(problem, reference_km_s=one.reference_km_s)
                problem = one.anisotropy.taken_from(problem) if one.anisotropy else problem
                rays, state = (
                    problem if one.is_bent else problem.on_great_circles(),
                    one.inversion.state,
                )
                model = state.model.copy()
                residual[aside] = rays.predict(model, state, one.inversion.weights).residual
        return self.data.residual_rows(residual, weight, status)

    def _summary(self, maps: list[Map], of_anisotropy: Summary) -> Summary:
        held_out = np.concatenate([one.inversion.weights.data.held_out for one in maps])
        residual = np.concatenate([one.inversion.state.residual for one in maps])
        counts = [one.inversion.history[0].n_used for one in maps]
        before = np.sqrt(
            np.average([one.inversion.history[0].rms ** 2 for one in maps], weights=counts)
        )
        end = Iteration.among(residual, held_out)
        summary = {
            "maps": len(maps),
            **misfit_summary(replace(end, rms=before), end, "paths"),
            **of_anisotropy,
            "grid": _describe(self.knots),
        }
        if self.knots.across_km.size == 1:
            summary["not resolved"] = (
                "any change across the line; each value is a mean over its width"
            )
        for one in maps:
            speeds = one.reference_km_s * np.exp(one.change[one.fields["n_rays"] > 0])
            damping, smoothing = one.inversion.strength
            summary[str(one.curve)] = (
                f"{speeds.min():.2f} to {speeds.max():.2f} km/s; {counted(one.rows.size, 'path')}, "
                f"damping {damping:.3g}, smoothing {smoothing:.3g}"
            )
        return summary


def _paths(data: Measurements, rows: Integers, knots: NodeGrid, solver: str) -> StationPaths:
    used, ends = np.unique(data.ends[rows], return_inverse=True)
    places = knots.frame.project(data.longitude[used], data.latitude[used])
    return StationPaths(knots, places, ends.reshape(-1, 2), solver)


def _with_enough_paths(data: Measurements, held_out: np.ndarray) -> Measurements:
    few = np.zeros(held_out.size, bool)
    for rows in data.by_curve().values():
        few[rows] = np.sum(~held_out[rows]) < _FEWEST_PATHS
    data = data.without(few, "too_few_paths")
    if not data.usable.any():
        raise SeisdbError(
            f"No period has the {_FEWEST_PATHS} usable paths that a map needs: {data.causes()}. "
            "`seisdb invert vs --pair A,B` inverts a single curve."
        )
    return data


def _check_for_anisotropy(data: Measurements, knots: NodeGrid) -> None:
    if knots.across_km.size == 1:
        raise SeisdbError(
            "The stations lie on a line, so their paths share one azimuth and cannot show "
            "anisotropy. Leave out --anisotropy."
        )
    if len({curve.kind for curve in data.by_curve()}) > 1:
        raise SeisdbError(
            "Group and phase velocities have different anisotropies, and a run holds one for each "
            "wave and period. Give --kind phase or --kind group."
        )


def _describe(knots: NodeGrid) -> str:
    across, along, _ = knots.shape
    if across == 1:
        heading = knots.frame.rotation_deg % 360
        return f"a profile towards {heading:.0f}°, with {along} knots {knots.spacing_km:g} km apart"
    return f"{across} x {along} knots {knots.spacing_km:g} km apart"
