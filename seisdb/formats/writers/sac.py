"""Correlations as SAC files, with the first station as the event."""

import re
from pathlib import Path

import numpy as np

from seisdb.formats.writers.bulletin import Row
from seisdb.formats.writers.fields import UnfitError, word


def file_stem(row: Row) -> str:
    """The pair, its components and its day. What a path would misread is percent-encoded."""

    def encoded(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode())

    parts = [row["station_a"], row["station_b"], row["components"]]
    if row["start_time"] and not row["stack"]:
        parts.append(f"{row['start_time']:%Y-%m-%d}")
    return "_".join(re.sub(r"^[.-]|[^A-Za-z0-9.-]", encoded, part) for part in parts)


def write_correlation(row: Row, places: dict[str, tuple[float, float]], path: Path) -> None:
    """`places` has each station's longitude and latitude. Zero lag is the reference time."""
    from obspy import UTCDateTime
    from obspy.io.sac import SACTrace

    samples = np.array(row["samples"], float)
    if np.abs(samples).max(initial=0) > np.finfo(np.float32).max:
        raise UnfitError(f"{file_stem(row)} has samples too large for single precision.")
    network, _, code = row["station_b"].rpartition(".")
    texts = {"kevnm": row["station_a"], "knetwk": network, "kstnm": code}
    header = {
        key: word(text, 16 if key == "kevnm" else 8, "station").rstrip()
        for key, text in texts.items()
        if text
    }
    ends = places[row["station_a"]], places[row["station_b"]]
    numbers = {"dist": row["distance_km"], "user0": row["n_stacked"] or row["n_windows"]}
    for prefix, (longitude, latitude) in zip(("ev", "st"), ends, strict=True):
        if np.isfinite(longitude):
            numbers |= {f"{prefix}lo": longitude, f"{prefix}la": latitude}
    day = UTCDateTime(row["start_time"] or 0)
    trace = SACTrace(
        data=samples.astype(np.float32),
        b=row["lag_start_s"],
        delta=row["lag_step_s"],
        kcmpnm=word(row["components"], 8, "components").rstrip(),
        nzyear=day.year,
        nzjday=day.julday,
        iztype="iday",
        **header,
        **{key: value for key, value in numbers.items() if value is not None},
    )
    with path.open("wb") as file:
        trace.write(file, byteorder="little")
