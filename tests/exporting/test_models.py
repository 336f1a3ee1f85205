"""Models as netCDF, VTK, xyz and other programs' inputs."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from lxml import etree
from pyproj import Geod, Proj

from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.interface_tables import interface_tables
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.nodes import NodeGrid
from seisdb.exporting.models import model_dataset
from seisdb.geometry import Frame
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.models import Layers

AXIS = np.linspace(-40, 40, 9)
FRAME = Frame(179.9, -20, rotation_deg=30)


def speed(longitude, latitude, depth_km):
    """A known Vp, across 180°."""
    return 6 + 0.5 * (longitude % 360 - 180) + 0.3 * (latitude + 20) + 0.02 * depth_km


def commit(seisdb, tables):
    return seisdb.catalog.commit("invert-3d", "known", {}, {}, tables, {})


def grid_tables(nodes, quantities=("vp", "vs"), **columns):
    """Nodes west of 180° are unsampled."""
    ratios = np.array([1, 0.5][: len(quantities)])[:, None]
    status = np.where(nodes.places[0] > 0, "unsampled", "sampled")
    rows = node_rows(
        nodes,
        quantities,
        value=ratios * speed(*nodes.places),
        reference=ratios * np.full(nodes.count, 6.0),
        status=np.tile(status, len(quantities)),
    )
    models = {"kind": ["grid"], "geometry": [json.dumps(nodes.describe())]}
    return {"models": models, "model_nodes": rows | columns}


@pytest.fixture
def known(seisdb):
    nodes = NodeGrid(FRAME, AXIS, AXIS, np.array([0.0, 4, 15]))
    background = layer_tables(Layers(np.zeros(1), np.array([[6.0], [3.0]])))
    commit(seisdb, background | grid_tables(nodes))
    return seisdb


def test_netcdf_holds_the_model_on_an_even_grid_across_180_degrees(known):
    known("export", "known", "-o", "out.nc")
    with xarray.open_dataset("out.nc") as model:
        assert model.vp.dims == ("depth", "latitude", "longitude")
        truth = speed(model.longitude, model.latitude, model.depth)
        assert abs(model.vp - truth).max() < 1e-3
        assert abs(model.vp_anomaly - 100 * (truth / 6 - 1)).max() < 0.02
        assert abs(model.vp_vs - 2).max() < 1e-6
        # The corners of the box lie beyond the rotated grid.
        assert 0.4 < model.vp.notnull().mean() < 0.6
        assert np.diff(model.longitude) == pytest.approx(model.geospatial_lon_resolution)
        assert model.geospatial_lon_min < 180 < model.geospatial_lon_max
        assert (model.vp.units, model.depth.positive) == ("km.s-1", "down")


def test_a_masked_slice_is_three_columns_for_gmt(known):
    known("export", "known", "-o", "out.xyz", "--quantity", "vp", "--depths", 10, "--mask")
    longitude, latitude, vp = np.loadtxt("out.xyz").T
    shown = np.isfinite(vp)
    assert vp[shown] == pytest.approx(speed(longitude, latitude, 10)[shown], abs=1e-3)
    assert 179.93 < longitude[shown].min() < 180.07


def read_vts(path):
    tree = etree.parse(path)
    return {
        array.get("Name"): np.frombuffer(base64.b64decode(array.text)[8:], "<f4")
        for array in tree.iter("DataArray")
    }


def test_vtk_points_are_kilometres_east_north_and_up(known):
    known("export", "known", "-o", "out.vts")
    known("export", "known", "-o", "out.vtk")
    arrays = read_vts("out.vts")
    east, north, up = arrays["Points"].reshape(-1, 3).T
    error = arrays["vp"] - speed(arrays["longitude"], arrays["latitude"], -up)
    assert np.nanmax(abs(error)) < 1e-3
    corners = (arrays[name][end] for end in (0, -1) for name in ("longitude", "latitude"))
    diagonal_km = Geod(ellps="WGS84").inv(*corners)[2] / 1000
    assert np.hypot(east[-1] - east[0], north[-1] - north[0]) == pytest.approx(
        diagonal_km, rel=1e-3
    )
    assert east[1] > east[0] and north[-1] > north[0] and up[-1] > up[0]
    legacy = Path("out.vtk").read_bytes()
    assert f"vp 1 {up.size} float\n".encode() + arrays["vp"].astype(">f4").tobytes() in legacy


def test_nonlinloc_cells_hold_the_time_to_cross_them(known):
    known("export", "known", "--format", "nonlinloc", "-o", "out", "--spacing-km", 2)
    sizes, transform = map(str.split, Path("out/model.S.mod.hdr").read_text().splitlines())
    shape, corner = tuple(map(int, sizes[:3])), np.array(sizes[3:6], float)
    seconds = np.fromfile("out/model.S.mod.buf", "<f4").reshape(shape)
    cell = shape[0] // 2 + 7, shape[1] // 2 - 4, 5
    east, north, depth = corner + 2 * (np.array(cell) + 0.5)
    projection = Proj(proj="tmerc", lat_0=transform[5], lon_0=transform[7], ellps="WGS84")
    place = projection(1000 * east, 1000 * north, inverse=True)
    assert seconds[cell] == pytest.approx(2 / (speed(*place, depth) / 2), rel=1e-3)


def test_maps_have_an_axis_of_periods(seisdb):
    nodes = NodeGrid(FRAME, AXIS, AXIS, np.zeros(1))
    periods = np.repeat([10.0, 5.0], nodes.count)
    quantities = "phase_velocity", "phase_velocity"
    tables = grid_tables(nodes, quantities, period_s=periods, wave="love")
    tables["model_nodes"]["quantity"] = "phase_velocity"
    maps = model_dataset(seisdb.catalog, commit(seisdb, tables)).love_phase_velocity
    assert maps.period.values.tolist() == [5, 10]
    assert abs(maps.sel(period=10) - speed(maps.longitude, maps.latitude, 0)).max() < 1e-3
    seisdb("export", "known", "-o", "out.vts")
    assert np.nanmean(read_vts("out.vts")["love_phase_velocity_5s"]) == pytest.approx(3, abs=0.05)


def test_a_section_is_by_distance_and_depth(seisdb):
    commit(seisdb, grid_tables(NodeGrid(FRAME, np.zeros(1), AXIS, np.array([0.0, 10]))))
    section = model_dataset(seisdb.catalog, "known")
    assert section.vp.dims == ("depth", "distance") and section.distance[-1] == 80
    assert abs(section.vp - speed(section.longitude, section.latitude, section.depth)).max() < 1e-3
    for target in ("out.vtk", "out.xyz"):
        seisdb("export", "known", "-o", target)
    assert len(np.loadtxt("out.xyz")) == section.vp.size


def test_interfaces_are_maps_of_depth_between_layers(seisdb):
    nodes = NodeGrid(FRAME, AXIS, AXIS, np.zeros(1), cubic=True)
    depths = np.array([1, 5])[:, None] * speed(*nodes.places)
    speeds = np.array([[5.0, 6, 8], [3, 3.5, 4.5]])
    commit(seisdb, interface_tables(InterfaceModel(-1, speeds, nodes, depths, 1), {}, {}))
    seisdb("export", "known", "-o", "out.nc")
    with xarray.open_dataset("out.nc") as model:
        assert abs(model.interface_2 - 5 * speed(model.longitude, model.latitude, 0)).max() < 0.01
        assert model.vp.sel(layer=3) == 8
    seisdb("export", "known", "-o", "out.vts")
    arrays = read_vts("out.vts")
    assert np.nanmax(abs(arrays["interface"] + arrays["Points"][2::3])) == 0
    seisdb("export", "known", "--format", "nonlinloc", "-o", "out", "--spacing-km", 4)
    assert np.unique(4 / np.fromfile("out/model.P.mod.buf", "<f4")) == pytest.approx([5, 6, 8])


def test_an_imported_grid_keeps_its_own_points(seisdb, write):
    points = [(x, y, z) for x in (10, 10.3, 10.6) for y in (1, 1.2) for z in (0, 7)]
    rows = "".join(f"vp,{x},{y},{z},{x / 2 + y + z / 10}\n" for x, y, z in points)
    seisdb("import", write("grid.csv", "quantity,longitude,latitude,depth_km,value\n" + rows))
    vp = model_dataset(seisdb.catalog, "import").vp
    assert vp.shape == (2, 2, 3)
    assert abs(vp - (vp.longitude / 2 + vp.latitude + vp.depth / 10)).max(skipna=False) < 1e-6


@pytest.mark.parametrize(
    ("heading", "target", "expected", "tolerance"),
    [
        ("depth_top_km", "ref_start.dat", [4, 4, 6], 0),
        ("depth_km", "ref_start.dat", [4.5, 5.98, 6], 1e-9),
        ("depth_km", "out.csv", [4.5, 5.98, 6], 1e-9),
        ("depth_km", "out.mod", [4.5, 5.98, 6], 0.02),
    ],
)
def test_steps_stay_steps_and_gradients_gradients(
    seisdb, again, write, heading, target, expected, tolerance
):
    seisdb("import", write("model.csv", f"{heading},vp_km_s,vs_km_s\n0,4,2\n10,6,3\n"))
    seisdb("export", "import", "-o", target)
    again("import", target)
    found = model_dataset(again.catalog, "import", depths_km=[2.5, 9.9, 12]).vp
    assert found.values == pytest.approx(expected, abs=tolerance)


def test_mistakes_get_a_message(known):
    for arguments, words in {
        ("out.nc", "--quantity", "vpvs"): "Did you mean vp_vs?",
        ("out.nc", "--spacing-km", 0.001): "Raise --spacing-km",
        ("out.csv", "--mask"): "--mask does not apply",
        ("out.csv", "--table", "picks"): 'no table "picks"',
        ("out.xml",): "has no events",
        ("out.sac",): "has no correlations",
        ("out.doc",): "does not say which format",
    }.items():
        assert words in known.error("export", "known", "-o", *arguments)
