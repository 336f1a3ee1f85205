import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import RADIUS, Network, shell_times

from seisdb.methods.local.hypocentre_fit import moved
from seisdb.methods.traveltimes.arrivals import PG, PMP, PN, Rays, Sites
from seisdb.methods.traveltimes.layered import LayeredStructure
from seisdb.models import Layers
from solvers_cython.layered import Stack

TOPS = np.array([-2.0, 1, 6, 14, 20, 35])
SPEEDS = np.array([4.2, 5.5, 6.1, 5.6, 6.6, 8.0])  # with a low-velocity layer


def trace(tops, speeds, distance, source, receiver=0.0):
    distance, source = (
        np.array(v, float) for v in np.broadcast_arrays([*np.ravel(distance)], source)
    )
    return Stack(tops, speeds).trace(distance, source, receiver)


def test_a_ray_in_a_uniform_earth_is_a_chord():
    distance, source, receiver = np.array([0, 0.01, 5, 300, 1000]), 250.0, -3.0
    a, b = RADIUS - source, RADIUS - receiver
    chord = np.sqrt((a - b) ** 2 + 4 * a * b * np.sin(distance / RADIUS / 2) ** 2)
    assert trace([0], [6], distance, source, receiver)[0] == pytest.approx(chord / 6, rel=3e-5)


def test_the_head_wave_arrives_first_beyond_the_crossover_distance():
    # So thin a layer is flat to a part in 10,000.
    thickness, slow, fast = 0.5, 3.0, 5.0
    crossover = 2 * thickness * np.sqrt((fast + slow) / (fast - slow))
    distance = crossover * np.array([0.99, 1.01, 3])
    times, _, _, refractor = trace([0, thickness], [slow, fast], distance, 0.0)
    head = distance / fast + 2 * thickness * np.sqrt(slow**-2 - fast**-2)
    assert refractor.tolist() == [-1, 1, 1]
    assert times == pytest.approx(np.minimum(distance / slow, head), rel=1e-4)


@pytest.mark.parametrize("receiver", [-2.5, 0.0, 2.0])
def test_times_match_exact_rays_in_spherical_shells(receiver):
    random = np.random.default_rng(0)
    distance, source = random.uniform(0, 400, 400), random.uniform(-3, 60, 400)
    exact = shell_times(TOPS, SPEEDS, distance, source, receiver)
    lit = np.isfinite(exact)  # below the slow layer, pure rays leave a shadow
    assert lit.mean() > 0.95
    assert trace(TOPS, SPEEDS, distance, source, receiver)[0][lit] == pytest.approx(
        exact[lit], abs=2e-3
    )


def test_under_a_fast_lid_the_first_arrival_runs_along_its_base():
    times, _, _, refractor = trace([0, 0.2], [5, 2], 10.0, 0.5, 0.5)
    assert refractor == 0
    assert times == pytest.approx(10 / 5 + 0.6 * np.sqrt(2**-2 - 5**-2), rel=1e-4)


def test_the_time_has_no_jump_where_the_source_crosses_a_layer_top():
    for top in TOPS[1:]:
        for distance in (0, 10, 80, 250):
            times = trace(TOPS, SPEEDS, [distance] * 3, top + np.array([-1e-7, 0, 1e-7]))[0]
            assert np.ptp(times) < 1e-4


models = st.lists(st.tuples(st.floats(0.05, 15), st.floats(1.5, 8.5)), min_size=1, max_size=8)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(models, st.floats(0, 300), st.floats(-4, 60), st.floats(-4, 60))
def test_times_are_reciprocal_and_lie_between_the_extreme_speeds(layers, distance, one, other):
    thickness, speeds = np.transpose(layers)
    tops = np.cumsum(thickness) - thickness[0]
    (time,), (back,) = (
        trace(tops, speeds, distance, *ends)[0] for ends in [(one, other), (other, one)]
    )
    (chord,) = trace([0], [1], distance, one, other)[0]
    assert time == pytest.approx(back, rel=1e-6, abs=1e-8)
    assert (
        chord / speeds.max() * (1 - 1e-4) - 1e-8 <= time <= chord / speeds.min() * (1 + 1e-4) + 1e-8
    )


