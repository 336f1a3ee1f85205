"""Teleseismic tomography on the Tasmania and Fiji data, and on simulated arrays."""

import numpy as np
from commands import DATA, report, scratch

# isort: split
from distant_truth import (
    SPHERE_LAYERS,
    SimulatedArray,
    against_fmtt,
    sphere_centre_km,
    taup_residual_errors_s,
)

INVERT = ("invert", "teleseismic", "--threads", 1)


def tasmania() -> None:
    folder = DATA / "teleseismic" / "tasmania_tigger"
    blocks = ("--method", "blocks", "--depths-km", "0,35,70,110,150,200", "--spacing-km", 30)
    with scratch() as seisdb:
        seisdb("import", folder)
        for name, options, target in (("marching", (), "100 ms"), ("blocks", blocks, "114 ms")):
            cost = seisdb(*INVERT, *options, "--name", name)
            residual = seisdb.catalog.read(name, "residuals")["residual"]
            rms = f"{1e3 * np.sqrt(np.mean(residual**2)):.1f} ms on {residual.size:,}"
            report(f"Tasmania, {name}: RMS", rms, target)
            likeness = "correlation {:.3f}; largest anomaly {:.1f}%, FMTT's {:.1f}%"
            report("  against FMTT", likeness.format(*against_fmtt(seisdb.catalog, name, folder)))
            report("  cost", cost, "30 CPU s, 2 GB")


def fiji() -> None:
    with scratch() as seisdb:
        seisdb("import", DATA / "teleseismic" / "aimbat_fiji2011", "--marker", "t3")
        seisdb("estimate", "array", "--name", "fiji")
        worst = np.abs(taup_residual_errors_s(seisdb.catalog, "fiji")).max()
        report(
            "Fiji: largest difference from TauP at each station", f"{1e3 * worst:.2f} ms", "5 ms"
        )
        aside = seisdb.catalog.rows("SELECT station, status FROM residuals WHERE status != 'used'")
        report("  set aside", aside, "HOOD")


def sphere(side: int, methods: tuple[str, ...]) -> None:
    array = SimulatedArray(side=side)
    with scratch() as seisdb:
        (seisdb.folder / "layers.csv").write_text(SPHERE_LAYERS)
        seisdb("import", array.write(seisdb.folder / "data", array.sphere_delays))
        seisdb("import", "layers.csv", "--name", "layers")
        for method in methods:
            for residuals in ("mean", "plane"):
                choices = "--method", method, "--residuals", residuals
                seisdb(*INVERT, *choices, "--model", "layers", "--name", "image")
                reduction = seisdb.summary("image", "variance reduction, %")
                centre = np.round(sphere_centre_km(seisdb.catalog, "image"), 1)
                found = f"{reduction}%, centre at {centre} km"
                case = f"Simulated sphere, {side**2} stations, {method}, {residuals}"
                report(case, found, "90%, at [0 0 30] km")


def moho() -> None:
    array, random = SimulatedArray(), np.random.default_rng(0)

    def delays(slowness: np.ndarray) -> np.ndarray:
        return random.normal(array.dipping_delays(slowness, 4, 41), 0.05)

    with scratch() as seisdb:
        seisdb("import", array.write(seisdb.folder / "data", delays))
        seisdb("estimate", "array", "--name", "moho")
        found = seisdb.summary("moho", "interface of 6.4 over 7.8 km/s")
        report("Simulated Moho, with 50 ms of noise", found, "4° ± 0.5° towards N41°E ± 5°")


if __name__ == "__main__":
    tasmania()
    sphere(4, ("blocks",))
    sphere(6, ("blocks", "marching"))
    fiji()
    moho()
