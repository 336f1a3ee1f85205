"""Inversions of local picks, repeated on subsets of their events or on simulated picks."""

import json
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.columns import Columns
from seisdb.datasets.repeatable import Recovered, options_of, values_by_name
from seisdb.datasets.results import figures
from seisdb.engine.nodes import NodeGrid
from seisdb.methods.anisotropy import delays_s
from seisdb.methods.local.anisotropy import anisotropic_rows
from seisdb.methods.local.hypocentre_fit import moved, shifts
from seisdb.methods.local.simulation import random_shifts, simulate
from seisdb.methods.relocation.pairs import KINDS
from seisdb.methods.traveltimes.arrivals import DEPTH, PHASES, S_MINUS_P, WAVE_OF, P, S
from seisdb.methods.traveltimes.gridded import GridModel, GridStructure
from seisdb.methods.traveltimes.interfaces import InterfaceStructure
from seisdb.methods.traveltimes.structure import Structure
from seisdb.options.interfaces import InvertInterfaces
from seisdb.options.local import Imaging, Invert2D, Invert3D
from seisdb.options.resolution import Synthetic
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.clocks import Clocks
from seisdb.studies.local.differential import simulated_times
from seisdb.studies.local.inputs import LocalStudy
from seisdb.studies.local.invert_interfaces import InterfaceStudy
from seisdb.studies.local.tomography import TomographyStudy
from solvers_cython.medium import Medium

_FINER_MARCH = 1.6  # than the inversion's, for simulated times


@dataclass(frozen=True)
class RepeatedPicks:
    plan: Any  # with a `study` and its `options`
    run: StoredRun
    found: Floats  # the run's hypocentres, which are the truth of a simulation
    noise_s: Floats  # the robust deviation of its P and S residuals
    pair_noise_s: Floats  # and of its correlation and catalog differential times
    is_simulated: bool = False

    @classmethod
    def of(cls, catalog: Store, run: StoredRun, plan: Any) -> Self:
        residuals = catalog.written(run, "residuals")
        noise = catalog.rows(
            f"""SELECT if(event_b IS NULL, left(phase, 1), kind), mad(residual) / 0.6745
            FROM {residuals} WHERE status IN ('used', 'outlier') GROUP BY ALL"""
        )
        by_wave = np.array([dict(noise).get(PHASES[wave], 0.0) for wave in (P, S)])
        by_kind = np.array([dict(noise).get(kind, 0.0) for kind in KINDS])
        return cls(plan, run, plan.study.hypocentres_in(catalog, run), by_wave, by_kind)

    @property
    def n_sources(self) -> int:
        return len(self.found)

    def of_sources(self, chosen: Flags) -> Self:
        study = self.plan.study.without_events(~chosen, "other_subset")
        return replace(self, plan=replace(self.plan, study=study))

    def simulated_study(self, truth: Medium, spacing_km: float, options: Synthetic) -> LocalStudy:
        """Noisy picks through `truth`, no station terms, and events moved by about a spacing."""
        study, random = self.plan.study, np.random.default_rng(options.seed)
        noise = np.broadcast_to(options.noise or self.noise_s, 2)
        by_phase = noise[WAVE_OF]
        by_phase[S_MINUS_P] = np.hypot(*noise)
        deviation = by_phase[study.arrivals.phase]
        arrivals = simulate(study.arrivals, truth, self.found, deviation, random)
        arrivals = replace(arrivals, variance=np.ones(len(arrivals)), scale_s=None)

        across, down = (
            spacing_km if km is None else km for km in (options.shift_km, options.shift_depth_km)
        )
        shift = random_shifts(len(self.found), across, down, random)
        hypocentres = moved(self.found, shift * np.isfinite(study.prior.stiffness[:, 1:]))
        return replace(
            study.restarted(self.run, hypocentres),
            data=replace(study.data, arrivals=arrivals),
            terms_s=0 * study.terms_s,
            clocks=Clocks(),
        ).without(np.isnan(arrivals.time_s), "no_ray")

    def located_in(self, start: Structure, study: LocalStudy, options: Synthetic) -> Self:
        """Ready to invert a simulated study, once its events are located in the start."""
        study = replace(study, hypocentres=study.locate(start).state.hypocentres)
        settings = self.plan.options
        if options.retune:
            settings = replace(settings, damping=None, smoothing=None)
        plan = replace(self.plan, options=settings, study=study)
        return replace(self, plan=plan, is_simulated=True)


def repeat_volume(catalog: Store, run: StoredRun) -> "RepeatedImaging":
    return _repeat_imaging(catalog, run, options_of(run, Invert3D))


