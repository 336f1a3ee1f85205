"""Downloads, from a service that the tests run on the loopback address."""

import shutil
from pathlib import Path

import pytest
from fdsn_server import Server, quake
from obspy import UTCDateTime

import seisdb as package
from seisdb.downloading import service

EVENTS = "events", "--start", "2020-01-01", "--end", "2020-01-05"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(service, "WAITS_S", (0.001, 0.002))
    with Server() as running:
        yield running
        running.shutdown()


@pytest.fixture
def download(seisdb, server):
    def run(*words, status=0):
        server.log.clear()
        return seisdb("download", *words, "--service", server.url, status=status)

    return run


def statuses(server):
    return [status for status, _ in server.log]


def test_a_region_across_180_degrees_is_split_until_it_is_small_enough(seisdb, server, download):
    server.most = 1
    download("stations", "--region", "178/-178/5/15")
    assert sorted(seisdb.rows("SELECT station FROM stations")) == [("AAA",), ("BBB",), ("CCC",)]
    assert 413 in statuses(server)
    assert "nothing new" in download("stations", "--region", "178/-178/5/15").stdout


def test_only_new_and_updated_events_are_fetched(seisdb, server, download):
    server.most = 3
    download(*EVENTS)
    assert statuses(server) == [413, 200, 200]
    assert seisdb.rows("SELECT count(*), count(DISTINCT event_id) FROM picks") == [(8, 4)]
    server.events[1] = quake(1, UTCDateTime() + 10)
    server.events[1][0].origins[0].depth = 12000
    assert "2 new, 1 changed" in download(*EVENTS[:-1], "2020-02-01").stdout
    assert seisdb.rows("SELECT depth_km FROM bulletin") == [(8,), (12,), *[(8,)] * 4]


def test_a_busy_service_is_asked_again_and_an_empty_answer_is_no_error(seisdb, server, download):
    assert "nothing new" in download(*EVENTS, "--region", "0/1/0/1").stdout
    server.script = [429, 503]
    assert "busy" in download(*EVENTS).stderr
    assert statuses(server) == [429, 503, 200] and len(seisdb.catalog.runs()) == 1
    server.script = [503] * 3
    assert server.url in download("stations", status=2).stderr


def test_a_broken_download_goes_on_where_it_stopped(seisdb, server, download):
    years = "events", "--start", "2019-01-04", "--end", "2020-02-01"
    server.script = [None, 500]
    download(*years, status=2)
    assert not seisdb.catalog.runs()
    download(*years)
    assert statuses(server) == [200] and seisdb.value("SELECT count(*) FROM events") == 6


def test_waveforms_come_once_for_the_times_around_the_picks(seisdb, server, download):
    catalog = package.open(seisdb.folder)
    catalog.download_events(service=server.url, start="2020-01-01", end="2020-01-03")
    assert catalog.download_stations(service=server.url).summary["stations"] == 2
    server.most, server.script = 1, [None] * 3 + [500]
    download("waveforms", status=2)
    download("waveforms")
    assert statuses(server).count(200) == 6
    assert "nothing new" in download("waveforms").stdout and not server.log
    download("waveforms", "--after-s", 100)
    spans = "SELECT station, sum(epoch(end_time - start_time) + 1) FROM waveforms GROUP BY ALL"
    assert sorted(seisdb.rows(spans)) == [("AAA", 260), ("BBB", 260)]


def test_continuous_records_are_fetched_for_the_catalog_s_stations(seisdb, download):
    period = "--continuous", "--start", "2020-01-01", "--end", "2020-01-01T01:00"
    download("stations", "--network", "XX")
    assert "has no events" in download("waveforms", status=2).stderr
    download("waveforms", *period, "--region", "178/180/0/20")
    assert sorted(seisdb.rows("SELECT station FROM waveforms")) == [("AAA",), ("CCC",)]


def test_a_released_catalog_takes_downloads(seisdb, download):
    shutil.copytree(Path(__file__).parents[1] / "releases/a2ec724/catalog", seisdb.folder)
    before = seisdb.value("SELECT count(*) FROM bulletin")
    download(*EVENTS)
    download("stations", "--network", "XX", "--station", "AAA,BBB")
    assert "waveforms" in download("waveforms", "--station", "AAA").stdout
    assert seisdb.value("SELECT count(*) FROM bulletin") == before + 4
    assert "all whole" in seisdb("check", "--no-data").stdout
