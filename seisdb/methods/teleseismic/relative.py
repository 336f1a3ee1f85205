"""Relative residuals: plane waves, the correction for elevation, and cleaning (Menke 1976).

A plane is fitted to the delays, not to the times, so the wavefront keeps the global model's
curvature. Under a small array the two are the same.
"""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.local import Elimination
from seisdb.methods.teleseismic.delays import Delays

# For P, then S: slowness, and so every limit on a time, grows by the Vp/Vs of a Poisson solid.
SLOWER = np.array([1, 3**0.5])
_LEAST_WILD_S = 0.5  # Menke's limit: most of a cycle of P
_HALF_CYCLE_S = 0.3  # at the least
_OFTEN, _NEIGHBOURS = 0.2, 4
_WILD_DEVIATIONS = 6
_FEWEST_FOR_A_HABIT = 5  # waves at a station, for its median residual to be known
_SIGNIFICANT = 11.8  # χ² of two unknowns at three deviations
_LIKELY_SURFACE_KM_S = (1.5, 8.0)
_LOOSEST_SURFACE = 0.15  # relative error


def relative(delays: Delays, values_s: Floats, plane: bool, among: Flags) -> Floats:
    """Remove each wave's mean, or its plane, fitted by least squares to some of its data."""
    return Elimination(delays.local(plane), among.astype(float)).remainder(values_s)


@dataclass(frozen=True)
class PlaneWaves:
    """For each wave: observed minus predicted slowness, as a vector that points to the source."""

    shift_s_km: Floats  # (waves, 2), on the frame's axes
    covariance: Floats  # (waves, 2, 2)

    @classmethod
    def fit(cls, delays: Delays, among: Flags) -> "PlaneWaves":
        local, weight = delays.local(plane=True), among.astype(float)
        fit = Elimination(local, weight)
        sides = [local.total(weight * column * delays.delay_s) for column in local.jacobian.T]
        gradient = np.einsum("wij,jw->wi", fit.covariance, sides)[:, 1:]
        squares = local.total(weight * fit.remainder(delays.delay_s) ** 2)
        freedom = np.maximum(local.total(weight) - 3, 0)
        # A wave with few stations says little of its own scatter, so all waves count as two more.
        pooled = max(squares.sum() / max(freedom.sum(), 1), 1e-8)
        variance = (squares + 2 * pooled) / (freedom + 2)
        return cls(-gradient, fit.covariance[:, 1:, 1:] * variance[:, None, None])

    def beyond(self, limit_s_km: Floats) -> Flags:
        """The waves whose shift exceeds a limit, by more than their errors could explain."""
        length = np.linalg.norm(self.shift_s_km, axis=1)
        excess = self.shift_s_km * (1 - limit_s_km / np.maximum(length, limit_s_km))[:, None]
        size = np.einsum("wi,wij,wj->w", excess, np.linalg.inv(self.covariance), excess)
        return size > _SIGNIFICANT


def elevation_delay_s(delays: Delays, surface_vp_km_s: float) -> Floats:
    """The time from sea level up to each station, h √(1/v² − p²)."""
    slowness = SLOWER[delays.kind] / surface_vp_km_s
    return delays.elevation_km * np.sqrt(np.maximum(slowness**2 - delays.slowness_s_km**2, 0))


def estimate_surface_vp(delays: Delays, among: Flags) -> tuple[float, float] | None:
    """Vp and its error from the stations' mean residual against elevation; None if it is unclear.

    A tilt is fitted too, or a dipping interface under sloping ground would pass for slow rock.
    Deeper structure is the noise, and it is the same for every event, so each station counts once.
    """
    delays = delays[among]
    everything = np.ones(len(delays), bool)
    columns = [delays.delay_s / SLOWER[delays.kind], delays.elevation_km, *delays.position_km.T]
    _, station, counts = np.unique(delays.station, return_inverse=True, return_counts=True)
    residual, *trends = (
        np.bincount(station, relative(delays, column, False, everything)) / counts
        for column in columns
    )
    if counts.size < 6 or np.ptp(trends[0]) < 1e-3:
        return None
    design = np.column_stack(trends)
    inverse = np.linalg.inv(design.T @ design + 1e-9 * np.eye(3))
    slopes = inverse @ design.T @ residual
    error = np.sqrt(inverse[0, 0] * np.sum((residual - design @ slopes) ** 2) / (counts.size - 4))
    if error >= _LOOSEST_SURFACE * slopes[0]:
        return None
    speed = float(1 / np.hypot(slopes[0], np.mean(delays.slowness_s_km / SLOWER[delays.kind])))
    low, high = _LIKELY_SURFACE_KM_S
    return (speed, float(speed**3 * slopes[0] * error)) if low < speed < high else None


