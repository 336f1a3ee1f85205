"""Fit, time and memory of the local-earthquake commands, against the peers' stated figures.

    python benchmarks/local.py [CASE...]

The real data sets must be in ../shared/data. See docs/reference/benchmarks.md for the results.
"""

import numpy as np
from commands import DATA, Bench, report, run_cases
from scipy.spatial import Delaunay

# isort: split
from peers import best_fitting_rms, median_shift_km, split_against_lotos
from truth import TEHRI, Network, inside_ellipsoids, read_layers, write_layers

from seisdb.datasets.velocity_models import read_model

PUNA, HENGILL = DATA / "local/puna", DATA / "local/hengill"
RMS, MEAN = "RMS, s", "mean absolute residual, s"
HELD_OUT = f"held-out {MEAN}"
CRUST = [-2, 3, 10, 20], np.array([4.8, 5.7, 6.2, 6.8]), np.array([2.75, 3.3, 3.55, 3.9])


def held_out_gain(bench: Bench, layered: str, gridded: str) -> str:
    before, after = (bench.summary(run, HELD_OUT) for run in (layered, gridded))
    return f"{before} s to {after} s, {1 - after / before:.1%} lower"


def startup(seisdb: Bench) -> None:
    files = PUNA / "spuna.sta", PUNA / "puna_crust.pha.gz"
    imports = [seisdb("import", *files, "--db", name) for name in ("one", "two", "catalog")]
    report("import of Puna", min(imports, key=lambda cost: cost.cpu_s), "3 s")
    report("--help", seisdb("--help", repeats=5), "0.3 s")
    report("a small query", seisdb("sql", "SELECT count(*) FROM picks", repeats=5), "0.6 s")
    report("demo", seisdb("demo", "demo"), "60 s")


def hengill(seisdb: Bench) -> None:
    seisdb("import", HENGILL / "CS_000.sta", HENGILL / "CS_EQfile_merge_PS_Hengil.cnv")
    seisdb("import", HENGILL / "Hengill_PplusS_INPUTModel.mod", "--name", "start")
    crude = np.loadtxt(HENGILL / "reference/velest_B_model.csv", delimiter=",", skiprows=1)
    seisdb("import", write_layers(seisdb.folder / "crude.csv", *crude.T[:3]), "--name", "crude")

    cost = seisdb("invert", "1d", "--model", "start", "--loss", "l2", "--name", "l2")
    report("Hengill, invert 1d --loss l2: RMS", f"{seisdb.summary('l2', RMS)} s; {cost}", "0.050 s")
    for start in ("start", "crude"):
        seisdb("invert", "1d", "--model", start, "--name", f"from-{start}")
    fits = [seisdb.summary(f"from-{start}", RMS) for start in ("start", "crude")]
    report("  from its input and a crude model: RMS", fits, "within 2%")
    shift = median_shift_km(seisdb.catalog, "from-start", "from-crude")
    report("  median distance between their hypocentres", f"{shift:.3f} km", "0.1 km")

    cost = seisdb("locate", "--model", "start", "--ignore-origins", "--name", "located", repeats=3)
    report(
        "Hengill, locate: RMS", f"{seisdb.summary('located', RMS)} s; {cost}", "0.118 s, 2 CPU s"
    )
    seisdb("invert", "1d", "--model", "start", "--holdout", 0.1, "--name", "min1d")
    cost = seisdb("invert", "3d", "--from", "min1d", "--holdout", 0.1, "--name", "tomo")
    report(
        "Hengill, 1-D to 3-D: held-out mean", f"{held_out_gain(seisdb, 'min1d', 'tomo')}; {cost}"
    )


def puna(seisdb: Bench) -> None:
    seisdb("import", PUNA / "spuna.sta", PUNA / "puna_crust.pha.gz")
    starts = "const", "test_high", "test_low"
    for start in starts:
        seisdb("import", PUNA / f"inpmd_{start}.mod", "--name", start)
        cost = seisdb("invert", "1d", "--model", start, "--name", f"from-{start}")
        fit = ", ".join(f"{seisdb.summary(f'from-{start}', key)} s" for key in (RMS, MEAN))
        report(
            f"Puna, invert 1d from {start}: RMS, mean", f"{fit}; {cost}", "mean 0.271 s, 15 CPU s"
        )
    layers = [seisdb.catalog.read(f"from-{start}", "model_layers") for start in starts]
    spread = np.ptp([rows["vp_km_s"] for rows in layers], axis=0)
    report("  range of Vp over the three, by layer", np.round(spread, 2).tolist(), "0.15 km/s")

    report("Puna, locate", seisdb("locate", "--from", "from-const", repeats=2), "5 CPU s")
    cost = seisdb(
        "locate", "--from", "from-const", "--ignore-origins", "--name", "blind", repeats=2
    )
    report("  ignoring the origins: mean", f"{seisdb.summary('blind', MEAN)} s; {cost}", "5 CPU s")

    seisdb("select", "--name", "good", "--max-gap", 180, "--min-picks", 12)
    for name, holdout in (("min1d", 0), ("held", 0.1)):
        seisdb(
            "invert",
            "1d",
            "--subset",
            "good",
            "--model",
            "const",
            "--holdout",
            holdout,
            "--name",
            name,
        )
    seisdb("locate", "--from", "min1d", "--name", "located")
    cost = seisdb("invert", "3d", "--from", "located", "--holdout", 0.1, "--name", "tomo")
    gain = held_out_gain(seisdb, "held", "tomo")
    report("Puna, 1-D to 3-D: held-out mean", f"{gain}; {cost}", "10%, 180 CPU s, 3 GB")


