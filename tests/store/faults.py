"""Commit or remove runs with one fault at each step in turn, and print what became of each try.

    python faults.py FOLDER commit|remove kill|fail
    python faults.py FOLDER 'edit picks ...' kill      on copies of the catalog FOLDER/start

Every try is a process of its own, in a catalog of its own. A step is any call that opens, makes,
renames, locks, flushes, writes or deletes something.
"""

import errno
import importlib
import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pyarrow.parquet as pq

from seisdb.cli import main
from seisdb.errors import SeisdbError
from seisdb.history.upkeep import remove
from seisdb.options.history import Remove
from seisdb.store.catalog import Store

STEPS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "fcntl.flock", "flush", "write"}
TABLES = {"iterations": {"iteration": [1, 2]}, "station_terms": {"station": ["A"]}}


def commit(folder, name, **inputs):
    Store(folder, create=True).commit("test", name, {}, inputs, TABLES, {})


def announced(event, function):
    def call(*arguments, **options):
        sys.audit(event)
        return function(*arguments, **options)

    return call


def attempt(folder, operation, fault, step):
    """Exit with 0 for success, 2 for a clear error, and 9 if there was no such step."""
    steps = itertools.count()

    def strike(event, arguments):
        reading = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in STEPS and not reading and next(steps) == step:
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.stdout, sys.dont_write_bytecode = sys.stderr, True
    os.fsync = announced("flush", os.fsync)
    pq.ParquetWriter.write_table = announced("write", pq.ParquetWriter.write_table)
    sys.addaudithook(strike)
    try:
        if operation == "commit":
            commit(folder, "first")
        elif operation == "remove":
            remove(Store(folder), Remove(runs=("first",), recursive=True))
        else:
            main([*operation.split(), "--db", str(folder)])
    except SeisdbError as error:
        os._exit(2 if "No space left" in str(error) else 3)
    os._exit(0 if next(steps) > step else 9)


if __name__ == "__main__":
    root, operation, fault = sys.argv[1:]
    commit(Path(root, "warm"), "first")  # so that no try has anything left to import
    for module in ("editing.merge", "history.refresh", "importing.command"):
        importlib.import_module(f"seisdb.{module}")
    outcomes = []
    for step in itertools.count():
        folder = Path(root, str(step))
        if operation == "remove":
            commit(folder, "first")
            commit(folder, "second", model="first")
        elif operation != "commit":
            shutil.copytree(Path(root, "start"), folder)
        if not (child := os.fork()):
            attempt(folder, operation, fault, step)
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) == 9:
            break
        outcomes.append(status)
    print(json.dumps(outcomes))
