"""Options behave alike in every command, and start-up stays light."""

import subprocess
import sys
from dataclasses import dataclass
from typing import Literal

import pytest

from seisdb import commands
from seisdb.cli import build, main
from seisdb.options.base import REQUIRED, option
from seisdb.options.shared import Computing


@dataclass(frozen=True, kw_only=True)
class Trial(Computing):
    run: str = option(REQUIRED, "A run.", positional=True)
    from_: str | None = option(None, "A start.")
    model: tuple[str, ...] = option((), "Models.", repeatable=True)
    depths: tuple[float, ...] | None = option(None, "Depths.")
    loss: Literal["huber", "l2"] = option("huber", "Loss.")
    holdout: float = option(0.0, "Fraction.", minimum=0, below=1)
    terms: bool = option(True, "Terms.")


@pytest.fixture
def trial(seisdb, monkeypatch):
    """Add the command `group trial`, and return the options that it is called with."""
    seen = []
    command = build.Command("group trial", "Try.", "Trial", "act", catalog="none")
    entries = (*commands._entries(), build.Group("group", "A group.", ""), command)
    monkeypatch.setattr(commands, "_entries", lambda: entries)
    monkeypatch.setattr(build, "load", {"Trial": Trial, "act": seen.append}.get)

    def call(*arguments):
        seisdb("group", "trial", *arguments)
        return seen[-1]

    return call


def test_every_kind_of_option_reaches_the_workflow(trial):
    typed = "x --from y --model a,b --model c --depths -1,2.5 --loss l2 --no-terms"
    options = trial(*typed.split())
    assert options == Trial(
        run="x", from_="y", model=("a,b", "c"), depths=(-1, 2.5), loss="l2", terms=False
    )
    assert Trial.from_mapping(options.parameters()) == options


def test_the_command_line_wins_over_the_config_file(trial, write):
    config = write(
        "c.toml", 'max-gap = 90\nseed = 3\nfrom = "y"\nterms = false\nstart = 2020-01-02'
    )
    options = trial("x", "--config", config, "--seed", 0)
    assert options == Trial(run="x", max_gap=90, from_="y", terms=False, start="2020-01-02")


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("--holdout 1", "--holdout must be below 1"),
        ("--holdout nan", "--holdout must be a number"),
        ("--seed 1.5", "--seed must be a whole number"),
        ("--loss l1", "one of huber, l2"),
        ("--name ../up", "cannot name a run"),
        ("--region 1/2/3", "W/E/S/N"),
        ("--start yesterday", "2008-01-31"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(seisdb, trial, typed, message):
    assert message in seisdb.error("group", "trial", "x", *typed.split())


def test_a_mistyped_key_or_command_gets_a_suggestion(seisdb, write):
    assert "mean max_gap?" in seisdb.error("select", "--config", write("c.toml", "maxgap = 1"))
    assert "mean select?" in seisdb.error("selct")


@pytest.mark.parametrize("path", [words.split() for words in commands.commands()], ids=" ".join)
def test_every_help_has_an_example(seisdb, path):
    assert f"seisdb {' '.join(path)}" in seisdb(*path, "--help").stdout.partition("Example:")[2]


def test_the_catalog_is_the_option_else_the_environment_else_the_default(
    tmp_path, write, monkeypatch
):
    stations = str(write("stations", "A 1.0 2.0\n"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SEISDB_DB", raising=False)
    assert main(["runs"]) == 2
    main(["import", stations])
    monkeypatch.setenv("SEISDB_DB", "shared")
    main(["import", stations])
    main(["import", stations, "--db", "own"])
    assert {path.parent.name for path in tmp_path.glob("*/seisdb.json")} == {
        "catalog",
        "shared",
        "own",
    }


def test_importing_selecting_and_reading_load_no_heavy_library(tmp_path, write):
    write("picks", "event_id,station,phase,time\n1,A,P,2020-01-01T10:00:02Z\n")
    write("stations", "A 1.0 2.0\n")
    script = """if True:
        import sys
        from seisdb.cli import main
        assert main(["--help"]) == 0 and not {"numpy", "duckdb"} & set(sys.modules)
        for words in ("import picks stations", "import picks", "select --min-p 1", "runs"):
            assert main(["--db", "db", *words.split()]) == 0
        from seisdb.options.shared import Selection
        from seisdb.datasets.picks import Store, read_picks
        from seisdb.datasets.selection import select_events
        assert len(read_picks(Store("db"), select_events(Store("db"), Selection()))) == 1
        assert not {"pandas", "scipy", "obspy", "pydantic", "matplotlib"} & set(sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("inv", "invert"),
        ("invert 3d --hol", "--holdout"),
        ("locate --loss h", "huber"),
        ("show m", "mine"),
    ],
)
def test_the_shell_completes_commands_options_and_runs(seisdb, write, monkeypatch, typed, offered):
    seisdb("import", write("stations", "A 1.0 2.0\n"), "--name", "mine")
    words = f"seisdb --db {seisdb.folder} {typed}"
    monkeypatch.setenv("_SEISDB_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", words)
    monkeypatch.setenv("COMP_CWORD", str(len(words.split()) - 1))
    assert seisdb().stdout.split() == [offered]


def test_a_closed_pipe_is_quiet(seisdb, write):
    seisdb("import", write("stations", "A 1.0 2.0\n"))
    command = [sys.executable, "-m", "seisdb", "--db", seisdb.folder, "sql", "FROM range(200000)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
