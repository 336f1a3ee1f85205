"""An inversion for interfaces as a `Repeatable`."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.methods.arrivals import S_MINUS_P, WAVE_OF
from seisdb.methods.engine.nodes import NodeGrid
from seisdb.methods.events import moved
from seisdb.methods.interfaces import InterfaceStructure
from seisdb.methods.simulation import random_shifts, simulate
from seisdb.options.interfaces import InvertInterfaces
from seisdb.options.trials import Synthetic
from seisdb.progress import log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.invert_interfaces import Plan
from seisdb.workflows.repeating import Recovered, options_of
from seisdb.workflows.tomography_trials import pick_noise_s


def repeat(catalog: Catalog, run: Run) -> "RepeatedInterfaces":
    plan = Plan.of(catalog, options_of(run, InvertInterfaces))
    by_wave = pick_noise_s(catalog, run)
    return RepeatedInterfaces(plan, run, plan.study.hypocentres_in(catalog, run), by_wave)


@dataclass(frozen=True)
class RepeatedInterfaces:
    """The quantities are the interfaces, and a change is one of depth below the highest station."""

    plan: Plan
    run: Run
    found: Floats  # the run's hypocentres, which are the truth of a simulation
    noise_s: Floats  # the robust deviation of its P and S residuals

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.start.nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        count = len(self.plan.start.depths_km) * self.plan.structure.moving
        return tuple(f"interface_{surface + 1}" for surface in range(count))

    @property
    def n_sources(self) -> int:
        return len(self.found)

    def of_sources(self, chosen: Flags) -> "RepeatedInterfaces":
        study = self.plan.study.without_events(~chosen, "other_subset")
        return replace(self, plan=replace(self.plan, study=study))

    def simulated(
        self, nodes: NodeGrid, change: Floats, options: Synthetic
    ) -> "RepeatedInterfaces":
        plan, study, random = self.plan, self.plan.study, np.random.default_rng(options.seed)
        arrivals, start = study.arrivals, plan.start.on(nodes)
        log.info("Simulating the picks on finer surfaces.")
        relief = plan.structure.scales_km * np.expm1(change)
        truth = replace(start, depths_km=start.depths_km + relief).medium(arrivals.sites)
        noise = np.broadcast_to(options.noise or self.noise_s, 2)
        by_phase = noise[WAVE_OF]
        by_phase[S_MINUS_P] = np.hypot(*noise)
        arrivals = simulate(arrivals, truth, self.found, by_phase[arrivals.phase], random)
        arrivals = replace(arrivals, variance=np.ones(len(arrivals)), scale_s=None)

        spacing = self.nodes.spacing_km
        across, down = (
            spacing if km is None else km for km in (options.shift_km, options.shift_depth_km)
        )
        shift = random_shifts(len(self.found), across, down, random)
        hypocentres = moved(self.found, shift * np.isfinite(study.prior.stiffness[:, 1:]))
        study = replace(
            study.restarted(self.run, hypocentres),
            data=replace(study.data, arrivals=arrivals),
            terms_s=0 * study.terms_s,
        ).without(np.isnan(arrivals.time_s), "no_ray")
        located = study.locate(InterfaceStructure(plan.start, arrivals.sites)).state.hypocentres
        if options.retune:
            plan = replace(plan, options=replace(plan.options, damping=None, smoothing=None))
        return replace(self, plan=replace(plan, study=replace(study, hypocentres=located)))

    def recover(self) -> Recovered:
        found, start = self.plan.solve(), self.plan.start.depths_km
        scale = np.broadcast_to(self.plan.structure.scales_km, start.shape)
        change = np.log(np.maximum(1 + (found.model.depths_km - start) / scale, 1e-6))
        return Recovered(change, scale, found.rays, found.tables, found.summary, start - scale)
