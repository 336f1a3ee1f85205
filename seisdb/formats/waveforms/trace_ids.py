"""SourceSpec's map from the channel names in waveform files to their true ones."""

import json
import re

from seisdb.errors import FileError
from seisdb.formats.contents import Contents, Format
from seisdb.formats.text.source import Source

_SEED_ID = r'(?:[^".]*\.){3}[^".]*'
_START = re.compile(rf'\s*\{{\s*"{_SEED_ID}"\s*:\s*"'.encode())


def _read(source: Source) -> Contents:
    try:
        names = json.loads(source.data)
    except RecursionError:
        raise FileError(source.path, None, "the JSON is nested past the limit.") from None
    except json.JSONDecodeError as error:
        raise FileError(
            source.path, error.lineno, f"this is not valid JSON: {error.msg}."
        ) from None
    if not isinstance(names, dict):
        raise FileError(source.path, None, "expected one JSON object of channel names.")
    for old, new in names.items():
        if not (isinstance(new, str) and re.fullmatch(_SEED_ID, new)):
            cause = f'"{old}" must become NETWORK.STATION.LOCATION.CHANNEL, not "{new}".'
            raise FileError(source.path, None, cause)
    # A blank location is also written as "--", which the waveform index drops.
    plain = {old.replace(".--.", ".."): new.replace(".--.", "..") for old, new in names.items()}
    return Contents(
        {"channel_aliases": {"recorded_id": list(plain), "seed_id": list(plain.values())}}
    )


FORMATS = (Format("trace-ids", lambda source: bool(_START.match(source.opening)), _read, doubt=0),)
