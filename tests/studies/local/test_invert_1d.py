import numpy as np
import pytest
from truth import TEHRI, Network, read_layers

from seisdb.methods.traveltimes import layering
from seisdb.models import Layers

NOISE = (0.02, 0.04)


def invert(seisdb, *options):
    seisdb("invert", "1d", "--name", "min1d", *options)
    return seisdb.catalog.read("min1d", "model_layers")


def terms(seisdb):
    rows = seisdb.catalog.read("min1d", "station_terms")
    order = np.lexsort(([int(code[1:]) for code in rows["station"]], rows["phase"]))
    return rows["term_s"][order].reshape(2, -1)


def with_terms(network):
    delays = np.random.default_rng(3).normal(0, 0.1, network.times.shape[:2])
    delays -= delays.mean(axis=1, keepdims=True)
    network.times += delays[..., None]
    return delays


@pytest.mark.parametrize("origins", [True, False], ids=["from origins", "from picks alone"])
@pytest.mark.parametrize("factor", [0.88, 1.12])
def test_layers_terms_and_hypocentres_come_back_together(seisdb, crust, factor, origins):
    network = crust.network(events=150, depths=(0, 28), width=90)
    delays = with_terms(network)
    crust.load(network, factor, noise=NOISE, start_km=2, origins=origins)
    layers = invert(seisdb)
    assert np.all(np.abs(layers["vp_km_s"] - crust.vp) < 3.5 * layers["error_vp_km_s"])
    assert np.all(np.abs(layers["vs_km_s"] - crust.vs) < 3.5 * layers["error_vs_km_s"])
    assert layers["error_vp_km_s"].max() < 0.05 and layers["resolution_p"].min() > 0.99
    assert terms(seisdb) == pytest.approx(delays, abs=0.025)
    assert np.median(np.linalg.norm(network.errors(seisdb.catalog, "min1d")[1], axis=1)) < 0.2


def test_a_layer_that_no_ray_enters_stays_put_and_is_marked(seisdb, crust):
    crust.load(crust.network(width=30), model=False, noise=NOISE)
    crust.add_model("start", [*crust.tops, 90], [4.5, 5, 5.5, 5.6, 5.7], [2.6, 2.9, 3.1, 3.2, 3.3])
    layers = invert(seisdb)
    assert (layers["vp_km_s"][-1], layers["vs_km_s"][-1]) == (5.7, 3.3)
    assert (layers["status"][-1], layers["n_rays_p"][-1], layers["resolution_p"][-1]) == (
        "unsampled",
        0,
        0,
    )
    assert layers["n_rays_p"][0] == 16 * 60 and np.isnan(layers["error_vp_km_s"][-1])


def test_a_low_velocity_layer_is_found_unless_it_is_forbidden(seisdb, crust):
    vp = np.array([4.8, 6.2, 5.3, 6.8])
    network = Network.random(events=150, depths=(0, 28)).in_layers(crust.tops, vp, vp / 1.75)
    lit = np.isfinite(network.times)
    network.times[~lit] = 0
    crust.load(network, noise=NOISE, keep=lit)
    assert invert(seisdb)["vp_km_s"] == pytest.approx(vp, abs=0.08)
    assert invert(seisdb, "--low-velocity", "allow")["vp_km_s"] == pytest.approx(vp, abs=0.08)
    forbidden = invert(seisdb, "--low-velocity", "forbid", "--model", "min1d")
    assert min(np.diff(forbidden["vp_km_s"]).min(), np.diff(forbidden["vs_km_s"]).min()) > -1e-6


def test_only_what_solve_names_changes(seisdb, crust):
    network = crust.network()
    delays = with_terms(network)
    crust.load(network, noise=NOISE)
    assert (
        invert(seisdb, "--solve", "hypocentres,station-terms")["vp_km_s"].tolist()
        == crust.vp.tolist()
    )
    assert terms(seisdb) == pytest.approx(delays, abs=0.025)

    layers = invert(seisdb, "--solve", "vp")
    assert layers["vs_km_s"].tolist() == crust.vs.tolist() and not terms(seisdb).any()
    assert layers["vp_km_s"][0] != crust.vp[0]
    moved = """SELECT max(shift_h_km + abs(shift_z_km) + abs(shift_t_s))
        FROM relocations WHERE run_id = 'min1d@2'"""
    assert seisdb.value(moved) < 1e-6
    assert "Did you mean hypocentres" in seisdb.error("invert", "1d", "--solve", "hypocentre")


