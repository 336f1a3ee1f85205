"""The stations that have waveforms, and which of their channels can be compared over time."""

from collections import defaultdict
from dataclasses import dataclass

from seisdb.datasets.instruments import Rotated, read_instruments
from seisdb.datasets.waveforms import Station, WaveformIndex, WaveformSpan
from seisdb.errors import SeisdbError
from seisdb.store.catalog import Store
from solvers_cython.correlation import MOST_CHANNELS

# SEED's band letters change with the sampling rate, though the sensor stays the same.
_SENSORS = dict.fromkeys("FCHBMLV", "H") | dict.fromkeys("GDES", "E")
# By location, kind of channel and sensor: each record with its own channel code.
_Sensors = dict[tuple[str, str, str], list[tuple[str, WaveformSpan]]]


@dataclass(frozen=True)
class RecordingStation:
    network: str
    code: str
    names: frozenset[Station]  # every network and code that it goes by
    channels: dict[str, list[WaveformSpan]]  # each component of each sensor, at any rate
    is_vertical: list[bool]  # for each of those


def recording_stations(catalog: Store, index: WaveformIndex) -> list[RecordingStation]:
    """Different sensors shift the phase differently, so each is compared only with itself."""
    names: dict[Station, set[Station]] = defaultdict(set)
    spans: dict[Station, _Sensors] = defaultdict(lambda: defaultdict(list))
    vertical = set()
    for instrument in sorted(read_instruments(catalog, index), key=lambda one: -one.rate_hz):
        station, first = (instrument.network, instrument.station), instrument.channels[0]
        names[station].update(instrument.names)
        recorded = [one for one, _ in first.terms] if isinstance(first, Rotated) else None
        for channel in recorded or instrument.channels:
            code = channel.code
            kind = _SENSORS.get(code[0], code[0]) + code[1:] if len(code) == 3 else code
            key = instrument.location, kind, channel.records[0].sensor
            spans[station][key] += [(code, record) for record in channel.records]
            if channel.is_vertical:
                vertical.add((station, key))
    stations = []
    for station, sensors in sorted(spans.items()):
        if len(sensors) > MOST_CHANNELS:
            raise SeisdbError(
                f"{station[1]} has over {MOST_CHANNELS} channels. Choose some with --channels."
            )
        channels = {
            ".".join(filter(None, [location, own[0][0], sensor.replace(" ", "_")])) or "?": [
                record for _, record in own
            ]
            for (location, _, sensor), own in sorted(sensors.items())
        }
        steep = [(station, key) in vertical for key in sorted(sensors)]
        known = frozenset(names[station])
        stations.append(RecordingStation(station[0], station[1], known, channels, steep))
    return stations
