"""The joint inversion as a `Repeatable`, made of those of its parts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.repeatable import Recovered, options_of, values_by_name
from seisdb.engine.nodes import NodeGrid
from seisdb.options.joint import InvertJoint
from seisdb.options.resolution import Synthetic
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.joint.invert import QUANTITIES, JointStudy
from seisdb.studies.joint.parts import DelayPart, DispersionPart, PickPart
from seisdb.studies.joint.plan import plan_parts
from seisdb.studies.local.synthetic import RepeatedImaging
from seisdb.studies.surface.synthetic_volume import RepeatedPaths
from seisdb.studies.teleseismic.synthetic import RepeatedDelays

_KINDS: dict[str, tuple[Any, Any]] = {
    "picks": (PickPart, RepeatedImaging),
    "dispersion": (DispersionPart, RepeatedPaths),
    "delays": (DelayPart, RepeatedDelays),
}


def repeat(catalog: Store, run: StoredRun) -> "RepeatedJoint":
    options = options_of(run, InvertJoint)
    study, parts = JointStudy(options, *plan_parts(catalog, options)), {}
    for name, part in study.parts.items():
        plan = replace(part.plan, options=replace(part.plan.options, **run.notes["alone"][name]))
        parts[name] = _KINDS[name][1].of(catalog, run, plan)
    return RepeatedJoint(study, parts)


@dataclass(frozen=True)
class RepeatedJoint:
    study: JointStudy
    parts: dict[str, Any]  # each a `Repeatable` with a `plan`
    quantities = QUANTITIES

    @property
    def nodes(self) -> NodeGrid:
        return self.study.start.nodes

    @property
    def n_sources(self) -> int:
        return sum(part.n_sources for part in self.parts.values())

    def of_sources(self, chosen: Flags) -> "RepeatedJoint":
        ends = np.cumsum([part.n_sources for part in self.parts.values()])
        own = zip(self.parts.items(), np.split(chosen, ends[:-1]), strict=True)
        return replace(self, parts={name: part.of_sources(one) for (name, part), one in own})

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedJoint":
        parts = {name: part.simulated(nodes, change, options) for name, part in self.parts.items()}
        return replace(self, parts=parts)

    def stored_values(self, rows: Columns) -> Floats:
        return values_by_name(rows, self.quantities)

    def recover(self) -> Recovered:
        parts = {name: _KINDS[name][0](one.plan) for name, one in self.parts.items()}
        image = replace(self.study, parts=parts).solve(with_errors=False)
        return Recovered.of(
            image.model, self.study.start, QUANTITIES, image.appraisal.rays, *image.results()
        )
