"""The minimum 1-D model: the layers, station terms and hypocentres that together fit best.

The misfit has many shallow minima, because a slower top, earlier origins and shallower events
nearly cancel. So a sample of the events first scouts for the best valley, and then all of them
descend it.
"""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.loop import Inversion
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights
from seisdb.methods.local.coupled_problem import CoupledProblem, CoupledSetup, CoupledState
from seisdb.methods.local.station_terms import StationTerms
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import DEPTH
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers
from seisdb.progress import log

_SCOUT_PICKS = 8000
_SCOUT_PICKS_PER_STATION = 60
_ROUGHLY = Settings(iterations=15, tolerance=2e-3, direct=True, quiet=True)
_TOLERANCE = 3e-4
_NEAR_THE_FLOOR = 1e-3  # the step damping after scouting; more would stall along the valley
_CLEARLY_BETTER = 0.995  # of the cost, to prefer the valley that depends on the starting model
_MOHO_STARTS = (0.0, 0.35, -0.35)  # changes in the logarithm of its depth
_CLEAR_STEPS = 0.998
_STIFF, _SUPPLE = 100.0, 1.0
_FEWEST_UNSEEN, _LUCK = 5, 2.5  # events, and standard errors of their gain
_CLEAR_LOW_VELOCITY = 0.975  # of the cost; unmodelled 3-D structure alone buys a percent or two


