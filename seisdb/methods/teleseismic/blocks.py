"""The block method of Aki, Christoffersson and Husebye (1977).

Rays keep their paths in the layered reference. A delay is the sum over the blocks of the ray's time
in the block and the block's fractional change of slowness.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import flatten_depth
from seisdb.methods.teleseismic.boxes import descend, flat_slowness
from seisdb.methods.teleseismic.delays import Delays
from seisdb.models import Layers

_PIECES = 16  # of a ray in one layer; each goes whole to the block that holds its middle


@dataclass(frozen=True)
class Blocks:
    """Each node is the centre of a block. Rays beyond the grid count in its outermost blocks."""

    delays: Delays
    nodes: NodeGrid
    layers: Layers
    boundaries_km: Floats

    def predict(self, anomaly: Floats) -> tuple[Floats, sparse.csr_array]:
        """Delays for an excess of log slowness, (2, nodes), and their derivatives by it."""
        factor = np.exp(anomaly.ravel())
        return self._seconds @ (factor - 1), self._seconds @ sparse.diags_array(factor)

    @cached_property
    def _seconds(self) -> sparse.csr_array:
        delays, nodes = self.delays, self.nodes
        shape = len(delays), 2 * nodes.count
        matrix, reach = sparse.csr_array(shape), np.zeros((len(delays), 1))
        for layer, (top, base) in enumerate(pairwise(self.boundaries_km)):
            edges = np.linspace(top, base, _PIECES + 1)
            medium = flat_slowness(self.layers, edges)[delays.kind]
            sideways, seconds = descend(delays.slowness_s_km, medium, np.diff(flatten_depth(edges)))
            reach = reach[:, -1:] + np.cumsum(sideways, axis=1)
            column = delays.kind[:, None]
            for axis, centres in enumerate((nodes.across_km, nodes.along_km)):
                way = delays.to_source[:, [axis]] * (reach - sideways / 2)
                walls = (centres[:-1] + centres[1:]) / 2
                block = np.searchsorted(walls, delays.position_km[:, [axis]] + way)
                column = column * centres.size + block
            column = column * nodes.depths_km.size + layer
            rows = np.repeat(np.arange(len(delays)), _PIECES)
            matrix += sparse.csr_array((seconds.ravel(), (rows, column.ravel())), shape)
        return matrix
