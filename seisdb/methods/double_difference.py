"""Double difference as a problem for the engine (Waldhauser and Ellsworth 2000).

The residual of a differential time dt between events a and b is

    r = dt - (T(a) + τa) + (T(b) + τb),

where T is the travel time to the station and τ the change of origin time. The unknowns are each
event's shift from its start: seconds, and km east, north and down.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from seisdb.arrays import Flags, Floats, Integers
from seisdb.geometry import displace
from seisdb.methods.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME
from seisdb.methods.engine.local import Local
from seisdb.methods.engine.loop import Inversion
from seisdb.methods.engine.prior import Block, Prior
from seisdb.methods.engine.weights import Weights
from seisdb.methods.events import travel_times
from seisdb.methods.pairs import Differences
from solvers_cython.medium import Medium

_MOST_STEPS = 60  # of conjugate gradients; the next iteration takes up what they leave
_STEP_TOLERANCE = 1e-2
_RIGID = 1e6  # times an unknown's own curvature


@dataclass(frozen=True)
class Placement:
    """The events at one set of shifts: the engine's `State`."""

    model: Floats
    hypocentres: Floats
    at_ceiling: Flags
    jacobian: Floats  # (rays, 4)
    residual: Floats
    local: Local


@dataclass(frozen=True)
class PairProblem:
    """The engine's `Problem` for differential times."""

    data: Differences
    medium: Medium
    start: Floats
    cluster: Integers
    anchors: Flags  # (events, 4): the starts whose mean each cluster keeps
    deviation_km: float  # of the prior on a shift; that on the origin time is as many seconds
    ceiling_km: float = np.nan  # the least depth; NaN for the ground between the stations

    @cached_property
    def prior(self) -> Prior:
        known = sparse.eye_array(self.start.size) / self.deviation_km**2
        return Prior([Block("hypocentres", self.start.size, known=known)])

    def place(self, model: Floats) -> Placement:
        data, shift = self.data, model.reshape(-1, 4).copy()
        hypocentres = self.start + shift
        hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE] = displace(
            self.start[:, LONGITUDE], self.start[:, LATITUDE], *shift[:, [LONGITUDE, LATITUDE]].T
        )
        ceiling = ceilings(self.medium, hypocentres, self.ceiling_km)
        hypocentres[:, DEPTH] = np.maximum(hypocentres[:, DEPTH], ceiling)
        shift[:, DEPTH] = hypocentres[:, DEPTH] - self.start[:, DEPTH]
        times, gradients = travel_times(self.medium, data.rays, hypocentres)
        times += hypocentres[data.rays.event, TIME]
        return Placement(
            model=shift.ravel(),
            hypocentres=hypocentres,
            at_ceiling=hypocentres[:, DEPTH] <= ceiling + 1e-4,
            jacobian=np.column_stack([np.ones(times.size), np.nan_to_num(gradients)]),
            residual=data.dt_s - times[data.ray_a] + times[data.ray_b],
            local=Local.none(len(data)),
        )

    def predict(self, model: Floats, previous: Placement, weights: Weights) -> Placement:
        return previous if model is previous.model else self.place(model)

    def derivatives(self, state: Placement) -> sparse.csr_array:
        """Derivatives by the shifts. `PairInversion` sums their products without forming them."""
        rays = self.data.rays
        rows = state.jacobian[:, None, :], rays.event, np.arange(len(rays) + 1)
        by_ray = sparse.bsr_array(rows, (len(rays), self.start.size)).tocsr()
        return by_ray[self.data.ray_a] - by_ray[self.data.ray_b]

    def event_blocks(self, state: Placement, by_ray: Floats) -> Floats:
        """(events, 4, 4): Σ value g gᵀ over each event's rays, with g a ray's derivatives."""
        rays = self.data.rays
        return _summed_products(
            by_ray * state.jacobian.T, state, np.arange(len(rays)), rays.offsets
        )

    def pair_blocks(self, state: Placement, weight: Floats) -> sparse.bsr_array:
        """The part of Gᵀ W G that ties each pair's first event to its second."""
        data = self.data
        first = (weight * slope[data.ray_a] for slope in -state.jacobian.T)
        blocks = _summed_products(first, state, data.ray_b, data.offsets)
        starts = np.searchsorted(data.pairs[0], np.arange(len(self.start) + 1))
        return sparse.bsr_array((blocks, data.pairs[1], starts), (self.start.size,) * 2)


