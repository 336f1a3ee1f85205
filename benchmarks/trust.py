"""Do the stated errors hold? Random simulated studies, each taken through the whole chain.

    python benchmarks/trust.py [FIRST_SEED LAST_SEED]

The methods were tuned on the seeds 0 to 31. By default this reports on 32 to 63, which were not.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from commands import report
from random_studies import RandomStudy, Trial


def trial(seed: int) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        return Trial.of(RandomStudy.of(seed), Path(folder))


def summarise(trials: list[Trial]) -> None:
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


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (32, 63))
    with ProcessPoolExecutor() as pool:
        summarise(list(pool.map(trial, range(first, last + 1))))
