"""The cost of figures and of the report: Puna from its files, and a million simulated events."""

import numpy as np
from commands import DATA, report, scratch

from seisdb.store.catalog import Store

KINDS = ("slices", "section", "map", "residuals", "travel-times", "wavefronts", "rays")


def puna() -> None:
    """The six commands that take a new user from the files to a picture and a report."""
    folder = DATA / "local" / "puna"
    with scratch() as seisdb:
        seisdb("import", folder / "spuna.sta", folder / "puna_crust.pha.gz")
        seisdb("invert", "1d", "--max-gap", 180, "--min-picks", 12, "--name", "min1d")
        seisdb("locate", "--from", "min1d", "--name", "located")
        seisdb("invert", "3d", "--from", "located", "--holdout", 0.1, "--name", "tomo")
        for kind in KINDS:
            report(f"Puna: plot {kind}", seisdb("plot", kind, "tomo", repeats=2), "5 s")
        report("Puna: report", seisdb("report", "tomo", "-o", "tomo.html"), "30 s")
        megabytes = (seisdb.folder / "tomo.html").stat().st_size / 1e6
        report("  its size", f"{megabytes:.1f} MB", "15 MB")


def million() -> None:
    count, random = 1_000_000, np.random.default_rng(0)
    east = random.normal(0, 3, count)
    origins = {
        "event_id": np.arange(count),
        "longitude": (east + 360) % 360 - 180,
        "latitude": random.normal(-20, 2, count),
        "depth_km": random.normal(300 - 30 * east, 15),
    }
    with scratch() as seisdb:
        catalog = Store(seisdb.folder / "catalog", create=True)
        catalog.commit("locate", "many", {}, {}, {"origins": origins}, {})
        for kind in ("map", "section"):
            report(f"A million simulated events: plot {kind}", seisdb("plot", kind, "many"))


if __name__ == "__main__":
    puna()
    million()