def _summed_products(
    left: Iterable[Floats], state: Placement, ray: Integers, offsets: Integers
) -> Floats:
    """Σ left gᵀ over each run of rows, given the four components of `left` one by one."""
    shape = offsets.size - 1, len(state.jacobian)
    rows = [sparse.csr_array((part, ray, offsets), shape) @ state.jacobian for part in left]
    return np.stack(rows, axis=1)


def ceilings(medium: Medium, hypocentres: Floats, ceiling_km: float) -> Floats:
    if np.isnan(ceiling_km):
        return medium.ground_depths(hypocentres)
    return np.full(len(hypocentres), ceiling_km)


@dataclass
class PairInversion(Inversion[Placement]):
    """The engine's loop, with a step that leaves every cluster's centroid where it is.

    Differences say little of where a cluster lies as a whole, and errors in the model would move
    it far. The normal matrix has one 4 × 4 block for each pair, so a step's cost is linear in them.
    """

    problem: PairProblem
    _last_step: Floats | float = 0.0
    _brake: Floats | float = 0.0

    def _direction(self) -> Floats:
        problem, state, data = self.problem, self.state, self.problem.data
        weight = self.weights.robust(state.residual)
        pull = data.by_ray(weight * np.nan_to_num(state.residual), sign=-1)
        side = np.column_stack(
            [np.bincount(data.rays.event, pull * g, len(problem.start)) for g in state.jacobian.T]
        )
        side -= state.model.reshape(-1, 4) / problem.deviation_km**2
        own = problem.event_blocks(state, data.by_ray(weight)) + np.eye(4) / problem.deviation_km**2
        own *= 1 + np.reshape(self._brake, (-1, 1, 1))
        own[state.at_ceiling & (side[:, DEPTH] < 0), DEPTH, DEPTH] *= _RIGID
        step = _solve(own, problem.pair_blocks(state, weight), side, _centroids(problem))
        # Derivatives jump at a layer's top, and an event there would hop across it for ever.
        turned = np.einsum("ei,eij,ej->e", step, own, self._last_step + 0 * step) < 0
        self._brake = np.where(turned, 2 * self._brake + 0.1, 0.3 * self._brake)
        self._last_step = step
        return step.ravel()


def _centroids(problem: PairProblem) -> sparse.csr_array:
    """One unit row for each cluster and coordinate that has anchors: it sums their shifts."""
    columns = np.flatnonzero(problem.anchors & (problem.cluster > 0)[:, None])
    key = 4 * problem.cluster[columns // 4] + columns % 4
    _, row, counts = np.unique(key, return_inverse=True, return_counts=True)
    shape = counts.size, problem.start.size
    return sparse.csr_array((counts[row] ** -0.5, (row, columns)), shape)


def _solve(own: Floats, ties: sparse.bsr_array, side: Floats, held: sparse.csr_array) -> Floats:
    """Minimise ½ xᵀ N x - sideᵀ x subject to held x = 0, by projected conjugate gradients.

    With own = L Lᵀ for each event, it works on Lᵀ x, in which every event's own block is the
    identity (Gould, Hribar and Nocedal 2001).
    """
    events = np.arange(len(own))
    whiten = np.linalg.inv(np.linalg.cholesky(own))
    first = np.repeat(events, np.diff(ties.indptr))
    ties.data = whiten[first] @ ties.data @ np.swapaxes(whiten, 1, 2)[ties.indices]
    whiten = sparse.bsr_array((whiten, events, np.append(events, len(own))), ties.shape).tocsr()
    back, held = ties.T, held @ whiten.T
    across, gram = held.T, splu(sparse.csc_array(held @ held.T)) if held.shape[0] else None

    def project(vector: Floats) -> Floats:
        return vector if gram is None else vector - across @ gram.solve(held @ vector)

    normal = LinearOperator(ties.shape, lambda x: project(x + ties @ x + back @ x), dtype=float)
    found = cg(normal, project(whiten @ side.ravel()), rtol=_STEP_TOLERANCE, maxiter=_MOST_STEPS)
    return (whiten.T @ found[0]).reshape(-1, 4)
