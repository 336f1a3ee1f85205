"""Simulated picks across 180°, from a gradient that the catalog's uniform model lacks."""

import numpy as np
import pandas as pd
import pytest
from simulated_picker import GEOD, START, picker_list

from seisdb.methods.association import spans
from seisdb.methods.association.chance import Chance


def test_events_are_found_among_as_many_false_picks(imported, scored):
    truth = picker_list()
    seisdb = imported(truth)
    seisdb("associate")
    found, false, pairs = scored()
    run = seisdb.catalog.run("associate")
    assert found >= 0.95 and false <= 0.02
    assert run.verdict == "ok" and run.summary["estimated false events, %"] <= 1

    origins = pd.DataFrame(seisdb.catalog.query("SELECT *, event_id::VARCHAR AS id FROM bulletin"))
    ours, true = origins.set_index("id").loc[pairs["event_id"]], truth.events.loc[pairs["author"]]
    way_m = GEOD.inv(ours["longitude"], ours["latitude"], true["longitude"], true["latitude"])[2]
    assert np.median(way_m) < 600  # picks of 0.05 to 0.1 s allow about 300 m
    assert seisdb.value("SELECT count(status) FROM associations") == len(truth.picks)
    assert seisdb.value("SELECT count(*) FROM residuals") == run.summary["picks associated"]


@pytest.mark.parametrize(
    ("network", "vp", "least"),
    [
        ({"side": 2, "reach": 2, "false": 0.3}, 5.9, 7),
        ({"waves": "P", "reach": 0.6}, 5.9, 12),
        ({"width_km": 4}, 5.5, 12),
        ({}, 5.0, 12),
        ({}, None, 12),
    ],
    ids=["four stations", "only P", "4 km wide", "a model 15% slow", "no model"],
)
def test_other_networks_and_models_need_no_option(imported, scored, network, vp, least):
    imported(picker_list(**{"n_events": 30, "false": 0.5} | network), vp=vp)("associate")
    found, false, _ = scored(least)
    assert found >= 0.9 and false <= 0.04  # one event in 30


def test_no_event_is_lost_or_doubled_at_a_seam(imported, monkeypatch):
    seisdb = imported(picker_list(n_events=20, seconds=2400, false=0, reach=0.6))
    members = "SELECT list(pick_id ORDER BY pick_id) FROM picks GROUP BY event_id ORDER BY 1"
    seisdb("associate")
    whole = seisdb.rows(members)
    monkeypatch.setattr(spans, "PICKS_PER_SPAN", 40)  # so that nearly every seam cuts an event
    seisdb("associate")
    assert seisdb.rows(members) == whole
    assert seisdb.value("SELECT count(*) FROM events") == 20


def test_picks_made_twice_make_no_second_event(imported, scored):
    truth = picker_list(n_events=15, false=0, reach=0.6)
    again = truth.picks.assign(time=truth.picks["time"] + pd.Timedelta("60ms"))
    truth.picks = pd.concat([truth.picks, again])
    imported(truth)("associate")
    assert scored()[:2] == (1, 0)


def test_a_wrong_clock_is_named_and_its_correction_brings_the_picks_in(imported, findings):
    truth = picker_list(n_events=50, false=0.3, reach=0.6)
    late = (truth.picks["station"] == "S5") & (truth.picks["time"] > START + pd.Timedelta("20min"))
    truth.picks.loc[late, "time"] += pd.Timedelta("3s")
    seisdb = imported(truth)
    seisdb("associate")
    clock = findings()["picks_off_time"]
    assert clock.station == "S5" and clock.value == pytest.approx(3, abs=0.2)

    where = "station = 'S5' AND time > '2021-03-01 00:20:00'"
    seisdb("edit", "picks", "--where", where, "--shift-s", -3, "--reason", "clock")
    assert "associate@1" in seisdb("status", "--format", "json").json()["stale"]
    seisdb("refresh", "associate")
    assert seisdb.catalog.run("associate").verdict == "ok"
    share = f"SELECT count(event_id) / count(*) FROM picks WHERE {where} AND author != '-1'"
    assert seisdb.value(share) > 0.9


def test_stations_that_are_unknown_misplaced_or_an_hour_off_are_named(imported, findings):
    truth = picker_list(n_events=30, false=0, reach=0.7)
    truth.stations.loc[1, ["longitude", "latitude"]] = 0.0
    truth.stations = truth.stations.drop(0)
    truth.picks.loc[truth.picks["station"] == "S6", "time"] += pd.Timedelta("1h")
    seisdb = imported(truth)
    seisdb("associate")
    statuses = "SELECT DISTINCT station, status FROM associations WHERE station IN ('S0', 'S1')"
    assert sorted(seisdb.rows(statuses)) == [("S0", "no_station"), ("S1", "too_far")]
    assert "S0, S1" in findings()["picks_not_tried"].message.replace(" and ", ", ")
    assert findings()["station_unassociated"].station == "S6"


def test_noise_gives_no_catalog_and_its_forced_events_are_called_false(imported, findings):
    truth = picker_list(side=3, n_events=1, seconds=150, false=18, reach=2)
    truth.picks = truth.picks[truth.picks["author"] < 0]
    seisdb = imported(truth)
    assert "shifted times" in seisdb.error("associate")
    seisdb("associate", "--min-picks", 7, "--strict", status=3)
    assert findings()["false_events"].value > 0.5


def test_the_false_share_follows_a_known_decay():
    random = np.random.default_rng(0)
    false, shifted = 7 + random.geometric(0.6, (2, 2000))
    true = random.integers(8, 40, 3000)
    chance = Chance.of(np.append(true, false), shifted, 8)
    fewest = chance.fewest_for(0.01)
    actual = np.sum(false >= fewest) / (np.sum(false >= fewest) + np.sum(true >= fewest))
    assert chance.share[fewest - 8] == pytest.approx(actual, rel=0.4)  # of some 20 events
    assert chance.share[fewest - 8] <= 0.01 < chance.share[fewest - 9]
