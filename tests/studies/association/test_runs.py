"""Associated events in the catalog, and in the other commands."""

import json
import sys

import obspy
import pandas as pd
import pytest
from dask_cluster import DaskCluster
from simulated_picker import picker_list

from seisdb.cli import main
from seisdb.methods.association import spans
from seisdb.store import folder

EVENTS = 16
IDS = "SELECT event_id, source_id FROM events ORDER BY 1"


@pytest.fixture
def truth():
    return picker_list(side=3, n_events=EVENTS, false=0.2, reach=0.9)


@pytest.fixture
def associated(imported, truth):
    seisdb = imported(truth)
    seisdb("associate")
    return seisdb


def stale(seisdb):
    status = seisdb("status", "--format", "json").json()
    return status["stale"].keys() - status["refreshed"].keys()


def test_the_events_serve_the_other_commands(associated, tmp_path):
    seisdb, picks = associated, associated.value("SELECT count(event_id) FROM picks")
    seisdb("bulletin", "-o", tmp_path / "bulletin.xml")
    seisdb("export", "associate", "-o", tmp_path / "run.xml")
    seisdb("select", "--max-gap", 360, "--name", "all")
    seisdb("export", "all", "-o", tmp_path / "subset.xml")
    for name in ("bulletin.xml", "run.xml", "subset.xml"):
        events = obspy.read_events(tmp_path / name)
        assert len(events) == EVENTS
        assert sum(len(one.preferred_origin().arrivals) for one in events) == picks
    for words in ("invert 1d", "locate", "relocate"):
        seisdb(*words.split())
        assert seisdb.catalog.runs()[-1].tables["origins"]["rows"] == EVENTS
    assert (
        seisdb.value("SELECT count(*) FROM bulletin WHERE origin_run_id LIKE '%locate@1'") == EVENTS
    )
    seisdb("report", "associate", "-o", tmp_path / "report.html")
    assert "associated picks" in (tmp_path / "report.html").read_text()
    seisdb("check")
    assert not stale(seisdb)

    seisdb("pack", "locate", "-o", tmp_path / "pack.zip")
    for words in (["import", tmp_path / "pack.zip"], ["rerun", "locate"]):
        assert main([*map(str, words), "--db", str(tmp_path / "other")]) == 0
    assert json.loads((tmp_path / "other/seisdb.json").read_text()) == {"format_version": 3}


def test_a_second_run_replaces_the_first_and_removal_undoes_each(associated):
    seisdb, ids = associated, associated.rows(IDS)
    assert "bit for bit" in seisdb("rerun", "associate").stderr
    seisdb("associate", "--min-picks", 16)
    for table in ("events", "current_events", "current_origins", "bulletin"):
        count = seisdb("sql", f"SELECT count(*) AS n FROM {table}", "--format", "json").json()
        assert 0 < count[0]["n"] == seisdb.catalog.run("associate").summary["events"] < EVENTS
    assert set(seisdb.rows(IDS)) < set(ids)
    seisdb("rm", "associate@3")
    assert seisdb.rows(IDS) == ids
    seisdb("rm", "associate@2", "associate@1")
    assert seisdb.value("SELECT count(event_id) FROM picks") == 0
    assert "seisdb associate" in seisdb.error("select")


def test_associating_again_in_the_inverted_model_ends_in_a_fresh_catalog(associated):
    seisdb = associated
    seisdb("invert", "1d", "--name", "min1d")
    seisdb("associate")
    assert seisdb.catalog.run("associate").inputs["terms"] == ["min1d@1"]
    assert stale(seisdb) == {"min1d@1"}
    seisdb("refresh", "min1d")
    assert not stale(seisdb) and seisdb.catalog.run("associate").version == 2


def test_new_picks_reach_a_location_through_refresh(seisdb, imported, truth, tmp_path):
    first, later = truth.picks.iloc[:200], truth.picks.iloc[200:]
    truth.picks = first
    imported(truth)("associate")
    seisdb("locate")
    later.to_csv(tmp_path / "later.csv", index=False)
    seisdb("import", tmp_path / "later.csv")
    assert stale(seisdb) == {"associate@1", "locate@1"}
    seisdb("refresh", "locate")
    assert seisdb.value("SELECT count(*) FROM bulletin WHERE origin_run_id = 'locate@2'") == EVENTS
    assert not stale(seisdb)


def test_a_station_that_is_imported_late_makes_the_run_stale(imported, truth, tmp_path):
    truth.stations.to_csv(tmp_path / "all.csv", index=False)
    truth.stations = truth.stations.drop(0)
    seisdb = imported(truth)
    seisdb("associate")
    seisdb("import", tmp_path / "all.csv")
    assert stale(seisdb) == {"associate@1"}


