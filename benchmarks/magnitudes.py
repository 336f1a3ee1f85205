"""Local magnitudes against their targets. Name some cases, or run them all."""

import numpy as np
from commands import DATA, Bench, report, run_cases, scratch
from wood_anderson_peer import EVENTS, files, ratios

YELLOWSTONE = DATA / "magnitudes" / "yellowstone"


def yellowstone(bench: Bench) -> None:
    bench("import", *YELLOWSTONE.glob("*.csv.gz"), "--elevation-unit", "km")
    bench("import", YELLOWSTONE / "MTCAT.csv", "--name", "mt")
    report("Yellowstone: compute", bench("magnitudes", "compute", "--name", "published"))
    report("  scatter", bench.summary("published", "scatter"), "0.332")
    report(
        "Yellowstone: calibrate", bench("magnitudes", "calibrate", "--mw", "mt", "--name", "own")
    )
    report("  scatter", bench.summary("own", "scatter"), "≤ 0.195")
    curve = bench.catalog.read("own", "magnitude_curve")
    (path,) = YELLOWSTONE.glob("reference/*DIST-CORR.csv")
    distance, log_a0 = np.loadtxt(path, delimiter=",", skiprows=1).T
    apart = np.interp(distance, curve["distance_km"], curve["minus_log_a0"]) + log_a0
    report("  curve less the authors': mean, deviation", np.round([apart.mean(), apart.std()], 3))
    unseen = []
    for seed in range(3):
        bench("magnitudes", "calibrate", "--holdout", 0.2, "--seed", seed, "--name", "test")
        unseen.append(bench.summary("test", "scatter of held-out events"))
    report("  scatter of held-out events, for three seeds", unseen, "≤ 0.21")


def measure(_: Bench) -> None:
    for name, (patterns, responses, options) in EVENTS.items():
        with scratch() as bench:
            bench("import", *files(DATA / "spectra", patterns))
            bench("magnitudes", "measure", *options.split())
            bench("magnitudes", "compute")
            found = ratios(bench.catalog, DATA / "spectra", responses)
            apart = np.abs(np.array(list(found.values())) - 1)
            said = f"{apart.size} channels, median {np.median(apart):.2%}, most {apart.max():.2%}"
            report(f"{name}: difference from ObsPy", said, "≤ 2%")
            (size,) = bench.catalog.rows("SELECT magnitude, magnitude_error FROM bulletin")
            report(f"{name}: the bulletin's magnitude and error", size)


if __name__ == "__main__":
    run_cases({"yellowstone": yellowstone, "measure": measure})
