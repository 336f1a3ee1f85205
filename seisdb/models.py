"""Layered velocity models."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seisdb.arrays import Floats

_SPEED_STEP = 0.005  # between the thin layers that stand in for a gradient
_MOST_THIN_LAYERS = 150
MANTLE_VP = 7.5  # km/s


@dataclass(frozen=True)
class Layers:
    """Layers of constant speed. The first has no upper end and the last no lower end."""

    tops_km: Floats
    speeds_km_s: Floats  # (2, layers): P, then S

    @classmethod
    def from_nodes(cls, depths_km: Floats, speeds_km_s: Floats) -> "Layers":
        """Thin layers for speeds that vary linearly between depths, and are constant outside."""
        changes = np.abs(np.diff(np.log(speeds_km_s))).max(axis=0, initial=0)
        step = max(_SPEED_STEP, changes.sum() / _MOST_THIN_LAYERS)
        parts = [
            np.linspace(upper, lower, max(int(np.ceil(change / step)), 1), endpoint=False)
            for (upper, lower), change in zip(pairwise(depths_km), changes, strict=True)
        ]
        tops = np.unique(np.concatenate([*parts, depths_km[-1:]]))
        middles = np.append((tops[:-1] + tops[1:]) / 2, tops[-1] + 1)
        return cls(tops, np.array([np.interp(middles, depths_km, row) for row in speeds_km_s]))

    def __len__(self) -> int:
        return self.tops_km.size

    @property
    def moho(self) -> int:
        """The first layer of the mantle; 0 if there is no crust above one."""
        return int(np.argmax(self.speeds_km_s[0] >= MANTLE_VP))

    def index_at(self, depth_km: Floats) -> np.ndarray:
        return np.maximum(np.searchsorted(self.tops_km, depth_km, side="right") - 1, 0)

    def at(self, depth_km: Floats) -> Floats:
        """P and S speeds; a layer's top belongs to it."""
        return self.speeds_km_s[:, self.index_at(depth_km)]

    def with_tops(self, tops_km: Floats) -> "Layers":
        """The same model on other layers, keeping the vertical time through each."""
        slowness = self.mean_slowness(tops_km[:-1], tops_km[1:])
        return Layers(tops_km, np.column_stack([1 / slowness, self.at(tops_km[-1:])]))

    def mean_slowness(self, upper_km: Floats, lower_km: Floats) -> Floats:
        """P and S slowness, s/km, averaged over each range of depths."""
        edges = np.concatenate([[-np.inf], self.tops_km[1:], [np.inf]])
        overlap = np.minimum(lower_km[:, None], edges[1:]) - np.maximum(
            upper_km[:, None], edges[:-1]
        )
        return (1 / self.speeds_km_s) @ np.maximum(overlap, 0).T / (lower_km - upper_km)


def density_kg_m3(vp_km_s: float) -> float:
    """The Nafe-Drake curve, as Brocher (2005) fitted it from 1.5 to 8.5 km/s; level beyond."""
    return 1e3 * float(
        np.polyval([1.06e-4, -0.0043, 0.0671, -0.4721, 1.6612, 0], np.clip(vp_km_s, 1.5, 8.5))
    )
