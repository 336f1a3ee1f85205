"""The speed of `seisdb relocate` on Calaveras, and how its cost grows with the number of events.

    python benchmarks/relocate.py

Each figure is the least of three runs of the installed command. Exits 1 if a target is missed.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
CALAVERAS = ROOT.parent / "shared/data/local/calaveras"
MOST_SECONDS, MOST_GROWTH, FEWER_EVENTS = 4.0, 12.0, 1000


def seisdb(catalog: Path, *arguments: object) -> tuple[float, float]:
    """Run a command; return its CPU seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "seisdb", "--db", catalog, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"seisdb {arguments[0]} failed in {catalog}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def relocation_cost(label: str, catalog: Path, files: list[Path]) -> np.ndarray:
    seisdb(catalog, "import", *files)
    cost = np.min([seisdb(catalog, "relocate") for _ in range(3)], axis=0)
    print(f"{label}: {cost[0]:.1f} CPU s, {cost[1]:.0f} MB", flush=True)
    return cost


def simulated(folder: Path, events: int) -> list[Path]:
    """P and S picks with 20 ms of noise at 12 stations, and origins that are 500 m off."""
    sys.path.append(str(ROOT / "tests"))
    from simulated_network import Network, scattered, uniform

    random = np.random.default_rng(0)
    network = Network(folder, scattered(random, 12, 60), scattered(random, events, 20, 4, 12))
    seconds = network.travel_times(uniform(6), uniform(3.5))
    return [
        network.station_file(),
        network.event_file(random.normal(network.events, 0.5)),
        network.pick_file(random.normal(seconds, 0.02)),
        network.write("model", "top_km vp vs", [(0, 6, 3.5)]),
    ]


def main(folder: Path) -> bool:
    met = True
    if CALAVERAS.is_dir():
        names = "Calaveras.pha station.dat dt.cc.gz dt.ct.gz reference/hypodd_model_used.csv"
        files = [CALAVERAS / name for name in names.split()]
        met = relocation_cost("Calaveras", folder / "calaveras", files)[0] <= MOST_SECONDS
    else:
        print(f"Calaveras: skipped, since {CALAVERAS} is absent")
    few, many = (
        relocation_cost(
            f"{count:,} simulated events", folder / str(count), simulated(folder, count)
        )
        for count in (FEWER_EVENTS, 10 * FEWER_EVENTS)
    )
    growth = many / few
    print(f"Ten times the events: {growth[0]:.1f} times the time, {growth[1]:.1f} times the memory")
    return met and growth.max() <= MOST_GROWTH


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
