"""Read each record, and turn its channels into calibrated spectra with a status."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.event_records import EventRecords
from seisdb.datasets.instruments import Channel, Instrument
from seisdb.datasets.selection import Selected
from seisdb.datasets.spectra import ABSOLUTE, RELATIVE, UNKNOWN
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.formats.waveforms import sac
from seisdb.methods.noise.records import Response
from seisdb.methods.spectra import amplitudes, windows
from seisdb.methods.spectra.channel_faults import OK
from seisdb.options.spectra import Measure

# For each kind of motion: how often it is differentiated, and a size that no ground has reached.
_MOTIONS = {
    "displacement": (2, 50.0),
    "velocity": (1, 10.0),
    "acceleration": (0, 100.0),
    "": (0, np.inf),
}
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
    shares: tuple[float, float] = (np.nan, np.nan)
    sensitivity_ratio: float = np.nan  # of a response that contradicts itself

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
class _Scale:
    """What turns a channel's samples into ground motion: a response, or a gain and a unit."""

    unit: str
    response: Response | None = None
    sensitivity_ratio: float = np.nan
    motion: str = ""
    gain: float = 1.0

    def to_acceleration(self, at_hz: Floats) -> Floats:
        if self.response and at_hz.size:
            return amplitudes.to_acceleration(self.response, at_hz)
        return (2 * np.pi * at_hz) ** _MOTIONS[self.motion][0] / self.gain

    def to_velocity(self, at_hz: Floats) -> Floats:
        """Unknown samples are most often velocity."""
        return self.to_acceleration(at_hz) / (1 if self.unit == UNKNOWN else 2 * np.pi * at_hz)

    def applied(self, channel: Channel, raw: windows.ChannelSpectrum, at_hz: Floats) -> Measured:
        factor, impossible = (
            self.to_acceleration(at_hz),
            raw.peak / self.gain > _MOTIONS[self.motion][1],
        )
        found = Measured(
            *(channel, raw.signal * factor, raw.noise * factor, self.unit, raw.status),
            *(impossible, raw.shares, self.sensitivity_ratio),
        )
        if found.status == OK and found.snr < LEAST_SNR:
            found.status = "low_snr"
        return found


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
        span = onsets.noise_end_s() - 1.2 * most, onsets.wanted_s + 2 * most
        pieces = [channel.read(zero_us, *span) for channel in channels]
        scales = [self._scale(channel, during) for channel in channels]
        gains: windows.Gains = [one.to_velocity for one in scales]
        length = windows.window_length_s(pieces, rate, onsets, options.window, gains)
        frequency = amplitudes.frequency_hz(windows.window_steps(length, rate))
        measured = [
            scale.applied(
                channel,
                windows.channel_spectrum(own, rate, onsets, length, options.bandwidth),
                frequency,
            )
            for channel, own, scale in zip(channels, pieces, scales, strict=True)
        ]
        return EventRecord(row, instrument, onsets.start_s(length), length, frequency, measured)

    def _scale(self, channel: Channel, during_us: list[int]) -> _Scale:
        units = self.options.units
        if epoch := None if units else channel.epoch(self.index, during_us[0]):
            return _Scale(ABSOLUTE, epoch.response, epoch.sensitivity_ratio)
        piece = channel.overlapping(*during_us)[0].piece
        motion, scale = sac.calibration(piece.path) if piece.format == "SAC" else (None, 1.0)
        gain = self.options.gain * (scale if self.options.sac_scale else 1)
        unit = ABSOLUTE if units else RELATIVE if motion else UNKNOWN
        return _Scale(unit, motion=units or motion or "", gain=gain)
