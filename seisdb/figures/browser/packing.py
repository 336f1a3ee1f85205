"""Arrays and text as one compact string for the page. `unpack.js` reads it."""

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np

from seisdb.columns import Coded

_ALIGNMENT = 8  # bytes: a typed array must start at a multiple of its item's size


def packed(scene: Any) -> str:
    """The length of a JSON text, that text, and the arrays that it refers to; deflated, in base64.

    No character of base64 can end the element that holds it, whatever the users' text is.
    """
    arrays = bytearray()

    def described(value: Any) -> Any:
        if isinstance(value, Coded):
            return {"labels": value.labels.tolist(), "codes": value.codes.astype(np.int32)}
        if not isinstance(value, np.ndarray):
            return value.item()
        value = value.astype(np.uint8) if value.dtype == bool else value
        record = {"dtype": value.dtype.name, "offset": len(arrays), "size": value.size}
        arrays.extend(_padded(value.astype(value.dtype.newbyteorder("<")).tobytes()))
        return record

    text = _padded(json.dumps(scene, default=described, allow_nan=False).encode())
    whole = len(text).to_bytes(_ALIGNMENT, "little") + text + arrays
    return b64encode(zlib.compress(whole, 3)).decode()


def _padded(content: bytes) -> bytes:
    return content + b" " * (-len(content) % _ALIGNMENT)
