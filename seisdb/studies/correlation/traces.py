"""Which files hold each event's traces, and the reading of a batch of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.columns import encode
from seisdb.datasets.waveforms import WaveformSpan
from seisdb.formats.waveforms.samples import Indexed, Samples, read_channels
from seisdb.methods.correlation.windows import USABLE_NYQUIST, Cut, Settings, cut_windows
from seisdb.methods.noise.records import Piece
from seisdb.store.ids import content_ids
from seisdb.studies.correlation.arrivals import EventArrivals

_LEAST_SHARE_OF_RATE = 0.1  # of a channel's usual rate; a slower record is not worth its band


@dataclass(frozen=True)
class Batch:
    """Some traces to read and cut. It holds all that a cluster's worker needs."""

    sources: list[tuple[int, Indexed]]  # each with the trace that it belongs to
    zero_us: Integers
    onsets_s: Floats  # (2, traces)
    highest_hz: Floats

    def read(self, lead_s: float, tail_s: float) -> list[list[Piece]]:
        """Each trace's unbroken pieces, the finest first. A file is opened once for all of them."""
        zero = self.zero_us.tolist()
        starts = (self.zero_us + 1e6 * (np.fmin(*self.onsets_s) - lead_s)).astype(int).tolist()
        ends = (self.zero_us + 1e6 * (np.fmax(*self.onsets_s) + tail_s)).astype(int).tolist()
        files: dict[str, dict[int, Indexed]] = defaultdict(dict)
        for trace, piece in self.sources:
            files[piece.path][trace] = piece
        parts: list[list[Samples]] = [[] for _ in zero]
        for wanted in files.values():
            asked = [(piece, starts[trace], ends[trace]) for trace, piece in wanted.items()]
            for trace, found in zip(wanted, read_channels(asked), strict=True):
                parts[trace] += found
        return [_joined(own, zero_us) for own, zero_us in zip(parts, zero, strict=True)]


def cut_batch(settings: Settings, batch: Batch) -> Cut:
    return cut_windows(batch.read(*reach_s([settings])), batch.onsets_s, batch.highest_hz, settings)


def reach_s(candidates: list[Settings]) -> tuple[float, float]:
    """How much to read before P and after S."""
    lead, tail = np.max([one.span_s(wave) for one in candidates for wave in (0, 1)], axis=0)
    return 1.05 * lead, 1.05 * tail


def _joined(parts: list[Samples], zero_us: int) -> list[Piece]:
    """Files may abut or overlap. They are joined only if their samples fall on the same ticks."""
    pieces: list[Piece] = []
    for start_us, rate_hz, values in sorted(parts, key=lambda one: (-one.rate_hz, one.start_us)):
        piece = Piece((start_us - zero_us) / 1e6, rate_hz, values)
        if pieces and pieces[-1].rate_hz == rate_hz:
            last = pieces[-1]
            overlap = (last.end_s - piece.start_s) * rate_hz
            if overlap > -0.5 and abs(overlap - round(overlap)) < 0.1:
                pieces[-1] = last._replace(
                    samples=np.append(last.samples, values[round(overlap) :])
                )
                continue
        pieces.append(piece)
    return pieces


@dataclass(frozen=True)
class Traces:
    """Every channel that was running at an event's onsets, sorted by event."""

    arrivals: EventArrivals
    event: Integers
    station: Integers
    channel: Integers  # its place among its station's
    rate_hz: Floats
    highest_hz: Floats  # one limit for all of a channel's records, so that they look alike
    digest: Integers  # (events, stations); changes whenever the files do

    @classmethod
    def of(cls, arrivals: EventArrivals) -> "Traces":
        found, digest = [], np.zeros(arrivals.distance_km.shape, np.int64)
        for station, own in enumerate(arrivals.stations):
            for channel, spans in enumerate(own.channels.values()):
                event, span = _overlaps(arrivals, station, spans, 0, 0)
                np.bitwise_xor.at(digest[:, station], event, _identities(spans)[span])
                rate = np.zeros(len(digest))
                np.maximum.at(rate, event, np.array([one.piece.rate_hz for one in spans])[span])
                if (event := np.flatnonzero(rate)).size:
                    rate = rate[event]
                    least = rate[rate >= _LEAST_SHARE_OF_RATE * np.median(rate)].min()
                    highest = USABLE_NYQUIST * np.minimum(rate, least) / 2
                    found.append(np.broadcast_arrays(event, station, channel, rate, highest))
        columns = np.hstack([np.empty((5, 0)), *found])
        columns = columns[:, np.argsort(columns[0], kind="stable")]
        numbers = columns[:3].astype(int)
        return cls(arrivals, numbers[0], numbers[1], numbers[2], columns[3], columns[4], digest)

    def batches(self, groups: Sequence[Integers], lead_s: float, tail_s: float) -> list[Batch]:
        """A batch for each group of traces."""
        rows = np.concatenate(groups)
        batch = np.repeat(np.arange(len(groups)), [len(group) for group in groups]).tolist()
        within = np.concatenate([np.arange(len(group)) for group in groups]).tolist()
        sources: list[list[tuple[int, Indexed]]] = [[] for _ in groups]
        for station, own in enumerate(self.arrivals.stations):
            here = np.flatnonzero(self.station[rows] == station)
            for channel, spans in enumerate(own.channels.values()):
                mine = here[self.channel[rows[here]] == channel]
                place = np.full(len(self.digest), -1)
                place[self.event[rows[mine]]] = mine
                event, span = _overlaps(self.arrivals, station, spans, lead_s, tail_s)
                for row, one in zip(place[event].tolist(), span.tolist(), strict=True):
                    if row >= 0:
                        sources[batch[row]].append((within[row], spans[one].piece))
        time_us, onsets_s = self.arrivals.time_us, self.arrivals.onsets.time_s
        return [
            Batch(
                files, time_us[event], onsets_s[:, event, self.station[own]], self.highest_hz[own]
            )
            for files, own in zip(sources, groups, strict=True)
            for event in [self.event[own]]
        ]


def _overlaps(
    arrivals: EventArrivals, station: int, spans: list[WaveformSpan], lead_s: float, tail_s: float
) -> tuple[Integers, Integers]:
    """Every event and span such that the span reaches into the time from before P to after S."""
    onsets_s = arrivals.onsets.time_s[:, :, station]
    first = arrivals.time_us + 1e6 * (np.fmin(*onsets_s) - lead_s)
    last = arrivals.time_us + 1e6 * (np.fmax(*onsets_s) + tail_s)
    order = np.argsort(first)[: np.isfinite(first).sum()]
    start, end = np.array([(one.piece.start_us, one.piece.end_us) for one in spans], float).T
    longest = np.max((last - first)[order], initial=0)
    low, high = np.searchsorted(first[order], [start - longest, end])
    span = np.repeat(np.arange(len(spans)), high - low)
    event = order[np.arange(span.size) - np.repeat(np.cumsum(high - low) - high, high - low)]
    return event[last[event] > start[span]], span[last[event] > start[span]]


def _identities(spans: list[WaveformSpan]) -> Integers:
    names = encode([one.piece.seed_id for one in spans])
    facts = [(one.piece.start_us, one.size_bytes or 0, one.modified_us or 0) for one in spans]
    return content_ids(names, *np.transpose(facts))
