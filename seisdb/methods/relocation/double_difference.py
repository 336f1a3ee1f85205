"""Double difference as a problem for the engine (Waldhauser and Ellsworth 2000).

The residual of a differential time dt between events a and b is

    r = dt - (T(a) + τa) + (T(b) + τb),

where T is the travel time to the station and τ the change of origin time. The unknowns are each
event's shift from its start: seconds, and km east, north and down.

A pick marks an onset, but a correlation aligns whole pulses, which lag behind it the more the
larger the event. So an event with both kinds of data has a fifth unknown: that lag, which is added
to τ for correlation times only. Without it the two kinds would disagree, and depths would pay.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import slices, spread
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior
from seisdb.engine.weights import Weights
from seisdb.geometry import displace
from seisdb.methods.relocation.pairs import CORRELATION, Differences, typical_ray_km
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME, travel_times
from solvers_cython.medium import Medium
from solvers_cython.pairs import UNKNOWNS, summed_products, tied_product

LAG = 4  # the unknown that follows those of the hypocentre
_MOST_STEPS = 100  # of conjugate gradients; the next iteration takes up what they leave
_STEP_TOLERANCE = 1e-3
_OUTER_CURVATURE = 0.4
# Of a correlation time's variance, about this much is the model's, and no noise of the measurement.
# Fitting that away is the aim, and must not widen the cut-off.
_MODEL_SHARE = 0.3
_ROUNDING = 1e-6  # keeps the matrix positive, though its blocks are in single precision
_BLOCKS_PER_TASK = 20_000
_PRIOR_SHIFT = 0.05  # of the typical ray's length
_RIGID = 1e6  # times an unknown's own curvature


def usual_shift_km(data: Differences, hypocentres: Floats) -> float:
    """The prior deviation of a shift, unless the user gives one."""
    return float(f"{_PRIOR_SHIFT * typical_ray_km(data.rays, hypocentres):.2g}")


@dataclass(frozen=True)
class PairState:
    """The events at one set of shifts: the engine's `State`."""

    model: Floats
    hypocentres: Floats
    lag_s: Floats
    at_ceiling: Flags
    jacobian: Floats  # (readings, unknowns)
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
    start_lag_s: Floats | float = 0.0
    shared: float = 0.5  # the share of a correlation time's variance that each of its rays causes

    @cached_property
    def prior(self) -> Prior:
        count = UNKNOWNS * len(self.start)
        known = sparse.eye_array(count) / self.deviation_km**2
        return Prior([Block("hypocentres", count, known=known)])

    def place(self, model: Floats) -> PairState:
        data, shift = self.data, model.reshape(-1, UNKNOWNS).copy()
        hypocentres, lag_s = self.start + shift[:, :LAG], self.start_lag_s + shift[:, LAG]
        hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE] = displace(
            self.start[:, LONGITUDE], self.start[:, LATITUDE], *shift[:, [LONGITUDE, LATITUDE]].T
        )
        ceiling = np.full(len(hypocentres), self.ceiling_km)
        if np.isnan(self.ceiling_km):
            ceiling = self.medium.ground_depths(hypocentres)
        hypocentres[:, DEPTH] = np.maximum(hypocentres[:, DEPTH], ceiling)
        shift[:, DEPTH] = hypocentres[:, DEPTH] - self.start[:, DEPTH]

        event, (times, gradients) = (
            data.rays.event,
            travel_times(self.medium, data.rays, hypocentres),
        )
        jacobian = np.zeros((event.size, 2, UNKNOWNS))
        jacobian[..., TIME], jacobian[..., LONGITUDE:LAG] = 1, np.nan_to_num(gradients)[:, None]
        jacobian[:, CORRELATION, LAG] = data.has_both_kinds[event]
        times = (times + hypocentres[event, TIME])[:, None] + jacobian[..., LAG] * lag_s[
            event, None
        ]
        first, second = times.ravel()[data.readings]
        return PairState(
            model=shift.ravel(),
            hypocentres=hypocentres,
            lag_s=lag_s,
            at_ceiling=hypocentres[:, DEPTH] <= ceiling + 1e-4,
            jacobian=jacobian.reshape(-1, UNKNOWNS),
            residual=data.dt_s - first + second,
            local=Local.none(len(data)),
        )

    def predict(self, model: Floats, previous: PairState, weights: Weights) -> PairState:
        return previous if model is previous.model else self.place(model)

    def derivatives(self, state: PairState) -> sparse.csr_array:
        """Derivatives by the shifts. `PairInversion` sums their products without forming them."""
        first, second = self.data.readings
        by_reading = self.reading_rows(state).tocsr()
        return by_reading[first] - by_reading[second]

    def reading_rows(self, state: PairState) -> sparse.bsr_array:
        event = np.repeat(self.data.rays.event, 2)
        rows = state.jacobian[:, None, :], event, np.arange(event.size + 1)
        return sparse.bsr_array(rows, (event.size, self.prior.count))

    def event_blocks(self, state: PairState, by_reading: Floats) -> Floats:
        """Σ value g gᵀ over each event's readings, with g their derivatives, plus the prior's."""
        every, offsets = np.arange(by_reading.size), 2 * self.data.rays.offsets
        blocks = _blocks(state.jacobian, every, every, by_reading, offsets)
        return blocks + np.eye(UNKNOWNS) / self.deviation_km**2

    def freedom(self, state: PairState, weights: Weights) -> Floats:
        """The share of each datum's variance that its two events' unknowns do not absorb.

        An event absorbs the share h of an error in one of its rays. Two picks' errors are all
        there is to a catalog time; a correlation time has errors of its own besides.
        """
        data, weight = self.data, weights.robust(state.residual)
        by_reading = data.by_reading(weight)
        inverse = np.linalg.inv(self.event_blocks(state, by_reading))
        reach = np.sum(self.reading_rows(state) @ inverse.reshape(-1, UNKNOWNS) * state.jacobian, 1)
        absorbed = np.sum((reach * by_reading)[data.readings], axis=0)
        of_correlations = np.minimum(1 + _MODEL_SHARE - self.shared * absorbed, 1)
        return np.where(data.kind == CORRELATION, of_correlations, 1 - absorbed / 2)

    def pair_blocks(self, state: PairState, weight: Floats) -> Floats:
        """The blocks of Gᵀ W G that tie each pair's first event to its second."""
        first, second = self.data.readings
        return _blocks(state.jacobian, first, second, -weight, self.data.offsets)


