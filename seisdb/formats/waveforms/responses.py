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
from seisdb.formats.contents import Contents, as_columns, sensor_elevation_m
from seisdb.formats.text.source import Line, Source
from seisdb.formats.waveforms.units import GroundMotion, ground_motion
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
_ORDER_OF_CODE = {"H": 1, "P": 1, "L": 1, "N": 2, "G": 2}  # SEED's letters for seismic sensors
_USUAL_GAINS = 1e9, 1e9, 1e6  # counts per m, m/s and m/s², within two or three powers of ten
_AGREEING = 1.15  # the ratio of two gains
_NO_CURVE = None, None, None, None
_CHANNEL = "network station location channel start_time end_time azimuth_deg dip_deg"
_RESPONSE = f"{_CHANNEL} frequency_hz amplitude phase_rad sensitivity_ratio"
_STATION = (
    "network station start_time end_time latitude longitude elevation_m location sensor_depth_m"
)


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
    stations, responses, unknown, doubtful = [], [], set(), set()
    for network, station in ((owner, one) for owner in inventory for one in owner):
        codes = network.code.strip("?"), station.code
        if format_name != "resp":  # which has no coordinates: ObsPy makes some up
            stations += [(*codes, *_epoch(station), *place) for place in _places(station)]
        for channel in station:
            angles = (
                np.nan if one is None else float(one) for one in (channel.azimuth, channel.dip)
            )
            name = f"{station.code}.{channel.code}"
            try:
                curve = _evaluated(channel)
            except ValueError as error:
                raise FileError(path, None, f"{name}: {error}.") from None
            location = channel.location_code.strip("?-")
            responses.append((*codes, location, channel.code, *_epoch(channel), *angles, *curve))
            if curve[0] is None:
                unknown.add(name)
            elif curve[3] is not None:
                doubtful.add(name)
    notes = [f"no response to ground motion for {listed(sorted(unknown))}"] if unknown else []
    if doubtful:
        notes.append(f"the stages contradict the overall sensitivity at {listed(sorted(doubtful))}")
    return _contents(path, stations, responses, notes)


def _places(station: Any) -> list[tuple[Any, ...]]:
    """Latitude, longitude, elevation, location and depth: first the station's, then its sensors'.

    The station's elevation and depth are those of its first seismometer.
    """
    here, surface = (float(station.latitude), float(station.longitude)), float(station.elevation)
    places: dict[Any, Any] = {}
    for one in sorted(station, key=lambda one: (one.location_code, one.code[1:2] != "H")):
        location, depth = one.location_code.strip("?-"), float(one.depth or 0)
        if one.code[1:2] in _ORDER_OF_CODE and location not in places:
            height = (
                sensor_elevation_m(float(one.elevation), depth, surface)
                if depth or places
                else surface
            )
            is_placed = places and (one.latitude or one.longitude)
            own = (float(one.latitude), float(one.longitude)) if is_placed else here
            places[location] = (
                *own,
                height if is_placed or depth else surface,
                location,
                depth or None,
            )
    return list(places.values()) or [(*here, surface, "", None)]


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


def _curve(frequency: Floats, values: Any, ratio: float | None = None) -> tuple[Any, ...]:
    if not np.isfinite(values).all() or not values.any():
        return _NO_CURVE
    return frequency, np.abs(values), np.unwrap(np.angle(values)), ratio


def _evaluated(channel: Any) -> tuple[Any, ...]:
    """The curve of its stages, and the overall sensitivity's ratio to it if the two disagree."""
    response, frequency = channel.response, _frequencies(channel.sample_rate)
    if not (response and response.response_stages):
        return _NO_CURVE
    first, overall = response.response_stages[0], response.instrument_sensitivity
    stated = overall.input_units if overall else None
    order = _ORDER_OF_CODE.get(channel.code[1:2])
    try:
        unit, other = ground_motion(first.input_units or stated), ground_motion(stated)
    except ValueError:
        if order or len(channel.code) < 3:
            raise
        return _NO_CURVE  # a channel of the weather or of the station's health
    if unit is None:
        return _NO_CURVE
    at_hz = (overall and overall.frequency) or 0.0
    first.input_units = "M/S"  # which ObsPy leaves as it is
    try:
        with warnings.catch_warnings(action="ignore"):
            found = response.get_evalresp_response_for_frequencies(
                np.append(frequency, at_hz), "VEL", hide_sensitivity_mismatch_warning=True
            )
    except Exception:  # as above; the import's notes name the channel
        return _NO_CURVE
    values, gain = found[:-1], abs(found[-1])
    if not (other and overall.value and gain > 0 and (at_hz or unit.order == other.order)):
        return _curve(frequency, values * unit.to_velocity(frequency))
    in_numbers = abs(overall.value) / gain
    ratio = in_numbers * abs(other.to_velocity(at_hz or 1) / unit.to_velocity(at_hz or 1))
    if unit != other and _agree(in_numbers):  # so one of the two units is a slip

        def oddity(one: GroundMotion) -> tuple[bool, float]:
            return one.order != order, abs(np.log(gain / one.size / _USUAL_GAINS[one.order]))

        return _curve(frequency, values * min(other, unit, key=oddity).to_velocity(frequency), 1.0)
    return _curve(frequency, values * unit.to_velocity(frequency), None if _agree(ratio) else ratio)


def _agree(ratio: float) -> bool:
    return 1 / _AGREEING < ratio < _AGREEING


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
        try:
            unit = ground_motion(self.text("INPUT UNIT") or "M")
        except ValueError as error:
            raise self.comments["INPUT UNIT"][0].error(f"{error}.") from None
        return (self.constant or 0) * zeros / poles * (unit.to_velocity(frequency) if unit else 0)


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
        place[2] = sensor_elevation_m(place[2], np.nan_to_num(block.number("DEPTH")))
        if np.isfinite(place[:2]).all():
            stations.append(
                (*codes[:2], *epoch, *place, codes[3].strip("-?"), block.number("DEPTH"))
            )
        frequency = _frequencies(None)
        # Programs disagree on whether DIP is from the vertical, so the channel's letter decides.
        channel = (*codes[:2], codes[3].strip("-?"), codes[2], *epoch, block.number("AZIMUTH"))
        dip = 0.0 if codes[2][-1] in "12" else np.nan
        responses.append((*channel, dip, *_curve(frequency, block.values(frequency))))
    return _contents(source.path, stations, responses, source.notes)
