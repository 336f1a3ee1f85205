"""Run installed seisdb commands in a scratch catalog, and measure them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from seisdb.store.catalog import Store

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
sys.path.append(
    str(ROOT / "tests" / "support")
)  # for the simulated networks and the peers' results


@dataclass(frozen=True)
class Cost:
    """Of a whole process, start-up included. CPU time is user plus system, over all threads."""

    cpu_s: float
    wall_s: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.cpu_s:.2f} CPU s, {self.wall_s:.2f} s wall, {self.peak_gb:.2f} GB"


@dataclass(frozen=True)
class Bench:
    folder: Path
    package: Path | None = None  # where another version of seisdb is installed

    def __call__(self, *arguments: object, repeats: int = 1) -> Cost:
        """Run a command; with `repeats`, return the cheapest of that many."""
        return min((self._run(arguments) for _ in range(repeats)), key=lambda cost: cost.cpu_s)

    @property
    def catalog(self) -> Store:
        return Store(self.folder / "catalog")

    def summary(self, run: str, key: str) -> float:
        return self.catalog.run(run).summary[key]

    def _run(self, arguments: tuple[object, ...]) -> Cost:
        command = [Path(sys.executable).with_name("seisdb"), *map(str, arguments)]
        # An installed package has its bytecode, so let the first run write it.
        environment = {**os.environ, "SEISDB_DB": "catalog", "PYTHONDONTWRITEBYTECODE": ""}
        environment |= {"PYTHONPATH": str(self.package)} if self.package else {}
        with tempfile.TemporaryFile("w+") as log:
            start = time.perf_counter()
            process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=log, stderr=log
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                log.seek(0)
                sys.exit(f"{command} failed:\n{log.read()}")
        peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak)


@contextmanager
def scratch() -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as folder:
        yield Bench(Path(folder))


def report(case: str, measured: object, target: str = "") -> None:
    print(f"{case:<62} {measured}{target and f'   [target: {target}]'}", flush=True)


def run_cases(cases: Mapping[str, Callable[[Bench], None]]) -> None:
    """Run the cases named on the command line, or all, each in a catalog of its own."""
    if unknown := set(sys.argv[1:]) - set(cases):
        sys.exit(f"No case {', '.join(unknown)}. The cases are {', '.join(cases)}.")
    for name in sys.argv[1:] or cases:
        with scratch() as bench:
            cases[name](bench)
