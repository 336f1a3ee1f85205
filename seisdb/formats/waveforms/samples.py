"""The samples of an indexed waveform file."""

import glob
import hashlib
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdb.errors import FileError

SAC_HEADER_BYTES = 632
UNPACKED = "waveforms"  # the catalog's folder for what came in an archive
_SHORT_BYTES = 100_000
_ONE_READER = threading.Lock()  # libmseed's logging and Python's warning filters are global


class Samples(NamedTuple):
    start_us: float
    rate_hz: float
    values: NDArray[Any]


class Indexed(NamedTuple):
    """One unbroken piece of a channel. Times are microseconds since 1970."""

    path: str
    format: str
    seed_id: str
    start_us: int
    end_us: int
    rate_hz: float


def unpacked_name(path: str, content: bytes, folder: str = UNPACKED) -> str:
    """A file's place in a catalog. It comes from the content, so no name can lead elsewhere."""
    name = re.sub(r"[^\w.-]", "_", Path(path).name.removesuffix(".gz"), flags=re.ASCII)
    digest = hashlib.sha256(content).hexdigest()[:20]
    return f"{folder}/{digest}/{name[-100:].strip('.') or 'waveform'}".lstrip("/")


def read_samples(piece: Indexed, start_us: int, end_us: int) -> Iterator[Samples]:
    """Yield all that the piece's file holds of its channel between two times."""
    yield from read_channels([(piece, start_us, end_us)])[0]


def read_channels(asked: Sequence[tuple[Indexed, int, int]]) -> list[list[Samples]]:
    """As `read_samples`, for several pieces and times of one file, which is read once."""
    piece = asked[0][0]
    whole = {piece.seed_id: [_sac(piece)]} if piece.format == "SAC" else _through_obspy(asked)
    found: list[list[Samples]] = [[] for _ in asked]
    for parts, (piece, start_us, end_us) in zip(found, asked, strict=True):
        for first_us, rate_hz, values in whole.get(piece.seed_id, ()):
            first = max(round((start_us - first_us) * 1e-6 * rate_hz), 0)
            stop = max(round((end_us - first_us) * 1e-6 * rate_hz), 0)
            if len(part := np.array(values[first:stop], float)):
                parts.append(Samples(first_us + first * 1e6 / rate_hz, rate_hz, part))
    return found


def sac_values(header: bytes) -> np.dtype[Any]:
    """The type of a SAC file's samples, from the byte order of its version number."""
    return np.dtype("<f4" if header[304] else ">f4")


def _sac(piece: Indexed) -> Samples:
    count = round((piece.end_us - piece.start_us) * 1e-6 * piece.rate_hz) + 1
    try:
        with Path(piece.path).open("rb") as file:
            kind = sac_values(file.read(SAC_HEADER_BYTES))
            values = np.memmap(file, kind, "r", SAC_HEADER_BYTES, (count,))
    except (OSError, ValueError, IndexError) as error:
        raise FileError(piece.path, None, f"its samples cannot be read ({error}).") from None
    return Samples(piece.start_us, piece.rate_hz, values)


def _through_obspy(asked: Sequence[tuple[Indexed, int, int]]) -> dict[str, list[Samples]]:
    import obspy

    pieces, starts, ends = zip(*asked, strict=True)
    piece, times = pieces[0], {"starttime": min(starts), "endtime": max(ends)}
    limits = {key: obspy.UTCDateTime(ns=time * 1000) for key, time in times.items()}
    try:
        # To trim many short traces takes longer than to decode all of them.
        if len(pieces) > 1 and Path(piece.path).stat().st_size < _SHORT_BYTES * len(pieces):
            limits = {}
        with _ONE_READER, warnings.catch_warnings(action="ignore"):
            pattern = glob.escape(piece.path)
            stream = obspy.read(pattern, piece.format, check_compression=False, **limits)
    except Exception as error:  # ObsPy's readers raise every kind, bare Exception included
        raise FileError(piece.path, None, f"its samples cannot be read ({error}).") from None
    whole: dict[str, list[Samples]] = {}
    for trace in stream:
        samples = Samples(trace.stats.starttime.ns // 1000, trace.stats.sampling_rate, trace.data)
        whole.setdefault(trace.id, []).append(samples)
    return whole
