"""One small invented study, as today's programs write it and as spreadsheets save it."""

import os
import subprocess
import sys
from datetime import datetime

import pytest
from format_samples import CASES

STATIONS = [("KAA", 46.1, 8.1, 1200), ("KBB", 46.2, 8.3, 800), ("KCC", 45.95, 8.25, 450)]
EVENTS = [
    (datetime(2021, 3, 4, 5, 6, 7, 500_000), 46.05, 8.2, 8.0),
    (datetime(2021, 3, 4, 5, 16, 57, 250_000), 46.12, 8.15, 5.5),
]
TRAVEL_S = [2.2, 3.81, 3.4, 2.42, 1.34, 2.32, 2.65, 3.54]
FOUR_ROWS = [(0, 5.2, 3.0), (4, 5.9, 3.4), (15, 6.4, 3.7), (32, 8.0, 4.6)]
SIX_NODES = [
    *((0, 5.2, 3.0), (15, 5.9, 3.4), (15, 6.4, 3.7)),
    *((32, 6.6, 3.8), (32, 8.0, 4.6), (80, 8.1, 4.65)),
]


class Study:
    def __init__(self, seisdb):
        self.seisdb, self.rows, self.value = seisdb, seisdb.rows, seisdb.value

    def __call__(self, case, *options, status=0):
        path = CASES / "variants" / case
        path = path if path.is_file() else CASES / "reading" / case
        outcome = self.seisdb("import", path, *options, status=status)
        return outcome.stdout + outcome.stderr

    def count(self, rows):
        return self.value(f"SELECT count(*) FROM {rows}")

    def of_picks(self, value):
        """In the order of TRAVEL_S."""
        source = "picks JOIN origins USING (event_id) ORDER BY origins.time, station, phase"
        return [one for (one,) in self.rows(f"SELECT {value} FROM {source}")]

    def of_events(self, value):
        sql = f"SELECT {value} FROM events JOIN origins USING (event_id) ORDER BY time"
        return [one for (one,) in self.rows(sql)]

    def node(self, quantity, latitude, longitude, depth_km):
        return self.value(
            f"""SELECT value FROM model_nodes WHERE quantity = '{quantity}' AND depth_km =
            {depth_km} AND abs(latitude - {latitude}) + abs(longitude - {longitude}) < 1e-4"""
        )

    @property
    def stations(self):
        return self.rows(
            """SELECT station, round(latitude, 4), round(longitude, 4), elevation_m
            FROM stations ORDER BY ALL"""
        )

    @property
    def events(self):
        return self.rows(
            """SELECT time, round(latitude, 4), round(longitude, 4), depth_km
            FROM events LEFT JOIN origins USING (event_id) ORDER BY time"""
        )

    @property
    def travel_s(self):
        return self.of_picks("round(epoch(picks.time - origins.time), 3)")

    @property
    def model(self):
        layers = self.rows("SELECT depth_top_km, vp_km_s, vs_km_s FROM model_layers ORDER BY 1, 2")
        return layers, self.value("SELECT geometry->>'interpolation' FROM models")


@pytest.fixture
def study(seisdb):
    return Study(seisdb)


@pytest.mark.parametrize(
    ("case", "ids", "has_stations"),
    [
        ("gamma-unassociated", ["0", "1"], True),
        ("pyocto-idx", ["0", "1"], True),
        ("dotted-codes", ["1", "2"], True),
        ("css3", ["101", "102"], True),
        ("folder-misrecognised", None, True),
        ("folder-unrecognised", None, True),
        ("tomodd-absolute", ["101", "102"], False),
        ("hypodd-extra-columns", ["101", "102"], False),
        ("quakemigrate", ["20210304050607700", "20210304051657450"], False),
        ("real-phase-sel", ["1", "2"], False),
        ("scml-origins-only", None, False),
        ("scml-unused-arrivals", None, False),
    ],
)
def test_each_program_gives_the_same_study(study, case, ids, has_stations):
    report = study(case)
    assert (study.events, study.travel_s) == (EVENTS, TRAVEL_S)
    assert ids in (None, study.of_events("source_id"))
    if has_stations:
        assert study.stations == STATIONS
        assert "no station" not in report


@pytest.mark.parametrize(
    ("case", "value", "expected"),
    [
        ("scml-unused-arrivals", "weight", [1, 0.5, 0, 1, 1, 0, 0, 0]),
        ("scml-origins-only", "weight", [1] * 8),
        ("css3", "weight", [1] * 7 + [0]),
        ("css3", "uncertainty_s", [0.05] * 8),
        ("quakemigrate", "uncertainty_s", [0.05] * 8),
        ("dotted-codes", "network", ["QQ"] * 8),
        ("gamma-unassociated", "(channel, probability)", [("HH", 0.9)] * 8),
    ],
)
def test_picks_keep_what_the_file_says(study, case, value, expected):
    study(case)
    assert study.of_picks(value) == expected


def test_css_has_magnitudes_and_open_epochs(study):
    study("css3")
    assert study.of_events("(magnitude, magnitude_type)") == [(1.5, "ML"), (2.1, "ML")]
    epochs = study.rows("SELECT DISTINCT start_time, end_time FROM stations")
    assert epochs == [(datetime(2020, 1, 1), None)]


