"""Shores lie where they are on the Earth, across 180° and at any scale."""

import numpy as np
import pytest
from matplotlib.path import Path

from seisdb.figures.coastlines import borders, coastlines, land_and_lakes


def test_fiji_is_whole_across_180_degrees_in_either_frame_and_has_no_seam():
    lines = coastlines(177, 182, -19, -16)
    every = np.vstack(lines)
    assert 176.5 < every[:, 0].min() < 177.4 and 181 < every[:, 0].max() < 182.5
    assert not any(np.any((line[1:, 0] == 180) & (line[:-1, 0] == 180)) for line in lines)
    assert np.vstack(coastlines(-183, -178, -19, -16)) + np.array([360, 0]) == pytest.approx(every)
    assert np.vstack(coastlines(177, -178, -19, -16)) == pytest.approx(every)


def test_a_small_region_gets_more_detail_and_an_inland_one_nothing():
    def in_iceland(lines):
        return np.sum(np.abs(np.vstack(lines) - (-19, 65)).max(axis=1) < 6)

    sizes = [(-180, 180, -90, 90), (-60, 20, 40, 80), (-25, -13, 63, 67)]
    world, ocean, island = (in_iceland(coastlines(*region)) for region in sizes)
    assert 3 < world < ocean / 2 < island / 4
    assert coastlines(78, 79, 30, 31) == [] and borders(80, 89, 26, 31)


def test_antarctica_has_no_line_to_the_pole():
    assert np.vstack(coastlines(-180, 180, -90, -60))[:, 1].min() > -86


@pytest.mark.parametrize(
    ("place", "is_land"), [((-68.1, -16.5), True), ((-69.4, -15.8), False), ((-73, -18), False)]
)
def test_la_paz_is_on_land_and_titicaca_and_the_pacific_are_not(place, is_land):
    painted = [
        land for land, at in land_and_lakes(-75, -66, -20, -13) if Path(at).contains_point(place)
    ]
    assert [False, *painted][-1] == is_land
