"""The velocities that rock can have, by depth below the stations.

The bounds are loose on purpose. They admit ice and wet sediment at the top, volcanic edifices and
deep basins below that, oceanic mantle from a few kilometres down, and a cold slab.
"""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats

Rows = tuple[tuple[float, ...], ...]  # depth in km, least and greatest; joined linearly

_VP: Rows = (
    *((0, 0.2, 7.2), (1, 1.4, 7.6), (3, 2.2, 8.2), (8, 3.4, 8.5), (15, 4.6, 8.5), (25, 5.2, 8.6)),
    *((60, 5.7, 8.6), (100, 6.8, 8.9), (200, 7.4, 9.3), (450, 8.5, 10.4), (800, 10, 11.6)),
)
_VS: Rows = (
    *((0, 0.05, 4.2), (1, 0.3, 4.4), (3, 0.8, 4.7), (8, 1.7, 4.9), (15, 2.4, 4.9), (25, 2.7, 5)),
    *((60, 3, 5), (100, 3.7, 5.1), (200, 4, 5.3), (450, 4.5, 5.8), (800, 5.4, 6.6)),
)
_VP_VS: Rows = ((0, 1.35, 12), (1, 1.35, 5), (3, 1.42, 3), (8, 1.5, 2.2), (20, 1.55, 2.05))


@dataclass(frozen=True)
class Bounds:
    """An empty field stands for the default."""

    vp: Rows = ()
    vs: Rows = ()
    vp_vs: Rows = ()

    def at(self, depth_km: Floats) -> dict[str, Floats]:
        """For each quantity, the least and greatest values: (2, depths)."""
        tables = {"vp": self.vp or _VP, "vs": self.vs or _VS, "vp_vs": self.vp_vs or _VP_VS}
        return {
            name: np.array([np.interp(depth_km, depths, side) for side in sides])
            for name, (depths, *sides) in ((key, np.transpose(t)) for key, t in tables.items())
        }
