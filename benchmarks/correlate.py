"""`seisdb correlate`: its speed beside ObsPy, and what it does for a simulated fault plane.

python benchmarks/correlate.py [speed plane]
"""

import time
import warnings
from unittest.mock import patch

import numpy as np
import obspy
from commands import Bench, report, run_cases
from obspy.signal.cross_correlation import xcorr_pick_correction
from simulated_waveforms import Survey, fault, ring, share_inside

from seisdb import Catalog
from seisdb.studies.correlation.records import Records

SETTINGS = {"band": (2, 15), "p_window": (0.1, 0.5), "s_window": (0.2, 1.0), "max_lag": 0.2}


def imported(seisdb: Bench, survey: Survey) -> None:
    folder = seisdb.folder / "data"
    survey.write_records(folder / "records")
    seisdb("import", survey.write_bulletin(folder))


def obspy_rate(seisdb: Bench, survey: Survey, events: int = 16) -> float:
    """Correlations of one channel in a CPU second, on traces that are already read and filtered."""
    streams = [obspy.read(seisdb.folder / f"data/records/{n}.mseed") for n in range(events)]
    for stream in streams:
        stream.filter("bandpass", freqmin=2, freqmax=15, zerophase=True)
    tasks = [
        [
            part
            for n in (first, second)
            for part in (
                survey.origin(n) + survey.travel_s[wave, n, 1],
                streams[n].select(station="S1", component=component)[0],
            )
        ]
        + list(SETTINGS[window])
        for first in range(events)
        for second in range(first)
        for wave, (component, window) in enumerate([("Z", "p_window"), ("N", "s_window")])
    ]
    warnings.filterwarnings("ignore", module="obspy")
    rates = []
    for _ in range(3):
        start = time.process_time()
        for task in tasks:
            try:
                xcorr_pick_correction(*task, SETTINGS["max_lag"])
            except Exception:  # it raises the bare class when it finds no peak to fit
                continue
        rates.append(len(tasks) / (time.process_time() - start))
    return max(rates)


def speed(seisdb: Bench) -> None:
    random = np.random.default_rng(0)
    survey = Survey(ring(8, random), fault(2000, random, 4), noise=0.15)
    imported(seisdb, survey)
    peer = obspy_rate(seisdb, survey)
    report("ObsPy's xcorr_pick_correction, a second", f"{peer:,.0f}")
    measure, walls = Records.measure, {}
    for threads in (1, 2):
        spent = np.zeros(2)

        def timed(*arguments: object, spent: np.ndarray = spent) -> None:
            start = time.process_time(), time.perf_counter()
            measure(*arguments)
            spent += np.subtract((time.process_time(), time.perf_counter()), start)

        start = time.process_time(), time.perf_counter()
        with patch.object(Records, "measure", timed):
            Catalog(seisdb.folder / "catalog").correlate(threads=threads, **SETTINGS)
        whole = np.subtract((time.process_time(), time.perf_counter()), start)
        walls[threads] = np.array([spent[1], whole[1]])
        count = seisdb.summary("correlate", "pairs of windows correlated")
        for name, (cpu_s, _) in {"correlating": spent, "whole command": whole}.items():
            if threads == 1:
                rate = f"{count / cpu_s:,.0f} ({count / cpu_s / peer:.0f} times ObsPy)"
                report(f"{count:,} pairs of windows, {name}, a second", rate, "100 times")
    for name, gain in zip(("correlating", "whole command"), walls[1] / walls[2], strict=True):
        report(f"Two threads over one, {name}", f"{gain:.2f}", "1.7")


def plane(seisdb: Bench) -> None:
    random = np.random.default_rng(1)
    survey = Survey(ring(10, random), fault(200, random, 2), 1, noise=0.3)
    imported(seisdb, survey)
    seisdb("relocate", "--name", "picks")
    seisdb("correlate")
    seisdb("relocate")
    _, by_picks = survey.misplacement_km(seisdb.catalog, "picks")
    origins, offset = survey.misplacement_km(seisdb.catalog, "relocate")
    thickness = f"{1e3 * offset[:, 0].std():.1f} m, from {1e3 * by_picks[:, 0].std():.1f} m"
    report("Standard deviation across the fault", thickness, "a fifth")
    report("Inside their 95% ellipsoids", f"{share_inside(origins, offset):.1%}", "88 to 99%")
    report("Vp/Vs", seisdb.catalog.run("relocate").summary["Vp/Vs in cluster 1"], "1.75")


if __name__ == "__main__":
    run_cases({"speed": speed, "plane": plane})
