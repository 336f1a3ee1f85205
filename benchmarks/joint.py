"""Depth kernels beside disba, and direct and joint inversions of real data beside their authors'.

python benchmarks/joint.py [kernels tibet himalaya yunnan]
"""

import gzip
import time

import numpy as np
from commands import DATA, Bench, report, run_cases
from scipy.interpolate import RegularGridInterpolator

# isort: split
from simulated_crust import disba_curve

from solvers_cython.modes import fundamental_modes

JOINT = DATA / "joint"


def kernels(_: Bench) -> None:
    """By Vs, of 30 layers at 30 periods. Finite differences take one more curve for each layer."""
    periods, vs, thickness = np.geomspace(5, 40, 30), np.linspace(2.8, 4.6, 30), np.full(30, 3.0)
    layers = np.column_stack([thickness, 1.75 * vs, vs, 1.74 * (1.75 * vs) ** 0.25])
    disba_curve(thickness, 1.75 * vs, vs, periods)  # which compiles it
    start = time.process_time()
    own = fundamental_modes(np.tile(layers, (100, 1, 1)), np.zeros(100), periods, False, True)[1]
    middle = time.process_time()
    curves = np.array(
        [
            disba_curve(thickness, 1.75 * vs, vs * np.exp(one), periods)
            for one in 0.003 * np.eye(31, 30)
        ]
    )
    ratio = 100 * (time.process_time() - middle) / (middle - start)
    error = np.abs(own[0, ..., 1] - np.log(curves[:-1] / curves[-1]).T / 0.003).max() / own.max()
    report(
        "Depth kernels against disba", f"{ratio:.0f} times as fast, within {error:.1%}", "10, 1%"
    )


def tibet(seisdb: Bench) -> None:
    folder = JOINT / "ne_tibet"
    seisdb(
        "import", *(folder / name for name in ("eventa.dat.gz", "absolute.dat.gz", "stanew.dat"))
    )
    seisdb("import", folder / "surfdata.dat.gz", "--periods", "10:1")
    report(
        "NE Tibet, direct Vs", seisdb("invert", "vs", "--direct", "--holdout", 0.1, "--name", "vs")
    )
    report("  held-out RMS, s", seisdb.summary("vs", "held-out RMS, s"), "2.54")
    seisdb("invert", "1d", "--holdout", 0.1)
    report("NE Tibet, joint", seisdb("invert", "joint", "--name", "joint"), "300 CPU s, 4 GB")
    for label, value in seisdb.catalog.run("joint").summary.items():
        report(f"  {label}", value)
    report("  Vs against USTClitho2.0's, 10 to 60 km", f"{_likeness(seisdb):.2f}", "0.6")


def _likeness(seisdb: Bench) -> float:
    """The correlation of the resolved anomalies, each from the mean at its depth."""
    with gzip.open(JOINT / "ne_tibet/reference/USTClitho2.0.wrst.sea_level.txt.gz") as file:
        published = np.loadtxt(file)
    axes = [np.unique(column) for column in published[:, :3].T]
    vs = published[np.lexsort(published[:, 2::-1].T), 4].reshape([axis.size for axis in axes])
    rows = seisdb.catalog.query(
        """SELECT longitude, latitude, depth_km, value FROM model_nodes WHERE run_id = 'joint@1'
        AND quantity = 'vs' AND resolved AND depth_km BETWEEN 10 AND 60"""
    )
    *places, found = rows.values()
    both = np.log([found, RegularGridInterpolator(axes, vs, bounds_error=False)(tuple(places))])
    known = np.isfinite(both[1])
    level = np.unique(places[2][known], return_inverse=True)[1]
    anomalies = [
        one - (np.bincount(level, one) / np.bincount(level))[level] for one in both[:, known]
    ]
    return np.corrcoef(anomalies)[0, 1]


def himalaya(seisdb: Bench) -> None:
    seisdb(
        "import", *(JOINT / f"east_himalaya/All{wave}.dat.gz" for wave in "RL"), "--periods", "5:1"
    )
    report(
        "Eastern Himalaya, radial", seisdb("invert", "vs", "--direct", "--radial", "--name", "vs")
    )
    for wave, target in (("rayleigh", "0.92"), ("love", "1.00")):
        report(f"  {wave} RMS, s", seisdb.summary("vs", f"{wave} RMS, s"), target)


def yunnan(seisdb: Bench) -> None:
    seisdb("import", *JOINT.glob("yunnan_anisotropy/China*"), "--periods", "5:1")
    for name, options in {"isotropic": (), "anisotropic": ("--anisotropy",)}.items():
        cost = seisdb("invert", "vs", "--direct", "--holdout", 0.2, *options, "--name", name)
        fits = [seisdb.summary(name, label) for label in ("RMS, s", "held-out RMS, s")]
        report(f"Yunnan, direct Vs, {name}", f"RMS {fits[0]} s, held out {fits[1]} s; {cost}")


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (kernels, tibet, himalaya, yunnan)})
