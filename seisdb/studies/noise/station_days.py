"""Choose the channels that stand for each station on each day, and read them as ground motion."""

import hashlib
from collections import Counter, defaultdict
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.datasets.orientation import (
    LEVEL_DEG,
    STEEP_DEG,
    azimuths_and_dips,
    can_separate,
    directions,
    is_oblique,
)
from seisdb.datasets.waveforms import Epoch, Station, WaveformIndex, WaveformSpan
from seisdb.errors import FileError
from seisdb.formats.waveforms.samples import Indexed, read_samples
from seisdb.methods.noise.correlation import Windows, prepare
from seisdb.methods.noise.records import Piece, on_clock
from seisdb.methods.noise.scales import DAY_S, NoiseProcessing

DAY_US = DAY_S * 1_000_000
VERTICAL, HORIZONTAL = "vertical", "horizontal"
_SEISMIC = "HLNPG"  # SEED's instrument codes for ground motion


class DayChannel(NamedTuple):
    """One channel's records on one day, each with its epoch."""

    records: list[tuple[WaveformSpan, Epoch | None]]
    weights: tuple[float, ...] = ()  # its share in the upward motion, or in north and east

    @property
    def seed_id(self) -> str:
        return self.records[0][0].piece.seed_id

    @property
    def rate_hz(self) -> float:
        """The nominal rate."""
        return float(f"{min(record.piece.rate_hz for record, _ in self.records):.3g}")

    @property
    def has_response(self) -> bool:
        return all(epoch and epoch.response for _, epoch in self.records)


class Sensor(NamedTuple):
    """The channels that give the vertical motion, or the horizontal, on one day."""

    day: int
    channels: list[DayChannel]

    @property
    def rate_hz(self) -> float:
        return min(channel.rate_hz for channel in self.channels)

    @property
    def hours(self) -> int:
        start, end = self.day * DAY_US, (self.day + 1) * DAY_US
        spans = (
            sum(min(one.piece.end_us, end) - max(one.piece.start_us, start) for one, _ in records)
            for records, _ in self.channels
        )
        return min(round(min(spans) / 3.6e9), 24)

    def digest(self) -> str:
        """Changes with anything that its motion depends on."""
        parts = [
            (record, epoch and epoch.digest, weights)
            for records, weights in self.channels
            for record, epoch in records
        ]
        return hashlib.sha256(repr((self.day, parts)).encode()).hexdigest()[:20]


Sensors = dict[int, dict[tuple[Station, str], list[Sensor]]]


def find_sensors(index: WaveformIndex, unoriented: set[str]) -> Sensors:
    """For each day, station and direction, every sensor that recorded."""
    grouped: dict[tuple[int, Station, str, str], dict[str, list[WaveformSpan]]] = {}
    for record in index.records:
        piece = record.piece
        code = piece.seed_id.rpartition(".")[2]
        if len(code) == 3 and code[1] not in _SEISMIC:
            continue
        for day in range(piece.start_us // DAY_US, piece.end_us // DAY_US + 1):
            key = day, record.station, piece.seed_id[:-1], record.sensor
            grouped.setdefault(key, {}).setdefault(piece.seed_id, []).append(record)
    sensors: Sensors = defaultdict(lambda: defaultdict(list))
    for (day, station, *_), by_id in grouped.items():
        channels = [_channel(index, records, day) for records in by_id.values()]
        asked = [(name, own[0], middle_us(own[0].piece, day)) for name, own in by_id.items()]
        angles = azimuths_and_dips(index, asked)
        known = np.isfinite(directions(angles).sum(axis=1))
        unoriented |= set(compress(by_id, ~known))
        for direction, (rows, weights) in _mixtures(angles, known).items():
            own = zip(rows, weights.T.tolist(), strict=True)
            used = [channels[row]._replace(weights=tuple(shares)) for row, shares in own]
            sensors[day][station, direction].append(Sensor(day, used))
    return sensors


def _mixtures(angles: Floats, known: Flags) -> dict[str, tuple[Any, Any]]:
    """For each direction that can be had: the channels, and the matrix that gives it from them."""
    pointing, dip = directions(angles), np.abs(angles[:, 1])
    if is_oblique(angles):
        inverse = np.linalg.inv(pointing)
        return {VERTICAL: (np.arange(3), inverse[:1]), HORIZONTAL: (np.arange(3), inverse[1:])}
    found = {}
    if (steep := np.flatnonzero(dip >= STEEP_DEG)[:1]).size:
        found[VERTICAL] = steep, np.sign(-angles[steep, 1:])
    if can_separate(pointing[level := np.flatnonzero(known & (dip <= LEVEL_DEG))[:2], 1:]):
        found[HORIZONTAL] = level, np.linalg.inv(pointing[level, 1:])
    return found


def best_sensor(sensors: list[Sensor], settings: NoiseProcessing) -> Sensor | None:
    """Of those fast enough: the most hours, then a known response, then the least to read."""
    return max(
        (one for one in sensors if one.rate_hz > 2 * settings.band_hz[1]),
        key=lambda one: (one.hours, one.channels[0].has_response, -one.rate_hz),
        default=None,
    )


def read_windows(
    sensor: Sensor,
    windows: slice,
    settings: NoiseProcessing,
    counts: Counter[str],
    damaged: set[str],
) -> Windows:
    """Some of the day's windows, as upward motion, or as north and east."""
    start_us = sensor.day * DAY_US + round(windows.start * settings.window / settings.rate_hz * 1e6)
    length = (windows.stop - windows.start) * settings.window
    read = [_read(one, start_us, length, settings, counts, damaged) for one in sensor.channels]
    motion, present = (np.array(part) for part in zip(*read, strict=True))
    motion = np.array([one.weights for one in sensor.channels]).T @ motion
    prepared = prepare(motion, np.logical_and.reduce(present), settings)
    partial = present.reshape(len(present), -1, settings.window).any(axis=(0, 2))
    counts["windows with too little data"] += int(np.sum(partial & ~prepared.present.any(axis=1)))
    return prepared


def middle_us(piece: Indexed, day: int) -> int:
    """The middle of the piece's part of a day: the time for which its metadata are looked up."""
    return (max(piece.start_us, day * DAY_US) + min(piece.end_us, (day + 1) * DAY_US)) // 2


def _read(
    channel: DayChannel,
    start_us: int,
    length: int,
    settings: NoiseProcessing,
    counts: Counter[str],
    damaged: set[str],
) -> tuple[Floats, Flags]:
    end_us = start_us + round(length / settings.rate_hz * 1e6)
    files = {
        record.piece.path: (record.piece, epoch)
        for record, epoch in channel.records
        if record.piece.start_us < end_us and record.piece.end_us >= start_us
    }
    pieces = []
    for piece, epoch in files.values():
        try:
            pieces += [
                Piece((first_us - start_us) / 1e6, rate, values, epoch.response if epoch else None)
                for first_us, rate, values in read_samples(piece, start_us, end_us)
            ]
        except FileError as error:
            damaged.add(str(error))
    return on_clock(pieces, length, settings, counts)


def _channel(index: WaveformIndex, records: list[WaveformSpan], day: int) -> DayChannel:
    return DayChannel(
        [(one, index.epoch(one.piece.seed_id, middle_us(one.piece, day))) for one in records]
    )
