"""Whichever program wrote a file, and however it was saved, it gives the same tables."""

import bz2
import gzip
import lzma

import pyarrow as pa
import pytest
from format_samples import BULLETINS, ORIGIN, PICKS, STATION_LISTS, STATIONS

SAVED = {
    "clean": str.encode,
    "byte_order_mark": lambda text: text.encode("utf-8-sig"),
    "utf_16": lambda text: text.encode("utf-16"),
    "legacy_code_page": lambda text: text.encode("cp1252"),
    "windows_line_ends": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old_mac_line_ends": lambda text: text.replace("\n", "\r").encode(),
    "trailing_blanks": lambda text: text.replace("\n", "  \n").encode(),
    "empty_lines_around": lambda text: f"\n{text}\n\n".encode(),
    "no_last_line_end": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstandard": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", BULLETINS)
def test_every_bulletin_gives_the_same_event_across_the_century(read, name, saved):
    tables = read(SAVED[saved](BULLETINS[name]))
    assert tables.format == name.split()[0]
    assert tables.rows("origins", "time latitude longitude depth_km") == [ORIGIN]
    assert tables.rows("events", "magnitude") == [(1.4,)]
    assert tables.picks == PICKS


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", STATION_LISTS)
def test_every_station_list_gives_the_same_stations(read, name, saved):
    tables = read(SAVED[saved](STATION_LISTS[name]))
    assert tables.format == name
    assert tables.stations == STATIONS
