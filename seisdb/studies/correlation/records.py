"""The windows of all events. A trace is read when a pair first needs it, and only then."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Integers
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import farm, spread
from seisdb.methods.correlation.lags import Lags, Windows, measure_lags
from seisdb.methods.correlation.onsets import PICKED
from seisdb.methods.correlation.windows import (
    CLIPPED,
    LOW_SNR,
    NO_RECORD,
    Cut,
    Settings,
    channel_weights,
)
from seisdb.methods.traveltimes.arrivals import P
from seisdb.studies.correlation.traces import Traces, cut_batch, reach_s
from solvers_cython.correlation import PADDING

_EVENTS_IN_BATCH = 32
_LEAST_SNR = 1.3  # at a predicted onset; a pick vouches for its own wave
_BYTES_PER_LAG = 400  # at the peak of a run


@dataclass(frozen=True)
class WindowPairs:
    """Sorted by station, wave and pair of events."""

    pair: Integers
    events: Integers  # (2, rows)
    station: Integers
    wave: Integers
    groups: list[slice]  # each of one station and wave

    @classmethod
    def of(cls, pairs: Integers, usable: Flags) -> "WindowPairs":
        """Every pair of events, wherever both are `usable`, which is (2, events, stations)."""
        by_group = usable.transpose(2, 0, 1).reshape(-1, usable.shape[1])
        found = [np.flatnonzero(own[pairs[0]] & own[pairs[1]]).astype(np.int32) for own in by_group]
        counts = [own.size for own in found]
        require_memory(_BYTES_PER_LAG * sum(counts), "Lower --neighbours, or select fewer events.")
        pair, ends = np.concatenate(found), np.cumsum(counts).tolist()
        station, wave = np.divmod(np.repeat(np.arange(len(found), dtype=np.int32), counts), 2)
        groups = [slice(end - n, end) for end, n in zip(ends, counts, strict=True) if n]
        return cls(pair, pairs.astype(np.int32)[:, pair], station, wave, groups)

    def __len__(self) -> int:
        return self.pair.size

    def at(self, values: np.ndarray) -> np.ndarray:
        """(2, rows): the two windows' elements of an array that is (2, events, stations)."""
        return values[self.wave, self.events, self.station]


class Records:
    """Arrays of windows are (2, events, stations); those of traces are (2, traces)."""

    def __init__(self, traces: Traces, settings: Settings, picked_only: bool) -> None:
        self.traces, self.settings, self._picked_only = traces, settings, picked_only
        count, shape = traces.event.size, traces.arrivals.onsets.time_s.shape
        widths = [settings.length(wave) + 2 * settings.margin + PADDING for wave in (0, 1)]
        require_memory(8.0 * count * sum(widths), "Select fewer events, or use --channels.")
        p, s = (np.zeros((count, width), np.float32) for width in widths)
        rms, snr = np.zeros((2, 2, count))
        self.cut = Cut((p, s), rms, snr, np.full((2, count), NO_RECORD, np.int8))
        self.is_read = np.zeros(shape[1:], bool)
        self.status = np.full(shape, NO_RECORD, np.int8)
        self.snr = np.full(shape, np.nan)
        self.channels = np.zeros(shape, np.int32)  # a bit for each that is usable

    @property
    def usable(self) -> Flags:
        return self.status <= CLIPPED

    def read(self, wanted: Flags) -> None:
        """Read what is not yet read of some events at some stations."""
        traces = self.traces
        rows = np.flatnonzero((wanted & ~self.is_read)[traces.event, traces.station])
        if rows.size:
            batch = np.unique(traces.event[rows], return_inverse=True)[1] // _EVENTS_IN_BATCH
            groups = np.split(rows, np.flatnonzero(np.diff(batch)) + 1)
            batches = traces.batches(groups, *reach_s([self.settings]))
            cuts = farm(cut_batch, self.settings, batches, "reading waveforms")
            for group, cut in zip(groups, cuts, strict=True):
                self.add(group, cut)

    def add(self, rows: Integers, cut: Cut) -> None:
        """Take in some traces, which are all that their events have at their stations."""
        traces = self.traces
        event, station = traces.event[rows], traces.station[rows]
        for wave in (0, 1):
            self.cut.samples[wave][rows] = cut.samples[wave]
        for name in ("rms", "snr", "status"):
            getattr(self.cut, name)[:, rows] = getattr(cut, name)
        at, sound = (np.arange(2)[:, None], event, station), cut.status <= CLIPPED
        self.is_read[event, station] = True
        self.status[at], self.snr[at], self.channels[at] = NO_RECORD, np.nan, 0
        np.minimum.at(self.status, at, cut.status)
        np.fmax.at(self.snr, at, np.where(sound, cut.snr, np.nan))
        np.bitwise_or.at(self.channels, at, (sound << traces.channel[rows]).astype(np.int32))
        predicted = traces.arrivals.onsets.source[at] != PICKED
        self.status[at] = np.where(
            predicted & (self.snr[at] < _LEAST_SNR), LOW_SNR, self.status[at]
        )
        if self._picked_only:
            self.status[at] = np.where(predicted, NO_RECORD, self.status[at])

    def measure(self, rows: WindowPairs, chosen: Flags, turned: Integers, lags: Lags) -> None:
        """Correlate the chosen rows, into `lags`."""
        parts = [group.start + np.flatnonzero(chosen[group]) for group in rows.groups]
        parts = [part for part in parts if part.size]
        wanted = np.zeros(self.is_read.shape, bool)
        for part in parts:
            if not self.is_read[:, rows.station[part[0]]].all():
                wanted[rows.events[:, part], rows.station[part[0]]] = True
        self.read(wanted)
        tasks = spread(lambda part: self._windows(rows, part, turned), parts)
        found = farm(measure_lags, self.settings, tasks, "correlating")
        for part, own in zip(parts, found, strict=True):
            lags.put(part, own)

    def _windows(self, rows: WindowPairs, part: Integers, turned: Integers) -> Windows:
        traces, cut = self.traces, self.cut
        station, wave = int(rows.station[part[0]]), int(rows.wave[part[0]])
        pairs, needed = rows.events[:, part], np.zeros(len(self.is_read), bool)
        needed[pairs] = True
        place = np.cumsum(needed) - 1
        own = np.flatnonzero((traces.station == station) & needed[traces.event])
        suits = np.equal(traces.arrivals.stations[station].is_vertical, wave == P)
        trace = np.full((needed.sum(), suits.size), -1)
        trace[place[traces.event[own]], traces.channel[own]] = own
        status = np.where(trace < 0, NO_RECORD, cut.status[wave, trace])
        onsets_s = traces.arrivals.onsets.time_s[:, needed, station]
        return Windows(
            samples=cut.samples[wave][trace],
            weight=channel_weights(cut.rms[wave, trace], cut.snr[wave, trace], status, suits),
            length=self.settings.lengths(onsets_s)[wave],
            reach=self.settings.reaches(onsets_s),
            pairs=place[pairs],
            turned=turned[part],
        )
