"""`seisdb mechanisms` on simulated first motions, and on Northridge's."""

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate
from simulated_mechanisms import FirstMotions, rotation_deg


def load(seisdb, folder, truth, gradient=0.06, **options):
    seisdb("import", truth.write(folder / "data", **options))
    seisdb("import", truth.write_layers(folder / "layers.csv", gradient), "--name", "layers")


def solve(seisdb, truth, *options, name="found"):
    seisdb("mechanisms", "--name", name, *options)
    return truth.errors(seisdb.catalog, name)


def warnings(seisdb):
    return seisdb.rows("SELECT code, station FROM findings WHERE severity != 'note' ORDER BY ALL")


def test_3d_angles_beat_1d_ones_and_both_keep_their_bounds(seisdb, tmp_path):
    truth = FirstMotions(events=100, stations=40, contrast=0.12)
    load(seisdb, tmp_path, truth)
    seisdb("import", truth.write_grid(tmp_path / "grid.csv"), "--name", "grid")
    flat, flat_bound = solve(seisdb, truth, "--model", "layers", name="flat")
    error, bound = solve(seisdb, truth, "--model", "grid")
    assert np.median(error) < 0.9 * np.median(flat)
    assert 0.88 <= np.mean(error <= bound) <= 0.99
    assert np.mean(flat <= flat_bound) >= 0.88
    assert not warnings(seisdb)


def test_takeoff_angles_are_those_of_rays_shot_through_the_crust(seisdb, tmp_path):
    truth = FirstMotions(events=6, contrast=0.12)
    load(seisdb, tmp_path, truth, error_km=0)
    seisdb("import", truth.write_grid(tmp_path / "grid.csv"), "--name", "grid")
    solve(seisdb, truth, "--model", "grid")
    angles = seisdb.rows(
        """SELECT azimuth_deg, takeoff_deg FROM first_motions JOIN events USING (event_id)
        ORDER BY source_id, station[2:]::INT"""
    )
    off = (np.array(angles) - truth.rows[["azimuth_deg", "takeoff_deg"]] + 180) % 360 - 180
    assert np.all(np.median(np.abs(off), axis=0) < 1.5)
    assert seisdb.rows("SELECT code FROM findings WHERE code = 'location_errors_assumed'")


@pytest.mark.parametrize(
    ("crust", "gradient", "error_km"),
    [
        ({"stations": 9}, 0.06, 0.5),
        ({"stations": 120}, 0.06, 1.0),
        ({"wrong": 0.15}, 0.06, 0.5),
        ({"contrast": 0.08}, 0.01, 0.5),
    ],
    ids=["few stations", "many stations", "wrong polarities", "wrong model"],
)
def test_the_bounds_hold(seisdb, tmp_path, crust, gradient, error_km):
    truth = FirstMotions(**crust)
    load(seisdb, tmp_path, truth, gradient, error_km=error_km)
    error, bound = solve(seisdb, truth)
    assert np.mean(error <= bound) >= 0.88  # of 60, and so 2.5 deviations below 95%
    expected = [("mechanisms_undecided", None)] * (crust.get("stations") == 9)
    assert warnings(seisdb) == expected


def test_ratios_sharpen_the_mechanisms_despite_unknown_site_effects(seisdb, tmp_path):
    truth = FirstMotions(events=40, stations=16)
    load(seisdb, tmp_path, truth)
    seisdb("import", truth.write_ratios(tmp_path / "ratios.amp"))
    plain, _ = solve(seisdb, truth, "--polarities-only", name="plain")
    error, bound = solve(seisdb, truth)
    assert np.median(error) < 0.6 * np.median(plain)
    assert np.mean(error <= bound) >= 0.88
    assert seisdb.value("SELECT count(residual) FROM amplitude_ratios") == 40 * 16


def test_reversed_and_erratic_stations_are_found_and_a_list_cures_them(seisdb, tmp_path, write):
    truth = FirstMotions(events=90)
    rows = truth.rows
    rows.loc[(rows.station == "S7") & rows.event_id.between(20, 49), "polarity"] *= -1
    rows.loc[rows.station == "S20", "polarity"] *= -1
    rows.loc[rows.station == "S12", "polarity"] = truth.random.choice([-1, 1], 90)
    load(seisdb, tmp_path, truth)
    error, bound = solve(seisdb, truth)
    assert np.mean(error <= bound) >= 0.88
    erratic = [("station_misfit", "S12")]
    assert warnings(seisdb) == [*erratic, ("station_reversed", "S20"), ("station_reversed", "S7")]
    days = "SELECT dayofyear(start_time) - 1, dayofyear(end_time) - 1 FROM reversed_stations"
    # About half of a station's polarities can be tested, so an end is uncertain by a few events.
    assert (
        np.abs(np.subtract(seisdb.rows(f"{days} ORDER BY station"), [(0, 89), (20, 49)])).max() <= 3
    )

    seisdb("import", write("reversals.txt", "S7 20200121 20200219\nS20 0 0\n"))
    assert "found@1" in seisdb("status").stdout
    seisdb("rm", "found")
    seisdb("mechanisms")
    assert warnings(seisdb) == erratic
    assert seisdb.value("SELECT count(*) FROM first_motions WHERE reversal = 'listed'") == 120


def test_a_wrong_model_under_a_cluster_of_like_events_turns_no_station_over(seisdb, tmp_path):
    """Here the other stations mispredict one station's ray, and do so in every event."""
    truth = FirstMotions(stations=20, contrast=0.08, alike=True)
    load(seisdb, tmp_path, truth)
    solve(seisdb, truth)
    assert seisdb.value("SELECT count(reversal) FROM first_motions") == 0


