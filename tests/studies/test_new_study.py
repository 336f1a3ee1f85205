"""A new study is one folder and one line. The general commands need no change."""

from pathlib import Path

import pytest

from seisdb import commands, studies
from seisdb.kinds import load


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setattr(studies, "__path__", [*studies.__path__, str(Path(__file__).parent)])
    monkeypatch.setattr(commands, "STUDIES", (*commands.STUDIES, "toy"))
    commands._entries.cache_clear()
    yield
    commands._entries.cache_clear()


def test_a_new_study_works_with_every_general_command(seisdb, toy, write, tmp_path):
    stations = "station,latitude,longitude,elevation_m\nLOW,45,20,500\nHIGH,45.1,20,2000\n"
    seisdb("import", write("stations.csv", stations))
    assert "largest delay, s" in seisdb("estimate", "elevation", "--name", "up").stdout
    seisdb("rerun", "up", "--set", "vp=4")
    assert "seisdb estimate elevation --vp 4 --name up" in seisdb("show", "up").stdout

    changes = seisdb("compare", "up@1", "up@2", "--format", "json").json()["station_terms"]
    assert [row["change_s"] for row in changes] == pytest.approx([0.1, 0.025])
    seisdb("export", "up", "-o", tmp_path / "up.csv")
    assert '"HIGH","P",0.5' in (tmp_path / "up.csv").read_text()
    assert "Drawing bars" in seisdb("plot", "up", "-o", tmp_path / "up.png").stderr
    seisdb("report", "up", "-o", tmp_path / "up.html")
    assert "up@2: delays by station" in (tmp_path / "up.html").read_text()


@pytest.mark.parametrize("command", commands.commands().values(), ids=lambda one: one.words)
def test_all_that_a_command_names_exists(command):
    named = [value for value in vars(command).values() if isinstance(value, str)]
    named += [action for _, action in getattr(command, "figures", {}).values()]
    references = [text for text in named if ":" in text and " " not in text]
    assert len(references) >= 2
    assert all(callable(load(reference)) for reference in references)