def lotos(seisdb: Bench) -> None:
    seisdb("import", PUNA / "lotos/stat_ft.dat", PUNA / "lotos/rays.dat.gz")
    seisdb("import", PUNA / "lotos/ref_start.dat", "--name", "start")
    cost = seisdb("invert", "3d", "--model", "start", "--name", "tomo")
    rms = best_fitting_rms(seisdb.catalog, "tomo", 75_592)
    report(
        "LOTOS's Puna: RMS of the best 75,592", f"{rms:.3f} s; {cost}", "0.232 s, 42 CPU s, 2 GB"
    )
    seisdb("test", "split", "tomo", "--name", "split")
    found = np.round(split_against_lotos(seisdb.catalog, "tomo", "split", PUNA), 3).tolist()
    report("  odd with even Vp, and Vs; Vp with LOTOS's", found, "0.875, 0.747; 0.7")


def checkerboard(seisdb: Bench) -> None:
    """Kanaujia's test, on simulated events each picked at three quarters of the stations."""
    depths, *speeds = read_layers(TEHRI / "reference.csv")
    network = Network.published(TEHRI / "stations.csv").with_events(1400, (70, 90), (2, 25))

    def pattern(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        return 0.04 * np.sign(np.sin(np.pi * east / 20) * np.sin(np.pi * north / 20))

    network = network.in_volume(
        lambda w, x, y, z: np.interp(z, depths, speeds[w]) * (1 + pattern(x, y)), 0.6
    )
    keep = np.random.default_rng(0).random(network.times.shape[1:]) < 0.75
    seisdb("import", *network.write(seisdb.folder, (0.05, 0.1), start_km=5, keep=keep))
    seisdb("import", TEHRI / "reference.csv", "--name", "start")
    seisdb("invert", "3d", "--model", "start", "--name", "tomo")
    kanaujia = "--cell-km", 20, "--cell-depth-km", 0, "--amplitude", 0.04, "--noise", "0.05,0.1"
    seisdb(
        "test",
        "checkerboard",
        "tomo",
        *kanaujia,
        "--shift-km",
        5,
        "--shift-depth-km",
        10,
        "--name",
        "test",
    )

    outline = Delaunay(network.frame.project(*network.stations[:, :2].T))

    def inside(rows: dict[str, np.ndarray]) -> np.ndarray:
        within = (
            outline.find_simplex(network.frame.project(rows["longitude"], rows["latitude"])) >= 0
        )
        return within & (rows["depth_km"] >= 5) & (rows["depth_km"] <= 18)

    def judge(
        case: str,
        rows: dict[str, np.ndarray],
        true: np.ndarray,
        found: np.ndarray,
        error: np.ndarray,
    ) -> None:
        chosen = [inside(rows) & (rows["quantity"] == name) for name in ("vp", "vs")]
        likeness = [round(float(np.corrcoef(true[one], found[one])[0, 1]), 3) for one in chosen]
        report(
            f"{case}: correlation of Vp, Vs; location error",
            f"{likeness}; {error.mean():.2f} km",
            "0.8; 1.45 km",
        )

    # At random points: some nodes lie on the edges of cells, where the truth has no one value.
    east, north, depth = (
        np.random.default_rng(0).uniform([-35, -45, 5], [35, 45, 18], (20_000, 3)).T
    )
    longitude, latitude = network.frame.unproject(np.column_stack([east, north]))
    model = read_model(seisdb.catalog, "tomo").grid
    places = {"longitude": longitude, "latitude": latitude, "depth_km": depth}
    rows = {key: np.tile(values, 2) for key, values in places.items()}
    rows["quantity"] = np.repeat(["vp", "vs"], depth.size)
    found = [model.nodes.at(model.change(name), *places.values()) for name in ("vp", "vs")]
    origins, errors = network.errors(seisdb.catalog, "tomo")
    errors = np.linalg.norm(errors, axis=1)[inside(origins)]
    judge(
        "Tehri, by plain marching", rows, np.tile(pattern(east, north), 2), np.ravel(found), errors
    )

    rows = seisdb.catalog.read("test", "recovery")
    moves = seisdb.catalog.query("FROM relocations WHERE run_id = 'test@1' AND status = 'located'")
    errors = np.hypot(moves["shift_h_km"], moves["shift_z_km"])[inside(moves)]
    true, found = (rows[f"{name}_value"] / rows["reference"] for name in ("true", "recovered"))
    judge("  by test checkerboard", rows, true, found, errors)


def noise(seisdb: Bench) -> None:
    network = Network.random(stations=9, events=1000).in_layers(*CRUST)
    seisdb("import", *network.write(seisdb.folder, (0.05, 0.1), origins=False))
    seisdb("import", write_layers(seisdb.folder / "true.csv", *CRUST), "--name", "true")
    seisdb("locate", "--name", "located")
    share = inside_ellipsoids(*network.errors(seisdb.catalog, "located")).mean()
    report("1,000 simulated events inside their 95% ellipsoids", f"{share:.1%}", "90-98%")
    seisdb("invert", "3d", "--model", "true", "--name", "tomo")
    rows = seisdb.catalog.read("tomo", "model_nodes")
    largest = np.abs(rows["value"] / rows["reference"] - 1).max()
    report("  the largest anomaly that invert 3d makes of their noise", f"{largest:.3%}", "1%")


if __name__ == "__main__":
    run_cases(
        {case.__name__: case for case in (startup, hengill, puna, lotos, checkerboard, noise)}
    )
