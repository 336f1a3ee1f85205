"""Relative residuals, their cleaning, and the array diagram."""

import copy

import numpy as np
import pytest
from distant_truth import KM_PER_DEGREE, SimulatedArray, taup_residual_errors_s
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.taup import TauPyModel

from seisdb.methods.teleseismic.reference_earth import Earth

STATUSES = "SELECT status, count(*) FROM residuals GROUP BY ALL"
CURVES = [
    *(("P", 30, 90), ("pP", 45, 90), ("PP", 70, 160), ("PcP", 20, 80), ("ScP", 20, 55)),
    *(("PKIKP", 125, 175), ("PKiKP", 20, 140), ("S", 30, 90), ("Pdiff", 102, 140)),
]


@pytest.fixture(scope="module")
def models():
    return {name: (Earth(name), TauPyModel(name)) for name in ("ak135", "jb")}


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.sampled_from(["ak135", "jb"]),
    st.sampled_from(CURVES),
    st.sampled_from([0.0, 33.0, 560.0]),
    st.floats(0, 1),
)
def test_interpolated_times_are_those_of_taups_own_rays(models, name, curve, depth, part):
    (earth, taup), (phase, nearest, farthest) = models[name], curve
    distance = nearest + part * (farthest - nearest)
    time, slowness = earth.arrivals(phase, depth, np.radians([distance]))
    first = [*taup.get_travel_times(depth, distance, [phase]), None][0]
    if first is None:
        assert np.isnan(time[0])
    else:
        assert time[0] == pytest.approx(first.time, abs=0.003)
        assert slowness[0] * KM_PER_DEGREE == pytest.approx(first.ray_param_sec_degree, abs=0.03)


def test_a_bulletins_pkp_is_the_first_of_its_three_branches(models):
    earth, taup = models["ak135"]
    times = [arrival.time for arrival in taup.get_travel_times(0, 150, ["PKIKP", "PKP"])]
    found = [earth.arrivals(name, 0, np.radians([150]))[0][0] for name in ("PKP", "PKPbc", "PKPab")]
    assert found == pytest.approx(times, abs=0.005)


@pytest.mark.parametrize(("dip", "azimuth"), [(4, 41), (15, 250)])
def test_the_array_diagram_returns_a_dipping_moho(seisdb, tmp_path, small_array, dip, azimuth):
    random = np.random.default_rng(0)

    def delays(slowness):
        return small_array.dipping_delays(slowness, dip, azimuth) + random.normal(0, 0.02, 25)

    seisdb("import", small_array.write(tmp_path / "data", delays))
    seisdb("estimate", "array", "--contrast", "6.4,7.8")
    found = {key: value[0] for key, value in seisdb.catalog.query("FROM array_shift").items()}
    assert found["dip_deg"] == pytest.approx(dip, abs=0.3)
    assert found["dip_azimuth_deg"] == pytest.approx(azimuth, abs=3)
    assert found["shift_azimuth_deg"] == pytest.approx((azimuth + 180) % 360, abs=3)
    assert 0.02 < found["error_dip_deg"] < 0.2
    assert seisdb.value("SELECT count(*) FROM array_slowness WHERE status = 'used'") == 16


def test_plane_wave_residuals_do_not_see_a_dipping_moho(seisdb, tmp_path, small_array):
    folder = small_array.write(tmp_path / "data", lambda p: small_array.dipping_delays(p, 4, 41))
    seisdb("import", folder)
    for kind in ("mean", "plane"):
        seisdb("estimate", "array", "--residuals", kind, "--name", kind)
    mean, plane = seisdb.rows(
        "SELECT stddev(residual) FROM residuals GROUP BY run_id ORDER BY run_id"
    )
    assert mean[0] > 0.05 and plane[0] < 0.001


def test_residual_against_elevation_gives_the_surface_speed(seisdb, tmp_path, small_array):
    hills = copy.copy(small_array)
    hills.elevation_km = 1 + hills.position_km[:, 0] / 100 + np.cos(np.arange(25)) / 2

    def delays(slowness):
        climb = hills.elevation_km * np.sqrt(4.2**-2 - slowness @ slowness)
        return climb + hills.dipping_delays(slowness, 4, 41)

    seisdb("import", hills.write(tmp_path / "data", delays))
    seisdb("estimate", "array")
    assert seisdb.catalog.run("estimate-array").parameters["surface_vp"] == pytest.approx(
        4.2, abs=0.03
    )
    assert seisdb.value("SELECT dip_deg FROM array_shift") == pytest.approx(4, abs=0.1)


