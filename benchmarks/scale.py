"""Simulated catalogs of up to ten million picks, a thousand runs, and a cluster.

    python benchmarks/scale.py [picks100k picks1m picks10m runs cluster memory]

The first three report each step's growth from the size before it, if that was run too.
"""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
from commands import Bench, Cost, report, run_cases
from dask_cluster import DaskCluster
from simulated_catalog import anomaly, kilometres, write_catalog

STEPS = {
    "select": ("select --max-gap 180", "5 s"),
    "invert 1d": ("invert 1d --model start --name min1d", "600 s, 8 GB"),
    "locate": ("locate --from min1d --name located", "600 s, 8 GB"),
    "invert 3d": ("invert 3d --from located --name tomo", "16 GB; on a million 600 s, 8 GB"),
}
_before: dict[str, Cost] = {}


def load(seisdb: Bench, picks: int) -> Cost:
    *data, start = write_catalog(seisdb.folder / "input", picks)
    cost = seisdb("import", *data)
    seisdb("import", start, "--name", "start")
    return cost


def study(seisdb: Bench, picks: int) -> None:
    def note(step: str, cost: Cost, target: str) -> None:
        growth = f"; x {cost.wall_s / _before[step].wall_s:.1f} wall" if step in _before else ""
        report(f"{picks:,} picks: {step}", f"{cost}{growth}", f"on ten million {target}; x 12")
        _before[step] = cost

    note("import", load(seisdb, picks), "60 s, 4 GB")
    for step, (words, target) in STEPS.items():
        note(step, seisdb(*words.split()), target)
    report("  correlation of Vp with the truth, where 100 rays pass", f"{likeness(seisdb):.3f}")


def likeness(seisdb: Bench) -> float:
    rows = seisdb.catalog.query(
        """SELECT longitude, latitude, depth_km,
            ln(value) - avg(ln(value)) OVER (PARTITION BY depth_km) AS change
        FROM model_nodes WHERE run_id = 'tomo@1' AND quantity = 'vp' AND n_rays >= 100"""
    )
    truth = anomaly(*kilometres(rows["longitude"], rows["latitude"]), rows["depth_km"])
    return float(np.corrcoef(truth, rows["change"])[0, 1])


def runs(seisdb: Bench) -> None:
    load(seisdb, 5000)
    seisdb("locate", "--name", "trial")
    first = seisdb.catalog.run("trial").folder
    for version in range(2, 999):
        shutil.copytree(first, first.with_name(f"run_id=trial@{version}"))
    one = "SELECT phase, avg(abs(residual)) FROM residuals WHERE run_id = 'trial@500' GROUP BY ALL"
    commands = {
        "runs": ["runs"],
        "runs --sort misfit": ["runs", "--sort", "misfit"],
        "sql on one run": ["sql", one],
        "query of one run": ["query", "well_located", "--set", "run=trial@500"],
    }
    for name, words in commands.items():
        report(f"{len(seisdb.catalog.runs()):,} runs: {name}", seisdb(*words, repeats=3), "1 s")


def cluster(seisdb: Bench) -> None:
    load(seisdb, 200_000)
    seisdb("locate", "--name", "located")
    jobs = {
        "a sweep of 8 locations": [
            "rerun",
            "located",
            "--set",
            f"max-distance={json.dumps([*range(60, 140, 10)])}",
        ],
        "one locate": ["locate", "--model", "start"],
    }
    costs = []
    with DaskCluster(seisdb.folder) as dask:
        for _ in range(2):
            dask.add_workers("import seisdb.studies.local.locate\n")
            costs.append([seisdb(*words, "--scheduler", dask.address) for words in jobs.values()])
    for name, one, two in zip(jobs, *costs, strict=True):
        gain = (
            f"{one.wall_s / two.wall_s:.2f} times as fast: {one.wall_s:.0f} to {two.wall_s:.0f} s"
        )
        report(f"200,000 picks, {name}, from 1 worker to 2", gain, "1.6 on a large job")


def memory(seisdb: Bench) -> None:
    """The peaks of a client and of two new workers, as shares of that of one process alone."""
    load(seisdb, 10**6)
    for name, words in (("located", "locate --model start"), ("tomo", "invert 3d --from located")):
        alone = seisdb(*words.split(), "--name", name)
        (folder := seisdb.folder / name).mkdir()
        with DaskCluster(folder) as dask:
            workers = dask.add_workers(*["import seisdb"] * 2)
            client = seisdb(*words.split(), "--name", f"{name}-far", "--scheduler", dask.address)
            states = [Path(f"/proc/{one.pid}/status").read_text() for one in workers]
        peaks = [client.peak_gb, *(int(one.split("VmHWM:")[1].split()[0]) / 1e6 for one in states)]
        shares = ", ".join(f"{peak / alone.peak_gb:.0%}" for peak in peaks)
        near, far = (seisdb.catalog.run(one).tables["origins"] for one in (name, f"{name}-far"))
        report(f"A million picks, {words}, alone", alone)
        found = f"{shares}; {client.wall_s:.0f} s wall; same origins: {near == far}"
        report("  client and two workers", found, "33%, 65%, 65%")


if __name__ == "__main__":
    sizes = {"picks100k": 10**5, "picks1m": 10**6, "picks10m": 10**7}
    studies = {name: partial(study, picks=picks) for name, picks in sizes.items()}
    run_cases({**studies, "runs": runs, "cluster": cluster, "memory": memory})
