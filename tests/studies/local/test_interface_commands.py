"""invert interfaces, rays, and the other commands in a model with interfaces."""

from dataclasses import replace

import numpy as np
import pytest
from moho import CRUST, Moho, in_space
from truth import WGS84, Network, write_csv, write_layers

from seisdb.geometry import compass

INVERT = "invert", "interfaces", "--threads", 1
FIXED = *INVERT, "--solve", "interfaces"


@pytest.fixture
def moho():
    """A small network over a Moho that some of its events lie beneath."""
    return Moho(Network.random(stations=12, events=50, width=130, depths=(2, 40)), depth_km=28)


def load(seisdb, folder, moho, true_surface=False, depth_km=None, factor=1.0, **options):
    seisdb("import", *moho.write(folder, **{"start_km": 0, **options}))
    surface = [moho.write_surface(folder)] if true_surface else []
    seisdb("import", moho.write_layers(folder, depth_km, factor), *surface, "--name", "start")


def plane(seisdb, run):
    summary = seisdb.catalog.run(run).summary
    return [summary[f"interface 1: {key}"] for key in ("dip, degrees", "strike, degrees")]


def statuses(seisdb, table, run):
    return dict(
        seisdb.rows(f"SELECT status, count(*) FROM {table} WHERE run_id = '{run}' GROUP BY 1")
    )


def rays_of(seisdb, run, phase):
    return seisdb.catalog.query(
        f"""SELECT rays.*, substr(station, 2)::INTEGER AS site, source_id::INTEGER AS event
        FROM rays JOIN events USING (event_id) WHERE rays.run_id = '{run}' AND phase = '{phase}'"""
    )


@pytest.mark.parametrize(
    ("command", "start_km", "factor", "within"), [(FIXED, 0, 1, 0.5), (INVERT, 3, 1.03, 1)]
)
def test_the_dip_of_the_moho_under_kumaon_comes_back_from_a_flat_start(
    seisdb, tmp_path, shared_data, command, start_km, factor, within
):
    network = Network.published(shared_data / "himalaya/kumaon_stations.csv")
    moho = Moho(network.with_events(120, 250, (2, 60), seed=4))
    load(seisdb, tmp_path, moho, depth_km=50, factor=factor, start_km=start_km)
    seisdb(*command, "--name", "moho")
    dip, strike = plane(seisdb, "moho")
    assert dip == pytest.approx(4.6, abs=within)
    assert strike == pytest.approx(300, abs=10)


def test_reflections_show_a_moho_that_no_first_arrival_reaches(seisdb, tmp_path):
    moho = Moho(Network.random(stations=9, events=30, width=60), depth_km=40, strike=120)
    load(seisdb, tmp_path, moho, depth_km=36, reflections=True, start_km=2)
    assert "reflect from interface 1" in seisdb(*INVERT, "--holdout", 0.1, "--name", "moho").stderr
    assert plane(seisdb, "moho") == [pytest.approx(4.6, abs=0.7), pytest.approx(120, abs=10)]
    assert seisdb.catalog.run("moho").summary["held-out RMS, s"] < 0.07

    nodes = seisdb.catalog.read("moho", "model_interfaces")
    error = moho.heights(
        in_space(np.column_stack([nodes[k] for k in ("longitude", "latitude", "depth_km")]))
    )
    sampled = nodes["n_rays"] > 50
    assert np.abs(error[sampled]).max() < 1
    assert nodes["standard_error_km"][sampled].mean() < nodes["standard_error_km"][~sampled].mean()
    assert nodes["resolution"][nodes["status"] == "unsampled"].max() < 1e-6

    seisdb("locate", "--ignore-origins", "--name", "curved")
    assert set(statuses(seisdb, "residuals", "curved@1")) <= {"used", "outlier"}
    assert np.abs(moho.network.errors(seisdb.catalog, "curved")[1]).mean() < 0.3
    seisdb("locate", "--model", "start", "--name", "flat")
    reflected = (
        "SELECT count(residual) FROM residuals WHERE run_id = 'flat@1' AND branch LIKE '_m_'"
    )
    assert seisdb.value(reflected) == 2 * 9 * 30


