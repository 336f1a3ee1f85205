"""Magnitudes on a given scale, and where they are then shown."""

import numpy as np
import obspy
import pandas as pd
import pytest
from simulated_amplitudes import Network, codes, with_moho_bounce

ONE_EVENT = "event_id,time,latitude,longitude,depth_km\ne,2020-01-01T00:00:00,0,0,0\n"
AT_100_KM = "station,latitude,longitude\nA,0,0.898315\nB,0,-0.898315\n"


def compute(seisdb, *options):
    seisdb("magnitudes", "compute", "--name", "ml", *options)
    return codes(seisdb, "ml")


def one_event(seisdb, write, amplitudes):
    seisdb("import", write("e.csv", ONE_EVENT), write("s.csv", AT_100_KM))
    seisdb("import", write("a.csv", amplitudes))


@pytest.mark.parametrize(
    "heading, value", [("amplitude_mm", 1), ("peak_to_peak_mm", 2), ("amplitude_nm", 480.77)]
)
def test_one_millimetre_at_100_km_is_magnitude_3(seisdb, write, heading, value):
    one_event(seisdb, write, f"event_id,station,{heading}\ne,A,{value}\n")
    assert compute(seisdb) == {"few_station_magnitudes": "warning"}
    assert seisdb.rows("SELECT magnitude, magnitude_type FROM bulletin") == [(3, "ML")]


def test_a_clipped_horizontal_takes_its_partner_along_and_another_sensor_serves(seisdb, write):
    rows = "A,HHE,5,clipped A,HHN,4,ok A,HHZ,3,ok A,HNE,100,ok A,HNN,1,manual B,HHE,5,clipped"
    lines = [f"e,{row}" for row in [*rows.split(), "B,HHN,4,ok", "B,HHZ,2,ok", "C,HHE,1,ok"]]
    one_event(seisdb, write, "\n".join(["event_id,station,channel,amplitude_mm,status", *lines]))
    assert compute(seisdb)["amplitudes_unused"] == "warning"
    found = seisdb.rows("SELECT station, round(magnitude, 3), status FROM station_magnitudes")
    assert found == [("A", 4, "used"), ("B", None, "clipped"), ("C", None, "no_station")]


def test_stated_errors_hold_and_clean_data_give_no_finding(seisdb):
    network = Network(600).into(seisdb)
    assert compute(seisdb) == {}
    miss, error = network.misses(seisdb, "ml")
    assert abs(miss.mean()) < 0.01
    assert 0.92 < np.mean(np.abs(miss) < 1.96 * error) < 0.98


def test_a_wrong_gain_and_blunders_do_not_reach_the_magnitudes(seisdb):
    network = Network().amplify("S3", 30)
    network.amplitudes.loc[::40, "amplitude_mm"] *= 100
    network.into(seisdb)
    assert compute(seisdb) == {"station_gain": "warning"}
    assert seisdb.value("SELECT station FROM findings") == "S3"
    miss, error = network.misses(seisdb, "ml")
    assert abs(miss.mean()) < 0.02 and np.mean(np.abs(miss) < 1.96 * error) > 0.92


def test_a_wrong_gain_at_one_of_two_stations_shows_in_the_errors(seisdb):
    Network(60, 2).amplify("S0", 100).into(seisdb)
    assert compute(seisdb)["magnitudes_scattered"] == "unreliable"
    assert seisdb.value("SELECT count(magnitude) FROM bulletin") == 0


@pytest.mark.parametrize(
    "factor, code", [(480, "magnitude_level"), (1e-3, "magnitude_level"), (1e6, "amplitude_units")]
)
def test_a_unit_that_is_wrong_everywhere_is_unreliable(seisdb, factor, code):
    network = Network(30)
    network.events["magnitude"] = network.ml
    network.amplitudes["amplitude_mm"] *= factor
    network.into(seisdb)
    assert compute(seisdb)[code] == "unreliable"


def test_another_regions_scale_is_noticed(seisdb):
    Network(curve=lambda r: 1.3 * with_moho_bounce(r)).into(seisdb)
    assert compute(seisdb)["scale_misfit"] == "warning"


def test_bad_input_gets_one_message(seisdb, write):
    seisdb("import", write("e.csv", ONE_EVENT))
    assert "no amplitudes" in seisdb.error("magnitudes", "compute")
    seisdb("import", write("a.csv", "event_id,station,amplitude_mm\ne,A,1\n"))
    assert "1 no_station" in seisdb.error("magnitudes", "compute")
    assert "hutton-boore" in seisdb.error("magnitudes", "compute", "--scale", "huton")
    seisdb("import", write("s.csv", AT_100_KM))
    assert "cannot calibrate" in seisdb.error("magnitudes", "calibrate")


def test_the_preferred_magnitude_reaches_the_bulletin_exports_and_selections(seisdb, write):
    Network(8).into(seisdb)
    seisdb("import", write("mw.csv", "event_id,magnitude,magnitude_type\n0,4.4,Mw\n1,5.5,Md\n"))
    compute(seisdb)
    compute(seisdb, "--scale", "1.11,0.00189,3.1")
    edit = "--where", "source_id = '2'", "--set", "magnitude=-1", "--reason", "checked"
    seisdb("edit", "events", *edit)
    shown = seisdb.rows("SELECT magnitude, magnitude_run_id FROM bulletin")
    assert [shown[0][0], shown[1][1], shown[2][0]] == [4.4, "ml@2", -1]
    assert "0 of 8" in seisdb.error("select", "--min-magnitude", 5)  # the file's 5.5 is replaced
    path = seisdb.folder.with_name("bulletin.xml")
    seisdb("bulletin", "-o", path)
    exported = [event.preferred_magnitude() for event in obspy.read_events(path)]
    assert [one.mag for one in exported] == [row[0] for row in shown]
    assert 0.03 < exported[1].mag_errors.uncertainty < 0.2


def test_distances_are_from_the_bulletins_origins(seisdb, write):
    one_event(seisdb, write, "event_id,station,amplitude_mm\ne,A,1\n")
    event = [seisdb.value("SELECT event_id FROM events")]
    place = {"time": np.array(["2020"], "M8[us]"), "latitude": 0, "longitude": 0.449, "depth_km": 0}
    tables = {"origins": {"event_id": event, **place, "status": "located"}}
    seisdb.catalog.commit("locate", "moved", {}, {}, tables | {"residuals": {"datum_id": [1]}}, {})
    compute(seisdb)
    assert seisdb.value("SELECT distance_km FROM station_magnitudes") == pytest.approx(50, abs=0.1)
    seisdb("import", write("b.csv", "event_id,station,amplitude_mm\ne,B,1\n"))
    assert "new amplitudes" in seisdb("status").stdout


def test_the_b_value_and_the_completeness_of_a_known_law(seisdb):
    random = np.random.default_rng(0)
    sizes = random.exponential(1 / (1.2 * np.log(10)), 60_000)
    sizes = sizes[sizes > random.normal(1, 0.15, sizes.size)].round(2)
    path = seisdb.folder.with_name("sizes.csv")
    pd.DataFrame({"event_id": range(sizes.size), "magnitude": sizes}).to_csv(path, index=False)
    seisdb("import", path)
    (found,) = seisdb("query", "b_value", "--format", "json").json()
    # The network misses 2% of the events at 1.3. A later start costs events, but adds no bias.
    assert 1.2 <= found["completeness"] <= 1.8
    assert abs(found["b_value"] - 1.2) < 2 * found["b_error"] < 0.12