def test_every_datum_set_aside_keeps_its_row_and_its_reason(seisdb, write, tmp_path, small_array):
    folder = small_array.write(tmp_path / "data", lambda slowness: 0.05 * np.sin(np.arange(25)))
    text = (folder / "delays.csv").read_text().replace("\n3,S0,P,0.00000", "\n3,S0,P,0.8")
    text += "0,NOWHERE,P,0\nlost,S0,P,0\n0,S0,PcP,0\n0,S1,PcP,0\n"
    for number, east in enumerate(small_array.position_km[:, 0]):
        text += f"1,S{number},PcP,{0.04 * east}\n1,S{number},Pxq,0\n1,S{number},PKIKP,0\n"
    (folder / "delays.csv").write_text(text + "near,S0,P,0\n")
    near = write(
        "near.csv", "event_id,time,latitude,longitude,depth_km\nnear,2020-01-01 00:00,-18,179,5"
    )
    seisdb("import", folder, near)
    seisdb("invert", "teleseismic", "--method", "blocks")
    assert dict(seisdb.rows(STATUSES)) == {
        "used": 399,
        **dict.fromkeys(("outlier", "no_station", "no_event", "too_near"), 1),
        "too_few_stations": 2,
        **dict.fromkeys(("wrong_slowness", "unknown_phase", "no_arrival"), 25),
    }
    ((residual, weight),) = seisdb.rows(
        "SELECT residual, weight FROM residuals WHERE status = 'outlier'"
    )
    assert residual == pytest.approx(0.8, abs=0.05) and weight == 0


def test_picks_of_two_phases_imported_before_their_events_leave_the_stations_own_delays(
    seisdb, write, models
):
    array, taup = SimulatedArray(0.0, 0.0, side=3, rings=()), models["ak135"][1]
    stations, picks = ["station,longitude,latitude"], ["event_id,station,phase,time"]
    for number, position in enumerate(array.position_km):
        longitude, latitude = array.place(*position)
        stations.append(f"S{number},{longitude},{latitude}")
        distance = np.arccos(
            np.cos(np.radians(0.9933 * latitude)) * np.cos(np.radians(60 - longitude))
        )
        for arrival in taup.get_travel_times(100, np.degrees(distance), ["pP", "S"]):
            seconds = arrival.time + 3 + 0.09 * (number == 4)
            time = np.datetime64("2020-01-01T23:55") + np.timedelta64(round(1e6 * seconds), "us")
            picks.append(f"a,S{number},{arrival.name},{time}")
    seisdb("import", write("picks.csv", "\n".join(picks)))
    seisdb("import", write("stations.csv", "\n".join(stations)))
    assert "18 no_origin" in seisdb.error("estimate", "array")
    seisdb(
        "import",
        write("a.csv", "event_id,time,latitude,longitude,depth_km\na,2020-01-01T23:55,0,60,100"),
    )
    seisdb("estimate", "array")
    rows = seisdb.catalog.query("FROM residuals")
    assert rows["residual"] == pytest.approx(
        np.where(rows["station"] == "S4", 0.08, -0.01), abs=0.002
    )
    assert rows["back_azimuth_deg"] == pytest.approx(90, abs=0.5)


def test_fijis_residuals_are_taups_and_the_wild_pick_at_hood_is_set_aside(seisdb, shared_data):
    seisdb("import", shared_data / "teleseismic" / "aimbat_fiji2011", "--marker", "t3")
    seisdb("estimate", "array", "--name", "fiji")
    assert dict(seisdb.rows(STATUSES)) == {"used": 162, "outlier": 1}
    assert seisdb.value("SELECT station FROM residuals WHERE status = 'outlier'") == "HOOD"
    assert np.abs(taup_residual_errors_s(seisdb.catalog, "fiji", every=4)).max() < 0.005