def test_solving_for_interfaces_leaves_the_rest_fixed(seisdb, tmp_path, moho):
    load(seisdb, tmp_path, moho)
    seisdb(*FIXED, "--name", "moho")
    assert (
        seisdb.value("SELECT max(shift_h_km + abs(shift_z_km) + abs(shift_t_s)) FROM relocations")
        < 1e-6
    )
    assert seisdb.value("SELECT max(abs(term_s)) FROM station_terms") == 0
    assert seisdb.value("SELECT count(DISTINCT vp_km_s) FROM model_layers") == 2
    seisdb(*INVERT, "--from", "moho", "--solve", "vp", "--name", "speeds")
    before, after = (seisdb.catalog.read(run, "model_interfaces") for run in ("moho", "speeds"))
    assert np.array_equal(before["depth_km"], after["depth_km"])
    assert set(after["status"]) == {"fixed"}


def test_many_layers_are_merged_to_those_that_matter_and_never_cross(seisdb, tmp_path, moho):
    seisdb("import", *moho.write(tmp_path, start_km=0))
    tops = np.array([-3, 4, 8, 12, 16, 20, 24, 28, 34, 40])
    vp = np.where(tops < 28, 6.2, 8.2) + tops / 1000
    seisdb("import", write_layers(tmp_path / "many.csv", tops, vp, vp / 1.745))
    assert "to 2, with interfaces at 28 km" in seisdb(*FIXED, "--layers", 2).stderr
    assert "Merged the 10 layers" in seisdb(*FIXED, "--iterations", 1).stderr
    seisdb(*FIXED, "--interfaces-km", "27,28", "--name", "thin")
    upper, lower = seisdb.catalog.read("thin", "model_interfaces")["depth_km"].reshape(2, -1)
    assert np.min(lower - upper) == pytest.approx(0, abs=1e-6)


def test_results_do_not_depend_on_the_number_of_threads(seisdb, tmp_path):
    load(seisdb, tmp_path, Moho(Network.random(stations=6, events=260, width=130), depth_km=22))
    for count in (1, 2):
        seisdb(
            *INVERT[:2], "--threads", count, "--iterations", 2, "--spacing-km", 40, "--name", "moho"
        )
    one, two = (seisdb.catalog.read(f"moho@{n}", "model_interfaces")["depth_km"] for n in (1, 2))
    assert np.array_equal(one, two)


def test_the_resolution_tests_work_on_interfaces(seisdb, tmp_path, moho):
    load(seisdb, tmp_path, replace(moho, dip=0.0), reflections=True)
    seisdb(*FIXED, "--spacing-km", 14, "--damping", 2, "--smoothing", 10, "--name", "moho")
    key = "interface_1: correlation at nodes with 10 rays"
    for test, options in (("checkerboard", ()), ("body", ("--amplitude", 0.1))):
        seisdb("test", test, "moho", *options, "--name", test)
        assert seisdb.catalog.run(test).summary[key] > 0.8
    rows = seisdb.catalog.read("body", "recovery")
    assert rows["reference"] == pytest.approx(28)
    assert rows["true_value"].max() == pytest.approx(28 + 2.95, abs=0.1)  # a tenth, from the top
    seisdb("test", "spike", "moho", "--at", "20,45,28", "--name", "spike")
    rows = seisdb.catalog.read("spike", "recovery")
    assert rows["recovered_value"].argmax() == rows["true_value"].argmax()
    seisdb("test", "split", "moho", "--name", "split")
    rows = seisdb.catalog.read("split", "recovery")
    assert np.abs(rows["recovered_value"] - rows["true_value"])[rows["n_rays"] > 50].mean() < 0.5


def test_rays_in_an_imported_surface_have_the_closed_forms_times(seisdb, tmp_path, moho):
    load(seisdb, tmp_path, moho, true_surface=True, reflections=True)
    seisdb("rays")
    first, reflected = moho.times()
    for phase, expected in zip(("P", "S", "PmP", "SmS"), (*first, *reflected), strict=True):
        rows = rays_of(seisdb, "rays@1", phase)
        # The tracer's Earth is a sphere, and the closed forms' an ellipsoid.
        assert rows["travel_time_s"] == pytest.approx(
            expected[rows["site"], rows["event"]], abs=3e-3
        )
        assert rows["miss_km"].max() <= 1e-3


