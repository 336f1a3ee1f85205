"""Catalogs whose tables are written from closed forms, and ways to read a figure back."""

import json

import numpy as np
import pytest
from truth import Network, write_layers

from seisdb.cli import main
from seisdb.datasets.grid_tables import node_rows
from seisdb.datasets.velocity_models import layer_tables
from seisdb.engine.nodes import NodeGrid
from seisdb.figures.plot import draw
from seisdb.geometry import Frame
from seisdb.models import Layers
from seisdb.options.figures import Plot
from seisdb.store.catalog import Store

HOSTILE = "<b>$x^$"  # a station code


class Drawn:
    """A simulated network across 180°, over a uniform crust, with `located` and a made-up `tomo`.

    In `tomo` the speed rises by 1% for each 10 km eastwards, and no ray passes north of 15 km.
    """

    vp, vs = 6.0, 3.5

    def __init__(self, folder):
        self.folder = folder / "catalog"
        self.network = Network.random(9, 24, at=(180, -20)).in_layers([-3], [self.vp], [self.vs])
        files = self.network.write(folder, noise=(0.01, 0.01), start_km=2)
        for file in files:
            file.write_text(file.read_text().replace("S0,", f"{HOSTILE},"))
        self.run("import", *files)
        layers = write_layers(folder / "layers.csv", [-3], [self.vp], [self.vs])
        self.run("import", layers, "--name", "start", "--note", "<script>alert(1)</script>")
        self.run("locate", "--name", "located", "--threads", 1)
        self._add_volume()

    def run(self, *arguments):
        assert main(["--db", str(self.folder), *map(str, arguments)]) == 0

    @property
    def catalog(self):
        return Store(self.folder)

    def __call__(self, *words, **options):
        return draw(self.catalog, Plot(what=words, **options))

    def _add_volume(self):
        axis = np.linspace(-30, 30, 7)
        nodes = NodeGrid(Frame(180, -20), axis, axis, np.array([0.0, 10, 20]))
        east, north, _ = (one.ravel() for one in np.meshgrid(*nodes.axes, indexing="ij"))
        rays, reference = np.where(north > 15, 0, 50), np.full(nodes.count, self.vp)
        value, status = reference * (1 + east / 1000), np.where(rays, "sampled", "unsampled")
        rows = node_rows(
            nodes, ("vp",), value=value, reference=reference, n_rays=rays, status=status
        )
        tables = layer_tables(Layers(np.array([-3.0]), np.array([[self.vp], [self.vs]])))
        tables["models"] = {"kind": ["grid"], "geometry": [json.dumps(nodes.describe())]}
        self.catalog.commit("invert-3d", "tomo", {}, {}, tables | {"model_nodes": rows}, {})
        test = node_rows(
            nodes,
            ("vp",),
            true_value=value,
            recovered_value=(value + reference) / 2,
            reference=reference,
            n_rays=rays,
            status=np.where(east < 5, "trusted", "doubtful"),
        )
        self.catalog.commit("test-body", "body", {}, {"tested": "tomo"}, {"recovery": test}, {})


@pytest.fixture(scope="package")
def drawn(tmp_path_factory):
    return Drawn(tmp_path_factory.mktemp("drawn"))


@pytest.fixture
def command(seisdb, drawn, tmp_path, monkeypatch):
    """The command line on that catalog, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    seisdb.folder = drawn.folder
    return seisdb
