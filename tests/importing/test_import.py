"""Files may arrive in any order, any number of times."""

from itertools import permutations

import pytest

from seisdb.datasets.event_references import read_with_event_ids
from seisdb.importing.command import import_files
from seisdb.options.catalog import Import
from seisdb.store.catalog import Store

EVENTS = "event_id,time,latitude,longitude,depth_km,magnitude\n1,2020-01-01T10:00:00,1,2,3,2.5\n"
PICKS = "event_id,station,phase,time\n1,A,P,2020-01-01T10:00:02\n1,A,S,2020-01-01T10:00:04\n"
STATIONS = "station,latitude,longitude,elevation_m\nA,1,2.1,500\n"
LINKED = "SELECT event_id, pick_id, magnitude FROM picks JOIN events USING (event_id) ORDER BY 2"


def test_the_order_of_imports_does_not_change_the_ids(tmp_path, write):
    files = str(write("events", EVENTS)), str(write("picks", PICKS))
    found = []
    for number, commands in enumerate([[files], *permutations([files[:1], files[1:]])]):
        catalog = Store(tmp_path / str(number), create=True)
        for command in commands:
            import_files(catalog, Import(files=command))
        found.append(catalog.rows(LINKED))
    assert found[0] == found[1] == found[2]
    assert [row[2] for row in found[0]] == [2.5, 2.5]


def test_picks_after_midnight_find_their_event(seisdb, write):
    seisdb("import", write("picks", PICKS.replace("01T10", "02T00")))
    seisdb("import", write("events", EVENTS.replace("10:00:00", "23:59:59")))
    assert seisdb.rows("SELECT magnitude FROM events") == [(2.5,)]


def test_an_id_that_a_spreadsheet_wrote_as_a_decimal_is_the_same_id(seisdb, write):
    seisdb("import", write("events", EVENTS.replace("\n1,", "\n1.0,")), write("picks", PICKS))
    assert seisdb.rows("SELECT source_id FROM events") == [("1",)]


def test_a_point_among_decimal_commas_is_not_guessed_at(seisdb, write):
    stations = write("stations", "station;latitude;longitude;elevation_m\nA;1,5;2,5;2.106\n")
    assert 'line 2: elevation_m "2.106" has a point' in seisdb.error("import", stations)


def test_two_sets_that_both_number_from_one_stay_apart(seisdb, write):
    for hour in ("T10", "T15"):
        seisdb("import", write("events", EVENTS.replace("T10", hour)))
    seisdb("import", write("early", PICKS), write("late", PICKS.replace("T10", "T15")))
    delays = "SELECT epoch(picks.time - origins.time) FROM picks JOIN origins USING (event_id)"
    assert sorted(seisdb.rows(delays)) == [(2,), (2,), (4,), (4,)]


def test_two_events_with_one_origin_stay_two(seisdb, write):
    line = "19840424  21202347  37.25 -121.5 6.300 3.5 0.1 0.2 0.04 "
    for _ in range(2):
        seisdb("import", write("event.dat", f"{line}1\n{line}2\n"))
    assert seisdb.rows("SELECT source_id FROM events ORDER BY 1") == [("1",), ("2",)]


def test_importing_twice_writes_nothing_new(seisdb, write):
    files = write("events", EVENTS), write("picks", PICKS), write("stations", STATIONS)
    seisdb("import", *files)
    assert "2 already in the catalog" in seisdb("import", *files).stdout
    assert seisdb.catalog.run("import@2").tables == {}


def test_imports_that_run_side_by_side_leave_no_duplicates(seisdb, write):
    options = Import(files=(str(write("picks", PICKS)),))
    for catalog in [seisdb.catalog, seisdb.catalog]:
        import_files(catalog, options)
    assert len(seisdb.rows(LINKED)) == 2


def test_a_corrected_pick_replaces_the_old_one(seisdb, write):
    seisdb("import", write("picks", PICKS))
    assert "1 changed" in seisdb("import", write("picks", PICKS.replace(":04", ":05"))).stdout
    assert seisdb.rows("SELECT second(time) FROM picks ORDER BY 1") == [(2,), (5,)]


def test_two_picks_of_one_phase_are_both_kept(seisdb, write):
    seisdb("import", write("picks", PICKS.replace(",S,", ",P,")))
    assert seisdb.value("SELECT count(DISTINCT pick_id) FROM picks") == 2


def test_a_station_list_without_elevations_keeps_the_known_ones(seisdb, write):
    seisdb("import", write("stations", STATIONS))
    seisdb("import", write("station.dat", "A 1.5 2.1\n"))
    assert seisdb.rows("SELECT latitude, elevation_m FROM stations") == [(1.5, 500)]


def test_an_import_reports_what_it_could_not_use(seisdb, write):
    outcome = seisdb("import", write("picks", PICKS.replace("\n", ",snr\n")))
    assert "columns not imported into picks: snr" in outcome.stderr
    assert "picks with no station  2 (A)" in outcome.stdout
    assert "events with no origin  1" in outcome.stdout


@pytest.mark.parametrize("order", [1, -1])
def test_differential_times_find_their_events_in_either_order(seisdb, write, order):
    times = write("times", "event_a,event_b,station,phase,dt_s\n1,9,A,P,0.1\n")
    for file in [times, write("events", EVENTS)][::order]:
        seisdb("import", file)
    found = read_with_event_ids(seisdb.catalog, "differential_times")
    assert found["event_a"].tolist() == [seisdb.value("SELECT event_id FROM events")]
    assert found["event_b"].tolist() == [-1]


def test_two_sets_of_delays_with_the_same_ids_are_both_kept(seisdb, write):
    delays = write("delays", "event_id,station,delay_s\n1,A,0.1\n")
    for year in ("2020", "2021", "2021"):
        seisdb("import", delays, write("events", EVENTS.replace("2020", year)))
    assert seisdb.rows("SELECT count(*), count(DISTINCT event_id) FROM delays") == [(2, 2)]


def test_two_models_never_mix(seisdb, write):
    model = "depth_top_km,vp_km_s,vp_vs\n0,6,2\n"
    assert "one at a time" in seisdb.error("import", write("a", model), write("b", model))
    seisdb("import", write("a", model))
    assert seisdb.value("SELECT vs_km_s FROM model_layers") == 3


def test_another_programs_copy_of_the_events_is_noticed(seisdb, write):
    def events(name, first_id, seconds, latitude):
        rows = [
            f"{first_id + n},2020-01-0{n + 1}T10:00:{seconds},{latitude},20,5" for n in range(6)
        ]
        return write(name, "\n".join(["event_id,time,latitude,longitude,depth_km", *rows]))

    assert "repeated" not in seisdb("import", events("ours.csv", 1, "10.0", 45.0)).stdout
    assert "may be repeated  6 " in seisdb("import", events("theirs.csv", 50, "10.7", 45.03)).stdout
