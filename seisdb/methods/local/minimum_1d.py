"""The minimum 1-D model: the layers, station terms and hypocentres that together fit best.

The misfit has many shallow minima, because a slower top, earlier origins and shallower events
nearly cancel. So a sample of the events first scouts for the best valley, and then all of them
descend it.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledSetup, CoupledState
from seisdb.methods.traveltimes.arrivals import DEPTH
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers
from seisdb.progress import log

_SCOUT_PICKS = 8000
_SCOUT_PICKS_PER_STATION = 60
_ROUGHLY = Settings(iterations=15, tolerance=2e-3, direct=True, quiet=True)
_TOLERANCE = 3e-4
_NEAR_THE_FLOOR = 1e-3  # the step_damping after scouting; more would stall along the valley
_CLEARLY_BETTER = 0.995  # of the cost, to prefer the valley that depends on the starting model
_CLEAR_LOW_VELOCITY = 0.975  # of the cost; unmodelled 3-D structure alone buys a percent or two


@dataclass(frozen=True)
class Minimum1D:
    """A problem to solve."""

    structure: LayeredStructure
    setup: CoupledSetup
    try_low_velocity: bool = False

    def problem(self) -> CoupledProblem:
        return self.setup.problem(self.structure)

    def solve(
        self, hypocentres: Floats, iterations: int, quiet: bool = False
    ) -> Inversion[CoupledState]:
        problem = self.problem()
        settings = Settings(iterations, _TOLERANCE, direct=True, quiet=quiet)
        # No state gets a name here: each is as large as the picks, and must be free to go.
        inversion = Inversion(problem, problem.begin(hypocentres), self.setup.weights(), settings)
        if self.structure.waves and iterations >= _ROUGHLY.iterations:
            inversion.record()
            placed = inversion.state.hypocentres
            scout = self._sample()._scout(placed, quiet)
            problem = self.setup.problem(_structure(scout))
            inversion = inversion.continued(
                problem, _carry_over(scout, problem, placed), inversion.weights
            )
            inversion.step_damping = _NEAR_THE_FLOOR
        inversion.run(problem.search)
        _release_unsampled(inversion)
        return inversion

    def _sample(self) -> "Minimum1D":
        arrivals = self.setup.arrivals
        enough = max(_SCOUT_PICKS, _SCOUT_PICKS_PER_STATION * len(arrivals.sites))
        every = max(len(arrivals) // enough, 1)
        rank = np.cumsum(arrivals.has_data) - 1
        chosen = (rank % every == 0) | ~self.setup.events.movable
        sample = arrivals.take(chosen[arrivals.event])
        return replace(self, setup=self.setup.on(sample))

    def _scout(self, hypocentres: Floats, quiet: bool) -> Inversion[CoupledState]:
        """The best valley, with low-velocity layers if they are tried and prove their worth."""
        best = self._better_route(hypocentres)
        if not (self.try_low_velocity and self.structure.limits):
            return best
        freed = replace(self, structure=replace(self.structure, low_velocity="allow"))
        trial = freed._descend(hypocentres, best)
        if not _beats(trial, best, _CLEAR_LOW_VELOCITY):
            return best
        log.log(logging.DEBUG if quiet else logging.INFO, "The picks call for low-velocity layers.")
        afresh = freed._better_route(hypocentres)
        return afresh if _beats(afresh, trial, _CLEARLY_BETTER) else trial

    def _better_route(self, hypocentres: Floats) -> Inversion[CoupledState]:
        """Try the plain descent, and one that first fits the layers to the starting depths.

        The second forgets the starting model, so it is kept unless the first is clearly better.
        """
        plain, events = self._descend(hypocentres), self.setup.events
        known = ~np.isnan(events.anchor[:, DEPTH]) & events.movable
        if not known.any():
            return plain
        stiffness = events.stiffness.copy()
        stiffness[known, DEPTH] = np.inf
        held = replace(self, setup=replace(self.setup, events=replace(events, stiffness=stiffness)))
        anchored = self._descend(hypocentres, held._descend(hypocentres))
        return plain if _beats(plain, anchored, _CLEARLY_BETTER) else anchored

    def _descend(
        self, hypocentres: Floats, after: Inversion[CoupledState] | None = None
    ) -> Inversion[CoupledState]:
        problem = self.problem()
        state = _carry_over(after, problem, hypocentres) if after else problem.begin(hypocentres)
        return Inversion(problem, state, self.setup.weights(), _ROUGHLY).run()


def _problem(inversion: Inversion[CoupledState]) -> CoupledProblem:
    assert isinstance(inversion.problem, CoupledProblem)
    return inversion.problem


def _structure(inversion: Inversion[CoupledState]) -> LayeredStructure:
    structure = _problem(inversion).structure
    assert isinstance(structure, LayeredStructure)
    return structure


def _carry_over(
    done: Inversion[CoupledState], problem: CoupledProblem, hypocentres: Floats
) -> CoupledState:
    """Continue from an inversion that may have had fewer events, or other constraints."""
    earlier, state = _problem(done), done.state
    terms = replace(problem.terms, given_s=earlier.terms_s(state))
    model = np.concatenate([earlier.split(state.model)[0], terms.start_s[terms.free]])
    return problem.begin(
        np.where(earlier.arrivals.has_data[:, None], state.hypocentres, hypocentres), model
    )


def _beats(one: Inversion[CoupledState], other: Inversion[CoupledState], ratio: float) -> bool:
    """Whether `one` fits clearly better, by more than its layers could gain by chance."""
    ours, theirs = (other.weights.cost(inversion.state.residual) for inversion in (one, other))
    return ours < min(ratio * theirs, theirs - _structure(one).expand.shape[1])


def ray_counts(inversion: Inversion[CoupledState]) -> Integers:
    """How many fitted rays enter each layer, (2, layers)."""
    state, structure = inversion.state, _structure(inversion)
    fitted = state.events.arrivals.take(~state.events.arrivals.held_out)
    seconds: sparse.csr_array = fitted.rows(
        lambda rays: structure.seconds_in_layers(state.events.medium, state.hypocentres, rays)
    )
    return np.bincount(seconds.indices, minlength=seconds.shape[1]).reshape(2, -1)


def _release_unsampled(inversion: Inversion[CoupledState]) -> None:
    """Put layers that no ray enters back at the start, unless that would draw rays into them."""
    structure, state = _structure(inversion), inversion.state
    if structure.low_velocity == "forbid" or not structure.waves:
        return
    idle = np.flatnonzero(structure.expand.T @ ray_counts(inversion).ravel() == 0)
    if state.model[idle].any():
        model = state.model.copy()
        model[idle] = 0
        trial = _problem(inversion).begin(state.hypocentres, model)
        if np.allclose(trial.residual, state.residual, rtol=0, atol=1e-6):
            inversion.state = trial


@dataclass(frozen=True)
class LayerAppraisal:
    """Arrays are (2, layers) or (2, stations): P, then S. NaN marks what was not solved for."""

    layers: Layers
    rays: Integers
    resolution: Floats
    error_km_s: Floats
    term_error_s: Floats

    @classmethod
    def of(cls, inversion: Inversion[CoupledState]) -> "LayerAppraisal":
        problem, structure = _problem(inversion), _structure(inversion)
        layers, rays = (
            structure.layers(problem.split(inversion.state.model)[0]),
            ray_counts(inversion),
        )
        found = inversion.appraise(problem.derivatives(inversion.state))
        error, term_error = problem.split(found.standard_error)
        solved = structure.by_layer(np.ones(error.size)) > 0
        sampled = structure.by_layer(structure.expand.T @ rays.ravel()) > 0
        resolution = structure.by_layer(problem.split(found.resolution)[0])
        return cls(
            layers,
            rays,
            np.where(solved, resolution * sampled, np.nan),
            np.where(solved & sampled, structure.by_layer(error) * layers.speeds_km_s, np.nan),
            problem.terms.spread_out(term_error),
        )
