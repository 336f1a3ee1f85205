"""Vp/Vs, travel-time curves and the start that `invert 1d` makes for itself."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_network import Network, gradient, refraction, scattered, uniform

from seisdb.methods.local.wadati import _fit

LAYERS = "SELECT depth_top_km, vp_km_s, vs_km_s FROM model_layers ORDER BY 1"


def simulate(seisdb, folder, waves, width=60.0, noise=0.03, origins=True, wild=0.0, stations=14):
    random = np.random.default_rng(1)
    places = scattered(random, stations, width, -min(width / 50, 2))
    network = Network(folder, places, scattered(random, 60, width, width / 60, min(width / 4, 30)))
    seconds = network.travel_times(*waves)
    seconds += random.normal(0, noise, seconds.shape) * [1, 1.7][: len(waves)]
    seconds += (random.random(seconds.shape) < wild) * random.uniform(-8, 8, seconds.shape)
    events = [network.event_file()] if origins else []
    seisdb("import", network.station_file(), network.pick_file(seconds), *events)
    return seconds


@pytest.mark.parametrize("origins", [True, False])
def test_wild_picks_do_not_move_vp_vs(seisdb, tmp_path, origins):
    waves = uniform(6), uniform(6 / 1.8)
    seconds = simulate(seisdb, tmp_path, waves, origins=origins, wild=0.08)
    seisdb("estimate", "wadati")
    ((ratio, error),) = seisdb.rows("SELECT vp_vs, standard_error FROM wadati")
    assert abs(ratio - 1.8) < 3 * error < 0.01
    statuses = dict(seisdb.rows("SELECT status, count(*) FROM residuals GROUP BY 1"))
    assert statuses["in_s_minus_p"] == statuses["used"] + statuses["outlier"] == seconds.size / 2
    assert 0.1 < statuses["outlier"] / statuses["in_s_minus_p"] < 0.18  # either pick may be wild


def test_one_station_gives_vp_vs_only_with_origin_times(seisdb, tmp_path):
    waves = uniform(6), uniform(6 / 1.8)
    simulate(seisdb, tmp_path, waves, origins=False, stations=1)
    assert "no Wadati line" in seisdb.error("estimate", "wadati")
    simulate(seisdb, tmp_path, waves, stations=1)
    seisdb("estimate", "wadati")
    assert seisdb.value("SELECT vp_vs FROM wadati") == pytest.approx(1.8, abs=0.01)


def wadati_trial(seed, ratio, noise):
    random = np.random.default_rng(seed)
    event, station = np.indices((40, 8)).reshape(2, -1)
    travel = random.uniform(1, 5, event.size) * [[1], [ratio]]
    times = travel + random.normal(0, noise, travel.shape) * [[1], [1.7]] + 100 * event
    return _fit(times, np.ones(event.size), event, station)


@given(st.integers(0, 1000), st.floats(1.4, 3))
@settings(derandomize=True, max_examples=20, deadline=None)
def test_exact_times_give_the_exact_ratio_whatever_the_clock(seed, ratio):
    assert wadati_trial(seed, ratio, 0).vp_vs == pytest.approx(ratio, abs=1e-6)


def test_noisy_p_picks_do_not_bias_vp_vs_and_its_error_is_its_scatter():
    lines = [wadati_trial(seed, 1.75, 0.2) for seed in range(100)]
    ratios, errors = np.array([(line.vp_vs, line.standard_error) for line in lines]).T
    assert ratios.mean() == pytest.approx(1.75, abs=0.01)  # plain regression is 0.05 low
    assert 0.85 < errors.mean() / ratios.std() < 1.35


def test_the_published_tehri_branches_come_back(seisdb, tmp_path, shared_data):
    with (shared_data / "himalaya/tehri_model_curves.csv").open() as file:
        tops, vp, vs = truth = np.array(list(csv.reader(file))[1:], float).T
    random = np.random.default_rng(2)
    stations, events = scattered(random, 12, 100, -2.2, -0.5), scattered(random, 150, 450, 0, 10)
    network = Network(tmp_path, stations, events)
    seconds = network.travel_times(refraction(tops, vp), refraction(tops, vs))
    seconds += random.normal(0, [0.1, 0.2], seconds.shape)
    seisdb("import", network.station_file(), network.event_file(), network.pick_file(seconds))
    seisdb("estimate", "curves")

    found = np.array(seisdb.rows(LAYERS)).T
    errors = "SELECT error_top_km, error_vp_km_s, error_vs_km_s FROM model_layers"
    errors = np.array(seisdb.rows(errors), float).T
    assert found.shape == (3, 3)
    assert found[0, 1:] == pytest.approx(tops[1:], abs=1)
    assert found[1:] == pytest.approx(truth[1:], abs=0.05)
    assert np.all(np.abs(found - truth)[:, 1:] < 4 * errors[:, 1:] + 0.002 * truth[:, 1:])
    assert "model in estimate-curves@1" in seisdb("invert", "1d", "--iterations", 2).stderr


def test_a_small_network_in_uniform_rock_sees_one_branch(seisdb, tmp_path):
    simulate(seisdb, tmp_path, (uniform(5.5), uniform(3.1)), width=20, wild=0.03)
    seisdb("estimate", "curves")
    ((_, vp, vs),) = seisdb.rows(LAYERS)
    assert (vp, vs) == pytest.approx((5.5, 3.1), abs=0.02)


def test_a_gradient_becomes_a_staircase_along_it(seisdb, tmp_path):
    simulate(seisdb, tmp_path, (gradient(4.5, 0.1), gradient(2.6, 0.058)))
    seisdb("estimate", "curves")
    tops, vp, _ = np.array(seisdb.rows(LAYERS)).T
    assert len(tops) > 1
    assert vp[:-1] == pytest.approx(4.5 + 0.1 * (tops[:-1] + tops[1:]) / 2, abs=0.2)
    assert vp[-1] == pytest.approx(4.5 + 0.1 * tops[-1], abs=0.5)


def test_curves_say_that_they_need_origins(seisdb, tmp_path):
    simulate(seisdb, tmp_path, (uniform(6),), origins=False)
    assert "840 no_origin" in seisdb.error("estimate", "curves")


@pytest.mark.parametrize(
    ("width", "waves", "origins", "depth", "speed"),
    [
        (1, [gradient(2, 2), gradient(1.1, 1.1)], False, 0.12, 2.24),
        (60, [gradient(4.5, 0.1)], False, 8, 5.3),
        (1000, [refraction([0, 40], v) for v in ([6.2, 8.1], [3.6, 4.6])], True, 15, 6.2),
    ],
)
def test_invert_1d_makes_its_own_start_at_any_scale(
    seisdb, tmp_path, width, waves, origins, depth, speed
):
    noise = width / 2000
    simulate(seisdb, tmp_path, waves, width, noise, origins)
    assert "made from the picks" in seisdb("invert", "1d").stderr
    tops, vp, _ = np.array(seisdb.rows(LAYERS)).T
    assert 8 <= len(tops) <= 15
    assert tops[0] <= -seisdb.value("SELECT max(elevation_m) / 1000 FROM stations")
    assert vp[np.searchsorted(tops, depth) - 1] == pytest.approx(speed, rel=0.05)
    assert seisdb.value("SELECT sqrt(avg(residual^2)) FROM residuals") < 1.5 * noise


def test_hengill_fits_as_well_from_its_own_start_as_velest_does(seisdb, shared_data):
    folder = shared_data / "local/hengill"
    seisdb("import", folder / "CS_000.sta", folder / "CS_EQfile_merge_PS_Hengil.cnv")
    seisdb("invert", "1d")
    assert seisdb.value("SELECT avg(abs(residual)) FROM residuals") < 0.0323 * 1.02


@pytest.mark.parametrize(
    ("text", "vs"),
    [
        ("top_km,vp,vp_vs\n0,5,2\n", 2.5),
        ("depth_km,Vp,Vs\n0,5,3\n", 3),
        ("top_km,vp,vs,vs_km_s\n0,5,1,3\n", 3),
    ],
)
def test_models_import_under_their_usual_short_column_names(seisdb, write, text, vs):
    seisdb("import", write("model.csv", text))
    assert seisdb.rows(LAYERS) == [(0, 5, vs)]