def test_terms_have_zero_mean_or_are_zero_at_the_reference_station(seisdb, crust):
    network = crust.network()
    with_terms(network)
    crust.load(network, noise=NOISE)
    invert(seisdb)
    assert terms(seisdb).mean(axis=1) == pytest.approx([0, 0], abs=1e-5)
    invert(seisdb, "--reference-station", "S5")
    assert terms(seisdb)[:, 5].tolist() == [0, 0]


def test_vp_over_vs_can_be_fixed(seisdb, crust):
    crust.load(crust.network(), 1.05, noise=NOISE)
    layers = invert(seisdb, "--vp-vs", 1.74)
    assert layers["vp_km_s"] / layers["vs_km_s"] == pytest.approx(1.74)
    layers = invert(seisdb, "--keep-vp-vs")
    assert layers["vp_km_s"] / layers["vs_km_s"] == pytest.approx(crust.vp / crust.vs)
    assert layers["vp_km_s"][:3] == pytest.approx(crust.vp[:3], abs=0.08)


def test_a_shot_keeps_its_place_and_time_and_a_blast_its_place(seisdb, crust):
    crust.load(crust.network(), 1.05, noise=NOISE, types={0: "shot", 1: "blast"})
    invert(seisdb)
    shot, blast = seisdb.rows(
        """SELECT shift_h_km + abs(shift_z_km) < 1e-6, shift_t_s = 0 FROM relocations
        JOIN events USING (event_id) WHERE source_id IN ('0', '1') ORDER BY source_id"""
    )
    assert (shot, blast) == ((True, True), (True, False))


def test_priors_and_damping_hold_their_unknowns_and_lower_their_resolution(seisdb, crust):
    network = crust.network()
    with_terms(network)
    crust.load(network, 1.03, noise=NOISE)
    layers = invert(seisdb, "--layer-damping", "1,999,1,1")
    assert (
        layers["vp_km_s"][1] == pytest.approx(1.03 * crust.vp[1])
        and layers["resolution_p"][1] < 0.01
    )
    tight = "--prior-velocity-km-s", 1e-4, "--prior-depth-km", 1e-3, "--prior-term-s", 1e-4
    assert invert(seisdb, *tight)["vp_km_s"] == pytest.approx(1.03 * crust.vp, abs=1e-3)
    assert np.abs(terms(seisdb)).max() < 1e-3
    origins = seisdb.catalog.read("min1d", "origins")
    assert origins["resolution_depth"].max() < 0.01 and origins["resolution_east"].min() > 0.9
    assert "has 2 values, but start@1 has 4 layers" in seisdb.error(
        "invert", "1d", "--layer-damping", "1,2"
    )


def test_two_runs_hold_out_the_same_picks(seisdb, crust):
    crust.load(crust.network(), noise=NOISE)
    invert(seisdb, "--holdout", 0.2)
    seisdb("locate", "--holdout", 0.2, "--max-depth", 10)
    counts = seisdb.rows(
        """SELECT count(*) FILTER (a.status = 'held_out') / count(*),
            count(*) FILTER ((a.status = 'held_out') != (b.status = 'held_out'))
        FROM residuals a JOIN residuals b USING (datum_id) WHERE a.run_id < b.run_id"""
    )
    assert counts == [(pytest.approx(0.2, abs=0.04), 0)]


def test_splitting_then_merging_finds_the_layer_tops(seisdb, crust):
    network = Network.random(events=200, depths=(0, 19)).in_layers(
        [-2, 4, 12], [5, 6, 6.7], [2.9, 3.45, 3.85]
    )
    crust.load(network, model=False, noise=(0.01, 0.02), start_km=0.5)
    crust.add_model("start", [-2, 20], [5.8, 6.7], [3.3, 3.85])
    layers = invert(seisdb, "--split-km", 2, "--merge-km-s", 0.25)
    assert layers["depth_top_km"].tolist() == [-2, 4, 12]
    assert layers["vp_km_s"] == pytest.approx([5, 6, 6.7], abs=0.03)


