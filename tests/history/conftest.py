import shutil

import pytest
from truth import Network, write_layers

from seisdb.cli import main

LAYERS = [-2, 4, 12], [5.0, 5.8, 6.4], [2.9, 3.35, 3.7]
STEPS = (
    "select --name good --min-picks 8",
    "invert 1d --subset good --holdout 0.2 --iterations 4 --name min1d",
    "locate --name located --holdout 0.2",
    "invert 3d --holdout 0.2 --spacing-km 12 --iterations 3 --name tomo",
)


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
