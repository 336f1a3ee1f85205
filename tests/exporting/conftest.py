"""A small study that is already done, and a second catalog to import its exports into."""

import shutil
from pathlib import Path

import pytest

from seisdb.cli import main

# Two events: one in the last instant of a year, across the equator and 180° from the other.
FILES = {
    "stations.csv": """network,station,latitude,longitude,elevation_m
NZ,NA,-0.1234,179.8765,1234
NZ,0012,0.4321,-179.7654,-2345
IU,A&B,0.2,179.9,0
""",
    "events.csv": """event_id,time,latitude,longitude,depth_km,magnitude,event_type,rms_s,gap_deg
7,2019-12-31T23:59:59.9996,-0.05432,179.95432,-1.234,-0.5,explosion,0.12,123
12,2020-02-29T01:02:03.456,0.31234,-179.91234,123.456,4.25,earthquake,0.34,45
""",
    "picks.csv": """event_id,network,station,phase,time,uncertainty_s,weight
7,NZ,NA,P,2020-01-01T00:00:02.3456,0.05,1
7,NZ,NA,S,2020-01-01T00:00:04.5678,0.1,0.25
7,NZ,0012,P,2020-01-01T00:00:59.9998,0.02,1
12,IU,A&B,P,2020-02-29T01:02:20.123,0.03,1
12,NZ,0012,P,2020-02-29T01:02:21.987,0.04,0.25
12,NZ,0012,S,2020-02-29T01:02:35.5,0.2,0
""",
    "layers.csv": "depth_top_km,vp_km_s,vs_km_s\n-3,4.567,2.5\n2.25,6.1,3.456\n31,8.05,4.6\n",
}


@pytest.fixture(scope="session")
def _awkward_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    files = [str(folder / name) for name in FILES]
    assert main(["--db", str(folder / "catalog"), "import", *files, "--name", "data"]) == 0
    return folder / "catalog"


@pytest.fixture
def awkward(seisdb, _awkward_folder):
    """The command line on a catalog whose run `data` holds FILES."""
    shutil.copytree(_awkward_folder, seisdb.folder)
    return seisdb


@pytest.fixture
def study(seisdb):
    """The command line on a simulated study, with the runs good, min1d and tomo."""
    shutil.copytree(Path(__file__).parents[1] / "releases" / "0.1.0" / "catalog", seisdb.folder)
    return seisdb


@pytest.fixture
def again(seisdb, tmp_path, capsys):
    """The command line on a second, empty catalog."""
    return type(seisdb)(tmp_path / "again", capsys)


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
