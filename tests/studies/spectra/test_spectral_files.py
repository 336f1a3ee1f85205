"""The files that studies of spectra and Q come in."""

from datetime import datetime

import numpy as np
import pytest

from seisdb.datasets.velocity_models import read_model

PHASES = """\
ASKTIPU0 100120081059.50       62.25ESU2
BENGEP 4 1001200811 1.10
                 10
ASKTIPD1 100120093003.00
"""
SUMMARY = """\
  DATE    ORIGIN    LAT N    LONG E    DEPTH    MAG NO GAP DMIN  RMS  ERH  ERZ QM
100119 2359  1.00 29N50.00  80E10.00   5.00
100120 0810 55.27 29N45.00  80E15.00   7.11   2.40 12 120  3.0 0.11  0.2  0.3 B1
100120 0930  0.50 29S45.00  80W15.00  12.00
"""
TSTAR = "A06W  -21.4486  -175.0123  59.8167  0.329584  0.233292  2.324217  16.02\n"


@pytest.mark.parametrize("order", [(0, 1), (1, 0), None])
def test_hypo71_picks_find_their_origins_in_any_order(seisdb, write, order):
    files = write("a.phs", PHASES), write("a.sum", SUMMARY)
    for some in [[files[n]] for n in order] if order else [files]:
        seisdb("import", *some)
    joined = "picks JOIN origins USING (event_id) ORDER BY picks.time"
    assert seisdb.rows(f"SELECT phase, picks.time, weight, longitude FROM {joined}") == [
        ("P", datetime(2010, 1, 20, 8, 10, 59, 500_000), 1, 80.25),
        ("P", datetime(2010, 1, 20, 8, 11, 1, 100_000), 0, 80.25),
        ("S", datetime(2010, 1, 20, 8, 11, 2, 250_000), 0.5, 80.25),
        ("P", datetime(2010, 1, 20, 9, 30, 3), 0.75, -80.25),
    ]
    assert seisdb.rows("SELECT count(*), max(magnitude) FROM events") == [(3, 2.4)]


def test_hypo71_stations_with_no_hemisphere_are_north_and_west(seisdb, write):
    said = seisdb("import", write("a.sta", "  SR013842.55 12259.17  120  0.15\n")).stderr
    assert "north and west" in said
    assert seisdb.rows("SELECT station, latitude, longitude, elevation_m FROM stations") == [
        ("SR01", pytest.approx(38.70917), pytest.approx(-122.98617), 120)
    ]


def test_qtomo_events_are_the_same_under_both_conventions_of_longitude(seisdb, write):
    stations = write("station.lst", "1\nA06W  -176.2  -21.3  -2.602  15  NaN\n")
    events = write("event.lst", "  184.9877   -21.4486    59.8167\n")
    seisdb("import", stations, events, write("s_tstar.dat", TSTAR))
    joined = "origins JOIN tstar USING (event_id) JOIN stations USING (station)"
    assert seisdb.rows(f"SELECT phase, tstar_s, elevation_m FROM {joined}") == [
        ("S", 0.329584, -2602)
    ]
    assert seisdb.value("SELECT count(*) FROM events") == 1


def test_an_imported_grid_keeps_its_speeds_across_180_degrees(seisdb, write):
    places = [(north, east) for east in (179.5, 180, 180.5) for north in (-20.5, -20, -19.5)]
    speeds = [f"{6 + (east - 180) / 2} {8 + (north + 20) / 2}" for north, east in places]
    lines = ["3 3 2", "-20.5 179.5 0.0", *(f"{n} {e}" for n, e in places), "0 40", *speeds]
    seisdb("import", write("lau.vel", "\n".join(lines)), "--name", "grid")
    grid = read_model(seisdb.catalog, "grid").grid
    longitude, latitude, depth = np.array([[179.8, -20, 0], [-179.8, -20, 0], [180, -19.8, 40]]).T
    found = grid.background.at(depth)[0] * np.exp(
        -grid.nodes.at(grid.anomaly[0], longitude, latitude, depth)
    )
    assert found == pytest.approx([5.9, 6.1, 8.1], rel=0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PHASES.replace("62.25", "62,25"), 'line 1: second "62,25" is not a number'),
        (SUMMARY.replace("0930", "0970"), "line 4: 9:70 is not a time of day"),
        (TSTAR + TSTAR.replace("0.233292", "-1.0"), "line 2: error -1 is negative"),
        ("2\nA06W  -176.2  -21.3  -2.602  15  0.0\n", "the count is 2, but 1 stations follow"),
        ("depth_top_km,qs\n0,200\n6,0\n", "line 3"),
        ("quantity,latitude,longitude,depth_km,value\nvp,1,2,3,6000\n", "not a velocity in km/s"),
        ("quantity,latitude,longitude,depth_km,value\nv_p,1,2,3,6\n", '"v_p" is not vp, vs'),
        ('{"A.B..Z": "B.Z"}', "must become NETWORK.STATION.LOCATION.CHANNEL"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(seisdb, write, text, message):
    assert message in seisdb.error("import", write("faulty.txt", text))
    assert not seisdb.folder.exists()
