"""seisdb invert vs"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import encode
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.dispersion import read_measurements, wanted
from seisdb.datasets.findings import commit
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import (
    FITTED,
    Summary,
    Tables,
    engine_tables,
    figures,
    fit_status,
    misfit_summary,
)
from seisdb.datasets.velocity_models import layer_tables, read_model
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES
from seisdb.errors import SeisdbError
from seisdb.methods.surface.shear_profile import (
    DispersionPoints,
    ProfileProblem,
    ProfileState,
    middles_km,
)
from seisdb.models import Layers
from seisdb.options.surface import InvertVs
from seisdb.progress import counted, log
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.kinds import VS

_FEWEST_PERIODS = 3
_VP_VS = 1.75
_RESOLVED = 0.1  # the resolution above which a layer owes more to the data than to its neighbours


def invert_vs(catalog: Store, options: InvertVs) -> StoredRun:
    """Invert one dispersion curve for layers, or the curves under a run's maps for a 3-D model."""
    maps = catalog.runs(kinds=VS.follows)
    source = catalog.run(options.from_) if options.from_ else None
    if source is None and maps and not options.pair:
        source = maps[-1]
    with threads(options.threads):
        if source is not None and source in maps:
            if options.pair:
                raise SeisdbError(f"{source.id} holds maps; --pair needs dispersion data.")
            inputs = {"maps": [source.id]}
            tables, summary = _under_maps(catalog, options, source)
        else:
            curves, velocity, deviation, inputs = _one_curve(catalog, options)
            tables, summary = _Column.first(catalog, options, curves, velocity, deviation).results()
    inputs["model"] = [catalog.run(options.model).id] if options.model else []
    parameters = {**options.parameters(), "from": source.id if source else None}
    return commit(catalog, VS, options.name, parameters, inputs, tables, summary)


@dataclass(frozen=True)
class _Column:
    """The layers under one place."""

    problem: ProfileProblem
    inversion: Inversion[ProfileState]
    layers: Layers
    resolution: Floats
    error_km_s: Floats

    @classmethod
    def solve(cls, options: InvertVs, problem: ProfileProblem, deviation: Floats) -> "_Column":
        deviation = np.hypot(np.nan_to_num(deviation), options.uncertainty * problem.observed_km_s)
        settings = Settings(20, 0.01, options.damping, options.smoothing, quiet=True)
        inversion = problem.solve(deviation, LOSSES[options.loss], settings)
        found = inversion.appraise(problem.derivatives(inversion.state))
        layers = problem.layers(inversion.state.model)
        return cls(
            problem,
            inversion,
            layers,
            found.resolution,
            found.standard_error * layers.speeds_km_s[1],
        )

    @classmethod
    def first(
        cls,
        catalog: Store,
        options: InvertVs,
        curves: DispersionPoints,
        velocity: Floats,
        deviation: Floats,
    ) -> "_Column":
        """From --model, or from a start that the curve itself suggests."""
        if np.unique(curves.period_s).size < _FEWEST_PERIODS:
            raise SeisdbError(f"Vs with depth needs at least {_FEWEST_PERIODS} periods.")
        start = curves.first_guess(velocity, options.vp_vs or _VP_VS)
        if options.model:
            given = read_model(catalog, options.model).layers
            vp, vs = given.speeds_km_s
            start = Layers(
                given.tops_km, np.array([options.vp_vs * vs if options.vp_vs else vp, vs])
            )
        column = cls.solve(options, ProfileProblem(curves, velocity, start), deviation)
        if np.isnan(column.inversion.state.residual).all():
            raise SeisdbError("The starting layers carry none of these waves. Try another --model.")
        return column

    def residuals(self, node: int = -1) -> dict[str, Any]:
        curves, state = self.problem.curves, self.inversion.state
        codes, weight = fit_status(state.residual, self.inversion.weights)
        present, phase = ~np.isnan(self.problem.observed_km_s), curves.wave + " " + curves.kind
        columns = {
            "datum_id": content_ids("curve", node, encode(phase), np.round(1e6 * curves.period_s)),
            "phase": phase,
            "period_s": curves.period_s,
            "residual": state.residual,
            "weight": weight / max(weight.max(), 1e-300),
            "status": np.where(np.isnan(state.residual), "no_mode", FITTED[codes]),
        }
        return {name: values[present] for name, values in columns.items()}

    def results(self) -> tuple[Tables, Summary]:
        history, vs = self.inversion.history, self.layers.speeds_km_s[1]
        tables = {
            **layer_tables(
                self.layers,
                resolution_s=self.resolution,
                resolved=self.resolution >= _RESOLVED,
                error_vs_km_s=self.error_km_s,
            ),
            **engine_tables(self.inversion),
            "residuals": {**self.residuals(), "unit": "km/s"},
        }
        summary = misfit_summary(history[0], history[-1], "velocities", "km/s")
        for top, speed, error, share in zip(
            self.layers.tops_km, vs, self.error_km_s, self.resolution, strict=True
        ):
            summary[f"from {top:.3g} km"] = (
                f"Vs {speed:.2f} ± {error:.2f} km/s, resolution {share:.2f}"
            )
        return tables, summary


