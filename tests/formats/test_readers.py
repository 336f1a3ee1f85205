"""Each format gives the values that its program would read."""

import gzip
from datetime import datetime

import pytest
from format_samples import SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st

from seisdb.errors import SeisdbError
from seisdb.formats.registry import formats, read_file
from seisdb.options.reading import Reading

CSV_PICKS = [
    ("NA", "P", datetime(2008, 1, 5, 16, 51, 49, 370_000), 1.0),
    ("0012", "S", datetime(2008, 1, 5, 16, 51, 50), 0.5),
]
PICKS = "SELECT station, phase, time, weight FROM picks ORDER BY time"
LAYERS = "SELECT depth_top_km, vp_km_s, vs_km_s FROM model_layers ORDER BY 1"


@pytest.fixture
def load(seisdb, write):
    return lambda *names: seisdb("import", *(write(name, SAMPLES[name]) for name in names))


@pytest.mark.parametrize("name", sorted(formats().keys() - {"model-layers", "model-nodes"}))
def test_every_format_is_recognised_by_its_content(write, name):
    reading = Reading(grid_origin=(46, 8, 0.5, 0.5))
    samples = SAMPLES | {"crust1": "0 -4 -4 -5 -5 -5 -6 -8 -11\n" * 64_800}  # one of four files
    assert read_file(write("data", samples[name]), reading=reading)[0] == name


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


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {"tomodd-absolute"}))  # it needs origins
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
