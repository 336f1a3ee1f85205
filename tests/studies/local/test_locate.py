import numpy as np
import pytest
from truth import Network, inside_ellipsoids


def located(seisdb, network, *options):
    seisdb("locate", "--model", "start", "--name", "located", *options)
    return network.errors(seisdb.catalog, "located")


@pytest.mark.parametrize(
    "at", [(20, 45), (180, -17), (0, 89.95)], ids=["usual", "dateline", "pole"]
)
def test_events_with_no_origin_are_found_anywhere_on_earth(seisdb, crust, at):
    network = crust.load(crust.network(at=at), origins=False)
    origins, errors = located(seisdb, network)
    assert np.abs(errors).max() < 0.01
    assert np.abs(origins["time"] - network.origin(np.arange(60))).max() < np.timedelta64(2, "ms")
    assert set(origins["status"]) == {"located"}


def test_events_far_outside_or_deep_below_the_network_are_found(seisdb, crust):
    network = Network.random().with_events(60, width=300, depths=(5, 150))
    network = crust.load(network.in_layers(crust.tops, crust.vp, crust.vs), origins=False)
    assert np.linalg.norm(located(seisdb, network)[1], axis=1).max() < 0.5


def test_a_start_on_the_wrong_side_of_the_country_does_no_harm(seisdb, crust):
    network = crust.network()
    crust.load(network, start_km=0)
    seisdb.catalog.commit("locate", "wrong", {}, {}, {"origins": wrong_origins(seisdb)}, {})
    assert np.abs(located(seisdb, network, "--origins", "wrong")[1]).max() < 0.01


def wrong_origins(seisdb):
    return seisdb.catalog.arrow(
        "SELECT event_id, time, 48.0 latitude, 15.0 longitude, 300.0 depth_km FROM origins"
    )


def test_wild_picks_are_marked_and_move_nothing(seisdb, crust):
    network, random = crust.network(), np.random.default_rng(1)
    wild = random.random(network.times.shape) < 0.1
    network.times += wild * random.choice([-1, 1], wild.shape) * random.uniform(1, 8, wild.shape)
    crust.load(network, noise=(0.02, 0.04), origins=False)
    assert np.linalg.norm(located(seisdb, network)[1], axis=1).max() < 0.6
    assert crust.statuses("residuals", "located@1")["outlier"] == wild.sum()


@pytest.mark.parametrize("noise", [(0.05, 0.1), (0.05, 0.05), (0.03, 0.09)])
def test_95_percent_ellipsoids_hold_95_percent_of_the_events(seisdb, crust, noise):
    network = crust.load(crust.network(stations=9, events=1000), noise=noise, origins=False)
    origins, errors = located(seisdb, network)
    assert 0.90 <= inside_ellipsoids(origins, errors).mean() <= 0.98
    on_a_top = np.abs(origins["depth_km"][:, None] - crust.tops).min(axis=1) < 0.01
    assert on_a_top.mean() < 0.02


def test_the_ellipsoid_of_an_event_to_the_east_of_a_network_is_stretched_east(seisdb, crust):
    network = Network.random(events=5, width=20)
    network.events[:] = [21.0, 45.0, 12.0]
    crust.load(network.in_layers(crust.tops, crust.vp, crust.vs), start_km=0, keep=[[[1]], [[0]]])
    origins, _ = located(seisdb, network, "--pick-error", 0.01, "--fix-depth", 12)
    assert origins["major_azimuth_deg"] % 180 == pytest.approx(90, abs=3)
    assert origins["major_axis_km"] == pytest.approx(2.7955 * origins["error_h_km"], rel=0.02)
    assert np.all(origins["gap_deg"] > 340)


def test_an_event_may_lie_above_sea_level_but_not_in_the_air(seisdb, crust):
    network = Network.random(events=20, depths=(-2, -1), width=15)
    network.stations[:, 2] = -3 + 0.1 * network.stations[:, 2]
    crust.load(network.in_layers(crust.tops, crust.vp, crust.vs), origins=False)
    assert np.abs(located(seisdb, network)[1]).max() < 0.02
    origins, _ = located(seisdb, network, "--ceiling-km", 0)
    assert set(origins["depth_km"]) == {0} and set(origins["depth_type"]) == {"ceiling"}


