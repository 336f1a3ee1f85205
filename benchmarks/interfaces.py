"""Two-point rays and inversions for interfaces: python benchmarks/interfaces.py [CASE...]"""

import time
from dataclasses import replace

import numpy as np
from commands import DATA, Bench, report, run_cases

# isort: split
from moho import Moho
from truth import Network, write_csv, write_layers

from seisdb.geometry import EARTH_RADIUS_KM
from solvers_cython.two_point import SEARCHES, CurvedLayers, Outcome

KUMAON = DATA / "himalaya/kumaon_stations.csv"
TOPS, VP = [-3, 12, 38], np.array([5.5, 6.3, 8.0])


def surfaces(east: np.ndarray, north: np.ndarray) -> list[np.ndarray]:
    """Two folded interfaces, the deeper with a dip of 3°."""
    return [
        12 + 1.5 * np.sin(east / 25) * np.cos(north / 30),
        38 + 0.05 * east + 2 * np.cos(east / 35 + north / 40),
    ]


def searches(_: Bench) -> None:
    random, count = np.random.default_rng(0), 20_000
    depths = surfaces(*np.meshgrid(*[np.arange(-200, 201, 20.0)] * 2, indexing="ij"))
    model = CurvedLayers(depths, [VP], 20, (-200, -200), radius_km=EARTH_RADIUS_KM)
    sources = random.uniform([-120, -120, 0], [120, 120, 45], (count, 3))
    receivers = random.uniform([-60, -60, -2], [60, 60, 0], (count, 3))
    for search in SEARCHES:
        rows, costs = slice(count // 10 if search == "spiral" else count), []
        for _repeat in range(5):
            start = time.process_time()
            rays = model.trace(sources[rows], receivers[rows], search=search).rays
            costs.append(time.process_time() - start)
        found = np.mean(rays["status"] == Outcome.TRACED)
        measured = f"{len(rays) / min(costs):,.0f} rays per CPU s, {found:.2%} found"
        report(f"three layers, {search}", measured, "50,000, 99.5%" if search == "joined" else "")


def against_marching(seisdb: Bench, network: Network, run: str) -> np.ndarray:
    """A run's P times less the network's."""
    rows = seisdb.catalog.query(
        f"""SELECT substr(station, 2)::INTEGER AS site, source_id::INTEGER AS event, travel_time_s
        FROM {seisdb.catalog.written(run, "rays")} JOIN events USING (event_id) WHERE phase = 'P'"""
    )
    return rows["travel_time_s"] - network.times[0, rows["site"], rows["event"]]


def accuracy(seisdb: Bench) -> None:
    """Marching's own error is what it shows against the same tracer in flat layers."""
    network = Network.published(KUMAON).with_events(200, 160, (1, 45))
    network = network.in_layers(TOPS, VP, VP / 1.75)
    seisdb("import", *network.write(seisdb.folder, start_km=0))
    layers = write_layers(seisdb.folder / "layers.csv", TOPS, VP, VP / 1.75)
    seisdb("import", layers, "--name", "flat")
    seisdb("rays", "--model", "flat", "--name", "flat-rays")
    error = np.abs(against_marching(seisdb, network, "flat-rays")).max()
    report("flat interfaces: largest error", f"{1000 * error:.4f} ms", "0.1 ms")

    places = np.reshape(np.meshgrid(*[np.arange(-120, 121, 8.0)] * 2), (2, -1))
    rows = [["interface", "longitude", "latitude", "depth_km"]]
    for number, depth in enumerate(surfaces(*places), start=1):
        rows += zip([number] * depth.size, *network.frame.unproject(places.T), depth, strict=True)
    seisdb("import", layers, write_csv(seisdb.folder / "folds.csv", rows), "--name", "curved")
    seisdb("rays", "--model", "curved", "--name", "curved-rays")
    near = seisdb.catalog.read("curved-rays", "rays")["miss_km"] <= 1e-3
    report("curved interfaces: rays within 1 m", f"{near.mean():.2%}", "99.5%")
    few = replace(network, stations=network.stations[:3])
    for name, shape in (("flat", lambda *_: TOPS[1:]), ("curved", surfaces)):

        def speed(_: int, east: np.ndarray, north: np.ndarray, depth: np.ndarray) -> np.ndarray:
            return VP[sum(depth >= surface for surface in shape(east, north))]  # noqa: B023

        times = np.full(network.times.shape, np.nan)
        times[:, :3] = few.in_volume(speed, 0.7).times
        error = np.abs(against_marching(seisdb, replace(network, times=times), f"{name}-rays"))
        measured = f"{1000 * np.nanmean(error):.0f} ms, {1000 * np.nanmax(error):.0f} ms"
        report(f"{name} interfaces against marching at 0.7 km: mean, largest", measured)


def dip(seisdb: Bench) -> None:
    """First arrivals alone, from 200 events, with a flat start 5 km too deep."""
    moho = Moho(Network.published(KUMAON).with_events(200, 250, (2, 60)))
    for name, start_km, factor, solve, target in (
        ("the rest fixed", 0, 1.0, ("--solve", "interfaces"), "4.6 ± 0.5°, 300 ± 10°"),
        ("everything free", 3, 1.03, (), "4.6 ± 1°"),
    ):
        bench = Bench(seisdb.folder / name)
        files = moho.write(bench.folder, start_km=start_km)
        bench("import", *files, moho.write_layers(bench.folder, 50, factor))
        cost = bench("invert", "interfaces", *solve, "--name", "moho", "--threads", 1)
        found = [bench.summary("moho", f"interface 1: {key}, degrees") for key in ("dip", "strike")]
        report(f"Kumaon, {name}: dip, strike", f"{found[0]}°, {found[1]}°; {cost}", target)


def puna(seisdb: Bench) -> None:
    folder, shared = DATA / "local/puna", ("--holdout", 0.1, "--threads", 1)
    seisdb("import", folder / "spuna.sta", folder / "puna_crust.pha.gz")
    seisdb("import", folder / "inpmd_const.mod")
    seisdb("invert", "1d", *shared, "--name", "min1d")
    for name, options in (
        ("min1d", None),
        ("merged", ("--solve", "velocities,hypocentres,station_terms")),
        ("curved", ()),
    ):
        cost = ""
        if options is not None:
            cost = seisdb(
                "invert", "interfaces", "--from", "min1d", *options, *shared, "--name", name
            )
        fit = [
            seisdb.summary(name, f"held-out {key}, s") for key in ("RMS", "mean absolute residual")
        ]
        target = "120 CPU s" if name == "curved" else ""
        report(f"Puna, {name}: held-out RMS, mean", f"{fit[0]} s, {fit[1]} s; {cost}", target)


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (searches, accuracy, dip, puna)})
