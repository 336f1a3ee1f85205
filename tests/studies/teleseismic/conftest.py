"""Simulated arrays, written once as CSV files."""

import pytest
from distant_truth import SPHERE_LAYERS, SimulatedArray


@pytest.fixture(scope="session")
def small_array():
    """Sixteen waves at 25 stations that straddle 180°."""
    return SimulatedArray(179.9, -17.0, side=5, rings=((60, "P", 8), (35, "P", 8)))


@pytest.fixture
def sphere(seisdb, write, tmp_path, small_array):
    """A catalog of the small array over Menke's sphere, with his layers as the run "layers"."""
    seisdb("import", small_array.write(tmp_path / "sphere", small_array.sphere_delays))
    seisdb("import", write("layers.csv", SPHERE_LAYERS), "--name", "layers")
    return seisdb
