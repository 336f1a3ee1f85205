"""The derivatives by anisotropy, what counts as resolved, and the findings."""

import numpy as np
import pytest
from scipy import sparse

from seisdb.datasets.anisotropy import anisotropy_rows, gain_findings, leakage_findings
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame
from seisdb.methods.anisotropy import azimuth_spread
from seisdb.methods.traveltimes.directional import directional_rows
from seisdb.resolution.anisotropy import Axes, false_anisotropy
from solvers_cython import travel_times

NODE = NodeGrid(Frame(0, 0), *np.zeros((3, 1)))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_straight_rays_are_delayed_as_the_closed_form_says(dimensions):
    spacing, source = np.array([2.0, 2, 1])[:dimensions], np.array([21.3, 18.2, 0.4])[:dimensions]
    slowness = np.full((21,) * dimensions, 0.2, np.float32)
    ends = np.random.default_rng(0).uniform(0, 20 * spacing, (50, dimensions))
    times = travel_times(slowness, spacing, source)
    parts = directional_rows(times, slowness, spacing, source, ends, [[0, 40]] * dimensions)
    (across, along), length = (ends - source).T[:2], np.linalg.norm(ends - source, axis=1)
    level_s, azimuth = 0.2 * (across**2 + along**2) / length, np.arctan2(across, along)
    for rows, harmonic in zip(parts, (np.cos, np.sin), strict=True):
        assert rows.sum(axis=1) == pytest.approx(-level_s * harmonic(2 * azimuth), abs=0.04)


@pytest.mark.parametrize(
    ("azimuths", "expected"),
    [
        (np.arange(180), 1),
        ([0, 60, 120], 1),
        (np.arange(90) + 20, 1 - 8 / np.pi**2),
        ([22, 112], 0),
    ],
)
def test_it_takes_three_directions_to_see_anisotropy(azimuths, expected):
    angle = 2 * np.radians(azimuths)
    rows = sparse.csr_array(np.column_stack([np.cos(angle), np.sin(angle)]))
    assert azimuth_spread(rows, np.ones(angle.size)) == pytest.approx([expected], abs=1e-3)


def test_the_errors_are_those_of_many_noisy_terms():
    terms, errors = np.array([[-0.01], [-0.02]]), np.array([[0.001], [0.003]])
    rows = anisotropy_rows(NODE, terms, errors, np.ones((2, 1)), np.array([50]))
    a, b = np.random.default_rng(0).normal(terms, errors, (2, 20_000))
    draws = 100 * np.hypot(a, b), np.degrees(np.arctan2(b, a)) / 2 % 180
    assert rows["value"] == pytest.approx([2.236, 121.72], abs=0.01)
    assert rows["standard_error"] == pytest.approx(np.std(draws, axis=1), rel=0.06)


@pytest.mark.parametrize(
    ("percent", "resolution", "rays", "spread", "expected"),
    [
        (1.0, 0.8, 50, 0.8, [True, True]),
        (0.3, 0.8, 50, 0.8, [True, False]),  # known to be weak, so its axis is not known
        (1.0, 0.1, 50, 0.8, [False, False]),
        (2.0, 0.1, 50, 0.8, [True, True]),  # smooth, but far from the prior's zero
        (2.0, 0.8, 5, 0.8, [False, False]),
        (2.0, 0.8, 50, 0.05, [False, False]),
    ],
)
def test_resolved_needs_rays_azimuths_and_the_datas_say(
    percent, resolution, rays, spread, expected
):
    terms, pair = np.array([[percent / 100], [0]]), np.ones((2, 1))
    known = 0.005 * pair, resolution * pair, np.array([rays]), np.array([spread])
    assert anisotropy_rows(NODE, terms, *known)["resolved"].tolist() == expected


def test_findings_say_when_it_earns_nothing_and_when_much_may_have_leaked():
    assert [one.code for one in gain_findings(100, 99.5)] == ["no_anisotropy"]
    assert not gain_findings(100, 95)
    terms, resolved = np.full((2, 10), 0.01), np.ones(10, bool)
    assert not leakage_findings(terms, terms / 5, resolved)
    assert leakage_findings(terms, terms / 5, ~resolved)[0].code == "anisotropy_unresolved"
    (warning,) = leakage_findings(terms, terms / 2, resolved)
    assert (warning.code, warning.value) == ("anisotropy_leakage", pytest.approx(0.707, abs=0.01))


def test_a_resolution_test_warns_of_false_anisotropy_only_where_the_real_one_is_resolved():
    rays, inside = np.full(10, 50), np.arange(10) < 5
    real = {(None, None): Axes(np.full(10, 0.02j), rays, inside)}
    for leaking, expected in ((inside, ["anisotropy_leakage"]), (~inside, [])):
        findings, _ = false_anisotropy(
            real, {(None, None): Axes(0.01 * leaking + 0j, rays, leaking)}
        )
        assert [one.code for one in findings] == expected
