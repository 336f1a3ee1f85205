"""A run says what is wrong with its data or its result, and says nothing of clean data."""

import re
import shlex

import numpy as np
import pytest
from truth import Network

import seisdb as package
from seisdb.datasets.findings import Result, stopped_early
from seisdb.methods.traveltimes import layering
from seisdb.models import Layers

NOISE = (0.02, 0.04)


def found(seisdb):
    newest = seisdb.catalog.runs()[-1]
    return {one.code: one for one in seisdb.catalog.findings(newest) if one.severity != "note"}


def test_clean_data_give_no_warning(seisdb, crust):
    crust.load(crust.network(), noise=NOISE)
    for words in ("invert 1d", "locate", "relocate"):
        assert seisdb(*words.split(), "--strict").stdout.count("Verdict on") == 1
    assert seisdb.rows("SELECT DISTINCT verdict FROM runs") == [("ok",)]


def test_a_clock_that_jumps_is_dated_and_corrected(seisdb, crust):
    network = crust.network(events=90)
    network.times[:, 5, 30:60] -= 1.2
    crust.load(network, noise=NOISE)
    seisdb("locate")
    (finding,) = found(seisdb).values()
    assert (finding.station, finding.value) == ("S5", pytest.approx(-1.2, abs=0.05))
    assert "early from 2020-01-01T05:00 to 2020-01-01T09:50" in finding.message
    assert seisdb.value("SELECT count(clock_s) FROM residuals") == 60
    assert seisdb.value("SELECT max(abs(residual)) FROM residuals") < 0.2


DRIFTS = {
    "to the end": lambda n: 0.05 * (n - 40).clip(0),
    "until it is reset": lambda n: -0.04 * (n - 20).clip(0) * (n < 80),
    "throughout": lambda n: 0.03 * n - 1,
    "and then holds": lambda n: 0.05 * (n - 20).clip(0, 50),
}


@pytest.mark.parametrize("drift", DRIFTS)
def test_a_clock_that_drifts_is_followed_and_its_printed_cure_mends_it(seisdb, crust, drift):
    network, late_s = crust.network(events=120), DRIFTS[drift](np.arange(120))
    network.times[:, 5] += late_s
    crust.load(network, noise=NOISE)
    seisdb("locate", "--holdout", 0.1)
    (finding,) = found(seisdb).values()
    assert "S5 drifts from" in finding.message
    followed = seisdb.rows(
        """SELECT coalesce(clock_s, 0) FROM residuals JOIN picks ON pick_id = datum_id
        WHERE picks.station = 'S5' AND picks.phase = 'P' ORDER BY time"""
    )
    # The model-free origin times scatter by 0.08 s, which blurs the bends by a few events.
    assert np.ravel(followed) == pytest.approx(late_s, abs=0.2)
    for cure in re.findall(r"seisdb (edit picks .*)", finding.message):
        seisdb(*shlex.split(cure))
    seisdb("locate", "--name", "mended")
    assert not found(seisdb)
    worst_s = seisdb.value("SELECT max(abs(residual)) FROM residuals WHERE run_id = 'mended@1'")
    assert worst_s < 0.2 + 3 * NOISE[1]


def test_a_drift_is_followed_where_the_bulletin_has_dropped_its_p_picks(seisdb, crust):
    network = crust.network(events=120)
    network.times[:, 5] += DRIFTS["to the end"](np.arange(120))
    crust.load(network, noise=NOISE)
    late = "station = 'S5' AND phase = 'P' AND time > '2020-01-01 15:00'"
    seisdb("edit", "picks", "--where", late, "--exclude", "--reason", "too late")
    seisdb("locate")
    assert seisdb.value("SELECT max(clock_s) FROM residuals") == pytest.approx(0.05 * 79, abs=0.2)


def test_s_picks_that_grow_later_are_not_taken_for_a_drift(seisdb, crust):
    network = crust.network(events=120)
    network.times[1, 5] += DRIFTS["throughout"](np.arange(120))
    crust.load(network, noise=NOISE)
    seisdb("locate")
    assert seisdb.value("SELECT count(clock_s) FROM residuals") == 0


def test_bad_s_picks_are_not_taken_for_a_bad_clock(seisdb, crust):
    network = crust.network(events=90)
    network.times[1, 5, 30:60] += 1.2
    crust.load(network, noise=NOISE)
    seisdb("locate")
    assert "station_clock" not in found(seisdb)
    assert seisdb.value("SELECT count(clock_s) FROM residuals") == 0


@pytest.mark.parametrize("code", ["station_phases", "station_place"])
def test_a_station_with_a_fault_is_named_and_does_no_harm(seisdb, crust, code):
    network = crust.network()
    if code == "station_phases":
        network.times[:, 6] = network.times[::-1, 6].copy()
    else:
        network.stations[6, 1] += 0.04
    crust.load(network, noise=NOISE)
    seisdb("locate")
    assert {key: one.station for key, one in found(seisdb).items()} == {code: "S6"}
    misses = network.errors(seisdb.catalog, "locate")[1]
    assert np.median(np.linalg.norm(misses, axis=1)) < 0.2


