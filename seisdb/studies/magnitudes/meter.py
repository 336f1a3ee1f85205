"""Read each record, and give each of its channels an amplitude and a status."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats
from seisdb.datasets.event_records import EventRecords
from seisdb.datasets.instruments import Channel, Instrument
from seisdb.datasets.selection import Selected
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.formats.waveforms import sac
from seisdb.methods.magnitudes.wood_anderson import Peak, ToVelocity, Window, largest_swing
from seisdb.methods.spectra.channel_faults import OK
from seisdb.options.magnitudes import MeasureAmplitudes

NO_RESPONSE, DOUBTFUL_RESPONSE = "no_response", "doubtful_response"
_DERIVATIVES_TO_VELOCITY = {"displacement": 1, "velocity": 0, "acceleration": -1}
_FAR_OFF = np.log(2)  # between a response's sensitivity and its stages: 0.3 in magnitude


@dataclass
class Measured:
    event: int  # among the selected
    instrument: Instrument
    channel: Channel
    peak: Peak
    sensitivity_ratio: float = np.nan  # of a response that contradicts itself


@dataclass(frozen=True)
class Meter:
    index: WaveformIndex
    selected: Selected
    pairs: EventRecords
    options: MeasureAmplitudes
    next_event_s: Floats  # when the following event's waves reach each record

    @classmethod
    def of(
        cls,
        index: WaveformIndex,
        selected: Selected,
        pairs: EventRecords,
        options: MeasureAmplitudes,
    ) -> "Meter":
        zero_s = (selected.time[pairs.event] - selected.time[0]) / 1e6
        arrival_s, following = zero_s + pairs.onsets_s[0], np.full(zero_s.size, np.inf)
        by_instrument = defaultdict(list)
        for row in np.argsort(arrival_s)[: np.isfinite(arrival_s).sum()].tolist():
            by_instrument[id(pairs.instruments[row])].append(row)
        for rows in by_instrument.values():
            following[rows[:-1]] = arrival_s[rows[1:]]
        return cls(index, selected, pairs, options, following - zero_s)

    def measure(self, row: int) -> list[Measured]:
        """Nothing if the instrument was not running when the waves came, or that is unknown."""
        event, instrument = int(self.pairs.event[row]), self.pairs.instruments[row]
        p_s, s_s = self.pairs.onsets_s[:, row]
        if np.isnan(p_s + s_s):
            return []
        window = Window.about(p_s, s_s, self.pairs.origin_s[row])
        overlaps = self.next_event_s[row] < window.least_end_s
        if not overlaps:
            window = window._replace(end_s=min(window.end_s, self.next_event_s[row]))
        zero_us, found = int(self.selected.time[event]), []
        during = [zero_us + round(1e6 * time) for time in (p_s, window.least_end_s)]
        for channel in instrument.channels:
            if not channel.overlapping(*during):
                continue
            to_velocity, ratio = self._calibration(channel, during)
            peak = Peak(NO_RESPONSE)
            if to_velocity:
                peak = largest_swing(channel.read(zero_us, *window.span_s), window, to_velocity)
            doubts = {
                DOUBTFUL_RESPONSE: abs(np.log(ratio)) > _FAR_OFF,
                "overlap": overlaps,
                "low_snr": peak.snr < self.options.min_snr,
            }
            if peak.status == OK:
                peak = peak._replace(status=next((key for key in doubts if doubts[key]), OK))
            found.append(Measured(event, instrument, channel, peak, ratio))
        return found

    def _calibration(
        self, channel: Channel, during_us: list[int]
    ) -> tuple[ToVelocity | None, float]:
        if self.options.units is None:
            epoch = channel.epoch(self.index, during_us[0])
            if epoch and epoch.response:
                return epoch.response.inverse, epoch.sensitivity_ratio
            return None, np.nan
        piece, gain = channel.overlapping(*during_us)[0].piece, self.options.gain
        if self.options.sac_scale and piece.format == "SAC":
            gain *= sac.calibration(piece.path)[1]
        power = _DERIVATIVES_TO_VELOCITY[self.options.units]
        return lambda frequency_hz: (2j * np.pi * frequency_hz) ** power / gain, np.nan
