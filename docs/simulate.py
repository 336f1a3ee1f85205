"""Write the simulated data of the tutorials.

    python docs/simulate.py FOLDER [local distant noise spectra]

The data come from the simulators that the tests use.
"""

import sys
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.append(str(TESTS / "support"))


def local(folder: Path) -> None:
    """12 stations and 60 events. One body is 7% fast and one 7% slow."""
    from truth import Network, write_csv, write_layers

    def speed(wave: int, east: np.ndarray, north: np.ndarray, depth: np.ndarray) -> np.ndarray:
        def body(x: float, y: float) -> np.ndarray:
            return np.exp(-((east - x) ** 2 + (north - y) ** 2) / 128 - (depth - 6) ** 2 / 72)

        return (5 + 0.04 * depth) * (1 + 0.07 * (body(9, 7) - body(-9, -7))) / 1.75**wave

    Network.random(12, 60, 50, (2, 16)).in_volume(speed, 1.25).write(folder, (0.02, 0.04))
    write_layers(folder / "start.csv", [-2, 5, 12], [5.2, 5.5, 5.8], [3.0, 3.2, 3.35])
    corners = [(1, 44.7, 19.6, 4), (1, 44.7, 20.4, 4), (1, 45.3, 19.6, 6), (1, 45.3, 20.4, 6)]
    write_csv(folder / "base.csv", [("interface", "latitude", "longitude", "depth_km"), *corners])


def distant(folder: Path) -> None:
    """16 distant events at 25 stations, over a fast sphere 30 km down."""
    from distant_truth import SimulatedArray

    array = SimulatedArray(side=5, rings=((60, "P", 8), (35, "P", 8)))
    array.write(folder, array.sphere_delays)


def noise(folder: Path) -> None:
    """Three days of Rayleigh waves from all sides, at five stations on one layered crust."""
    from simulated_noise import NoiseField

    NoiseField.scattered(5, 500).write(folder, 3)


def spectra(folder: Path) -> None:
    """Accelerograms of 16 events at the Kumaon stations, with known Q and site terms."""
    from simulated_spectra import Survey

    survey = Survey.of(16)
    survey.write_tables(folder)
    survey.write_records(folder / "records", channels=("HNE",))


STUDIES = {study.__name__: study for study in (local, distant, noise, spectra)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(STUDIES):
        sys.exit(__doc__)
    for name in sys.argv[2:] or STUDIES:
        Path(sys.argv[1], name).mkdir(parents=True, exist_ok=True)
        STUDIES[name](Path(sys.argv[1], name))