def test_a_depth_can_be_fixed_for_all_or_kept_for_each(seisdb, crust):
    network = crust.load(crust.network())
    origins, _ = located(seisdb, network, "--fix-depth", 7.5)
    assert set(origins["depth_km"]) == {7.5} and set(origins["error_z_km"]) == {0}
    located(seisdb, network, "--keep-depth")
    assert (
        seisdb.value("SELECT max(abs(shift_z_km)) FROM relocations WHERE run_id = 'located@2'") == 0
    )


def test_every_event_and_pick_that_is_left_out_says_why(seisdb, crust, write):
    network = crust.network(events=6)
    keep = np.ones(network.times.shape, bool)
    keep[1, :, 0] = keep[:, 3:, 0] = keep[:, 2:, 1] = keep[..., 2] = False
    crust.load(network, keep=keep)
    late = network.origin(3) + np.timedelta64(20, "s")
    extra = f"3,NEW,P,{late},1\n3,S1,PmP,{late},1\n3,S2,Pg,{late},1\n3,S3,Sg,{late},0\n"
    seisdb("import", write("extra.csv", "event_id,station,phase,time,weight\n" + extra))
    origins, _ = located(seisdb, network)
    assert list(origins["status"][:4]) == [
        "too_few_picks",
        "too_few_stations",
        "too_few_picks",
        "located",
    ]
    assert np.isnan(origins["latitude"][:3]).all()
    assert crust.statuses("residuals", "located@1") == {
        "used": 96,
        "too_few_picks": 3,
        "too_few_stations": 4,
        **dict.fromkeys(["no_station", "unknown_phase", "later_phase", "zero_weight"], 1),
    }


def test_s_minus_p_times_defeat_a_bad_clock(seisdb, crust):
    network = crust.network()
    network.times[:, :7] += np.linspace(-3, 3, 60)
    crust.load(network, origins=False)
    _, errors = located(seisdb, network, "--s-minus-p", ",".join(f"S{n}" for n in range(7)))
    assert np.abs(errors).max() < 0.02
    assert seisdb.value("SELECT count(*) FROM residuals WHERE phase = 'S-P'") == 7 * 60
    assert np.abs(located(seisdb, network, "--s-minus-p", "all")[1]).max() < 0.05
    assert 'no selected event has a pick at "S77"' in seisdb.error("locate", "--s-minus-p", "S77")


def test_stations_beyond_the_greatest_distance_are_set_aside(seisdb, crust):
    network = crust.load(crust.network(), origins=False)
    located(seisdb, network, "--max-distance", 35)
    assert seisdb.value("SELECT max(distance_km) FROM residuals") == pytest.approx(35, abs=0.2)
    assert crust.statuses("residuals", "located@1").keys() == {"used", "too_far"}


def test_results_do_not_depend_on_the_number_of_threads(seisdb, crust):
    network = crust.load(crust.network(events=600, stations=6), noise=(0.05, 0.1))
    one, three = (located(seisdb, network, "--threads", n)[1] for n in (1, 3))
    assert one.tolist() == three.tolist()


def test_the_model_must_be_obvious_or_named(seisdb, crust):
    crust.load(crust.network(events=3), model=False)
    assert "no velocity model" in seisdb.error("locate")
    crust.add_model("one", crust.tops, crust.vp, crust.vs)
    assert "model in one@1" in seisdb("locate").stderr
    crust.add_model("two", crust.tops, 1.1 * crust.vp, crust.vs)
    assert "one@1, two@1" in seisdb.error("locate")


def test_picks_with_no_stations_are_refused_with_the_reason(seisdb, crust, tmp_path):
    seisdb("import", *crust.network(events=3).write(tmp_path)[1:])
    crust.add_model("start", crust.tops, crust.vp, crust.vs)
    assert "No pick can be used: 96 no_station" in seisdb.error("locate")