def wild(delays: Delays, limit_s: float | None) -> Flags:
    """Data far from their wave's plane, once their station's usual residual is allowed for.

    The default limit is six robust deviations, and at least most of a cycle.
    """
    _, size, leverage = _habits(delays)
    deviation = 1.4826 * np.median(size / np.sqrt(np.maximum(1 - leverage, 0.1)))
    return size > (limit_s or max(_WILD_DEVIATIONS * deviation, _LEAST_WILD_S))


def erratic(delays: Delays) -> Flags:
    """The data of stations that are often far from their own habit, as when a reversed channel
    makes the picks skip half a cycle to either side."""
    size = _habits(delays)[1]
    far, count = size > max(_HALF_CYCLE_S, 6 * np.median(size)), np.bincount(delays.station)
    often = np.bincount(delays.station, far) > np.maximum((_OFTEN + 2 * far.mean()) * count, 3)
    return np.asarray(often[delays.station])


def odd_stations(delays: Delays) -> dict[int, float]:
    """The stations whose usual residual is far from their neighbours', and by how many seconds."""
    from scipy.spatial import KDTree

    stations, first = np.unique(delays.station, return_index=True)
    if stations.size <= 2 * _NEIGHBOURS:
        return {}
    habit, size, _ = _habits(delays)
    habit, places = habit[first], delays.position_km[first]
    near = KDTree(places).query(places, _NEIGHBOURS + 1)[1][:, 1:]
    excess = habit - np.median(habit[near], axis=1)
    odd = np.abs(excess) > max(_HALF_CYCLE_S, 4 * 1.4826 * np.median(np.abs(excess)))
    # A body at depth delays the neighbours too, in the waves from some directions.
    scatter = np.sqrt(np.bincount(delays.station, size**2) / np.bincount(delays.station).clip(1))
    odd &= np.abs(excess) > 4 * np.median(scatter[stations][near], axis=1)
    return dict(zip(stations[odd].tolist(), excess[odd].tolist(), strict=True))


def _habits(delays: Delays) -> tuple[Floats, Floats, Floats]:
    """For each datum, in seconds of P: its station's usual residual, its distance from that, and
    its leverage."""
    slower = SLOWER[delays.kind]
    residual, leverage = _off_the_plane(delays, delays.delay_s / slower)
    habit = _medians(residual, 2 * delays.station + delays.kind, _FEWEST_FOR_A_HABIT)
    return habit, np.abs(_off_the_plane(delays, delays.delay_s / slower - habit)[0]), leverage


def _off_the_plane(delays: Delays, values_s: Floats) -> tuple[Floats, Floats]:
    """Residuals from planes that wild data hardly move (Cauchy's loss), and the leverages."""
    local = delays.local(plane=True)
    residual = values_s - _medians(values_s, delays.wave, 1)
    for _ in range(12):
        scale = np.maximum(3 * _medians(np.abs(residual), delays.wave, 1), _LEAST_WILD_S / 2)
        fit = Elimination(local, 1 / (1 + (residual / scale) ** 2))
        residual = fit.remainder(residual)
    return residual, fit.leverage


def _medians(values: Floats, group: Integers, fewest: int) -> Floats:
    """For each datum, the median of its group; zero if the group is too small."""
    _, group, counts = np.unique(group, return_inverse=True, return_counts=True)
    ordered, start = values[np.lexsort([values, group])], np.cumsum(counts) - counts
    medians = (ordered[start + (counts - 1) // 2] + ordered[start + counts // 2]) / 2
    return np.where(counts >= fewest, medians, 0)[group]