def test_ratios_do_not_merely_confirm_the_mechanisms_of_like_events(seisdb, tmp_path):
    truth = FirstMotions(events=40, stations=20, alike=True)
    load(seisdb, tmp_path, truth)
    seisdb("import", truth.write_ratios(tmp_path / "ratios.amp"))
    error, bound = solve(seisdb, truth)
    assert np.mean(error <= bound) >= 0.88


def test_random_polarities_make_an_unreliable_run(seisdb, tmp_path):
    load(seisdb, tmp_path, FirstMotions(events=30, wrong=0.5))
    seisdb("mechanisms", "--strict", status=3)
    assert ("polarities_inconsistent", None) in warnings(seisdb)


def test_every_event_and_polarity_gets_a_status(seisdb, tmp_path):
    truth = FirstMotions(events=20, stations=60, wrong=0.02)
    rows = truth.rows
    rows.loc[rows.event_id == 0, "polarity"] = 1  # a blast
    rows.loc[rows.event_id == 1, "polarity"] = truth.random.choice([-1, 1], 60)
    rows.loc[(rows.event_id == 2) & (rows.index % 60 > 4), "polarity"] = None
    rows.loc[180, "station"] = "LOST"
    rows.loc[2000], rows.loc[2001] = rows.loc[181], rows.loc[182]
    rows.loc[2001, "polarity"] *= -1
    load(seisdb, tmp_path, truth)
    solve(seisdb, truth)
    events = dict(seisdb.rows("SELECT source_id::INT, (status, quality) FROM mechanisms"))
    expected = [("one_sign", "D"), ("poor_fit", "D"), ("too_few_polarities", None)]
    assert [events[number] for number in range(3)] == expected
    assert dict(seisdb.rows("SELECT status, count(*) FROM first_motions GROUP BY ALL")) == {
        "used": 19 * 60 - 2,
        "too_few_polarities": 5,
        "no_station": 1,
        "duplicate": 1,
        "conflicting": 2,
    }


def test_data_that_cannot_give_a_mechanism_get_one_clear_error(seisdb, tmp_path):
    truth = FirstMotions(events=2, stations=5)
    seisdb("import", truth.write(tmp_path / "data"))
    assert "no velocity model" in seisdb.error("mechanisms")
    seisdb("import", truth.write_layers(tmp_path / "layers.csv"))
    assert "the most is 5" in seisdb.error("mechanisms")
    assert "10 too_far" in seisdb.error("mechanisms", "--max-distance", 0.1)
    seisdb("edit", "picks", "--where", "true", "--exclude", "--reason", "test")
    assert "has a polarity" in seisdb.error("mechanisms")


def test_a_run_repeats_on_any_threads_and_is_drawn_and_exported(seisdb, tmp_path, checksums):
    truth = FirstMotions(events=8)
    load(seisdb, tmp_path, truth)
    solve(seisdb, truth, "--threads", 1)
    solve(seisdb, truth, "--threads", 3, name="again")
    assert checksums("found") == checksums("again")
    for kind in "map", "section", "polarities":
        seisdb("plot", kind, "found", "-o", tmp_path / f"{kind}.svg")
    assert "Beach balls" in (tmp_path / "section.svg").read_text(encoding="utf-8")

    stored = seisdb.rows(
        """SELECT strike_deg, dip_deg, rake_deg FROM mechanisms WHERE run_id = 'found@1'
        ORDER BY time"""
    )
    for name in "found.xml", "found.meca":
        seisdb("export", "found", "-o", tmp_path / name)
    assert np.loadtxt(tmp_path / "found.meca")[:, 3:6] == pytest.approx(np.array(stored), abs=0.06)
    assert _validate(str(tmp_path / "found.xml"))
    for event, plane in zip(obspy.read_events(tmp_path / "found.xml"), stored, strict=True):
        mechanism = event.preferred_focal_mechanism()
        first = mechanism.nodal_planes.nodal_plane_1
        assert (first.strike, first.dip, first.rake) == plane
        assert mechanism.triggering_origin_id == event.preferred_origin_id
    assert "no focal mechanism" in seisdb.error("export", "import", "-o", tmp_path / "none.meca")


def test_northridge_agrees_with_hash_on_its_settings(seisdb, shared_data):
    folder, models = (
        shared_data / "mechanisms/northridge",
        ("socal", "north", "lab1", "sgm1", "vb1"),
    )
    seisdb(
        "import", *(folder / name for name in ("north2.phase", "scsn.stations.gz", "scsn.reverse"))
    )
    for name in models:
        seisdb("import", folder / f"vz.{name}", "--name", name)
    settings = "--max-distance", 120, "--min-error-rate", 0.1
    seisdb("mechanisms", "--model", models[0], "--other-models", ",".join(models[1:]), *settings)
    lines = (folder / "reference/hash_example2.out").read_text().splitlines()
    theirs = {fields[0]: fields[21:24] for fields in map(str.split, reversed(lines))}
    rows = seisdb.rows("SELECT source_id, strike_deg, dip_deg, rake_deg FROM mechanisms")
    angles = rotation_deg([theirs[row[0]] for row in rows], [row[1:] for row in rows])
    assert angles.size == 24 and np.median(angles) <= 5 and angles.max() <= 20
    assert not warnings(seisdb)


def test_without_its_list_northridges_two_busiest_reversed_stations_are_found(seisdb, shared_data):
    names = "north2.phase", "scsn.stations.gz", "vz.north"
    seisdb("import", *(shared_data / "mechanisms/northridge" / name for name in names))
    seisdb("mechanisms")
    assert warnings(seisdb) == [("station_reversed", "PYR"), ("station_reversed", "SWM")]
