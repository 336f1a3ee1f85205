"""Delays of distant events' waves across an array."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.local import Local
from seisdb.engine.weights import LOSSES, Data, Weights
from seisdb.geometry import Frame, compass, to_surface

_EXPECTED_NOISE_S = np.array([0.05, 0.1])  # P and S


def direction(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Unit vectors from the Earth's centre, so that angles between them are geocentric."""
    point = to_surface(longitude, latitude)
    return point / np.linalg.norm(point, axis=-1, keepdims=True)


def angle_between(one: Floats, other: Floats) -> Floats:
    """In radians, between unit vectors."""
    return 2 * np.arcsin(np.minimum(np.linalg.norm(one - other, axis=-1) / 2, 1))


def towards(target: Floats, longitude: Floats | float, latitude: Floats | float) -> Floats:
    """East and north parts of the level unit vector that points along the way to a target."""
    way = target - direction(longitude, latitude)
    parts = np.stack([np.sum(way * axis, -1) for axis in compass(longitude, latitude)[:2]], -1)
    return parts / np.maximum(np.linalg.norm(parts, axis=-1, keepdims=True), 1e-12)


def azimuth_deg(east_north: Floats) -> Floats:
    return np.degrees(np.arctan2(east_north[..., 0], east_north[..., 1])) % 360


@dataclass(frozen=True)
class Delays:
    """One entry for each datum, sorted by wave. A wave is one phase of one event."""

    frame: Frame  # at the array's centre
    row: Integers  # its place among all the data that were read
    ids: Integers
    wave_label: Integers
    event: Integers
    station: Integers
    kind: Integers  # 0 if the wave arrives as P, 1 as S
    source: Floats  # (data, 3): the epicentre's direction
    longitude: Floats  # of the station
    latitude: Floats
    elevation_km: Floats
    slowness_s_km: Floats  # horizontal, in the global model
    delay_s: Floats  # observed minus the global model's time, but for a constant in each wave
    weight: Floats  # relative inverse variance
    held_out: Flags

    def __len__(self) -> int:
        return self.row.size

    def __getitem__(self, rows: Flags | slice) -> "Delays":
        arrays = (field.name for field in fields(self) if field.name != "frame")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    @cached_property
    def offsets(self) -> Integers:
        """Wave w owns the rows offsets[w]:offsets[w + 1]."""
        return np.append(np.flatnonzero(np.diff(self.wave_label, prepend=-1)), len(self))

    @cached_property
    def wave(self) -> Integers:
        return np.repeat(np.arange(self.offsets.size - 1), np.diff(self.offsets))

    @property
    def first(self) -> Integers:
        """The first row of each wave."""
        return self.offsets[:-1]

    @cached_property
    def position_km(self) -> Floats:
        return self.frame.project(self.longitude, self.latitude)

    @cached_property
    def angle(self) -> Floats:
        """Epicentral distance in radians."""
        return angle_between(self.source, direction(self.longitude, self.latitude))

    @cached_property
    def to_source(self) -> Floats:
        """The level unit vector from each station towards its source, on the frame's axes."""
        here = direction(self.longitude, self.latitude)
        way = (self.source - here * np.cos(self.angle)[:, None]) @ self.frame.axes.T
        return way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-12)

    def mean(self, values: Floats, among: Flags | None = None) -> Floats:
        """The mean over each wave, or over some of its data."""
        counted = np.ones(len(self)) if among is None else among.astype(float)
        total = np.bincount(self.wave, np.where(counted > 0, values, 0))
        return total / np.maximum(np.bincount(self.wave, counted), 1)

    def n_stations(self, among: Flags) -> Integers:
        """How many different stations each wave has among some data."""
        pairs = np.unique(np.column_stack([self.wave, self.station])[among], axis=0)
        return np.bincount(pairs[:, 0], minlength=self.first.size)

    def local(self, plane: bool) -> Local:
        """Each wave's own unknowns: a time, and with `plane` a slowness on the frame's axes."""
        columns = [np.ones(len(self))]
        if plane:
            columns += [axis - self.mean(axis)[self.wave] for axis in self.position_km.T]
        free = np.zeros((self.first.size, len(columns)))
        return Local(self.offsets, np.column_stack(columns), free, free)

    def weights(self) -> Weights:
        """For least squares, with a noise level for P and one for S."""
        data = Data(self.ids, self.weight, self.kind, self.held_out)
        return Weights(data, LOSSES["l2"], _EXPECTED_NOISE_S, _EXPECTED_NOISE_S)
