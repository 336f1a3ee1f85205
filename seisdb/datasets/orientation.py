"""Where a sensor's channels point, whatever they are called."""

from collections.abc import Sequence

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.waveforms import WaveformIndex, WaveformSpan

_BY_NAME = {
    "Z": (0, -90), "U": (0, -90), "UD": (0, -90), "N": (0, 0), "NS": (0, 0), "E": (90, 0),
    "EW": (90, 0),
}  # fmt: skip
LEVEL_DEG, STEEP_DEG = 10, 80
_LEAST_SINE = 0.5  # of the angle between two channels that can be told apart


def azimuths_and_dips(
    index: WaveformIndex, channels: Sequence[tuple[str, WaveformSpan, int]]
) -> Floats:
    """(channels, 2), of one sensor's channels, each given as an id, a record and a time.

    An angle comes from the response's file, else the waveform's, else the channel's name. Files
    often hold zeros for what they do not know, so the names overrule angles that cannot be right.
    """
    told = np.full((len(channels), 3, 2), np.nan)
    for own, (seed_id, record, time_us) in zip(told, channels, strict=True):
        code = seed_id.rpartition(".")[2].upper()
        for row, one in enumerate((index.epoch(seed_id, time_us), record)):
            own[row] = (one.azimuth_deg, one.dip_deg) if one else np.nan
        own[2] = _BY_NAME.get(code[:2] if len(code) > 1 else "", _BY_NAME.get(code[-1:], np.nan))
    angles = np.take_along_axis(told, np.isfinite(told).argmax(axis=1)[:, None], axis=1)[:, 0]
    pointing, named = directions(angles), told[:, 2]
    parallel = np.abs(pointing @ pointing.T - np.eye(len(angles))) > np.sqrt(1 - _LEAST_SINE**2)
    wrong = parallel.any(axis=1) | ((named[:, 1] == -90) & np.all(angles[:, 1] == 0))
    return np.where(wrong[:, None] & np.isfinite(named), named, angles)


def directions(angles: Floats) -> Floats:
    """Unit vectors: up, north and east."""
    azimuth, dip = np.radians(angles).T
    azimuth = np.where(np.abs(angles[:, 1]) == 90, 0, azimuth)
    return np.column_stack([-np.sin(dip), *(np.cos(dip) * [np.cos(azimuth), np.sin(azimuth)])])


def can_separate(pointing: Floats) -> bool:
    """Whether as many channels as dimensions point in clearly different directions."""
    square = pointing.shape[0] == pointing.shape[1] and np.isfinite(pointing).all()
    return bool(square and abs(np.linalg.det(pointing)) > _LEAST_SINE)


def is_oblique(angles: Floats) -> bool:
    """Whether three channels give the vertical and the horizontals only by rotation."""
    dip = np.abs(angles[:, 1])
    return bool(np.any((dip > LEVEL_DEG) & (dip < STEEP_DEG))) and can_separate(directions(angles))
