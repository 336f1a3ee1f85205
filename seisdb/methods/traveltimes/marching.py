"""Travel-time fields of a 3-D model, marched from the stations, and rays back through them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers, Singles
from seisdb.compute.parallel import farm
from seisdb.engine.nodes import NodeGrid
from seisdb.engine.sparse_rows import Piece, assembled
from seisdb.geometry import EARTH_RADIUS_KM, unflatten_depth
from seisdb.methods.traveltimes.arrivals import (
    DEPTH,
    LATITUDE,
    LONGITUDE,
    PG,
    PHASES,
    PMP,
    SG,
    SMS,
    WAVE_OF,
    Arrivals,
    P,
    Rays,
    Sites,
)
from seisdb.methods.traveltimes.directional import directional_rows
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from seisdb.models import Layers
from seisdb.progress import log
from solvers_cython import travel_times
from solvers_cython.gridded import GriddedMedium
from solvers_cython.layered import Stack
from solvers_cython.rays import frechet_rows
from solvers_cython.swept import neighbourhoods, swept_times

_ROOM_TO_MOVE = 3  # cells marched beyond the farthest event, so that it can be relocated


class MarchedMedium(GriddedMedium):
    """A medium that remembers its fields of ratios, for tracing rays."""

    marched_for: Floats | None = None  # the hypocentres that the fields reach; None for all

    def __init__(
        self,
        layers: Layers,
        sites: Sites,
        grid: MarchingGrid,
        field_of: NDArray[np.int32],
        fields: NDArray[np.int16],
        steps: Floats,
        slowness: Singles,  # (2 or 4, *grid): P and S, then both without the mantle
    ) -> None:
        p, s = (Stack(layers.tops_km, speeds, layers.moho) for speeds in layers.speeds_km_s)
        super().__init__(
            sites.longitude,
            sites.latitude,
            sites.depth_km,
            p=p,
            s=s,
            ratios=fields,
            steps=steps,
            field=field_of,
            axes=grid.frame.axes,
            corner=grid.corner_km + np.append(grid.frame.axes @ grid.frame.origin, 0),
            spacing=grid.spacing_km,
        )
        self.fields, self.steps, self.slowness = fields, steps, slowness
        self._made_from = layers, sites, grid, field_of, fields, steps, slowness

    def ratio(self, field: int) -> Singles:
        return _unpacked(self.fields[field], self.steps[field])

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return MarchedMedium, self._made_from


class _Volume(NamedTuple):
    """What every field of one model shares."""

    slowness: Singles  # (2 or 4, *grid): P and S, then both without the mantle
    spacing_km: Floats
    solver: str


class _Bunch(NamedTuple):
    """The fields of some neighbouring sites for one wave, which are solved together."""

    sources: Floats
    wave: int  # an index into the slowness
    layered: Singles | None = None  # their times in the background
    ends: list[Floats] | None = None  # where each must reach


class _Fan(NamedTuple):
    """One field, and where its rays start."""

    source: Floats
    wave: int
    ends: Floats
    layered: Singles
    ratio: NDArray[np.int16]
    step: float


@dataclass(frozen=True)
class Marcher:
    """Marches one field for each site and wave that has data; by reciprocity it serves all events.

    See `solvers_cython.gridded` for how the fields become times. Waves that stay in the crust have
    fields of their own, marched as if the lowest crust went on downwards. Pn takes the first
    arrival's field even short of the crossover, and PmP that of Pg.
    """

    grid: MarchingGrid
    background: Layers
    arrivals: Arrivals
    solver: str = "sweep"

    @cached_property
    def _volumes(self) -> Integers:
        """For each of the phases, its slowness: that of P or S, or 2 more without the mantle."""
        layers, crustal = self.background, np.isin(range(len(PHASES)), (PMP, SMS, PG, SG))
        is_seen = layers.moho and layers.tops_km[layers.moho] < self.grid.axes[2][-1]
        return WAVE_OF + 2 * (crustal & bool(is_seen))

    @cached_property
    def _needed(self) -> Flags:
        """(sites, 4): the fields to march."""
        arrivals, needed = self.arrivals, np.zeros((len(self.arrivals.sites), 4), bool)
        needed[arrivals.site, self._volumes[arrivals.predicted]] = True
        needed[arrivals.site[~arrivals.timed], P] = True
        needed[:, :2] |= needed[:, 2:]
        return needed & self.grid.holds(arrivals.sites)[:, None]

    @cached_property
    def field_of(self) -> NDArray[np.int32]:
        """(sites, phases): the index of each field, or else the first arrival's; -1 for none."""
        index = np.where(self._needed, np.cumsum(self._needed).reshape(-1, 4) - 1, -1)
        own = index[:, self._volumes]
        return np.ascontiguousarray(np.where(own < 0, index[:, WAVE_OF], own), np.int32)

    @cached_property
    def sources(self) -> list[tuple[Floats, int]]:
        """Each field's position in the grid, and its slowness."""
        sites = self.arrivals.sites
        positions = self.grid.position(sites.longitude, sites.latitude, sites.depth_km)
        return [(positions[site], int(wave)) for site, wave in np.argwhere(self._needed)]

    @cached_property
    def background_slowness(self) -> Singles:
        """The layers, flattened and averaged over each node's cell."""
        flat, half, whole = self.grid.axes[2], self.grid.spacing_km[2] / 2, self.background
        models = [whole]
        if self._needed[:, 2:].any():
            models.append(Layers(whole.tops_km[: whole.moho], whole.speeds_km_s[:, : whole.moho]))
        cells = unflatten_depth(flat - half), unflatten_depth(flat + half)
        mean = np.vstack([layers.mean_slowness(*cells) for layers in models])
        column = mean * (1 - unflatten_depth(flat) / EARTH_RADIUS_KM)
        return np.ascontiguousarray(
            np.broadcast_to(column[:, None, None, :], (len(column), *self.grid.shape)), np.float32
        )

    @cached_property
    def _bunches(self) -> list[tuple[Integers, _Bunch]]:
        """Each with the numbers of its fields."""
        places = np.reshape([place for place, _ in self.sources], (-1, 3))
        waves = np.array([wave for _, wave in self.sources])
        return [
            (own[group], _Bunch(places[own[group]], wave))
            for wave in range(4)
            for own in [np.flatnonzero(waves == wave)]
            for group in neighbourhoods(places[own])
        ]

    @cached_property
    def _background(self) -> list[Singles]:
        volume = _Volume(self.background_slowness, self.grid.spacing_km, self.solver)
        return list(farm(_march, volume, (bunch for _, bunch in self._bunches), "marching"))

    @cached_property
    def background_times(self) -> list[Singles]:
        fields = {
            int(field): times
            for (own, _), bunch in zip(self._bunches, self._background, strict=True)
            for field, times in zip(own, bunch, strict=True)
        }
        return [fields[field] for field in range(len(fields))]

    def medium(self, anomaly: Floats, hypocentres: Floats | None = None) -> MarchedMedium:
        """The medium whose log slowness exceeds the background's by `anomaly`, (2, *grid).

        Given hypocentres, each field is marched only a little beyond its own events.
        """
        change = np.exp(np.clip(anomaly, -3, 3), dtype=np.float32)
        slowness = self.background_slowness * change[np.arange(len(self.background_slowness)) % 2]
        ratios = np.zeros((len(self.sources), *self.grid.shape), np.int16)
        steps = np.zeros(len(ratios))
        if anomaly.any():
            volume, ends = (
                _Volume(slowness, self.grid.spacing_km, self.solver),
                self._targets(hypocentres),
            )
            bunches = (
                bunch._replace(layered=layered, ends=ends and [ends[field] for field in own])
                for (own, bunch), layered in zip(self._bunches, self._background, strict=True)
            )
            found = farm(_ratios, (volume, change), bunches, "marching")
            for (own, _), (values, step) in zip(self._bunches, found, strict=True):
                ratios[own], steps[own] = values, step
        medium = MarchedMedium(
            self.background, self.arrivals.sites, self.grid, self.field_of, ratios, steps, slowness
        )
        medium.marched_for = hypocentres
        return medium

    def rows(
        self,
        medium: MarchedMedium,
        hypocentres: Floats,
        rays: Rays,
        nodes: NodeGrid,
        directional: bool = False,
    ) -> sparse.csr_array:
        """Derivatives of the rays' times by the log slowness at the nodes, P nodes then S.

        If `directional`, they are by the anisotropy of P instead: see `directional_rows`.
        """
        ends, layered = self._positions(hypocentres), self.background_times
        axes = [axis - start for axis, start in zip(nodes.axes, self.grid.corner_km, strict=True)]
        members = _members(self.field_of[rays.site, rays.wave], len(self.sources))
        volume = _Volume(medium.slowness, self.grid.spacing_km, self.solver)
        fields = (
            _Fan(*source, ends[rays.event[own]], layered[n], medium.fields[n], medium.steps[n])
            for n, (source, own) in enumerate(zip(self.sources, members, strict=True))
        )
        trace = _trace_directional if directional else _trace
        traced = farm(trace, (volume, axes, nodes.cubic), fields, "tracing rays")
        parts, failures = zip(*traced, strict=True)
        if sum(failures):
            log.warning("%d rays could not be traced; they do not shape this step", sum(failures))
        return assembled(list(map(Piece, parts, members)), (rays.event.size, 2 * nodes.count))

    def tracer(self) -> "Marcher":
        """The same without its arrivals: all that `rows` needs, to send to a cluster's workers."""
        light = replace(self, arrivals=self.arrivals.take(slice(0)))
        known = "field_of", "sources", "background_times"
        vars(light).update({name: getattr(self, name) for name in known})
        return light

    def _positions(self, hypocentres: Floats) -> Floats:
        """Events outside the grid take the nearest point on its faces."""
        position = self.grid.position(*hypocentres[:, [LONGITUDE, LATITUDE, DEPTH]].T)
        return np.clip(position, 0, self.grid.size_km)

    def _targets(self, hypocentres: Floats | None) -> list[Floats] | None:
        """For each field, points just beyond the events of its site."""
        if hypocentres is None:
            return None
        ends, room = self._positions(hypocentres), _ROOM_TO_MOVE * self.grid.spacing_km[0]
        targets = []
        for (source, _), events in zip(self.sources, self._events_of_fields, strict=True):
            away = ends[events] - source
            away *= 1 + room / (np.linalg.norm(away, axis=1, keepdims=True) + 1e-9)
            targets.append(np.clip(np.vstack([source + away, ends[events]]), 0, self.grid.size_km))
        return targets

    @cached_property
    def _events_of_fields(self) -> list[Integers]:
        by_site = _members(self.arrivals.site, len(self.arrivals.sites))
        sites = np.argwhere(self._needed)[:, 0]
        return [np.unique(self.arrivals.event[by_site[site]]) for site in sites]