def _blocks(
    rows: Floats, left: Integers, right: Integers, weight: Floats, offsets: Integers
) -> Floats:
    """`summed_products`, on the threads."""

    def of_run(run: slice) -> Floats:
        return summed_products(rows, left, right, weight, offsets[run.start : run.stop + 1])

    return np.concatenate(spread(of_run, slices(offsets.size - 1, _BLOCKS_PER_TASK)))


@dataclass
class PairInversion(Inversion[PairState]):
    """The engine's loop, with a step that leaves every cluster's centroid where it is.

    Differences say little of where a cluster lies as a whole, and errors in the model would move
    it far. The normal matrix has one small block for each pair, so a step's cost is linear in them.
    """

    problem: PairProblem

    def reweight(self) -> None:
        freedom = self.problem.freedom(self.state, self.weights)
        self.weights = self.weights.rescaled(self.state.residual, freedom)

    def direction(self) -> Floats:
        problem, state, data = self.problem, self.state, self.problem.data
        weight = self.weights.robust(state.residual)
        pull = data.by_reading(weight * np.nan_to_num(state.residual), sign=-1)
        side = pull @ problem.reading_rows(state) - state.model / problem.deviation_km**2
        # Past its knee the loss is straight, and reweighting alone would creep along it.
        weight[weight < self.weights.precision] *= _OUTER_CURVATURE
        pressed = state.at_ceiling & (side.reshape(-1, UNKNOWNS)[:, DEPTH] < 0)
        return solve_pairs(problem, state, weight, [side], pressed)[0]


def _centroids(problem: PairProblem) -> sparse.csr_array:
    """One unit row for each cluster and coordinate that has anchors: it sums their shifts."""
    event, axis = np.nonzero(problem.anchors & (problem.cluster > 0)[:, None])
    key, columns = UNKNOWNS * problem.cluster[event] + axis, UNKNOWNS * event + axis
    _, row, counts = np.unique(key, return_inverse=True, return_counts=True)
    shape = counts.size, problem.prior.count
    return sparse.csr_array((counts[row] ** -0.5, (row, columns)), shape)


def solve_pairs(
    problem: PairProblem,
    state: PairState,
    weight: Floats,
    sides: list[Floats],
    pressed: Flags | None = None,
    steps: int = _MOST_STEPS,
) -> Floats:
    """For each side, minimise ½ xᵀ N x - sideᵀ x while the centroids and `pressed` depths stay.

    N has a block for each event on its diagonal, and one at each pair. With the former as L Lᵀ,
    projected conjugate gradients work on Lᵀ x, in which those blocks are the identity (Gould,
    Hribar and Nocedal 2001).
    """
    own, pairs = problem.event_blocks(state, problem.data.by_reading(weight)), problem.data.pairs
    own[state.at_ceiling if pressed is None else pressed, DEPTH, DEPTH] *= _RIGID
    ties, held = problem.pair_blocks(state, weight), _centroids(problem)
    inverse, rows = np.linalg.inv(np.linalg.cholesky(own)), np.arange(len(own) + 1)
    transposed = np.ascontiguousarray(np.swapaxes(inverse, 1, 2))
    blocks = (inverse[pairs[0]] @ ties @ transposed[pairs[1]]).astype(np.float32)
    whiten = sparse.bsr_array((inverse, rows[:-1], rows), (problem.prior.count,) * 2).tocsr()
    # Rows of one cluster overlap once whitened, so the projection needs their Gram matrix.
    held = held @ whiten.T
    across, gram = held.T, splu(sparse.csc_array(held @ held.T)) if held.shape[0] else None

    # Each task returns a whole vector, so it must read several blocks for each event.
    runs = slices(len(blocks), max(_BLOCKS_PER_TASK, 2 * len(own)))

    def project(vector: Floats) -> Floats:
        return vector if gram is None else vector - across @ gram.solve(held @ vector)

    def times_normal(vector: Floats) -> Floats:
        tied = spread(lambda run: tied_product(blocks[run], pairs[:, run], vector), runs)
        return project(sum(tied, start=(1 + _ROUNDING) * vector))

    normal = LinearOperator(whiten.shape, times_normal, dtype=float)
    found = spread(
        lambda side: cg(normal, project(whiten @ side), rtol=_STEP_TOLERANCE, maxiter=steps)[0],
        sides,
    )
    return np.array([whiten.T @ one for one in found])
