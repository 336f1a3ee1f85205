"""Each format gives the values that its program would read."""

import gzip
from datetime import datetime

import pytest
from format_samples import BULLETINS, OBSERVATIONS, STATION_LISTS
from hypothesis import given, settings
from hypothesis import strategies as st

from seisdb.errors import SeisdbError
from seisdb.formats.registry import formats, read_file

SAMPLES = {
    **BULLETINS,
    **STATION_LISTS,
    **OBSERVATIONS,
    "dsurftomo": "# 25.1 121.5 1 2 0\n25.2 121.4 0.8\n# 25.2 121.4 3 1 1\n25.1 121.5 1.1\n",
    "velest-stations": "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
    "001210.5000S  20.2500W   414 1   1 -0.06 -0.25\nAB   105000N   202500E   -20 1   2\n",
    "velest-phases": "991231 2359 59.50 10.0000S  20.0000W   5.00   1.40     79      0.03\n"
    "AB  P0  1.110012s2101.13CD  P4 -0.50\n\n"
    " 8 1 1  048 60.00 10.0000N  20.0000E  -1.00   0.01\n  LONGER  P   1    19.36\n9999\n",
    "velest-model": "title\n 2  vel,depth\n 5.00 0.0 1.0\n 6.00 10.0 2.0\n"
    " 2\n 3.00 0.0 1.0\n 3.50 4.0 9.0\n",
    "hypodd-phases": "# 1984 4 24 21 20 23.48 37.25 238.5 6.3 3.5 0.1 0.2 0.04 17\n"
    "AB 1.73 -1.0 P\nAB 3.0 0.2 sg\n",
    "hypodd-events": "19840424  21202347  37.25 -121.5 6.300 3.5 0.1 0.2 0.04 17\n",
    "hypodd-reloc": "17 37.3 -121.6 6.0 0 0 0 1 1 1 1984 4 24 21 20 23.4 3.5 0 0 9 9 -9 0.1 1\n",
    "hypodd-stations": "0012 37.1 -121.8\nNA 37.6 -118.9 120\n",
    "hypodd-cc": "# 17 18 0.05\nAB 0.25 0.7 P\n# 17 19 -999\nAB 0.5 0.9 S\n",
    "hypodd-ct": "# 17 18\nAB 2.79 2.75 0.5 P\n",
    "lotos-stations": "-68.25 -26.0 -4.339 ALPI\n-68.5 -25.5 0.2\n",
    "lotos-rays": "-67.25 -26.5 13.6 2\n1 2 20.25\n11 1 31.5\n",
    "lotos-model": "2.0 Ratio vp/vs\n-5.0 5.0 9.9\n10.0 6.0 9.9\n",
    "fmtomo-residuals": " 2\n -45.22 35.1 10.\n PcP\n"
    " -40.9743 145.1336 -0.166 0.25 0.127\n -41.0399 185.2852 0.276 -0.25 0.08\n",
    "hypo71": "ASKTIPU0 100120081059.50       62.25ESU2\n                 10\n",
    "hypo71-summary": "100120 0810 55.27 29N45.00  80E15.00   7.11   2.40 12 120  3.0 0.11\n",
    "hypo71-stations": "  SR013842.55 12259.17  120  0.15\n",
    "qtomo-tstar": "A06W  -21.4486  -175.0123  59.8167  0.329584  0.233292  2.324217  16.02\n",
    "qtomo-events": "  184.9877   -21.4486    59.8167\n",
    "qtomo-stations": "1\nA06W  -176.2  -21.3  -2.602  15  NaN\n",
    "qtomo-grid": "1 2 2\n-20.5 179.5 0.4\n-20.5 179.5\n-20.0 179.5\n0 40\n6.0 8.0\n6.1 8.1\n",
    "trace-ids": '{".KALI..HHZ": "HA.KALE.00.HHZ"}\n',
    "csv": "event_id,station,phase,time,weight\n"
    "a,NA,P,2008-01-05T16:51:49.37Z,\na,0012,S,2008-01-05T22:21:50+05:30,0.5\n",
}
CSV_PICKS = [
    ("NA", "P", datetime(2008, 1, 5, 16, 51, 49, 370_000), 1.0),
    ("0012", "S", datetime(2008, 1, 5, 16, 51, 50), 0.5),
]
PICKS = "SELECT station, phase, time, weight FROM picks ORDER BY time"
LAYERS = "SELECT depth_top_km, vp_km_s, vs_km_s FROM model_layers ORDER BY 1"


@pytest.fixture
def load(seisdb, write):
    return lambda *names: seisdb("import", *(write(name, SAMPLES[name]) for name in names))


@pytest.mark.parametrize("name", formats())
def test_every_format_is_recognised_by_its_content(write, name):
    assert read_file(write("data", SAMPLES[name]))[0] == name


def test_velest_stations_follow_their_fortran_format(seisdb, load):
    load("velest-stations")
    stations = seisdb.rows("SELECT station, latitude, longitude, elevation_m FROM stations")
    assert stations == [("0012", -10.5, -20.25, 414), ("AB", 10.5, 20.25, -20)]
    assert seisdb.rows("SELECT phase, term_s FROM station_terms") == [("P", -0.06), ("S", -0.25)]


def test_velest_picks_cross_the_century_and_keep_unused_classes(seisdb, load):
    load("velest-phases")
    assert seisdb.rows(PICKS) == [
        ("CD", "P", datetime(1999, 12, 31, 23, 59, 59), 0),
        ("AB", "P", datetime(2000, 1, 1, 0, 0, 0, 610_000), 1),
        ("0012", "S", datetime(2000, 1, 1, 0, 1, 40, 630_000), 1 / 16),
        ("LONGER", "P", datetime(2008, 1, 1, 0, 49, 19, 360_000), 1 / 4),
    ]


