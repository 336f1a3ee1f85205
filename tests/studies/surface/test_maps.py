import numpy as np
import pytest
from truth import WGS84, write_csv

from seisdb.engine.tuning import correlation
from seisdb.geometry import ConformalFrame, Frame
from seisdb.methods.surface.maps import MapProblem, StationPaths, b_spline, plan_knots

HEADER = ["station_a", "station_b", "wave", "kind", "period_s", "velocity_km_s"]


def scattered(count, width_km, at=(30, 40)):
    return Frame(*at).unproject(np.random.default_rng(0).uniform(-0.5, 0.5, (count, 2)) * width_km)


def pairs(count):
    return np.transpose(np.triu_indices(count, 1))


def along_geodesics(longitude, latitude, speed):
    """Each pair's mean speed along its geodesic, which for weak anomalies is the ray's."""
    speeds = []
    for a, b in pairs(longitude.size):
        points = np.array(WGS84.npts(longitude[a], latitude[a], longitude[b], latitude[b], 60))
        speeds.append(1 / np.mean(1 / speed(*points.T)))
    return np.array(speeds)


def load(seisdb, folder, longitude, latitude, maps, extra=()):
    stations = [[f"S{n}", *place] for n, place in enumerate(zip(longitude, latitude, strict=True))]
    rows = [
        [f"S{a}", f"S{b}", *curve, speed]
        for curve, speeds in maps.items()
        for (a, b), speed in zip(pairs(longitude.size), speeds, strict=True)
    ]
    seisdb(
        "import",
        write_csv(folder / "stations.csv", [["station", "longitude", "latitude"], *stations]),
        write_csv(folder / "dispersion.csv", [HEADER, *rows, *extra]),
    )


def waves(at, size=0.03):
    def speed(longitude, latitude):
        east, north = Frame(*at).project(longitude, latitude).T
        return 3 * (1 + size * np.sin(east / 60) * np.cos(north / 80))

    return speed


@pytest.mark.parametrize("at", [(30, 40), (180, -60), (0, 90)], ids=["usual", "dateline", "pole"])
def test_times_on_a_uniform_earth_are_those_of_the_geodesic(at):
    longitude, latitude = scattered(12, 4000, at)
    knots, ends = plan_knots(longitude, latitude, 66, None), pairs(12)
    distance = WGS84.inv(*np.transpose([longitude, latitude])[ends].reshape(-1, 4).T)[2] / 1000
    paths = StationPaths(knots, knots.frame.project(longitude, latitude), ends)
    problem = MapProblem(paths, distance / 3, 3, paths.great_circles_km())
    for state in (problem.at(np.zeros(knots.count)), problem.on_great_circles().start):
        assert np.abs(state.residual / (distance / 3)).max() < 2e-4


def test_rays_bend_as_a_linear_gradient_demands():
    longitude, latitude = scattered(8, 10)
    knots, ends = plan_knots(longitude, latitude, 28, 1.5), pairs(8)
    places = knots.frame.project(longitude, latitude)
    paths, gradient = StationPaths(knots, places, ends), 0.08
    times = paths.trace(
        np.tile(1 / (2 + gradient * paths.grid.along_km), paths.grid.across_km.size)
    )[0]
    apart, speeds = (
        np.linalg.norm(np.diff(places[ends], axis=1)[:, 0], axis=1),
        2 + gradient * places[ends, 1],
    )
    exact = np.arccosh(1 + (gradient * apart) ** 2 / (2 * speeds.prod(axis=1))) / gradient
    assert times == pytest.approx(exact, rel=3e-4)
    assert np.max(apart / np.sqrt(speeds.prod(axis=1)) / exact) > 1.003


def test_derivatives_match_finite_differences():
    longitude, latitude = scattered(10, 300)
    knots = plan_knots(longitude, latitude, 45, 40)
    paths = StationPaths(knots, knots.frame.project(longitude, latitude), pairs(10))
    problem = MapProblem(paths, np.zeros(45), 3, paths.great_circles_km())
    model, change = np.random.default_rng(0).normal(0, [[0.05], [0.01]], (2, knots.count))
    difference = (problem.at(model - change).residual - problem.at(model + change).residual) / 2
    linear = problem.derivatives(problem.at(model)) @ change
    assert np.linalg.norm(linear - difference) < 0.02 * np.linalg.norm(linear)


def test_the_b_spline_sums_to_one_and_holds_a_straight_line():
    knots, positions = np.arange(0.0, 20, 2), np.linspace(2, 16, 57)
    weights = b_spline(knots, positions)
    assert weights.sum(axis=1) == pytest.approx(1) and weights @ knots == pytest.approx(positions)
    assert b_spline(knots, np.array([6.0])).toarray()[0, 2:5] == pytest.approx(
        [1 / 6, 2 / 3, 1 / 6]
    )


def test_a_conformal_frame_stretches_equally_in_all_directions():
    frame, place = ConformalFrame(10, 50, 25), np.array([1500.0, -900])
    ends = [frame.unproject(place + step) for step in ([0, 0], [0, 0.1])]
    assert 0.1 / (WGS84.inv(*ends[0], *ends[1])[2] / 1000) == pytest.approx(
        frame.scale(place), rel=1e-4
    )