def test_depths_that_the_ceiling_stops_are_reported(seisdb, crust):
    crust.load(crust.network(), noise=NOISE)
    seisdb("locate", "--ceiling-km", 8)
    assert found(seisdb)["depths_at_ceiling"].value == pytest.approx(0.38, abs=0.12)


def test_a_3d_model_of_a_layered_earth_is_no_better_than_its_start(seisdb, crust):
    crust.load(crust.network(), noise=NOISE)
    seisdb("invert", "3d")
    assert list(found(seisdb)) == ["no_better_than_start"]


def test_an_inversion_that_is_cut_short_says_so(seisdb, crust):
    crust.load(crust.network(), 1.15, noise=NOISE)
    seisdb("invert", "1d", "--iterations", 1)
    assert "stopped_early" in found(seisdb)


def test_an_unreliable_run_is_stored_and_leads_every_view_of_it(seisdb, crust, tmp_path):
    network = Network.random(stations=5, width=6).with_events(40, 400, (5, 15))
    crust.load(
        network.in_layers(crust.tops, crust.vp, crust.vs), noise=(0.2, 0.2), keep=[[[1]], [[0]]]
    )
    said = seisdb("locate", "--strict", "--name", "far", status=3).stdout
    assert "Verdict on far@1: unreliable" in said and "could not be located" in said
    seisdb("rerun", "far")
    assert seisdb("show", "far").stdout.startswith("Verdict on far@2: unreliable")
    assert seisdb("compare", "far@1", "far@2").stdout.startswith("Verdict on far@1: unreliable")
    seisdb("report", "far", "-o", tmp_path / "far.html")
    assert "Unreliable: " in (tmp_path / "far.html").read_text(encoding="utf-8")
    catalog = package.open(seisdb.folder)
    with pytest.raises(package.SeisdbError, match="far@3 is stored, but unreliable"):
        catalog.rerun("far", strict=True)
    assert catalog["far"].verdict == "unreliable" and catalog["start"].table("findings").empty


def test_velocities_stay_within_the_bounds_that_the_user_gives(seisdb, crust):
    crust.load(crust.network(), noise=NOISE)
    seisdb("invert", "1d", "--vp-bounds", "0/5/5.2,8/5/7", "--vp-vs-bounds", "1.76/2")
    layers = seisdb.catalog.read("invert-1d", "model_layers")
    assert 5 <= layers["vp_km_s"][0] <= 5.2
    assert np.all((layers["vp_km_s"] / layers["vs_km_s"])[layers["status"] == "sampled"] > 1.7599)
    assert found(seisdb)["velocity_at_bound"].severity == "warning"
    assert "LOW/HIGH" in seisdb.error("invert", "1d", "--vs-bounds", "4/3")
    impossible = "--vp-bounds", "5/6", "--vs-bounds", "1/2", "--vp-vs-bounds", "1.7/1.8"
    assert "No model lies within all the bounds" in seisdb.error("invert", "1d", *impossible)


def test_a_moho_at_the_wrong_depth_moves_unless_it_is_kept(seisdb, crust):
    vp, vs = [6.1, 8.0], [3.5, 4.5]
    network = Network.random(events=80, width=420, depths=(3, 20)).in_layers([-2, 42], vp, vs)
    crust.load(network, model=False, noise=(0.05, 0.1))
    crust.add_model("start", [-2, 33], vp, vs)
    for flags, depth_km in (([], 42), (["--keep-moho"], 33)):
        seisdb("invert", "1d", *flags)
        tops = seisdb.catalog.read("invert-1d", "model_layers")["depth_top_km"]
        assert tops[1] == pytest.approx(depth_km, abs=0.5)


def test_a_return_to_an_earlier_model_is_no_sign_of_stopping_early():
    def codes(last_step):
        rows = {"iteration": [0, 1, 2], "rms": [3.0, 2, 1], "mean_absolute": [3.0, 2, 1]}
        tables = {"iterations": rows | {"step_length": [np.nan, 1, last_step]}}
        return [one.code for one in stopped_early(Result(tables, {"iterations": 2}))]

    assert codes(1.0) == ["stopped_early"] and codes(np.nan) == []


def test_an_earthquake_that_is_fitted_twice_is_named_until_one_copy_is_excluded(
    seisdb, crust, write
):
    crust.load(crust.network(), noise=NOISE)
    rows = seisdb.rows(
        """SELECT station, phase, picks.time FROM picks JOIN events USING (event_id)
        WHERE source_id = '7'"""
    )
    lines = [f"copy,{station},{phase},{time.isoformat()}\n" for station, phase, time in rows]
    seisdb("import", write("copy.csv", "event_id,station,phase,time\n" + "".join(lines)))
    seisdb("locate")
    assert "7 and copy" in found(seisdb)["repeated_events"].message
    seisdb("edit", "events", "--where", "source_id = 'copy'", "--exclude", "--reason", "a copy")
    seisdb("locate")
    assert not found(seisdb)


def test_merging_a_smooth_gradient_keeps_its_fast_bottom():
    gradient = Layers.from_nodes(np.array([0.0, 60]), np.array([[5.0, 8.0], [2.9, 4.6]]))
    vp = layering.merge(gradient, 0.3).speeds_km_s[0]
    assert vp[-1] > 7.6 and 5 <= vp.size <= 10
