"""Layers from the branches of the travel-time curves: Pg, P*, Pn and their S waves.

The textbook method draws lines through times against distance, and reads speeds from their slopes
and depths from their intercepts. Here the curves are the first arrivals of a few layers, traced
from each source's own depth, so the crossovers follow from the fit and nobody labels a pick.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Floats, Integers
from seisdb.engine.local import Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Limits, Prior
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Weights, draw_lots
from seisdb.methods.local.robust_covariance import standard_errors
from seisdb.methods.traveltimes.arrivals import DEPTH, PG, TIME, Arrivals, P, Rays, S, travel_times
from seisdb.methods.traveltimes.layered import LayeredStructure, LayeredTimes
from seisdb.models import Layers
from solvers_cython.layered import Stack

MOST_BRANCHES = 4
_DEVIATIONS = (1.0, 0.1, 2.0)  # of the prior on the logarithms of Vp, Vp/Vs and thickness
_LEAST_RISE = 0.02  # in log speed, from one layer to the next
_FASTEST_KM_S = 9.0  # no branch of a local earthquake is faster
_LEAST_VP_VS = 1.5  # of the top layer, which takes up any bias in the origin times
_TRIAL_DEPTHS = (0.005, 0.015, 0.04, 0.09, 0.18)  # of a new top, as shares of the greatest distance
_SEARCH_PICKS, _POLISH_PICKS = 1500, 20_000
_TRIAL_MOHOS_KM = (12, 30, 55)
_WITH_LATER_PHASES = 0.85  # of the cost without them; a free choice of branch alone gains a little
_FEWEST_ON_BRANCH = 10
_CLEARLY_BETTER = 0.01  # of the cost: lateral changes alone let one more layer gain a little
_SETTINGS = Settings(iterations=20, tolerance=3e-3, direct=True, quiet=True)


@dataclass(frozen=True)
class TravelTimeCurve:
    """The engine's `State`."""

    model: Floats
    layers: Layers
    phases: NDArray[np.int8]  # those predicted
    residual: Floats
    local: Local


@dataclass(frozen=True)
class CurveProblem:
    """The unknowns are changes in the logarithms of Vp, of Vp/Vs and of the thicknesses."""

    arrivals: Arrivals
    hypocentres: Floats
    reference: Layers
    later_phases: bool = False  # whether a pick that lies on Pg or Sg is taken for that

    @cached_property
    def to_log_speeds(self) -> Floats:
        """From the unknowns to the change in each layer's log Vp, then in its log Vs."""
        count = len(self.reference)
        return np.pad(np.kron([[1, 0], [1, -1]], np.eye(count)), [(0, 0), (0, count - 1)])

    @cached_property
    def prior(self) -> Prior:
        count = len(self.reference)
        deviation = np.repeat(_DEVIATIONS, [count, count, count - 1])
        block = Block(
            "layers", deviation.size, sparse.diags_array(deviation**-2), step_damping=1e-3
        )
        change, start = self.to_log_speeds.reshape(2, count, -1), np.log(self.reference.speeds_km_s)
        rises = np.diff(change, axis=1).reshape(-1, block.count)
        floor = [
            *(_LEAST_RISE - np.diff(start).ravel()),
            start[P, -1] - np.log(_FASTEST_KM_S),
            min(np.log(_LEAST_VP_VS) - start[P, 0] + start[S, 0], -0.05),
        ]
        matrix = np.vstack([rises, -change[P, -1], change[P, 0] - change[S, 0]])
        return Prior([block], Limits(matrix, np.array(floor)))

    def at(self, model: Floats) -> TravelTimeCurve:
        start, tame = self.reference, np.clip(model, -3, 3)
        thickness = np.diff(start.tops_km) * np.exp(tame[2 * len(start) :])
        speeds = start.speeds_km_s * np.exp(self.to_log_speeds @ tame).reshape(2, -1)
        layers = Layers(np.cumsum([start.tops_km[0], *thickness]), speeds)
        arrivals, medium = self.arrivals, LayeredTimes(layers, self.arrivals.sites)
        seconds, phases = arrivals.time_s - self.hypocentres[arrivals.event, TIME], arrivals.phase
        residual = (
            seconds - travel_times(medium, replace(arrivals, branch=phases), self.hypocentres)[0]
        )
        if self.later_phases and layers.moho:
            crustal = replace(arrivals, branch=phases + np.int8(PG))
            later = seconds - travel_times(medium, crustal, self.hypocentres)[0]
            is_later = np.abs(later) < np.abs(residual) / 2
            phases, residual = (
                np.where(is_later, crustal.predicted, phases),
                np.where(is_later, later, residual),
            )
        return TravelTimeCurve(model, layers, phases, residual, Local.none(len(arrivals)))

    def predict(
        self, model: Floats, previous: TravelTimeCurve, weights: Weights
    ) -> TravelTimeCurve:
        return previous if model is previous.model else self.at(model)

    def seconds_in_layers(self, layers: Layers, phases: NDArray[np.int8] | None = None) -> Floats:
        """(picks, 2 × layers), P layers then S."""
        arrivals, structure = self.arrivals, LayeredStructure(layers, self.arrivals.sites)
        rays = Rays(arrivals.event, arrivals.site, arrivals.phase if phases is None else phases)
        medium = LayeredTimes(layers, arrivals.sites)
        return structure.seconds_in_layers(medium, self.hypocentres, rays).toarray()

    def derivatives(self, state: TravelTimeCurve) -> sparse.csr_array:
        rows, step = -self.seconds_in_layers(state.layers, state.phases) @ self.to_log_speeds, 1e-3
        for column in range(2 * len(state.layers), self.prior.count):
            thicker = self.at(state.model + step * np.eye(self.prior.count)[column])
            same = thicker.phases == state.phases
            rows[:, column] = same * np.nan_to_num(state.residual - thicker.residual) / step
        return sparse.csr_array(rows)

    def branches(self, layers: Layers) -> Integers:
        """The deepest layer that each pick's ray enters."""
        entered = self.seconds_in_layers(layers).reshape(-1, 2, len(layers)).any(axis=1)
        return np.max(entered * np.arange(len(layers)), axis=1)

    def solve(self) -> Inversion[TravelTimeCurve]:
        start = self.at(np.zeros(self.prior.count))
        return Inversion(self, start, self.arrivals.weights("huber"), _SETTINGS).run()


