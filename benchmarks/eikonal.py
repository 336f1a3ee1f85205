"""Speed, memory and error of fast marching and rays, beside the peers that are installed.

    pip install pyekfmm eikonalfm pykonal scikit-fmm    # optional
    python benchmarks/eikonal.py [--figure docs/figures/solvers.svg]

The medium is v = 4 + 0.08 z km/s in a box of 100 × 100 × 50 km, with the source between nodes.
Times are CPU times on one thread. Solvers take turns and each keeps its best, so that a busy
machine slows them alike. Exits 1 if a target is missed.
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from eikonal_solvers import OURS, SOURCE, Problem, Solver, exact_times, installed_peers

from solvers_cython import travel_times
from solvers_cython.rays import frechet_rows, trace_rays


class Result(NamedTuple):
    seconds: float
    mean_error_ms: float


class Target(NamedTuple):
    name: str
    value: float
    least: float = -np.inf
    most: float = np.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most


def best_seconds(
    jobs: dict[str, Callable[[], object]],
    repeats: int,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            start = clock()
            job()
            best[name] = min(best[name], clock() - start)
    return best


def race(solvers: dict[str, Solver], spacing_km: float, repeats: int) -> dict[str, Result]:
    problem, fields = Problem(spacing_km), {}

    def run(name: str) -> None:
        fields[name] = solvers[name](problem)

    seconds = best_seconds({name: partial(run, name) for name in solvers}, repeats)
    exact = exact_times(problem.positions())
    print(f"\n{' × '.join(map(str, problem.shape))} nodes, {spacing_km:g} km apart")
    print(f"{'solver':16}{'CPU s':>9}{'Mnodes/s':>10}{'mean ms':>10}{'max ms':>10}")
    results = {}
    for name, best in seconds.items():
        errors = 1e3 * np.abs(fields[name] - exact)
        results[name] = Result(best, np.nanmean(errors))
        print(
            f"{name:16}{best:9.4f}{exact.size / best / 1e6:10.2f}"
            f"{np.nanmean(errors):10.3f}{np.nanmax(errors):10.2f}"
        )
    return results


def speed_targets(label: str, results: dict[str, Result], **least: float) -> list[Target]:
    return [
        Target(
            f"{label}: speed over {peer}'s", results[peer].seconds / results["fmm"].seconds, bound
        )
        for peer, bound in least.items()
        if peer in results
    ]


def bytes_per_node() -> float:
    """The growth of peak memory in one call, float64 result included. Needs a fresh process."""

    def peak_bytes() -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    problem = Problem(0.5)
    before = peak_bytes()
    OURS["fmm"](problem)
    return (peak_bytes() - before) / problem.slowness.size


def memory_targets() -> list[Target]:
    if sys.platform != "linux":
        return []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return [Target("0.5 km: bytes a node", pool.submit(bytes_per_node).result(), most=24)]


def thread_targets() -> list[Target]:
    """Wall time, so this needs two idle cores."""
    slowness, fields = Problem(1.0).slowness.astype(np.float32), {}
    sources = np.random.default_rng(0).uniform(0, (100, 100, 50), (32, 3))

    def run(threads: int) -> None:
        fields[threads] = travel_times(slowness, 1.0, sources, threads=threads)

    seconds = best_seconds({"one": partial(run, 1), "two": partial(run, 2)}, 3, time.perf_counter)
    return [
        Target("32 sources: speed on two threads over one", seconds["one"] / seconds["two"], 1.7),
        Target("32 sources: nodes that differ", np.count_nonzero(fields[1] != fields[2]), most=0),
    ]


def sweep_targets(peers: dict[str, Solver]) -> list[Target]:
    """32 stations over the whole box. The first is the source of the closed form."""
    problem, fields = Problem(1.0), {}
    sources = np.random.default_rng(0).uniform(0, (100, 100, 2), (32, 3))
    sources[0], slowness = SOURCE, problem.slowness.astype(np.float32)

    def run(method: str) -> None:
        fields[method] = travel_times(slowness, 1.0, sources, method, threads=1)

    jobs = {method: partial(run, method) for method in ("fmm", "sweep")}
    peer = {name: partial(peers[name], problem) for name in peers.keys() & {"pyekfmm"}}
    seconds = best_seconds(jobs | peer, 3)
    error_ms = 1e3 * np.nanmean(np.abs(fields["sweep"][0] - exact_times(problem.positions())))
    each = seconds["sweep"] / len(sources)
    return [
        Target("32 stations swept: speed over fmm's", seconds["fmm"] / seconds["sweep"], 1.5),
        *(Target(f"32 stations swept: speed over {one}'s", seconds[one] / each, 7) for one in peer),
        Target("32 stations swept: mean error, ms", error_ms, most=0.5),
    ]


def ray_targets() -> list[Target]:
    problem = Problem(1.0)
    ends = np.random.default_rng(0).uniform(0, (100, 100, 50), (20_000, 3))
    arguments = OURS["fmm"](problem), problem.slowness, 1.0, SOURCE, ends
    rays = trace_rays(*arguments)
    nodes = [np.arange(0, side + 1.0, 5) for side in (100, 100, 50)]
    jobs = {
        "path and time": partial(trace_rays, *arguments),
        "trilinear row": partial(frechet_rows, *arguments, nodes),
        "tricubic row": partial(frechet_rows, *arguments, nodes, cubic=True),
    }
    print(
        f"\n{len(ends):,} rays of {len(rays.points) / len(ends):.0f} points, model nodes 5 km apart"
    )
    for name, seconds in best_seconds(jobs, 3).items():
        print(f"{name:16}{1e6 * seconds / len(ends):9.1f} µs a ray")
    error_ms = 1e3 * np.nanmax(np.abs(rays.times - exact_times(ends)))
    return [
        Target("1 km: greatest error along a ray, ms", error_ms, most=1),
        Target("1 km: rays that failed", np.count_nonzero(rays.status), most=0),
    ]


def plot(races: list[dict[str, Result]], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in races[0]:
        seconds, errors = zip(*[results[name] for results in races if name in results], strict=True)
        axes.loglog(seconds, errors, "o-" if name in OURS else "s--", markersize=4, label=name)
    axes.set(xlabel="CPU time (s)", ylabel="mean error (ms)")
    axes.set_title("Node spacings of 5, 2, 1 and 0.5 km, from left to right", fontsize="medium")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, metadata={"Date": None})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--figure", type=Path, help="plot error against CPU time to this file")
    figure = parser.parse_args().figure
    solvers = OURS | installed_peers()
    races = [race(solvers, *case) for case in [(5, 9), (2, 9), (1, 5), (0.5, 2)]]
    coarse, small, large = races[1:]
    targets = [
        *speed_targets("1 km", small, pyekfmm=3, eikonalfm=4),
        Target("1 km: mean error, ms", small["fmm"].mean_error_ms, most=0.5),
        *speed_targets("0.5 km", large, pyekfmm=4, eikonalfm=8),
        *memory_targets(),
        *sweep_targets(solvers),
        Target(
            "error at 2 km over 1 km", coarse["fmm"].mean_error_ms / small["fmm"].mean_error_ms, 3
        ),
        Target(
            "error at 1 km over 0.5 km", small["fmm"].mean_error_ms / large["fmm"].mean_error_ms, 3
        ),
        Target(
            "1 km: MPFMM's cost over plain FMM's",
            small["mpfmm"].seconds / small["plain fmm"].seconds,
            most=10,
        ),
        *thread_targets(),
        *ray_targets(),
    ]
    print()
    for target in targets:
        bound = f"≥ {target.least:g}" if np.isfinite(target.least) else f"≤ {target.most:g}"
        print(f"{target.name:44}{target.value:8.2f}  {bound:7}{'' if target.met else 'MISSED'}")
    if figure:
        plot(races, figure)
    return int(not all(target.met for target in targets))


if __name__ == "__main__":
    sys.exit(main())
