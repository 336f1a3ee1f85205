"""Events, picks and stations go out and come back, and other programs' readers agree."""

import json
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

from seisdb.exporting.events import obspy_catalog, obspy_inventory

ORIGINS = "SELECT epoch(time), latitude, longitude, depth_km FROM origins ORDER BY time"
PICKS = "SELECT station, phase, epoch(time), weight FROM picks ORDER BY time"
LAYERS = "SELECT depth_top_km, vp_km_s, vs_km_s FROM model_layers ORDER BY 1"
STATIONS = "SELECT latitude, longitude, elevation_m FROM stations ORDER BY latitude"


def assert_rows(found, expected, *tolerances):
    """Compare column by column; a tolerance of None asks for equality."""
    assert len(found) == len(expected) > 0
    columns = zip(*found, strict=True), zip(*expected, strict=True)
    for one, other, tolerance in zip(*columns, tolerances, strict=True):
        assert one == (other if tolerance is None else pytest.approx(other, abs=tolerance, rel=0))


@pytest.mark.parametrize(
    ("form", "seconds", "degrees", "km"),
    [
        ("quakeml", 0, 0, 1e-12),
        ("nordic", 5e-4, 5e-6, 5e-4),
        ("velest", 5.1e-3, 5e-5, 5e-3),
        ("hypodd", 5e-4, 5e-7, 5e-5),
    ],
)
def test_events_return_within_half_of_the_last_digit(awkward, again, form, seconds, degrees, km):
    awkward("export", "data", "--format", form, "-o", "out")
    again("import", "out")
    assert_rows(again.rows(ORIGINS), awkward.rows(ORIGINS), seconds, degrees, degrees, km)
    picks = [row for row in awkward.rows(PICKS) if row[3] or form != "hypodd"]  # as ph2dt needs
    assert_rows(again.rows(PICKS), picks, None, None, seconds, None)
    named = (
        "SELECT source_id, magnitude, rms_s FROM events JOIN origins USING (event_id) ORDER BY 2"
    )
    assert again.rows(named) == awkward.rows(named)
    if Path("out").is_dir():
        assert again.rows(STATIONS) == awkward.rows(STATIONS)
    if form == "velest":
        assert again.rows(LAYERS) == awkward.rows(LAYERS)


def test_lotos_rays_join_the_same_places_in_the_same_times(awkward, again):
    notice = awkward("export", "data", "--format", "lotos", "-o", "out").stderr
    again("import", "out")
    rays = """SELECT phase, epoch(picks.time - origins.time), stations.latitude, origins.depth_km
        FROM picks JOIN origins USING (event_id) JOIN stations USING (station)
        WHERE weight > 0 ORDER BY 2"""
    assert_rows(again.rows(rays), awkward.rows(rays), None, 5e-5, None, None)
    assert "Left out 1 pick" in notice
    assert again.rows(STATIONS) == awkward.rows(STATIONS)


def test_nonlinloc_picks_keep_their_errors_and_stations_their_places(awkward, again):
    awkward("export", "data", "--format", "nonlinloc", "-o", "out", "--spacing-km", 10)
    again("import", "out/picks.obs", "out/stations.in")
    assert again.rows(STATIONS) == awkward.rows(STATIONS)
    picks = "SELECT station, phase, time, weight, uncertainty_s FROM picks ORDER BY time"
    assert again.rows(picks) == awkward.rows(picks)


