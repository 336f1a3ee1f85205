"""A scale from a network's own readings."""

import numpy as np
import pytest
from simulated_amplitudes import Network, codes, with_moho_bounce


def calibrate(seisdb, *options):
    seisdb("magnitudes", "calibrate", "--name", "own", *options)
    return codes(seisdb, "own")


def test_the_curve_the_terms_and_the_magnitudes_lie_within_their_errors(seisdb, tmp_path):
    network = Network(600, 14, with_moho_bounce, sites=0.2).into(seisdb)
    assert calibrate(seisdb, "--holdout", 0.2) == {}
    curve, terms = (seisdb.catalog.read("own", f"magnitude_{one}") for one in ("curve", "terms"))
    off = curve["minus_log_a0"] - with_moho_bounce(curve["distance_km"])
    assert np.mean(np.abs(off) < 2 * curve["error"] + 0.005) > 0.85
    assert np.abs(off[curve["n_readings"] > 100]).max() < 0.06
    true = network.terms[[int(code[1:]) for code in terms["station"]]]
    assert np.abs((terms["term"] - true) / terms["error"]).max() < 3
    miss, error = network.misses(seisdb, "own")
    assert 0.92 < np.mean(np.abs(miss) < 1.96 * error) < 0.98
    split = "SELECT event_id FROM residuals WHERE status <> 'outlier' GROUP BY 1"
    assert not seisdb.rows(f"{split} HAVING count(DISTINCT status) > 1")

    seisdb("magnitudes", "compute", "--scale", "own", "--name", "again")
    assert codes(seisdb, "again") == {}
    assert np.sort(network.misses(seisdb, "again")[0]) == pytest.approx(np.sort(miss))
    seisdb("report", "own", "-o", tmp_path / "report.html")
    seisdb("rerun", "own")
    assert seisdb.catalog.run("own@2").summary == seisdb.catalog.run("own@1").summary


@pytest.mark.parametrize("factor", [1e-3, 20])
def test_a_wrong_gain_is_named_and_does_not_shift_the_level(seisdb, factor):
    network = Network().amplify("S4", factor).into(seisdb)
    assert calibrate(seisdb) == {"station_gain": "warning"}
    assert seisdb.value("SELECT value FROM findings") == pytest.approx(factor, rel=0.15)
    assert abs(network.misses(seisdb, "own")[0].mean()) < 0.04


def test_events_of_known_mw_set_the_level(seisdb, write):
    network = Network(curve=lambda r: with_moho_bounce(r) + 0.4, sites=0.2).into(seisdb)
    large = np.flatnonzero(network.ml > 3.8)
    rows = "".join(f"{one},{network.ml[one]:.2f}\n" for one in large)
    seisdb("import", write("mw.csv", f"event_id,magnitude\n{rows}"), "--name", "mt")
    assert calibrate(seisdb, "--mw", "mt") == {}
    level_error = seisdb.catalog.run("own").summary["error of the scale"]
    assert abs(network.misses(seisdb, "own")[0].mean()) < 2 * level_error < 0.1
    assert "no moment magnitude" in seisdb.error("magnitudes", "calibrate", "--mw", "import")


def test_one_cluster_cannot_tell_distance_from_site(seisdb):
    network = Network(200, 6, with_moho_bounce, sites=0.3, spread_deg=0.003).into(seisdb)
    assert "scale_unresolved" in calibrate(seisdb)
    miss, error = network.misses(seisdb, "own")
    assert np.mean(np.abs(miss) < 1.96 * error) > 0.85


def test_yellowstone_scatters_as_its_authors_found(seisdb, shared_data):
    folder = shared_data / "magnitudes" / "yellowstone"
    seisdb("import", *folder.glob("*.csv.gz"), "--elevation-unit", "km")
    seisdb("import", folder / "MTCAT.csv", "--name", "mt")
    seisdb("magnitudes", "compute", "--name", "published")
    calibrate(seisdb, "--mw", "mt")
    seisdb("magnitudes", "calibrate", "--holdout", 0.2, "--name", "test")
    scatter = """SELECT sqrt(avg(off ^ 2)), count(off) FROM (
        SELECT magnitude - avg(magnitude) OVER (PARTITION BY event_id) AS off
        FROM station_magnitudes WHERE run_id = '{}@1')"""
    assert seisdb.rows(scatter.format("published")) == [(pytest.approx(0.332, abs=0.001), 7728)]
    ((own, count),) = seisdb.rows(scatter.format("own"))
    assert own <= 0.195 and count == 7728
    assert seisdb.catalog.run("test").summary["scatter of held-out events"] <= 0.21
