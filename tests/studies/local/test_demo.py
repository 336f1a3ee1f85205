import re

from seisdb.cli import main
from seisdb.store.catalog import Store


def test_the_demo_brings_its_anomaly_back_and_says_that_it_is_simulated(tmp_path, capsys):
    assert main(["demo", str(tmp_path / "a demo")]) == 0
    said = capsys.readouterr().out
    assert "simulated" in said and "seisdb compare located tomo" in said
    assert [float(found) > 0.7 for found in re.findall(r"correlation (\S+),", said)] == [True, True]
    page = (tmp_path / "a demo" / "report.html").read_text(encoding="utf-8")
    assert "report.html" in said and 'type="range"' in page and "tomo@1: residuals" in page
    assert "seisdb select --max-gap 180 --min-picks 12" in page and "#made-located@1" in page
    names = [run.name for run in Store(tmp_path / "a demo").runs()]
    assert names == ["simulated", "start", "good", "min1d", "located", "tomo"]


def test_the_demo_keeps_out_of_a_users_own_catalog(seisdb, crust):
    crust.add_model("mine", crust.tops, crust.vp, crust.vs)
    assert "a catalog of your own" in seisdb.error("demo")
    assert len(seisdb.catalog.runs()) == 1


def test_an_example_writes_its_files_and_no_catalog(seisdb, tmp_path):
    printed = seisdb("demo", "--example", "faulty", tmp_path / "data").stdout
    assert "simulated" in printed
    assert (tmp_path / "data" / "picks.csv").is_file()
    assert not seisdb.folder.exists()


def test_an_example_replaces_none_of_a_users_files(seisdb, tmp_path, write):
    own = write("stations.csv", "mine")
    assert "already holds stations.csv" in seisdb.error("demo", "--example", "faulty", tmp_path)
    assert own.read_text() == "mine"
    assert not (tmp_path / "picks.csv").exists()


def test_an_unknown_example_lists_the_known_ones(seisdb):
    assert "local, faulty" in seisdb.error("demo", "--example", "lokal")
