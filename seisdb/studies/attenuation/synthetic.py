"""An inversion for Q as a `Repeatable`. Each wave or frequency is a quantity."""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.repeatable import Recovered, options_of
from seisdb.engine.nodes import NodeGrid
from seisdb.options.resolution import Synthetic
from seisdb.options.spectra import InvertQ
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.attenuation.inputs import ImageSettings, QStudy, per_tstar
from seisdb.studies.attenuation.invert import q_results


def repeat(catalog: Store, run: StoredRun) -> "RepeatedQ":
    earlier = [ImageSettings(**note) for note in run.notes["images"]]
    return RepeatedQ(QStudy.of(catalog, options_of(run, InvertQ)), earlier)


@dataclass(frozen=True)
class RepeatedQ:
    study: QStudy
    earlier: list[ImageSettings]

    @property
    def nodes(self) -> NodeGrid:
        return self.study.nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(map(str, self.study.data.series))

    @property
    def n_sources(self) -> int:
        return len(self.study.selected)

    def of_sources(self, chosen: Flags) -> "RepeatedQ":
        data = self.study.data.without(~chosen[self.study.data.records["event"]], "other_subset")
        return replace(self, study=replace(self.study, data=data))

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedQ":
        study, random = self.study, np.random.default_rng(options.seed)
        tstar_s = study.rays.integrals.matrix(nodes, study.start) @ np.exp(-change)
        simulated = []
        for series, earlier in zip(study.data.series, self.earlier, strict=True):
            records, observed = study.usable(series), series.observed.copy()
            deviation = np.broadcast_to(options.noise or earlier.noise, 2)[
                int(series.quantity == "qs")
            ]
            observed[records] = per_tstar(series) * earlier.scale * tstar_s[study.ray_of(records)]
            observed[records] += random.normal(0, deviation, records.size)
            simulated.append(series._replace(observed=observed))
        data = replace(study.data, series=simulated, weight=np.ones(study.data.weight.size))
        afresh = [one._replace(damping=None, smoothing=None) for one in self.earlier]
        return RepeatedQ(replace(study, data=data), afresh if options.retune else self.earlier)

    def stored_values(self, rows: Columns) -> Floats:
        return rows["value"][np.isin(rows["quantity"], ["qp", "qs"])]  # not Q₀ and its exponent

    def recover(self) -> Recovered:
        images = self.study.solve(self.earlier)
        tables, summary = q_results(self.study, images, appraise=False)
        tables.pop("site_terms", None)
        return Recovered(
            change=np.array([image.change for image in images]),
            start=np.array([image.start for image in images]),
            rays=np.array([image.rays for image in images], float),
            tables=tables,
            summary={key: value for key, value in summary.items() if key not in self.quantities},
        )
