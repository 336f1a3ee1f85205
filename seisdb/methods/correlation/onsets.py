"""Where to put the windows: at the picks, or at predicted times if those are missing or wild."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdb.arrays import Floats, Integers
from seisdb.methods.traveltimes.arrivals import P, S

SOURCES = np.array(["picked", "predicted", "replaced"], object)
PICKED, PREDICTED, REPLACED = range(3)
_WILD = 5.0  # standard deviations
_RUNNING = 7  # picks, whose median follows a station's clock
_VP_VS = 1.73
_LEAST_SCATTER, _BLIND_SCATTER = 0.005, 0.03  # of the typical travel time


@dataclass(frozen=True)
class Onsets:
    """Arrays are (2, events, stations), for P and S."""

    time_s: Floats  # after the origin; NaN where there is neither a pick nor a prediction
    source: Integers
    scatter_s: float  # of the picks about the predictions


def place_onsets(picked_s: Floats, modelled_s: Floats) -> Onsets:
    """Fit the model's times to the picks, with a term for each event and station, by medians.

    Events are in order of time. Both arrays are NaN where nothing is known.
    """
    stretch = _median((picked_s / np.maximum(modelled_s, 1e-3)).reshape(2, -1), 1, np.nan)
    stretch = np.nan_to_num(np.where(np.isnan(stretch), stretch[::-1], stretch), nan=1)
    predicted = modelled_s * np.clip(stretch, 0.7, 1.4)[..., None]
    for _ in range(2):
        predicted += _median(picked_s - predicted, (0, 2))
        terms = _median(picked_s - predicted, 1, np.nan)
        predicted += np.nan_to_num(np.where(np.isnan(terms), terms[::-1], terms))
    typical = float(_median(np.fmin(picked_s, modelled_s).ravel(), 0, 1.0)[0])
    misfit = np.abs(picked_s - predicted)
    # A median leaves its own pick no residual.
    scatter = 1.48 * _median(misfit[misfit > 1e-9], 0, _BLIND_SCATTER * typical)[0]
    scatter = max(float(scatter), _LEAST_SCATTER * abs(typical))
    for station in range(picked_s.shape[2]):
        drift = _running_median(picked_s[:, :, station] - predicted[:, :, station])
        predicted[:, :, station] += np.where(np.abs(drift) > 3 * scatter, drift, 0)

    residual = picked_s - predicted
    own = np.maximum(scatter, 1.48 * _median(np.abs(residual), (0, 2)))
    limit = _WILD * own * np.maximum(modelled_s / typical, 1)
    # P and S that are off alike show the station's clock, and not a wrong pick.
    wild = (np.abs(residual) > limit) & ~(np.abs(residual - residual[::-1]) < limit / 2)
    predicted += np.nan_to_num(np.where(wild, np.nan, residual)[::-1])
    unplaced = np.array([picked_s[S] / _VP_VS, picked_s[P] * _VP_VS])
    predicted = np.where(np.isnan(predicted), unplaced, predicted)
    source = np.select([wild, np.isnan(picked_s)], [REPLACED, PREDICTED]).astype(np.int8)
    return Onsets(np.where(source == PICKED, picked_s, predicted), source, scatter)


def _median(values: Floats, axis: int | tuple[int, ...], otherwise: float = 0.0) -> Floats:
    if not values.size:
        return np.array([otherwise])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nan_to_num(np.nanmedian(values, axis, keepdims=True), nan=otherwise)


def _running_median(residual_s: Floats) -> Floats:
    """For each event, the median of the station's nearest picks in time; from (2, events)."""
    event, wave = np.nonzero(np.isfinite(residual_s.T))
    if event.size < _RUNNING:
        return np.zeros(residual_s.shape[1])
    medians = np.median(sliding_window_view(residual_s[wave, event], _RUNNING), axis=1)
    middle = np.searchsorted(event, np.arange(residual_s.shape[1])) - _RUNNING // 2
    return medians[np.clip(middle, 0, medians.size - 1)]
