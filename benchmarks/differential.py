"""Source-specific terms and double-difference tomography on real data.

python benchmarks/differential.py [puna calaveras sichuan]
"""

import gzip

import numpy as np
from commands import DATA, Bench, report, run_cases

HELD_OUT = "held-out mean absolute residual, s"


def puna(seisdb: Bench) -> None:
    seisdb("import", *(DATA / "local/puna" / name for name in ("spuna.sta", "puna_crust.pha.gz")))
    seisdb("invert", "1d", "--holdout", 0.1, "--name", "min1d")
    for name, options in {"plain": (), "specific": ("--source-terms",)}.items():
        cost = seisdb("locate", "--from", "min1d", "--holdout", 0.1, *options, "--name", name)
        report(f"Puna, {name} terms: {HELD_OUT}", f"{seisdb.summary(name, HELD_OUT)}; {cost}")


def calaveras(seisdb: Bench) -> None:
    """Both start from one 1-D model, and are judged on the times that `relocate` holds out."""
    names = "Calaveras.pha station.dat dt.cc.gz dt.ct.gz reference/hypodd_model_used.csv"
    seisdb("import", *(DATA / "local/calaveras" / name for name in names.split()))
    seisdb("invert", "1d", "--holdout", 0.1, "--name", "min1d")
    start = "--from", "min1d", "--holdout", 0.1
    seisdb("relocate", *start, "--name", "pairs")
    cost = seisdb("invert", "3d", "--differential", *start, "--name", "double")
    (found,) = seisdb.catalog.rows(
        """SELECT 1e3 * avg(abs(double.residual)), 1e3 * avg(abs(pairs.residual))
        FROM residuals AS pairs JOIN residuals AS double USING (datum_id)
        WHERE pairs.run_id = 'pairs@1' AND double.run_id = 'double@1'
            AND pairs.kind = 'correlation' AND pairs.status = 'held_out'"""
    )
    measured = "{:.2f} ms, where relocate has {:.2f}".format(*found)
    report("Calaveras, held-out correlation times", f"{measured}; {cost}")


def sichuan(seisdb: Bench) -> None:
    folder = DATA / "joint/sichuan_dd"
    names = "event.dat", "absolute.dat.gz", "dt.ct.gz", "station.dat", "MOD"
    seisdb("import", *(folder / name for name in names))
    report("Sichuan", seisdb("invert", "3d", "--differential", "--name", "double"))
    for label, target in (("events located", "over 208"), ("resolved", "")):
        report(f"  {label}", seisdb.summary("double", label), target)
    with gzip.open(folder / "reference/tomodd_residuals.csv.gz", "rt") as file:
        kept = {tuple(line.split(",")[:4]) for line in file}
    rows = seisdb.catalog.rows(
        """SELECT station, a.source_id, b.source_id, phase, abs(residual) FROM residuals
        JOIN events AS a USING (event_id) JOIN events AS b ON b.event_id = event_b
        WHERE residual NOT NULL"""
    )
    for name, own in {"all": rows, "tomoDD-SP's": [row for row in rows if row[:4] in kept]}.items():
        median_ms = 1e3 * np.median([row[4] for row in own])
        report(f"  median of {name} {len(own):,} differential times", f"{median_ms:.0f} ms", "165")


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (puna, calaveras, sichuan)})
