import json

import numpy as np
import pytest
from truth import Network

from seisdb.engine.nodes import NodeGrid
from seisdb.engine.tuning import correlation
from seisdb.geometry import Frame
from seisdb.methods.local.hypocentre_fit import moved
from seisdb.methods.traveltimes.arrivals import Arrivals, Rays, Sites
from seisdb.methods.traveltimes.grid_planning import plan_marching
from seisdb.methods.traveltimes.gridded import GridModel, GridStructure
from seisdb.methods.traveltimes.marching import Marcher
from seisdb.models import Layers

NOISE = (0.015, 0.03)


def background(wave, depth):
    return (5 + 0.04 * depth) / (1.75 if wave else 1)


def blobs(east, north, depth):
    def blob(x, y):
        return np.exp(-((east - x) ** 2 + (north - y) ** 2) / 128 - (depth - 6) ** 2 / 72)

    return 0.07 * (blob(10, 8) - blob(-10, -8))


def stripe(east, north, depth):
    return 0.06 * np.sin(east / 6) * np.exp(-((depth - 6) ** 2) / 100) + 0 * north


def simulate(anomaly, waves=(0, 1), **options):
    def speed(wave, east, north, depth):
        return background(wave, depth) * (1 + (wave in waves) * anomaly(east, north, depth))

    return Network.random(**{"events": 120, **options}).in_volume(speed, 1.0)


@pytest.fixture(scope="module")
def two_blobs():
    return simulate(blobs)


def load(crust, network, **options):
    crust.load(network, model=False, noise=NOISE, **options)
    depths = np.array([-5.0, 40])
    crust.add_model("start", depths, background(0, depths), background(1, depths), depth="depth_km")
    return network


def image(seisdb, *options, kind="3d"):
    seisdb("invert", kind, "--name", "tomo", *options)
    return seisdb.catalog.read("tomo", "model_nodes")


def likeness(nodes, quantity, network, anomaly):
    true = anomaly(
        *network.frame.project(nodes["longitude"], nodes["latitude"]).T, nodes["depth_km"]
    )
    crossed = (nodes["quantity"] == quantity) & (nodes["n_rays"] >= 30)
    return correlation(true, nodes["value"] / nodes["reference"] - 1, crossed.astype(float))


def mislocation(seisdb, network, run="tomo"):
    return np.median(np.linalg.norm(network.errors(seisdb.catalog, run)[1], axis=1))


def test_holding_a_third_of_the_derivatives_in_memory_leads_to_the_model_of_all_the_picks(
    seisdb, crust, two_blobs, monkeypatch
):
    load(crust, two_blobs)
    given = "--spacing-km", 8, "--damping", 10, "--smoothing", 60
    monkeypatch.setattr("seisdb.studies.local.tomography._TOLERANCE", 1e-3)
    whole = image(seisdb, *given)
    monkeypatch.setattr("seisdb.engine.derivatives.MOST_HELD", 1300)
    monkeypatch.setattr("seisdb.engine.derivatives._BLOCK", 1500)
    sampled = image(seisdb, *given)
    change, other = (np.log(rows["value"] / rows["reference"]) for rows in (whole, sampled))
    assert np.linalg.norm(other - change) < 0.01 * np.linalg.norm(change)
    assert sampled["n_rays"].sum() == pytest.approx(whole["n_rays"].sum(), rel=0.01)
    assert np.nanmedian(sampled["standard_error"] / whole["standard_error"]) == pytest.approx(
        1, 0.1
    )


@pytest.mark.parametrize(
    ("limit", "words", "way_out"),
    [
        (1e6, "locate", "than these 3,840 picks"),
        (1e9, "invert 3d --spacing-km 0.2", "--spacing-km"),
    ],
)
def test_a_job_that_cannot_fit_is_refused_with_its_estimate(
    seisdb, crust, two_blobs, monkeypatch, limit, words, way_out
):
    load(crust, two_blobs)
    monkeypatch.setattr("seisdb.compute.memory._group_limits", lambda: [limit])
    message = seisdb.error(*words.split())
    assert "This needs about" in message
    assert way_out in message


