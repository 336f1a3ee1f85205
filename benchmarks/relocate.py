"""The speed of `seisdb relocate` on Calaveras, and how its cost grows with the number of events.

    python benchmarks/relocate.py [calaveras growth]

Each figure is the least of three runs of the installed command.
"""

from pathlib import Path

import numpy as np
from commands import DATA, Bench, report, run_cases
from simulated_network import Network, scattered, uniform


def simulated(folder: Path, events: int) -> list[Path]:
    """P and S picks with 20 ms of noise at 12 stations, and origins that are 500 m off."""
    random = np.random.default_rng(0)
    network = Network(folder, scattered(random, 12, 60), scattered(random, events, 20, 4, 12))
    seconds = network.travel_times(uniform(6), uniform(3.5))
    return [
        network.station_file(),
        network.event_file(random.normal(network.events, 0.5)),
        network.pick_file(random.normal(seconds, 0.02)),
        network.write("model", "top_km vp vs", [(0, 6, 3.5)]),
    ]


def calaveras(seisdb: Bench) -> None:
    names = "Calaveras.pha station.dat dt.cc.gz dt.ct.gz reference/hypodd_model_used.csv"
    seisdb("import", *(DATA / "local/calaveras" / name for name in names.split()))
    report("Calaveras", seisdb("relocate", repeats=3), "4 CPU s")


def growth(seisdb: Bench) -> None:
    costs = []
    for events in (1000, 10_000):
        seisdb("import", *simulated(seisdb.folder, events), "--db", events)
        costs.append(seisdb("relocate", "--db", events, repeats=3))
        report(f"{events:,} simulated events", costs[-1])
    few, many = costs
    ratios = f"time x {many.cpu_s / few.cpu_s:.1f}, memory x {many.peak_gb / few.peak_gb:.1f}"
    report("Ten times the events", ratios, "12")


if __name__ == "__main__":
    run_cases({"calaveras": calaveras, "growth": growth})