@pytest.fixture(scope="module")
def survey():
    network = Network.random(stations=9, events=30, width=250, depths=(-1, 45))
    sites = Sites(*network.stations.T.copy(), np.arange(9))
    event, site, wave = np.indices((30, 9, 2)).reshape(3, -1)
    rays = Rays(event.astype(np.int32), site.astype(np.int32), wave.astype(np.int8))
    structure = LayeredStructure(Layers(TOPS, np.array([SPEEDS, SPEEDS / 1.75])), sites, (0, 1))
    return structure, np.column_stack([np.zeros(30), network.events]), rays


def test_derivatives_by_the_hypocentre_match_finite_differences(survey):
    structure, hypocentres, rays = survey
    medium = structure.medium(structure.start, None)
    gradients = medium.travel_times(hypocentres, *rays)[1]
    for axis, step in enumerate(1e-3 * np.eye(3)):
        later, earlier = (
            medium.travel_times(moved(hypocentres, np.tile(sign * step, (30, 1))), *rays)[0]
            for sign in (1, -1)
        )
        assert gradients[:, axis] == pytest.approx((later - earlier) / 2e-3, abs=2e-4)


def test_derivatives_by_the_layers_match_finite_differences(survey):
    structure, hypocentres, rays = survey
    rows = structure.rows(structure.medium(structure.start, None), hypocentres, rays).toarray()
    for layer, step in enumerate(1e-6 * np.eye(12)):
        later, earlier = (
            structure.medium(sign * step, None).travel_times(hypocentres, *rays)[0]
            for sign in (1, -1)
        )
        assert rows[:, layer] == pytest.approx((later - earlier) / 2e-6, rel=2e-3, abs=0.02)


def test_depth_nodes_become_thin_layers_with_the_times_of_a_gradient():
    layers = Layers.from_nodes(np.array([0.0, 3]), np.array([[3.0, 6], [2, 4]]))
    distance, gradient = np.array([1.0, 4, 8]), 1.0
    exact = np.arccosh(1 + gradient**2 * (distance**2 + 1) / (2 * 3 * 4)) / gradient
    times = trace(layers.tops_km, layers.speeds_km_s[0], distance, 1.0)[0]
    assert times == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("phase", [PMP, PG, PN])
def test_named_branches_follow_their_closed_forms_and_their_derivatives(phase):
    """A thin crust, where the Earth is as good as flat: 3 km at 6 km/s, over 8 km/s."""
    layers = Layers(np.array([0.0, 1.5, 3]), np.array([[6, 6, 8], [3.5, 3.5, 4.5]]))
    sites = Sites(np.array([0.1, 0.2, 0.3]), np.zeros(3), np.zeros(3), np.arange(3))
    source, distance = np.array([[0.0, 0, 0, 1]]), 111.3195 * sites.longitude
    rays = Rays(np.zeros(3, np.int32), np.arange(3, dtype=np.int32), np.full(3, phase, np.int8))
    structure = LayeredStructure(layers, sites, waves=(0,), free_moho=True)

    def times(unknowns, down=0.0):
        return structure.medium(unknowns, None).travel_times(source + down * np.eye(4)[3], *rays)

    closed = {
        PMP: np.hypot(distance, 5) / 6,
        PG: np.hypot(distance, 1) / 6,
        PN: distance / 8 + 5 * np.sqrt(1 / 36 - 1 / 64),
    }
    start, gradient = times(np.zeros(4))
    assert start == pytest.approx(closed[phase], rel=1e-3)
    assert (times(np.zeros(4), 1e-4)[0] - start) / 1e-4 == pytest.approx(gradient[:, 2], abs=1e-3)
    rows = structure.rows(structure.medium(np.zeros(4), None), source, rays).toarray()
    assert rows[:, :3].sum(axis=1) == pytest.approx(start, rel=1e-5)
    for column in (2, 3):  # the mantle's slowness, and the Moho's depth
        changed = (times(1e-4 * np.eye(4)[column])[0] - start) / 1e-4
        assert changed == pytest.approx(rows[:, column], abs=2e-3)
