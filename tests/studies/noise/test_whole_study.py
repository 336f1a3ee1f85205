import json

import numpy as np
import pytest
from simulated_noise import CRUST, NoiseField, crust_rayleigh

from seisdb.models import Layers

pytest.importorskip("disba")


def test_six_commands_take_simulated_noise_to_its_crust(seisdb, tmp_path):
    seisdb("import", NoiseField.scattered(8, 500).write(tmp_path / "noise", 5))
    for step in (
        "noise correlate",
        "noise stack",
        "noise dispersion",
        "invert surface",
        "invert vs",
    ):
        seisdb(*step.split())

    maps = seisdb.catalog.read("invert-surface", "model_nodes")
    crossed = (maps["quantity"] == "phase_velocity") & (maps["n_rays"] >= 5)
    speed_error = maps["value"][crossed] / crust_rayleigh(maps["period_s"][crossed]) - 1
    nodes = seisdb.catalog.read("invert-vs", "model_nodes")
    thickness, vp, vs, _ = np.transpose(CRUST)
    crust = Layers(np.cumsum(thickness) - thickness, np.array([vp, vs]))
    # A node stands for its whole layer.
    tops = json.loads(seisdb.catalog.read("invert-vs", "models")["geometry"][0])["layer_tops_km"]
    true = 1 / crust.mean_slowness(np.array(tops), np.append(tops[1:], 2 * tops[-1]))[1]
    resolved = nodes["resolution"] >= 0.1
    depth = nodes["depth_km"][resolved]
    vs_error = (nodes["value"].reshape(-1, len(tops)) / true - 1).ravel()[resolved]
    assert np.abs(speed_error).max() < 0.01
    assert depth.max() > 40 and np.abs(vs_error).max() < 0.05
