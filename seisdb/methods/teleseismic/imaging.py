"""Relative residuals as a problem for the engine: speeds, each wave's term, and station terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import ndimage, sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.checkpoint import Arrays
from seisdb.engine.appraisal import PROBES
from seisdb.engine.local import Elimination, Local
from seisdb.engine.loop import Inversion
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import LOSSES, Weights
from seisdb.methods.local.tomography import NodeAppraisal
from seisdb.methods.teleseismic.delays import Delays
from seisdb.methods.teleseismic.relative import relative

# Steep rays leave many patterns unseen, and cross-validation cannot judge those. This prior holds
# them to the size of the anomalies that the lithosphere is known to have.
_LIKELY_ANOMALY = 0.05
_ODD_TERM_S = 2.0
_REFITS = 4  # of the waves' terms, as the robust weights settle


class Forward(Protocol):
    """Blocks, or fast marching."""

    @property
    def delays(self) -> Delays: ...
    @property
    def nodes(self) -> NodeGrid: ...

    def predict(self, anomaly: Floats) -> tuple[Floats, sparse.csr_array]:
        """Delays for an excess of log slowness, (2, nodes), and their derivatives by it."""


@dataclass(frozen=True)
class DelayState:
    model: Floats
    residual: Floats
    local: Local
    predicted_s: Floats  # for all the forward problem's data, without the waves' own terms
    rows: sparse.csr_array  # their derivatives by every node


@dataclass(frozen=True)
class DelayProblem:
    """The unknowns are log slowness at the sampled nodes for each of `kinds`, then station terms.

    Every other node follows the nearest sampled one of its level. Were they held at zero instead,
    smoothing would fix each level's mean, which the data leave free, by the values at its rim.
    """

    forward: Forward
    fitted: Flags  # the forward problem's other data are wild, and are only predicted
    plane: bool
    kinds: tuple[int, ...]  # 0 for Vp, 1 for Vs
    term_deviation_s: float | None  # None: no station terms
    odd_stations: tuple[int, ...] = ()  # whose terms may have any size
    start: Floats | None = None  # (2, nodes): with this anomaly to add to, every node is unknown

    @cached_property
    def delays(self) -> Delays:
        return self.forward.delays[self.fitted]

    @cached_property
    def terms(self) -> Integers:
        """For each station term, twice its station plus its kind."""
        keys = np.unique((2 * self.delays.station + self.delays.kind)[~self.delays.held_out])
        return keys if self.term_deviation_s else keys[:0]

    @cached_property
    def prior(self) -> Prior:
        odd = np.isin(self.terms // 2, self.odd_stations)
        known = sparse.diags_array(np.where(odd, _ODD_TERM_S, self.term_deviation_s or 1) ** -2.0)
        return Prior([self._speeds(), Block("station_terms", odd.size, known, elastic=True)])

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        """The part for the nodes, as (kinds, nodes), and that for the station terms."""
        speeds, terms = (vector[span] for span in self.prior.span.values())
        return speeds[self._owner], terms

    def solve(self, loss: str, settings: Settings) -> Inversion[DelayState]:
        delays, model = self.delays, np.zeros(self.prior.count)
        residual = relative(delays, delays.delay_s, self.plane, np.ones(len(delays), bool))
        start = DelayState(model, residual, delays.local(self.plane), *self._forward(model))
        # A compact body delays a few rays a lot, and a robust loss would take those for blunders
        # before the model had grown to explain them. So least squares always comes first.
        inversion = Inversion(self, start, delays.weights(), settings).run()
        if loss == "l2":
            return inversion
        robust = replace(inversion.weights, loss=LOSSES[loss], fixed=True)
        return inversion.continued(self, inversion.state, robust).run()

    def predict(self, model: Floats, previous: DelayState, weights: Weights) -> DelayState:
        same = np.array_equal(model, previous.model)
        predicted, rows = (previous.predicted_s, previous.rows) if same else self._forward(model)
        residual = previous.residual + (previous.predicted_s - predicted)[self.fitted]
        weight = weights.robust(previous.residual)
        for _ in range(_REFITS):
            residual = Elimination(previous.local, weight).remainder(residual)
            weight = weights.robust(residual)
        return DelayState(model, residual, previous.local, predicted, rows)

    def keep(self, state: DelayState) -> Arrays:
        return {"residual": state.residual}

    def restore(self, model: Floats, kept: Arrays, start: DelayState) -> DelayState:
        return DelayState(model, kept["residual"], start.local, *self._forward(model))

    def derivatives(self, state: DelayState) -> sparse.csr_array:
        parts = [state.rows @ self._gather, self._term_rows]
        return sparse.hstack(parts, format="csr")[self.fitted]

    def all_residuals(self, state: DelayState) -> Floats:
        """The residuals of the wild data too, with the terms that the others gave their waves."""
        delays = self.forward.delays
        residual, terms = delays.delay_s - state.predicted_s, np.zeros(len(delays))
        terms[self.fitted] = residual[self.fitted] - state.residual
        return residual - terms + relative(delays, terms, self.plane, self.fitted)

    def appraise(
        self, inversion: Inversion[DelayState], errors: bool
    ) -> tuple[NodeAppraisal, Floats]:
        """What the data say of each node, and the errors of the station terms."""
        resolution = error = np.full(self.prior.count, np.nan)
        if errors:
            fields = self.forward.nodes.colours() + 16 * np.array(self.kinds, int)[:, None]
            colours = np.append(fields[self._sampled], np.arange(self.terms.size)) % PROBES
            found = inversion.appraise(self.derivatives(inversion.state), colours)
            resolution, error = found.resolution, found.standard_error
        own = self._sampled
        appraisal = NodeAppraisal(
            *self._sampling(inversion.state.rows),
            resolution=np.where(own, self.split(resolution)[0], 0),
            relative_error=np.where(own, self.split(error)[0], np.nan),
        )
        return appraisal, self.split(error)[1]

    def _sampling(self, rows: sparse.csr_array) -> tuple[Floats, Floats]:
        """As (kinds, nodes): how many fitted rays touch each node, and for how long."""
        counted, solved = rows[self.fitted & ~self.forward.delays.held_out], list(self.kinds)
        rays = np.bincount(counted.indices, minlength=rows.shape[1]).astype(float)
        return rays.reshape(2, -1)[solved], counted.sum(axis=0).reshape(2, -1)[solved]

    @cached_property
    def _sampled(self) -> Flags:
        """The nodes that the rays of the reference model touch."""
        if self.start is not None:
            return np.ones((len(self.kinds), self.forward.nodes.count), bool)
        return (
            self._sampling(self.forward.predict(np.zeros((2, self.forward.nodes.count)))[1])[0] > 0
        )

    @cached_property
    def _owner(self) -> Integers:
        """(kinds, nodes): the unknown that each node follows."""
        sampled = self._sampled.reshape(-1, *self.forward.nodes.shape)
        if not sampled.size:
            return np.zeros(self._sampled.shape, int)
        far = sum(sampled.shape)  # so that no node follows another level or kind
        nearest = ndimage.distance_transform_edt(~sampled, (far * far, 1, 1, far), False, True)
        number = np.cumsum(sampled).reshape(sampled.shape) - 1
        return number[tuple(nearest)].reshape(self._sampled.shape)

    def _speeds(self) -> Block:
        own, count = self._sampled.ravel(), int(self._sampled.sum())
        if not count:
            return Block("velocities", 0)
        links = sparse.csr_array(self.forward.nodes.block("", len(self.kinds)).roughness)[own][
            :, own
        ]
        links -= sparse.diags_array(links.sum(axis=1))
        size = sparse.eye_array(count)
        return Block("velocities", count, size / _LIKELY_ANOMALY**2, size, links)

    @cached_property
    def _gather(self) -> sparse.csr_array:
        """The matrix that takes the unknown speeds to both kinds' values at every node."""
        count = self.forward.nodes.count
        rows = np.arange(2 * count, dtype=np.int32).reshape(2, -1)[list(self.kinds)].ravel()
        entries = np.ones(rows.size, np.float32), (rows, self._owner.ravel().astype(np.int32))
        return sparse.csr_array(entries, (2 * count, self.prior.blocks[0].count))

    @cached_property
    def _term_rows(self) -> sparse.csr_array:
        keys = 2 * self.forward.delays.station + self.forward.delays.kind
        rows = np.flatnonzero(np.isin(keys, self.terms))
        entries = np.ones(rows.size, np.float32), (rows, np.searchsorted(self.terms, keys[rows]))
        return sparse.csr_array(entries, (keys.size, self.terms.size))

    def _forward(self, model: Floats) -> tuple[Floats, sparse.csr_array]:
        speeds, terms = self.split(model)
        anomaly, solved = np.zeros((2, self.forward.nodes.count)), list(self.kinds)
        anomaly[solved] = speeds
        times, rows = self.forward.predict(anomaly if self.start is None else anomaly + self.start)
        return times + self._term_rows @ terms, rows
