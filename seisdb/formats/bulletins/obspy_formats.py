"""ObsPy's catalogs and inventories, and the long tail of files that only ObsPy reads.

Each is written as QuakeML or StationXML and read from that, so the same rules apply to it.
"""

import io
import re
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from seisdb.errors import FileError, NotDataError
from seisdb.formats.bulletins import quakeml, seiscomp
from seisdb.formats.contents import Contents
from seisdb.formats.waveforms import responses
from seisdb.options.reading import Reading

# seisdb's own readers have had their turn at these.
_OWN = ("QUAKEML", "STATIONXML", "SEED", "RESP", "STATIONTXT", "NORDIC", "HYPODDPHA", "CSV", "CSZ")
_MADE_UP_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def read_other(path: str, data: bytes, reading: Reading) -> tuple[str, Contents] | None:
    """Read events or stations in any other format of ObsPy's; None if it knows none."""
    import obspy

    failure = None
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        copy = Path(scratch, "data")  # Some of its readers need a file's name.
        data, notes = seiscomp.prepared(data)
        copy.write_bytes(data)
        for kind, read in (("event", obspy.read_events), ("inventory", obspy.read_inventory)):
            for name in _recognising(kind, str(copy)):
                if name == "SCARDEC" and not _is_scardec(data):
                    continue
                try:
                    if len(found := read(str(copy), format=name, check_compression=False)):
                        contents = _steady_ids(read_object(path, found, reading))
                        contents.notes += notes
                        return name.lower(), contents
                except Exception as error:  # ObsPy's readers raise every kind
                    cause = error.cause if isinstance(error, FileError) else error
                    failure = f"ObsPy takes this for {name}, but it cannot be read so ({cause})."
    if failure:  # ObsPy's tests of a format are loose, so this may be no such file at all.
        raise NotDataError(path, None, failure)
    return None


def read_object(label: str, found: Any, reading: Reading) -> Contents:
    """Read a Catalog or an Inventory."""
    is_catalog, text = hasattr(found, "events"), io.BytesIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            found.write(text, format="QUAKEML" if is_catalog else "STATIONXML")
    except Exception as error:  # as above
        raise FileError(label, None, f"ObsPy cannot convert this ({error}).") from None
    try:
        if is_catalog:
            return quakeml.read_stream(label, [text.getvalue()], reading)
        return responses.read_responses(label, text.getvalue(), "stationxml")
    except FileError as error:  # Its line is in no file of the user's.
        raise type(error)(label, None, error.cause) from None


def _recognising(kind: str, path: str) -> list[str]:
    from obspy.core.util.base import ENTRY_POINTS, buffered_load_entry_point

    names = []
    for name in (one for one in ENTRY_POINTS[kind] if one not in _OWN):
        with suppress(Exception):
            if buffered_load_entry_point("obspy", f"obspy.plugin.{kind}.{name}", "isFormat")(path):
                names.append(name)
    return names


def _is_scardec(data: bytes) -> bool:
    """ObsPy would take almost any table of numbers for this format, and read one event from it."""
    return [len(line.split()) for line in data[:1000].splitlines()[:3]] == [8, 9, 2]


def _steady_ids(contents: Contents) -> Contents:
    """Where a file has no ids, ObsPy makes up new ones each time. Use positions instead."""
    ids = contents.tables.get("events", {}).get("source_id", [])
    for row, text in enumerate(ids):
        if _MADE_UP_ID.search(text):
            ids[row], contents.lasting_ids = str(row + 1), False
    return contents
