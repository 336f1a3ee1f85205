"""Filters keep the events that they say, and picks find their stations."""

import csv

import numpy as np
import pytest

from seisdb.datasets.picks import read_picks
from seisdb.datasets.selection import select_events
from seisdb.datasets.station_matching import AMBIGUOUS_STATION, NO_STATION
from seisdb.options.shared import Selection

STATIONS = "station,latitude,longitude\nN,1,180\nE,0,-179\nS,-1,180\nW,0,179.5\n"
EVENTS = """event_id,time,latitude,longitude,depth_km,magnitude,rms_s,event_type
ringed,2020-01-01T00:00:00,0,180,5,1,0.1,earthquake
half,2020-01-02T00:00:00,0,-180,15,2,0.2,Explosion
unpicked,2020-01-03T00:00:00,10,20,25,3,,earthquake
"""
PICKS = """event_id,station,phase,time,weight
ringed,N,P,2020-01-01T00:00:20,1
ringed,E,Pg,2020-01-01T00:00:20,1
ringed,S,P,2020-01-01T00:00:20,1
ringed,W,S,2020-01-01T00:00:20,1
half,N,P,2020-01-02T00:00:20,1
half,E,P,2020-01-02T00:00:20,1
half,S,P,2020-01-02T00:00:20,1
half,W,P,2020-01-02T00:00:20,0
half,UNKNOWN,S,2020-01-02T00:00:20,1
unlocated,N,P,2020-01-04T00:00:20,1
"""
CHOSEN = "FROM subset_events JOIN events USING (event_id)"


@pytest.fixture
def network(seisdb, write):
    seisdb("import", write("s", STATIONS), write("e", EVENTS), write("p", PICKS))
    return seisdb


def chosen(network, **filters):
    return " ".join(select_events(network.catalog, Selection(**filters)).source_id)


def test_the_gap_counts_only_stations_with_usable_picks_across_the_date_line(network):
    network("select")
    rows = network.rows(f"SELECT source_id, gap_deg, nearest_km, n_p, n_s {CHOSEN} ORDER BY 1")
    assert rows == [
        ("half", pytest.approx(180), pytest.approx(111.2, abs=0.1), 3, 0),
        ("ringed", pytest.approx(90), pytest.approx(55.6, abs=0.1), 3, 1),
        ("unlocated", None, None, 1, 0),
        ("unpicked", 360, None, 0, 0),
    ]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, "ringed half unpicked unlocated"),
        ({"max_gap": 100}, "ringed"),
        ({"min_picks": 3, "min_depth": 10}, "half"),
        ({"min_s": 1, "min_p": 3, "max_depth": 5, "max_nearest_km": 60}, "ringed"),
        ({"region": "170/-170/-5/5"}, "ringed half"),
        ({"region": "-170/170/-90/90"}, "unpicked"),
        ({"start": "2020-01-02", "end": "2020-01-03T01:00+01:00"}, "half"),
        ({"min_magnitude": 2, "max_rms": 1}, "half"),
        ({"event_type": "explosion,shot"}, "half"),
        ({"where": "n_picks = 1 -- a comment"}, "unlocated"),
    ],
)
def test_each_filter_keeps_the_events_that_it_names(network, filters, expected):
    assert chosen(network, **filters) == expected


def test_a_polygon_may_cross_the_date_line_and_have_holes(network, write):
    assert chosen(network, polygon=write("a", "179 -1\n-179 -1\n-179 1\n179 1\n")) == "ringed half"
    rings = [[[0, 0], [40, 0], [20, 40]], [[19, 9], [21, 9], [20, 11]]]
    solid = write("b", f'{{"type": "Polygon", "coordinates": {rings[:1]}}}')
    assert chosen(network, polygon=solid) == "unpicked"
    hollow = write("c", f'{{"type": "Polygon", "coordinates": {rings}}}')
    assert "0 of 4" in network.error("select", "--polygon", hollow)


def test_an_empty_selection_says_which_filter_removed_what(network):
    message = network.error("select", "--max-gap", 100, "--min-s", 4)
    assert message == (
        "0 of 4 events selected: --max-gap 100 removed 3, --min-s 4 removed 1. 1 event had no "
        "origin to test: run `seisdb locate`, or `seisdb invert 1d` if you have no model, and give "
        "that run to --origins.\n"
    )


def test_a_subset_remembers_the_origins_that_it_was_selected_with(network):
    ids = select_events(network.catalog, Selection()).event_id[:2]
    place = {key: [1.0, np.nan] for key in ("latitude", "longitude", "depth_km")}
    origins = {"event_id": ids, "time": [0, None], "status": ["located", "too_few_picks"], **place}
    network.catalog.commit("locate", None, {}, {}, {"origins": origins}, {})
    network("select", "--origins", "locate")
    selected = select_events(network.catalog, Selection(subset="select"))
    assert selected.has_origin.tolist() == [True, False]
    assert selected.start_run_id.tolist() == ["locate@1", None]
    assert selected.inputs == {
        "data": ["import@1"],
        "subset": ["select@1"],
        "origins": ["locate@1"],
    }


def test_picks_find_their_station_by_network_and_time(seisdb, write):
    stations = """network,station,latitude,longitude,start_time,end_time
        X,MOVED,1,0,2019-01-01,
        X,MOVED,2,0,2020-01-01T00:00:02,2020-01-01T00:00:59
        X,TWICE,3,0,,
        Y,TWICE,4,0,,
        ,BARE,5,0,,
        X,CLOSED,6,0,,2019-01-01
    """
    codes = ["X,MOVED", ",MOVED", "Y,TWICE", ",TWICE", "Z,TWICE", "Z,BARE", "X,CLOSED"]
    rows = [f"1,{code},P,2020-01-01T00:00:0{second}" for second, code in enumerate(codes, 1)]
    picks = "\n".join(["event_id,network,station,phase,time", *rows])
    seisdb("import", write("stations", stations), write("picks", picks))
    found = read_picks(seisdb.catalog, select_events(seisdb.catalog, Selection()))
    places = [found.sites["latitude"][site] if site >= 0 else site for site in found.site]
    assert places == [1, 2, 4, AMBIGUOUS_STATION, NO_STATION, 5, NO_STATION]
    assert list(found.network.decode() + "," + found.station.decode()) == codes


def test_tehri_gaps_agree_with_the_published_ones(seisdb, write, shared_data):
    events, stations = (
        shared_data / f"himalaya/tehri_{name}.csv" for name in ("events", "stations")
    )
    codes = [row["station"] for row in csv.DictReader(stations.read_text().splitlines())]
    rows = csv.DictReader(events.read_text().splitlines())
    picks = [f"{row['event_id']},{code},P,{row['time']}" for row in rows for code in codes]
    seisdb(
        "import", events, stations, write("p", "\n".join(["event_id,station,phase,time", *picks]))
    )
    seisdb("select")
    agreeing = seisdb.value("""
        SELECT count(*) FROM subset_events AS mine JOIN origins USING (event_id)
        WHERE abs(mine.gap_deg - origins.gap_deg) <= 2""")
    # The other 35 are printed larger, as when a station missed the event.
    assert agreeing == pytest.approx(109, abs=2)
