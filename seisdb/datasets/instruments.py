"""Group the indexed channels into instruments, under the names that picks and responses use."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from seisdb.datasets.orientation import azimuths_and_dips, directions, is_oblique
from seisdb.datasets.waveforms import Epoch, WaveformIndex, WaveformSpan
from seisdb.formats.waveforms.samples import read_samples
from seisdb.methods.noise.records import Piece, Response
from seisdb.store.catalog import Store


@dataclass(frozen=True)
class Channel:
    code: str
    records: list[WaveformSpan]
    response_ids: list[str]  # the channels of the responses table that it may be
    is_vertical: bool = False

    @cached_property
    def spans_us(self) -> np.ndarray:
        return np.array([(one.piece.start_us, one.piece.end_us) for one in self.records]).T

    def overlapping(self, start_us: int, end_us: int) -> list[WaveformSpan]:
        first, last = self.spans_us
        return [self.records[row] for row in np.flatnonzero((first < end_us) & (last > start_us))]

    def read(self, zero_us: int, start_s: float, end_s: float) -> list[Piece]:
        """The unbroken pieces between two times, which count from `zero_us`."""
        start_us, end_us = (zero_us + round(1e6 * time) for time in (start_s, end_s))
        files = {one.piece.path: one.piece for one in self.overlapping(start_us, end_us)}
        parts = [part for one in files.values() for part in read_samples(one, start_us, end_us)]
        pieces: list[Piece] = []
        for first_us, rate_hz, samples in sorted(parts, key=lambda part: part.start_us):
            piece = Piece((first_us - zero_us) / 1e6, rate_hz, samples)
            if pieces and abs(piece.start_s - pieces[-1].end_s) < 0.5 / rate_hz:
                last = pieces.pop()
                piece = last._replace(samples=np.append(last.samples, samples))
            pieces.append(piece)
        return pieces

    def epoch(self, index: WaveformIndex, time_us: int) -> Epoch | None:
        """Its description at a time, unless it has no response or several could be meant."""
        epochs = (index.epoch(name, time_us) for name in self.response_ids)
        found = [epoch for epoch in epochs if epoch and epoch.response]
        return found[0] if len(found) == 1 else None

    def response(self, index: WaveformIndex, time_us: int) -> Response | None:
        return epoch.response if (epoch := self.epoch(index, time_us)) else None


@dataclass(frozen=True, kw_only=True)
class Rotated(Channel):
    """A sum of oblique channels, in the counts and with the response of the first."""

    terms: list[tuple[Channel, float]]

    def read(self, zero_us: int, start_s: float, end_s: float) -> list[Piece]:
        sums = []
        for parts in product(*(one.read(zero_us, start_s, end_s) for one, _ in self.terms)):
            start, rate_hz = max(one.start_s for one in parts), parts[0].rate_hz
            own = [one.samples[round((start - one.start_s) * rate_hz) :] for one in parts]
            if count := min(map(len, own)):
                weights = [weight for _, weight in self.terms]
                sums.append(Piece(start, rate_hz, weights @ np.array([one[:count] for one in own])))
        return sums


@dataclass(frozen=True)
class Instrument:
    """The components of one sensor, at one sampling rate."""

    network: str
    station: str
    location: str
    rate_hz: float
    names: tuple[tuple[str, str], ...]  # every network and code that its station goes by
    channels: list[Channel]


def read_instruments(catalog: Store, index: WaveformIndex) -> list[Instrument]:
    aliases = dict(catalog.rows("SELECT recorded_id, seed_id FROM channel_aliases"))
    described = defaultdict(list)
    for codes in catalog.rows("SELECT DISTINCT network, station, location, channel FROM responses"):
        described[codes[1]].append([code or "" for code in codes])
    groups: dict[tuple[str, str, str, str, float, str], dict[str, list[WaveformSpan]]] = {}
    for record in index.records:
        network, station, location, channel = _codes(record, aliases)
        # K-NET and its like name their channels EW, NS and UD.
        band = channel[2:] if channel[:2] in ("EW", "NS", "UD") else channel[:-1]
        key = network, station, location, band, float(f"{record.piece.rate_hz:.5g}"), record.sensor
        groups.setdefault(key, {}).setdefault(channel, []).append(record)
    instruments = []
    for (network, station, location, _, rate_hz, _), members in sorted(groups.items()):
        own = sorted({one.station for records in members.values() for one in records})
        channels = [
            Channel(code, records, _alike([network, station, location, code], described[station]))
            for code, records in sorted(members.items())
        ]
        channels = _oriented(channels, index, f"{network}.{station}.{location}.")
        names = tuple(dict.fromkeys([(network, station), *own]))
        instruments.append(Instrument(network, station, location, rate_hz, names, channels))
    return instruments


def _oriented(channels: list[Channel], index: WaveformIndex, prefix: str) -> list[Channel]:
    """Mark the vertical. Three oblique channels become Z, N and E."""
    times = [(one.records[0].piece.start_us + one.records[0].piece.end_us) // 2 for one in channels]
    ids = [
        one.response_ids[0] if len(one.response_ids) == 1 else prefix + one.code for one in channels
    ]
    records = (one.records[0] for one in channels)
    angles = azimuths_and_dips(index, list(zip(ids, records, times, strict=True)))
    if not is_oblique(angles):
        steep = (np.abs(angles[:, 1]) > 45).tolist()
        return [replace(one, is_vertical=up) for one, up in zip(channels, steep, strict=True)]
    responses = [one.response(index, times[0]) for one in channels]
    gains = np.array([np.median(one.amplitude) if one else np.nan for one in responses])
    mixing = np.linalg.inv(directions(angles)) * np.nan_to_num(gains[0] / gains, nan=1)
    first = channels[0]
    return [
        Rotated(
            *(first.code[:-1] + letter, first.records, first.response_ids, letter == "Z"),
            terms=list(zip(channels, weights, strict=True)),
        )
        for letter, weights in zip("ZNE", mixing, strict=True)
    ]


def _codes(record: WaveformSpan, aliases: dict[str, str]) -> list[str]:
    if record.piece.seed_id in aliases:
        return aliases[record.piece.seed_id].split(".")
    network, station = record.station
    location, channel = record.piece.seed_id.split(".")[-2:]
    # Some writers of SAC put the location code after the station's, as in "AGE  00".
    code, _, rest = station.partition(" ")
    return [network, code, location or rest.strip(), channel]


def _alike(codes: list[str], described: list[list[str]]) -> list[str]:
    """The channel itself if it is described; else those that differ only where it is silent."""
    network, _, location, channel = codes
    if codes in described:
        return [".".join(codes)]
    return [
        ".".join(other)
        for other in described
        if (network == other[0] or "" in (network, other[0]))
        and location in (other[2], "")
        and channel in (other[3], other[3][-1:])
    ]