def test_two_bodies_and_the_hypocentres_come_back_with_no_option(seisdb, crust, two_blobs):
    load(crust, two_blobs, origins=False)
    nodes = image(seisdb, "--holdout", 0.1)
    assert min(likeness(nodes, wave, two_blobs, blobs) for wave in ("vp", "vs")) > 0.9
    assert mislocation(seisdb, two_blobs) < 0.25
    held_out = seisdb.catalog.read("tomo", "iterations")["held_out_rms"]
    assert held_out[-1] < 0.5 * held_out[0]

    run, unsampled = seisdb.catalog.run("tomo"), nodes["status"] == "unsampled"
    assert 0.05 < unsampled.mean() < 0.8 and not nodes["coverage"][unsampled].any()
    assert np.median(np.abs(nodes["value"] / nodes["reference"] - 1)[unsampled]) == 0
    assert np.all(nodes["standard_error"][~unsampled] > 0) and 0.2 < nodes["resolution"].max() <= 1
    chosen = "SELECT damping, smoothing FROM trade_off WHERE status = 'chosen' ORDER BY iteration"
    assert seisdb.rows(chosen)[-1] == (run.parameters["damping"], run.parameters["smoothing"])
    assert {"damping", "spacing_km"} < set(run.parameters["derived"])


def test_locating_in_the_stored_model_repeats_the_inversions_residuals(seisdb, crust, two_blobs):
    load(crust, two_blobs)
    image(seisdb)
    seisdb("locate", "--from", "tomo", "--ignore-origins", "--name", "again")
    before, after = (seisdb.catalog.read(run, "residuals")["residual"] for run in ("tomo", "again"))
    assert np.median(np.abs(before - after)) < 5e-4
    seisdb("invert", "3d", "--from", "again", "--name", "more")
    assert seisdb.catalog.read("more", "iterations")["rms"][0] == pytest.approx(
        np.std(after), rel=0.01
    )


@pytest.mark.parametrize(
    "options",
    [
        ("--interpolation", "cubic"),
        ("--rotation", 30, "--spacing-km", 6, "--depths-km", "-2,1,4,8,13,22"),
        ("--grids", 3, "--spacing-km", 7),
        ("--solver", "msfm", "--damping", 3, "--smoothing", 20),
    ],
    ids=["cubic", "uneven", "averaged", "msfm"],
)
def test_other_grids_and_solvers_see_the_same_bodies(seisdb, crust, two_blobs, options):
    load(crust, two_blobs)
    assert likeness(image(seisdb, *options), "vp", two_blobs, blobs) > 0.88
    assert mislocation(seisdb, two_blobs) < 0.3


def test_s_minus_p_times_put_an_anomaly_of_vs_alone_into_vp_vs(seisdb, crust):
    network = load(crust, simulate(blobs, waves=(1,)))
    nodes = image(seisdb, "--solve", "vp,vp_vs,hypocentres")
    assert likeness(nodes, "vp_vs", network, blobs) < -0.9
    vp, vs, ratio = (nodes["value"][nodes["quantity"] == name] for name in ("vp", "vs", "vp_vs"))
    assert ratio == pytest.approx(vp / vs)
    assert np.abs(vp / nodes["reference"][: vp.size] - 1).max() < 0.015
    assert dict(seisdb.rows("SELECT phase, count(*) FROM residuals GROUP BY ALL")) == {
        "P": 1920,
        "S": 1920,
    }


def test_locked_hypocentres_and_terms_stay_as_they_were(seisdb, crust, two_blobs):
    load(crust, two_blobs, start_km=0)
    assert likeness(image(seisdb, "--solve", "velocities"), "vs", two_blobs, blobs) > 0.9
    assert (
        seisdb.value("SELECT max(shift_h_km + abs(shift_z_km) + abs(shift_t_s)) FROM relocations")
        < 1e-6
    )
    assert seisdb.value("SELECT max(abs(term_s)) FROM station_terms") == 0


def test_pure_noise_on_a_layered_truth_makes_no_anomaly(seisdb, crust):
    crust.load(crust.network(events=200), noise=(0.05, 0.1))
    nodes = image(seisdb)
    assert np.abs(nodes["value"] / nodes["reference"] - 1).max() < 0.01


def test_a_study_1500_km_wide_across_180_degrees_follows_the_curved_earth(seisdb, crust):
    def anomaly(east, north, depth):
        return blobs(east / 25, north / 25, depth / 25)

    def speed(wave, east, north, depth):
        return (7.5 + 0.002 * depth) / (1.8 if wave else 1) * (1 + anomaly(east, north, depth))

    network = Network.random(events=120, width=1500, depths=(50, 450), at=(180, -20))
    crust.load(network.in_volume(speed, 15.0), model=False, noise=(0.2, 0.4), start_km=10)
    crust.add_model("start", [-10, 700], [7.48, 8.9], [7.48 / 1.8, 8.9 / 1.8], depth="depth_km")
    assert likeness(image(seisdb), "vp", network, anomaly) > 0.9
    assert mislocation(seisdb, network) < 5


