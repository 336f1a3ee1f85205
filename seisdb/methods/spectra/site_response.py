"""Site amplification: the generalised inversion of Andrews (1986), mean ratios, and their peaks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.linear import DirectSystem
from seisdb.engine.weights import LOSSES, Data, Weights
from seisdb.methods.attenuation.problem import source_terms

# Where all events lie together, each station has one distance, and its site could stand in for any
# Q. This prior deviation of a log site term then decides; elsewhere the data overrule it.
_SITE_DEVIATION = 1.5
_REWEIGHTINGS = 4


class Separated(NamedTuple):
    """One frequency's terms, as natural logarithms. Stations without data have NaN."""

    site: Floats
    site_error: Floats
    source: Floats  # one for each datum
    inverse_q: float
    inverse_q_error: float
    residual: Floats


def separate(
    observed: Floats,
    event: Integers,
    station: Integers,
    exposure: Floats,
    reference: Flags,
    inverse_q: float | None,
) -> Separated:
    """Solve observed = source[event] + site[station] - exposure / Q, with Huber's loss.

    Data are sorted by event, and `exposure` is π f times the travel time. The site terms of the
    `reference` stations sum to zero. 1/Q is solved for unless it is given, and is kept from
    falling below zero.
    """
    count, scale = observed.size, float(exposure.mean())
    sites = sparse.csr_array(
        (np.ones(count), station, np.arange(count + 1)), (count, reference.size)
    )
    matrix = sparse.hstack([sites, -exposure[:, None] / scale * (inverse_q is None)], format="csr")
    data, local = observed + exposure * (inverse_q or 0), source_terms(event)
    prior = np.diag(np.append(np.full(reference.size, _SITE_DEVIATION**-2), 1e-6))
    plain = Data(np.arange(count), np.ones(count), np.zeros(count, int), np.zeros(count, bool))
    weights = Weights(plain, LOSSES["huber"], np.array([0.2]), np.array([0.2]))
    residual = np.zeros(count)
    for _ in range(_REWEIGHTINGS):
        system = DirectSystem(matrix, weights.robust(residual), local)
        covariance = np.linalg.inv(system.normal + prior)
        model = covariance @ system.descent_direction(data)
        residual = system.elimination.remainder(data - matrix @ model)
        weights = weights.refit(residual, local)
    error = float(np.sqrt(covariance[-1, -1]) / scale) if inverse_q is None else np.nan
    if inverse_q is None and model[-1] < 0:
        held = separate(observed, event, station, exposure, reference, 0.0)
        return held._replace(inverse_q_error=error)

    seen = np.bincount(station, minlength=reference.size) > 0
    share = (reference & seen) / np.sum(reference & seen)
    relative = np.eye(reference.size) - share
    variance = np.einsum("ij,ij->i", relative @ covariance[:-1, :-1], relative)
    return Separated(
        site=np.where(seen, relative @ model[:-1], np.nan),
        site_error=np.where(seen, np.sqrt(np.maximum(variance, 0)), np.nan),
        source=data - matrix @ model - residual + share @ model[:-1],
        inverse_q=float(model[-1] / scale) if inverse_q is None else inverse_q,
        inverse_q_error=error,
        residual=residual,
    )


class Amplification(NamedTuple):
    """(stations, frequencies): the mean of a natural logarithm, its error, and the count."""

    mean: Floats
    error: Floats
    n_records: Integers


def mean_curves(logarithms: Floats, station: Integers, stations: int) -> Amplification:
    """Average the rows of each station, leaving out NaN."""
    known = np.isfinite(logarithms)
    member = sparse.csr_array(
        (np.ones(station.size), (station, np.arange(station.size))), (stations, station.size)
    )
    count = member @ known.astype(float)
    mean = member @ np.where(known, logarithms, 0) / np.where(count > 0, count, np.nan)
    squares = member @ np.where(known, logarithms - mean[station], 0) ** 2
    error = np.sqrt(squares / np.where(count > 1, count * (count - 1), np.nan))
    return Amplification(mean, error, count.astype(int))


def highest_peak(frequency_hz: Floats, logarithm: Floats, count: Integers) -> tuple[float, float]:
    """The frequency and amplitude of the highest local maximum; NaN if there is none.

    Only frequencies with half of the station's records count. A parabola places it between them.
    """
    curve = np.where(2 * count >= count.max(), logarithm, np.nan)
    before, here, after = curve[:-2], curve[1:-1], curve[2:]
    peaks = np.flatnonzero((here > before) & (here >= after))
    if not peaks.size:
        return np.nan, np.nan
    top = peaks[here[peaks].argmax()]
    slope, bend = (after - before)[top] / 2, (before - 2 * here + after)[top]
    ratio = frequency_hz[top + 2] / frequency_hz[top + 1]
    peak_hz = frequency_hz[top + 1] * ratio ** (-slope / bend)
    return float(peak_hz), float(np.exp(here[top] - slope**2 / bend / 2))


def power_law(frequency_hz: Floats, q: Floats) -> tuple[Floats, Floats]:
    """Q₀ and n of Q = Q₀ fⁿ, by least squares on the logarithms. Frequency is the first axis."""
    exponent, level = np.polyfit(np.log(frequency_hz), np.log(q), 1)
    return np.exp(level), exponent
