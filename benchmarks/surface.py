"""Surface-wave maps against SeisLib's stated figures. The data must be in ../shared/data.

python benchmarks/surface.py
"""

import numpy as np
from commands import DATA, report, scratch

# isort: split
from peers import australia_files

HELD_OUT = "held-out RMS, s"

if __name__ == "__main__":
    with scratch() as seisdb:
        seisdb("import", *australia_files(DATA, seisdb.folder))
        cost = seisdb("invert", "surface", "--holdout", 0.2, "--name", "map")
        report(
            "Australia: held-out RMS",
            f"{seisdb.summary('map', HELD_OUT)} s; {cost}",
            "1.52 s, 22 CPU s",
        )
    with scratch() as seisdb:
        seisdb("import", DATA / "noise/taipei_phase/surfdataTB.dat", "--periods", "0.5:0.1")
        misfits = []
        for seed in range(20):
            seisdb(
                "invert",
                "surface",
                "--period",
                1.4,
                "--holdout",
                0.2,
                "--seed",
                seed,
                "--name",
                "map",
            )
            misfits.append(seisdb.summary("map", HELD_OUT))
        report(
            "Taipei at 1.4 s: held-out RMS, seeds 0 to 4", f"{np.mean(misfits[:5]):.2f} s", "1.28 s"
        )
        report("  seeds 0 to 19", f"{np.mean(misfits):.2f} s, each ± {np.std(misfits):.2f} s")
