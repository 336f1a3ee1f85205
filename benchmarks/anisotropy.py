"""Azimuthal anisotropy: Yunnan against its authors' maps, and simulated data.

python benchmarks/anisotropy.py [yunnan pairs checkerboards errors]
"""

from itertools import product

import numpy as np
from commands import DATA, Bench, report, run_cases, scratch
from simulated_anisotropy import checkers, fabric, path_files, pick_files, yunnan_angles

from seisdb.datasets.dispersion import read_measurements
from seisdb.datasets.model_fields import Key, read_fields
from seisdb.fast_axes import QUANTITIES, angle_between
from seisdb.geometry import EARTH_RADIUS_KM, compass
from seisdb.options.surface import InvertSurface
from seisdb.studies.surface.invert_maps import MapStudy

YUNNAN = DATA / "joint/yunnan_anisotropy"


def import_yunnan(seisdb: Bench) -> None:
    seisdb("import", YUNNAN / "China_YN_Rayleigh_RS_5-40s.dat.gz", "--periods", "5:1")


def along_great_circles(seisdb: Bench, run: str) -> tuple[float, float]:
    """The RMS through the stored maps on a sphere: with the station terms, and without them."""
    data, residuals = read_measurements(seisdb.catalog, InvertSurface(), None), []
    fields = read_fields(seisdb.catalog, seisdb.catalog.run(run))
    places, terms = (
        compass(data.longitude, data.latitude)[2],
        seisdb.catalog.read(run, "path_terms"),
    )
    for curve, rows in data.by_curve().items():
        a, b = places[data.ends[rows].T]
        points = a + (np.arange(60)[:, None, None] + 0.5) / 60 * (b - a)
        x, y, z = points.reshape(-1, 3).T
        where = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
        ahead = np.cross(np.cross(a, b), points).reshape(-1, 3)
        azimuth = np.arctan2(*(np.sum(ahead * axis, axis=1) for axis in compass(*where)[:2]))
        maps = (
            fields[Key(one, "rayleigh", curve.period_s)] for one in ("phase_velocity", *QUANTITIES)
        )
        speed, percent, fast = (
            one.under(["value"], *where, np.zeros(1))["value"][:, 0] for one in maps
        )
        speed *= 1 + percent / 100 * np.cos(2 * (azimuth - np.radians(np.nan_to_num(fast))))
        slowness = np.mean(1 / speed.reshape(60, -1), axis=0)
        length = EARTH_RADIUS_KM * np.arccos(np.sum(a * b, axis=1))
        residual = length * (1 / data.rows["velocity_km_s"][rows] - slowness)
        own = terms["period_s"] == curve.period_s
        at_ends = data.stations[data.ends[rows]][..., None] == terms["station"][own]
        signs = np.where(terms["term"][own] == "clock", [[-1], [1]], 1)
        residuals.append(
            [residual - (at_ends * signs).sum(axis=1) @ terms["term_s"][own], residual]
        )
    return tuple(np.sqrt(np.mean(np.hstack(residuals) ** 2, axis=1)))


def yunnan(seisdb: Bench) -> None:
    import_yunnan(seisdb)
    cost = seisdb("invert", "surface", "--anisotropy", "--name", "maps")
    count, rms = seisdb.catalog.rows(
        "SELECT count(residual), sqrt(avg(residual ^ 2)) FROM residuals"
    )[0]
    report(f"Yunnan: RMS of {count:,} times", f"{rms:.3f} s; {cost}", "1.602 s")
    for said, rms in zip(("with", "without"), along_great_circles(seisdb, "maps"), strict=True):
        report(f"along great circles, {said} the station terms", f"{rms:.3f} s", "1.602 s")
    angles = yunnan_angles(seisdb.catalog, "maps", YUNNAN)
    report(
        f"median angle to the authors' axes, {angles.size:,} nodes",
        f"{np.median(angles):.1f}°",
        "25°",
    )
    for key in ("anisotropy", "its strength, %", "leak from the isotropic part, %"):
        report(key, seisdb.summary("maps", key))
    report("findings", seisdb.catalog.rows("SELECT severity, code FROM findings"))


def pairs(seisdb: Bench) -> None:
    import_yunnan(seisdb)
    options = InvertSurface(anisotropy=True, holdout=0.2)
    study = MapStudy.of(seisdb.catalog, options, whole_pairs=True)
    summary = study.results(study.solve())[1]
    before, after = (summary[f"held-out RMS{part}, s"] for part in (" without anisotropy", ""))
    report(
        "Yunnan: RMS of 20% of the pairs, held out",
        f"{before} to {after} s, {1 - after / before:.1%} less",
        "3%",
    )


def checkerboards(_: Bench) -> None:
    cases, false = list(product((50, 100), (0.03, 0.08), (0.05, 0.3), (0.001, 0.005))), []
    for seed, (cell_km, amplitude, northerly, noise) in enumerate(cases):
        with scratch() as seisdb:
            speed = checkers(amplitude, cell_km)
            seisdb(
                "import", *path_files(seisdb.folder, speed, seed, noise=noise, northerly=northerly)
            )
            seisdb("invert", "surface", "--anisotropy")
            false += seisdb.catalog.rows(
                """SELECT coalesce(max(value), 0) FROM model_nodes
                WHERE quantity = 'anisotropy_percent' AND resolved"""
            )[0]
    report(
        f"{len(cases)} isotropic checkerboards: most resolved anisotropy",
        f"{max(false):.2f}%",
        "0.5%",
    )


def errors(_: Bench) -> None:
    for command, seeds in (("surface", 6), ("3d", 1)):
        found = []
        for seed in range(seeds):
            with scratch() as seisdb:
                if command == "surface":
                    seisdb("import", *path_files(seisdb.folder, fabric(2, 60), seed))
                else:
                    seisdb("import", *pick_files(seisdb.folder, 2, 60, amplitude=0.04))
                seisdb("invert", command, "--anisotropy")
                found += seisdb.catalog.rows(
                    "SELECT quantity, value, standard_error FROM model_nodes WHERE resolved"
                )
        for name in QUANTITIES:
            value, error = np.transpose([row[1:] for row in found if row[0] == name])
            wrong = np.abs(
                value - 2 if name == QUANTITIES[0] else angle_between(value, 60 + 0 * value)
            )
            report(
                f"invert {command}, {name}: median error",
                f"{np.median(wrong):.2g}; {np.mean(wrong < 1.96 * error):.0%} within 95% bounds",
            )


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (yunnan, pairs, checkerboards, errors)})
