"""Rayleigh waves whose velocity depends on their azimuth."""

from pathlib import Path

import numpy as np

from seisdb.examples.network import scattered, write_dispersion, write_stations


def two_fabrics(folder: Path) -> str:
    """Phase velocities averaged along straight paths."""
    random = np.random.default_rng(2)
    stations = scattered(7, 450, random)
    codes = write_stations(folder, stations)
    first, second = np.triu_indices(len(stations), 1)
    east, north = np.linspace(stations[first], stations[second], 100).T[:2]
    azimuth = np.arctan2(east[:, -1:] - east[:, :1], north[:, -1:] - north[:, :1])
    fast = np.radians(30 + 30 * np.tanh(east / 60))
    isotropic = 1 + 0.03 * np.sin(east / 35) * np.sin(north / 45)
    period, mean_km_s, strength = np.array([[8.0, 20.0], [3.0, 3.4], [0.02, 0]])[..., None]
    relative = isotropic * (1 + strength[..., None] * np.cos(2 * (azimuth - fast)))
    velocity = mean_km_s / np.mean(1 / relative, axis=-1)
    write_dispersion(folder, codes, period, velocity * random.normal(1, 0.004, velocity.shape))
    return (
        "Rayleigh phase velocities between 49 stations, with 0.4% of noise. Patches are 3% fast\n"
        "and slow in turn. At 8 s there is 2% of anisotropy, whose fast axis points north in the\n"
        "west and to 60° in the east. At 20 s there is none."
    )
