"""Sets of a station's channels: bits in memory, and names in the tables."""

import numpy as np

from seisdb.arrays import Integers
from seisdb.columns import Coded, encode
from seisdb.studies.correlation.stations import RecordingStation


def as_names(stations: list[RecordingStation], station: Integers, bits: Integers) -> Coded:
    """Such as "HHE HHZ"; null for no channel."""
    keys = station.astype(np.int64) << 32 | bits
    distinct = np.unique(keys[bits > 0])
    texts = [
        " ".join(name for n, name in enumerate(stations[key >> 32].channels) if key >> n & 1)
        for key in distinct.tolist()
    ]
    return encode([*texts, None])[np.where(bits > 0, np.searchsorted(distinct, keys), -1)]


def as_bits(stations: list[RecordingStation], station: Integers, names: Coded) -> Integers:
    sets = [*(set(text.split()) for text in names.labels), set()]
    table = [
        [sum(1 << n for n, name in enumerate(one.channels) if name in own) for own in sets]
        for one in stations
    ]
    return np.array(table, np.int32)[station, names.codes]
