"""A 3-D model, and that model as the unknown structure of a joint inversion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.prior import Block
from seisdb.methods.traveltimes.arrivals import P, Rays, S
from seisdb.methods.traveltimes.marching import MarchedMedium, Marcher
from seisdb.models import Layers
from solvers_cython.medium import Medium


@dataclass(frozen=True)
class GridModel:
    """Layers times an anomaly: v = v_layers(depth) · exp(-anomaly), interpolated between nodes.

    The layers keep their sharp steps, which no affordable grid of nodes could hold.
    """

    background: Layers
    nodes: NodeGrid
    anomaly: Floats  # (2, nodes): the excess of log slowness, P then S

    @classmethod
    def plain(cls, background: Layers, nodes: NodeGrid) -> "GridModel":
        return cls(background, nodes, np.zeros((2, nodes.count)))

    def reference(self, quantity: str) -> Floats:
        """The background's vp, vs or vp_vs at the nodes."""
        vp, vs = self.background.at(self.nodes.places[2])
        return {"vp": vp, "vs": vs, "vp_vs": vp / vs}[quantity]

    def change(self, quantity: str) -> Floats:
        """The logarithm of that quantity over its reference."""
        p, s = self.anomaly
        return {"vp": -p, "vs": -s, "vp_vs": s - p}[quantity]

    def on(self, nodes: NodeGrid) -> "GridModel":
        """The same model, sampled at other nodes."""
        if nodes is self.nodes:
            return self
        anomaly = np.array([self.nodes.at(field, *nodes.places) for field in self.anomaly])
        return GridModel(self.background, nodes, anomaly)


@dataclass(frozen=True)
class GridStructure:
    """The unknowns are changes in log slowness at the nodes, one field for each quantity.

    With "vp_vs" among the quantities, the "vp" field moves Vs with it, and the second field is
    the change in log Vp/Vs.
    """

    reference: GridModel
    marcher: Marcher
    quantities: tuple[str, ...] = ()  # those solved for
    limits = None

    @cached_property
    def mixing(self) -> Floats:
        """(2, quantities): what each field adds to the log slowness of P and of S."""
        mixing = np.zeros((2, len(self.quantities)))
        for field, quantity in enumerate(self.quantities):
            mixing[P, field] = quantity == "vp"
            mixing[S, field] = quantity != "vp" or "vp_vs" in self.quantities
        return mixing

    @property
    def block(self) -> Block:
        if not self.quantities:
            return Block("velocities", 0)
        return self.reference.nodes.block("velocities", len(self.quantities))

    @property
    def start(self) -> Floats:
        return np.zeros(len(self.quantities) * self.reference.nodes.count)

    def model(self, unknowns: Floats) -> GridModel:
        start = self.reference
        change = self.mixing @ unknowns.reshape(-1, start.nodes.count)
        return GridModel(start.background, start.nodes, start.anomaly + change)

    def layers(self, unknowns: Floats) -> Layers:
        return self.reference.background

    def medium(self, unknowns: Floats, hypocentres: Floats | None) -> Medium:
        model, axes = self.model(unknowns), self.marcher.grid.axes
        anomaly = np.array([model.nodes.on_axes(field, axes) for field in model.anomaly])
        return self.marcher.medium(anomaly, hypocentres)

    def rows(self, medium: Medium, hypocentres: Floats, rays: Rays) -> sparse.csr_array:
        assert isinstance(medium, MarchedMedium)
        rows = self.marcher.rows(medium, hypocentres, rays, self.reference.nodes)
        if self.quantities == ("vp", "vs"):
            return rows
        nodes = sparse.eye_array(self.reference.nodes.count)
        return rows @ sparse.kron(sparse.csr_array(self.mixing), nodes, "csr").astype(np.float32)