@dataclass(frozen=True)
class BranchFit:
    """The fit to all the picks."""

    problem: CurveProblem
    state: TravelTimeCurve
    weights: Weights

    def errors(self) -> tuple[Floats, Floats]:
        """Standard errors of the speeds, (2, layers), and of the tops."""
        problem, state, arrivals = self.problem, self.state, self.problem.arrivals
        layers, rows = state.layers, problem.derivatives(state).toarray()
        weight, count = self.weights.robust(state.residual), len(layers)
        normal = rows.T @ (weight[:, None] * rows) + problem.prior.penalty.known.toarray()
        # Change the unknowns to log Vp, log Vs and the tops below the first.
        to_tops = np.pad(
            np.tril(np.diff(layers.tops_km) * np.ones((count - 1, 1))), [(0, 0), (2 * count, 0)]
        )
        back = np.linalg.inv(np.vstack([problem.to_log_speeds, to_tops]))
        pulls = (weight * np.nan_to_num(state.residual))[:, None] * rows @ back
        groupings: list[Integers] = [arrivals.event, arrivals.sites.station[arrivals.site]]
        error = standard_errors(back.T @ normal @ back, pulls, groupings)
        speeds = error[: 2 * count].reshape(2, -1) * layers.speeds_km_s
        return speeds, np.append(np.nan, error[2 * count :])

    def crossovers_km(self, farthest_km: float) -> Floats:
        """Where each layer's P head wave first leads, for a source at the median depth."""
        arrivals, layers = self.problem.arrivals, self.state.layers
        distance = np.linspace(0, farthest_km, 2001)
        source = np.full(distance.size, np.median(self.problem.hypocentres[arrivals.event, DEPTH]))
        receiver = float(np.median(arrivals.sites.depth_km[arrivals.site]))
        refractor = Stack(layers.tops_km, layers.speeds_km_s[P]).trace(distance, source, receiver)[
            3
        ]
        leads = refractor == np.arange(len(layers))[:, None]
        return np.where(leads.any(axis=1), distance[leads.argmax(axis=1)], np.nan)


def fit_curves(
    arrivals: Arrivals, hypocentres: Floats, vp_vs: float, branches: int | None = None
) -> BranchFit:
    """Add a branch at a time, for as long as the picks call for it, or until there are `branches`.

    `vp_vs` is the ratio of any layer that S waves say little about.
    """
    distance = np.hypot(*arrivals.to_stations_km(hypocentres))
    whole = CurveProblem(arrivals, hypocentres, _half_space(arrivals, hypocentres, distance, vp_vs))
    sample = _sampled(whole, distance, _SEARCH_PICKS)
    best = sample.solve()
    if branches != 1 and (with_moho := _with_later_phases(sample, best, vp_vs)):
        best, sample = with_moho, replace(sample, later_phases=True)
    while len(best.state.layers) < (branches or MOST_BRANCHES):
        depths = np.median(arrivals.sites.depth_km) + np.quantile(distance, 0.99) * np.array(
            _TRIAL_DEPTHS
        )
        starts = [_with_top(best.state.layers, depth, vp_vs) for depth in depths]
        trials = [replace(sample, reference=start).solve() for start in starts]
        trials = [trial for trial in trials if branches or _is_seen(sample, trial.state.layers)]
        better = min(trials, key=lambda one: best.weights.cost(one.state.residual), default=None)
        if better is None or not (branches or _beats(better, best)):
            break
        best = better
    assert isinstance(best.problem, CurveProblem)
    whole = replace(whole, reference=best.problem.reference, later_phases=sample.later_phases)
    polish = _sampled(whole, distance, _POLISH_PICKS)
    settings = replace(_SETTINGS, tolerance=1e-4)
    found = Inversion(
        polish, polish.at(best.state.model), polish.arrivals.weights("huber"), settings
    ).run()
    state = whole.at(found.state.model)
    return BranchFit(whole, state, arrivals.weights("huber").refit(state.residual, state.local))


