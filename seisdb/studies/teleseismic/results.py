"""A teleseismic inversion's tables and summary."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import (
    Summary,
    Tables,
    engine_tables,
    figures,
    fit_status,
    misfit_summary,
)
from seisdb.engine.loop import Inversion
from seisdb.methods.local.tomography import NodeAppraisal
from seisdb.methods.teleseismic.imaging import DelayProblem, DelayState
from seisdb.studies.teleseismic.residuals import RelativeResiduals

QUANTITIES = ("vp", "vs")
_FIT_STATUSES = np.array(["used", "held_out", "outlier"], object)


@dataclass(frozen=True)
class TeleseismicImage:
    """A solved problem. Arrays are (quantities, nodes)."""

    data: RelativeResiduals
    problem: DelayProblem
    inversion: Inversion[DelayState]
    reference_km_s: Floats
    appraisal: NodeAppraisal
    term_error_s: Floats
    boundaries_km: Floats | None  # for blocks

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(QUANTITIES[kind] for kind in self.problem.kinds)

    @property
    def change(self) -> Floats:
        """The logarithm of each speed over its reference; zero where no ray passes."""
        return -self.problem.split(self.inversion.state.model)[0] * (self.appraisal.rays > 0)

    def results(self) -> tuple[Tables, Summary]:
        tables = {**engine_tables(self.inversion), "residuals": self._residuals()}
        if self.quantities:
            tables |= self._model_tables()
        if self.problem.terms.size:
            tables["station_terms"] = self._station_terms()
        return tables, self._summary()

    def _residuals(self) -> dict[str, Any]:
        problem, state = self.problem, self.inversion.state
        table, fitted = self.data.residual_table(), problem.delays.row
        table["residual"] = np.full(self.data.status.size, np.nan)
        table["residual"][problem.forward.delays.row] = problem.all_residuals(state)
        status, table["weight"][fitted] = fit_status(state.residual, self.inversion.weights)
        table["status"][fitted] = _FIT_STATUSES[status]
        return table

    def _model_tables(self) -> Tables:
        nodes, found = self.problem.forward.nodes, self.appraisal
        value = self.reference_km_s * np.exp(self.change)
        geometry = nodes.describe()
        if self.boundaries_km is not None:
            geometry |= {"interpolation": "blocks", "boundaries_km": self.boundaries_km.tolist()}
        rows = node_rows(
            nodes,
            self.quantities,
            value=value,
            reference=self.reference_km_s,
            coverage=found.seconds * value,
            resolution=found.resolution,
            standard_error=np.where(found.rays > 0, found.relative_error * value, np.nan),
            n_rays=found.rays.astype(int),
            status=np.where(found.rays > 0, "sampled", "unsampled"),
        )
        return {"models": {"kind": "grid", "geometry": json.dumps(geometry)}, "model_nodes": rows}

    def _station_terms(self) -> dict[str, Any]:
        delays = self.problem.delays[~self.problem.delays.held_out]
        keys = 2 * delays.station + delays.kind
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return {
            "network": self.data.rows["station_network"][delays.row[first]],
            "station": self.data.rows["station"][delays.row[first]],
            "phase": np.array(["P", "S"], object)[delays.kind[first]],
            "term_s": self.problem.split(self.inversion.state.model)[1],
            "error_s": self.term_error_s,
            "n_picks": counts,
        }

    def _summary(self) -> Summary:
        start, end = self.inversion.history[0], self.inversion.history[-1]
        summary = misfit_summary(start, end, "residuals")
        explained = 1 - (end.rms / start.rms) ** 2 if start.rms > 0 else np.nan
        summary["variance reduction, %"] = figures(100 * explained, 3)
        if aside := int(np.sum(self.data.status != "used")):
            summary["residuals set aside"] = aside
        if not self.quantities:
            return summary
        summary["grid"] = str(self.problem.forward.nodes)
        for name, value in self.inversion.strength._asdict().items():
            summary[name] = figures(value, 3)
        for name, change, rays in zip(
            self.quantities, self.change, self.appraisal.rays, strict=True
        ):
            if rays.any():
                percent = 100 * np.expm1(change[rays > 0])
                summary[name] = (
                    f"{percent.min():+.1f}% to {percent.max():+.1f}% at {percent.size:,} "
                    "sampled nodes"
                )
        tilt = " and the tilt across the array are" if self.problem.plane else " is"
        summary["note"] = (
            f"each layer's mean{tilt} unresolved: compare velocities only within a layer"
        )
        return summary
