"""Relocate by double difference in stages, each weighted from the residuals of the one before."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.history import Iteration
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Loss
from seisdb.errors import SeisdbError
from seisdb.methods.relocation.double_difference import PairInversion, PairProblem, PairState
from seisdb.methods.relocation.pairs import CATALOG, CORRELATION, FEWEST_RAYS, FEWEST_SITES, KINDS
from seisdb.methods.relocation.weights import PairWeights, SharedError, half_weight_km
from seisdb.methods.traveltimes.arrivals import P, S, travel_times
from seisdb.progress import log

_TOLERANCES = (
    3e-4,
    1e-3,
    1e-3,
)  # the first stage settles the broad pattern, so it is the strictest
_OPENING_WEIGHT = 0.01  # of correlation times, until catalog times have set the broad pattern
_CUT_OFF = 3.0  # in half-weight separations: the weight has fallen to a tenth
_KEPT_PARTNERS = 4  # an event's nearest, which no derived cut-off takes from it


@dataclass(frozen=True)
class Schedule:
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
    state: PairState
    weights: PairWeights
    too_far: Flags
    history: list[Iteration]
    schedule: list[Stage]

    @cached_property
    def used(self) -> Flags:
        residual = self.state.residual
        return (self.weights.robust(residual) > 0) & ~self.weights.outliers(residual)

    @cached_property
    def to_stations(self) -> tuple[Floats, Floats]:
        """Each ray's epicentral distance in km, and its azimuth."""
        east, north = self.problem.data.rays.to_stations_km(self.state.hypocentres)
        return np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360


def relocate(problem: PairProblem, rules: Schedule) -> Relocation:
    """Run the stages. Each starts, and centres its prior, where the one before ended."""
    data, state = problem.data, problem.place(np.zeros(problem.prior.count))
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
        problem = replace(
            problem, start=done.state.hypocentres, start_lag_s=done.state.lag_s, cluster=cluster
        )
        if done.schedule:
            shared = SharedError.by_kind(data, done.state.residual, done.weights)[CORRELATION]
            problem = replace(problem, shared=shared.correlation)
        inversion = PairInversion(
            problem,
            replace(done.state, model=np.zeros(problem.prior.count)),
            done.weights.emphasising(emphasis * data.between(cluster > 0)),
            Settings(rules.iterations, tolerance, quiet=True),
        ).run()
        assert isinstance(inversion.weights, PairWeights)
        history += inversion.history[1:]
        done = Relocation(
            problem, inversion.state, inversion.weights, emphasis == 0, history, done.schedule
        )
        done.schedule.extend(_reported(done, stage, weighting) for weighting in weightings)
    return done


def _weightings(done: Relocation, rules: Schedule) -> list[Weighting]:
    """The next stage's. Before the first, residuals show the starts' errors and nothing else."""
    data, residual = done.problem.data, done.state.residual
    kinds = np.flatnonzero(np.bincount(data.kind)).tolist()
    weight, halving = np.ones(2), np.full(2, np.inf)
    if done.schedule:
        shared = SharedError.by_kind(data, residual, done.weights)
        weight = np.array([1 / error.inflation for error in shared])
        separation = data.by_datum(data.separations_km(done.state.hypocentres))
        size, known = done.weights.size(residual), ~np.isnan(residual) & ~data.held_out
        noise_s = np.ones(2)
        for kind in kinds:
            rows = known & (data.kind == kind)
            halving[kind] = half_weight_km(size[rows], separation[rows])
            noise_s[kind] = np.median(np.abs(residual[rows])) if rows.any() else 0
        if np.isfinite(halving).all():
            # The model's error per km is the same for both kinds, so the lesser estimate holds.
            halving = noise_s * np.max(halving / noise_s)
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


def _emphasis(done: Relocation, weightings: list[Weighting], rules: Schedule) -> Floats:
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
    return rank.reshape(2, -1).min(axis=0) < _KEPT_PARTNERS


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
