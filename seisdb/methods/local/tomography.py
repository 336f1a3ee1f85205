"""Local earthquake tomography: speeds on a grid, with hypocentres and station terms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.engine import derivatives
from seisdb.engine.appraisal import PROBES
from seisdb.engine.history import Iteration
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.problem import Settings
from seisdb.methods.anisotropy import Anisotropy, delays_s
from seisdb.methods.local.anisotropy import pose_anisotropy
from seisdb.methods.local.coupled_problem import (
    CoupledProblem,
    CoupledSetup,
    CoupledState,
    coupled_rows,
)
from seisdb.methods.local.differential import sharpen
from seisdb.methods.relocation.pairs import Differences
from seisdb.methods.relocation.stages import Relocation
from seisdb.methods.traveltimes.grid_planning import plan_marching, sharper_marching
from seisdb.methods.traveltimes.gridded import GridModel, GridStructure
from seisdb.methods.traveltimes.marching import Marcher
from seisdb.progress import log

# The terms' tightest prior, in units of the time scale. Cross-validation loosens it only as far as
# prediction needs, since loose terms would swallow the upper crust's anomalies.
TERM_DEVIATION = 0.004


@dataclass(frozen=True)
class NodeAppraisal:
    """Arrays are (quantities, nodes)."""

    rays: Floats
    seconds: Floats  # the rays' time near each node, by interpolation weight
    resolution: Floats
    relative_error: Floats


@dataclass(frozen=True)
class LocalImage:
    model: GridModel
    inversion: Inversion[CoupledState]
    appraisal: NodeAppraisal
    term_error_s: Floats
    march_km: float
    gain: float  # over the start, on events that were not fitted; NaN if it was not tested
    pairs: Relocation | None = None  # the fit of the differential times, if there are any
    last_stage: Inversion[Any] | None = None  # the inversion of the picks and those times together
    anisotropy: Anisotropy | None = None  # of P
    isotropic_fit: Iteration | None = None  # the misfit without it


class _GridProblem(CoupledProblem):
    """A ray touches a hundred nodes, so the derivatives of millions cannot all be held."""

    def derivatives(self, state: CoupledState) -> Any:
        if len(self.arrivals) <= derivatives.MOST_HELD:
            return super().derivatives(state)
        structure, events = self.structure, state.events
        assert isinstance(structure, GridStructure)
        shared = replace(structure, marcher=structure.marcher.tracer()), events.medium
        return derivatives.RowBlocks(
            coupled_rows,
            (*shared, state.hypocentres),
            lambda run: (events.arrivals.take(run), self.terms.rows[run]),
        )


@dataclass(frozen=True)
class Tomography:
    """A problem to solve. With several `grids`, it is solved on each and the results averaged."""

    setup: CoupledSetup
    start: GridModel
    grids: list[NodeGrid]
    quantities: tuple[str, ...]
    settings: Settings
    solver: str = "sweep"
    march_km: float | None = None
    with_errors: bool = True
    differences: Differences | None = None

    @property
    def final_nodes(self) -> NodeGrid:
        """Where the result lives: the one grid, or for a mean of several, one twice as fine."""
        return self.grids[0] if len(self.grids) == 1 else self.grids[0].refined(2, 1)

    def solve(self, hypocentres: Floats) -> LocalImage:
        images = [self._on_grid(self.grids[0], hypocentres, self.settings)]
        first = images[0].inversion
        settings = replace(self.settings, **first.strength._asdict(), slack=first.slack)
        for grid in self.grids[1:]:
            log.info("On the grid turned by %g°:", grid.frame.rotation_deg)
            images.append(self._on_grid(grid, hypocentres, settings))
        return images[0] if len(images) == 1 else self._average(images)

    def solve_with_anisotropy(self, hypocentres: Floats, earlier: list[float] | None) -> LocalImage:
        """Find P's anisotropy along the isotropic rays, and invert the times less its delays.

        For `earlier`, see `AnisotropyProblem.solve`.
        """
        image = first = self.solve(hypocentres)
        log.info("Solving for the anisotropy of P.")
        problem = pose_anisotropy(first.inversion)
        found, history = problem.solve(earlier), first.inversion.history
        if found.choice:
            log.info("Again, with the anisotropy's delays taken off the times:")
            arrivals = self.setup.arrivals
            times = arrivals.time_s - delays_s(problem.rows, found.terms)
            del problem
            setup = self.setup.on(replace(arrivals, time_s=times))
            image = replace(self, setup=setup).solve(hypocentres)
            image.inversion.history[0] = history[0]
        fit = Iteration.of(first.inversion.state.residual, first.inversion.weights, np.nan)
        return replace(image, anisotropy=found, isotropic_fit=fit)

    def structure(
        self, model: GridModel, quantities: tuple[str, ...] = (), march_km: float | None = None
    ) -> GridStructure:
        arrivals, march_km = self.setup.arrivals, march_km or self.march_km
        if self.differences:
            arrivals = arrivals.followed_by(self.differences.rays)
        if self.differences and not march_km:
            grid = sharper_marching(model.nodes, arrivals)
        else:
            grid = plan_marching(model.nodes, arrivals, march_km)
        return GridStructure(
            model, Marcher(grid, model.background, arrivals, self.solver), quantities
        )

    def _on_grid(self, nodes: NodeGrid, hypocentres: Floats, settings: Settings) -> LocalImage:
        structure = self.structure(self.start.on(nodes), self.quantities)
        setup = self.setup
        if "vp_vs" in self.quantities:
            arrivals = setup.arrivals
            partner = arrivals.partners()
            # A difference would carry a held-out pick into the fit.
            partner[arrivals.held_out | arrivals.held_out[partner]] = -1
            setup = setup.on(arrivals.differenced(partner))
        problem = setup.problem(structure, _GridProblem)
        inversion = Inversion(problem, problem.begin(hypocentres), setup.weights(), settings).run()
        rows = inversion.derivatives()
        gain = inversion.gain_on_unseen(rows) if self.with_errors and self.quantities else np.nan
        appraised: Inversion[Any] = inversion
        pairs = None
        if self.differences:
            appraised, inversion, pairs = sharpen(inversion, self.differences)
            rows = appraised.derivatives()
        appraisal, term_error = self._appraise(problem, appraised, rows, nodes)
        del rows
        model = structure.model(problem.split(inversion.state.model)[0])
        if setup is not self.setup:
            inversion = self._on_picks(inversion, structure)
        march_km = structure.marcher.grid.spacing_km[0]
        return LocalImage(
            model,
            inversion,
            appraisal,
            term_error,
            march_km,
            gain,
            pairs,
            appraised if pairs else None,
        )

    def _on_picks(
        self, inversion: Inversion[CoupledState], structure: GridStructure
    ) -> Inversion[CoupledState]:
        """The same solution, with a residual for each pick in place of each S-P time."""
        problem, state = self.setup.problem(structure), inversion.state
        state = CoupledState.at(
            state.model, problem.events_in(state.model, state.events.medium), state.hypocentres
        )
        weights = self.setup.weights().refit(state.residual, state.local)
        return inversion.continued(problem, state, weights)

    def _appraise(
        self,
        problem: CoupledProblem,
        inversion: Inversion[Any],
        rows: derivatives.Derivatives,
        nodes: NodeGrid,
    ) -> tuple[NodeAppraisal, Floats]:
        count = problem.prior.count  # any further unknowns are hypocentres, and are not probed
        rays, seconds = rows.coverage()
        resolution = error = np.full(count, np.nan)
        if self.with_errors:
            terms = np.arange(problem.prior.blocks[1].count)
            fields = [nodes.colours() + 16 * field for field in range(len(self.quantities))]
            colours = np.full(rays.size, -1)
            colours[:count] = np.concatenate([*fields, terms]) % PROBES
            found = inversion.appraise(rows, colours)
            resolution, error = found.resolution[:count], found.standard_error[:count]
        columns = (
            problem.split(c)[0].reshape(-1, nodes.count) for c in (rays, seconds, resolution, error)
        )
        return NodeAppraisal(*columns), problem.terms.spread_out(problem.split(error)[1])

    def _average(self, images: list[LocalImage]) -> LocalImage:
        """The mean model, with the events and terms fitted to it."""
        first, nodes = images[0], self.final_nodes

        def mean(fields: list[Floats]) -> Floats:
            resampled = [
                [replace(grid, cubic=False).at(row, *nodes.places) for row in rows]
                for grid, rows in zip(self.grids, fields, strict=True)
            ]
            return np.mean(resampled, axis=0)

        anomaly = np.mean([image.model.on(nodes).anomaly for image in images], axis=0)
        model = GridModel(first.model.background, nodes, anomaly)
        names = vars(first.appraisal)
        appraisal = NodeAppraisal(
            *(mean([vars(i.appraisal)[name] for i in images]) for name in names)
        )
        log.info("In the mean of the %d models:", len(images))
        problem = self.setup.problem(self.structure(model, march_km=first.march_km))
        done = first.inversion.state
        state = problem.begin(done.hypocentres, done.model[done.model.size - problem.prior.count :])
        inversion = first.inversion.continued(problem, state, first.inversion.weights).run()
        pairs = None
        if self.differences:
            _, inversion, pairs = sharpen(inversion, self.differences)
        return replace(first, model=model, inversion=inversion, appraisal=appraisal, pairs=pairs)
