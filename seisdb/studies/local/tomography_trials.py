"""Local tomography as a `Repeatable`."""

import json
from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.arrivals import DEPTH
from seisdb.methods.engine.nodes import NodeGrid
from seisdb.methods.events import shifts
from seisdb.methods.gridded import GridModel, GridStructure
from seisdb.options.local import Invert2D, Invert3D
from seisdb.options.trials import Synthetic
from seisdb.progress import log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.pick_trials import RepeatedPicks
from seisdb.workflows.repeating import Recovered, options_of
from seisdb.workflows.results import figures
from seisdb.workflows.tomography import Plan

_FINER_MARCH = 1.6  # than the inversion's, for simulated times


def repeat(catalog: Catalog, run: Run) -> "RepeatedImaging":
    kind = Invert2D if run.kind == "invert-2d" else Invert3D
    plan = Plan.of(catalog, options_of(run, kind))
    if len(plan.grids) == 1:
        geometry = json.loads(catalog.read(run, "models")["geometry"][0])
        plan = replace(plan, grids=[NodeGrid.from_description(geometry)])
    return RepeatedImaging.of(catalog, run, plan)


@dataclass(frozen=True)
class RepeatedImaging(RepeatedPicks):
    plan: Plan

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.pose().final_nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.plan.quantities

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedImaging":
        plan = self.plan
        tomography, start = plan.pose(), plan.start.on(nodes)
        coarse = tomography.structure(plan.start.on(plan.grids[0]), self.quantities)
        signs = [1 if quantity == "vp_vs" else -1 for quantity in self.quantities]
        anomaly = start.anomaly + np.outer(coarse.mixing @ signs, change)
        log.info("Simulating the picks on a finer grid.")
        marcher = replace(coarse.marcher, grid=coarse.marcher.grid.finer(_FINER_MARCH))
        truth = GridStructure(GridModel(start.background, nodes, anomaly), marcher)
        medium = truth.medium(truth.start, self.found)
        study = self.simulated_study(medium, plan.grids[0].spacing_km, options)
        del medium, truth, marcher  # their fields are large
        return self.located_in(tomography.structure(coarse.reference), study, options)

    def recover(self) -> Recovered:
        image = replace(self.plan.pose(), with_errors=False).solve(self.plan.study.hypocentres)
        model, start = image.model, self.plan.start.on(image.model.nodes)
        tables, summary = self.plan.results(image)
        if self.is_simulated:
            fitted = self.plan.study.arrivals.has_data
            error = shifts(self.found, image.inversion.state.hypocentres)[fitted]
            summary["mean location error, km"] = figures(
                np.linalg.norm(error[:, 1:], axis=1).mean(), 3
            )
            summary["mean depth error, km"] = figures(np.abs(error[:, DEPTH]).mean(), 3)
        return Recovered(
            change=np.array([model.change(name) - start.change(name) for name in self.quantities]),
            start=np.array(
                [start.reference(name) * np.exp(start.change(name)) for name in self.quantities]
            ),
            rays=image.appraisal.rays,
            tables=tables,
            summary=summary,
        )
