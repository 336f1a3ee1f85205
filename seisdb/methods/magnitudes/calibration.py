"""A network's own scale, as the engine's `Problem`.

    log10 A + C₀(r) = M - ΔC(r) - S

C₀ is Hutton and Boore's -log10 A0. The model holds ΔC at the nodes, and then the stations' S. Each
event's M is a local unknown. A constant may pass between M, ΔC and S without changing the fit, so
the level is set afterwards.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.appraisal import appraise_exactly
from seisdb.engine.linear import DirectSystem
from seisdb.engine.local import Elimination, Local
from seisdb.engine.loop import Inversion
from seisdb.engine.prior import Block, Prior, Strength
from seisdb.engine.problem import Settings
from seisdb.engine.weights import Data, Loss, Weights
from seisdb.methods.magnitudes.averaging import USUAL_SCATTER
from seisdb.methods.magnitudes.scales import HUTTON_BOORE, NEAREST_KM

_CURVE_DEVIATION, _TERM_DEVIATION = 2.0, 0.5
_FEWEST_NODES, _MOST_NODES = 5, 40
_SMOOTHINGS = (2.0, 3.0, 5.0, 8.0, 12.0, 20.0, 30.0, 50.0, 80.0, 120.0, 200.0, 500.0)
_MARGIN = 1.1  # on the distances, so that an event which is located again stays within the curve
RICHTER_KM, NEAR_ANCHOR_KM = 100.0, 17.0


def curve_nodes_km(distance_km: Floats) -> Floats:
    """Even in the root of the distance, and so closer together where the curve bends most."""
    count = int(np.clip(np.sqrt(distance_km.size) / 2, _FEWEST_NODES, _MOST_NODES))
    near, far = max(distance_km.min() / _MARGIN, NEAREST_KM), distance_km.max() * _MARGIN
    return np.linspace(near**0.5, far**0.5, count) ** 2


def anchor_distance_km(distance_km: Floats) -> float:
    """Richter's 100 km; or Hutton and Boore's 17 km, or the median, if readings lie only there."""
    low, high = np.quantile(distance_km, [0.02, 0.98])
    covered = (one for one in (RICHTER_KM, NEAR_ANCHOR_KM) if low <= one <= high)
    return next(covered, float(f"{np.median(distance_km):.2g}"))


def interpolation(nodes_km: Floats, distance_km: Floats) -> sparse.csr_array:
    """(distances, nodes): the weights of `Curve.at`."""
    place = np.interp(np.log(distance_km), np.log(nodes_km), np.arange(nodes_km.size))
    left = np.minimum(place.astype(np.int32), nodes_km.size - 2)
    shares, columns = np.c_[left + 1 - place, place - left], np.c_[left, left + 1]
    rows = np.arange(0, shares.size + 1, 2, dtype=np.int32)
    return sparse.csr_array((shares.ravel(), columns.ravel(), rows), (place.size, nodes_km.size))


@dataclass(frozen=True)
class ScaleState:
    model: Floats
    residual: Floats
    local: Local


@dataclass(frozen=True)
class ScaleProblem:
    """Readings in order of their events."""

    nodes_km: Floats
    log_amplitude: Floats
    distance_km: Floats
    event: Integers
    sensor: Integers
    sensors: int

    @cached_property
    def design(self) -> sparse.csr_array:
        """What each unknown adds to each station magnitude."""
        terms = sparse.eye_array(self.sensors, format="csr")[self.sensor]
        return sparse.hstack([interpolation(self.nodes_km, self.distance_km), terms], format="csr")

    @cached_property
    def centre(self) -> Floats:
        """The curve and the terms that a model of zero stands for."""
        return np.append(HUTTON_BOORE.at(self.nodes_km), np.zeros(self.sensors))

    @cached_property
    def local(self) -> Local:
        offsets = np.append(np.flatnonzero(np.diff(self.event, prepend=-1)), self.event.size)
        free = np.zeros((offsets.size - 1, 1))
        return Local(offsets, np.ones((self.event.size, 1)), free, free)

    @cached_property
    def prior(self) -> Prior:
        count = self.nodes_km.size
        bends = sparse.csr_array(np.diff(np.eye(count), 2, axis=0))
        loose = sparse.eye_array(count) / _CURVE_DEVIATION**2
        terms = sparse.eye_array(self.sensors) / _TERM_DEVIATION**2
        curve = Block("curve", count, loose, roughness=bends.T @ bends)
        return Prior([curve, Block("terms", self.sensors, terms)])

    def magnitudes(self, model: Floats) -> Floats:
        return self.log_amplitude + self.design @ (self.centre + model)

    def at(self, model: Floats, weight: Floats) -> ScaleState:
        residual = Elimination(self.local, weight).remainder(self.magnitudes(model))
        return ScaleState(model, residual, self.local)

    def predict(self, model: Floats, previous: ScaleState, weights: Weights) -> ScaleState:
        # A held-out event needs its own magnitude too, so its readings keep their weight here.
        return self.at(model, weights.trust * weights.loss.weight(weights.size(previous.residual)))

    def derivatives(self, state: ScaleState) -> sparse.csr_array:
        return -self.design


@dataclass(frozen=True)
class Solution:
    """-log10 A0 at the nodes and then the terms, with their covariance."""

    values: Floats
    covariance: Floats

    def tied(self, measure: Floats, target: float, moved: Flags) -> "Solution":
        """Add the constant to the `moved` unknowns that makes measure @ values equal the target."""
        change = np.eye(moved.size) - np.outer(moved, measure)
        return Solution(change @ self.values + target * moved, change @ self.covariance @ change.T)

    @property
    def error(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))


def invert(
    problem: ScaleProblem, data: Data, loss: Loss, smoothing: float | None
) -> tuple[Inversion[ScaleState], Solution]:
    """Without a smoothing, a first fit gives the weights with which to choose one."""

    def fit(strength: float) -> tuple[Inversion[ScaleState], DirectSystem]:
        guess = np.array([USUAL_SCATTER])
        start = problem.at(np.zeros(problem.prior.count), data.weight)
        settings = Settings(20, 1e-5, 0.0, strength, direct=True, quiet=True)
        inversion = Inversion(problem, start, Weights(data, loss, guess, guess), settings).run()
        weight = inversion.weights.robust(inversion.state.residual)
        return inversion, DirectSystem(problem.design, weight, problem.local)

    if smoothing is None:
        smoothing = _likeliest_smoothing(problem, fit(_SMOOTHINGS[0])[1])
    inversion, system = fit(smoothing)
    covariance = appraise_exactly(system, problem.prior.penalty, inversion.strength).covariance
    assert covariance is not None
    return inversion, Solution(problem.centre + inversion.state.model, covariance)


def _likeliest_smoothing(problem: ScaleProblem, system: DirectSystem) -> float:
    """The smoothing under which the data are most probable (MacKay 1992).

    The engine's cross-validation prefers the smoothest model that predicts nearly as well as the
    best. That flattens the bump of the Moho's reflections by several of the curve's stated errors.
    """
    side = system.descent_direction(problem.magnitudes(np.zeros(problem.prior.count)))

    def evidence(smoothing: float) -> float:
        prior = problem.prior.penalty.at(Strength(0.0, smoothing)).toarray()
        total = system.normal + prior
        narrowing = np.linalg.slogdet(total)[1] - np.linalg.slogdet(prior)[1]
        return float(side @ np.linalg.solve(total, side) - narrowing)

    return max(_SMOOTHINGS, key=evidence)