def test_merging_keeps_the_vertical_travel_time():
    layers = Layers(np.array([0.0, 1, 4, 5]), np.array([[4, 4.1, 6, 8], [2, 2.05, 3, 4]]))
    merged = layering.merge(layers, 0.2)
    assert merged.tops_km.tolist() == [0, 4, 5]
    assert 4 / merged.speeds_km_s[0, 0] == pytest.approx(1 / 4 + 3 / 4.1)


def test_an_ensemble_keeps_every_member_and_names_the_best(seisdb, crust):
    crust.load(crust.network(), 1.05, noise=NOISE)
    crust.add_model("crude", [0], [6], [3.5])
    layers = invert(seisdb, "--starts", "crude,start", "--ensemble", 3)
    members = seisdb.catalog.read("min1d", "ensemble_members")
    assert list(members["member_run_id"]) == [f"min1d-member@{n}" for n in range(1, 6)]
    assert members["start"][members["rank"].argmin()] == "start@1"
    assert (
        layers["vp_km_s"].tolist()
        == seisdb.catalog.read("min1d-member@2", "model_layers")["vp_km_s"].tolist()
    )
    assert np.all(layers["spread_vp_km_s"] > 0)
    assert seisdb.value("SELECT count(DISTINCT run_id) FROM residuals") == 6


def test_shifted_hypocentres_return_and_the_model_with_them(seisdb, crust):
    crust.load(crust.network(events=100), 1.05, noise=NOISE)
    invert(seisdb)
    seisdb(
        "test", "shift", "min1d", "--random-km", 4, "--systematic-km", "3,0,5", "--name", "shift"
    )
    rows = seisdb.catalog.read("shift", "shift_returns")
    assert rows["displaced_down_km"].mean() == pytest.approx(5, abs=0.7)
    assert (
        max(np.abs(rows[f"remaining_{axis}_km"]).mean() for axis in ("east", "north", "down"))
        < 0.05
    )
    assert (
        seisdb.value("SELECT median(shift_h_km) FROM relocations WHERE run_id = 'shift@1'") < 0.05
    )
    assert "this tests a run of `invert 1d`" in seisdb.error("test", "shift", "start")


def published_case(himalaya, name):
    """A paper's stations with simulated events in its model, then that model, then its start."""
    if name == "tehri":
        network = Network.published(TEHRI / "stations.csv").with_events(500, 90, (0, 40))
        truth = read_layers(himalaya / "tehri_model_minimum_1d.csv")
        curves = read_layers(TEHRI / "start.csv")
        start = truth[0], *Layers(curves[0], curves[1:]).at(truth[0])
    else:
        network = Network.published(himalaya / "west_nepal_stations.csv")
        network = network.with_events(380, (380, 150), (5, 35))
        truth, start = (
            read_layers(himalaya / f"west_nepal_model{end}.csv") for end in ("", "_start")
        )
    return network.in_layers(*truth), truth, start


@pytest.mark.parametrize("name", ["tehri", "west_nepal"])
def test_published_models_come_back_from_the_papers_starts(seisdb, crust, shared_data, name):
    network, truth, start = published_case(shared_data / "himalaya", name)
    lit = np.isfinite(network.times)
    network.times[~lit] = 0
    crust.load(network, model=False, noise=(0.05, 0.1), start_km=2, keep=lit)
    crust.add_model("start", *start)
    layers = invert(seisdb)
    for wave, true in zip("ps", truth[1:], strict=True):
        sampled = layers[f"n_rays_{wave}"] >= 20
        deviations = (layers[f"v{wave}_km_s"] - true) / layers[f"error_v{wave}_km_s"]
        assert sampled.sum() >= len(true) - 1 and np.abs(deviations[sampled]).max() < 3
