"""Real dispersion data, against SeisLib's figures in ../shared/data/README.md."""

import numpy as np
import pytest
from peers import australia_files

DSURFTOMO = "# 25.1 121.5 1 2 0\n25.2 121.4 0.8\n# 25.2 121.4 3 1 1\n25.1 121.5 1.1\n"


def test_dsurftomo_numbers_its_periods_so_the_user_must_give_them(seisdb, write):
    path = write("surfdata.dat", DSURFTOMO)
    assert "numbers its 3 periods" in seisdb.error("import", path)
    assert "numbers its 3 periods" in seisdb.error("import", path, "--periods", "1,2")
    seisdb("import", path, "--periods", "0.5:0.1")
    assert seisdb.rows(
        "SELECT station_a, wave, kind, period_s, velocity_km_s FROM dispersion ORDER BY 4"
    ) == [
        ("+25.10000+121.50000", "rayleigh", "phase", 0.5, 0.8),
        ("+25.20000+121.40000", "love", "group", 0.7, 1.1),
    ]
    assert seisdb.value("SELECT count(*) FROM stations") == 2
    assert "line 3" in seisdb.error("import", write("bad.dat", DSURFTOMO.replace("3 1 1", "3 5 1")))


def test_taipei_is_slow_in_the_west_and_fits_as_well_as_seislib(seisdb, shared_data):
    seisdb("import", shared_data / "noise/taipei_phase/surfdataTB.dat", "--periods", "0.5:0.1")
    assert seisdb.rows("SELECT count(*), count(DISTINCT period_s) FROM dispersion") == [(2061, 26)]
    seisdb("invert", "surface", "--period", 1.4, "--name", "map")
    summary, nodes = seisdb.catalog.run("map").summary, seisdb.catalog.read("map", "model_nodes")
    assert (
        summary["RMS at the start, s"] == pytest.approx(1.56, abs=0.03)
        and summary["RMS, s"] <= 1.11
    )
    crossed, east, north = nodes["n_rays"] > 10, nodes["across_km"], nodes["along_km"]
    speed = [
        np.mean(nodes["value"][crossed & side]) for side in (east < -2, (east > 2) & (north > 0))
    ]
    assert speed[0] < 0.9 * speed[1]


def test_australia_predicts_held_out_paths_as_well_as_seislib(seisdb, shared_data, tmp_path):
    seisdb("import", *australia_files(shared_data, tmp_path))
    seisdb("invert", "surface", "--holdout", 0.2, "--name", "map")
    assert seisdb.value("SELECT count(residual) FROM residuals") == 15_661
    assert seisdb.catalog.run("map").summary["held-out RMS, s"] <= 1.52
