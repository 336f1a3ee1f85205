"""A pack carries a study to another catalog, and can do that catalog no harm."""

import getpass
import hashlib
import io
import json
import shutil
import zipfile

import numpy as np
import obspy
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from simulated_noise import NoiseField

import seisdb as package

MANIFEST, RECORD = "seisdb-pack.json", "runs/run_id=import@1/run.json"


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_corrected_study_is_repeated_elsewhere_bit_for_bit(study, tmp_path):
    study("edit", "picks", "--where", "station = 'S1'", "--shift-s", 0.1, "--reason", "late")
    study("refresh", "located")
    study("pack", "located", "-o", tmp_path / "study.zip")
    there = package.open(tmp_path / "there")
    assert there.import_(tmp_path / "study.zip").id == "located@2"
    assert there.rerun("located").table("origins").equals(there["located@2"].table("origins"))
    assert there.status()["stale"] == {}
    count = len(there.runs())
    there.import_(tmp_path / "study.zip")
    assert len(there.runs()) == count
    assert "seisdb invert 1d" in contents(tmp_path / "study.zip")["README.md"].decode()


def test_runs_whose_ids_are_taken_are_renamed_and_still_repeat(study, tmp_path, write):
    study("pack", "tomo", "-o", tmp_path / "study.zip")
    there = package.open(tmp_path / "there")
    there.import_(write("own.csv", "station,latitude,longitude\nS1,45.3,20\n"))
    there.import_(write("own.txt", "depth_top_km,vp_km_s\n0,7\n"), name="min1d")
    said = study("import", tmp_path / "study.zip", "--db", there.folder).stderr
    assert "import@1 is import@2" in said and "min1d@1 is min1d@2" in said
    for name in ("located", "tomo"):
        again, packed = there.rerun(name), there[f"{name}@1"]
        assert again.table("origins").equals(packed.table("origins"))
    assert "all whole" in study("check", "--db", there.folder).stdout


@pytest.fixture
def packed(seisdb, tmp_path, write):
    trace = obspy.Trace(np.arange(500, dtype=np.int32), {"station": "A", "channel": "HHZ"})
    trace.write(tmp_path / "a.mseed", "MSEED")
    picks = write("p.csv", "event_id,station,phase,time\n1,A,P,2020-01-01T00:00:00\n1,A,S,never\n")
    seisdb("import", tmp_path / "a.mseed", picks, "--skip-bad")
    seisdb("pack", "import", "--waveforms", "-o", tmp_path / "pack.zip")
    return contents(tmp_path / "pack.zip")


def test_a_pack_holds_its_waveforms_but_no_path_or_user(packed, seisdb, tmp_path):
    for name, data in packed.items():
        text = str(pq.read_table(io.BytesIO(data)).to_pylist()) if "parquet" in name else str(data)
        assert tmp_path.name not in text and f"/{getpass.getuser()}" not in text
    (tmp_path / "a.mseed").unlink()
    there = package.open(tmp_path / "there")
    (path,) = there.import_(tmp_path / "pack.zip").table("waveforms")["path"]
    assert obspy.read(there.folder / path)[0].data.sum() == 124750


def with_waveform(files, column, value):
    name = "runs/run_id=import@1/waveforms.parquet"
    rows = pq.read_table(io.BytesIO(files[name]))
    rows = rows.set_column(rows.column_names.index(column), column, pa.array([value]))
    pq.write_table(rows, file := io.BytesIO())
    record = json.loads(files[RECORD])
    record["tables"]["waveforms"] |= {
        "sha256": hashlib.sha256(file.getvalue()).hexdigest(),
        "bytes": len(file.getvalue()),
    }
    return {name: file.getvalue(), RECORD: json.dumps(record).encode()}


def replaced(name, old, new):
    return lambda files: {name: files[name].replace(old, new)}


SPOILED = {
    "belongs to no run": lambda files: {"../outside.txt": b"x"},
    "no id of a run": replaced(MANIFEST, b'"import@1"', b'"../../import@1"'),
    "no table": replaced(RECORD, b'"picks": {', b'"../picks": {'),
    "lacks an input": replaced(RECORD, b'"inputs": {', b'"inputs": {"data": ["other@1"]'),
    "newer seisdb": replaced(MANIFEST, b'"format": 1', b'"format": 9'),
    "expands too far": lambda files: {"README.md": bytes(300_000_000)},
    "outside the catalog": lambda files: with_waveform(files, "path", "/elsewhere/a.mseed"),
    "names waveforms": lambda files: with_waveform(files, "format", "PICKLE"),
    "has changed": lambda files: {RECORD: files[RECORD] + b" "},
}


@pytest.mark.parametrize("cause", SPOILED)
def test_an_unsafe_or_damaged_pack_is_refused_whole(packed, seisdb, tmp_path, cause):
    files = packed | SPOILED[cause](packed)
    manifest = json.loads(files.pop(MANIFEST))
    if cause != "has changed":
        manifest["sha256"] = {name: hashlib.sha256(one).hexdigest() for name, one in files.items()}
    with zipfile.ZipFile(tmp_path / "bad.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (files | {MANIFEST: json.dumps(manifest)}).items():
            archive.writestr(name, data)
    there = tmp_path / "deep" / "there"
    assert cause in seisdb.error("import", tmp_path / "bad.zip", "--db", there)
    assert not [path for path in there.parent.rglob("*") if path.is_file()]


def test_noise_is_correlated_again_from_the_waveforms_of_a_pack(seisdb, tmp_path):
    records = NoiseField(np.array([(0, 0), (60, 0), (0, 80)])).write(tmp_path / "noise", 1)
    seisdb("import", records)
    seisdb("noise", "correlate", "--name", "pairs")
    seisdb("pack", "pairs", "--waveforms", "-o", tmp_path / "pack.zip")
    shutil.rmtree(tmp_path / "noise")
    there = package.open(tmp_path / "there")
    packed = there.import_(tmp_path / "pack.zip").table("correlations")
    again = there.rerun("pairs").table("correlations")
    assert np.array_equal(np.stack(again["samples"]), np.stack(packed["samples"]))