def _with_later_phases(
    problem: CurveProblem, plain: Inversion[TravelTimeCurve], vp_vs: float
) -> Inversion[TravelTimeCurve] | None:
    """A crust over a mantle, if the far picks lie on both Pn and Pg."""
    crust, farthest = (
        plain.state.layers,
        np.hypot(*problem.arrivals.to_stations_km(problem.hypocentres)).max(),
    )
    vp = np.array([min(crust.speeds_km_s[P, 0], 6.3), 8.0])
    starts = [
        Layers(np.array([crust.tops_km[0], depth]), np.array([vp, vp / vp_vs]))
        for depth in _TRIAL_MOHOS_KM
        if 3 * depth < farthest
    ]
    trials = [replace(problem, reference=start, later_phases=True).solve() for start in starts]
    best = min(trials, key=lambda one: plain.weights.cost(one.state.residual), default=None)
    if best is None or not _beats(best, plain):
        return None
    first = replace(problem, reference=best.state.layers).solve()
    cost, without = (best.weights.cost(one.state.residual) for one in (best, first))
    return best if cost < _WITH_LATER_PHASES * without else None


def _half_space(arrivals: Arrivals, hypocentres: Floats, distance: Floats, vp_vs: float) -> Layers:
    sources = hypocentres[arrivals.event]
    length = np.hypot(distance, sources[:, DEPTH] - arrivals.sites.depth_km[arrivals.site])
    p_time = (arrivals.time_s - sources[:, TIME]) / np.where(arrivals.phase == S, vp_vs, 1)
    vp = np.clip(np.median(length / np.maximum(p_time, 1e-6)), 0.1, _FASTEST_KM_S)
    top = min(np.floor(10 * arrivals.sites.depth_km.min()) / 10, 0)
    return Layers(np.array([top + 0.0]), np.array([[vp], [vp / vp_vs]]))


def _sampled(problem: CurveProblem, distance: Floats, count: int) -> CurveProblem:
    """About `count` picks, spread over distance more evenly than they lie: far ones are rare."""
    if distance.size <= count:
        return problem
    band = np.minimum(10 * distance / (np.quantile(distance, 0.999) + 1e-9), 9).astype(int)
    chance = np.bincount(band)[band] ** -0.5
    chosen = draw_lots(problem.arrivals.ids, 0) < count * chance / chance.sum()
    return replace(problem, arrivals=problem.arrivals.take(chosen))


def _with_top(layers: Layers, depth_km: float, vp_vs: float) -> Layers:
    """Split a layer into a slower and a faster part."""
    depth_km = max(depth_km, layers.tops_km[0] + 1e-3) + 1e-6
    host = int(layers.index_at(np.array(depth_km)))
    vp = np.insert(layers.speeds_km_s[P], host, layers.speeds_km_s[P, host])
    vp[host : host + 2] *= [0.93, 1.12]
    least = np.exp(1.5 * _LEAST_RISE * np.arange(vp.size))
    vp = np.maximum.accumulate(vp / least) * least
    vp *= min(0.98 * _FASTEST_KM_S / vp[-1], 1)
    return Layers(np.insert(layers.tops_km, host + 1, depth_km), np.array([vp, vp / vp_vs]))


def _is_seen(problem: CurveProblem, layers: Layers) -> bool:
    """Whether every branch holds picks. The first need not: all events may lie below its layer."""
    counts = np.bincount(problem.branches(layers), minlength=len(layers))
    return counts[1:].min() >= _FEWEST_ON_BRANCH and layers.speeds_km_s.max() < 0.99 * _FASTEST_KM_S


def _beats(more: Inversion[TravelTimeCurve], fewer: Inversion[TravelTimeCurve]) -> bool:
    """By the Bayesian information criterion for three more unknowns, and by a clear share."""
    before, after = (fewer.weights.cost(one.state.residual) for one in (fewer, more))
    return before - after > max(1.5 * np.log(more.state.residual.size), _CLEARLY_BETTER * before)
