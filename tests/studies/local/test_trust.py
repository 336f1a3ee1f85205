"""Simulated cases on which a result was once wrong without a word, and random ones like them."""

from pathlib import Path

import numpy as np
import pytest
from random_studies import Misses, RandomStudy, Trial

CASES = Path(__file__).parent / "cases"


def load(seisdb, name):
    """Import a case, and return its true hypocentres."""
    folder = CASES / name
    seisdb("import", *(folder / f"{table}.csv" for table in ("stations", "events", "picks")))
    if (folder / "model.csv").exists():
        seisdb("import", folder / "model.csv", "--name", "start")
    rows = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    return {int(row["event_id"]): row[["longitude", "latitude", "depth_km"]].item() for row in rows}


def errors_hold(seisdb, truth, *words):
    seisdb(*words)
    misses = Misses.of(seisdb.catalog, seisdb.catalog.runs()[-1].id, truth)
    assert 0.88 <= misses.inside <= 0.99 and misses.stated_km < 4 * misses.miss_km, misses


@pytest.mark.parametrize(("name", "cutoff_s"), [("four-stations", 0.25), ("five-stations", 0.15)])
def test_the_noise_level_of_a_relocation_does_not_collapse(seisdb, name, cutoff_s):
    truth = load(seisdb, name)
    seisdb("locate")
    errors_hold(seisdb, truth, "relocate")
    schedule = seisdb.catalog.read("relocate", "schedule")
    assert schedule["cutoff_p_s"][-1] == pytest.approx(cutoff_s, rel=0.25)
    assert schedule["cutoff_s_s"][-1] == pytest.approx(0.28, rel=0.35)
    assert seisdb.value("SELECT count(*) FROM findings") == 0
    filled = """SELECT bool_and(major_axis_km >= minor_axis_km AND error_cluster_km >= error_z_km)
        FROM origins WHERE run_id = 'relocate@1' AND status = 'located'"""
    assert seisdb.value(filled)


@pytest.mark.parametrize("name", ["six-stations", "uneven-crust"])
def test_errors_hold_in_a_3d_crust_with_blunders_and_a_late_clock(seisdb, name):
    truth = load(seisdb, name)
    for words in ("locate", "relocate", "invert 1d", "locate", "relocate"):
        errors_hold(seisdb, truth, *words.split())
    assert seisdb.value("SELECT max(shift_h_km) FROM relocations WHERE status = 'located'") < 40


def test_a_late_clock_is_named_and_goes_into_the_terms(seisdb):
    load(seisdb, "uneven-crust")
    assert "late throughout" in seisdb("locate", "--strict").stdout
    (finding,) = seisdb.rows("SELECT station, code, value FROM findings")
    assert finding == ("ST3", "station_clock", pytest.approx(0.5, abs=0.06))
    terms = seisdb.rows("SELECT station, term_s FROM station_terms WHERE term_s != 0")
    assert terms == [("ST3", pytest.approx(0.5, abs=0.06))] * 2


def test_an_event_far_outside_is_not_thrown_farther_and_weights_are_those_of_the_fit(seisdb):
    errors_hold(seisdb, load(seisdb, "offshore"), "locate")
    widest, worst = seisdb.rows(
        "SELECT max(error_h_km), max(rms_s) / median(rms_s) FROM origins WHERE status = 'located'"
    )[0]
    assert widest < 100 and worst < 10
    assert seisdb.value("SELECT max(quality) FROM origins WHERE status = 'unconstrained'") == "D"
    weight = "SELECT median(weight) FROM residuals WHERE status = 'used' AND phase = 'S'"
    assert 0.2 < seisdb.value(weight) < 0.8


def test_a_uniform_crust_gets_no_low_velocity_layer(seisdb):
    errors_hold(seisdb, load(seisdb, "uniform-crust"), "invert", "1d")
    layers = seisdb.catalog.read("invert-1d", "model_layers")
    assert layers["resolved"].sum() > 6 and np.diff(layers["vp_km_s"]).min() > -1e-6
    for wave, true in (("p", 6.05), ("s", 3.52)):
        assert np.all(np.abs(layers[f"v{wave}_km_s"] - true) < 2.5 * layers[f"error_v{wave}_km_s"])


def test_pg_that_is_named_p_gives_the_crust_and_the_moho(seisdb):
    truth = load(seisdb, "late-phases")
    errors_hold(seisdb, truth, "invert", "1d", "--holdout", 0.1, "--name", "layers")
    layers = seisdb.catalog.read("layers", "model_layers")
    assert layers["vp_km_s"] == pytest.approx([6.05] * 11 + [8.05], abs=0.07)
    assert layers["vs_km_s"] == pytest.approx([3.52] * 11 + [4.55], abs=0.04)
    assert layers["depth_top_km"][-1] == pytest.approx(45, abs=2)
    far = "SELECT DISTINCT branch FROM residuals WHERE distance_km > 300 AND run_id = '{}@1'"
    assert sorted(seisdb.rows(far.format("layers"))) == [("Pg",), ("Pn",), ("Sg",), ("Sn",)]

    errors_hold(seisdb, truth, "invert", "3d", "--holdout", 0.1, "--name", "tomo")
    assert len(seisdb.rows(far.format("tomo"))) == 4
    assert seisdb.value("SELECT max(abs(ln(value / reference))) FROM model_nodes") < 0.02


@pytest.mark.parametrize("seed", [32, 37, 41, 54])
def test_errors_hold_in_random_studies(tmp_path, seed):
    """Looser than benchmarks/trust.py, which asks for 88 to 99% in nine studies of ten."""
    trial = Trial.of(RandomStudy.of(seed), tmp_path)
    assert all(one.inside >= 0.75 and one.in_errors < 1.5 for one in trial.misses.values()), trial
    assert np.all(np.abs(trial.layer_misses) < 4)
    assert not trial.clean or set(trial.verdicts.values()) == {"ok"}
