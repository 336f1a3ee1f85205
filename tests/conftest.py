"""Fixtures that many tests share."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from truth import Network, write_layers

from seisdb.cli import main
from seisdb.store.catalog import Store

LAYERS = [-2, 4, 12], [5.0, 5.8, 6.4], [2.9, 3.35, 3.7]
STEPS = (
    "select --name good --min-picks 8",
    "invert 1d --subset good --holdout 0.2 --iterations 4 --name min1d",
    "locate --name located --holdout 0.2",
    "invert 3d --holdout 0.2 --spacing-km 12 --iterations 3 --name tomo",
)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not in ../shared/data")
    return folder


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    def json(self):
        return json.loads(self.stdout)


class Runner:
    """Calls the command line in this process, on one catalog."""

    def __init__(self, folder, capsys):
        self.folder = folder
        self._capsys = capsys

    def __call__(self, *arguments, status=0):
        """Run a command and check its exit status."""
        self._capsys.readouterr()
        returned = main(["--db", str(self.folder), *map(str, arguments)])
        outcome = Outcome(returned, *self._capsys.readouterr())
        assert outcome.status == status, outcome.stderr
        return outcome

    def error(self, *arguments):
        """Run a command that must be refused, and return its message."""
        return self(*arguments, status=2).stderr

    @property
    def catalog(self):
        return Store(self.folder, create=True)

    def rows(self, sql):
        """Return a query's result as a list of tuples."""
        return self.catalog.rows(sql)

    def value(self, sql):
        """Return the result of a query with one row and one column."""
        ((value,),) = self.rows(sql)
        return value


@pytest.fixture
def seisdb(tmp_path, capsys):
    """The command line, on an empty temporary catalog."""
    return Runner(tmp_path / "catalog", capsys)


@pytest.fixture
def write(tmp_path):
    """Write a text file in the temporary folder, and return its path."""

    def write_file(name, text):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    """A catalog of simulated picks, taken as far as a 3-D model. Do not change it."""
    folder = tmp_path_factory.mktemp("study")
    files = Network.random(9, 40, 40, (2, 14)).in_layers(*LAYERS).write(folder, (0.02, 0.04))
    tops, vp, vs = LAYERS
    start = write_layers(folder / "start.csv", tops, [1.04 * v for v in vp], vs)
    for words in (["import", *files], ["import", start, "--name", "start"], *map(str.split, STEPS)):
        assert main([*map(str, words), "--db", str(folder / "catalog")]) == 0
    return folder / "catalog"


@pytest.fixture
def study(seisdb, small_study):
    """The command line, on a copy of that catalog."""
    shutil.copytree(small_study, seisdb.folder)
    return seisdb


@pytest.fixture
def checksums(seisdb):
    def of(run):
        return {name: table["sha256"] for name, table in seisdb.catalog.run(run).tables.items()}

    return of
