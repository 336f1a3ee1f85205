"""Relocate by double difference in stages, each weighted from the residuals of the one before."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.errors import SeisdbError
from seisdb.methods.arrivals import P, S
from seisdb.methods.double_difference import PairInversion, PairProblem, Placement
from seisdb.methods.engine.loop import Iteration, Settings
from seisdb.methods.engine.weights import Loss
from seisdb.methods.events import travel_times
from seisdb.methods.pair_weights import PairWeights, SharedError, half_weight_km
from seisdb.methods.pairs import CATALOG, CORRELATION, FEWEST_RAYS, FEWEST_SITES, KINDS

log = logging.getLogger("seisdb")

_TOLERANCES = (1e-2, 3e-3, 1e-3)  # of the three stages
_OPENING_WEIGHT = 0.01  # of correlation times, until catalog times have set the broad pattern
_CUT_OFF = 3.0  # in half-weight separations: the weight has fallen to a tenth
_KEPT_PARTNERS = 4  # an event's nearest, which no derived cut-off takes from it


@dataclass(frozen=True)
class Rules:
    """What the user sets. The pairs of values are for correlation and catalog times."""

    loss: Loss
    iterations: int
    s_weight: float | None = None
    weight: tuple[float | None, float | None] = (None, None)
    max_separation_km: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True)
class Weighting:
    """How one kind of data counts in one stage."""

    kind: int
    weight: float
    half_weight_km: float
    max_separation_km: float


@dataclass(frozen=True)
class Stage:
    """A row of the schedule: a weighting, and the fit that it led to."""

    stage: int
    last_iteration: int
    weighting: Weighting
    cutoff_s: Floats  # for a P and an S datum of median weight
    n_used: int
    rms_s: float


@dataclass(frozen=True)
class Relocation:
    problem: PairProblem
    state: Placement
    weights: PairWeights
    too_far: Flags
    history: list[Iteration]
    schedule: list[Stage]

    @property
    def used(self) -> Flags:
        residual = self.state.residual
        return (self.weights.robust(residual) > 0) & ~self.weights.outliers(residual)

    def covariance(self) -> Floats:
        """(events, 4, 4): of each event relative to its partners, as H⁻¹ V H⁻¹.

        H is the event's own block of the normal matrix, and V the variance of its data's pull. On
        a ray whose data have weights w, deviations σ and correlation ρ, that variance is
        (1 - ρ) Σ (w σ)² + ρ (Σ w σ)².
        """
        problem, state, weights = self.problem, self.state, self.weights
        data, weight = problem.data, weights.robust(state.residual)
        pull = np.sqrt(weight * weights.emphasis)
        variance = np.zeros(len(data.rays))
        for kind, shared in enumerate(SharedError.by_kind(data, state.residual, weights)):
            own = pull * (data.kind == kind)
            sums = data.by_ray(own)
            # The fit absorbs four rays' worth of each event's shared error, and hides that much.
            rays, events = np.count_nonzero(sums), np.unique(data.rays.event[sums > 0]).size
            hidden = (rays + 1) / max(rays + 1 - 4 * events, 0.2 * (rays + 1))
            variance += (1 - shared.correlation) * data.by_ray(own**2)
            variance += hidden * shared.correlation * sums**2
        prior = np.eye(4) / problem.deviation_km**2
        inverse = np.linalg.inv(problem.event_blocks(state, data.by_ray(weight)) + prior)
        return inverse @ (problem.event_blocks(state, variance) + prior) @ inverse


def relocate(problem: PairProblem, rules: Rules) -> Relocation:
    """Run the stages. Each starts, and centres its prior, where the one before ended."""
    data, state = problem.data, problem.place(np.zeros(problem.start.size))
    typical_s = np.nanmedian(travel_times(problem.medium, data.rays, state.hypocentres)[0])
    weights = PairWeights.first(data, rules.loss, 1e-3 * float(typical_s), rules.s_weight)
    history = [Iteration.of(state.residual, weights, np.nan)]
    done = Relocation(problem, state, weights, np.zeros(len(data), bool), history, [])
    for stage, tolerance in enumerate(_TOLERANCES, start=1):
        weightings = _weightings(done, rules)
        emphasis = _emphasis(done, weightings, rules)
        cluster = data.clusters((emphasis > 0) & ~data.held_out & ~np.isnan(done.state.residual))
        if not cluster.any():
            raise SeisdbError(
                f"No two events are linked: each needs differential times on {FEWEST_RAYS} rays "
                f"to {FEWEST_SITES} stations, within the limits on separation and distance."
            )
        linked = data.by_datum((cluster[data.pairs] > 0).all(axis=0))
        problem = replace(problem, start=done.state.hypocentres, cluster=cluster)
        inversion = PairInversion(
            problem,
            replace(done.state, model=np.zeros(problem.start.size)),
            done.weights.emphasising(emphasis * linked),
            Settings(rules.iterations, tolerance, quiet=True),
        ).run()
        assert isinstance(inversion.weights, PairWeights)
        history += inversion.history[1:]
        done = Relocation(
            problem, inversion.state, inversion.weights, emphasis == 0, history, done.schedule
        )
        done.schedule.extend(_reported(done, stage, weighting) for weighting in weightings)
    return done


def _weightings(done: Relocation, rules: Rules) -> list[Weighting]:
    """The next stage's. Before the first, residuals show the starts' errors and nothing else."""
    data, residual = done.problem.data, done.state.residual
    kinds = np.flatnonzero(np.bincount(data.kind)).tolist()
    weight, halving = np.ones(2), np.full(2, np.inf)
    if done.schedule:
        shared = SharedError.by_kind(data, residual, done.weights)
        weight = np.array([1 / error.inflation for error in shared])
        separation = data.by_datum(data.separations_km(done.state.hypocentres))
        size, known = done.weights.size(residual), ~np.isnan(residual) & ~data.held_out
        for kind in kinds:
            rows = known & (data.kind == kind)
            halving[kind] = half_weight_km(size[rows], separation[rows])
    elif CATALOG in kinds:
        weight[CORRELATION] = _OPENING_WEIGHT
    return [
        Weighting(
            kind,
            rules.weight[kind] or float(weight[kind]),
            float(halving[kind]),
            rules.max_separation_km[kind] or float(_CUT_OFF * halving[kind]),
        )
        for kind in kinds
    ]


def _emphasis(done: Relocation, weightings: list[Weighting], rules: Rules) -> Floats:
    """Each datum's factor: weight / (1 + s² / s₀²), and zero beyond the greatest separation."""
    data = done.problem.data
    separation, emphasis = data.separations_km(done.state.hypocentres), np.zeros(len(data))
    nearest = _among_nearest(data.pairs, separation)
    for one in weightings:
        near = separation <= one.max_separation_km
        near |= nearest & (rules.max_separation_km[one.kind] is None)
        factor = near * one.weight / (1 + (separation / one.half_weight_km) ** 2)
        emphasis += data.by_datum(factor) * (data.kind == one.kind)
    return emphasis