def test_a_bulletin_of_the_same_earthquakes_is_noticed(associated, truth, tmp_path):
    own = truth.picks[truth.picks["author"] >= 0]
    own.rename(columns={"author": "event_id"}).to_csv(tmp_path / "bulletin.csv", index=False)
    associated("import", tmp_path / "bulletin.csv")
    assert "fitted twice" in " ".join(associated("locate").stdout.split())


def test_edits_apply_to_associated_events_and_outlast_the_next_run(associated):
    seisdb, ((gone, _), (blast, _), *_) = associated, associated.rows(IDS)
    pick = seisdb.value(f"SELECT min(pick_id) FROM picks WHERE event_id = {blast}")
    for table, where, *change in (
        ("events", f"event_id = {gone}", "--exclude"),
        ("events", f"event_id = {blast}", "--set", "event_type=blast"),
        ("picks", f"pick_id = {pick}", "--set", "event_id="),
    ):
        seisdb("edit", table, "--where", where, *change, "--reason", "review")
    assert seisdb.value(f"SELECT event_id FROM picks WHERE pick_id = {pick}") is None
    seisdb("associate")
    assert seisdb.value("SELECT count(DISTINCT event_id) FROM picks") == EVENTS - 1
    assert seisdb.value("SELECT count(*) FROM bulletin") == EVENTS - 1
    assert seisdb.value("SELECT event_id FROM events WHERE event_type = 'blast'") == blast


def test_picks_that_came_with_an_event_keep_it(imported, truth):
    truth.picks["event_id"] = truth.picks["author"].where(truth.picks["author"] < 4, -1)
    seisdb = imported(truth)
    known = seisdb.rows("SELECT pick_id, event_id FROM picks WHERE event_id IS NOT NULL")
    seisdb("associate")
    assert set(known) < set(seisdb.rows("SELECT pick_id, event_id FROM picks"))
    assert seisdb.value("SELECT count(*) FROM events") == EVENTS


def test_an_older_release_refuses_the_catalog(associated, monkeypatch):
    monkeypatch.setattr(folder, "FORMAT_VERSION", 2)
    assert "Upgrade seisdb" in associated.error("status")


def test_threads_and_workers_do_not_change_the_result(
    imported, truth, checksums, monkeypatch, tmp_path
):
    monkeypatch.setattr(spans, "PICKS_PER_SPAN", 100)
    seisdb = imported(truth)
    seisdb("associate", "--threads", 1, "--name", "one")
    seisdb("associate", "--threads", 2, "--name", "two")
    with DaskCluster(tmp_path) as cluster:
        cluster.add_workers("import seisdb")
        seisdb("associate", "--name", "far", "--scheduler", cluster.address)
    assert checksums("one") == checksums("two") == checksums("far")


def test_what_is_missing_is_named(seisdb, truth, tmp_path, monkeypatch):
    model, picks, stations = truth.write(tmp_path / "files")
    seisdb("import", model)
    assert "no picks" in seisdb.error("associate")
    seisdb("import", picks)
    assert "no_station" in seisdb.error("associate")
    seisdb("import", stations)
    assert "--max-depth" in seisdb.error("associate", "--max-depth", -1)
    assert "No event has 99 picks" in seisdb.error("associate", "--min-picks", 99)
    monkeypatch.setitem(sys.modules, "pyocto", None)
    how = "--no-deps pyocto" if sys.version_info < (3, 12) else "[associate]"
    assert how in seisdb.error("associate")


def test_italy_agrees_with_pyocto_alone(seisdb, shared_data, tmp_path):
    italy = shared_data / "association/italy"
    picks = pd.read_csv(italy / "picks.csv.gz").query("time < '2016-10-14T00:12'")
    picks.rename(columns={"pick": "author"}).to_csv(tmp_path / "picks.csv", index=False)
    seisdb("import", tmp_path / "picks.csv", italy / "station.dat", italy / "itvel.nd")
    seisdb("associate")
    ours = dict(seisdb.rows("SELECT author::INT, event_id::VARCHAR FROM picks"))
    peer = pd.read_csv(italy / "reference/pyocto_assignments.csv")
    peer = peer[peer["pick"].isin(picks["pick"])]
    large = [own.map(ours) for _, own in peer.groupby("event")["pick"] if len(own) >= 20]
    assert len(large) > 10
    found = sum(2 * own.value_counts().max() > len(own) for own in large)
    # Two of its events, which it fits with an RMS of 0.5 s, are each two events here.
    assert found >= len(large) - 2
    assert all(own.notna().mean() > 0.5 for own in large)
    assert seisdb.catalog.run("associate").misfit["rms"] < 0.328
