"""seisdb demo: a whole study of the Tehri network, on picks simulated through a known anomaly."""

import csv
import shlex
from functools import partial
from pathlib import Path

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import threads
from seisdb.datasets.selection import select
from seisdb.engine.tuning import correlation
from seisdb.errors import SeisdbError
from seisdb.examples.command import write_example
from seisdb.figures.report import report
from seisdb.geometry import Frame
from seisdb.importing.command import import_files
from seisdb.methods.local.simulation import marched_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from seisdb.options.catalog import Demo, Import
from seisdb.options.figures import Report
from seisdb.options.local import Invert1D, Invert3D, Locate
from seisdb.options.shared import Selection
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.local.invert_1d import invert_1d
from seisdb.studies.local.locate import locate
from seisdb.studies.local.tomography import invert_3d

_TEHRI = Path(__file__).parent / "tehri"
_FRAME = Frame(78.48, 30.48)
_BODIES = ((-0.08, -9.0, 9.0, 5.0), (0.08, 9.0, -9.0, 5.0))  # size; east, north and depth, km
_BODY_WIDTHS_KM = (9.0, 9.0, 6.0)
_NOISE_S = {"P": 0.02, "S": 0.04}
_RUN = "simulated"
_REPORT = "report.html"
_ENOUGH_RAYS = 20


def demo(catalog: Store, options: Demo) -> str:
    """Build the catalog, run the study, and say how well the anomaly came back."""
    if options.example is not None:
        return write_example(options.example, Path(options.folder or "simulated").expanduser())
    catalog = _own_catalog(catalog, options)
    log.info("Simulating picks at the Tehri network's stations.")
    picks = _write_picks(catalog.folder / "input" / "simulated_picks.csv")

    log.info("\n$ seisdb import stations.csv events.csv %s --name %s", picks.name, _RUN)
    files = _TEHRI / "stations.csv", _TEHRI / "events.csv", picks
    import_files(catalog, Import(files=tuple(map(str, files)), name=_RUN))
    log.info("\n$ seisdb import start.csv --name start")
    import_files(catalog, Import(files=(str(_TEHRI / "start.csv"),), name="start"))
    log.info("\n$ seisdb select --name good --max-gap 180 --min-picks 12")
    select(catalog, Selection(name="good", max_gap=180, min_picks=12))
    log.info("\n$ seisdb invert 1d --subset good --model start --split-km 3 --name min1d")
    invert_1d(catalog, Invert1D(subset="good", model="start", split_km=3, name="min1d"))
    log.info("\n$ seisdb locate --from min1d --name located")
    located = locate(catalog, Locate(from_="min1d", name="located"))
    log.info("\n$ seisdb invert 3d --from located --holdout 0.1 --name tomo")
    tomo = invert_3d(catalog, Invert3D(from_="located", holdout=0.1, name="tomo"))
    log.info("\n$ seisdb report tomo -o report.html")
    report(catalog, Report(runs=(tomo.id,), output=str(catalog.folder / _REPORT)))
    return _verdict(catalog, located, tomo)


def _own_catalog(catalog: Store, options: Demo) -> Store:
    """Simulated picks must never mix with a user's real ones."""
    if options.folder or catalog.folder == Path("catalog").absolute():
        catalog = Store(options.folder or "seisdb-demo", create=True)
    if catalog.runs() and catalog.runs()[0].name != _RUN:
        raise SeisdbError(
            f"{catalog.folder} holds a catalog of your own. Give the demo another folder: "
            "`seisdb demo DIR`."
        )
    return catalog


def anomaly(east_km: Floats, north_km: Floats, depth_km: Floats) -> Floats:
    """A slow body and a fast one, as a fraction of the speed."""
    total = np.zeros(np.broadcast_shapes(east_km.shape, north_km.shape, depth_km.shape))
    for size, *centre in _BODIES:
        offsets = zip((east_km, north_km, depth_km), centre, _BODY_WIDTHS_KM, strict=True)
        total += size * np.exp(
            -sum(((at - middle) / width) ** 2 for at, middle, width in offsets) / 2
        )
    return total


def _speed(column: str, east_km: Floats, north_km: Floats, depth_km: Floats) -> Floats:
    nodes = _read("reference.csv")
    background = np.interp(depth_km, nodes["depth_km"], nodes[column])
    return background * (1 + anomaly(east_km, north_km, depth_km))


def _read(name: str) -> np.ndarray:
    return np.genfromtxt(_TEHRI / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def _write_picks(path: Path) -> Path:
    """A P and an S pick of every event at every station."""
    stations, events = _read("stations.csv"), _read("events.csv")
    sites = np.column_stack(
        [stations["longitude"], stations["latitude"], -stations["elevation_m"] / 1e3]
    )
    sources = np.column_stack([events["longitude"], events["latitude"], events["depth_km"]])
    origins = np.char.rstrip(events["time"], "Z").astype("datetime64[ms]")
    grid = MarchingGrid.between(
        _FRAME, np.array([-40.0, -48, -4]), np.array([40.0, 48, 68]), np.full(3, 0.8)
    )
    random, rows = np.random.default_rng(0), []
    for phase, noise in _NOISE_S.items():
        with threads(None):
            times = marched_times(partial(_speed, f"v{phase.lower()}_km_s"), grid, sites, sources)
        arrivals = origins + np.round(1000 * random.normal(times, noise)).astype("timedelta64[ms]")
        for (site, event), time in np.ndenumerate(arrivals):
            rows.append([events["event_id"][event], stations["station"][site], phase, f"{time}Z"])
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["event_id", "station", "phase", "time"], *rows])
    return path


def _verdict(catalog: Store, located: StoredRun, tomo: StoredRun) -> str:
    nodes = catalog.read(tomo, "model_nodes")
    depth, lines = nodes["depth_km"], []
    east, north = _FRAME.project(nodes["longitude"], nodes["latitude"]).T
    true = anomaly(east, north, depth)
    found = nodes["value"] / nodes["reference"] - 1
    for quantity in ("vp", "vs"):
        crossed = (nodes["quantity"] == quantity) & (nodes["n_rays"] >= _ENOUGH_RAYS)
        likeness = correlation(true[crossed], found[crossed], np.ones(crossed.sum()))
        share = np.polyfit(true[crossed], found[crossed], 1)[0]
        lines.append(
            f"  {quantity.title()}: correlation {likeness:.2f}, at {share:.0%} of the true size"
        )
    folder = catalog.folder
    folder = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    return "\n".join(
        [
            "The picks are simulated, through one body 8% slow and one 8% fast.",
            f"Where {_ENOUGH_RAYS} or more rays cross, {tomo.id} brings them back:",
            *lines,
            f"The RMS residual fell from {located.summary['RMS, s']} s in the best layers to "
            f"{tomo.summary['RMS, s']} s ({tomo.summary['held-out RMS, s']} s on held-out picks).",
            f"\nSee it all in {folder / _REPORT}, in any browser. Then try:",
            f"  export SEISDB_DB={shlex.quote(str(folder))}",
            "  seisdb runs",
            "  seisdb compare located tomo",
            "  seisdb plot section tomo",
            "  seisdb test checkerboard tomo",
            '  seisdb sql "SELECT run_id, phase, avg(abs(residual)) FROM residuals GROUP BY ALL"',
        ]
    )