def _among_nearest(pairs: Integers, separation_km: Floats) -> Flags:
    """Whether a pair is one of the closest that either of its events has."""
    order = np.lexsort((np.tile(separation_km, 2), pairs.ravel()))
    event, rank = pairs.ravel()[order], np.empty(order.size, int)
    rank[order] = np.arange(order.size) - np.searchsorted(event, event)
    return (rank.reshape(2, -1) < _KEPT_PARTNERS).any(axis=0)


def _reported(done: Relocation, stage: int, weighting: Weighting) -> Stage:
    data = done.problem.data
    own = data.kind == weighting.kind
    residual = done.state.residual[own & done.used]
    wave, trust = data.rays.phase[data.ray_a[own]], done.weights.trust[own]
    typical = [np.median(trust[wave == one]) if one in wave else np.nan for one in (P, S)]
    cutoff_s = np.nan_to_num(done.weights.loss.tail / np.sqrt(typical), nan=np.nan, posinf=np.nan)
    rms_s = float(np.sqrt(np.mean(residual**2))) if residual.size else np.nan
    reach = weighting.max_separation_km
    cuts = [f"{wave} {1e3 * s:.3g} ms" for wave, s in zip("PS", cutoff_s, strict=True) if s > 0]
    log.info(
        "Stage %d, %s times: weight %.2g, pairs %s, residual cut-off %s; %s used, RMS %.3g ms.",
        *(stage, KINDS[weighting.kind], weighting.weight),
        f"to {reach:.3g} km" if np.isfinite(reach) else "at any separation",
        *(", ".join(cuts) or "none", f"{residual.size:,}", 1e3 * rms_s),
    )
    return Stage(stage, len(done.history) - 1, weighting, cutoff_s, residual.size, rms_s)
