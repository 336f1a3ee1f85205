"""What of an inversion goes into a checkpoint, and how it comes back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from seisdb.arrays import Floats
from seisdb.methods.engine import tuning
from seisdb.methods.engine.checkpoint import Arrays, Checkpoint, digest
from seisdb.methods.engine.history import Iteration
from seisdb.methods.engine.prior import Strength

if TYPE_CHECKING:
    from seisdb.methods.engine.loop import Inversion

S = TypeVar("S")


@runtime_checkable
class Remembering(Protocol[S]):
    """What a problem adds if its state depends on the way there, and not on the model alone."""

    def keep(self, state: S) -> Arrays:
        """What a checkpoint must hold besides the model."""

    def restore(self, model: Floats, kept: Arrays, start: S) -> S:
        """That state again, to the last bit."""


def start_of(inversion: Inversion[Any]) -> Iterator[np.ndarray]:
    """Enough of the start to tell this inversion from any other of its job."""
    data, prior = inversion.weights.data, inversion.problem.prior
    rules = (
        inversion.settings,
        inversion.weights.loss,
        inversion.caution,
        len(inversion.history),
        bool(prior.limits),
    )
    yield np.frombuffer(repr(rules).encode(), np.uint8)
    yield from (inversion.state.model, inversion.state.residual, inversion.state.local.stiffness)
    yield from (data.weight, data.held_out, inversion.weights.sigma, prior.penalty.known.data)


def save(inversion: Inversion[Any], checkpoint: Checkpoint, left: int, escaped: bool) -> None:
    facts = {
        "progress": (left, escaped),
        "numbers": (
            inversion.caution,
            inversion.tuned_at,
            inversion.weights.exponent,
            *inversion.strength,
        ),
        "history": [astuple(record) for record in inversion.history],
        "trade_off": [[astuple(one) for one in tried] for tried in inversion.trade_off],
        "residual": digest([inversion.state.residual]),
    }
    own = (
        inversion.problem.keep(inversion.state)
        if isinstance(inversion.problem, Remembering)
        else {}
    )
    checkpoint.save(
        facts, {"model": inversion.state.model, "sigma": inversion.weights.sigma, **own}
    )


def resume(inversion: Inversion[Any], checkpoint: Checkpoint) -> tuple[int, bool] | None:
    """Take up saved progress. Return the iterations left, and whether `escape` was asked."""
    if (saved := checkpoint.load()) is None:
        return None
    facts, arrays = saved
    caution, tuned_at, exponent, *strength = facts["numbers"]
    weights = replace(inversion.weights, sigma=arrays["sigma"], exponent=exponent)
    if isinstance(inversion.problem, Remembering):
        state = inversion.problem.restore(arrays["model"], arrays, inversion.state)
    else:
        state = inversion.problem.predict(arrays["model"], inversion.state, weights)
    if digest([state.residual]) != facts["residual"]:  # another machine, which rounds otherwise
        return None
    inversion.state, inversion.weights, inversion.strength = state, weights, Strength(*strength)
    inversion.caution, inversion.tuned_at = caution, tuned_at
    inversion.history[:] = [Iteration(*record) for record in facts["history"]]
    inversion.trade_off[:] = [
        [tuning.Candidate(Strength(*strength), *rest) for strength, *rest in tried]
        for tried in facts["trade_off"]
    ]
    return tuple(facts["progress"])
