"""Tables as people keep them: in CSV, in Parquet, or in memory."""

import io
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from format_samples import BULLETINS, ORIGIN, PICKS, STATIONS
from hypothesis import given, settings
from hypothesis import strategies as st

from seisdb.errors import SeisdbError
from seisdb.importing.command import import_objects
from seisdb.options.catalog import Import

PLACE = "time latitude longitude depth_km"
PICK_FILES = {
    "aliases": "EVID,Sta,Phase Type,Arrival Time\n17,NA,p,1999-12-31 23:59:59.75\n"
    "17,0012,P,1999-12-31 23:59:60.5\n17,NA,S,1999-12-31T24:00:02\n",
    "side_by_side": "event,station,p_time,s_time\n"
    "17,NA,1999-12-31T23:59:59.75Z,2000-01-01T00:00:02Z\n17,0012,2000-01-01T00:00:00.5Z,NaN\n",
    "clocks_past_midnight": "date;time;sta;P;S\n31.12.1999;23:59:58,5;NA;23:59:59,75;00:00:02\n"
    "31.12.1999;23:59:58,5;0012;00:00:00,5;\n",
    "travel_times": "origin_time\tseed_id\tphase\ttravel_time\n"
    + "".join(
        f"1999-12-31 23:59:58.5\tXX.{row}\n"
        for row in ("NA..HHZ\tP\t1.25", "0012\tP\t2", "NA..HHN\tS\t3.5")
    ),
    "flat": "evid,ot,evla,evlo,sta,stla,stlo,phase,time\n"
    + "".join(
        f"17,1999-12-31 23:59:58.5,-10.5,-120.25,{row}\n"
        for row in ("NA,-10,-120,P,1.25", "0012,-11,-121,P,2", "NA,-10,-120,S,3.5")
    ),
    "title_blanks_and_a_second_header": "Picks by station and phase\n\n# event sta phase time\n"
    "17 NA P 946684799.75\n\n17 0012 P 946684800.5\n# event sta phase time\n17 NA S 946684802\n",
}


def parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return file.getvalue()


def pick_table():
    stations, phases, times = zip(*PICKS, strict=True)
    return pa.table(
        {
            "event_id": [17.0] * 3,
            "sta": pa.array(stations).dictionary_encode(),
            "phase": phases,
            "time": pa.array(times, pa.timestamp("ns")).cast(pa.timestamp("ns", "Asia/Kolkata")),
        }
    )


@pytest.mark.parametrize("name", PICK_FILES)
def test_picks_are_the_same_however_they_are_laid_out(read, name):
    assert read(PICK_FILES[name]).picks == PICKS


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "1999-12-31T23:59:58.500000000Z"),
        ("origin_time", "2000-01-01 05:29:58.5 +0530"),
        ("time", "1999-12-31 18:59:58.5 UTC-5"),
        ("time", "31/12/1999 23:59:58.5"),
        ("time", "12/31/99 11:59:58.5 PM"),
        ("time", "31-Dec-1999 23:59:58.5"),
        ("time", '"December 31, 1999 23:59:58.5"'),
        ("time", "19991231235958.5"),
        ("time", "1999-365T23:59:58.5"),
        ("time", "946684798500"),
        ("Date,Time (UTC)", "1999/12/31,23:59:58.5"),
        ("date,time", "19991231,235958.5"),
        ("yr,mo,dy,hr,min,sec", "99,12,31,23,58,118.5"),
        ("year,jday,hour,minute,second", "1999.0,365.0,23.0,59.0,58.5"),
    ],
)
def test_a_time_may_be_spelled_in_many_ways(read, header, time):
    text = f"{header},Lat,Long,Depth/km\n{time},10.5S,239.75,5\n"
    assert read(text).rows("origins", PLACE) == [ORIGIN]


def test_day_and_month_are_settled_by_another_row_or_else_by_the_user(read):
    text = "time,lat,lon\n01/02/2008 10:00,1,2\n"
    assert 'line 2: the order of day and month in "01/02/2008"' in read.error(text)
    assert "--date-order dmy or --date-order mdy" in read.error(text)
    assert read(text, date_order="mdy").rows("origins", "time") == [(datetime(2008, 1, 2, 10),)]
    times = read(text + "13/02/2008 10:00,1,2\n").rows("origins", "time")
    assert times[0] == (datetime(2008, 2, 1, 10),)


def test_a_depth_that_no_earthquake_has_is_in_metres(read):
    text = "time,lat,lon,depth\n1999-12-31T23:59:58.5,-10.5,-120.25,5000\n"
    assert read(text).rows("origins", PLACE) == [ORIGIN]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Sigla,Y,X,Cota\n", "station=Sigla,latitude=Y,longitude=X,elevation_m=Cota"),
        ("Sigla,Y,X,Cota\n", "Sigla=station,Y=latitude,X=longitude,Cota=elevation_m"),
        ("Sigla,Y,X,Cota\n", "station,latitude,longitude,elevation_m"),
        ("", "station,latitude,longitude,elevation_m"),
    ],
)
def test_the_user_names_the_columns_that_have_no_known_heading(read, header, columns):
    text = header + "".join(",".join(map(str, row)) + "\n" for row in STATIONS)
    assert read(text, columns=columns).stations == STATIONS


def test_minutes_and_hemispheres_may_have_their_own_columns(read):
    text = "name,lat_deg,lat_min,NS,lon_deg,lon_min,EW,alt\nNA,10,30,S,120,7.5,W,1414\n"
    assert read(text).stations == STATIONS[1:]


def test_an_aliased_extra_column_does_not_change_the_ids(read):
    plain = "time,latitude,longitude\n2020-01-01T10:00:00,1,2\n"
    fuller = read(plain.replace("de\n", "de,depth,id\n").replace("2\n", "2,7,us1\n"))
    assert fuller.rows("origins", "depth_km") == [(7,)]
    assert fuller.rows("events", "event_id") == read(plain).rows("events", "event_id")


def test_parquet_keeps_its_types_and_zones(read):
    tables = read(parquet(pick_table()))
    assert (tables.format, tables.picks) == ("parquet", PICKS)
    assert tables.rows("events", "source_id") == [("17",)]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.data())
def test_altered_parquet_is_read_or_refused_clearly(read, data):
    file = bytearray(parquet(pick_table()))
    file[data.draw(st.integers(0, len(file) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert read(bytes(file), format="parquet").tables
    except SeisdbError as error:
        assert str(error).startswith(str(read.path))


def test_frames_and_obspy_objects_take_the_path_of_files(seisdb):
    import obspy
    import pandas as pd

    stations = pd.DataFrame(STATIONS, columns=["sta", "lat", "lon", "elev"]).set_index("sta")
    xml = BULLETINS["quakeml"].replace("1999-12-31T24", "2000-01-01T00").encode()
    events = obspy.read_events(io.BytesIO(xml), "QUAKEML")
    run = import_objects(seisdb.catalog, Import(files=()), [stations, events])
    assert "picks with no station" not in run.summary
    assert seisdb.rows("SELECT station, phase, time FROM picks ORDER BY time") == PICKS
    with pytest.raises(SeisdbError, match="DataFrame 1: row 2: latitude"):
        import_objects(seisdb.catalog, Import(files=()), [stations.assign(lat=[0, 95])])
