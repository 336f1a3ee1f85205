"""Where an inversion stands, how that goes into a checkpoint, and how it comes back."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Generic

import numpy as np

from seisdb.compute.checkpoint import Checkpoint, digest
from seisdb.engine import tuning
from seisdb.engine.history import Iteration
from seisdb.engine.prior import Strength
from seisdb.engine.problem import PathDependent, Problem, S, Settings
from seisdb.engine.weights import Weights


@dataclass
class Progress(Generic[S]):
    """Where an inversion stands."""

    problem: Problem[S]
    state: S
    weights: Weights
    settings: Settings
    strength: Strength = field(init=False)
    history: list[Iteration] = field(default_factory=list)
    trade_off: list[list[tuning.Candidate]] = field(default_factory=list)  # one list for each round
    step_damping: float = 1.0  # a factor on that of the blocks, which falls as steps succeed
    slack: float = field(init=False)
    tuned_at: float = 0.0  # the data's trust at the last cross-validation

    def __post_init__(self) -> None:
        self.strength = Strength(self.settings.damping or 0.0, self.settings.smoothing or 0.0)
        self.slack = self.settings.slack or 1.0


def start_of(inversion: Progress[Any]) -> Iterator[np.ndarray]:
    """Enough of the start to tell this inversion from any other of its job."""
    data, prior = inversion.weights.data, inversion.problem.prior
    rules = (
        inversion.settings,
        inversion.weights.loss,
        inversion.step_damping,
        len(inversion.history),
        bool(prior.limits),
    )
    yield np.frombuffer(repr(rules).encode(), np.uint8)
    yield from (inversion.state.model, inversion.state.residual, inversion.state.local.stiffness)
    yield from (data.weight, data.held_out, inversion.weights.sigma, prior.penalty.known.data)


def save(inversion: Progress[Any], checkpoint: Checkpoint, left: int, escaped: bool) -> None:
    facts = {
        "progress": (left, escaped),
        "numbers": (
            inversion.step_damping,
            inversion.tuned_at,
            inversion.slack,
            inversion.weights.exponent,
            *inversion.strength,
        ),
        "history": [astuple(record) for record in inversion.history],
        "trade_off": [[astuple(one) for one in tried] for tried in inversion.trade_off],
        "residual": digest([inversion.state.residual]),
    }
    own = (
        inversion.problem.keep(inversion.state)
        if isinstance(inversion.problem, PathDependent)
        else {}
    )
    checkpoint.save(
        facts, {"model": inversion.state.model, "sigma": inversion.weights.sigma, **own}
    )


def resume(inversion: Progress[Any], checkpoint: Checkpoint) -> tuple[int, bool] | None:
    """Take up saved progress. Return the iterations left, and whether `escape` was asked."""
    if (saved := checkpoint.load()) is None:
        return None
    facts, arrays = saved
    step_damping, tuned_at, slack, exponent, *strength = facts["numbers"]
    weights = replace(inversion.weights, sigma=arrays["sigma"], exponent=exponent)
    if isinstance(inversion.problem, PathDependent):
        state = inversion.problem.restore(arrays["model"], arrays, inversion.state)
    else:
        state = inversion.problem.predict(arrays["model"], inversion.state, weights)
    if digest([state.residual]) != facts["residual"]:  # another machine, which rounds otherwise
        return None
    inversion.state, inversion.weights, inversion.strength = state, weights, Strength(*strength)
    inversion.step_damping, inversion.tuned_at, inversion.slack = step_damping, tuned_at, slack
    inversion.history[:] = [Iteration(*record) for record in facts["history"]]
    inversion.trade_off[:] = [
        [tuning.Candidate(Strength(*strength), *rest) for strength, *rest in tried]
        for tried in facts["trade_off"]
    ]
    return tuple(facts["progress"])
