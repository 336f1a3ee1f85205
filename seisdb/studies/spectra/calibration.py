"""Read each record, and turn its channels into calibrated spectra with a status."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.instruments import Channel, Instrument
from seisdb.datasets.selection import Selected
from seisdb.datasets.spectra import ABSOLUTE, RELATIVE, UNKNOWN
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.formats.waveforms import sac
from seisdb.methods.spectra import amplitudes, channel_faults, windows
from seisdb.methods.spectra.channel_faults import OK
from seisdb.options.spectra import Measure
from seisdb.progress import listed, log
from seisdb.studies.spectra.event_records import EventRecords

# For each kind of motion: how often it is differentiated, and a size that no ground has reached.
_MOTIONS = {"displacement": (2, 50.0), "velocity": (1, 10.0), "acceleration": (0, 100.0)}
LEAST_SNR = 2.0


@dataclass
class Measured:
    """One channel's spectra of acceleration for one event."""

    channel: Channel
    signal: Floats
    noise: Floats
    unit: str
    status: str
    impossible: bool = False  # its samples are too large for the units given

    @cached_property
    def snr(self) -> float:
        ratios = np.sort(self.signal[self.noise > 0] / self.noise[self.noise > 0])
        return float(ratios[2 * ratios.size // 3]) if ratios.size else np.nan


@dataclass(frozen=True)
class EventRecord:
    row: int  # among the EventRecords
    instrument: Instrument
    start_s: float
    window_s: float
    frequency_hz: Floats
    channels: list[Measured]


@dataclass(frozen=True)
class Calibrator:
    index: WaveformIndex
    selected: Selected
    pairs: EventRecords
    options: Measure

    def measure(self, row: int) -> EventRecord | None:
        """None if the instrument was not running when the wave came, or that time is unknown."""
        pairs, options, instrument = self.pairs, self.options, self.pairs.instruments[row]
        p_s, s_s = pairs.onsets_s[:, row]
        onsets = windows.Onsets(p_s, s_s, pairs.origin_s[row], options.phase == "S")
        if np.isnan(p_s + s_s):
            return None
        zero_us, rate = int(self.selected.time[pairs.event[row]]), instrument.rate_hz
        least, most = np.maximum(onsets.lengths_s(rate, options.window), 0)
        during = [zero_us + round(1e6 * time) for time in (onsets.p_s, onsets.wanted_s + least)]
        channels = [one for one in instrument.channels if one.overlapping(*during)]
        if not channels:
            return None
        span = onsets.noise_end_s() - 1.2 * most, onsets.wanted_s + most
        pieces = [channel.read(zero_us, *span) for channel in channels]
        length = windows.window_length_s(pieces, rate, onsets, options.window)
        frequency = amplitudes.frequency_hz(windows.window_steps(length, rate))
        measured = [
            self._calibrated(
                channel,
                windows.channel_spectrum(own, rate, onsets, length, options.bandwidth),
                frequency,
                during,
            )
            for channel, own in zip(channels, pieces, strict=True)
        ]
        return EventRecord(row, instrument, onsets.start_s(length), length, frequency, measured)

    def _calibrated(
        self, channel: Channel, raw: windows.ChannelSpectrum, at_hz: Floats, during_us: list[int]
    ) -> Measured:
        units, impossible = self.options.units, False
        response = None if units else channel.response(self.index, during_us[0])
        if response and at_hz.size:
            factor, unit = amplitudes.to_acceleration(response, at_hz), ABSOLUTE
        else:
            piece = channel.overlapping(*during_us)[0].piece
            motion, scale = sac.calibration(piece.path) if piece.format == "SAC" else (None, 1.0)
            gain = self.options.gain * (scale if self.options.sac_scale else 1)
            order, largest = _MOTIONS.get(units or motion or "", (0, np.inf))
            factor, impossible = (2 * np.pi * at_hz) ** order / gain, raw.peak / gain > largest
            unit = ABSOLUTE if units else RELATIVE if motion else UNKNOWN
        found = Measured(
            channel, raw.signal * factor, raw.noise * factor, unit, raw.status, impossible
        )
        if found.status == OK and found.snr < LEAST_SNR:
            found.status = "low_snr"
        return found


def mark_weak(records: list[EventRecord]) -> None:
    """A channel is weak if it is far below another in this record, or well below in most."""
    levels: dict[int, list[tuple[Measured, float]]] = defaultdict(list)
    for record in records:
        live = [one for one in record.channels if one.status in (OK, "low_snr")]
        if len(live) > 1 and len({one.unit for one in live}) == 1:
            found = channel_faults.relative_levels(np.array([one.signal for one in live]))
            for one, level in zip(live, found, strict=True):
                levels[id(one.channel)].append((one, level))
    for history in levels.values():
        typical = np.median([level for _, level in history])
        for one, level in history:
            habitual = (
                len(history) >= 3 and max(typical, level / 4) < channel_faults.WEAK_IN_MOST_RECORDS
            )
            if habitual or level < channel_faults.WEAK_IN_ONE_RECORD:
                one.status = "weak"


def settle_units(records: list[EventRecord], options: Measure) -> None:
    channels = [one for record in records for one in record.channels]
    if options.units and np.mean([one.impossible for one in channels]) > 0.1:
        log.warning(
            "The samples are too large to be %s in m and s, so the spectra are relative and give "
            "no magnitude. Give the counts per unit with --gain or --sac-scale.",
            options.units,
        )
        for one in channels:
            one.unit = RELATIVE
        return
    for unit, outcome in ((RELATIVE, "no magnitude"), (UNKNOWN, "no magnitude, corner or t*")):
        names = {r.instrument.station for r in records for one in r.channels if one.unit == unit}
        if names:
            log.warning(
                "Unknown units at %s: the spectra are relative, and give %s. "
                "Import the responses, or give --units.",
                *(listed(sorted(names)), outcome),
            )