def test_a_section_uses_its_swath_and_finds_a_striped_crust(seisdb, crust):
    network = load(crust, simulate(stripe, stations=25), start_km=0)
    (west, east), (south, north) = network.frame.unproject(np.array([[-32.0, 0], [32, 0]]))
    nodes = image(
        seisdb,
        "--profile",
        f"{west}/{south}/{east}/{north}",
        "--swath-km",
        34,
        "--origins",
        "import",
        kind="2d",
    )
    assert likeness(nodes, "vp", network, stripe) > 0.9
    assert nodes["along_km"].min() == 0 and not nodes["across_km"].any()
    outside = np.abs(network.frame.project(*network.events[:, :2].T)[:, 1]) > 17
    assert crust.statuses("origins", "tomo@1")["outside_swath"] == outside.sum()
    assert "widen --swath-km" in seisdb.error(
        "invert", "2d", "--profile", "0/0/1/1", "--model", "start"
    )


def test_the_model_does_not_depend_on_the_number_of_threads(seisdb, crust, two_blobs):
    load(crust, two_blobs)
    one, three = (
        image(seisdb, "--model", "start", "--threads", n, "--iterations", 2)["value"]
        for n in (1, 3)
    )
    assert one.tolist() == three.tolist()


def test_a_grid_too_large_for_memory_is_refused_before_any_work(seisdb, crust, two_blobs):
    load(crust, two_blobs)
    assert "Raise --spacing-km" in seisdb.error("invert", "3d", "--spacing-km", 0.001)
    assert "Raise --march-km" in seisdb.error("invert", "3d", "--march-km", 0.001)


class TestResolution:
    @pytest.fixture
    def tomo(self, seisdb, crust, two_blobs):
        load(crust, two_blobs)
        image(seisdb, "--damping", 6, "--smoothing", 30, "--spacing-km", 6, "--iterations", 3)

    def run(self, seisdb, *arguments):
        seisdb("test", *arguments, "--name", "test")
        rows = seisdb.catalog.read("test", "recovery")
        changes = (rows[f"{name}_value"] / rows["reference"] - 1 for name in ("true", "recovered"))
        return rows, *changes

    def test_a_checkerboard_comes_back_inside_the_network_and_not_outside(self, seisdb, tomo):
        rows, true, found = self.run(
            seisdb, "checkerboard", "tomo", "--cell-km", 18, "--cell-depth-km", 0
        )
        distance = np.hypot(rows["across_km"], rows["along_km"])
        inside = (distance < 20) & (rows["depth_km"] > 0) & (rows["depth_km"] < 12)
        assert np.unique(true.round(6)).tolist() == [-0.05, 0.05]
        assert correlation(true, found, inside.astype(float)) > 0.8
        assert np.mean(rows["status"][inside] == "trusted") > 0.95
        assert "trusted" not in rows["status"][distance > 48]
        summary = seisdb.catalog.run("test").summary
        assert summary["mean location error, km"] < 0.6 and "km deep" in summary["vp: trusted"]

    def test_a_spike_comes_back_on_its_own_node(self, seisdb, tomo):
        rows, true, found = self.run(
            seisdb, "spike", "tomo", "--at", "20.03,45.02,6", "--amplitude", 0.2
        )
        vp = rows["quantity"] == "vp"
        assert np.count_nonzero(true[vp].round(9)) == 1 and found[vp].argmax() == true[vp].argmax()

    @pytest.mark.parametrize("shape", ["sphere", "slab", "polygon"])
    def test_a_body_is_drawn_as_asked_and_comes_back(self, seisdb, tomo, write, shape):
        outline = write("outline.txt", "19.9 44.9\n20.2 44.9\n20.2 45.1\n19.9 45.1\n")
        options = {
            "sphere": ("--at", "20,45,6", "--radius-km", 10),
            "slab": ("--at", "20,45,6", "--strike", 0, "--dip", 45, "--thickness-km", 10),
            "polygon": ("--polygon", outline, "--bottom-km", 10),
        }[shape]
        rows, true, found = self.run(
            seisdb, "body", "tomo", "--shape", shape, "--amplitude", -0.06, *options
        )
        east, north = Frame(20, 45).project(rows["longitude"], rows["latitude"]).T
        expected = {
            "sphere": east**2 + north**2 + (rows["depth_km"] - 6) ** 2 <= 100,
            "slab": np.abs(rows["depth_km"] - 6 - east) <= 5 * np.sqrt(2),
            "polygon": (np.abs(rows["longitude"] - 20.05) < 0.15)
            & (np.abs(rows["latitude"] - 45) < 0.1)
            & (rows["depth_km"] <= 10),
        }[shape]
        assert np.array_equal(true < -0.03, expected)
        assert correlation(true, found, (rows["n_rays"] >= 30).astype(float)) > 0.7

    def test_odd_and_even_events_agree_and_later_imports_do_not_enter(self, seisdb, crust, tomo):
        moved_stations = crust.network(events=3, seed=5).write(crust.folder / "later")[0]
        seisdb("import", moved_stations)
        rows, _, found = self.run(seisdb, "split", "tomo")
        odd, even = (found[rows["part"] == part] for part in ("odd", "even"))
        assert correlation(odd, even, (rows["n_rays"][: odd.size] >= 15).astype(float)) > 0.9
        assert seisdb.catalog.run("test").summary["odd: RMS, s"] < 0.03
        assert len(set(self.run(seisdb, "split", "tomo", "--subsets", 3)[0]["part"])) == 3

    def test_shifted_events_return_in_3d_too(self, seisdb, tomo):
        seisdb("test", "shift", "tomo", "--name", "shift")
        assert seisdb.catalog.run("shift").summary["remaining: median distance, km"] < 0.2

    def test_only_an_inversion_on_a_grid_can_be_tested(self, seisdb, tomo):
        assert "`invert 2d` or `invert 3d`" in seisdb.error("test", "checkerboard", "start")
        assert "misses every node" in seisdb.error("test", "body", "tomo", "--at", "25,45,6")
        assert json.loads(seisdb.catalog.read("tomo", "models")["geometry"][0])["march_km"] == 4.8


