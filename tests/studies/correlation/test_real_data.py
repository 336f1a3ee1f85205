"""Real waveforms, against what ObsPy and FDTCC measured on them."""

import csv

import numpy as np
import pytest

ALPINE_WINDOWS = "--band 2,15 --p-window 0.1,0.5 --s-window 0.2,1 --max-lag 0.2"


def times_by_number(catalog):
    order = catalog.read("correlate", "correlated_events")["event_id"].tolist()
    rows = catalog.read("correlate", "differential_times")
    columns = (rows[key].tolist() for key in ("event_a", "event_b", "station", "phase", "dt_s"))
    return {
        (order.index(a) + 1, order.index(b) + 1, station, phase): dt_s
        for a, b, station, phase, dt_s in zip(*columns, strict=True)
    }


def closures_s(times):
    return np.abs(
        [
            dt_s + times[b, c, *ray] - times[a, c, *ray]
            for (a, b, *ray), dt_s in times.items()
            for c in range(b + 1, 40)
            if (b, c, *ray) in times and (a, c, *ray) in times
        ]
    )


@pytest.mark.parametrize("options", [f"{ALPINE_WINDOWS} --min-coefficient 0.7", ""])
def test_alpine_fault_gives_more_times_than_obspy_and_they_close(seisdb, shared_data, options):
    folder = shared_data / "correlation/alpine_fault"
    seisdb("import", *(folder / name for name in ("sfiles", "waveforms", "STATION0.HYP")))
    seisdb("correlate", *options.split())
    times = times_by_number(seisdb.catalog)
    with (folder / "reference/obspy_differential_times.csv").open() as file:
        apart = [
            abs(times[key] - float(row["dt_s"]))
            for row in csv.DictReader(file)
            if (key := (int(row["event1"]), int(row["event2"]), row["station"], row["phase"]))
            in times
        ]
    assert len(times) >= 258 and len(apart) > 150 and np.median(apart) < 0.002
    assert np.median(closures_s(times)) <= 0.00041 and np.mean(closures_s(times) > 0.01) < 0.036
    assert seisdb.catalog.run("correlate").verdict == "ok"


@pytest.mark.parametrize("records", [("1", "7"), ("20190704",)])
@pytest.mark.parametrize("options", ["", "--band 2,8 --p-window 0.2,1 --s-window 0.5,1.5"])
def test_the_ridgecrest_pair_has_the_sign_and_size_of_fdtcc(seisdb, shared_data, records, options):
    folder = shared_data / "correlation/ridgecrest_pair"
    seisdb("import", *(folder / "waveforms" / name for name in records))
    seisdb("import", folder / "station.dat", folder / "hypoDD.pha")
    seisdb("correlate", *options.split())
    times = times_by_number(seisdb.catalog)
    for station in ("B917", "B921"):
        assert times[1, 2, station, "P"] == pytest.approx(0.093, abs=0.01)