def test_quakeml_validates_and_holds_residuals_and_the_error_ellipse(study):
    study("export", "tomo", "-o", "out.qml")
    assert _validate("out.qml")
    event = obspy.read_events("out.qml")[0]
    origin = event.preferred_origin()
    row = study.catalog.records("FROM origins WHERE run_id = 'tomo@1' ORDER BY time")[0]
    residuals = study.rows(
        f"""SELECT station, phase, residual FROM residuals
        WHERE run_id = 'tomo@1' AND event_id = {row["event_id"]} ORDER BY ALL"""
    )
    stations = {pick.resource_id: pick.waveform_id.station_code for pick in event.picks}
    found = sorted((stations[one.pick_id], one.phase, one.time_residual) for one in origin.arrivals)
    assert_rows(found, residuals, None, None, 1e-6)
    assert origin.depth_errors.uncertainty == pytest.approx(1000 * row["error_z_km"])
    ellipse, mixed = origin.origin_uncertainty, row["cov_en_km2"]
    variances, axes = np.linalg.eigh([[row["cov_ee_km2"], mixed], [mixed, row["cov_nn_km2"]]])
    assert ellipse.max_horizontal_uncertainty == pytest.approx(1000 * variances[1] ** 0.5)
    azimuth = np.degrees(np.arctan2(*axes[:, 1])) % 180
    assert ellipse.azimuth_max_horizontal_uncertainty == pytest.approx(azimuth)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_obspy_reads_the_same_picks_from_nordic(awkward):
    awkward("export", "data", "-o", "out.nordic")
    events = obspy.read_events("out.nordic")
    found = [
        (pick.waveform_id.network_code, pick.waveform_id.station_code, pick.time.timestamp)
        for event in events
        for pick in event.picks
    ]
    expected = awkward.rows("SELECT network, station, epoch(time) FROM picks ORDER BY time")
    assert_rows(found, expected, None, None, 5e-4)
    assert [event.magnitudes[0].mag for event in events] == [-0.5, 4.25]
    assert [event.origins[0].depth for event in events] == pytest.approx([-1234, 123456])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_obspy_reads_residuals_and_errors_from_nordic(study):
    study("export", "tomo", "-o", "out.out")
    origins = [event.origins[0] for event in obspy.read_events("out.out")]
    found = sorted(arrival.time_residual for one in origins for arrival in one.arrivals)
    rows = study.rows("SELECT residual FROM residuals WHERE run_id = 'tomo@1' ORDER BY 1")
    assert found == pytest.approx(np.ravel(rows), abs=0.005)
    errors = study.rows(
        "SELECT 1000 * error_z_km FROM origins WHERE run_id = 'tomo@1' ORDER BY time"
    )
    assert [one.depth_errors.uncertainty for one in origins] == pytest.approx(
        np.ravel(errors), abs=1
    )


def test_quakeml_keeps_what_its_schema_has_no_place_for(seisdb, again, write):
    events = write("events.csv", 'event_id,event_type\n"a <b> & ""c""",Long-period\n')
    picks = 'event_id,station,phase,time,weight\n"a <b> & ""c""",AB,P,2020-01-01T00:00:01,0.5\n'
    seisdb("import", events, write("picks.csv", picks))
    seisdb("export", "import", "-o", "out.xml")
    assert _validate("out.xml")
    again("import", "out.xml")
    kept = "SELECT source_id, event_type, weight FROM events JOIN picks USING (event_id)"
    assert again.rows(kept) == [('a <b> & "c"', "Long-period", 0.5)]


def test_velest_gets_the_station_terms(study, again):
    study("export", "min1d", "-o", "out.sta")
    again("import", "out.sta")
    terms = "SELECT station, phase, term_s FROM station_terms WHERE run_id != 'tomo@1' ORDER BY ALL"
    assert_rows(again.rows(terms), study.rows(terms), None, None, 0.005)


def test_a_subset_exports_its_events_with_the_origins_that_selected_them(study):
    study("select", "--origins", "tomo", "--min-depth", 5, "--name", "deep")
    study("export", "deep", "-o", "out.geojson")
    features = json.loads(Path("out.geojson").read_text())["features"]
    deep = study.rows(
        """SELECT [longitude, latitude], event_id::VARCHAR FROM origins
        WHERE run_id = 'tomo@1' AND depth_km >= 5 ORDER BY time"""
    )
    assert 0 < len(deep) < 10
    assert [(f["geometry"]["coordinates"], f["properties"]["event_id"]) for f in features] == deep


