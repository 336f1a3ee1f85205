"""Teleseismic tomography as a `Repeatable`."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Columns
from seisdb.datasets.repeatable import Recovered, options_of, values_by_name
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.teleseismic.marching import MarchedDelays, marching_grid
from seisdb.options.resolution import Synthetic
from seisdb.options.teleseismic import InvertTeleseismic
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.teleseismic.invert import TeleseismicStudy, modelled
from seisdb.studies.teleseismic.results import QUANTITIES


def repeat(catalog: Store, run: StoredRun) -> "RepeatedDelays":
    options = options_of(run, InvertTeleseismic)
    if "surface_vp" in run.parameters["derived"]:  # cleaning came before the estimate
        options = replace(options, surface_vp=None)
    return RepeatedDelays.of(catalog, run, TeleseismicStudy.of(catalog, options))


@dataclass(frozen=True)
class RepeatedDelays:
    plan: TeleseismicStudy
    noise_s: Floats  # the robust deviation of the run's P and S residuals

    @classmethod
    def of(cls, catalog: Store, run: StoredRun, plan: TeleseismicStudy) -> "RepeatedDelays":
        used = plan.data.predicted[plan.data.having("used")]
        sql = f"""SELECT residual FROM used JOIN {catalog.written(run, "residuals")}
            USING (datum_id) ORDER BY position"""
        residual = catalog.query(sql, used={"datum_id": used.ids, "position": np.arange(len(used))})
        own = [np.abs(residual["residual"][used.kind == kind]) for kind in range(2)]
        return cls(plan, np.array([1.4826 * np.median(one) if one.size else 0 for one in own]))

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(QUANTITIES[kind] for kind in self.plan.kinds)

    @property
    def n_sources(self) -> int:
        return self._events.size

    @property
    def _events(self) -> Integers:
        return np.unique(self.plan.data.predicted.event[self.plan.data.having("used")])

    def of_sources(self, chosen: Flags) -> "RepeatedDelays":
        data = self.plan.data
        data = data.without(~np.isin(data.predicted.event, self._events[chosen]), "other_subset")
        return replace(self, plan=replace(self.plan, data=data))

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedDelays":
        """Times are marched on a finer grid, for blocks too. Distant sources are not moved."""
        plan, data, chosen = self.plan, self.plan.data, modelled(self.plan.data)
        log.info("Simulating the delays on a finer grid.")
        box = replace(plan.nodes, depths_km=plan.depths_km)
        grid = marching_grid(box, 1 / (1 / plan.march_km + 1 / box.spacing_km))  # one more cell
        anomaly = np.zeros((2, nodes.count))
        anomaly[list(plan.kinds)] = -change
        if plan.start is not None:
            anomaly += [plan.nodes.at(field, *nodes.places) for field in plan.start]
        truth = MarchedDelays(data.predicted[chosen], nodes, plan.layers, grid, plan.options.solver)

        noise = np.broadcast_to(options.noise or self.noise_s, 2)[data.predicted.kind]
        seconds = np.random.default_rng(options.seed).normal(0, noise)
        seconds[chosen] += truth.predict(anomaly)[0]
        delays = replace(data.predicted, delay_s=seconds, weight=np.ones(seconds.size))
        plan = replace(plan, data=replace(data, predicted=delays, surface_vp_km_s=None))
        if options.retune:
            plan = replace(plan, options=replace(plan.options, damping=None, smoothing=None))
        return replace(self, plan=plan)

    def stored_values(self, rows: Columns) -> Floats:
        return values_by_name(rows, self.quantities)

    def recover(self) -> Recovered:
        image = self.plan.solve(with_errors=False)
        return Recovered(image.change, image.reference_km_s, image.appraisal.rays, *image.results())