@pytest.mark.parametrize(
    ("case", "events", "alone"),
    [
        ("gamma-unassociated", 2, 3),
        ("picks-without-events", 0, 8),
        ("eqtransformer-predictions", 0, 3),
        ("seisbench-picks", 0, 8),
        ("unassociated-picks.csv", 1, 2),
    ],
)
def test_picks_with_no_event_are_stored_once_and_named(study, case, events, alone):
    assert "must be associated" in study(case)
    study(case)
    assert study.count("events") == events
    assert study.count("picks WHERE event_id IS NULL AND length(network) = 2") == alone
    assert set(study.stations) <= set(STATIONS)
    assert "picks with no event" in study.seisdb("check").stdout


def test_no_command_fits_a_pick_with_no_event(study, tmp_path):
    study("gamma-unassociated")
    study("model-nd")
    study.seisdb("select", "--name", "all")
    assert study.value("SELECT sum(n_picks) FROM subset_events") == 8
    study.seisdb("locate", "--holdout", 0)
    assert study.count("residuals") == 8
    study.seisdb("export", "import@1", "-o", tmp_path / "out.xml")
    assert (tmp_path / "out.xml").read_text().count("<pick ") == 8
    study.seisdb("report", "import@1", "-o", tmp_path / "out.html")


@pytest.mark.parametrize(
    ("case", "rows", "interpolation", "notice"),
    [
        ("model-three-columns", FOUR_ROWS, "constant", "columns are taken as"),
        ("model-depth-vp-vs-csv/crust.csv", FOUR_ROWS, "constant", "tops of layers"),
        ("model-depth-vp-vs-csv/steps.csv", SIX_NODES, "linear", ""),
        ("model-nd", SIX_NODES, "linear", ""),
        ("model-tvel", SIX_NODES, "linear", ""),
        ("model-crh", [(*row[:2], None) for row in FOUR_ROWS], "constant", ""),
        ("model-nonlinloc-layers", FOUR_ROWS, "constant", ""),
        ("growclust", [(*row[:2], None) for row in SIX_NODES], "linear", ""),
    ],
)
def test_layered_models(study, case, rows, interpolation, notice):
    assert notice in study(case)
    assert study.model == (rows, interpolation)
    assert study.count("stations") == 3 * (case == "growclust")


def test_the_format_decides_between_layers_and_nodes(study):
    study("model-depth-vp-vs-csv/crust.csv", "--format", "model-nodes")
    assert study.model == (FOUR_ROWS, "linear")


@pytest.mark.parametrize("name", ["tomo.csv", "plain.csv"])
def test_a_table_of_places_and_speeds_is_a_3d_model(study, name):
    study(f"model-3d-table/{name}")
    assert study.count("model_layers") == 0
    assert [study.node(wave, 46, 8, 0) for wave in ("vp", "vs")] == [5.2, 3.0]
    assert [study.node(wave, 46.2, 8.2, 10) for wave in ("vp", "vs")] == [6.3, 3.65]


@pytest.mark.parametrize(
    ("case", "options", "east"),
    [("model-simulps-mod", (), -8.2), ("model-tomodd-mod", ("--grid-origin", "46.1,8.2"), 8.2)],
)
def test_a_mod_file_is_centred_on_its_origin(study, case, options, east):
    if options:
        assert "--grid-origin" in study(f"{case}/MOD", status=2)
    study(case, *options)
    assert [study.node("vp", 46.1, east, depth) for depth in (-2, 5, 30)] == [5, 5.7, 7]
    assert study.node("vp", 46.1 + 20 / 111.195, east, 5) == 6
    assert study.node("vp_vs", 46.1, east, 5) == 1.75


def test_sensors_in_boreholes_lose_their_depth_once(study):
    assert "buried" in study("stationxml-borehole")
    assert [row[3] for row in study.stations] == [900, 650, 450]


def test_two_locations_of_a_station_are_two_places(study):
    assert "KAA.10 (3.2 km)" in study("two-location-codes")
    assert study.stations == [STATIONS[0], ("KAA", 46.12, 8.13, 1500)]


@pytest.mark.parametrize(
    ("case", "elevations", "notice"),
    [
        ("elevation-9999", [1200, None, 450], "unknown: KBB"),
        ("elevation-headings/elv.csv", [1200, 800, 450], ""),
        ("elevation-headings/station_elv.csv", [1200, 800, 450], ""),
        ("taup-not-sac", [1200, 800, 450], "valley.taup"),
        ("elevation-sentinel.csv", [None, 320], "unknown: AAA"),
        ("units-in-cells.csv", [414, 320], ""),
        ("thousands-separator.csv", [414, 1295], ""),
    ],
)
def test_elevations(study, case, elevations, notice):
    assert notice in study(case)
    assert [row[3] for row in study.stations] == elevations


