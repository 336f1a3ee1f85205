"""The loop of every inversion: weight, linearise, regularise, solve, step back if need be."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.checkpoint import Checkpoint
from seisdb.engine import resuming, tuning
from seisdb.engine.appraisal import PROBES, Appraisal, appraise
from seisdb.engine.combined import CombinedRows, CombinedSystem
from seisdb.engine.derivatives import Derivatives
from seisdb.engine.history import Iteration
from seisdb.engine.linear import DirectSystem, IterativeSystem, System
from seisdb.engine.prior import Limits, Penalty, Prior, Strength
from seisdb.engine.problem import Problem, Revising, S
from seisdb.engine.sparse_rows import keep_columns
from seisdb.engine.weights import Weights
from seisdb.progress import log

_MOST_DIRECT_UNKNOWNS = 600
_STEP_LENGTHS = (1.0, 0.4, 0.1)
_WORTH_SAVING_S = 1.0
_RETUNE = 1.4  # the fall in the noise level that calls for another cross-validation


class Inversion(resuming.Progress[S]):
    """An inversion in progress. Call `run`, then read `state`, `history` and `appraise`."""

    def run(self, escape: Callable[[S, Weights], S] | None = None) -> "Inversion[S]":
        """Iterate until the cost stops falling.

        `escape` may offer a better state than small steps can reach. It is asked once, when they
        stall or before the last iteration.
        """
        checkpoint = Checkpoint.named_by(
            resuming.start_of(self) if self.settings.iterations else ()
        )
        left, escaped = self._resume(checkpoint) or self._begin()
        saved_at = time.monotonic()
        while left:
            left -= 1
            self.reweight()
            gain, length = self._step()
            if escape and not escaped and (gain < self.settings.tolerance or left <= 1):
                before = self.cost(self.state)
                self.state, escaped = escape(self.state, self.weights), True
                gain = 1 - self.cost(self.state) / max(before, 1e-300)
            if gain < self.settings.tolerance and not self._undecided:
                left = 0
            self.history.append(Iteration.of(self.state.residual, self.weights, length))
            # A job may hold thousands of small, quiet inversions, which are cheaper to repeat.
            if not self.settings.quiet or time.monotonic() > saved_at + _WORTH_SAVING_S:
                resuming.save(self, checkpoint, left, escaped)
                saved_at = time.monotonic()
            self._report()
        self.reweight()
        return self

    def continued(self, problem: Problem[S], state: S, weights: Weights) -> "Inversion[S]":
        """The same record and regularisation, carried on to another problem."""
        settings = replace(self.settings, **self.strength._asdict(), slack=self.slack)
        return Inversion(problem, state, weights, settings, list(self.history), self.trade_off)

    def derivatives(self, rows: sparse.csr_array | None = None) -> Derivatives:
        """Those of the present state, unless their `rows` are given."""
        found = self.problem.derivatives(self.state) if rows is None else rows
        return Derivatives.of(found, self.state.residual, self.weights, self.state.local)

    def appraise(
        self, rows: sparse.csr_array | Derivatives, colour: Integers | None = None
    ) -> Appraisal:
        """Resolution and errors, given the final derivatives. Unsampled unknowns get 0 and NaN.

        Unknowns of one `colour`, from 0 to `PROBES` - 1, should lie far apart.
        """
        system, active = self._linearise(
            rows if isinstance(rows, Derivatives) else self.derivatives(rows)
        )
        colour = np.arange(active.size) % PROBES if colour is None else colour
        resolution, error = np.zeros(active.size), np.full(active.size, np.nan)
        if not active.any():
            return Appraisal(resolution, error)
        penalty = self._penalty.among(active)
        found = appraise(system, penalty, self.strength, colour[active], self.settings.seed)
        resolution[active], error[active] = found.resolution, found.standard_error
        return Appraisal(resolution, error)

    def gain_on_unseen(self, rows: Derivatives) -> float:
        """How much better than its start the model predicts events that it has not seen.

        Each half of the events is predicted from the other, and the start may have any station
        terms. The result is the share of the start's loss that is saved.
        """
        system, active = self._linearise(rows)
        tuner = replace(self._tuner(rows, system, active), cap=tuning.BLUNDER)
        free = tuner.penalty.with_known(self.problem.prior.loosened(tuning.SLACKS[-1]), active)
        own, *of_start = tuner.losses(
            [(tuner.penalty, self.strength), (tuner.penalty, tuning.RIGID), (free, tuning.RIGID)]
        )
        return 1 - own / max(min(of_start), 1e-300)

    def cross_validated(self, priors: list[Prior]) -> list[float]:
        """The loss of unseen data under each of some other priors, at the present strength."""
        found = self.derivatives()
        system, active = self._linearise(found)
        penalties = [(one.loosened(self.slack).among(active), self.strength) for one in priors]
        return self._tuner(found, system, active).losses(penalties)

    @property
    def _penalty(self) -> Penalty:
        return self.problem.prior.loosened(self.slack)

    def _resume(self, checkpoint: Checkpoint) -> tuple[int, bool] | None:
        if progress := resuming.resume(self, checkpoint):
            self._say("Resuming from the checkpoint of iteration %d.", len(self.history) - 1)
        return progress

    def _begin(self) -> tuple[int, bool]:
        """Settle the noise level and the events together. Return the progress, as `resume` does."""
        carried_on = bool(self.history)
        if not carried_on:
            self.record()
        for _ in range(2):
            self.reweight()
            self.state = self.problem.predict(self.state.model, self.state, self.weights)
        if carried_on:
            self.record()
        return self.settings.iterations, False

    def reweight(self) -> None:
        self.weights = self.weights.refit(self.state.residual, self.state.local)
        if isinstance(self.problem, Revising):
            self.state = self.problem.revise(self.state, self.weights)

    def cost(self, state: S) -> float:
        penalty = self._penalty.cost(state.model, self.strength)
        return self.weights.cost(state.residual) + state.local.cost + penalty

    def _step(self) -> tuple[float, float]:
        """Take one Gauss-Newton step. Return the share of the cost saved, and the length."""
        change = self.direction()
        before = self.cost(self.state)
        for length in _STEP_LENGTHS:
            model = self.state.model + length * change if change.any() else self.state.model
            trial = self.problem.predict(model, self.state, self.weights)
            if (after := self.cost(trial)) <= before:
                self.state = trial
                self.step_damping *= 0.2 if length == 1 else 5
                return 1 - after / max(before, 1e-300), length
        self.step_damping *= 25
        return 0.0, 0.0

    def _linearise(self, found: Derivatives) -> tuple[System, Flags]:
        """The system in the active unknowns: those that data touch, or that have moved."""
        prior = self.problem.prior
        active = found.touched | (prior.limits is not None) | (self.state.model != 0)
        matrix = keep_columns(found.matrix, active)
        if found.combination is not None:
            return CombinedSystem(
                CombinedRows(found.combination, matrix), found.robust, found.local
            ), active
        direct = self.settings.direct or prior.limits or active.sum() <= _MOST_DIRECT_UNKNOWNS
        kind = DirectSystem if direct else IterativeSystem
        return kind(matrix, found.scale * found.robust, found.local), active

    def direction(self) -> Floats:
        """The Gauss-Newton change of the model. A method with a better solver may override it."""
        prior, change = self.problem.prior, np.zeros(self.problem.prior.count)
        if not prior.count:
            return change
        found = self.derivatives()
        system, active = self._linearise(found)
        if not active.any():
            return change
        model, residual = self.state.model[active], np.nan_to_num(found.residual)
        # The first linearisation is too poor to choose the slack.
        if self.settings.slack is None and len(self.history) == 2:
            self._tune_slack(self._tuner(found, system, active), active)
        if self._tuning:
            self._tune(self._tuner(found, system, active))
        penalty = self._penalty.among(active)
        if found.totals:
            side, system = (
                found.totals.descent_direction[active],
                found.totals.system(system, active),
            )
        else:
            side = system.descent_direction(residual)
        side = side - penalty.at(self.strength) @ model

        curvature = np.zeros(prior.count)
        curvature[active] = system.curvature
        stiffening = sparse.diags_array(self.step_damping * prior.step_damping(curvature)[active])
        penalty = replace(penalty, known=sparse.csr_array(penalty.known + stiffening))
        if prior.limits and isinstance(system, DirectSystem):
            room = Limits(prior.limits.matrix, prior.limits.floor - prior.limits.matrix @ model)
            return system.solve_within(penalty.at(self.strength), side, room)
        priors = [(penalty, self.strength)]
        change[active] = system.solve(priors, side[:, None], self.settings.step_tolerance)[:, 0]
        return change

    @property
    def _undecided(self) -> bool:
        """Whether a choice of regularisation that has begun is still to be made."""
        slack_is_due = self.settings.slack is None and len(self.history) == 1
        return slack_is_due or bool(self._tuning and self.trade_off)

    @property
    def _given(self) -> dict[str, float]:
        values = {name: getattr(self.settings, name) for name in Strength._fields}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def _tuning(self) -> bool:
        """Whether cross-validation is due: twice at least, and until the noise level settles."""
        if not self.problem.prior.tunable or len(self._given) == 2:
            return False
        return len(self.trade_off) < 2 or self._trust() > _RETUNE * self.tuned_at

    def _trust(self) -> float:
        """The typical inverse deviation of the data. The best strength grows in step with it."""
        return float(np.sqrt(np.mean(self.weights.trust)))

    def _tuner(self, found: Derivatives, system: System, active: Flags) -> tuning.Tuner:
        # The strengths describe the Earth, so a sample is judged at its own weight.
        return tuning.Tuner(
            system.reweighted(found.robust) if found.totals else system,
            self._penalty.among(active),
            found.weights,
            np.nan_to_num(found.residual) + system.predict(self.state.model[active]),
            self._given,
            self.settings.seed,
            self.settings.agreement,
        )

    def _tune(self, tuner: tuning.Tuner) -> None:
        if self.trade_off:
            growth = self._trust() / self.tuned_at
            candidates = tuner.search_near(Strength(*(growth * part for part in self.strength)))
        else:
            candidates = tuner.search_widely()
        self.tuned_at = self._trust()
        self.trade_off.append(candidates)
        self.strength = next(candidate.strength for candidate in candidates if candidate.chosen)
        self._say("cross-validation chose damping %.3g and smoothing %.3g", *self.strength)

    def _tune_slack(self, tuner: tuning.Tuner, active: Flags) -> None:
        penalties = [
            tuner.penalty.with_known(self.problem.prior.loosened(one), active)
            for one in tuning.SLACKS
        ]
        self.slack = tuning.SLACKS[tuner.tightest_of(penalties, self.strength)]

    def record(self) -> None:
        """Add the present fit to the history, and report it."""
        self.history.append(Iteration.of(self.state.residual, self.weights, np.nan))
        self._report()

    def _report(self) -> None:
        now = self.history[-1]
        held_out = "" if np.isnan(now.held_out_rms) else f", held out {now.held_out_rms:.4g}"
        self._say(
            "iteration %d: RMS %.4g%s, mean absolute residual %.4g, %d data",
            *(len(self.history) - 1, now.rms, held_out, now.mean_absolute, now.n_used),
        )

    def _say(self, message: str, *values: object) -> None:
        log.log(logging.DEBUG if self.settings.quiet else logging.INFO, message, *values)
