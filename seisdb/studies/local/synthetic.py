"""What every `Repeatable` fit of local picks shares: subsets of events, and simulated picks."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.methods.arrivals import PHASES, S_MINUS_P, WAVE_OF, P, S
from seisdb.methods.events import moved
from seisdb.methods.joint import Structure
from seisdb.methods.simulation import random_shifts, simulate
from seisdb.options.trials import Synthetic
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.study import Study
from solvers_cython.medium import Medium


@dataclass(frozen=True)
class RepeatedPicks:
    plan: Any  # with a `study` and its `options`
    run: Run
    found: Floats  # the run's hypocentres, which are the truth of a simulation
    noise_s: Floats  # the robust deviation of its P and S residuals
    is_simulated: bool = False

    @classmethod
    def of(cls, catalog: Catalog, run: Run, plan: Any) -> Self:
        residuals = catalog.written(run, "residuals")
        noise = catalog.rows(
            f"""SELECT left(phase, 1), mad(residual) / 0.6745 FROM {residuals}
            WHERE status IN ('used', 'outlier') GROUP BY ALL"""
        )
        by_wave = np.array([dict(noise).get(PHASES[wave], 0.0) for wave in (P, S)])
        return cls(plan, run, plan.study.hypocentres_in(catalog, run), by_wave)

    @property
    def n_sources(self) -> int:
        return len(self.found)

    def of_sources(self, chosen: Flags) -> Self:
        study = self.plan.study.without_events(~chosen, "other_subset")
        return replace(self, plan=replace(self.plan, study=study))

    def simulated_study(self, truth: Medium, spacing_km: float, options: Synthetic) -> Study:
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
        ).without(np.isnan(arrivals.time_s), "no_ray")

    def located_in(self, start: Structure, study: Study, options: Synthetic) -> Self:
        """Ready to invert a simulated study, once its events are located in the start."""
        study = replace(study, hypocentres=study.locate(start).state.hypocentres)
        settings = self.plan.options
        if options.retune:
            settings = replace(settings, damping=None, smoothing=None)
        plan = replace(self.plan, options=settings, study=study)
        return replace(self, plan=plan, is_simulated=True)