def repeat_section(catalog: Store, run: StoredRun) -> "RepeatedImaging":
    return _repeat_imaging(catalog, run, options_of(run, Invert2D))


def _repeat_imaging(catalog: Store, run: StoredRun, options: Imaging) -> "RepeatedImaging":
    plan = TomographyStudy.of(catalog, options)
    if len(plan.grids) == 1:
        geometry = json.loads(catalog.read(run, "models")["geometry"][0])
        plan = replace(plan, grids=[NodeGrid.from_description(geometry)])
    plan = replace(plan, earlier_anisotropy=run.notes.get("anisotropy"))
    return RepeatedImaging.of(catalog, run, plan)


@dataclass(frozen=True)
class RepeatedImaging(RepeatedPicks):
    plan: TomographyStudy

    @property
    def nodes(self) -> NodeGrid:
        return self.plan.pose().final_nodes

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.plan.quantities

    def simulated(self, nodes: NodeGrid, change: Floats, options: Synthetic) -> "RepeatedImaging":
        return self._simulated(nodes, change, None, options)

    def simulated_anisotropy(
        self, nodes: NodeGrid, terms: Floats, options: Synthetic
    ) -> "RepeatedImaging":
        plan = replace(self.plan, earlier_anisotropy=self.plan.earlier_anisotropy or None)
        return replace(self, plan=plan)._simulated(nodes, 0 * terms[0], terms, options)

    def _simulated(
        self, nodes: NodeGrid, change: Floats, terms: Floats | None, options: Synthetic
    ) -> "RepeatedImaging":
        plan = replace(self.plan, earlier_anisotropy=None) if options.retune else self.plan
        tomography, start = plan.pose(), plan.start.on(nodes)
        coarse = tomography.structure(plan.start.on(plan.grids[0]), self.quantities)
        signs = [1 if quantity == "vp_vs" else -1 for quantity in self.quantities]
        anomaly = start.anomaly + np.outer(coarse.mixing @ signs, change)
        log.info("Simulating the picks on a finer grid.")
        marcher = replace(coarse.marcher, grid=coarse.marcher.grid.finer(_FINER_MARCH))
        truth = GridStructure(GridModel(start.background, nodes, anomaly), marcher)
        medium = truth.medium(truth.start, self.found)
        study = self.simulated_study(medium, plan.grids[0].spacing_km, options)
        if terms is not None:
            picks = study.data.arrivals
            delays = delays_s(anisotropic_rows(marcher, medium, self.found, picks, nodes), terms)
            picks = replace(picks, time_s=picks.time_s + delays)
            study = replace(study, data=replace(study.data, arrivals=picks))
        if rows := plan.pair_rows:
            rows = simulated_times(study, rows, medium, self.found, self.pair_noise_s, options.seed)
        del medium, truth, marcher  # their fields are large
        repeated = replace(self, plan=replace(plan, differences=rows))
        return repeated.located_in(tomography.structure(coarse.reference), study, options)

    def stored_values(self, rows: Columns) -> Floats:
        return values_by_name(rows, self.quantities)

    def recover(self) -> Recovered:
        image = self.plan.solve(with_errors=False)
        model, start = image.model, self.plan.start.on(image.model.nodes)
        tables, summary = self.plan.results(image)
        if self.is_simulated:
            fitted = self.plan.study.arrivals.has_data
            error = shifts(self.found, image.inversion.state.hypocentres)[fitted]
            summary["mean location error, km"] = figures(
                np.linalg.norm(error[:, 1:], axis=1).mean(), 3
            )
            summary["mean depth error, km"] = figures(np.abs(error[:, DEPTH]).mean(), 3)
        return Recovered.of(model, start, self.quantities, image.appraisal.rays, tables, summary)


def repeat_interfaces(catalog: Store, run: StoredRun) -> "RepeatedInterfaces":
    return RepeatedInterfaces.of(
        catalog, run, InterfaceStudy.of(catalog, options_of(run, InvertInterfaces))
    )


@dataclass(frozen=True)
class RepeatedInterfaces(RepeatedPicks):
    """The quantities are the interfaces, and a change is one of depth below the highest station."""

    plan: InterfaceStudy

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

    def stored_values(self, rows: Columns) -> Floats:
        return rows["depth_km"]

    def recover(self) -> Recovered:
        found, start = self.plan.solve(), self.plan.start.depths_km
        scale = np.broadcast_to(self.plan.structure.scales_km, start.shape)
        change = np.log(np.maximum(1 + (found.model.depths_km - start) / scale, 1e-6))
        return Recovered(change, scale, found.rays, found.tables, found.summary, start - scale)