def test_a_blank_hemisphere_is_west_unless_the_user_says(study):
    assert study("simulps-blank-hemisphere", "--dry-run").count("--blank-longitude") == 2
    study("simulps-blank-hemisphere", "--blank-longitude", "east")
    assert (study.stations, study.events) == (STATIONS, EVENTS)
    assert study.travel_s == [2.2, 3.4, 2.42, 1.34, 2.65, 3.54]


def test_growclust_joins_its_times_to_its_events_and_its_output_revises_them(study):
    study("growclust")
    assert (study.events, study.of_events("source_id")) == (EVENTS, ["101", "102"])
    times = study.rows("SELECT dt_s FROM differential_times WHERE event_a <> event_b ORDER BY 1")
    assert times == [(-1.12,), (0.75,), (0.86,), (1.49,)]
    study("growclust-with-output")
    assert len(study.events) == 2
    assert study.events[0][1:] == (46.051, 8.201, 8.1)


def test_a_sac_event_may_have_a_latin_1_name(study):
    study("sac-non-ascii")
    assert (study.of_events("source_id"), study.travel_s) == (["Höhenweg"], [2.2])
    assert study.count("waveforms") == 1


def test_a_stray_file_is_skipped_among_named_files_too(study):
    report = study.seisdb("import", *(CASES / "reading" / "folder-unrecognised").iterdir())
    assert "notes.txt" in report.stderr
    study("folder-misrecognised", "--skip-bad")
    assert (study.stations, study.travel_s) == (STATIONS, TRAVEL_S)


@pytest.mark.parametrize(
    ("case", "more"),
    [
        ("isc-csv/search.csv", [(datetime(2021, 3, 4, 9, 30), 46.3, 8.4, None)]),
        ("isc-csv/wide_rows.csv", []),
        ("xlsx-title-row", []),
    ],
)
def test_lists_of_events(study, case, more):
    study(case)
    assert study.events == EVENTS + more
    assert study.of_events("(source_id, magnitude)")[:2] == [("101", 1.5), ("102", 2.1)]


def test_eqtransformer_events_may_share_a_header(study):
    study("eqtransformer-y2000")
    weights = study.rows(
        """SELECT source_id, list(weight ORDER BY station, phase) FROM picks
        JOIN events USING (event_id) GROUP BY 1 ORDER BY 1"""
    )
    assert weights == [
        ("200001", [1, 0.5, 0.75, 1]),
        ("200002", [1, 0.5, 0.75, 1]),
        ("200003", [1, 0]),
    ]
    first = datetime(2021, 3, 4, 5, 6, 9, 700_000)
    assert (study.value("SELECT min(time) FROM picks"), study.count("origins")) == (first, 0)


def test_a_column_that_a_revision_lacks_keeps_its_values(study):
    study("revise-1-first.csv")
    study("revise-2-no-weight.csv")
    picks = study.rows("SELECT millisecond(time), weight FROM picks ORDER BY time")
    assert picks == [(13_940, 0), (15_030, 0.25)]


def test_the_catalogs_own_id_names_its_event(study, tmp_path):
    study("revise-1-first.csv")
    sql = "SELECT event_id, station, phase, time, 0 AS weight FROM picks"
    study.seisdb("sql", sql, "-o", tmp_path / "own.csv")
    study.seisdb("import", tmp_path / "own.csv")
    assert study.rows("SELECT source_id FROM events") == [("e1",)]
    assert study.rows("SELECT weight FROM picks") == [(0,), (0,)]


def test_a_moved_origin_is_no_second_event(study):
    study("relocated-1-first.pha")
    first, picks = study.events, study.count("picks")
    study("relocated-2-moved.pha")
    assert (len(study.events), study.count("picks")) == (1, picks)
    assert study.events != first


def test_a_placeholder_is_no_magnitude_and_units_are_no_layer(study):
    assert "taken as unknown" in study("magnitude-sentinel.csv")
    assert study.of_events("magnitude") == [None, 2.4]
    study("units-row.csv")
    assert study.model == ([(0, 3.78, 2.12), (2.2, 5.61, 3.2)], "constant")


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("times-without-seconds.csv", "no pick has seconds"),
        ("tomodd-absolute/absolute.dat", "list of those events"),
        ("rounded-ids.csv", "has rounded"),
        ("total-row.csv", "90. --skip-bad"),
        ("taup-not-sac/valley.taup", "valley.taup"),
    ],
)
def test_what_cannot_be_read_is_refused_in_one_line(study, case, cause):
    (message,) = study(case, status=2).splitlines()
    assert cause in message


def test_a_plain_locale_gets_utf_8(study):
    study("accented-label.csv")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = ["-m", "seisdb", "--db", study.seisdb.folder, "sql", "SELECT label FROM stations"]
    printed = subprocess.check_output([sys.executable, *command], env=os.environ | plain)
    assert "Bláfjöll" in printed.decode()


def test_depths_of_sensors_and_of_sac_events(study):
    for name in ("bore.xml", "bore.sac"):
        study.seisdb("import", CASES / "metadata" / name)
    assert {row[3] for row in study.stations} == {200}
    report = study.seisdb("import", CASES / "metadata" / "sac-depths-in-metres").stderr
    assert "metres" in report
    assert sorted(row[3] for row in study.events) == [0.65, 1.2, 2.5]
