"""Read the waveform index: which files still hold what, and each channel's response."""

from collections import defaultdict
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seisdb.datasets.station_matching import match_sites
from seisdb.errors import SeisdbError
from seisdb.formats.waveforms.samples import UNPACKED, Indexed
from seisdb.methods.noise.records import Response
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store

Station = tuple[str, str]  # network and code
_NEVER = 2**62
_SEED_ID = "concat_ws('.', network, station, coalesce(location, ''), coalesce(channel, ''))"


class WaveformSpan(NamedTuple):
    """A piece of a channel, with its file's state when it was indexed."""

    piece: Indexed
    station: Station
    size_bytes: int | None
    modified_us: int | None
    azimuth_deg: float | None
    dip_deg: float | None
    sensor: str  # blank, unless several share the ids of its channels


class Epoch(NamedTuple):
    """A channel's description for a time. `digest` changes whenever it does."""

    start_us: int
    end_us: int
    azimuth_deg: float
    dip_deg: float
    digest: str
    response: Response | None
    sensitivity_ratio: float  # NaN unless the file contradicts itself


class WaveformIndex:
    """The records whose files are as they were indexed. The others are reported by name."""

    def __init__(self, catalog: Store, patterns: tuple[str, ...] = ()) -> None:
        self._catalog = catalog
        self.lost: dict[str, str] = {}
        records = self._read()
        if not records:
            raise SeisdbError("The catalog has no waveforms. Index some: `seisdb import FOLDER`.")
        wanted = [one for one in records if _matches(one.piece.seed_id, patterns)]
        if not wanted:
            names = listed(sorted({one.piece.seed_id for one in records}))
            raise SeisdbError(f"--channels {','.join(patterns)} matches none of {names}.")
        self.records = self._intact(wanted)

    def epoch(self, seed_id: str, time_us: int) -> Epoch | None:
        """The newest epoch that covers a time. A file with no network matches any."""
        for name in (seed_id, "." + seed_id.partition(".")[2]):
            for epoch in self._epochs.get(name, ()):
                if epoch.start_us <= time_us < epoch.end_us:
                    return epoch
        return None

    def place(self, station: Station, time_us: int) -> tuple[float, float] | None:
        """Longitude and latitude at a time, if they are known."""
        spans = self._places.get(station, ())
        return next((place for start, end, place in spans if start <= time_us < end), None)

    def _read(self) -> list[WaveformSpan]:
        rows = self._catalog.rows(
            f"""SELECT path, format, seed_id, epoch_us(start_time),
                epoch_us(end_time), sampling_rate_hz, network, station, size_bytes,
                epoch_us(modified_time), azimuth_deg, dip_deg,
                CASE WHEN bool_or(shared) OVER (PARTITION BY left(seed_id, -1))
                    THEN coalesce(sensor, '') ELSE '' END
            FROM (
                SELECT *, {_SEED_ID} AS seed_id,
                    count(DISTINCT sensor) OVER (PARTITION BY seed_id) > 1 AS shared
                FROM waveforms
            ) WHERE sampling_rate_hz > 0 ORDER BY seed_id, start_time, path"""
        )
        return [
            WaveformSpan(Indexed(self._here(row[0], row[9]), *row[1:6]), row[6:8], *row[8:])
            for row in rows
        ]

    def _here(self, path: str, modified_us: int | None) -> str:
        """What seisdb unpacked moves with the catalog."""
        if modified_us is None and Path(path).parts[-3:-2] == (UNPACKED,):
            return str(self._catalog.folder.joinpath(*Path(path).parts[-3:]))
        return path

    def _intact(self, records: list[WaveformSpan]) -> list[WaveformSpan]:
        faults = {one.piece.path: one for one in records}
        causes = {path: _fault(record) for path, record in faults.items()}
        # A copy, or a file that moved and was imported again, holds the same piece.
        intact = {_content(one): one for one in records if not causes[one.piece.path]}
        for one in records:
            if _content(one) not in intact:
                self.lost[one.piece.path] = causes[one.piece.path]
        for path, cause in self.lost.items():
            log.warning("Left out %s: %s. Import it again to use it.", path, cause)
        if not intact:
            raise SeisdbError(
                f"None of the {counted(len(self.lost), 'waveform file')} is as it was indexed."
            )
        return list(intact.values())

    @cached_property
    def _epochs(self) -> dict[str, list[Epoch]]:
        rows = self._catalog.query(
            f"""SELECT {_SEED_ID} AS seed_id, coalesce(epoch_us(start_time), -{_NEVER}) AS start_us,
                coalesce(epoch_us(end_time), {_NEVER}), azimuth_deg, dip_deg,
                md5(concat(amplitude::VARCHAR, phase_rad::VARCHAR)),
                frequency_hz, amplitude, phase_rad, sensitivity_ratio
            FROM responses ORDER BY amplitude IS NULL, start_us DESC"""
        )
        epochs = defaultdict(list)
        for seed_id, *row in zip(*rows.values(), strict=True):
            response = None if row[5] is None else Response(*row[5:8])
            epochs[seed_id].append(Epoch(row[0], row[1], row[2], row[3], row[4], response, row[8]))
        return epochs

    @cached_property
    def _places(self) -> dict[Station, list[Any]]:
        rows, spans, _ = match_sites(self._catalog, "waveforms")
        places = defaultdict(list)
        for span in np.flatnonzero(spans["site"] >= 0):
            place = tuple(
                float(rows[key][spans["site"][span]]) for key in ("longitude", "latitude")
            )
            station = spans["network"][span], spans["station"][span]
            places[station].append((spans["start_us"][span], spans["end_us"][span], place))
        return places


def station_labels(catalog: Store, stations: list[Station]) -> list[str]:
    """Each station's code, or NETWORK.STATION where several networks use the code."""
    networks: dict[str, set[str]] = defaultdict(set)
    for network, code in [*catalog.rows("SELECT network, station FROM stations"), *stations]:
        networks[code] |= {network} - {""}
    return [f"{network}.{code}" if len(networks[code]) > 1 else code for network, code in stations]


def _matches(seed_id: str, patterns: tuple[str, ...]) -> bool:
    names = seed_id, seed_id.rpartition(".")[2]
    return not patterns or any(fnmatchcase(name, one) for name in names for one in patterns)


def _content(record: WaveformSpan) -> tuple[Any, ...]:
    return record.piece[2:], record.sensor, record.size_bytes, Path(record.piece.path).name


def _fault(record: WaveformSpan) -> str:
    try:
        state = Path(record.piece.path).stat()
    except OSError:
        return "it has moved or gone since it was indexed"
    same_size = record.size_bytes in (None, state.st_size)
    same_time = record.modified_us in (None, state.st_mtime_ns // 1000)
    return "" if same_size and same_time else "it has changed since it was indexed"