@pytest.fixture(scope="module")
def survey(two_blobs):
    event, site, wave = np.indices((120, 16, 2)).reshape(3, -1)
    rays = Rays(event.astype(np.int32), site.astype(np.int32), wave.astype(np.int8))
    sites, blank = Sites(*two_blobs.stations.T.copy(), np.arange(16)), np.zeros(event.size)
    arrivals = Arrivals(sites, 120, event, *rays, blank, blank + 1, blank > 0)
    axis, depths = np.arange(-33.0, 34, 3), np.array([-5.0, 40])
    nodes = NodeGrid(two_blobs.frame, axis, axis, np.arange(-2.0, 27, 2))
    layers = Layers.from_nodes(depths, np.array([background(w, depths) for w in (0, 1)]))
    anomaly = -np.log1p(blobs(*np.meshgrid(axis, axis, nodes.depths_km, indexing="ij"))).ravel()
    model = GridModel(layers, nodes, np.array([anomaly, anomaly]))
    structure = GridStructure(
        model, Marcher(plan_marching(nodes, arrivals, 2.0), layers, arrivals), ("vp", "vs")
    )
    return structure, np.column_stack([np.zeros(120), two_blobs.events]), rays


def test_times_match_plain_marching_on_a_finer_grid(survey, two_blobs):
    structure, hypocentres, rays = survey
    times = structure.medium(structure.start, hypocentres).travel_times(hypocentres, *rays)[0]
    assert np.abs(times / two_blobs.times.T.ravel() - 1).mean() < 5e-4


def test_derivatives_by_the_nodes_match_finite_differences(survey):
    structure, hypocentres, rays = survey
    change = np.tile(1e-2 * np.sin(structure.reference.nodes.places[0] * 12), 2)
    later, earlier = (
        structure.medium(s * change, hypocentres).travel_times(hypocentres, *rays)[0]
        for s in (1, -1)
    )
    linear = (
        structure.rows(structure.medium(structure.start, hypocentres), hypocentres, rays) @ change
    )
    assert np.linalg.norm(linear - (later - earlier) / 2) < 0.02 * np.linalg.norm(linear)


def test_derivatives_by_the_hypocentre_match_finite_differences(survey):
    structure, hypocentres, rays = survey
    medium = structure.medium(structure.start, None)
    gradients = medium.travel_times(hypocentres, *rays)[1]
    for axis, step in enumerate(1e-4 * np.eye(3)):
        later, earlier = (
            medium.travel_times(moved(hypocentres, np.tile(s * step, (120, 1))), *rays)[0]
            for s in (1, -1)
        )
        # A step may straddle the kink where one branch overtakes another.
        assert np.mean(np.abs(gradients[:, axis] - (later - earlier) / 2e-4) < 2e-4) > 0.999