@pytest.fixture
def two_maps(seisdb, tmp_path):
    at = (180, -17)
    longitude, latitude = scattered(30, 400, at)
    noise = 1 + np.random.default_rng(1).normal(0, 0.002, 435)
    maps = {
        ("rayleigh", "phase", 10): noise * along_geodesics(longitude, latitude, waves(at)),
        ("rayleigh", "group", 20): noise
        * along_geodesics(longitude, latitude, waves(at, -0.03))
        / 1.1,
    }
    extra = [["S1", "GONE", "rayleigh", "phase", 10, 3], ["S1", "S2", "love", "phase", 5, 3]]
    load(seisdb, tmp_path, longitude, latitude, maps, extra)
    return waves(at)


def test_each_period_gets_its_own_map_and_each_path_a_residual(seisdb, two_maps):
    seisdb("invert", "surface", "--holdout", 0.2, "--name", "maps")
    nodes = seisdb.catalog.read("maps", "model_nodes")
    true = two_maps(nodes["longitude"], nodes["latitude"])
    for quantity, period, sign in (("phase_velocity", 10, 1), ("group_velocity", 20, -1)):
        crossed = (
            (nodes["quantity"] == quantity)
            & (nodes["period_s"] == period)
            & (nodes["resolution"] > 0.2)
        )
        assert sign * correlation(true, nodes["value"], crossed.astype(float)) > 0.95
        assert np.all(nodes["standard_error"][crossed] > 0)
    counts = dict(seisdb.rows("SELECT status, count(*) FROM residuals GROUP BY ALL"))
    assert (counts["no_station"], counts["too_few_paths"], sum(counts.values())) == (1, 1, 872)
    summary = seisdb.catalog.run("maps").summary
    assert summary["held-out RMS, s"] < 0.25 * summary["RMS at the start, s"]


def test_a_checkerboard_comes_back_where_the_paths_cross(seisdb, two_maps):
    seisdb("invert", "surface", "--period", 10, "--name", "maps")
    seisdb("test", "checkerboard", "maps", "--cell-km", 130, "--retune", "--name", "test")
    rows = seisdb.catalog.read("test", "recovery")
    inside = np.hypot(rows["across_km"], rows["along_km"]) < 130
    assert correlation(rows["true_value"], rows["recovered_value"], inside.astype(float)) > 0.8
    assert set(rows["quantity"]) == {"rayleigh phase 10 s"}


def test_odd_and_even_pairs_give_the_same_maps(seisdb, two_maps):
    seisdb("invert", "surface", "--wave", "rayleigh", "--name", "maps")
    seisdb("test", "split", "maps", "--name", "split")
    rows = seisdb.catalog.read("split", "recovery")
    odd, even = (rows["recovered_value"] / rows["reference"]).reshape(2, -1)
    assert correlation(odd, even, (rows["n_rays"][: odd.size] > 20).astype(float)) > 0.9
    assert np.median(np.abs(rows["recovered_value"] / rows["true_value"] - 1)) < 0.01


def test_periods_can_be_chosen_and_a_missing_one_is_named(seisdb, two_maps):
    seisdb("invert", "surface", "--period", 20)
    assert seisdb.rows("SELECT DISTINCT quantity FROM model_nodes") == [("group_velocity",)]
    assert "no data at 7 s. Periods: 5, 10, 20" in seisdb.error("invert", "surface", "--period", 7)
    assert "invert vs --pair" in seisdb.error("invert", "surface", "--wave", "love")


def test_importing_dispersion_twice_adds_nothing_and_keeps_repeated_pairs(seisdb, write):
    path = write("d.csv", ",".join(HEADER) + "\nA,B,love,group,5,3.0\nA,B,love,group,5,3.1\n")
    seisdb("import", path)
    seisdb("import", path)
    assert sorted(seisdb.rows("SELECT velocity_km_s FROM dispersion")) == [(3.0,), (3.1,)]


def test_a_line_of_stations_gives_a_profile_and_says_what_it_cannot_see(
    seisdb, tmp_path, shared_data
):
    stations = np.genfromtxt(
        shared_data / "himalaya/south_india_stations.csv", delimiter=",", names=True
    )
    longitude, latitude = stations["longitude"], stations["latitude"]

    def speed(longitude, _):
        return 3.2 + 0.1 * np.tanh((longitude - 76.6) / 0.3)

    load(
        seisdb,
        tmp_path,
        longitude,
        latitude,
        {("rayleigh", "phase", 8): along_geodesics(longitude, latitude, speed)},
    )
    assert "any change across the line" in seisdb("invert", "surface", "--name", "line").stdout
    nodes = seisdb.catalog.read("line", "model_nodes")
    crossed = nodes["n_rays"] > 40
    assert not nodes["across_km"].any()
    assert nodes["value"][crossed] == pytest.approx(
        speed(nodes["longitude"], 0)[crossed], rel=0.005
    )
