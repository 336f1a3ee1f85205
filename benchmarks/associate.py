"""Association: central Italy against PyOcto alone, and simulated picks.

python benchmarks/associate.py [hours day simulated]
"""

import time

import pandas as pd
from commands import DATA, Bench, report, run_cases, scratch
from simulated_picker import picker_list, scores

ITALY = DATA / "association/italy"
GIVEN = "SELECT event_id::VARCHAR AS event_id, author FROM current_picks"


def pyocto_alone(picks: pd.DataFrame) -> float:
    """Its CPU time, with the settings that gave the reference."""
    import pyocto

    names = ["longitude", "latitude", "network", "id", "channel", "elevation"]
    stations = pd.read_csv(ITALY / "station.dat", sep=r"\s+", names=names)
    stations["elevation"] *= 1000
    times = pd.to_datetime(picks["time"])
    picks = picks.assign(time=(times - times.min()).dt.total_seconds())
    start = time.process_time()
    associator = pyocto.OctoAssociator.from_area(
        lat=(42.2, 43.4),
        lon=(12.5, 13.9),
        zlim=(0, 30),
        velocity_model=pyocto.VelocityModel0D(6.2, 3.3, 1.0),
        time_before=60,
        pick_match_tolerance=1.0,
        n_picks=12,
        n_threads=1,
    )
    associator.associate(picks, associator.transform_stations(stations))
    return time.process_time() - start


def hours(seisdb: Bench) -> None:
    picks = pd.read_csv(ITALY / "picks.csv.gz").query("time < '2016-10-14T03'")
    picks.rename(columns={"pick": "author"}).to_csv(seisdb.folder / "picks.csv", index=False)
    seisdb("import", "picks.csv", ITALY / "station.dat", ITALY / "itvel.nd")
    cost = seisdb("associate", "--threads", 1)
    peer = pd.read_csv(ITALY / "reference/pyocto_assignments.csv").set_index("pick")["event"]
    given = pd.DataFrame(seisdb.catalog.query(GIVEN)).astype({"author": int}).set_index("author")
    ours = given["event_id"].reindex(peer.index)
    shared = ours.groupby(peer.to_numpy()).agg(lambda ids: max(ids.value_counts(), default=0))
    sizes = peer.value_counts().sort_index()
    large = sizes >= 20
    found = (2 * shared > sizes)[large]
    report("PyOcto's events of 20 picks or more", f"{found.sum()} of {large.sum()}", ">= 95%")
    report("summary", seisdb.catalog.run("associate").summary, ">= 11,611 picks, RMS < 0.328 s")
    report("findings", seisdb.catalog.findings(seisdb.catalog.run("associate")))
    report("associate", cost, f"<= 1.5 times PyOcto's {pyocto_alone(picks):.1f} CPU s")


def day(seisdb: Bench) -> None:
    files = [ITALY / name for name in ("picks.csv.gz", "station.dat", "itvel.nd")]
    report("import", seisdb("import", *files), "<= 2 GB")
    for words in ("associate", "invert 1d", "locate", "relocate"):
        report(words, seisdb(*words.split(), "--threads", 1), "<= 2 GB")
        run = seisdb.catalog.runs()[-1]
        report("", (run.verdict, run.summary, seisdb.catalog.findings(run)))
    report("report", seisdb("report", "associate", "relocate", "-o", "day.html"), "<= 2 GB")


def simulated(_: Bench) -> None:
    for side, width_km, reach in ((4, 60, 0.35), (6, 100, 0.2)):
        truth = picker_list(side, width_km, 400, 4 * 3600, reach=reach, seed=1)
        with scratch() as seisdb:
            seisdb("import", *truth.write(seisdb.folder / "files"))
            cost = seisdb("associate", "--threads", 1)
            found, false, _pairs = scores(pd.DataFrame(seisdb.catalog.query(GIVEN)))
            estimate = seisdb.summary("associate", "estimated false events, %")
            measured = f"{found:.1%} found, {false:.1%} false, {estimate}% estimated; {cost}"
            case = f"{side**2} stations, {seisdb.summary('associate', 'events')} events"
            report(case, measured, ">= 95%, <= 2%, within a factor of 2 or 1 point")


if __name__ == "__main__":
    run_cases({"hours": hours, "day": day, "simulated": simulated})
