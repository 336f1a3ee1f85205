"""Attenuation along fixed rays, as the engine's `Problem` (Kumbhakar 2015, chapter 7).

    t* = ∫ dt / Q        ln(A Rᵞ / site) = source - π f t*

Both are linear in 1/Q at the nodes, which is exp(level) g(mₙ) / Q_start. Above zero g(m) = 1 + m,
so the problem stays linear; below, g(m) = exp(m), so 1/Q stays positive. The level is nearly free,
so a start that is too high or too low everywhere does not bias the image.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.local import Elimination, Local
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block, Prior
from seisdb.engine.weights import Weights

_LEVEL_DEVIATION = 1.0
_WIDEST_CHANGE = 7.0  # of log 1/Q: a factor of a thousand


def source_terms(event: Integers) -> Local:
    """One free term for each event, whose data lie together."""
    offsets = np.append(np.flatnonzero(np.diff(event, prepend=event[0] - 1)), event.size)
    free = np.zeros((offsets.size - 1, 1))
    return Local(offsets, np.ones((event.size, 1)), free, free)


@dataclass(frozen=True)
class AttenuationState:
    model: Floats
    residual: Floats
    local: Local


@dataclass(frozen=True)
class AttenuationProblem:
    nodes: NodeGrid
    kernel: sparse.csr_array  # each node's part of each prediction, in the starting model
    observed: Floats
    local: Local
    station: Integers  # of each datum
    site_deviation: float = 0.0  # of a change to a log site term; 0 keeps them as they are

    @cached_property
    def _sites(self) -> sparse.csr_array:
        count = self.observed.size
        if not self.site_deviation:
            return sparse.csr_array((count, 0))
        return sparse.csr_array((np.ones(count), self.station, np.arange(count + 1)))

    @cached_property
    def prior(self) -> Prior:
        stations = self._sites.shape[1]
        sites = sparse.eye_array(stations) / self.site_deviation**2 if stations else None
        level = Block("level", 1, known=sparse.eye_array(1) / _LEVEL_DEVIATION**2)
        return Prior(
            [self.nodes.block("nodes"), level, Block("sites", stations, sites, elastic=True)]
        )

    def change(self, model: Floats) -> Floats:
        """The logarithm of 1/Q over the start's, at each node."""
        own = model[self.prior.span["nodes"]]
        total = np.where(own > 0, np.log1p(np.abs(own)), own) + model[self.prior.span["level"]]
        return np.clip(total, -_WIDEST_CHANGE, _WIDEST_CHANGE)

    def slope(self, model: Floats) -> Floats:
        """The derivative of each node's `change` by its own unknown."""
        return 1 / (1 + np.maximum(model[self.prior.span["nodes"]], 0))

    def at(self, model: Floats, weight: Floats) -> AttenuationState:
        predicted = self.kernel @ np.exp(self.change(model))
        residual = self.observed - predicted - self._sites @ model[self.prior.span["sites"]]
        return AttenuationState(
            model, Elimination(self.local, weight).remainder(residual), self.local
        )

    def predict(
        self, model: Floats, previous: AttenuationState, weights: Weights
    ) -> AttenuationState:
        return self.at(model, weights.robust(previous.residual))

    def derivatives(self, state: AttenuationState) -> sparse.csr_array:
        ratio = np.exp(self.change(state.model))
        by_node = self.kernel @ sparse.diags_array(ratio * self.slope(state.model))
        by_level = sparse.csr_array((self.kernel @ ratio)[:, None])
        return sparse.hstack([by_node, by_level, self._sites], format="csr")


def uniform_inverse_q(exposure: Floats, observed: Floats, local: Local, weight: Floats) -> float:
    """The one 1/Q that best fits observed = exposure / Q, beside any source terms.

    It is at least its own standard error, so that data which show no decay still have a start.
    """
    fit = Elimination(local, weight)
    exposure, observed = fit.remainder(exposure), fit.remainder(observed)
    curvature = max(float(weight @ exposure**2), 1e-12)
    best = float(weight @ (exposure * observed)) / curvature
    variance = weight @ (observed - best * exposure) ** 2 / np.count_nonzero(weight)
    return float(np.clip(np.maximum(best, np.sqrt(variance / curvature)), 1e-5, 1))