def test_p_and_s_layers_merge_onto_the_union_of_their_tops(seisdb, load):
    load("velest-model")
    assert seisdb.rows(LAYERS) == [(0, 5, 3), (4, 5, 3.5), (10, 6, 3.5)]


def test_event_dat_and_the_phase_file_are_one_event_despite_truncation(seisdb, load):
    load("hypodd-events")
    load("hypodd-phases")
    assert seisdb.rows("SELECT longitude FROM origins") == [(-121.5,)]
    assert seisdb.rows("SELECT phase, weight FROM picks") == [("P", 1), ("Sg", 0.2)]


def test_correlation_times_lose_their_origin_time_correction(seisdb, load):
    load("hypodd-cc", "hypodd-ct")
    rows = seisdb.rows("SELECT dt_s, weight, kind FROM differential_times ORDER BY dt_s")
    assert rows == [(0.04, 0.5, "catalog"), (0.2, 0.7, "correlation"), (0.5, 0, "correlation")]


def test_lotos_keeps_unknown_phases_and_honours_the_velocity_ratio(seisdb, load):
    outcome = load("lotos-rays", "lotos-stations", "lotos-model")
    assert "unknown phase code 11" in outcome.stderr
    joined = "SELECT phase, elevation_m, label FROM picks JOIN stations USING (station) ORDER BY 1"
    assert seisdb.rows(joined) == [("11", 4339, "ALPI"), ("P", -200, None)]
    assert seisdb.rows(LAYERS) == [(-5, 5, 2.5), (10, 6, 3)]
    assert seisdb.value("SELECT geometry->>'interpolation' FROM models") == "linear"


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: f"My picks\n\n{text},,,,\n".replace(",", ", ").encode(),
    ],
    ids=["mark", "gzip", "old-mac", "semicolons", "title"],
)
def test_a_csv_reads_the_same_however_it_was_saved(seisdb, tmp_path, saved):
    (tmp_path / "picks").write_bytes(saved(SAMPLES["csv"]))
    seisdb("import", tmp_path / "picks")
    assert seisdb.rows(PICKS) == CSV_PICKS


@pytest.mark.parametrize(
    ("name", "good", "bad", "message"),
    [
        ("hypodd-phases", "3.0 ", "1,93 ", 'line 3: travel time "1,93" is not a number'),
        ("hypodd-phases", "4 24", "2 30", "line 1: 1984-02-30 is not a date"),
        ("velest-phases", " -0.50", " -0.", "line 2: expected picks"),
        ("velest-model", " 2\n", " 3\n", "line 5: this line counts 3 layers"),
        ("hypodd-stations", "37.6", "137.6", "line 2: latitude 137.6"),
        ("lotos-rays", "13.6 2", "13.6 3", "line 1: this event counts 3 picks"),
        ("csv", "\na,0012,S,2008-01", "\n\na,0012,S,2008-13", "line 4: time"),
        ("csv", ",0.5", ",0,5", "line 3: the header has 5 columns"),
        ("csv", ",0.5", ",-1", 'line 3: weight "-1" is negative'),
        ("csv", "phase", "wave", "also needs phase"),
    ],
)
def test_a_bad_file_names_its_line_and_imports_nothing(seisdb, write, name, good, bad, message):
    files = write("good", SAMPLES["lotos-stations"]), write("bad", SAMPLES[name].replace(good, bad))
    assert message in seisdb.error("import", *files)
    assert not seisdb.folder.exists()


@pytest.mark.parametrize("name", SAMPLES)
@settings(derandomize=True, max_examples=25, deadline=None)
@given(data=st.data())
def test_a_cut_or_altered_file_is_read_or_refused_clearly(read, name, data):
    text = SAMPLES[name]
    for _ in range(data.draw(st.integers(1, 2))):
        start = data.draw(st.integers(0, len(text)))
        insert = data.draw(st.text('019 .,-#"\neN²*<', max_size=4))
        stop = start + data.draw(st.sampled_from([len(insert), 0, 1, 3, 20, 10_000]))
        text = text[:start] + insert + text[stop:]
    forced = data.draw(st.sampled_from([None, name.split()[0]]))
    try:
        assert read(text, format=forced, skip_bad=data.draw(st.booleans()), periods="1:1").tables
    except SeisdbError as error:
        assert str(error).startswith(str(read.path))


@pytest.mark.parametrize(
    ("folder", "files", "events", "usable_picks"),
    [
        ("puna", "spuna.sta puna_crust.pha.gz", 3087, 92_047),
        ("puna/lotos", "rays.dat.gz stat_ft.dat ref_start.dat", 2627, 80_470),
        ("hengill", "CS_000.sta CS_EQfile_merge_PS_Hengil.cnv", 91, 5157),
    ],
)
def test_real_sets_have_their_published_counts(
    seisdb, shared_data, folder, files, events, usable_picks
):
    seisdb("import", *(shared_data / "local" / folder / name for name in files.split()))
    seisdb("select")
    assert seisdb.rows("SELECT count(*), sum(n_picks) FROM subset_events") == [
        (events, usable_picks)
    ]


def test_calaveras_has_the_same_ids_from_event_dat_and_from_its_phases(seisdb, shared_data):
    folder = shared_data / "local" / "calaveras"
    seisdb("import", folder / "event.dat")
    seisdb("import", folder / "Calaveras.pha", "--db", seisdb.folder.with_name("other"))
    ids = "SELECT event_id, source_id FROM events ORDER BY 1"
    other = seisdb("sql", ids, "--format", "json", "--db", seisdb.folder.with_name("other")).json()
    assert len(other) == 308
    assert seisdb.rows(ids) == [tuple(row.values()) for row in other]
