"""Local tomography as a `Repeatable`."""

import json
from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.methods.arrivals import DEPTH, PHASES, S_MINUS_P, P, S
from seisdb.methods.engine.nodes import NodeGrid
from seisdb.methods.events import moved, shifts
from seisdb.methods.gridded import GridModel, GridStructure
from seisdb.methods.simulation import random_shifts, simulate
from seisdb.options.local import Invert2D, Invert3D
from seisdb.options.trials import Synthetic
from seisdb.progress import log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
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
    by_wave = pick_noise_s(catalog, run)
    return RepeatedImaging(plan, run, plan.study.hypocentres_in(catalog, run), by_wave)


def pick_noise_s(catalog: Catalog, run: Run) -> Floats:
    """The robust deviation of a run's P and S residuals."""
    noise = catalog.rows(
        f"""SELECT left(phase, 1), mad(residual) / 0.6745 FROM {catalog.written(run, "residuals")}
        WHERE status IN ('used', 'outlier') GROUP BY ALL"""
    )
    return np.array([dict(noise).get(PHASES[wave], 0.0) for wave in (P, S)])


@dataclass(frozen=True)
class RepeatedImaging:
    plan: Plan
    run: Run
    found: Floats  # the run's hypocentres, which are the truth of a simulation
    noise_s: Floats  # the robust deviation of its P and S residuals
    is_simulated: bool = False

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.pose().final_nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.plan.quantities

    @property
    def n_sources(self) -> int:
        return len(self.found)

    def of_sources(self, chosen: Flags) -> "RepeatedImaging":
        study = self.plan.study.without_events(~chosen, "other_subset")
        return replace(self, plan=replace(self.plan, study=study))

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedImaging":
        plan, study, random = self.plan, self.plan.study, np.random.default_rng(options.seed)
        tomography, start = plan.pose(), plan.start.on(nodes)
        coarse = tomography.structure(plan.start.on(plan.grids[0]), self.quantities)
        signs = [1 if quantity == "vp_vs" else -1 for quantity in self.quantities]
        anomaly = start.anomaly + np.outer(coarse.mixing @ signs, change)
        log.info("Simulating the picks on a finer grid.")
        marcher = replace(coarse.marcher, grid=coarse.marcher.grid.finer(_FINER_MARCH))
        truth = GridStructure(GridModel(start.background, nodes, anomaly), marcher)
        medium = truth.medium(truth.start, self.found)

        noise = np.broadcast_to(options.noise or self.noise_s, 2)
        by_phase = np.insert(noise, S_MINUS_P, np.hypot(*noise))
        arrivals = simulate(
            study.arrivals, medium, self.found, by_phase[study.arrivals.phase], random
        )
        arrivals = replace(arrivals, variance=np.ones(len(arrivals)), scale_s=None)
        del medium, truth, marcher  # their fields are large

        spacing = plan.grids[0].spacing_km
        across, down = (
            spacing if km is None else km for km in (options.shift_km, options.shift_depth_km)
        )
        shift = random_shifts(len(self.found), across, down, random)
        hypocentres = moved(self.found, shift * np.isfinite(study.prior.stiffness[:, 1:]))
        study = study.restarted(self.run, hypocentres)
        study = replace(
            study, data=replace(study.data, arrivals=arrivals), terms_s=0 * study.terms_s
        )
        settings = (
            replace(plan.options, damping=None, smoothing=None) if options.retune else plan.options
        )
        located = study.locate(tomography.structure(coarse.reference)).state.hypocentres
        plan = replace(plan, options=settings, study=replace(study, hypocentres=located))
        return replace(self, plan=plan, is_simulated=True)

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
