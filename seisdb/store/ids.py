"""Ids made from content. Catalogs hold them for ever, so these functions must never change."""

from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdb.columns import Coded, encode

Ids = NDArray[np.int64]


def content_ids(*parts: Any) -> Ids:
    """Hash each row to a non-negative 63-bit integer.

    A part is an integer, a text, an array of integers or a Coded column. Texts go through BLAKE2b,
    and the parts are chained through SplitMix64's finaliser (Steele, Lea and Flood 2014).
    """
    state = np.zeros(1, np.uint64)
    for part in parts:
        state = (state ^ _as_words(part)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return (state >> np.uint64(1)).astype(np.int64)


def is_repeated(ids: Ids) -> NDArray[np.bool_]:
    """Mark every row whose id another row also has."""
    ordered = np.sort(ids)
    return np.isin(ids, ordered[1:][ordered[1:] == ordered[:-1]])


def number_repeats(ids: Ids, *values: NDArray[Any]) -> Ids:
    """Make equal ids distinct. In order of `values`, the first keeps its id."""
    rows = np.flatnonzero(is_repeated(ids))
    rows = rows[np.lexsort([*(column[rows] for column in reversed(values)), ids[rows]])]
    rank = np.arange(len(rows)) - np.searchsorted(ids[rows], ids[rows])
    distinct = ids.copy()
    distinct[rows] = np.where(rank > 0, content_ids(ids[rows], rank), ids[rows])
    return distinct


def _as_words(part: Any) -> NDArray[np.uint64]:
    if isinstance(part, str):
        return np.frombuffer(_digest(part), "<u8")
    if isinstance(part, Coded):
        return np.frombuffer(b"".join(map(_digest, [*part.labels, ""])), "<u8")[part.codes]
    return np.atleast_1d(part).astype(np.int64).view(np.uint64)


def _digest(text: str) -> bytes:
    return blake2b(text.encode(), digest_size=8).digest()


def dispersion_ids(rows: dict[str, Any]) -> Ids:
    """Identify measurements by their pair, wave, kind and period. Repeats are all kept."""
    names = [encode(rows[key]) for key in ("station_a", "station_b", "wave", "kind") if key in rows]
    ids = content_ids("dispersion", *names, np.round(1e6 * np.asarray(rows["period_s"], float)))
    return number_repeats(ids, np.asarray(rows["velocity_km_s"], float))