def test_an_import_exports_its_own_events_and_finds_stations_that_came_later(seisdb, write):
    for name in "AB":
        text = f"event_id,station,phase,time\n{name},{name},P,2020-01-01T00:00:01\n"
        seisdb("import", write("picks.csv", text), "--name", name.lower())
    seisdb("import", write("stations.csv", "station,latitude,longitude\nA,1,2\nB,3,4\n"))
    (event,) = obspy_catalog(seisdb.catalog, "a")
    assert [pick.waveform_id.station_code for pick in event.picks] == ["A"]
    assert [station.latitude for station in obspy_inventory(seisdb.catalog, "b")[0]] == [3]
    assert len(obspy_catalog(seisdb.catalog)) == len(obspy_inventory(seisdb.catalog)[0]) == 2


def test_differential_times_follow_the_origin_times_that_are_written(study, again, write):
    """The difference of two arrival times does not depend on the origins."""
    study("import", write("dt.cc", "# 0 1 0.0\nS0 0.1234 0.9 P\n"), "--name", "times")
    study("select", "--origins", "tomo", "--name", "moved")
    study("export", "moved", "--format", "hypodd", "-o", "out")
    again("import", "out")
    between = """SELECT dt_s + epoch(a.time - b.time), weight FROM differential_times
        JOIN origins a ON a.event_id = event_a JOIN origins b ON b.event_id = event_b
        WHERE a.status = 'imported' AND b.status = 'imported'"""
    assert_rows(again.rows(between), study.rows(between), 1e-6, None)
    assert again.value("SELECT dt_s FROM differential_times") != 0.1234


def test_a_code_in_two_networks_stays_two_stations(seisdb, write):
    seisdb("import", write("in.csv", "network,station,latitude,longitude\nIU,NA,5,5\nNZ,NA,6,6\n"))
    seisdb("export", "import", "-o", "station.dat")
    assert Path("station.dat").read_text().split()[::4] == ["IUNA", "NZNA"]


def test_a_pick_that_does_not_fit_is_named_or_else_skipped(awkward, write):
    rows = "".join(f"12,{pick},2020-02-29T01:02:09\n" for pick in ("MUCHTOOLONG,P", "NA,PmP"))
    awkward("import", write("more.csv", "event_id,station,phase,time\n" + rows))
    for target, named in (("out.nor", '"MUCHTOOLONG"'), ("out.cnv", "PmP")):
        assert named in awkward.error("export", "import", "-o", target)
    assert not [*Path().glob("out*"), *Path().glob(".*")]
    notices = awkward("export", "import", "-o", "out.pha", "--skip-bad").stderr
    assert "PmP" in notices and "MUCHTOOLONG" in notices
    assert len(Path("out.pha").read_text().splitlines()) == 1 + 2


def test_an_event_with_no_origin_is_kept_where_it_can_be_and_else_named(awkward, write):
    rows = "lost,NA,P,2021-01-01T10:00\n12,NA,P,2020-02-29T01:02:09\n"
    awkward("import", write("more.csv", "event_id,station,phase,time\n" + rows))
    notices = awkward("export", "import", "-o", "out.cnv").stderr
    assert "1 event with no complete origin: lost" in notices
    awkward("export", "import", "-o", "out.nor")
    assert " 2021  1 1 1000  0.0 L      " in Path("out.nor").read_text()


@pytest.mark.parametrize(
    ("origin", "arrival", "named"),
    [
        ("2020-01-01T00:00", "2020-01-01T00:20", "the travel time to AB, 1200"),
        ("1935-01-01T00:00", "1935-01-01T00:01", "1935"),
    ],
)
def test_a_number_too_wide_for_velest_leaves_no_folder(seisdb, write, origin, arrival, named):
    events = write("events.csv", f"event_id,time,latitude,longitude,depth_km\n1,{origin},1,2,3\n")
    seisdb("import", events, write("picks.csv", f"event_id,station,phase,time\n1,AB,P,{arrival}\n"))
    assert named in seisdb.error("export", "import", "--format", "velest", "-o", "out")
    assert not [*Path().glob("out*"), *Path().glob(".*")]


