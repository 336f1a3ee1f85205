"""Layers between curved interfaces: the model, its grid, and the choice of its layers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import EARTH_RADIUS_KM, Frame
from seisdb.methods.traveltimes import layering
from seisdb.methods.traveltimes.arrivals import PMP, WAVE_OF, P, Sites
from seisdb.methods.traveltimes.grid_planning import RayExtent
from seisdb.models import Layers
from solvers_cython.curved import CurvedMedium
from solvers_cython.layered import Stack
from solvers_cython.two_point import CurvedLayers, Traced

_MANTLE_KM_S = 7.5
_NODES_PER_ROOT_PICK = 2  # on each surface
_MOST_NODES = 600  # on all surfaces together, by default: their normal matrix is dense
_MOST_IMPORTED_CELLS = 200  # along a side
_MOST_COMPARED_LAYERS = 30


class Plane(NamedTuple):
    """The plane dips to the right of its strike."""

    depth_km: float
    strike_deg: float
    dip_deg: float


@dataclass(frozen=True)
class InterfaceModel:
    """Layers of constant speed. Surface i is the base of layer i, and interface i + 1 to users."""

    top_km: float  # nominal: the first layer has no upper end
    speeds_km_s: Floats  # (2, layers)
    nodes: NodeGrid  # one level of evenly spaced nodes
    depths_km: Floats  # (surfaces, nodes)
    moho: int  # the surface that reflects PmP and SmS

    @classmethod
    def flat(cls, layers: Layers, nodes: NodeGrid) -> "InterfaceModel":
        depths = np.repeat(layers.tops_km[1:, None], nodes.count, axis=1)
        return cls(float(layers.tops_km[0]), layers.speeds_km_s, nodes, depths, find_moho(layers))

    @classmethod
    def flat_under(cls, layers: Layers, sites: Sites) -> "InterfaceModel":
        """Flat layers on the fewest nodes, and so far apart that the tracer takes long strides."""
        frame = Frame.around(sites.longitude, sites.latitude)
        return cls.flat(layers, surface_grid(frame, np.zeros((2, 2)), 1000.0))

    @classmethod
    def through(cls, layers: Layers, points: dict[int, Floats]) -> "InterfaceModel":
        """Some surfaces pass through rows of longitude, latitude and depth, and the rest are flat.

        A thin-plate spline joins the points. The flat surfaces give way to the others.
        """
        from scipy.interpolate import RBFInterpolator
        from scipy.spatial import KDTree

        frame = Frame.around(*np.vstack(list(points.values())).T[:2])
        places = {surface: frame.project(*rows.T[:2]) for surface, rows in points.items()}
        every = np.vstack(list(places.values()))
        box, width = np.array([every.min(axis=0), every.max(axis=0)]), np.ptp(every, axis=0).max()
        apart = min(np.median(KDTree(own).query(own, 2)[0][:, 1]) for own in places.values())
        spacing = np.clip(apart / 2, width / _MOST_IMPORTED_CELLS, width / 16) if width else 1.0
        model = cls.flat(layers, surface_grid(frame, box, float(spacing)))
        depths, nodes = model.depths_km, frame.project(*model.nodes.places[:2])
        for surface, rows in sorted(points.items()):
            if np.ptp(rows[:, 2]) == 0:
                depths[surface] = rows[0, 2]
            else:
                nearest = 60 if len(rows) > 1500 else None
                depths[surface] = RBFInterpolator(places[surface], rows[:, 2], nearest)(nodes)
        for surface in reversed(range(len(depths) - 1)):
            if surface not in points:
                depths[surface] = np.minimum(depths[surface], depths[surface + 1])
        return replace(model, depths_km=np.maximum.accumulate(depths))

    @property
    def layers(self) -> Layers:
        """Flat layers at the surfaces' mean depths."""
        means = self.depths_km.mean(axis=1)
        top = self.top_km if np.all(self.top_km < means) else means[0] - 1
        return Layers(np.append(top, means), self.speeds_km_s)

    def on(self, nodes: NodeGrid) -> "InterfaceModel":
        """The same model, sampled at other nodes."""
        if nodes is self.nodes:
            return self
        depths = [
            self.nodes.at(own - own[0], *nodes.places) + own[0]  # a flat one stays exactly flat
            for own in self.depths_km
        ]
        return replace(self, nodes=nodes, depths_km=np.maximum.accumulate(depths))

    @cached_property
    def geometry(self) -> CurvedLayers:
        across, along = self.nodes.across_km, self.nodes.along_km
        return CurvedLayers(
            self.depths_km.reshape(-1, across.size, along.size),
            self.speeds_km_s,
            float(across[1] - across[0]),
            (across[0], along[0]),
            radius_km=EARTH_RADIUS_KM,
        )

    def medium(self, sites: Sites) -> "InterfaceMedium":
        return InterfaceMedium(self, sites)

    def trace(self, sources: Floats, receivers: Floats, phase: np.ndarray, search: str) -> Traced:
        """Rays between rows of longitude, latitude and depth."""
        start, end = (
            np.column_stack([self.nodes.frame.project(*rows.T[:2]), rows[:, 2]])
            for rows in (sources, receivers)
        )
        reflector = np.where(phase >= PMP, self.moho, -1)
        return self.geometry.trace(start, end, WAVE_OF[phase], reflector, search)

    def plane(self, surface: int, weight: Floats) -> Plane:
        """The plane that fits a surface best, with its depth at the centre of the weights."""
        longitude, latitude, _ = self.nodes.places
        frame = self.nodes.frame
        centre = frame.unproject(np.average(frame.project(longitude, latitude), 0, weight))
        east_north = Frame(*map(float, centre)).project(longitude, latitude)
        design = np.column_stack([np.ones(weight.size), east_north]) * np.sqrt(weight)[:, None]
        depth, east, north = np.linalg.lstsq(design, self.depths_km[surface] * np.sqrt(weight))[0]
        strike = (np.degrees(np.arctan2(east, north)) - 90) % 360
        return Plane(depth, strike, np.degrees(np.arctan(np.hypot(east, north))))


