"""Do the stated errors hold? Random simulated studies, each taken through the whole chain.

    python benchmarks/trust.py [earthquakes sources curves maps profiles]

The methods were tuned on lower seeds than those that this reports on.
"""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from commands import report
from random_sources import source_trial
from random_studies import RandomStudy, Trial
from random_surface import curve_trial, map_trial, profile_trial


def in_scratch(trial: Callable[[Path, int], Any], seed: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return trial(Path(folder), seed)


def tried(trial: Callable[[Path, int], Any], seeds: range) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(in_scratch, trial), seeds))


def earthquake_trial(folder: Path, seed: int) -> Trial:
    return Trial.of(RandomStudy.of(seed), folder)


def earthquakes() -> None:
    trials = tried(earthquake_trial, range(32, 64))
    for step in trials[0].misses:
        misses = [one.misses[step] for one in trials]
        inside = np.array([one.inside for one in misses])
        ratio = np.array([one.stated_km / one.miss_km for one in misses])
        held = (inside >= 0.88) & (inside <= 0.99) & (ratio < 4)
        figures = (
            f"{held.sum()} of {held.size} hold; {np.sum(inside < 0.88)} below, "
            f"{np.sum(inside > 0.99)} above; least {inside.min():.0%}, median "
            f"{np.median(inside):.0%}; stated/miss up to {ratio.max():.1f}"
        )
        report(f"{step}: truths inside", figures, "88 to 99% in 9 of 10")
    layers = np.concatenate([one.layer_misses for one in trials])
    within = f"{np.mean(np.abs(layers) <= 2):.0%} of {layers.size}"
    report("resolved layers within two standard errors", within, "85%")
    silent = sum(
        miss.in_errors > 5 and one.verdicts[step] == "ok"
        for one in trials
        for step, miss in one.misses.items()
    )
    report("runs wrong by over 5 errors, with the verdict ok", silent, "none")
    clean = [set(one.verdicts.values()) != {"ok"} for one in trials if one.clean]
    report("clean studies with a warning", f"{sum(clean)} of {len(clean)}", "under 10%")


def sources() -> None:
    trials = tried(source_trial, range(200, 216))
    for name, target in (("mw", "0.1; 88 to 99%"), ("corner", ""), ("tstar", "")):
        miss, error = np.abs(np.hstack([getattr(one, name) for one in trials]))
        figures = f"{np.median(miss):.3f}; {np.mean(miss < 1.96 * error):.0%} of {miss.size}"
        report(f"{name}: median miss; within the 95% errors", figures, target)


def curves() -> None:
    trials = tried(curve_trial, range(200, 248))
    for kind in ("phase", "group"):
        right = np.abs(np.concatenate([getattr(one, kind) for one in trials])) < 0.03
        report(f"used {kind} velocities within 3%", f"{right.mean():.1%} of {right.size}", "98%")
    for name, own in (("all", trials), ("in basins", trials[1::2])):
        kept = np.concatenate([one.kept for one in own])
        report(f"sound curves kept, {name}", f"{kept.mean():.0%} of {kept.size}", "85% of all")


def maps() -> None:
    trials = tried(map_trial, range(200, 230))
    ratios = [one.faulty / one.sound for one in trials]
    figures = f"median {np.median(ratios):.2f}, at most {max(ratios):.2f}"
    report("error of a map with faults, over that with none", figures, "1.3")
    report("faulty stations named", f"{np.mean([one.named for one in trials]):.0%}", "90%")
    alarms = sum(bool(one.false_alarms) for one in trials)
    report("sound maps with a warning", f"{alarms} of {len(trials)}")


def profiles() -> None:
    misses = np.abs(np.concatenate([one[0] for one in tried(profile_trial, range(200, 230))]))
    report(
        "resolved Vs within two standard errors",
        f"{np.mean(misses < 2):.0%} of {misses.size}",
        "85%",
    )


if __name__ == "__main__":
    for case in (earthquakes, sources, curves, maps, profiles):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            case()