def test_a_station_that_moved_does_not_fit_a_list_with_no_dates(seisdb, write):
    text = "station,latitude,longitude,start_time\nAB,1,2,2001-01-01\nAB,1.5,2,2005-01-01\n"
    seisdb("import", write("stations.csv", text))
    assert '"AB" stood in several places' in seisdb.error("export", "import", "-o", "out.sta")
    seisdb("export", "import", "-o", "out.xml")
    assert [one.start_date.year for one in obspy.read_inventory("out.xml")[0]] == [2001, 2005]


@pytest.mark.parametrize("target", ["out.xml", "out.nor"])
def test_channels_polarities_amplitudes_and_scales_come_back(seisdb, again, write, target):
    files = {
        "events.csv": "event_id,time,latitude,longitude,depth_km,magnitude,magnitude_type\n"
        "1,2021-03-04T05:06:07.5,46.05,8.2,8,1.5,ML\n2,2021-03-04T07:00:00.5,46,8,5,4.1,Mw\n",
        "picks.csv": "event_id,seed_id,phase,time,polarity,onset,author\n"
        "1,QQ.KAA.00.HHZ,P,2021-03-04T05:06:09.7,U,I,ab\n"
        "1,QQ.KAA.00.HHE,S,2021-03-04T05:06:11.31,,,\n"
        "2,QQ.KBB..EHZ,P,2021-03-04T07:00:02.25,-0.9,emergent,c&d\n",
        "amplitudes.csv": "event_id,seed_id,amplitude_mm,period_s\n"
        "1,QQ.KAA.00.HHE,0.26,0.2\n2,QQ.KBB..EHN,5200,0.8\n",
    }
    seisdb("import", *(write(*file) for file in files.items()))
    seisdb("export", "import", "-o", target)
    again("import", target)
    picks = "SELECT location, channel, polarity, onset, author FROM picks ORDER BY time"
    assert again.rows(picks) == [
        ("00", "HHZ", 1, "impulsive", "ab"),
        ("00", "HHE", None, None, None),
        (None, "EHZ", -1, "emergent", "c&d"),
    ]
    sizes = "SELECT station, channel, amplitude_mm, period_s FROM amplitudes ORDER BY 1"
    assert again.rows(sizes) == [("KAA", "HHE", 0.26, 0.2), ("KBB", "EHN", 5200, 0.8)]
    assert again.rows("SELECT magnitude_type FROM events ORDER BY magnitude") == [("ML",), ("Mw",)]
    first, second = obspy.read_events(target, "NORDIC" if target == "out.nor" else "QUAKEML")
    assert [first.picks[0].polarity, second.picks[0].polarity] == ["positive", "negative"]
    assert first.amplitudes[0].generic_amplitude == pytest.approx(0.26e-3 / 2080)
    assert target == "out.nor" or _validate(target)


def test_velest_gets_the_width_that_it_is_built_for(awkward, again):
    assert "--code-width 6" in awkward("export", "data", "--format", "velest", "-o", "a").stderr
    awkward("export", "data", "--format", "velest", "-o", "b", "--code-width", 6)
    assert Path("b/stations.sta").read_text().startswith("(a6,")
    assert Path("b/phases.cnv").read_text().splitlines()[1].startswith("NA    P0")
    again("import", "b")
    assert again.rows(STATIONS) == awkward.rows(STATIONS)


def test_a_file_from_sql_guards_formulas_and_stdout_does_not(awkward):
    sql = "SELECT '=1+1' AS \"@a\", -2 AS b"
    awkward("sql", sql, "-o", "out.csv")
    assert Path("out.csv").read_text() == "'@a,b\n'=1+1,-2\n"
    printed = awkward("sql", sql, "--format", "json", "--format", "csv")
    assert printed.stdout == "@a,b\n=1+1,-2\n"
    assert "--format is given twice or more; the last counts: csv" in printed.stderr


def test_input_past_the_limits_is_refused(awkward, write):
    deep = '{"a":' * 100_000
    assert "nested" in awkward.error("select", "--polygon", write("deep.geojson", deep))
    assert "nested" in awkward.error("import", write("deep.json", deep))
    assert "nested" in awkward.error("select", "--config", write("deep.toml", "a=" + "[" * 9999))
    assert "--spacing-km" in awkward.error("invert", "3d", "--spacing-km", 100_000)