class InterfaceMedium(CurvedMedium):
    """A medium that remembers its model, for tracing rays."""

    def __init__(self, model: InterfaceModel, sites: Sites) -> None:
        frame, places = model.nodes.frame, (sites.longitude, sites.latitude, sites.depth_km)
        origin = frame.axes @ frame.origin
        super().__init__(*places, model.geometry.tracer, frame.axes, origin, model.moho)
        self.model, self._sites = model, sites

    def __reduce__(self) -> tuple[type, tuple[InterfaceModel, Sites]]:
        return InterfaceMedium, (replace(self.model), self._sites)  # without its cached tracer


def find_moho(layers: Layers) -> int:
    """The first surface with a mantle's Vp beneath it, or else the deepest."""
    mantle = np.flatnonzero(layers.speeds_km_s[P, 1:] >= _MANTLE_KM_S)
    return int(mantle[0]) if mantle.size else len(layers) - 2


def surface_grid(frame: Frame, box_km: Floats, spacing_km: float) -> NodeGrid:
    """Bicubic nodes that reach at least half a cell beyond a box's lower and upper corners."""
    low, high = np.floor(box_km[0] / spacing_km - 0.5), np.ceil(box_km[1] / spacing_km + 0.5)
    across, along = (spacing_km * np.arange(low[axis], high[axis] + 1) for axis in range(2))
    return NodeGrid(frame, across, along, np.zeros(1), cubic=True)


def default_spacing_km(survey: RayExtent, picks: int, surfaces: int) -> float:
    """More picks earn more nodes, as their square root, down to half the stations' spacing."""
    sides = np.ptp(survey.box_km(0.005), axis=0)
    area = np.maximum(sides, sides.max() / 4).prod()
    nodes = min(_NODES_PER_ROOT_PICK * np.sqrt(picks), _MOST_NODES / surfaces)
    closest = np.nan_to_num(survey.station_spacing_km, posinf=0) / 2
    return float(f"{max(np.sqrt(area / nodes), closest, 1e-3):.2g}")


def merge_layers(
    layers: Layers, count: int, ends_km: tuple[Floats, Floats, float], keep_moho: bool
) -> Layers:
    """Remove, one at a time, the interface whose loss changes some first arrivals least.

    `ends_km` holds their distances, their sources' depths, and the receivers' depth. Each merged
    layer keeps its vertical time.
    """

    def times(model: Layers) -> Floats:
        return np.array([Stack(model.tops_km, v).trace(*ends_km)[0] for v in model.speeds_km_s])

    full, merged = times(layers), layering.coarsened(layers, max(count, _MOST_COMPARED_LAYERS))
    while len(merged) > count:
        kept = find_moho(merged) + 1 if keep_moho else 0
        trials = [
            layers.with_tops(np.delete(merged.tops_km, top))
            for top in range(1, len(merged))
            if top != kept
        ]
        merged = min(trials, key=lambda trial: np.mean((times(trial) - full) ** 2))
    return merged
