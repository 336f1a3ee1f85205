"""Stations and responses from StationXML, dataless SEED, RESP, and SAC's poles and zeros.

Whatever its file, a response is kept as its values at a few hundred frequencies.
"""

import io
import re
import warnings
from pathlib import PurePath
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import FileError
from seisdb.formats.contents import Contents, as_columns
from seisdb.formats.text.source import Line, Source
from seisdb.progress import listed

_OBSPY_NAMES = {"stationxml": "STATIONXML", "dataless": "SEED", "resp": "RESP"}
NAMES = (*_OBSPY_NAMES, "sac-pz")
_SIGNS = {
    "stationxml": re.compile(rb"\A\s*<(?s:.*?)\bFDSNStationXML"),
    "resp": re.compile(rb"^\s*B05[02]F\d\d\s", re.MULTILINE),
    "sac-pz": re.compile(rb"^\s*(ZEROS|POLES)\s+\d+\s*$", re.MULTILINE | re.IGNORECASE),
}
_SNIFFED_BYTES = 4096
_LOWEST_HZ, _HIGHEST_HZ = 1e-4, 1000.0
_GROUND_MOTION = re.compile(r"[NCM]?M(/\(?S(EC)?((\*\*|\^)?2|/S)?\)?)?")
_CHANNEL = "network station location channel start_time end_time azimuth_deg dip_deg"
_RESPONSE = f"{_CHANNEL} frequency_hz amplitude phase_rad"
_STATION = "network station start_time end_time latitude longitude elevation_m"


def response_format(path: str, data: bytes) -> str | None:
    if re.match(rb"\d{6}V", data):
        return "dataless"
    try:
        text = Source(path, data[:_SNIFFED_BYTES]).data
    except FileError:
        return None
    return next((name for name, sign in _SIGNS.items() if sign.search(text)), None)


def read_responses(path: str, data: bytes, format_name: str) -> Contents:
    if format_name == "sac-pz":
        return _poles_and_zeros(Source(path, data))
    import obspy

    if format_name != "dataless":
        # Source has made it UTF-8, whatever encoding it declares.
        data = re.sub(rb"\A\s*<\?xml.*?\?>", b"", Source(path, data).data)
    try:
        with warnings.catch_warnings(action="ignore"):
            inventory = obspy.read_inventory(io.BytesIO(data), _OBSPY_NAMES[format_name])
    except Exception as error:  # ObsPy's readers raise every kind, bare Exception included
        raise FileError(path, None, f"this is not valid {format_name} ({error}).") from None
    stations, responses, unknown = [], [], set()
    for network, station in ((owner, one) for owner in inventory for one in owner):
        codes = network.code.strip("?"), station.code
        if format_name != "resp":  # which has no coordinates: ObsPy makes some up
            place = map(float, (station.latitude, station.longitude, station.elevation))
            stations.append((*codes, *_epoch(station), *place))
        for channel in station:
            angles = (
                np.nan if one is None else float(one) for one in (channel.azimuth, channel.dip)
            )
            curve = _evaluated(channel)
            location = channel.location_code.strip("?-")
            responses.append((*codes, location, channel.code, *_epoch(channel), *angles, *curve))
            if curve[0] is None:
                unknown.add(f"{station.code}.{channel.code}")
    notes = [f"no response to ground motion for {listed(sorted(unknown))}"] if unknown else []
    return _contents(path, stations, responses, notes)


def _contents(path: str, stations: list[Any], responses: list[Any], notes: list[str]) -> Contents:
    parts = {"stations": (_STATION, stations), "responses": (_RESPONSE, responses)}
    tables = {name: as_columns(*part) for name, part in parts.items() if part[1]}
    if not tables:
        raise FileError(path, None, "the file holds no station and no response.")
    return Contents(tables, notes)


