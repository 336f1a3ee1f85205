"""What a release offered still works. The folders here were written by those releases, from
simulated data: never write them again."""

import json
import runpy
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

HERE = Path(__file__).parent
CATALOGS = sorted(HERE.glob("*/catalog"))


@pytest.mark.parametrize("file", sorted(HERE.glob("*/interface.json")), ids=lambda f: f.parent.name)
def test_every_command_flag_table_column_and_python_name_is_kept(file):
    now = runpy.run_path(HERE / "describe.py")["interface"]()
    lost = [
        f"{key} {name}"
        for part, released in json.loads(file.read_text()).items()
        for key, names in released.items()
        for name in ["", *names.split()]
        if key not in now[part] or (name and name not in now[part][key])
    ]
    assert not lost


@pytest.mark.parametrize("folder", CATALOGS, ids=lambda folder: folder.parent.name)
def test_a_released_catalog_opens_with_every_value(seisdb, folder):
    shutil.copytree(folder, seisdb.folder)
    runs = sorted((folder / "runs").iterdir())
    assert f"{len(runs)} runs, all whole" in seisdb("check").stdout
    for run in runs:
        run_id = run.name.removeprefix("run_id=")
        seisdb("show", run_id)
        assert seisdb.value(f"SELECT verdict FROM runs WHERE run_id = '{run_id}'") is None
        for file in run.glob("*.parquet"):
            written = pq.ParquetFile(file).read()
            read = seisdb.catalog.arrow(f"FROM {file.stem} WHERE run_id = '{run_id}'")
            assert read.select(written.column_names).to_pylist() == written.to_pylist()


def test_later_steps_go_on_from_a_released_catalog(seisdb, tmp_path):
    shutil.copytree(HERE / "a2ec724" / "catalog", seisdb.folder)
    for run in ("good", "located", "relocated", "tomo", "noise-stack"):
        seisdb("rerun", run)
    seisdb("compare", "tomo@1", "tomo@2")
    seisdb("test", "split", "tomo@1")
    seisdb("export", "located@1", "-o", tmp_path / "events.xml")
    seisdb("plot", "board", "-o", tmp_path / "board.png")
    moved = seisdb.value("SELECT median(shift_h_km) FROM relocations WHERE run_id = 'relocated@2'")
    assert moved < 0.5


def test_a_released_catalog_is_corrected_refreshed_and_packed(seisdb, tmp_path, write):
    shutil.copytree(HERE / "a2ec724" / "catalog", seisdb.folder)
    assert seisdb("status", "--format", "json").json()["stale"] == {}
    seisdb("prefer", "relocated", "located")
    assert json.loads((seisdb.folder / "seisdb.json").read_text()) == {"format_version": 1}
    count = seisdb.value("SELECT count(*) FROM bulletin")
    seisdb("export", "located", "-o", tmp_path / "other.pha")
    seisdb("import", tmp_path / "other.pha", "--name", "other")
    seisdb("merge", "import", "other")
    assert seisdb.value("SELECT count(*) FROM bulletin") == count
    seisdb("edit", "picks", "--where", "phase = 'S'", "--shift-s", 0.01, "--reason", "a trial")
    assert json.loads((seisdb.folder / "seisdb.json").read_text()) == {"format_version": 2}
    for run in ("board", "relocated", "located-sweep"):
        assert seisdb("refresh", run).stdout.startswith(f"{run}@2")
    seisdb("bulletin", "-o", tmp_path / "all.xml")
    for run in ("board", "noise-dispersion"):
        seisdb("pack", run, "-o", tmp_path / f"{run}.zip")
        seisdb("import", tmp_path / f"{run}.zip", "--db", tmp_path / run)
        seisdb("rerun", run, "--db", tmp_path / run)