def _march(volume: _Volume, bunch: _Bunch, slowest: float = 1.0) -> Singles:
    """No time exceeds that in the background by more than the factor `slowest`."""
    slowness, spacing = volume.slowness[bunch.wave], volume.spacing_km
    if volume.solver != "sweep":
        ends: list[Any] = bunch.ends or [None] * len(bunch.sources)
        march = partial(travel_times, slowness, spacing, method=volume.solver, threads=1)
        return np.array(
            [march(one, targets=own) for one, own in zip(bunch.sources, ends, strict=True)]
        )
    limits = None
    if bunch.ends and bunch.layered is not None:
        nearest = (tuple(np.rint(own / spacing).astype(int).T) for own in bunch.ends)
        latest = [times[own].max() for times, own in zip(bunch.layered, nearest, strict=True)]
        limits = slowest * np.array(latest) + 1.5 * np.linalg.norm(spacing) * slowness.max()
    return swept_times(slowness, spacing, bunch.sources / spacing, limits)


def _ratios(model: tuple[_Volume, Singles], bunch: _Bunch) -> tuple[NDArray[np.int16], Floats]:
    """Fields' times over those in the background, given the same ratio for the slowness.

    Each is 1 plus a whole number of its own steps, which takes half the memory of floats.
    """
    assert bunch.layered is not None
    change = model[1][bunch.wave % 2]
    fields = _march(model[0], bunch, float(change.max()))
    packed, steps = np.empty(fields.shape, np.int16), np.empty(len(fields))
    for field, (times, layered) in enumerate(zip(fields, bunch.layered, strict=True)):
        ratio = change.copy()  # the limit at the source, where both times are zero
        np.divide(times, layered, out=ratio, where=layered > 1e-9)
        if (beyond := np.isinf(times)).any():
            times[beyond] = 0
            ratio[beyond] = ratio[times >= 0.9 * times.max()].mean()
        ratio -= 1
        steps[field] = max(ratio.max(), -ratio.min(), 1e-9) / 32_000
        packed[field] = np.rint(ratio * np.float32(1 / steps[field]), out=ratio)
    return packed, steps


