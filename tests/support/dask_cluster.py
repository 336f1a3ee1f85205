"""A real scheduler and workers, as processes on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class DaskCluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)

    def __enter__(self):
        record = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", record)
        self._wait(self.scheduler, lambda: record.exists() and record.read_text().endswith("}"))
        self.address = json.loads(record.read_text())["address"]
        return self

    def add_workers(self, *preloads):
        """Start a worker of one thread for each piece of code, which it runs first."""
        common = self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder
        workers = [self._start("worker", *common, "--preload", code) for code in preloads]
        for worker in workers:
            self._wait(worker, lambda log=worker.log: "Registered to" in log.read_text())
        return workers

    def _start(self, *arguments):
        log = self.folder / f"{len(list(self.folder.glob('*.log')))}.log"
        command = [Path(sys.executable).with_name("dask"), *map(str, arguments), *LOOPBACK]
        with log.open("w") as file:
            process = subprocess.Popen(command, stdout=file, stderr=file, cwd=self.folder)
        self.callback(process.wait)
        self.callback(process.kill)
        process.log = log
        return process

    @staticmethod
    def _wait(process, ready):
        deadline = time.monotonic() + 120
        while not ready():
            assert process.poll() is None and time.monotonic() < deadline, process.log.read_text()
            time.sleep(0.05)
