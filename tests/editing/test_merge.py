"""Bulletins are joined without losing an origin or doubling a pick."""

import obspy
import pytest
from simulated_bulletins import scores, write_bulletins

import seisdb as package

HEADS = "event_id,time,latitude,longitude,depth_km,magnitude\n", "event_id,station,phase,time\n"
DAY = "2020-01-01T10:"


def bulletin(seisdb, write, name, events, picks=""):
    texts = (
        head + rows.replace("@", DAY) for head, rows in zip(HEADS, (events, picks), strict=True)
    )
    files = [write(f"{name}{n}.csv", text) for n, text in enumerate(texts) if n == 0 or picks]
    seisdb("import", *files, "--name", name)


@pytest.fixture
def two(seisdb, write):
    picks = "{0},A,P,@00:02.{1}\n{0},B,P,@00:03.{1}\n{0},C,P,@00:04.{1}\n{0},D,P,@00:05.{1}\n"
    bulletin(seisdb, write, "one", "a1,@00:00,1,2,3,\na2,@30:00,1,2,3,1\n", picks.format("a1", 0))
    more = picks.format("b1", 1).replace("A,P", "A,Pg") + "b1,E,S,@00:09\n"
    bulletin(seisdb, write, "two", "b1,@00:00.4,1.02,2,5,2.2\nb2,@50:00,1,2,3,1\n", more)
    return seisdb


def test_a_merge_keeps_each_origin_and_each_pick_once_and_can_be_undone(two, tmp_path):
    assert "a1 and b1" in two("check").stdout
    two("merge", "one", "two")
    assert "a1 and b1" not in two("check").stdout
    assert two.rows("SELECT source_id, depth_km, magnitude FROM bulletin") == [
        ("a1", 3, 2.2),
        ("a2", 3, 1),
        ("b2", 3, 1),
    ]
    picks = "SELECT source_id, station, epoch(time) % 60 FROM picks JOIN events USING (event_id)"
    assert {row[1]: row[2] for row in two.rows(picks)} == {"A": 2, "B": 3, "C": 4, "D": 5, "E": 9}
    assert [row[0] for row in two.rows(picks)] == ["a1"] * 5
    two("export", "bulletin", "-o", tmp_path / "all.xml")
    first = obspy.read_events(tmp_path / "all.xml")[0]
    assert sorted(one.depth for one in first.origins) == [3000, 5000]
    assert first.preferred_origin().depth == 3000 and len(first.picks) == 5
    two("rm", "merge")
    assert two.rows("SELECT count(*), count(DISTINCT event_id) FROM picks") == [(9, 2)]


def test_the_user_settles_a_doubtful_match(seisdb, write):
    bulletin(seisdb, write, "one", "a1,@00:00,1,2,3,\na2,@00:01,1,2,3,\n")
    bulletin(seisdb, write, "two", "b1,@00:00.4,1,2,3,\n")
    assert "--apart a1=b1" in seisdb("merge", "one", "two").stdout
    run = package.open(seisdb.folder).merge("one", "two", same=["a2=b1"])
    assert run.table("matches").query("status == 'matched'")["source_id"].tolist() == ["a2"]
    origins = "SELECT source_id, count(*) FROM agency_origins JOIN events USING (event_id)"
    assert seisdb.rows(f"{origins} GROUP BY ALL ORDER BY 1") == [("a1", 1), ("a2", 2)]
    seisdb("merge", "one", "two", "--apart", "a2=b1", "--apart", "a1=b1")
    assert seisdb.value("SELECT count(*) FROM bulletin") == 3
    assert "names no pair" in seisdb.error("merge", "one", "two", "--same", "a1=b7")


def test_a_third_bulletin_joins_the_first_two(two, write):
    two("merge", "one", "two")
    bulletin(two, write, "three", "c1,@00:00.2,1,2.01,4,\nc2,@50:00.3,1,2,4,\n")
    two("merge", "one", "two", "three")
    origins = "SELECT source_id, count(*) FROM agency_origins JOIN events USING (event_id)"
    assert two.rows(f"{origins} GROUP BY ALL ORDER BY 1") == [("a1", 3), ("a2", 1), ("b2", 2)]


@pytest.mark.parametrize("common_stations", [0, 4])
def test_aftershocks_seconds_apart_are_matched_rightly(seisdb, tmp_path, common_stations):
    for name, files in zip("ab", write_bulletins(tmp_path, 600, common_stations), strict=True):
        seisdb("import", *files, "--name", name)
    seisdb("merge", "a", "b")
    share, _, unmarked = scores(seisdb.catalog)
    assert share >= 0.99 and unmarked == 0


def test_the_alpine_fault_has_39_events_with_50_origins(seisdb, shared_data, tmp_path):
    for name in ("sfiles", "sfiles_repicked"):
        seisdb("import", shared_data / "correlation/alpine_fault" / name, "--name", name)
    seisdb("merge", "sfiles", "sfiles_repicked")
    seisdb("bulletin", "-o", tmp_path / "all.xml")
    events = obspy.read_events(tmp_path / "all.xml")
    assert (len(events), sum(len(one.origins) for one in events)) == (39, 50)


def test_the_bulletin_takes_the_best_origin_of_each_event(study, tmp_path):
    def sources():
        return dict(study.rows("SELECT origin_run_id, count(*) FROM bulletin GROUP BY ALL"))

    study("relocate", "--from", "located", "--end", "2020-01-01T03:15", "--name", "sharp")
    study("locate", "--from", "min1d", "--end", "2020-01-01T04:55", "--name", "most")
    assert sources() == {"sharp@1": 20, "most@1": 10, "tomo@1": 10}
    study("prefer", "sharp", "most")
    assert sources() == {"sharp@1": 20, "most@1": 10, "import@1": 10}
    study("bulletin", "-o", tmp_path / "all.xml")
    events = obspy.read_events(tmp_path / "all.xml")
    assert [len(one.origins) for one in events] == [3] * 20 + [2] * 10 + [1] * 10
    depths = [depth for (depth,) in study.rows("SELECT 1000 * depth_km FROM bulletin")]
    assert [one.preferred_origin().depth for one in events] == pytest.approx(depths, abs=1)
    study("bulletin", "-o", tmp_path / "all.csv")
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 41
