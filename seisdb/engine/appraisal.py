"""The resolution and standard error of every unknown.

With A = N + R, the posterior covariance is A⁻¹ and the resolution matrix is A⁻¹ N. Both describe
the linearised problem, and allow for the events' own unknowns.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from seisdb.arrays import Floats, Integers
from seisdb.engine.linear import DirectSystem, IterativeSystem, System
from seisdb.engine.prior import Penalty, Strength
from solvers_cython.normal import LANES

PROBES = 32
_MOST_EXACT_UNKNOWNS = 3000
_MOST_EXACT_PRODUCTS = 2e8


@dataclass(frozen=True)
class Appraisal:
    resolution: Floats
    standard_error: Floats
    covariance: Floats | None = None  # where it was computed exactly


def appraise(
    system: System, penalty: Penalty, strength: Strength, colour: Integers, seed: int
) -> Appraisal:
    """Exactly where that is cheap, and by probing elsewhere."""
    products = np.sum(np.diff(system.matrix.indptr).astype(float) ** 2)
    small = system.matrix.shape[1] <= _MOST_EXACT_UNKNOWNS and products <= _MOST_EXACT_PRODUCTS
    if isinstance(system, IterativeSystem) and not (small and system.can_factor):
        return appraise_by_probing(system, penalty, strength, colour, seed)
    if not isinstance(system, DirectSystem):
        system = DirectSystem(system.matrix, system.weight, system.local)
    return appraise_exactly(system, penalty, strength)


def appraise_exactly(system: DirectSystem, penalty: Penalty, strength: Strength) -> Appraisal:
    covariance = scipy.linalg.cho_solve(
        system.factor(penalty.at(strength)), np.eye(len(system.normal))
    )
    resolution = np.einsum("ij,ji->i", covariance, system.normal)
    return Appraisal(np.clip(resolution, 0, 1), np.sqrt(np.diag(covariance)), covariance)


def appraise_by_probing(
    system: IterativeSystem, penalty: Penalty, strength: Strength, colour: Integers, seed: int
) -> Appraisal:
    """Estimate both diagonals from one solve for each colour (Bekas, Kokiopoulou and Saad 2007).

    A probe v is a spike of random sign on every unknown of one colour. Those lie far apart, so
    each sees mainly its own response: (A⁻¹ v)ᵢ / vᵢ is near the variance, and (N A⁻¹ v)ᵢ / vᵢ
    near the resolution.
    """
    stiffness = system.curvature + penalty.at(strength).diagonal()
    # Spikes in proportion, so that loose unknowns do not swamp their tight neighbours.
    spike = np.random.default_rng(seed).choice([-1.0, 1.0], colour.size) * np.sqrt(stiffness)
    variance, resolution = np.zeros((2, colour.size))
    for first in range(0, PROBES, LANES):
        own = colour[:, None] == first + np.arange(LANES)
        response = system.solve([(penalty, strength)] * LANES, own * spike[:, None], 1e-3)
        variance += np.sum(response * own, axis=1) / spike
        resolution += (
            np.sum(system.times_normal(response.astype(np.float32, "C")) * own, axis=1) / spike
        )
    return Appraisal(np.clip(resolution, 0, 1), np.sqrt(np.maximum(variance, 1 / stiffness)))
