"""Edits correct the data for later runs, and leave earlier ones as they were."""

import re
import shlex

import duckdb
import pytest

import seisdb as package

STATIONS = "station,latitude,longitude,elevation_m\nA,1,2.1,500\nB,1.1,2,0\n"
EVENTS = """event_id,time,latitude,longitude,depth_km,magnitude
e1,2020-01-01T10:00:00,1,2,3,2.5
e2,2020-01-01T11:00:00,1,2,4,
"""
PICKS = """event_id,station,phase,time
e1,A,P,2020-01-01T10:00:02
e1,B,P,2020-01-01T10:00:03
e2,A,P,2020-01-01T11:00:02
e2,A,S,2020-01-01T11:00:04
"""
SECONDS = "SELECT epoch(time) % 60 FROM current_picks ORDER BY time"


@pytest.fixture
def files(seisdb, write):
    paths = [write(f"{n}.csv", text) for n, text in enumerate((STATIONS, EVENTS, PICKS))]
    seisdb("import", *paths)
    return paths


def edit(seisdb, table, where, *change, status=0):
    return seisdb("edit", table, "--where", where, *change, "--reason", "why", status=status)


def column(seisdb, sql):
    return [next(iter(row.values())) for row in seisdb("sql", sql, "--format", "json").json()]


def test_shifts_add_up_outlast_the_old_file_and_go_with_their_edit(seisdb, files):
    edit(seisdb, "picks", "station = 'A'", "--shift-s", 0.5)
    edit(seisdb, "picks", "phase = 'S'", "--shift-s", -0.25)
    seisdb("import", *files)
    assert column(seisdb, SECONDS) == [2.5, 3, 2.5, 4.25]
    assert column(seisdb, SECONDS.replace("current_", "")) == [2, 3, 2, 4]
    assert "edit@2" in seisdb.error("rm", "edit@1")
    seisdb("rm", "edit@2")
    assert column(seisdb, SECONDS) == [2.5, 3, 2.5, 4.5]
    seisdb("rm", "edit@1")
    assert column(seisdb, SECONDS) == [2, 3, 2, 4]


def test_an_edit_records_old_and_new_values_and_a_dry_run_nothing(seisdb, files):
    shown = edit(seisdb, "stations", "station = 'B'", "--set", "elevation_m=120", "--dry-run")
    assert "B: elevation_m 0.0 -> 120.0" in shown.stdout and len(seisdb.catalog.runs()) == 1
    edit(seisdb, "stations", "station = 'B'", "--set", "elevation_m=120")
    assert seisdb.rows("SELECT column_name, old_value, new_value, reason FROM edits") == [
        ("elevation_m", "0.0", "120.0", "why")
    ]
    assert column(seisdb, "SELECT elevation_m FROM current_stations ORDER BY station") == [500, 120]


def test_an_excluded_event_takes_its_picks_and_stays_out(seisdb, files):
    edit(seisdb, "events", "source_id = 'e2'", "--exclude")
    seisdb("import", *files)
    assert column(seisdb, SECONDS) == [2, 3]
    assert column(seisdb, "SELECT source_id FROM bulletin") == ["e1"]
    seisdb("select", "--name", "all")
    assert seisdb.value("SELECT count(*) FROM subset_events") == 1


def test_an_origin_is_edited_through_its_event_and_text_stays_text(seisdb, files):
    text = "it's'); DROP TABLE events; --"
    changes = "depth_km=7", "magnitude=", f"event_type={text}"
    edit(seisdb, "events", "depth_km < 3.5 -- shallow", *(f"--set={one}" for one in changes))
    assert seisdb.rows("SELECT depth_km, magnitude, event_type FROM bulletin")[0] == (7, None, text)


def test_a_file_lists_rows_or_gives_their_values(seisdb, files, write):
    listed = write("gone.csv", "event_id,station,phase\ne2,A,S\n")
    seisdb("edit", "picks", "--file", listed, "--exclude", "--reason", "withdrawn")
    valued = write("new.csv", "Source ID;station;weight;why;\ne1;A;0.25;noisy;\n;;;;\ne1;B;;;\n")
    seisdb("edit", "picks", "--file", valued, "--reason", "emergent")
    assert column(seisdb, "SELECT weight FROM current_picks ORDER BY time") == [0.25, 1, 1]
    assert "no rows" in seisdb.error(
        "edit", "picks", "--file", write("no.csv", ""), "--reason", "x"
    )
    for text, cause in {"e1,C,1": "names none", "e1,A,-1": "between", "e1,A": "columns"}.items():
        wrong = write("wrong.csv", f"event_id,station,weight\ne1,B,0\n{text}\n")
        message = seisdb.error("edit", "picks", "--file", wrong, "--reason", "why")
        assert re.search(f"wrong.csv, line 3: .*{cause}", message)


@pytest.mark.parametrize(
    ("table", "where", "change", "cause"),
    [
        ("picks", "false", "--exclude", "Nothing would change"),
        ("picks", "true", "--set=weight=1", "have those values already"),
        ("picks", "true", "--set=wieght=1", "weight"),
        ("picks", "true", "--set=time=", "cannot be empty"),
        ("picks", "true", "--set=event_id=7", "No event has"),
        ("picks", "nonsense > 1", "--exclude", "nonsense"),
        ("picks", "true); COPY picks TO 'x.csv'; SELECT (1", "--exclude", "one SELECT"),
        ("stations", "true", "--set=latitude=91", "between -90 and 90"),
        ("stations", "true", "--shift-s=1", "shift its picks"),
    ],
)
def test_a_wrong_edit_is_refused(seisdb, files, table, where, change, cause):
    assert cause in edit(seisdb, table, where, change, status=2).stderr
    assert len(seisdb.catalog.runs()) == 1


def test_a_revised_row_keeps_its_correction_and_says_so(seisdb, files, write):
    edit(seisdb, "picks", "station = 'B'", "--shift-s", 0.5)
    revised = seisdb("import", write("revised.csv", PICKS.replace(":03", ":03.1")))
    assert "keep the corrections of edit@1" in revised.stderr
    assert column(seisdb, SECONDS)[1] == 3.5


def test_the_printed_cure_mends_a_late_clock(study):
    edit(study, "picks", "station = 'S3' AND time >= '2020-01-01 03:00'", "--shift-s", 1.5)
    found = study("locate", "--from", "min1d", "--name", "late").stdout
    (cure,) = re.findall(r"seisdb (edit picks .*)", found)
    study(*shlex.split(cure))
    off = study.catalog.as_imported().query(
        "SELECT epoch(a.time - b.time) AS s FROM picks a JOIN current_picks b USING (pick_id)"
    )
    assert abs(off["s"]).max() < 0.05
    assert "clock" not in study("locate", "--from", "min1d").stdout


def test_plain_duckdb_and_python_see_the_same(seisdb, files):
    catalog = package.open(seisdb.folder)
    assert catalog.edit("picks", where="true", shift_s=1, reason="why", dry_run=True) is None
    catalog.edit("events", where="magnitude IS NULL", set={"magnitude": 1.5}, reason="measured")
    plain = duckdb.connect()
    plain.execute(seisdb("schema", "--sql").stdout)
    assert plain.sql("SELECT magnitude FROM bulletin").fetchall() == [(2.5,), (1.5,)]
    assert list(catalog.bulletin()["magnitude"]) == [2.5, 1.5]
    origins = catalog["import"].table("origins")
    assert origins[["source_id", "magnitude"]].values.tolist() == [["e1", 2.5], ["e2", 1.5]]
