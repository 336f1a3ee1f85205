"""A cluster's workers give the results of local threads, even if one of them dies."""

import socket

import numpy as np
import pytest
from dask_cluster import DaskCluster
from simulated_noise import NoiseField

# Every worker notes the work that it is given. One dies in the middle of its second batch.
WORKER = """
import os, pathlib, signal
from seisdb.compute import cluster, parallel
batches = []
def noting(count):
    batches.append(count)
    if len(batches) == {doom}:
        os.kill(os.getpid(), signal.SIGKILL)
    with pathlib.Path("batches").open("a") as file:
        file.write(".")
    return parallel.threads(count)
cluster.threads = noting
"""
DIES_WITH_A_SHARE = """
from seisdb.engine import derivatives
derivatives._block_product = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
"""


def test_workers_give_the_local_results_and_must_run_this_seisdb(
    study, checksums, tmp_path, monkeypatch
):
    """One test, since starting the processes is most of its cost."""
    study("import", NoiseField(np.array([(0, 0), (60, 0), (0, 80)])).write(tmp_path / "noise", 2))
    with DaskCluster(tmp_path) as cluster:
        doomed, _ = cluster.add_workers(WORKER.format(doom=2), WORKER.format(doom=0))
        (tmp_path / "batches").touch()
        for command, runs in {
            "invert 3d --from located --spacing-km 15 --iterations 1": [""],
            "locate --from min1d": [""],
            "invert 1d --model start --iterations 2 --ensemble 2": ["-member@2", "-member@3"],
            "rerun located --set holdout=0.1,0.3": ["-member@1", "-member@2"],
            "noise correlate": [""],
        }.items():
            name, done = "-".join(command.split()[:2]), (tmp_path / "batches").read_text()
            study(*command.split(), "--name", f"far-{name}", "--scheduler", cluster.address)
            assert (tmp_path / "batches").read_text() != done
            for cached in study.folder.glob("cache/noise/*/*"):
                cached.unlink()
            study(*command.split(), "--name", f"near-{name}")
            assert all(
                checksums(f"far-{name}{one}") == checksums(f"near-{name}{one}") for one in runs
            )
        assert doomed.poll() == -9

        # Large jobs leave their shares with the workers, and one of those dies with its share.
        (doomed,) = cluster.add_workers(WORKER.format(doom=0) + DIES_WITH_A_SHARE)
        monkeypatch.setattr("seisdb.studies.local.parts.PICKS_PER_PART", 200)
        monkeypatch.setattr("seisdb.engine.derivatives.MOST_HELD", 300)
        monkeypatch.setattr("seisdb.engine.derivatives._BLOCK", 100)
        given = "--spacing-km 15 --iterations 1 --damping 10 --smoothing 30"
        for command in ("locate --from min1d", f"invert 3d --from located {given}"):
            study(*command.split(), "--name", "far", "--scheduler", cluster.address)
            study(*command.split(), "--name", "near")
            assert checksums("far") == checksums("near")
        assert doomed.poll() == -9

        cluster.add_workers("import seisdb\nseisdb.__version__ = '0.0.1'")
        assert "has seisdb 0.0.1, but this is" in study.error(
            "locate", "--scheduler", cluster.address
        )


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_a_scheduler_that_does_not_answer_is_named(study, monkeypatch, form):
    monkeypatch.setattr("seisdb.compute.cluster._CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = form.format(port=silent.getsockname()[1])
        assert f"No dask scheduler answers at {address}" in study.error(
            "locate", "--scheduler", address
        )
