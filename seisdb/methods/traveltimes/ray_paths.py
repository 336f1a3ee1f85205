"""The paths and take-off angles of rays, in any kind of model."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats, Integers, Labels
from seisdb.compute.parallel import slices, spread
from seisdb.geometry import EARTH_RADIUS_KM, Frame, compass, to_surface, unflatten_depth
from seisdb.methods.traveltimes.arrivals import LONGITUDE, Arrivals, travel_times
from seisdb.methods.traveltimes.gridded import GridStructure
from seisdb.methods.traveltimes.interface_model import InterfaceModel
from seisdb.methods.traveltimes.marching import MarchedMedium
from solvers_cython.rays import RayStatus, trace_rays
from solvers_cython.two_point import Outcome

_RAYS_PER_TASK = 5000
_MOST_MARCHED_POINTS = 32  # that are kept of one ray
_OUTCOMES = {
    Outcome.TRACED: "traced",
    Outcome.MISSED: "no_ray",
    Outcome.NO_REFLECTION: "below_reflector",
}


@dataclass(frozen=True)
class RayPaths:
    """One ray for each arrival. Points run from the source to the station."""

    status: Labels
    time_s: Floats
    gradient: Floats  # of the time, by the source's position east, north and down
    miss_km: Floats
    ray: Integers  # of each point, in increasing order
    points: Floats  # longitude, latitude, depth

    def take_off_deg(self, depth_km: Floats) -> tuple[Floats, Floats]:
        """The angle from straight down, and the azimuth. A ray leaves against the gradient."""
        east, north, down = -self.gradient.T
        level = np.hypot(east, north) / (1 - depth_km / EARTH_RADIUS_KM)
        return np.degrees(np.arctan2(level, down)), np.degrees(np.arctan2(east, north)) % 360

    def lengths_km(self) -> Floats:
        longitude, latitude, depth = self.points.T
        in_space = (
            to_surface(longitude, latitude) - depth[:, None] * compass(longitude, latitude)[2]
        )
        steps = np.linalg.norm(np.diff(in_space, axis=0), axis=1) * (np.diff(self.ray) == 0)
        lengths = np.bincount(self.ray[1:], steps, self.status.size)
        return np.where(self.status == "traced", lengths, np.nan)


def paths_in_layers(
    model: InterfaceModel, arrivals: Arrivals, hypocentres: Floats, search: str
) -> RayPaths:
    sites, frame = arrivals.sites, model.nodes.frame
    sources = hypocentres[arrivals.event, LONGITUDE:]
    receivers = np.column_stack([sites.longitude, sites.latitude, sites.depth_km])[arrivals.site]
    parts = spread(
        lambda run: model.trace(sources[run], receivers[run], arrivals.phase[run], search),
        slices(len(arrivals), _RAYS_PER_TASK),
    )
    rays = np.concatenate([part.rays for part in parts])
    positions = np.concatenate([part.points["position_km"] for part in parts])
    level = rays["by_source"][:, :2] @ frame.axes
    east, north = (np.sum(level * way, axis=1) for way in compass(*sources.T[:2])[:2])
    return RayPaths(
        status=np.array(list(_OUTCOMES.values()), object)[rays["status"]],
        time_s=rays["time"],
        gradient=np.column_stack([east, north, rays["by_source"][:, 2]]),
        miss_km=rays["miss_km"],
        ray=np.repeat(np.arange(len(rays)), rays["count"]),
        points=_on_earth(frame, positions[:, :2], positions[:, 2]),
    )


def paths_in_grid(structure: GridStructure, hypocentres: Floats) -> RayPaths:
    """Down each station's field of times from its events, whose times are those of `locate`."""
    marcher, medium = structure.marcher, structure.medium(structure.start, hypocentres)
    assert isinstance(medium, MarchedMedium)
    arrivals, grid, layered = marcher.arrivals, marcher.grid, marcher.background_times
    ends = grid.position(*hypocentres[arrivals.event, LONGITUDE:].T)
    field_of = marcher.field_of[arrivals.site, arrivals.phase]
    status = np.full(len(arrivals), "outside_grid", object)

    def trace(field: int) -> tuple[Integers, Floats]:
        (site, wave), own = marcher.sources[field], np.flatnonzero(field_of == field)
        times = medium.ratio(field) * layered[field]
        rays = trace_rays(times, medium.slowness[wave], grid.spacing_km, site, ends[own])
        status[own[rays.status != RayStatus.OUTSIDE_GRID]] = "no_ray"
        traced = rays.status == RayStatus.TRACED
        status[own[traced]] = "traced"
        ray, point = _thinned(rays.offsets[:-1][traced], rays.offsets[1:][traced] - 1)
        return own[traced][ray], rays.points[point]

    parts = spread(trace, range(len(marcher.sources)))
    ray = np.concatenate([np.empty(0, int), *(part[0] for part in parts)])
    order = np.argsort(ray, kind="stable")
    positions = np.vstack([np.empty((0, 3)), *(part[1] for part in parts)])[order] + grid.corner_km
    time, gradient = travel_times(medium, arrivals, hypocentres)
    time[status != "traced"] = gradient[status != "traced"] = np.nan
    points = _on_earth(grid.frame, positions[:, :2], unflatten_depth(positions[:, 2]))
    return RayPaths(status, time, gradient, 0 * time, ray[order], points)


def _thinned(first: Integers, last: Integers) -> tuple[Integers, Integers]:
    """Evenly chosen points of each ray, from its last to its first, and the ray of each."""
    counts = np.minimum(last - first + 1, _MOST_MARCHED_POINTS)
    ray = np.repeat(np.arange(counts.size), counts)
    number = np.arange(ray.size) - (np.cumsum(counts) - counts)[ray]
    return ray, last[ray] - number * (last - first)[ray] // np.maximum(counts - 1, 1)[ray]


def _on_earth(frame: Frame, positions_km: Floats, depth_km: Floats) -> Floats:
    return np.column_stack([*frame.unproject(positions_km), depth_km])
