"""What a SAC header says of its samples: a station's record, or a correlation of two."""

from pathlib import Path
from typing import Any

import numpy as np

from seisdb.errors import FileError, NotDataError
from seisdb.formats.waveforms.sac import MOTIONS, SacHeader
from seisdb.formats.waveforms.samples import SAC_HEADER_BYTES, sac_values

Row = dict[str, Any]
_TIME_SERIES = 1


def step_s(header: SacHeader) -> float:
    """The sampling interval. Within single precision of a round step or rate, that is meant."""
    step = header.number("delta")
    if step <= 0:
        raise FileError(header.path, None, f"delta {step:g} is not above 0.")
    rounded = float(f"{step:.4g}"), 1 / float(f"{1 / step:.4g}")
    return next((one for one in rounded if abs(one / step - 1) < 2e-7), step)


def sample_count(header: SacHeader, size_bytes: int) -> int:
    count = int(header.number("npts"))
    if header.fields.get("iftype", _TIME_SERIES) != _TIME_SERIES or header.fields.get("leven") == 0:
        raise NotDataError(header.path, None, "this SAC file is not an evenly sampled record.")
    if count < 1:
        raise NotDataError(header.path, None, "this SAC file has no samples.")
    if size_bytes < SAC_HEADER_BYTES + 4 * count:
        raise FileError(header.path, None, f"the file ends before its {count:,} samples do.")
    return count


def station_row(header: SacHeader) -> Row:
    """The recording station; with no latitude if the header has none."""
    fields = header.fields
    if "kstnm" not in fields:
        raise FileError(header.path, None, "the SAC header has no station name, kstnm.")
    row = {"network": fields.get("knetwk", ""), "station": fields["kstnm"]}
    return row | _place(header, "st")


def waveform_row(header: SacHeader, size_bytes: int) -> Row:
    fields, station = header.fields, station_row(header)
    count, step = sample_count(header, size_bytes), step_s(header)
    # Not the shortest decimal: late in a day that would be off by milliseconds.
    start_us = round(1e6 * float(fields["b"])) if header.number("b") else 0
    start_us += header.time_us(None) if "nzyear" in fields else 0
    return {
        "network": station["network"],
        "station": station["station"],
        "location": fields.get("khole", "").strip("-"),
        "channel": fields.get("kcmpnm", ""),
        "start_time": start_us,
        "end_time": start_us + round(1e6 * step * (count - 1)),
        "sampling_rate_hz": 1 / step,
        "format": "SAC",
        "sensor": fields.get("kinst") or MOTIONS.get(fields.get("idep", 0)),
        **_orientation(fields),
    }


def is_correlation(header: SacHeader) -> bool:
    """A correlation has its first station as the event, and zero lag in the middle."""
    fields = header.fields
    if not {"kevnm", "evla", "stla", "b", "npts", "delta"} <= fields.keys():
        return False
    is_earthquake = fields.get("evdp", 0) > 0 or fields.get("mag", 0) != 0
    middle = float(fields["b"]) + float(fields["delta"]) * (int(fields["npts"]) - 1) / 2
    return not is_earthquake and fields["b"] < 0 and abs(middle) < 1.01 * fields["delta"]


def correlation_row(header: SacHeader, data: bytes) -> tuple[Row, Row, Row]:
    """The correlation, and the rows of its first and second stations."""
    from pyproj import Geod

    fields, second = header.fields, station_row(header)
    for key in {"kevnm", "evla", "stla"} - fields.keys():
        raise FileError(header.path, None, f"a correlation's SAC header needs {key}.")
    network, _, code = fields["kevnm"].rpartition(".")
    first = {"network": network, "station": code, **_place(header, "ev")}
    count = sample_count(header, len(data))
    samples = np.frombuffer(data, sac_values(data), count, SAC_HEADER_BYTES).astype(float)
    if not np.isfinite(samples).all():
        raise FileError(header.path, None, "some of the samples are not numbers.")
    ends = (one[key] for one in (first, second) for key in ("longitude", "latitude"))
    channel = fields.get("kcmpnm", "Z").upper()
    is_pair = len(channel) == 2 and set(channel) <= set("ZRTNE")
    row = {
        "components": channel if is_pair else 2 * channel[-1],
        "method": "imported",
        "distance_km": Geod(ellps="WGS84").inv(*ends)[2] / 1000,
        "lag_start_s": header.number("b"),
        "lag_step_s": step_s(header),
        "samples": samples,
        "path": str(Path(header.path).absolute()),
    }
    return row, first, second


def _place(header: SacHeader, prefix: str) -> Row:
    if f"{prefix}la" not in header.fields:
        return {}
    return {
        "latitude": header.number(f"{prefix}la", "latitude"),
        "longitude": header.number(f"{prefix}lo", "longitude"),
        "elevation_m": header.elevation_m(prefix),
    }


def _orientation(fields: dict[str, Any]) -> Row:
    """SAC measures from the vertical, but many files hold SEED's dip, or zeros for unknown."""
    azimuth, incidence = (float(fields.get(key, np.nan)) for key in ("cmpaz", "cmpinc"))
    letter = fields.get("kcmpnm", " ")[-1].upper()
    if incidence < 0 or (letter in "NE" and incidence == 0) or (letter == "Z" and incidence == 90):
        azimuth = incidence = np.nan
    return {"azimuth_deg": azimuth, "dip_deg": incidence - 90}
