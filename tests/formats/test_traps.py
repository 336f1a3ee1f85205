"""Whichever program wrote a file, and however it was saved, it gives the same tables."""

import bz2
import gzip
import lzma
from collections import Counter
from datetime import datetime, timedelta

import pyarrow as pa
import pytest
from format_samples import (
    BULLETINS,
    NORDIC_ORIGIN,
    NORDIC_PHASES,
    OBSERVATIONS,
    ORIGIN,
    PICKS,
    QUAKEML_PICK,
    STATION_LISTS,
    STATIONS,
    card,
)

SAVED = {
    "clean": str.encode,
    "byte_order_mark": lambda text: text.encode("utf-8-sig"),
    "utf_16": lambda text: text.encode("utf-16"),
    "legacy_code_page": lambda text: text.replace("ACTION", "ÅCTION").encode("cp1252"),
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
@pytest.mark.parametrize("name", OBSERVATIONS)
def test_picks_with_no_origin_are_the_same_picks(read, name, saved):
    assert read(SAVED[saved](OBSERVATIONS[name])).picks == PICKS


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", STATION_LISTS)
def test_every_station_list_gives_the_same_stations(read, name, saved):
    tables = read(SAVED[saved](STATION_LISTS[name]))
    assert tables.format == name
    assert tables.stations == STATIONS


def altered(name, good, bad):
    text = (BULLETINS | OBSERVATIONS)[name]
    assert good in text
    return text.replace(good, bad)


@pytest.mark.parametrize(
    ("name", "good", "spelling"),
    [
        pytest.param("nordic", "24 0  0.50", "2359 60.50", id="nordic_second_60"),
        pytest.param("nordic", " 0 0  2.00", "2358 122.00", id="nordic_seconds_overflow"),
        pytest.param("nordic", " 1999 1231", "   99 1231", id="nordic_two_digit_year"),
        pytest.param("nordic", "L                   1\n", "L\n", id="nordic_no_line_type"),
        pytest.param("nordic", "ES        0 0", "ES\t   0 0", id="nordic_tabs"),
        pytest.param("nordic", "IAML", "    ", id="nordic_unnamed_amplitude"),
        pytest.param("nordic new", "STAT COM", "Comment ", id="nordic_new_without_heading"),
        pytest.param("nonlinloc-obs", "20000101 0000", "991231 2400", id="nonlinloc_hour_24"),
        pytest.param("hypoinverse", " 5975", "59.75", id="hypoinverse_written_point"),
        pytest.param("hypodd-phases", "23 59 58.5", "23 58 118.5", id="hypodd_second_118"),
        pytest.param("hypodd-phases", "# 1999", "# year month\n# 99", id="hypodd_comment"),
        pytest.param("hypodd-phases", "1 S\n", "1 S\nNA 3.5 1 S\nNA 4 1 IAML\n", id="duplicate"),
        pytest.param("simulps-times", "ISP1  2.25", "IS 1  3.50", id="simulps_s_travel_time"),
        pytest.param(
            "simulps-times",
            "NA  ISP1  2.25NA  IPU0  1.250012EP 2   200",
            "NA   ISP1    2.2500\nNA    P 0    1.2500\n0012  P 2    2.0000",
            id="simulps_one_pick_a_line",
        ),
        pytest.param("simulps-times", "120W", "120 ", id="simulps_blank_is_west"),
        pytest.param("tomoatt", "S 3.5", "S 13.7 3.5", id="tomoatt_distance_column"),
        pytest.param("tomoatt", "S 3.5", "S 3.5 0.5", id="tomoatt_weight_column"),
        pytest.param("isf", "00:00:02", "23:59:62", id="isf_second_62"),
        pytest.param("quakeml", "\n", "", id="quakeml_on_one_line"),
        pytest.param("quakeml", "<origin ", f"<!--{' ' * 70_000}--><origin ", id="quakeml_long"),
    ],
)
def test_another_spelling_gives_the_same_picks(read, name, good, spelling):
    assert read(altered(name, good, spelling)).picks == PICKS


@pytest.mark.parametrize(
    ("name", "good"), [("nordic", "58.5"), ("velest-phases", "58.50"), ("simulps-times", "58.50")]
)
def test_blank_seconds_are_zero(read, name, good):
    tables = read(altered(name, good, " " * len(good)))
    assert tables.rows("origins", "time latitude") == [(datetime(1999, 12, 31, 23, 59), -10.5)]


@pytest.mark.parametrize(
    ("name", "weight"),
    [("nordic", 0.5), ("hypoinverse", 0.5), ("quakeml", 0.5), ("simulps-times", 1 / 16)],
)
def test_weight_codes_mean_what_their_program_takes_them_for(read, name, weight):
    assert ("0012", weight) in read(BULLETINS[name]).rows("picks", "station weight")


def test_simulps_takes_a_plain_s_as_s_minus_p(read):
    picks = read(altered("simulps-times", "ISP1  2.25", "IS 1  0.90")).picks
    assert picks[-1] == ("NA", "S", PICKS[0][2] + timedelta(seconds=0.9))


def test_a_long_nordic_phase_moves_its_weight_beside_a_five_letter_station(read):
    line = card(c2="LONGS", c7="SZ3EPKiKP", c19=" 0 1", c23="10.125")
    tables = read(NORDIC_ORIGIN + line)
    time = datetime(2000, 1, 1, 0, 1, 10, 125_000)
    assert tables.rows("picks", "station phase time weight") == [("LONGS", "PKiKP", time, 0.25)]


def test_the_precise_nordic_line_replaces_the_rounded_origin(read):
    precise = card(c2="1999 1231 2359 58.543 -10.50012 -120.25034    5.021", c80="H")
    origins = read(NORDIC_ORIGIN + precise + NORDIC_PHASES).rows("origins", "latitude depth_km")
    assert origins == [(-10.50012, 5.021)]


def test_joined_s_files_need_no_blank_line_between_them(read):
    first = NORDIC_ORIGIN + NORDIC_PHASES
    events = read(first + first.replace("1999", "2003")).rows("picks", "event_id")
    assert sorted(Counter(events).values()) == [3, 3]


def test_a_superseded_quakeml_pick_gets_no_weight(read):
    earlier = QUAKEML_PICK.format(9, "2000-01-01T00:00:00.9Z", "0012", "P")
    tables = read(altered("quakeml", "<preferredOriginID>", f"{earlier}<preferredOriginID>"))
    rows = tables.rows("picks", "network station weight uncertainty_s")
    assert [row for row in rows if "0012" in row] == [("XX", "0012", w, 0.05) for w in (0.5, 0)]


def test_a_seisan_model_takes_vs_from_its_layer_or_else_from_the_ratio(read):
    layers = read(STATION_LISTS["seisan-stations"]).rows("model_layers", "depth_top_km vs_km_s")
    assert layers == [(0, 3), (30, 4.5)]


def test_a_seisan_borehole_has_its_sign_in_column_one(read):
    assert read("-BOREH6157.00N 1133.00E1100\n").stations == [("BOREH", 61.95, 11.55, -1100)]


def test_fdsn_channels_make_one_epoch_for_each_place(read):
    header = "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|StartTime|EndTime\n"
    rows = (
        "XX|A||BHZ|1|2|3|2001-01-01|2005-01-01\nXX|A||HHZ|1|2|3|2002-01-01|2006-01-01\n"
        "XX|A||BHZ|1.5|2|3|2006-01-01|\n"
    )
    epochs = read(header + rows).rows("stations", "latitude end_time")
    assert epochs == [(1, datetime(2006, 1, 1)), (1.5, None)]


def test_local_times_become_utc_but_those_with_a_zone_stay(read):
    assert read(BULLETINS["quakeml"], utc_offset=8).picks == PICKS
    for name in ("nordic", "csv"):
        shifted = read(BULLETINS[name], utc_offset=5.5).picks
        assert [time + timedelta(hours=5.5) for *_, time in shifted] == [pick[2] for pick in PICKS]


@pytest.mark.parametrize("header", ["", "station latitude longitude elevation_m\n"])
def test_swapped_coordinates_name_the_option_that_mends_them(read, header):
    text = header + "0012 -120.5 -10.25 -20\nNA -120.125 -10.5 1414\n"
    assert "--swap-lat-lon" in read.error(text)
    assert read(text, swap_lat_lon=True).stations == STATIONS


def test_elevations_in_the_wrong_unit_name_the_option_that_mends_them(read):
    in_km = "0012 -10.25 -120.5 -0.02\nNA -10.5 -120.125 1.414\n"
    assert "--elevation-unit km" in read(in_km).notes
    assert "--elevation-unit km" in read.error("sta lat lon elev\n" + in_km)
    in_m = "GTSRCE 0012 LATLON -10.25 -120.5 0 -20\nGTSRCE NA LATLON -10.5 -120.125 0 1414\n"
    assert "--elevation-unit m" in read.error(in_m)
    for text, unit in ((in_km, "km"), ("sta lat lon elev\n" + in_km, "km"), (in_m, "m")):
        assert read(text, elevation_unit=unit).stations == STATIONS


def test_a_code_page_is_assumed_aloud_or_named(read):
    data = "station,lat,lon\nБАК,1,2\n".encode("cp1251")
    assert "--encoding" in read(data).notes
    assert read(data, encoding="cp1251").stations == [("БАК", 1, 2, None)]