@pytest.mark.parametrize("kind", ["layers", "grid"])
def test_rays_are_straight_in_a_uniform_model_of_any_kind(seisdb, tmp_path, kind):
    network = Network.random(stations=9, events=20).in_layers([0], *CRUST[:, None])
    seisdb("import", *network.write(tmp_path, start_km=0))
    seisdb("import", write_layers(tmp_path / "one.csv", [0], *CRUST[:, None]))
    if kind == "grid":
        seisdb(
            "invert", "3d", "--solve", "vp", "--iterations", 1, "--damping", 1e4, "--smoothing", 1
        )
    seisdb("rays")
    rows = rays_of(seisdb, "rays@1", "P")
    events, stations = network.events[rows["event"]], network.stations[rows["site"]]
    chord = in_space(stations) - in_space(events)
    length = np.linalg.norm(chord, axis=1)
    down = -np.sum(chord * compass(*events.T[:2])[2], axis=1)
    assert rows["take_off_deg"] == pytest.approx(np.degrees(np.arccos(down / length)), abs=0.02)
    turn = rows["azimuth_deg"] - WGS84.inv(*events.T[:2], *stations.T[:2])[0]
    assert (turn + 180) % 360 == pytest.approx(180, abs=0.02)
    assert rows["travel_time_s"] == pytest.approx(length / CRUST[0], abs=1e-3)
    assert rows["length_km"] == pytest.approx(length, rel=2e-3)
    ends = seisdb.rows(
        f"""SELECT arg_min(depth_km, point), arg_max(depth_km, point), arg_max(latitude, point)
        FROM ray_points WHERE pick_id = {rows["pick_id"][0]}"""
    )
    assert ends[0] == pytest.approx((events[0, 2], stations[0, 2], stations[0, 1]), abs=2e-3)


def test_every_pick_gets_a_ray_or_the_reason_why_not(seisdb, tmp_path, moho):
    load(seisdb, tmp_path, moho)
    deep, time = int(moho.network.events[:, 2].argmax()), "2020-01-01T00:00:40"
    rows = [[deep, "S1", "PmP", 1], [0, "S1", "Lg", 1], [0, "LOST", "P", 1], [0, "S1", "SmS", 0]]
    rows = [[*row, str(np.datetime64(time) + 600 * row[0])] for row in rows]
    seisdb(
        "import",
        write_csv(
            tmp_path / "odd.csv", [["event_id", "station", "phase", "weight", "time"], *rows]
        ),
    )
    seisdb("rays")
    found = statuses(seisdb, "rays", "rays@1")
    assert sum(found.values()) == seisdb.value("SELECT count(*) FROM picks")
    assert found["below_reflector"] >= 1
    assert (found["unknown_phase"], found["no_station"]) == (1, 1)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_interfaces_imported_beside_their_layers_are_a_model(seisdb, tmp_path, moho, order):
    seisdb("import", *moho.write(tmp_path, noise=0))
    files = moho.write_layers(tmp_path), moho.write_surface(tmp_path)
    for index in order:
        seisdb("import", files[index])
    seisdb("locate", "--name", "located")
    assert np.abs(moho.network.errors(seisdb.catalog, "located")[1]).mean() < 0.02
    seisdb(*FIXED, "--from", "located", "--name", "moho")
    assert plane(seisdb, "moho") == [pytest.approx(4.6, abs=0.1), pytest.approx(300, abs=2)]
    assert "taken as flat" in seisdb("invert", "1d", "--from", "moho", "--iterations", 1).stderr


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2,20,45,30", "has an interface 2, but only 2 layers"),
        ("1,20,45,30\n1,20,45,31", "two depths at one place"),
        ("1,20,45,30\n1,20,45.1,31\n1,20,45.2,33", "lie on a line"),
    ],
)
def test_points_that_define_no_surface_are_refused(seisdb, tmp_path, write, moho, rows, message):
    surface = write("surface.csv", f"interface,longitude,latitude,depth_km\n{rows}\n")
    seisdb("import", *moho.write(tmp_path), moho.write_layers(tmp_path), surface)
    assert message in seisdb.error("locate")


def test_bad_input_names_its_cause(seisdb, tmp_path, write, moho):
    header = "interface,longitude,latitude,depth_km\n"
    assert "line 2" in seisdb.error("import", write("half.csv", header + "1.5,20,45,30\n"))
    seisdb("import", *moho.write(tmp_path), write("alone.csv", header + "1,20,45,30\n"))
    assert "Import their layers too" in seisdb.error("rays")
    seisdb("import", write_layers(tmp_path / "one.csv", [0], [6], [3.5]), "--name", "one")
    assert "no interface to start from" in seisdb.error(*INVERT, "--model", "one")
    seisdb("import", moho.write_layers(tmp_path), "--name", "two")
    assert "has 1 interface" in seisdb.error(*FIXED, "--model", "two", "--moho", 2)
    assert "Raise --spacing-km" in seisdb.error(*FIXED, "--model", "two", "--spacing-km", 0.01)
