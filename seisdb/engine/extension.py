"""Further unknowns for a finished inversion, which must earn their place on unseen data.

More unknowns always lower a misfit. So the linearised problem is cross-validated with and without
them, each time at the strength of the inversion's own prior that predicts best: otherwise they
would be credited with whatever that prior was too stiff to fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.appraisal import PROBES, appraise_by_probing
from seisdb.engine.derivatives import Derivatives
from seisdb.engine.linear import IterativeSystem, Priors
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Penalty, Prior, Strength
from seisdb.engine.sparse_rows import Piece, assembled, keep_columns
from seisdb.engine.tuning import RIGID
from seisdb.engine.weights import Weights, draw_lots

_FOLDS = 5
_ENOUGH_VALIDATION = 20_000  # data; further folds would not change the choice
_FOLD_SEED = 1 << 40  # apart from the seeds of the hold-out and of the first cross-validation
_MOST_MOVES, _WORTH_MOVING = 3, 0.02
_BASE_FACTORS = np.geomspace(1 / 6, 3, 8)
# On the inversion's own strength, and on the further unknowns' damping and smoothing.
_NEARBY = (
    *((base, 1, 1) for base in (1.5, 3)),
    *((base, 0.65, 0.65) for base in (1.5, 3)),
    (1, 1.5, 1.5),
    (1, 0.2, 1.3),
    (2, 0.15, 2),
    (1, 2.5, 0.6),
)


class Choice(NamedTuple):
    """The strengths of the inversion's own prior, and of that on the further unknowns."""

    base: Strength
    further: Strength

    def times(self, base: float, damping: float, smoothing: float) -> "Choice":
        return Choice(
            Strength(*(float(base * part) for part in self.base)),
            Strength(*map(float, np.multiply(self.further, (damping, smoothing)))),
        )


class Trial(NamedTuple):
    """The best choice, and each group's loss when unseen, without and with the further unknowns."""

    choice: Choice
    plain: Floats
    extended: Floats


@dataclass(frozen=True)
class Estimate:
    """Arrays have one value for each further unknown."""

    values: Floats
    standard_error: Floats
    resolution: Floats
    leaked: Floats  # recovered from data made with the inversion's own unknowns alone
    choice: Choice  # for the noise that is left


