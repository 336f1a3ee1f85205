"""Surface-wave maps as a `Repeatable`. Each map is a quantity, and each pair a source."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.columns import Columns
from seisdb.datasets.dispersion import WavePeriod
from seisdb.datasets.repeatable import Recovered, options_of
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Strength
from seisdb.errors import SeisdbError
from seisdb.fast_axes import QUANTITIES
from seisdb.options.resolution import Synthetic
from seisdb.options.surface import InvertSurface
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.surface.invert_maps import MapStudy

_FINER_MARCH = 1.6  # than the inversion's, for simulated times


def repeat(catalog: Store, run: StoredRun) -> "RepeatedMaps":
    survey = MapStudy.of(catalog, options_of(run, InvertSurface))
    curves = list(survey.data.by_curve())
    notes = run.notes["maps"]
    strengths = {
        c: Strength(n["damping"], n["smoothing"]) for c, n in zip(curves, notes, strict=True)
    }
    earlier = {c: n["anisotropy"] for c, n in zip(curves, notes, strict=True) if "anisotropy" in n}
    return RepeatedMaps(replace(survey, earlier_anisotropy=earlier), strengths, notes)


@dataclass(frozen=True)
class RepeatedMaps:
    survey: MapStudy
    strengths: dict[WavePeriod, Strength]
    notes: list[dict[str, Any]]  # see `Map.note`

    @property
    def nodes(self) -> NodeGrid:
        return self.survey.knots

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(map(str, self.survey.data.by_curve()))

    @property
    def n_sources(self) -> int:
        return int(self._pairs.max()) + 1

    @property
    def _pairs(self) -> Integers:
        return np.unique(np.sort(self.survey.data.ends), axis=0, return_inverse=True)[1].ravel()

    def of_sources(self, chosen: Flags) -> "RepeatedMaps":
        data = self.survey.data.without(~chosen[self._pairs], "other_subset")
        fitted = data.without(self.survey.held_out, "held_out").by_curve()
        if lost := [curve for curve in self.strengths if curve not in fitted]:
            raise SeisdbError(
                f"The map {lost[0]} has too few paths to split. Leave it out with --period."
            )
        return replace(self, survey=replace(self.survey, data=data))

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedMaps":
        return self._simulated(nodes, change, None, options)

    def simulated_anisotropy(
        self, nodes: NodeGrid, terms: Floats, options: Synthetic
    ) -> "RepeatedMaps":
        # A map that earned no anisotropy has no strengths for it, so they are chosen anew.
        earlier = {curve: note for curve, note in self.survey.earlier_anisotropy.items() if note}
        survey = replace(self.survey, earlier_anisotropy=earlier)
        return replace(self, survey=survey)._simulated(nodes, 0 * terms[0], terms, options)

    def _simulated(
        self, nodes: NodeGrid, change: Floats, terms: Floats | None, options: Synthetic
    ) -> "RepeatedMaps":
        survey, random = self.survey, np.random.default_rng(options.seed)
        survey = replace(survey, earlier_anisotropy={}) if options.retune else survey
        velocity = survey.data.rows["velocity_km_s"].copy()
        for rows, note in zip(survey.data.by_curve().values(), self.notes, strict=True):
            paths = replace(survey.paths(rows), finer=_FINER_MARCH)
            slowness = np.exp(-nodes.on_axes(change, paths.grid.axes)) / note["reference_km_s"]
            times = paths.trace(slowness)[0]
            if terms is not None:
                for part, term in zip(paths.directional(slowness), terms, strict=True):
                    times += part @ nodes.on_axes(term, paths.grid.axes).ravel()
            noise = random.normal(
                0, options.noise[0] if options.noise else note["noise_s"], rows.size
            )
            velocity[rows] = survey.data.distance_km[rows] / np.maximum(times + noise, times / 10)
        data = replace(survey.data, rows={**survey.data.rows, "velocity_km_s": velocity})
        strengths = {} if options.retune else self.strengths
        return replace(self, survey=replace(survey, data=data), strengths=strengths)

    def stored_values(self, rows: Columns) -> Floats:
        return rows["value"][~np.isin(rows["quantity"], QUANTITIES)]

    def recover(self) -> Recovered:
        maps = self.survey.solve(self.strengths)
        tables, summary = self.survey.results(maps)
        # A map's reference is the median of its own data, so bring all back to the run's.
        start = np.array([[note["reference_km_s"]] for note in self.notes])
        return Recovered(
            change=np.array([m.change + np.log(m.reference_km_s) for m in maps]) - np.log(start),
            start=np.repeat(start, self.nodes.count, axis=1),
            rays=np.array([one.fields["n_rays"] for one in maps], float),
            tables=tables,
            summary={key: value for key, value in summary.items() if key not in self.quantities},
        )