def _one_curve(
    catalog: Store, options: InvertVs
) -> tuple[DispersionPoints, Floats, Floats, dict[str, list[str]]]:
    """A pair's curve, or the median over all pairs with the standard error of that."""
    data = read_measurements(catalog, options, options.from_)
    if options.pair:
        ends = zip(data.rows["station_a"], data.rows["station_b"], strict=True)
        others = np.array([set(pair) != set(options.pair) for pair in ends])
        if others.all():
            raise SeisdbError(f"There is no dispersion between {' and '.join(options.pair)}.")
        data = data.without(others, "other_pair")
    groups = data.by_curve()
    if not groups:
        raise SeisdbError(f"No measurement is usable: {data.causes()}.")
    samples = [data.rows["velocity_km_s"][rows] for rows in groups.values()]
    wave, kind, period = (
        np.array([getattr(curve, key) for curve in groups], object)
        for key in ("wave", "kind", "period_s")
    )
    median = np.array([np.median(values) for values in samples])
    error = np.array([1.25 * np.std(values) / np.sqrt(values.size) for values in samples])
    return DispersionPoints(wave, kind, period.astype(float)), median, error, data.inputs


def _under_maps(catalog: Store, options: InvertVs, source: StoredRun) -> tuple[Tables, Summary]:
    """Invert the maps' mean curve, and then from its layers the curve under each node."""
    knots = NodeGrid.from_description(json.loads(catalog.read(source, "models")["geometry"][0]))
    rows = {
        key: values.reshape(-1, knots.count)
        for key, values in catalog.read(source, "model_nodes").items()
    }
    kind = np.array(
        [quantity.removesuffix("_velocity") for quantity in rows["quantity"][:, 0]], object
    )
    chosen = wanted(options, rows["wave"][:, 0], kind, rows["period_s"][:, 0])
    curves = DispersionPoints(rows["wave"][chosen, 0], kind[chosen], rows["period_s"][chosen, 0])
    velocity = np.where(rows["n_rays"] > 0, rows["value"], np.nan)[chosen]
    deviation, coverage = rows["standard_error"][chosen], rows["coverage"][chosen]
    typical = np.sum(np.nan_to_num(velocity) * coverage, axis=1) / coverage.sum(axis=1)
    mean = _Column.first(catalog, options, curves, typical, np.zeros(typical.size))

    nodes = np.flatnonzero(
        np.sum(~np.isnan(velocity), axis=0) >= max(_FEWEST_PERIODS, chosen.sum() / 2)
    )
    if not nodes.size:
        raise SeisdbError(f"No node of {source.id} has rays in half of its maps.")
    log.info("Inverting %s of %s.", counted(nodes.size, "curve"), source.id)

    def under(node: int) -> _Column:
        problem = ProfileProblem(curves, velocity[:, node], mean.layers, mean.problem)
        return _Column.solve(options, problem, deviation[:, node])

    columns = spread(under, nodes.tolist(), "columns")
    grid = replace(knots, depths_km=middles_km(mean.layers.tops_km))
    return _volume(grid, mean, nodes, columns, coverage.mean(axis=0))


def _volume(
    grid: NodeGrid, mean: _Column, nodes: np.ndarray, columns: list[_Column], coverage: Floats
) -> tuple[Tables, Summary]:
    reference = np.tile(mean.layers.speeds_km_s[1], (coverage.size, 1))
    value, resolution, error = (
        reference.copy(),
        np.zeros(reference.shape),
        np.full(reference.shape, np.nan),
    )
    value[nodes] = [column.layers.speeds_km_s[1] for column in columns]
    resolution[nodes] = [column.resolution for column in columns]
    error[nodes] = [column.error_km_s for column in columns]
    sampled = np.isin(np.arange(coverage.size), nodes).repeat(len(mean.layers))
    parts = [column.residuals(node) for node, column in zip(nodes, columns, strict=True)]
    residuals = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    geometry = {**grid.describe(), "layer_tops_km": mean.layers.tops_km.tolist()}
    tables = {
        "models": {"kind": ["grid"], "geometry": [json.dumps(geometry)]},
        "model_nodes": node_rows(
            grid,
            ("vs",),
            value=value,
            reference=reference,
            coverage=coverage.repeat(len(mean.layers)),
            resolution=resolution,
            resolved=resolution >= _RESOLVED,
            standard_error=error,
            status=np.where(sampled, "sampled", "unsampled"),
        ),
        "residuals": {**residuals, "unit": "km/s"},
    }
    end = Iteration.among(residuals["residual"], np.zeros(residuals["residual"].size, bool))
    before = np.sqrt(np.nanmean([column.inversion.history[0].rms ** 2 for column in columns]))
    resolved = grid.depths_km[np.median(resolution[nodes], axis=0) >= _RESOLVED]
    summary = {
        "columns": len(columns),
        **misfit_summary(replace(end, rms=before), end, "velocities", "km/s"),
        "resolved depths, km": f"{resolved[0]:.3g} to {resolved[-1]:.3g}"
        if resolved.size
        else "none",
        "median error of Vs, km/s": figures(np.nanmedian(error), 2),
    }
    return tables, summary
