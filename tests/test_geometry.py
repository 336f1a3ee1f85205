import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Proj
from truth import WGS84

from seisdb.geometry import Frame, displace, east_north_km, largest_gaps

longitudes, latitudes = st.floats(-180, 180), st.floats(-89.9, 89.9)
quick = settings(derandomize=True, max_examples=60, deadline=None)


@quick
@given(longitudes, latitudes, st.floats(0, 360), st.floats(0.01, 1000))
def test_distances_and_azimuths_are_those_of_the_geodesic(longitude, latitude, azimuth, km):
    end = WGS84.fwd(longitude, latitude, azimuth, 1000 * km)
    east, north = east_north_km(*np.array([longitude, latitude, end[0], end[1]]))
    assert np.hypot(east, north) == pytest.approx(km, rel=3e-5)
    assert (np.degrees(np.arctan2(east, north)) - azimuth + 180) % 360 == pytest.approx(
        180, abs=0.01
    )


@quick
@given(longitudes, latitudes, st.floats(-200, 200), st.floats(-200, 200))
def test_a_displacement_is_measured_back(longitude, latitude, east, north):
    start = np.array(longitude), np.array(latitude)
    end = displace(*start, np.array(east), np.array(north))
    assert east_north_km(*start, *end) == pytest.approx((east, north), abs=0.005)


@quick
@given(longitudes, latitudes, st.floats(-1500, 1500), st.floats(-1500, 1500))
def test_a_frame_is_the_orthographic_projection_anywhere(longitude, latitude, east, north):
    place = Frame(longitude, latitude).unproject(np.array([east, north]))
    metres = Proj(proj="ortho", lon_0=longitude, lat_0=latitude, ellps="WGS84")(*place)
    assert np.divide(metres, 1000) == pytest.approx([east, north], abs=1e-5)


def test_a_frame_turned_by_90_degrees_runs_along_the_east():
    across, along = Frame(0, 0, 90).project(0.1, 0)
    assert (across, along) == pytest.approx((0, 11.132), abs=1e-3)


def test_a_network_across_180_degrees_has_its_middle_there():
    assert abs(Frame.around(np.array([179.0, -179.0]), np.zeros(2)).longitude) == pytest.approx(180)


def test_the_gap_may_span_north_and_one_station_leaves_all_of_it():
    gaps = largest_gaps(np.array([100.0, -160, 150, 30]), np.array([0, 0, 0, 2]), 3)
    np.testing.assert_allclose(gaps, [260, np.nan, 360])
