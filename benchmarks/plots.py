"""The cost of figures and of the report: Puna from its files, and a million simulated events."""

import json
import time

import numpy as np
from commands import DATA, Bench, report, scratch

# isort: split
from browser import Browser

from seisdb.datasets.grid_tables import node_rows
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame
from seisdb.store.catalog import Store

KINDS = ("slices", "section", "map", "residuals", "travel-times", "wavefronts", "rays")
_TIME_FRAMES = """
    window.gaps = [];
    const tick = (last) => requestAnimationFrame((now) => { gaps.push(now - last); tick(now); });
    requestAnimationFrame(tick);
"""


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
        in_a_browser(seisdb, "Puna", "tomo", "15 MB, and usable in 3 s")


def in_a_browser(seisdb: Bench, name: str, run: str, target: str) -> None:
    """A report's cost and size, the time until its map is drawn, and its frames during a drag."""
    report(f"{name}: report", seisdb("report", run, "-o", path := seisdb.folder / "report.html"))
    page = Browser()
    try:
        start = time.perf_counter()
        page.open(path)
        seconds = time.perf_counter() - start
        west, east, south, north = page.ranges("#maps > div")
        page.script(_TIME_FRAMES)
        for way in (1, -1) * 3:
            middle = np.array([west + east, south + north]) / 2
            page.drag("#maps > div", middle, middle + way * (north - south) / 5)
        frames = np.percentile(page.script("return gaps"), [50, 95])
        assert not page.complaints()
    finally:
        page.driver.quit()
    report("  its size", f"{path.stat().st_size / 1e6:.1f} MB, drawn in {seconds:.1f} s", target)
    report("  frames while panning", "median {:.0f} ms, 95% under {:.0f} ms".format(*frames))


def large() -> None:
    """100,000 events with 20 residuals each, and Vp and Vs at 300,000 nodes."""
    count, random, axis = 100_000, np.random.default_rng(0), np.linspace(-100, 100, 100)
    nodes = NodeGrid(Frame(30, 40), axis, axis, np.arange(30.0))
    value = 6 + random.normal(0, 0.1, 2 * nodes.count)
    rays = random.integers(1000, size=value.size)
    noise = {name: random.random(value.size) for name in ("resolution", "standard_error")}
    origins = {
        "event_id": np.arange(count),
        "time": np.datetime64("2020", "us") + random.integers(1e13, size=count),
        "longitude": random.normal(30, 0.4, count),
        "latitude": random.normal(40, 0.3, count),
        "depth_km": random.uniform(0, 25, count),
    }
    residuals = {name: random.random(20 * count) for name in ("residual", "weight", "distance_km")}
    tables = {
        "origins": origins,
        "residuals": residuals | {"event_id": origins["event_id"].repeat(20), "status": "used"},
        "models": {"kind": ["grid"], "geometry": [json.dumps(nodes.describe())]},
        "model_nodes": node_rows(nodes, ("vp", "vs"), value=value, n_rays=rays, **noise),
    }
    with scratch() as seisdb:
        Store(seisdb.folder / "catalog", create=True).commit("invert-3d", "big", {}, {}, tables, {})
        in_a_browser(seisdb, "100,000 simulated events", "big", "50 MB")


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
    large()
    million()
