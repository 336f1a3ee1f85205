"""The shear velocities under one place, as tables and findings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import encode
from seisdb.datasets.dispersion import Measurements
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
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES
from seisdb.errors import SeisdbError
from seisdb.methods.surface.modes import DispersionPoints
from seisdb.methods.surface.shear_profile import (
    ProfileProblem,
    ProfileState,
    first_guess,
)
from seisdb.models import Layers
from seisdb.options.surface import InvertVs
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids
from seisdb.store.runs import UNRELIABLE, WARNING, Finding
from solvers_cython.modes import WATER_KM_S

FEWEST_PERIODS = 3
_POOR_FIT, _FASTEST_VS = 3.0, 5.3  # deviations, and km/s
_VP_VS = 1.75
RESOLVED = 0.1  # the resolution above which a layer owes more to the data than to its neighbours


@dataclass(frozen=True)
class VsColumn:
    """The layers under one place."""

    problem: ProfileProblem
    inversion: Inversion[ProfileState]
    layers: Layers
    resolution: Floats
    error_km_s: Floats

    @classmethod
    def solve(cls, options: InvertVs, problem: ProfileProblem, deviation: Floats) -> "VsColumn":
        deviation = np.hypot(np.nan_to_num(deviation), options.uncertainty * problem.observed_km_s)
        settings = Settings(20, 0.01, *options.column_strength, quiet=True)
        inversion = problem.solve(deviation, LOSSES[options.loss], settings)
        found = inversion.appraise(problem.derivatives(inversion.state))
        layers = problem.layers(inversion.state.model)
        return cls(
            problem,
            inversion,
            layers,
            found.resolution,
            np.hypot(found.standard_error, problem.assumed_error(inversion))
            * layers.speeds_km_s[1],
        )

    @classmethod
    def first(
        cls,
        catalog: Store,
        options: InvertVs,
        curves: DispersionPoints,
        velocity: Floats,
        deviation: Floats,
        water_km: float,
    ) -> "VsColumn":
        """From --model, or from a start that the curve itself suggests."""
        if np.unique(curves.period_s).size < FEWEST_PERIODS:
            raise SeisdbError(f"Vs with depth needs at least {FEWEST_PERIODS} periods.")
        start = first_guess(curves, velocity, options.vp_vs or _VP_VS, water_km)
        if options.model:
            given = read_model(catalog, options.model)
            (vp, vs), water_km = given.layers.speeds_km_s, given.water_km or water_km
            speeds = np.array([options.vp_vs * vs if options.vp_vs else vp, vs])
            start = Layers(given.layers.tops_km, speeds)
        if water_km:
            log.info("The stations lie under %.3g km of water.", water_km)
        problem = ProfileProblem(curves, velocity, start, water_km, not options.model)
        column = cls.solve(options, problem, deviation)
        if np.isnan(column.inversion.state.residual).all():
            raise SeisdbError("The starting layers carry none of these waves. Try another --model.")
        return column

    @property
    def below_sea_level(self) -> Layers:
        tops, water_km = self.layers.tops_km, self.problem.water_km
        return replace(self.layers, tops_km=tops + (water_km - tops[0]) * (water_km > 0))

    @property
    def misfit(self) -> float:
        """The RMS of the residuals in deviations."""
        size = self.inversion.weights.size(self.inversion.state.residual)
        return float(np.sqrt(np.mean(size[~self.inversion.weights.data.held_out] ** 2)))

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
        tables: Tables = {
            **layer_tables(
                self.below_sea_level,
                resolution_s=self.resolution,
                resolved=self.resolution >= RESOLVED,
                error_vs_km_s=self.error_km_s,
                status=np.full(vs.size, "sampled"),
            ),
            "findings": list(column_findings([self])),
            **engine_tables(self.inversion),
            "residuals": {**self.residuals(), "unit": "km/s"},
        }
        summary = misfit_summary(history[0], history[-1], "velocities", "km/s")
        if self.problem.water_km:
            sea: Tables = {
                "depth_top_km": 0,
                "vp_km_s": WATER_KM_S,
                "vs_km_s": 0,
                "resolved": False,
                "status": "water",
            }
            rock = tables["model_layers"]
            tables["model_layers"] = {
                key: np.append(sea.get(key, np.nan), rock[key]) for key in rock
            }
            summary["water, km"] = figures(self.problem.water_km, 3)
        for top, speed, error, share in zip(
            self.below_sea_level.tops_km, vs, self.error_km_s, self.resolution, strict=True
        ):
            summary[f"from {top:.3g} km"] = (
                f"Vs {speed:.2f} ± {error:.2f} km/s, resolution {share:.2f}"
            )
        return tables, summary


def median_curve(data: Measurements) -> tuple[DispersionPoints, Floats, Floats]:
    """The points that were measured, their median velocities, and the standard errors of those."""
    groups = data.by_curve()
    if not groups:
        raise SeisdbError(f"No measurement is usable: {data.causes()}.")
    samples = [data.rows["velocity_km_s"][rows] for rows in groups.values()]
    error = np.array([1.25 * np.std(values) / np.sqrt(values.size) for values in samples])
    return DispersionPoints.of(groups), np.array(list(map(np.median, samples))), error


def column_findings(columns: list[VsColumn]) -> Iterator[Finding]:
    unfit = float(np.mean([one.misfit > _POOR_FIT for one in columns]))
    fastest = [
        one.layers.speeds_km_s[1, one.resolution >= RESOLVED].max(initial=0) for one in columns
    ]
    if unfit > 0.1:
        yield Finding(
            UNRELIABLE if unfit > 0.5 else WARNING,
            "poor_fit",
            f"No layers fit {unfit:.0%} of the curves within {_POOR_FIT:g} deviations. Check for a "
            "wrong 2π branch, a higher mode, or group velocities called phase; or give a --model.",
            value=unfit,
        )
    if (share := np.mean(np.greater(fastest, _FASTEST_VS))) > 0.02:
        yield Finding(
            UNRELIABLE if share > 0.5 else WARNING,
            "unphysical_velocity",
            f"Resolved Vs reaches {max(fastest):.2f} km/s, which rock does not. Check the curve, "
            "and the elevations of stations on the sea floor.",
            value=max(fastest),
        )
