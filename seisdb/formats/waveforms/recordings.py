"""Gather the waveforms, responses and correlations among the files of an import."""

import io
import os
import re
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from seisdb.columns import by_column
from seisdb.errors import FileError, NotDataError
from seisdb.formats.archives import Member, read_bytes
from seisdb.formats.contents import Contents
from seisdb.formats.waveforms import responses, sac, sac_records
from seisdb.formats.waveforms.sac_records import Row
from seisdb.formats.waveforms.samples import SAC_HEADER_BYTES, UNPACKED, unpacked_name

CORRELATION = "sac-correlation"
NAMES = ("miniseed", CORRELATION, *responses.NAMES)
_MINISEED = re.compile(rb"[\d \0]{6}[DRQM][ \0][ -~\0]{12}[\0-\x09\x6c-\xff]{2}")
_GZIP = b"\x1f\x8b"


class Recordings:
    """What has been found so far. As a context, it removes what it unpacked if the import fails."""

    def __init__(self, catalog_folder: Path, format_name: str | None) -> None:
        self._folder, self._format = catalog_folder / UNPACKED, format_name
        self._waveforms: dict[str, list[Row]] = {}
        self._correlations: dict[str, tuple[Row, Row, Row]] = {}
        self._stations: list[Row] = []
        self._files: list[tuple[str, str, Contents]] = []
        self._notes: list[str] = []
        self._made: list[Path] = []

    def __enter__(self) -> "Recordings":
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind:
            self.discard()

    def discard(self) -> None:
        """Remove what was unpacked."""
        for path in reversed(self._made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()

    def read(self, path: str) -> bytes:
        """A file's bytes; but of a SAC file, only its header."""
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                start = file.read(SAC_HEADER_BYTES)
            if self._is_sac(start) and not start.startswith(_GZIP):
                return start
        return read_bytes(path)

    def take(self, member: Member, headers: list[sac.SacHeader]) -> bool:
        """Add a file if its first bytes show it to be one of ours."""
        if self._is_sac(member.data):
            self._add_sac(member, headers)
        elif self._format == "miniseed" or (not self._format and _MINISEED.match(member.data)):
            self._add_traces(member, io.BytesIO(member.data), "MSEED")
        elif (name := self._format or responses.response_format(*member)) in responses.NAMES:
            self._files.append((member.path, name, responses.read_responses(*member, name)))
            if name == "dataless":
                with suppress(FileError):  # A full SEED volume has records too.
                    self._add_traces(member, io.BytesIO(member.data), "MSEED")
        else:
            return False
        return True

    def take_unknown(self, member: Member) -> bool:
        """Add a file if it is in any other format of waveforms that ObsPy knows."""
        from obspy.core.util.base import ENTRY_POINTS, buffered_load_entry_point

        with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
            copy = Path(scratch, "waveform")  # Some of its readers need a file's name.
            copy.write_bytes(member.data)
            # Merely testing for a pickle would run the code in it.
            for name in (one for one in ENTRY_POINTS["waveform"] if one not in ("PICKLE", "SAC")):
                with suppress(Exception):
                    group = f"obspy.plugin.waveform.{name}"
                    if buffered_load_entry_point("obspy", group, "isFormat")(str(copy)):
                        self._add_traces(member, str(copy), name)
                        return True
        return False

    def files(self) -> Iterator[tuple[str, str, Contents]]:
        """Yield a path, a format and contents: all waveforms as one, and all correlations."""
        yield from self._files
        if rows := [row for rows in self._waveforms.values() for row in rows]:
            tables = {"waveforms": by_column(rows)}
            tables |= {"stations": by_column(_distinct(self._stations))} if self._stations else {}
            formats = ", ".join(sorted({row["format"].lower() for row in rows}))
            yield os.path.commonpath(self._waveforms), formats, Contents(tables, self._notes)
        if self._correlations:
            yield os.path.commonpath(self._correlations), CORRELATION, self._named_pairs()

    def _is_sac(self, data: bytes) -> bool:
        if self._format is not None:
            return self._format in (sac.NAME, CORRELATION)
        return sac.is_sac(data) and not _MINISEED.match(data)

    def _add_sac(self, member: Member, headers: list[sac.SacHeader]) -> None:
        header, on_disk = sac.read_header(*member), _is_plain_file(member)
        if self._format == CORRELATION or (not self._format and sac_records.is_correlation(header)):
            data = read_bytes(member.path) if on_disk else member.data
            found = sac_records.correlation_row(header, data)
            self._correlations[found[0]["path"]] = found
            return
        headers.append(header)
        size = Path(member.path).stat().st_size if on_disk else len(member.data)
        self._index(member, [sac_records.waveform_row(header, size)])
        if "latitude" in (station := sac_records.station_row(header)):
            self._stations.append(station)

    def _add_traces(self, member: Member, file: Any, format_name: str) -> None:
        import obspy

        try:
            with warnings.catch_warnings(
                record=True, action="always", category=UserWarning
            ) as said:
                stream = obspy.read(file, format_name, headonly=True, check_compression=False)
        except Exception as error:  # ObsPy's readers raise every kind, bare Exception included
            raise FileError(
                member.path, None, f"this is not valid {format_name} ({error})."
            ) from None
        rows = [
            {
                **{key: stats[key] for key in ("network", "station", "location", "channel")},
                "start_time": stats.starttime.ns // 1000,
                "end_time": stats.endtime.ns // 1000,
                "sampling_rate_hz": float(stats.sampling_rate),
                "format": format_name,
            }
            for stats in (trace.stats for trace in stream)
            if stats.npts
        ]
        if not rows:
            raise NotDataError(member.path, None, "the file has no samples.")
        self._notes += [f"{member.path}: {warning.message}" for warning in said[:1]]
        self._index(member, rows)

    def _index(self, member: Member, rows: list[Row]) -> None:
        given = os.path.abspath(member.path)  # noqa: PTH100, since resolving would follow links
        on_disk = _is_plain_file(member)
        path = Path(given) if on_disk else self._unpack(member)
        state = path.stat()
        file = {"path": str(path), "size_bytes": state.st_size}
        file["modified_time"] = (
            None if path.is_relative_to(self._folder) else state.st_mtime_ns // 1000
        )
        self._waveforms[given] = [row | file for row in rows]

    def _unpack(self, member: Member) -> Path:
        path = self._folder.parent / unpacked_name(member.path, member.data)
        folder = path.parent
        if not path.is_file() or path.read_bytes() != member.data:
            self._made += [one for one in (*reversed(path.parents), path) if not one.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            self._made.append(draft := folder / uuid.uuid4().hex)
            draft.write_bytes(member.data)
            draft.replace(path)
        return path

    def _named_pairs(self) -> Contents:
        """A first station has no network in its header, but may be another file's second."""
        ends = [end for _, *pair in self._correlations.values() for end in pair]
        networks: dict[str, set[str]] = defaultdict(set)
        for end in ends:
            networks[end["station"]] |= {end["network"]} - {""}
        for end in ends:
            if len(networks[end["station"]]) == 1:
                (end["network"],) = networks[end["station"]]

        def label(end: Row) -> str:
            shared = end["network"] and len(networks[end["station"]]) > 1
            return f"{end['network']}.{end['station']}" if shared else end["station"]

        rows = [
            {"station_a": label(first), "station_b": label(second), **row}
            for row, first, second in self._correlations.values()
        ]
        return Contents({"correlations": by_column(rows), "stations": by_column(_distinct(ends))})


def _is_plain_file(member: Member) -> bool:
    if not Path(member.path).is_file():
        return False
    with Path(member.path).open("rb") as file:
        return file.read(2) == member.data[:2]


def _distinct(rows: list[Row]) -> list[Row]:
    return list({repr(row): row for row in rows}.values())
