"""What can be checked here of other systems, and of machines that are shared."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from seisdb.store import commit
from seisdb.studies.local import locate

THREADS = "SELECT current_setting('threads')"
WITHOUT_POSIX = """
import importlib, pkgutil, sys
sys.modules.update(fcntl=None, resource=None)
import seisdb
for module in pkgutil.walk_packages(seisdb.__path__, "seisdb."):
    if module.name.startswith(("seisdb.store", "seisdb.compute", "seisdb.api", "seisdb.jobs")):
        importlib.import_module(module.name)
"""


def test_the_package_imports_without_the_modules_that_windows_lacks():
    subprocess.run([sys.executable, "-c", WITHOUT_POSIX], check=True)


def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch):
    asked = []
    stand_in = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *arguments: asked.append(arguments))
    with (tmp_path / "file").open("w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setitem(sys.modules, "fcntl", stand_in)
        commit.flush_to_disk(file.fileno())
        assert asked == [(file.fileno(), 51)]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_sql_keeps_to_the_cores_of_the_process(study):
    def one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    command = [sys.executable, "-m", "seisdb", "sql", THREADS, "--format=csv", "--db", study.folder]
    assert subprocess.check_output(command, preexec_fn=one_core, text=True).split()[-1] == "1"


def test_sql_keeps_to_the_threads_of_a_command_and_only_during_it(study, monkeypatch):
    before, during, read = study.value(THREADS), [], locate.read_study
    monkeypatch.setattr(
        locate, "read_study", lambda *given: during.append(study.value(THREADS)) or read(*given)
    )
    study("locate", "--threads", 7)
    assert during == [7] and study.value(THREADS) == before
