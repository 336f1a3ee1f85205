"""The tracer in layers between curved surfaces."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from moho import two_layer_times
from truth import RADIUS, Network

from seisdb.methods.local.hypocentre_fit import moved
from seisdb.methods.traveltimes.arrivals import PMP, SMS, P, Rays, S, Sites
from seisdb.methods.traveltimes.interface_model import InterfaceModel, surface_grid
from seisdb.methods.traveltimes.interfaces import InterfaceStructure
from seisdb.methods.traveltimes.layered import LayeredTimes
from seisdb.models import Layers
from solvers_cython.two_point import SEARCHES, CurvedLayers, Outcome

AXIS = np.arange(-150, 151, 10.0)
EAST, NORTH = np.meshgrid(AXIS, AXIS, indexing="ij")
VP = np.array([5.0, 6.3, 8.0])
STACKS = [4.5, 6, 6.5, 8], [6.5, 4.5, 6, 8], [8, 6, 4.5, 6.5], [6, 6, 6, 8]


def layers(depths, speeds, **options):
    return CurvedLayers(depths, [speeds], 10, (-150, -150), **options)


def ends(count, seed=0, deepest=45):
    random = np.random.default_rng(seed)
    sources = random.uniform([-100, -100, 0], [100, 100, deepest], (count, 3))
    return sources, random.uniform([-60, -60, -2], [60, 60, 0], (count, 3))


def folds(east, north):
    return [
        8 + 3 * np.sin(east / 12) * np.cos(north / 15),
        22 + 0.06 * east + 3 * np.cos(north / 11),
    ]


class Survey:
    """Every ray of a network, for each of some phases."""

    def __init__(self, network, phases=(P, S)):
        self.sites = Sites(*network.stations.T.copy(), np.arange(len(network.stations)))
        self.hypocentres = np.column_stack([np.zeros(len(network.events)), network.events])
        event, site, phase = np.indices((len(network.events), len(self.sites), len(phases)))
        codes = np.array(phases, np.int8)[phase.ravel()]
        self.rays = Rays(event.ravel().astype(np.int32), site.ravel().astype(np.int32), codes)
        self.nodes = surface_grid(network.frame, np.array([[-60, -60], [60, 60]]), 6.0)

    def folded(self):
        depths = folds(*self.nodes.frame.project(*self.nodes.places[:2]).T)
        return InterfaceModel(-3, np.array([VP, VP / 1.75]), self.nodes, np.array(depths), 1)

    def times(self, medium, hypocentres=None):
        return medium.travel_times(
            self.hypocentres if hypocentres is None else hypocentres, *self.rays
        )


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("reflector", [-1, 0])
def test_times_over_a_dipping_plane_match_the_closed_forms(search, reflector):
    model, (sources, stations) = layers([25 + 0.08 * EAST - 0.05 * NORTH], [6, 8]), ends(300)
    normal = np.array([0.08, -0.05, -1]) / np.linalg.norm([0.08, -0.05, -1])
    source, station = ((points - [0, 0, 25]) @ normal for points in (sources, stations))
    offset = np.sqrt(np.sum((sources - stations) ** 2, axis=1) - (source - station) ** 2)
    expected = two_layer_times(offset, source, station, 6, 8)[reflector + 1]
    rays = model.trace(sources, stations, reflector=reflector, search=search).rays
    assert rays["time"] == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert np.array_equal(rays["status"] == Outcome.NO_REFLECTION, np.isnan(expected))


@pytest.mark.parametrize("speeds", [[5.5, 5.9, 6.2, 6.6, 8.2], [5.5, 6.5, 5.8, 6.5, 8.0]])
@pytest.mark.parametrize("at", [(80, 30), (180, -20), (10, 89.8)])
def test_flat_interfaces_give_the_layered_times_across_400_km(speeds, at):
    survey = Survey(Network.random(events=100, width=400, depths=(0, 70), at=at))
    flat = Layers(np.array([0.0, 10, 15, 30, 50]), np.outer([1, 0.57], speeds))
    found, found_slopes = survey.times(InterfaceModel.flat(flat, survey.nodes).medium(survey.sites))
    expected, slopes = survey.times(LayeredTimes(flat, survey.sites))
    assert found == pytest.approx(expected, abs=1e-4)
    assert np.quantile(np.abs(found_slopes - slopes), 0.999) < 1e-4


def test_first_arrivals_under_folds_agree_with_marching_within_its_error():
    network = Network.random(stations=2, events=300, width=110, depths=(1, 28))
    survey, errors = Survey(network, (P,)), []
    for shape in (lambda east, north: [8 + 0 * east, 22 + 0 * east], folds):

        def speed(wave, east, north, depth, shape=shape):
            return VP[sum(depth >= surface for surface in shape(east, north))]

        marched = network.in_volume(speed, 0.8).times[P].T.ravel()
        depths = np.array(shape(*network.frame.project(*survey.nodes.places[:2]).T))
        medium = replace(survey.folded(), depths_km=depths).medium(survey.sites)
        errors.append(np.abs(survey.times(medium)[0] - marched))
    flat, curved = errors
    assert curved.mean() < 1.5 * flat.mean() < 0.04
    assert curved.max() < 0.8 * (1 / VP[0] - 1 / VP[2]) * 2  # a cell's error at each of two legs


def test_a_head_wave_creeps_under_a_trough():
    """Around a cylinder, the shortest way is a tangent, an arc and a tangent."""
    east = np.arange(-60, 61, 1.0)[:, None] * np.ones(2)
    model = CurvedLayers([np.sqrt(150**2 - east**2) - 130], [[3, 8]], 1, (-60, 0))
    time = model.trace([-55, 0.5, 14], [55, 0.5, 14]).rays["time"][0]
    centre = np.hypot(55, 144)
    arc = 150 * (np.arctan2(55, 144) - np.arccos(150 / centre))
    assert time == pytest.approx(2 * (np.sqrt(centre**2 - 150**2) + arc) / 8, abs=1e-4)


def test_a_ray_is_totally_reflected_along_a_slow_curved_layer():
    sag = 20 + 5 * np.sin(EAST / 40)
    model = layers([sag - 3, sag + 3], [8, 4, 8])
    traced = model.shoot([-100, 0, 20 + 5 * np.sin(-2.5)], [1, 0, 0.4], [100, 0, 23])
    points, bounces = traced.points["position_km"], traced.points["surface"][1:-1]
    assert set(traced.points["layer"]) == {1}
    assert len(bounces) > 8
    assert np.all(np.diff(bounces) != 0)
    legs = np.diff(points, axis=0)
    legs /= np.linalg.norm(legs, axis=1, keepdims=True)
    tangent = np.column_stack([1 + 0 * bounces, 0 * bounces, np.cos(points[1:-1, 0] / 40) / 8])
    assert np.sum(np.diff(legs, axis=0) * tangent, axis=1) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("search", ["joined", "bending"])
def test_a_layer_that_has_pinched_out_delays_nothing(search):
    moho, (sources, stations) = 25 + 0.05 * EAST, ends(500)
    whole = layers([moho], [6, 8]).trace(sources, stations).rays["time"]
    for speed in (4, 7):
        pinched = layers([moho, moho - 5], [6, speed, 8]).trace(sources, stations, search=search)
        assert pinched.rays["time"] == pytest.approx(whole, abs=1e-4)


def test_no_wave_runs_in_a_fast_layer_where_it_has_pinched_out():
    sill = layers([10 + 0 * EAST, 10 - 0.1 * EAST], [5, 8, 5])  # absent east of the origin
    rays = sill.trace([20, -60, 5], [20, 60, 0]).rays
    assert rays["time"] == pytest.approx(np.hypot(120, 5) / 5)


def test_shooting_alone_says_which_rays_it_missed_and_the_joined_search_misses_none():
    model, (sources, stations) = layers(folds(EAST, NORTH), VP, radius_km=RADIUS), ends(2000)
    joined, gradient = (model.trace(sources, stations, search=s).rays for s in SEARCHES[:2])
    assert np.all(joined["miss_km"] <= 1e-3)
    missed = gradient["status"] == Outcome.MISSED
    assert 0 < missed.mean() < 0.3
    assert np.array_equal(np.isnan(gradient["time"]), missed)


def test_the_last_take_off_leads_back_to_the_same_ray():
    model, (sources, stations) = layers([20 + 0.05 * EAST], [6, 8]), ends(200)
    before = model.trace(sources + 0.2, stations, reflector=0).rays["take_off"]
    cold, warm = (model.trace(sources, stations, 0, 0, take_offs=t).rays for t in (np.nan, before))
    assert warm["time"] == pytest.approx(cold["time"], abs=1e-6, nan_ok=True)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.floats(0, 4), st.sampled_from(STACKS))
def test_any_model_gives_every_ray_a_time_between_its_slowest_and_fastest(seed, relief, speeds):
    depths = np.random.default_rng(seed).normal([[[8]], [[12]], [[30]]], relief, (3, 7, 7))
    model, (sources, stations) = CurvedLayers(depths, [speeds], 30, (-90, -90)), ends(100, seed)
    time = model.trace(sources, stations).rays["time"]
    apart = np.linalg.norm(sources - stations, axis=1)
    assert np.all(time >= apart / 8 - 1e-4)
    assert np.all(time <= 1.1 * apart / 4.5)


class TestDerivatives:
    """Each is within 0.1% of central differences, but for a ray that changes its branch."""

    survey = Survey(Network.random(events=40, width=100, depths=(1, 17)), (P, S, PMP, SMS))
    structure = InterfaceStructure(survey.folded(), survey.sites, (P, S), moving=True)

    @staticmethod
    def agree(found, expected, scale):
        assert np.nanquantile(np.abs(found - expected) / scale, 0.99) < 1e-3

    @pytest.mark.parametrize("kind", ["speeds", "depths"])
    def test_of_the_structure(self, kind):
        survey, structure = self.survey, self.structure
        step = np.random.default_rng(0).normal(0, 1e-5, structure.start.size)
        step[(np.arange(step.size) < structure.n_speeds) != (kind == "speeds")] = 0
        rows = structure.rows(structure.medium(0 * step, None), survey.hypocentres, survey.rays)
        later, earlier = (survey.times(structure.medium(s, None))[0] for s in (step, -step))
        self.agree(rows @ step, (later - earlier) / 2, abs(rows) @ np.abs(step) + 1e-12)

    @pytest.mark.parametrize("axis", range(3))
    def test_of_the_hypocentre(self, axis):
        survey, medium = self.survey, self.structure.reference.medium(self.survey.sites)
        step = np.tile(1e-3 * np.eye(3)[axis], (len(survey.hypocentres), 1))
        later, earlier = (
            survey.times(medium, moved(survey.hypocentres, s))[0] for s in (step, -step)
        )
        slopes = survey.times(medium)[1]
        self.agree(slopes[:, axis], (later - earlier) / 2e-3, np.linalg.norm(slopes, axis=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: layers([EAST], [6]), "2 layers"),
        (lambda: layers([EAST], [6, 0]), "above zero"),
        (lambda: layers([EAST * np.nan], [6, 8]), "finite"),
        (lambda: layers([EAST], [6, 8]).trace([0, 0], [1, 1]), "shape|three"),
        (lambda: layers([EAST], [6, 8]).trace([0, 0, 0], [1, 1, np.nan]), "finite"),
        (lambda: layers([EAST], [6, 8]).trace([0, 0, 0], [1, 1, 1], wave=1), "wave"),
        (lambda: layers([EAST], [6, 8]).trace([0, 0, 0], [1, 1, 1], reflector=1), "reflector"),
    ],
)
def test_impossible_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