@dataclass(frozen=True)
class Minimum1D:
    """A problem to solve."""

    structure: LayeredStructure
    setup: CoupledSetup
    try_low_velocity: bool = False
    try_moho: bool = False
    own_start: bool = False  # its layers were made from the picks, so they mean nothing yet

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
            scout = self.scout(placed, quiet)
            problem = self.setup.problem(replace(_structure(scout), picks=self.structure.picks))
            inversion = inversion.continued(
                problem, _carry_over(scout, problem, placed), inversion.weights
            )
            inversion.step_damping = _NEAR_THE_FLOOR
        inversion.run(problem.search)
        _release_unsampled(inversion)
        return inversion

    def samples(self) -> tuple["Minimum1D", "Minimum1D"]:
        """Two samples of the events: one to fit, and one to test that fit on."""
        arrivals = self.setup.arrivals
        enough = max(_SCOUT_PICKS, _SCOUT_PICKS_PER_STATION * len(arrivals.sites))
        every = max(len(arrivals) // enough, 2)
        rank = np.cumsum(arrivals.has_data) % every
        fixed = ~self.setup.events.movable
        fixed &= fixed.mean() < 0.5  # shots are too precious to leave out, unless all events are
        one, other = (
            arrivals.take(own[arrivals.event])
            for own in ((rank == 1) | fixed, (rank == 0) & ~fixed)
        )
        structure = replace(self.structure, picks=len(one))
        return (
            replace(self, structure=structure, setup=self.setup.on(one)),
            replace(self, setup=self.setup.on(other)),
        )

    def changed(self, **changes: Any) -> "Minimum1D":
        return replace(self, structure=replace(self.structure, **changes))

    def scout(self, hypocentres: Floats, quiet: bool) -> Inversion[CoupledState]:
        """The best valley. Steps, a new Moho and slow layers must be borne out by other events."""
        (sample, unseen), level = self.samples(), logging.DEBUG if quiet else logging.INFO
        best = sample.better_route(hypocentres)
        if self.try_moho and self.structure.reference.moho:
            freed, trial = sample._with_free_moho(hypocentres)
            if self.own_start or unseen.prefers(trial, best, hypocentres, _CLEAR_STEPS):
                log.log(level, "The depth of the Moho is fitted to the crossover.")
                sample, best = freed, trial
        if self.own_start:
            start = sample.structure.reference
            # With no Moho, the last layer may have to stand for all that is below the crust.
            crust = start.moho or max(len(start) - 1, 1)
            shapes = (start.moho or len(start), _STIFF), (crust, _STIFF), (crust, _SUPPLE)
            for count, stiffness in dict.fromkeys(shapes):
                gradient = layering.with_even_gradient(start, count)
                smooth = sample.changed(reference=gradient, smooth=count, stiffness=stiffness)
                trial = smooth.better_route(hypocentres)
                if not unseen.prefers(best, trial, hypocentres, _CLEAR_STEPS):
                    log.log(level, "The picks call for no sharp step in the crust.")
                    sample, best = smooth, trial
                    break
        if self.try_low_velocity and len(self.structure.reference) > 1:
            freed = sample.changed(low_velocity="allow")
            trial = freed.descend(hypocentres, best)
            if unseen.prefers(trial, best, hypocentres, _CLEAR_LOW_VELOCITY):
                log.log(level, "The picks call for low-velocity layers.")
                afresh = freed.better_route(hypocentres)
                best = afresh if _beats(afresh, trial, _CLEARLY_BETTER) else trial
        return best

    def _with_free_moho(self, hypocentres: Floats) -> tuple["Minimum1D", Inversion[CoupledState]]:
        """From three depths, since a wrong Moho takes Pn for Pg and is borne out by that."""
        start, best = self.structure.reference, None
        for change in _MOHO_STARTS:
            freed = self.changed(
                reference=layering.with_deeper_moho(start, change, start.moho), free_moho=True
            )
            trial = freed.descend(hypocentres)
            if best is None or _beats(trial, best[1], _CLEARLY_BETTER):
                best = freed, trial
        assert best is not None
        return best

    def prefers(
        self,
        one: Inversion[CoupledState],
        other: Inversion[CoupledState],
        hypocentres: Floats,
        ratio: float,
    ) -> bool:
        """Whether these events, which neither has seen, fit clearly better in `one`.

        The gain must be a share of the cost, and far more than the luck of the events could give.
        """
        if not _beats(one, other, ratio) or self.setup.arrivals.has_data.sum() < _FEWEST_UNSEEN:
            return False
        weights = replace(other.weights, data=self.setup.weights().data)
        ours, theirs = (self._costs_in(done, hypocentres, weights) for done in (one, other))
        gain = (theirs - ours)[self.setup.arrivals.has_data]
        return bool(
            gain.sum() > max((1 - ratio) * theirs.sum(), _LUCK * gain.std() * gain.size**0.5)
        )

    def _costs_in(
        self, done: Inversion[CoupledState], hypocentres: Floats, weights: Weights
    ) -> Floats:
        """Each event's cost, once it is located in the model and terms of an inversion."""
        earlier, arrivals = _problem(done), self.setup.arrivals
        structure = LayeredStructure(earlier.layers(done.state), arrivals.sites)
        terms = StationTerms(arrivals, earlier.terms_s(done.state))
        problem = CoupledProblem(arrivals, structure, terms, self.setup.events)
        state = problem.begin(hypocentres)
        for _ in range(2):
            state = problem.predict(state.model, problem.revise(state, weights), weights)
        size = np.minimum(weights.size(state.residual), weights.loss.tail)
        return state.local.total(weights.loss.cost(size) * ~arrivals.held_out)

    def better_route(self, hypocentres: Floats) -> Inversion[CoupledState]:
        """Try the plain descent, and one that first fits the layers to the starting depths.

        The second forgets the starting model, so it is kept unless the first is clearly better.
        """
        plain, events = self.descend(hypocentres), self.setup.events
        known = ~np.isnan(events.anchor[:, DEPTH]) & events.movable
        if not known.any():
            return plain
        stiffness = events.stiffness.copy()
        stiffness[known, DEPTH] = np.inf
        held = replace(self, setup=replace(self.setup, events=replace(events, stiffness=stiffness)))
        anchored = self.descend(hypocentres, held.descend(hypocentres))
        return plain if _beats(plain, anchored, _CLEARLY_BETTER) else anchored

    def descend(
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
    unknowns = earlier.split(state.model)[0]
    unknowns = np.pad(unknowns, (0, problem.prior.blocks[0].count - unknowns.size))  # for the Moho
    model = np.concatenate([unknowns, terms.start_s[terms.free]])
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
    rays = structure.expand.T @ ray_counts(inversion).ravel()
    idle = np.flatnonzero(rays[: rays.size - structure.free_moho] == 0)
    if state.model[idle].any():
        model = state.model.copy()
        model[idle] = 0
        trial = _problem(inversion).begin(state.hypocentres, model)
        trial = _problem(inversion).revise(trial, inversion.weights)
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
    allowed: dict[str, Floats]  # the bounds of vp, vs and vp_vs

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
        # That of the layers' own priors: ties to the neighbours leave their mean to the data.
        resolution = structure.by_layer(np.clip(1 - error**2 * structure.stiffness_alone, 0, 1))
        return cls(
            layers,
            rays,
            np.where(solved, resolution * sampled, np.nan),
            np.where(solved & sampled, structure.by_layer(error) * layers.speeds_km_s, np.nan),
            problem.terms.spread_out(term_error),
            structure.allowed if structure.waves else {},
        )
