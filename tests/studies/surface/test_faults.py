"""Faulty stations under a map, and the sea and the sphere under a curve, all simulated."""

from pathlib import Path

import numpy as np
import pytest
from random_surface import HEADER, map_trial, profile_trial
from scipy.interpolate import griddata
from truth import write_csv

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("name", ["sound", "half-cycle", "clocks"])
def test_faulty_stations_are_named_and_leave_the_map_as_it_is(seisdb, name):
    folder = CASES / "clock-faults"
    seisdb("import", folder / "stations.csv", folder / f"{name}.csv")
    said = seisdb("invert", "surface").stdout
    truth = np.loadtxt(folder / "truth/map.csv", delimiter=",", skiprows=1)
    rows = seisdb.catalog.query(
        "FROM model_nodes WHERE great_circle_km(latitude, longitude, 10, 20) < 50"
    )
    true = griddata(truth[:, :2], truth[:, 2], (rows["latitude"], rows["longitude"]))
    assert np.sqrt(np.mean(np.log(rows["value"] / true) ** 2)) < 0.007
    assert ("S01" in said, "S40" in said) == (name != "sound",) * 2
    if name == "clocks":
        terms = seisdb.rows(
            "SELECT station, term_s FROM path_terms WHERE term = 'clock' ORDER BY 1"
        )
        assert terms == [
            ("S01", pytest.approx(3.5, abs=0.2)),
            ("S40", pytest.approx(-2.5, abs=0.2)),
        ]


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_random_faults_do_no_harm(tmp_path, seed):
    found = map_trial(tmp_path, seed)
    assert found.faulty < 1.3 * found.sound and all(found.named) and not found.false_alarms


def test_stations_on_the_sea_floor_get_a_layer_of_water(seisdb):
    folder = CASES / "ocean-floor"
    seisdb("import", folder / "stations.csv", folder / "curve.csv")
    seisdb("import", folder / "truth/layers.csv", "--name", "truth")
    for flags in ([], ["--model", "truth"]):
        assert "vs@" in seisdb("invert", "vs", *flags, "--name", "vs", "--strict").stdout
        rows = seisdb.catalog.read("vs", "model_layers")
        tops, vs, error = (rows[key] for key in ("depth_top_km", "vs_km_s", "error_vs_km_s"))
        assert (tops[0], vs[0], tops[1]) == (0, 0, 4)
        true = np.array([2.7, 3.8, 4.4])[np.searchsorted([6, 10], tops[1:] + 0.5)]
        assert np.all(np.abs(vs[1:] - true) < 2 * error[1:])


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_errors_of_vs_allow_for_steps_and_for_another_vp_vs(tmp_path, seed):
    pytest.importorskip("disba")
    misses, _ = profile_trial(tmp_path, seed)
    assert np.mean(np.abs(misses) < 2) >= 0.8 and np.median(np.abs(misses)) > 0.1


def test_love_waves_of_a_uniform_sphere_give_back_its_velocity(seisdb, tmp_path):
    """Its modes are the roots of (l - 1) jₗ(x) = x jₗ₊₁(x), with x = ω a / Vs."""
    from scipy.optimize import brentq
    from scipy.special import spherical_jn as j

    rows = []
    for order in (60, 80, 110, 150, 200, 300):
        x = brentq(
            lambda x, n=order: (n - 1) * j(n, x) - x * j(n + 1, x), order, order + 2 * order**0.33
        )
        rows.append(("A", "B", "love", "phase", 2 * np.pi * 6371 / (4 * x), 4 * x / (order + 0.5)))
    seisdb("import", write_csv(tmp_path / "curve.csv", [HEADER, *rows]))
    seisdb("invert", "vs", "--name", "vs")
    found = seisdb.catalog.read("vs", "model_layers")
    assert rows[0][-1] > 4.15 and found["vs_km_s"][found["resolved"]] == pytest.approx(4, rel=0.025)
    assert np.median(found["vs_km_s"][found["resolved"]]) == pytest.approx(4, rel=0.005)


def test_a_curve_that_no_layers_give_is_unreliable(seisdb, tmp_path):
    rows = [("A", "B", "rayleigh", "phase", 5 + n, 3 + n % 2) for n in range(12)]
    seisdb("import", write_csv(tmp_path / "curve.csv", [HEADER, *rows]))
    assert "No layers fit" in seisdb("invert", "vs", "--strict", status=3).stdout
