"""Each kind of data as a part of the joint inversion: its own study, behind one interface."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from seisdb.datasets.results import Tables
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.local.tomography import LocalImage, NodeAppraisal
from seisdb.methods.traveltimes.gridded import GridModel
from seisdb.studies.local.tomography import TomographyStudy
from seisdb.studies.surface.direct import DirectStudy
from seisdb.studies.teleseismic.invert import TeleseismicStudy

_DATA_TABLES = ("origins", "residuals", "station_terms", "findings")


class Alone(NamedTuple):
    """One kind of data, inverted alone on the common grid."""

    image: Any  # as its study gives it
    inversion: Inversion[Any]  # whose first unknowns are the log slowness of P and of S
    appraisal: NodeAppraisal


class Part(Protocol):
    @property
    def plan(self) -> Any:
        """Its study, with `options`."""

    @property
    def nodes(self) -> NodeGrid: ...
    @property
    def inputs(self) -> dict[str, list[str]]: ...

    def on(self, start: GridModel) -> Self:
        """With the common grid and starting model."""

    def solve(self, with_errors: bool) -> Alone: ...

    def misfits(self, alone: Alone, state: Any) -> dict[str, Iteration]:
        """The misfit of each kind of its data, in a state of its problem."""

    def tables(self, alone: Alone, state: Any) -> Tables:
        """What that state says of its data, its events and its stations."""


@dataclass(frozen=True)
class PickPart:
    plan: TomographyStudy

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.grids[0]

    @property
    def inputs(self) -> dict[str, list[str]]:
        return self.plan.study.inputs

    def on(self, start: GridModel) -> "PickPart":
        return PickPart(replace(self.plan, start=start, grids=[start.nodes]))

    def solve(self, with_errors: bool) -> Alone:
        image = replace(self.plan.pose(), with_errors=with_errors).solve(
            self.plan.study.hypocentres
        )
        return Alone(image, image.last_stage or image.inversion, image.appraisal)

    def misfits(self, alone: Alone, state: Any) -> dict[str, Iteration]:
        image = self._in(alone, state)
        found = {"picks": _misfit(image.inversion)}
        if pairs := image.pairs:
            found["differential times"] = Iteration.of(pairs.state.residual, pairs.weights, np.nan)
        return found

    def tables(self, alone: Alone, state: Any) -> Tables:
        tables = self.plan.results(self._in(alone, state))[0]
        return {name: tables[name] for name in _DATA_TABLES}

    def _in(self, alone: Alone, state: Any) -> LocalImage:
        """Whether these data alone gain over the start is no finding about the joint model."""
        image: LocalImage = replace(alone.image, gain=np.nan)
        if not image.pairs:
            return replace(image, inversion=_moved(image.inversion, state))
        pairs = replace(image.pairs, state=state.pairs)
        return replace(image, inversion=_moved(image.inversion, state.picks), pairs=pairs)


@dataclass(frozen=True)
class DispersionPart:
    plan: DirectStudy

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.nodes

    @property
    def inputs(self) -> dict[str, list[str]]:
        return self.plan.survey.data.inputs

    def on(self, start: GridModel) -> "DispersionPart":
        return DispersionPart(replace(self.plan, start=start))

    def solve(self, with_errors: bool) -> Alone:
        image = self.plan.solve(with_errors)
        return Alone(image, image.inversion, image.appraisal)

    def misfits(self, alone: Alone, state: Any) -> dict[str, Iteration]:
        return {"dispersion": _misfit(_moved(alone.inversion, state))}

    def tables(self, alone: Alone, state: Any) -> Tables:
        tables = replace(alone.image, inversion=_moved(alone.inversion, state)).data_tables()
        return tables | {"findings": [*tables["findings"], *alone.image.needs_radial()]}


@dataclass(frozen=True)
class DelayPart:
    plan: TeleseismicStudy

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.nodes

    @property
    def inputs(self) -> dict[str, list[str]]:
        return self.plan.data.selected.inputs

    def on(self, start: GridModel) -> "DelayPart":
        nodes, data = start.nodes, self.plan.data
        data = replace(data, predicted=replace(data.predicted, frame=nodes.frame))
        grid: dict[str, Any] = {
            "nodes": nodes,
            "depths_km": nodes.depths_km,
            "kinds": (0, 1),
            "start": start.anomaly,
        }
        return DelayPart(replace(self.plan, data=data, layers=start.background, **grid))

    def solve(self, with_errors: bool) -> Alone:
        image = self.plan.solve(with_errors)
        return Alone(image, image.inversion, image.appraisal)

    def misfits(self, alone: Alone, state: Any) -> dict[str, Iteration]:
        return {"delays": _misfit(_moved(alone.inversion, state))}

    def tables(self, alone: Alone, state: Any) -> Tables:
        """Its station terms are left out: `locate` would take them for those of local picks."""
        tables = replace(alone.image, inversion=_moved(alone.inversion, state)).results()[0]
        return {"residuals": tables["residuals"], "findings": list(self.plan.data.findings())}


def _moved(inversion: Inversion[Any], state: Any) -> Inversion[Any]:
    return inversion.continued(inversion.problem, state, inversion.weights)


def _misfit(inversion: Inversion[Any]) -> Iteration:
    return Iteration.of(inversion.state.residual, inversion.weights, np.nan)