@dataclass(frozen=True)
class Extension:
    """The linearised problem in the inversion's active unknowns, and then the further ones."""

    system: IterativeSystem
    anomaly: Floats  # the residual that a model of zero would leave; NaN without a prediction
    weights: Weights
    ids: Integers  # data that share one, such as an event's, are unseen together
    base: Penalty
    strength: Strength
    block: Block
    tolerance: float
    seed: int

    @classmethod
    def of(
        cls,
        inversion: Inversion[Any],
        rows: sparse.csr_array,
        further: sparse.csr_array,
        block: Block,
        ids: Integers,
    ) -> "Extension":
        """`rows` are the inversion's final derivatives, and `further` those by the `block`."""
        state, weights = inversion.state, inversion.weights
        found = Derivatives(rows, state.residual, weights, state.local)
        active = found.touched | (state.model != 0)
        own = keep_columns(rows, active)
        pieces = Piece(own), Piece(further, first_column=own.shape[1])
        matrix = assembled(pieces, (own.shape[0], own.shape[1] + block.count))
        system = IterativeSystem(matrix, found.robust, state.local)
        anomaly = state.residual + own @ state.model[active].astype(own.dtype)
        # Conjugate gradients stop at a share of what they gain, but what is left is compared.
        left = system.weight @ np.nan_to_num(state.residual) ** 2
        whole = system.weight @ system.elimination.remainder(np.nan_to_num(anomaly)) ** 2
        tolerance = float(np.clip(0.005 * left / max(whole, 1e-300), 1e-6, 1e-3))
        base = inversion.problem.prior.loosened(inversion.slack).among(active)
        seed = inversion.settings.seed
        return cls(system, anomaly, weights, ids, base, inversion.strength, block, tolerance, seed)

    def try_out(self, strengths: list[Strength]) -> Trial:
        """Search from a line of `strengths` for the further unknowns."""
        without, plain = self.best_base(RIGID)
        choice, extended = self._best_of([Choice(without.base, one) for one in strengths])
        # The base was chosen without the further unknowns, and may have far less to do with them.
        for _ in range(_MOST_MOVES):
            nearby, losses = self._best_of([choice.times(*factors) for factors in _NEARBY])
            gain = 1 - losses.sum() / max(extended.sum(), 1e-300)
            if gain > 0:
                choice, extended = nearby, losses
            if gain < _WORTH_MOVING:
                break
        return Trial(choice, plain, extended)

    def best_base(self, further: Strength) -> tuple[Choice, Floats]:
        """The best choice that has this strength on the further unknowns, and its losses."""
        centre = Choice(self.strength, further)
        for _ in range(_MOST_MOVES):
            line = [centre.times(factor, 1, 1) for factor in _BASE_FACTORS]
            best, losses = self._best_of(line)
            if best is not line[0]:
                break
            centre = line[1].times(1 / _BASE_FACTORS[-1], 1, 1)
        return best, losses

    def estimate(self, choice: Choice, colour: Integers, settled: bool = False) -> Estimate:
        """Solve, weigh the data again by what is left of them, and solve again.

        If `settled`, the further strength already suits the noise that is left. For each further
        unknown's `colour`, see `Inversion.appraise`.
        """
        anomaly, local, own = np.nan_to_num(self.anomaly), self.system.local, -self.block.count
        now = self
        for _ in range(2):
            model = now._solve(choice, now.system.descent_direction(anomaly))
            residual = now.system.elimination.remainder(anomaly - now.system.predict(model))
            residual[np.isnan(self.anomaly)] = np.nan
            weights = now.weights.refit(residual, local)
            growth = np.sqrt(weights.trust.mean() / now.weights.trust.mean())
            choice = choice.times(growth, *[1 if settled else growth] * 2)
            system = IterativeSystem(self.system.matrix, weights.robust(residual), local)
            now = replace(now, system=system, weights=weights)
        model = now._solve(choice, system.descent_direction(anomaly))
        simulated = system.predict(np.append(model[:own], np.zeros(self.block.count)))
        pull = system.descent_direction(simulated) - system.descent_direction(0 * simulated)
        leaked = now._solve(choice, pull)[own:]
        # The two families trade off at every place, so probes of both would hear each other.
        colours = np.append(np.full(model.size + own, -1), colour % PROBES)
        found = appraise_by_probing(system, *self._priors([choice])[0], colours, self.seed)
        # The fit has absorbed some of the noise from which its level was estimated.
        fitted = system.weight > 0
        signs = np.random.default_rng(self.seed).choice([-1.0, 1.0], fitted.size) * fitted
        noise = signs / np.sqrt(np.where(fitted, system.weight, 1))
        pull = system.descent_direction(noise) - system.descent_direction(0 * noise)
        absorbed = np.clip(pull @ now._solve(choice, pull) / fitted.sum(), 0, 0.75)
        error = found.standard_error[own:] / np.sqrt(1 - absorbed)
        return Estimate(model[own:], error, found.resolution[own:], leaked, choice)

    @cached_property
    def _further(self) -> Penalty:
        return Prior([Block("base", self.base.known.shape[0]), self.block]).penalty

    def _priors(self, choices: list[Choice]) -> Priors:
        empty = sparse.csr_array((self.block.count,) * 2)
        known = {
            base: sparse.csr_array(sparse.block_diag([self.base.at(base), empty], format="csr"))
            for base in {choice.base for choice in choices}
        }
        return [(replace(self._further, known=known[base]), further) for base, further in choices]

    def _solve(self, choice: Choice, side: Floats) -> Floats:
        return self.system.solve(self._priors([choice]), side[:, None], self.tolerance / 10)[:, 0]

    def _best_of(self, choices: list[Choice]) -> tuple[Choice, Floats]:
        """The best predictor, and each group's loss in a model that was fitted without its fold."""
        system, anomaly, priors = self.system, np.nan_to_num(self.anomaly), self._priors(choices)
        fold = (draw_lots(self.ids, self.seed + _FOLD_SEED) * _FOLDS).astype(int)
        usable, residual = system.weight > 0, np.tile(anomaly, (len(choices), 1))
        folds = min(int(np.ceil(_FOLDS * _ENOUGH_VALIDATION / max(usable.sum(), 1))), _FOLDS)
        for unseen in (fold == one for one in range(folds)):
            rest = system.reweighted(system.weight * ~unseen)
            sides = np.tile(rest.descent_direction(anomaly), (len(choices), 1)).T
            models = rest.solve(priors, sides, self.tolerance)
            residual[:, unseen] -= system.predict(models)[unseen].T
        scored = usable & (fold < folds)
        sizes = (self.weights.size(system.elimination.remainder(one)) for one in residual)
        losses = np.array([self.weights.loss.cost(size[scored]) for size in sizes])
        best, group = (
            int(losses.sum(axis=1).argmin()),
            np.unique(self.ids[scored], return_inverse=True)[1],
        )
        return choices[best], np.bincount(group, losses[best]).astype(float)