def _unpacked(ratio: NDArray[np.int16], step: float) -> Singles:
    return 1 + np.float32(step) * ratio


def _trace(model: tuple[_Volume, list[Floats], bool], field: _Fan) -> tuple[sparse.csr_array, int]:
    """The rows of a field's rays, given the nodes' axes, and how many rays failed."""
    (slowness, spacing, _), axes, cubic = model
    count = math.prod(map(len, axes))
    if not len(field.ends):
        return sparse.csr_array((0, 2 * count), dtype=np.float32), 0
    times = _unpacked(field.ratio, field.step) * field.layered
    found = frechet_rows(
        times, slowness[field.wave], spacing, field.source, field.ends, axes, cubic
    )
    rows = found.data, found.indices + field.wave % 2 * count, found.indptr.astype(np.int32)
    return sparse.csr_array(rows, (len(field.ends), 2 * count)), int(np.count_nonzero(found.status))


def _trace_directional(
    model: tuple[_Volume, list[Floats], bool], field: _Fan
) -> tuple[sparse.csr_array, int]:
    (slowness, spacing, _), axes, cubic = model
    if field.wave % 2 != P or not len(field.ends):
        shape = len(field.ends), 2 * math.prod(map(len, axes))
        return sparse.csr_array(shape, dtype=np.float32), 0
    times = _unpacked(field.ratio, field.step) * field.layered
    parts = directional_rows(
        times, slowness[field.wave], spacing, field.source, field.ends, axes, cubic
    )
    return sparse.csr_array(sparse.hstack(parts, format="csr")), 0


def _members(group: Integers, groups: int) -> list[Integers]:
    """The rows of each group."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(1, groups)))
