"""`seisdb mechanisms`: Northridge beside HASH and SKHASH, and a simulated 3-D crust.

python benchmarks/mechanisms.py [northridge crust]

SKHASH is timed if it is on the PATH, or if the variable SKHASH names its program.
"""

import gzip
import os
import resource
import shutil
import subprocess

import numpy as np
import pandas as pd
from commands import DATA, Bench, report, run_cases
from simulated_mechanisms import FirstMotions, rotation_deg

NORTHRIDGE = DATA / "mechanisms" / "northridge"
MODELS = ("socal", "north", "lab1", "sgm1", "vb1")


def from_hash(rows: list[tuple], example: int) -> str:
    """How far rows of an event's id, strike, dip and rake lie from HASH's first solutions."""
    lines = (NORTHRIDGE / f"reference/hash_example{example}.out").read_text().splitlines()
    theirs = {fields[0]: fields[21:24] for fields in map(str.split, reversed(lines))}
    angles = rotation_deg([theirs[str(row[0])] for row in rows], [row[1:] for row in rows])
    return f"median {np.median(angles):.2f}°, largest {angles.max():.1f}°, of {len(rows)}"


def skhash_cpu_s(seisdb: Bench, program: str) -> float:
    folder = seisdb.folder
    (folder / "stations").write_bytes(
        gzip.decompress((NORTHRIDGE / "scsn.stations.gz").read_bytes())
    )
    for name in MODELS:
        np.savetxt(folder / name, np.loadtxt(NORTHRIDGE / f"vz.{name}"), "%g", ",")
    settings = {
        "input_format": "hash3",
        "stfile": "stations",
        "fpfile": NORTHRIDGE / "north2.phase",
        "plfile": NORTHRIDGE / "scsn.reverse",
        "vmodel_paths": "\n".join(MODELS),
        "outfile1": "skhash.csv",
        "ignore_missing_metadata": True,
        "allow_duplicate_stations": True,
    }
    (folder / "control").write_text("".join(f"${k}\n{v}\n\n" for k, v in settings.items()))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([program, "control"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    found = pd.read_csv(folder / "skhash.csv").drop_duplicates("event_id")
    rows = list(found[["event_id", "strike", "dip", "rake"]].itertuples(index=False))
    report("SKHASH, from HASH's example 2", from_hash(rows, 2))
    return cpu_s


def northridge(seisdb: Bench) -> None:
    files = "north2.phase", "north3.amp", "scsn.stations.gz", "scsn.reverse"
    seisdb("import", *(NORTHRIDGE / name for name in files))
    for name in MODELS:
        seisdb("import", NORTHRIDGE / f"vz.{name}", "--name", name)
    one = "mechanisms", "--model", MODELS[0], "--max-distance", 120
    five = *one, "--other-models", ",".join(MODELS[1:])

    def planes() -> list[tuple]:
        run = seisdb.catalog.run("mechanisms")
        columns = "source_id, strike_deg, dip_deg, rake_deg"
        return seisdb.catalog.rows(f"SELECT {columns} FROM mechanisms WHERE run_id = '{run.id}'")

    cost = seisdb(*five, "--polarities-only", "--min-error-rate", 0.1, repeats=3)
    report("HASH's settings, from its example 2", from_hash(planes(), 2), "5°, 20°")
    report("grades", seisdb.summary("mechanisms", "grades"))
    report("cost", cost)
    estimated = seisdb(*five, "--polarities-only", repeats=2)
    report("the same with the error rates estimated", f"{from_hash(planes(), 2)}; {estimated}")
    seisdb(*one, "--polarities-only")
    report("the same with one model", from_hash(planes(), 2))
    seisdb(*five, "--min-error-rate", 0.1)
    report("HASH's settings and S/P ratios, from its example 3", from_hash(planes(), 3))
    if program := os.environ.get("SKHASH") or shutil.which("SKHASH"):
        theirs = skhash_cpu_s(seisdb, program)
        report(f"share of SKHASH's {theirs:.1f} CPU s", f"{cost.cpu_s / theirs:.3f}", "0.1")


def crust(seisdb: Bench) -> None:
    """The models and origins are those that seisdb finds from the picks, as in a real study."""
    truth, folder = FirstMotions(events=500, stations=30, contrast=0.08), seisdb.folder
    seisdb("import", truth.write(folder / "data", with_s=True))
    seisdb("import", truth.write_layers(folder / "start.csv"), "--name", "start")
    seisdb("invert", "1d", "--name", "min1d")
    seisdb("invert", "3d", "--from", "min1d", "--name", "tomo")

    def case(name: str, *inputs: str) -> None:
        cost = seisdb("mechanisms", *inputs, "--name", name)
        error, bound = truth.errors(seisdb.catalog, name)
        rays = seisdb.catalog.query(
            f"""SELECT takeoff_deg, azimuth_deg FROM first_motions JOIN events USING (event_id)
            WHERE first_motions.run_id = '{name}@1' ORDER BY source_id::INT, station[2:]::INT"""
        )
        own, true = (
            np.radians([one["takeoff_deg"], one["azimuth_deg"]]) for one in (rays, truth.rows)
        )
        cosine = np.cos(own[0]) * np.cos(true[0])
        cosine += np.sin(own[0]) * np.sin(true[0]) * np.cos(own[1] - true[1])
        report(
            name,
            f"rays off by {np.degrees(np.nanmedian(np.arccos(np.minimum(cosine, 1)))):.1f}°, "
            f"mechanisms by {np.median(error):.1f}°; bound {np.median(bound):.0f}°, "
            f"{np.mean(error <= bound):.1%} of {error.size} within; {cost.cpu_s:.1f} CPU s; "
            f"{seisdb.catalog.run(name).verdict}",
            "88 to 99% within",
        )

    case("1d", "--from", "min1d")
    case("3d", "--from", "tomo")
    seisdb("import", truth.write_ratios(folder / "ratios.amp"))
    case("3d-ratios", "--from", "tomo")


if __name__ == "__main__":
    run_cases({"northridge": northridge, "crust": crust})
