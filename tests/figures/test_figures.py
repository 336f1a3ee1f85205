"""What is drawn is what the Earth holds: figures are read back and set against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.collections import EllipseCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver
from truth import WGS84, write_csv

from seisdb.figures.axes import seismicity, style
from seisdb.figures.axes.places import NOWHERE, Points, Profile, View
from seisdb.figures.axes.sheet import Sheet
from seisdb.figures.plot import draw
from seisdb.geometry import Frame
from seisdb.options.figures import Plot


def only(axes, kind):
    (found,) = (artist for artist in axes.collections if isinstance(artist, kind))
    return found


def cells(axes):
    """Kilometres east and north of each cell of a slice, and its value."""
    mesh = only(axes, QuadMesh)
    corners = mesh.get_coordinates()
    east, north = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    return east, north, mesh.get_array().filled(np.nan)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.floats(-180, 180), st.floats(-89.9, 89.9), st.floats(0, 360), st.floats(5, 2000))
def test_a_profile_anywhere_is_as_long_as_its_geodesic(longitude, latitude, azimuth, km):
    steps = np.array([0, 0.3, 1]) * km
    line = WGS84.fwd(*np.tile([longitude, latitude, azimuth], (3, 1)).T, 1000 * steps)
    points = Points(line[0], line[1], steps)
    along, right = Profile.between(line[0][::2], line[1][::2]).measure(points)
    assert along == pytest.approx(steps, abs=1e-3 * km)
    assert np.abs(right).max() < 1e-3 * km
    assert View.of(points).holds(points).all()


def test_a_map_across_180_degrees_is_small_true_in_shape_and_labelled_both_ways(drawn):
    axes = drawn("map", "located").axes[0]
    labels = "".join(label.get_text() for label in axes.get_xticklabels())
    assert np.ptp(axes.get_xlim()) < 80 and axes.get_aspect() == 1
    assert "°E180°1" in labels and labels.endswith("°W")
    assert len(axes.collections[1].get_offsets()) == 24


@pytest.mark.parametrize(("count", "latitude"), [(1, 30), (50, 90), (200_000, -60)])
def test_one_event_or_very_many_fit_on_a_map_even_at_the_pole(count, latitude):
    places = np.random.default_rng(0).uniform(-200, 200, (count, 2))
    events = Points(*Frame(0, latitude).unproject(places), np.full(count, 10.0))
    figure = seismicity.station_map(NOWHERE, events)
    dots = figure.axes[0].collections[1].get_offsets()
    assert min(count, 100_000) <= len(dots) <= 170_000
    assert np.abs(dots).max() <= np.max(np.abs([figure.axes[0].axis()]))
    assert f"{count:,} event" in figure.caption


def test_a_slice_is_slow_and_red_in_the_west_and_masked_where_no_ray_passes(drawn):
    figure = drawn("tomo", depth_km=(5,))
    east, north, percent = cells(figure.axes[0])
    shown = np.isfinite(percent)
    assert percent[shown] == pytest.approx(east[shown] / 10, abs=0.01)
    assert np.ptp(north[shown]) == pytest.approx(45, abs=1) and not shown[:, -1].any()
    mesh = only(figure.axes[0], QuadMesh)
    red, _, blue, _ = mesh.to_rgba(-2.0)
    assert red > blue and mesh.norm.vmin == -mesh.norm.vmax
    assert "tomo@1" in figure.get_suptitle() and figure.axes[1].get_ylabel() == "Vp anomaly (%)"
    assert np.isfinite(cells(drawn("tomo", depth_km=(5,), min_rays=0).axes[0])[2]).all()


def test_a_test_shows_true_beside_recovered_and_can_mask_the_model(drawn):
    true, recovered = (cells(axes)[2] for axes in drawn("body", depth_km=(10,)).axes[:2])
    assert np.nanmax(true) == pytest.approx(3, abs=0.05)
    assert recovered == pytest.approx(true / 2, abs=1e-6, nan_ok=True)
    trusted = cells(drawn("tomo", depth_km=(10,), mask="body").axes[0])[2]
    assert np.nanmax(trusted) == pytest.approx(0.5, abs=0.05)


def test_a_section_follows_its_profile_in_absolute_speed(drawn):
    axes = drawn("section", "tomo", profile="-179.8/-20/179.8/-20", values="absolute").axes[1]
    length = WGS84.inv(-179.8, -20, 179.8, -20)[2] / 1000
    speeds = axes.images[0].get_array()[10]
    east = length / 2 - (np.arange(speeds.size) + 0.5) / speeds.size * length
    assert axes.get_xlim()[1] == pytest.approx(length, rel=1e-4) and axes.yaxis_inverted()
    assert speeds.data == pytest.approx(drawn.vp * (1 + east / 1000), rel=1e-4)


def test_a_swath_keeps_the_events_within_half_its_width(drawn):
    axes = drawn("section", "located", profile="179.7/-20/-179.7/-20", swath_km=20).axes[1]
    north = drawn.network.frame.project(*drawn.network.events.T[:2])[:, 1]
    depths = np.sort(drawn.network.events[np.abs(north) < 10, 2])
    assert np.sort(axes.collections[0].get_offsets()[:, 1].data) == pytest.approx(depths, abs=0.5)


def test_arrows_are_as_long_as_the_starts_were_wrong(drawn):
    arrows = only(drawn("shifts", "located").axes[0], Quiver)
    assert np.hypot(arrows.U, arrows.V) == pytest.approx(2, abs=0.15)


def test_an_ellipse_holds_95_percent_and_lies_along_the_larger_error():
    event = Points(np.zeros(1), np.zeros(1), np.ones(1))
    values = {"ee": 2.5, "nn": 2.5, "en": 1.5, "ez": 0, "zz": 1}  # 2 km to the north-east, 1 across
    covariance = {f"cov_{key}_km2": np.array([value]) for key, value in values.items()}
    shape = only(seismicity.ellipses(event, covariance, NOWHERE).axes[0], EllipseCollection)
    radius = np.sqrt(-2 * np.log(0.05))
    found = shape.get_widths()[0], shape.get_heights()[0], shape.get_angles()[0]
    assert found == pytest.approx((4 * radius, 2 * radius, 45), rel=1e-3)


def test_in_a_uniform_crust_wavefronts_are_circles_and_rays_are_straight(drawn):
    axes = drawn("wavefronts", "located", station=("S4",)).axes[1]
    source, fronts = axes.lines[-1].get_xydata()[0], only(axes, ContourSet)
    for seconds, path in list(zip(fronts.levels, fronts.get_paths(), strict=True))[1:5]:
        radius = np.linalg.norm(path.vertices - source, axis=1)
        assert radius == pytest.approx(drawn.vp * seconds, abs=0.15)
    rays = drawn("rays", "located", station=("S4",)).axes[1].collections[0].get_segments()
    lengths = [np.linalg.norm(np.diff(ray, axis=0), axis=1).sum() for ray in rays]
    assert lengths == pytest.approx([np.linalg.norm(ray[-1] - ray[0]) for ray in rays], rel=1e-3)
    assert len(rays) == 24


def test_the_wadati_line_and_the_travel_times_give_back_the_crust(drawn):
    p_s, lag_s = drawn("wadati", "located").axes[0].lines[0].get_xydata()[1]
    assert 1 + lag_s / p_s == pytest.approx(drawn.vp / drawn.vs, abs=0.01)
    km, seconds = drawn("travel-times", "located").axes[0].lines[0].get_xydata().T
    depth = np.median(drawn.network.events[:, 2]) - np.median(drawn.network.stations[:, 2])
    assert seconds == pytest.approx(np.hypot(km, depth) / drawn.vp, abs=0.05)


def test_the_change_between_layers_and_a_grid_is_the_anomaly(drawn):
    east, _, percent = cells(drawn("slices", "start", "tomo", depth_km=(10,)).axes[0])
    assert np.nanmax(np.abs(percent - east / 10)) < 0.01


def test_an_imported_moho_is_drawn_at_its_depth(seisdb, tmp_path):
    places = [(x, y) for x in np.linspace(20, 21, 6) for y in np.linspace(40, 41, 6)]
    rows = [["interface", "longitude", "latitude", "depth_km"]]
    rows += [[1, *place, 30 + 10 * (place[1] - 40)] for place in places]
    seisdb("import", write_csv(tmp_path / "moho.csv", rows))
    _, north, depth = cells(draw(seisdb.catalog, Plot(what=("import",))).axes[0])
    inside = np.abs(north) < 50
    assert np.nanmax(np.abs(depth - 35 - north / 11.1)[inside]) < 1.2


def test_the_ridge_of_the_ftan_image_is_aftans_group_velocity(seisdb, shared_data):
    seisdb("import", *(shared_data / "noise/aftan_ta_pair").glob("*.SAC"))
    seisdb("noise", "dispersion", "--name", "utah")
    figures = {k: draw(seisdb.catalog, Plot(what=(k, "utah"))) for k in ("ftan", "correlations")}
    mesh = only(figures["ftan"].axes[0], QuadMesh)
    period, speed = np.moveaxis(mesh.get_coordinates(), -1, 0)
    column = np.abs(period[0] - 10).argmin()
    assert speed[mesh.get_array()[:, column].argmax(), 0] == pytest.approx(2.655, abs=0.04)
    (trace,) = figures["correlations"].axes[0].collections[0].get_segments()
    assert np.median(trace[:, 1]) == pytest.approx(223.887, abs=0.1)
    curve = draw(seisdb.catalog, Plot(what=("utah",))).axes[1].lines[0].get_xydata()
    assert np.interp(10, *curve.T.astype(float)) == pytest.approx(3.052, abs=0.02)


def test_a_brune_spectrum_lies_on_its_fit(seisdb):
    hertz, catalog = np.geomspace(1, 30, 40), seisdb.catalog
    displacement = 1e-6 * np.exp(-np.pi * hertz * 0.02) / (1 + (hertz / 5) ** 2)
    record = {"event_id": 1, "network": "", "station": "A", "phase": "S"}
    amplitude = (2 * np.pi * hertz) ** 2 * displacement
    rows = {"frequency_hz": hertz, "amplitude": amplitude, "component": "H", "unit": "m/s"}
    catalog.commit("spectra-measure", "m", {}, {}, {"spectra": record | rows}, {})
    fit = {"plateau": [1e-6], "corner_hz": 5.0, "tstar_s": 0.02, "low_hz": 1.0, "high_hz": 30.0}
    catalog.commit("spectra-source", "s", {}, {"spectra": "m"}, {"source_fits": record | fit}, {})
    _, signal, fitted = (
        line.get_xydata() for line in draw(catalog, Plot(what=("s",))).axes[0].lines
    )
    assert signal[:, 1] == pytest.approx(displacement)
    assert np.interp(hertz, *fitted.T) == pytest.approx(displacement, rel=0.01)


def test_distant_waves_are_drawn_towards_their_sources(seisdb):
    wave = {"predicted_slowness_s_deg": [6.0], "predicted_back_azimuth_deg": 90.0, "status": "used"}
    wave |= {"shift_east_s_deg": 0.0, "shift_north_s_deg": 0.5, "error_s_deg": 0.1}
    delays = {"station": ["A", "B"], "back_azimuth_deg": 90.0, "relative_s": [0.2, -0.2]}
    tables = {
        "array_slowness": wave,
        "array_shift": {"shift_s_deg": [0.5], "shift_azimuth_deg": 0.0},
        "residuals": delays | {"slowness_s_deg": 6.0, "status": "used"},
    }
    seisdb.catalog.commit("estimate-array", "array", {}, {}, tables, {})
    arrow = only(draw(seisdb.catalog, Plot(what=("array",))).axes[0], Quiver)
    assert np.ravel([arrow.X, arrow.Y, arrow.U, arrow.V]) == pytest.approx([6, 0, 0, 0.5])
    axes = draw(seisdb.catalog, Plot(what=("back-azimuth", "array"), station=("B",))).axes[0]
    assert axes.collections[0].get_offsets().tolist() == [[90, -0.2]]


def test_a_sweep_is_a_curve_of_misfit_against_roughness(seisdb):
    rows = {
        "settings": ['{"smoothing": 1}', '{"smoothing": 10}'],
        "rms": [0.1, 0.2],
        "rank": [1, 2],
    }
    rows["model_roughness_percent"] = [3.0, 1.0]
    seisdb.catalog.commit("sweep", "tried", {}, {}, {"sweep_members": rows}, {})
    axes = draw(seisdb.catalog, Plot(what=("trade-off", "tried"))).axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[1, 0.2], [3, 0.1]]
    assert {text.get_text(): text.xy for text in axes.texts} == {"1": (3, 0.1), "10": (1, 0.2)}


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.text("$\\_^{a", min_size=1, max_size=6))
def test_no_name_is_read_as_mathematics(name):
    label = Sheet().text(0, 0, style.plain(name))
    shown, is_mathematics = label._preprocess_math(label.get_text())
    assert not is_mathematics and shown.strip() == name
