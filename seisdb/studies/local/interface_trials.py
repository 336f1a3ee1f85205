"""An inversion for interfaces as a `Repeatable`."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.engine.nodes import NodeGrid
from seisdb.methods.interfaces import InterfaceStructure
from seisdb.options.interfaces import InvertInterfaces
from seisdb.options.trials import Synthetic
from seisdb.progress import log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.invert_interfaces import Plan
from seisdb.workflows.pick_trials import RepeatedPicks
from seisdb.workflows.repeating import Recovered, options_of


def repeat(catalog: Catalog, run: Run) -> "RepeatedInterfaces":
    return RepeatedInterfaces.of(catalog, run, Plan.of(catalog, options_of(run, InvertInterfaces)))


@dataclass(frozen=True)
class RepeatedInterfaces(RepeatedPicks):
    """The quantities are the interfaces, and a change is one of depth below the highest station."""

    plan: Plan

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.start.nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        count = len(self.plan.start.depths_km) * self.plan.structure.moving
        return tuple(f"interface_{surface + 1}" for surface in range(count))

    def simulated(
        self, nodes: NodeGrid, change: Floats, options: Synthetic
    ) -> "RepeatedInterfaces":
        plan, sites = self.plan, self.plan.study.arrivals.sites
        log.info("Simulating the picks on finer surfaces.")
        start, relief = plan.start.on(nodes), plan.structure.scales_km * np.expm1(change)
        truth = replace(start, depths_km=start.depths_km + relief).medium(sites)
        study = self.simulated_study(truth, self.nodes.spacing_km, options)
        return self.located_in(InterfaceStructure(plan.start, sites), study, options)

    def recover(self) -> Recovered:
        found, start = self.plan.solve(), self.plan.start.depths_km
        scale = np.broadcast_to(self.plan.structure.scales_km, start.shape)
        change = np.log(np.maximum(1 + (found.model.depths_km - start) / scale, 1e-6))
        return Recovered(change, scale, found.rays, found.tables, found.summary, start - scale)
