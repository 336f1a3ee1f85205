"""A direct inversion of surface waves as a `Repeatable`. Each pair of stations is a source."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Columns
from seisdb.datasets.repeatable import Recovered, options_of, values_by_name
from seisdb.engine.nodes import NodeGrid
from seisdb.errors import SeisdbError
from seisdb.methods.anisotropy import heading_deg, turned
from seisdb.methods.surface.direct import COSINE, SINE
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.options.resolution import Synthetic
from seisdb.options.surface import InvertVs
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.direct import DirectStudy


def repeat(catalog: Store, run: StoredRun) -> "RepeatedPaths":
    if not run.parameters.get("direct"):
        raise SeisdbError(
            f"{run.id} inverted curves one at a time. Test its maps, or run `invert vs --direct`."
        )
    plan = DirectStudy.of(catalog, options_of(run, InvertVs))
    return RepeatedPaths.of(
        catalog, run, replace(plan, stiffness=run.notes["anisotropy_stiffness"])
    )


@dataclass(frozen=True)
class RepeatedPaths:
    plan: DirectStudy
    noise_s: float  # the robust deviation of the run's residuals
    quantities = ("vs",)

    @classmethod
    def of(cls, catalog: Store, run: StoredRun, plan: DirectStudy) -> "RepeatedPaths":
        sql = f"SELECT mad(residual) / 0.6745 FROM {catalog.written(run, 'residuals')}"
        return cls(plan, catalog.rows(f"{sql} WHERE station_b IS NOT NULL")[0][0])

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.nodes

    @property
    def n_sources(self) -> int:
        return int(self._pairs.max()) + 1

    @property
    def _pairs(self) -> Integers:
        return np.unique(self.plan.survey.data.pair_ids, return_inverse=True)[1]

    def of_sources(self, chosen: Flags) -> "RepeatedPaths":
        survey = self.plan.survey
        survey = replace(survey, data=survey.data.without(~chosen[self._pairs], "other_subset"))
        return replace(self, plan=replace(self.plan, survey=survey))

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedPaths":
        start = self.plan.start.on(nodes)
        return self._through(replace(start, anomaly=start.anomaly - change), None, options)

    def simulated_anisotropy(
        self, nodes: NodeGrid, terms: Floats, options: Synthetic
    ) -> "RepeatedPaths":
        return self._through(self.plan.start.on(nodes), turned(terms, heading_deg(nodes)), options)

    def _through(
        self, model: GridModel, terms: Floats | None, options: Synthetic
    ) -> "RepeatedPaths":
        """The periods of one path share half the variance of their noise."""
        plan, survey, random = self.plan, self.plan.survey, np.random.default_rng(options.seed)
        log.info("Simulating the paths' times on a finer grid.")
        fields = replace(plan.options, anisotropy=terms is not None, radial=False)
        truth = replace(plan, options=fields, start=model).pose()
        vector = np.zeros(truth.prior.count)
        if terms is not None:
            truth.split(vector)[COSINE][:], truth.split(vector)[SINE][:] = terms
        times = truth.observed_s - truth.retraced(truth.at(vector))[1].residual
        noise = random.normal(size=self.n_sources)[self._pairs[plan.rows]] + random.normal(
            size=times.size
        )
        noise *= (options.noise[0] if options.noise else self.noise_s) / np.sqrt(2)
        velocity = survey.data.rows["velocity_km_s"].copy()
        velocity[plan.rows] = survey.data.distance_km[plan.rows] / np.fmax(
            times + noise, truth.observed_s / 10
        )
        data = replace(survey.data, rows={**survey.data.rows, "velocity_km_s": velocity})
        retuned = (
            replace(plan.options, damping=None, smoothing=None) if options.retune else plan.options
        )
        return replace(self, plan=replace(plan, options=retuned, survey=replace(survey, data=data)))

    def stored_values(self, rows: Columns) -> Floats:
        return values_by_name(rows, self.quantities)

    def recover(self) -> Recovered:
        image = self.plan.solve(with_errors=False)
        return Recovered.of(
            image.model,
            self.plan.start,
            self.quantities,
            image.appraisal.rays[1:],
            *image.results(),
        )
