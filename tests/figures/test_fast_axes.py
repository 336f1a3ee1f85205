"""Bars along fast axes, in a figure and in the report."""

import json

import numpy as np
import pytest
from browser import Browser
from matplotlib.collections import LineCollection

from seisdb import Catalog
from seisdb.datasets.anisotropy import anisotropy_rows
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.results import stacked
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame

AXIS = np.linspace(-30, 30, 7)
NODES = NodeGrid(Frame(20, 60, 40), AXIS, AXIS, np.array([0.0, 10]))


@pytest.fixture
def volume(seisdb):
    """On a turned grid, 2% that is fast at 170° on the top level and at 30° on the other."""
    ones, angle = np.ones(NODES.count), 2 * np.radians(np.resize([170, 30], NODES.count))
    vs = node_rows(NODES, ("vs",), value=3 * ones, reference=3.1 * ones, resolved=ones > 0)
    terms, rays = (
        0.02 * np.array([np.cos(angle), np.sin(angle)]),
        np.where(np.arange(ones.size) < 14, 2, 50),
    )
    axes = anisotropy_rows(NODES, terms, 0 * terms + 0.002, 0 * terms + 1, rays)
    tables = {
        "models": {"kind": ["grid"], "geometry": [json.dumps(NODES.describe())]},
        "model_nodes": stacked("model_nodes", vs, axes),
    }
    seisdb.catalog.commit("invert-vs", "volume", {}, {}, tables, {})
    return seisdb


@pytest.mark.parametrize(("depth_km", "azimuth"), [(0, 170), (10, 30), (5, 10)])
def test_bars_lie_along_the_resolved_axes_and_pass_through_north(volume, depth_km, azimuth):
    figure = Catalog(volume.folder).plot("slices", "volume", depth_km=[depth_km])
    (bars,) = [
        one
        for one in figure.axes[0].collections
        if isinstance(one, LineCollection) and one.zorder == 3.5
    ]
    east, north = np.diff(bars.get_segments(), axis=1)[:, 0].T
    assert east.size == 42
    assert np.degrees(np.arctan2(east, north)) % 180 == pytest.approx(azimuth, abs=1)


def test_the_reports_map_has_the_bars_of_its_level(volume, tmp_path):
    volume("report", "volume", "-o", tmp_path / "report.html")
    page = Browser()
    try:
        page.open(tmp_path / "report.html")
        for quantity in ("Vs", "Anisotropy"):
            page.choose("quantity", quantity)
            (bars,) = page.traces("#maps > div", name="fast axes")
            x, y = (np.array(bars[axis], float).reshape(-1, 3) for axis in "xy")
            east, north = (x[:, 1] - x[:, 0]) * np.cos(np.radians(y[:, 0])), y[:, 1] - y[:, 0]
            assert east.size == 42
            assert np.degrees(np.arctan2(east, north)) % 180 == pytest.approx(170, abs=1)
        page.point_at("#maps > div", 20, 60)
        assert "fast at 170°" in page.text("#readout")
        assert page.complaints() == []
    finally:
        page.driver.quit()