def _epoch(item: Any) -> list[int | None]:
    return [None if time is None else time.ns // 1000 for time in (item.start_date, item.end_date)]


def _frequencies(rate_hz: float | None) -> Floats:
    """Even steps in the logarithm, and closer ones where a digitiser's filters fall."""
    top = rate_hz / 2 if rate_hz and rate_hz > 20 * _LOWEST_HZ else _HIGHEST_HZ
    steps = int(40 * np.log10(top / _LOWEST_HZ))
    return np.union1d(np.geomspace(_LOWEST_HZ, top / 4, steps), np.linspace(top / 4, top, 61)[1:])


def _curve(frequency: Floats, values: Any) -> tuple[Any, ...]:
    if not np.isfinite(values).all() or not values.any():
        return None, None, None
    return frequency, np.abs(values), np.unwrap(np.angle(values))


def _evaluated(channel: Any) -> tuple[Any, ...]:
    response, frequency = channel.response, _frequencies(channel.sample_rate)
    stages = response.response_stages if response else []
    if not stages or not _GROUND_MOTION.fullmatch((stages[0].input_units or "").upper()):
        return None, None, None
    try:
        with warnings.catch_warnings(action="ignore"):
            values = response.get_evalresp_response_for_frequencies(
                frequency, "VEL", hide_sensitivity_mismatch_warning=True
            )
    except Exception:  # as above; the import's notes name the channel
        return None, None, None
    return _curve(frequency, values)


class _Block:
    """One channel of a poles-and-zeros file, which takes displacement in metres to counts."""

    def __init__(self) -> None:
        self.comments: dict[str, tuple[Line, str]] = {}
        self.roots: dict[str, list[complex]] = {}
        self.sizes: dict[str, int] = {}
        self.constant: float | None = None

    def text(self, key: str) -> str:
        value = self.comments[key][1] if key in self.comments else ""
        return "" if value == "None" else value  # as ObsPy writes what it does not know

    def number(self, key: str) -> float:
        if not self.text(key):
            return np.nan
        return self.comments[key][0].number(self.text(key).split()[0], key.lower())

    def time(self, key: str) -> int | None:
        if not self.text(key):
            return None
        try:
            return int(np.datetime64(self.text(key).removesuffix("Z"), "us").astype(int))
        except ValueError:
            raise self.comments[key][0].error(f'"{self.text(key)}" is not a time.') from None

    def values(self, frequency: Floats) -> Any:
        s = 2j * np.pi * frequency
        # The roots that a file does not list lie at the origin.
        zeros, poles = (
            np.prod(s[:, None] - np.array(self.roots.get(key, [])), axis=1)
            * s ** (self.sizes.get(key, 0) - len(self.roots.get(key, [])))
            for key in ("ZEROS", "POLES")
        )
        unit = self.text("INPUT UNIT").upper()
        order = 2 if unit.endswith(("2", "S/S")) else int("/S" in unit)
        scale = 1e9 if unit.startswith("NM") else 1
        return scale * self.constant * zeros / poles * s ** (order - 1)  # type: ignore[operator]


def _blocks(source: Source) -> list[_Block]:
    blocks, section = [_Block()], ""
    for line in source.lines():
        word, block = line.text.split()[0].upper(), blocks[-1]
        opens = word.startswith(("*", "#")) or word in block.sizes
        if opens and block.constant is not None and len(block.sizes) == 2:
            blocks.append(block := _Block())
        if word.startswith(("*", "#")):
            key, _, value = line.text.strip("*# \t").partition(":")
            block.comments[key.partition("(")[0].strip().upper()] = line, value.strip()
        elif word == "CONSTANT":
            block.constant = line.number(line.fields("CONSTANT and a number", 2, 2)[1], "constant")
        elif word in ("ZEROS", "POLES"):
            size = line.integer(line.fields(f"{word} and a count", 2, 2)[1], "the count")
            section, block.sizes[word], block.roots[word] = word, min(size, 100), []
        elif len(block.roots.get(section, ())) >= block.sizes.get(section, 0):
            raise line.error(f'expected ZEROS, POLES or CONSTANT, not "{line.text.strip()[:60]}".')
        else:
            parts = line.fields("a real and an imaginary part", 2, 2)
            block.roots[section].append(complex(*(line.number(one, "root") for one in parts)))
    return [block for block in blocks if block.sizes]


def _poles_and_zeros(source: Source) -> Contents:
    stations, responses = [], []
    named = re.match(r"SAC_PZs_([^_]*)_([^_]+)_([^_.]+)(?:_([^_.]*))?", PurePath(source.path).name)
    for block in _blocks(source):
        codes = [block.text(key) for key in ("NETWORK", "STATION", "CHANNEL", "LOCATION")]
        if not (codes[1] and codes[2]):
            if not named:
                raise FileError(
                    source.path,
                    None,
                    "the file names no channel. Add lines like '* STATION : CAN' and "
                    "'* CHANNEL : LHZ', or call it SAC_PZs_NET_STA_CHA_LOC.",
                )
            codes = list(named.groups(""))
        if block.constant is None:
            raise FileError(source.path, None, f"{codes[1]}.{codes[2]} has no CONSTANT.")
        epoch = block.time("START"), block.time("END")
        place = [block.number(key) for key in ("LATITUDE", "LONGITUDE", "ELEVATION")]
        if np.isfinite(place[:2]).all():
            stations.append((*codes[:2], *epoch, *place))
        frequency = _frequencies(None)
        # Programs disagree on whether DIP is from the vertical, so the channel's letter decides.
        channel = (*codes[:2], codes[3].strip("-?"), codes[2], *epoch, block.number("AZIMUTH"))
        dip = 0.0 if codes[2][-1] in "12" else np.nan
        responses.append((*channel, dip, *_curve(frequency, block.values(frequency))))
    return _contents(source.path, stations, responses, source.notes)
