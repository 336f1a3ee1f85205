"""Simulated delays with the faults of real ones."""

import numpy as np
import pytest
from distant_truth import SimulatedArray

from seisdb.methods.teleseismic.reference_earth import Earth


def test_pkpbc_has_no_time_beyond_its_cusp():
    earth, angle = Earth("ak135"), np.radians([150.0, 165.0])
    bc, ab = (earth.arrivals(name, 10, angle)[0] for name in ("PKPbc", "PKPab"))
    assert 3 < ab[0] - bc[0] < 8 and np.isnan(bc[1]) and np.isfinite(ab[1])


def test_skipped_cycles_and_reversed_channels_are_named_and_the_crust_gets_terms(seisdb, tmp_path):
    array, random = SimulatedArray(rings=((60, "P", 16), (35, "P", 16))), np.random.default_rng(0)
    crust = random.normal(0, 0.06, 36)

    def delays(_):
        seconds = crust + random.normal(0, 0.03, 36)
        seconds[7] += 0.6
        seconds[20] += random.choice([-0.45, 0.45])
        seconds[30] += random.random() < 0.1
        return seconds

    seisdb("import", array.write(tmp_path / "data", delays))
    seisdb("invert", "teleseismic", "--holdout", 0.1, "--name", "image")
    found = dict(seisdb.rows("SELECT code, station FROM findings WHERE station IS NOT NULL"))
    assert found == {"station_delay": "S7", "station_misfit": "S20", "cycle_skips": "S30"}
    assert seisdb.value("SELECT term_s FROM station_terms WHERE station = 'S7'") == pytest.approx(
        0.6 + crust[7], abs=0.06
    )
    assert seisdb.catalog.run("image").summary["held-out RMS, s"] < 0.036
    assert seisdb.value("SELECT max(abs(value / reference - 1)) FROM model_nodes") < 0.01
