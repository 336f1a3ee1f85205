"""Correlations find a known delay, whatever is wrong with the records."""

import shutil
from collections import Counter

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

from seisdb.methods.noise.correlation import Windows, correlate, make_ready
from seisdb.methods.noise.records import Piece, on_clock
from seisdb.methods.noise.scales import NoiseProcessing
from seisdb.studies.noise import daily_cache

CORRELATE = ("noise", "correlate", "--band-hz", "0.05,0.3", "--max-lag-s", 40, "--rate-hz", 1)
DELAY_S = 4.3


def delay_s(seisdb, run="noise-correlate", row=0):
    """The lag of the peak, to a 200th of a sample, and its height."""
    rows = seisdb.catalog.read(run, "correlations")
    samples = rows["samples"][row]
    fine = 200 * np.fft.irfft(np.fft.rfft(samples), 200 * len(samples))
    return rows["lag_start_s"][row] + fine.argmax() / 200 * rows["lag_step_s"][row], fine.max()


def summary(seisdb):
    return seisdb.catalog.run("noise-correlate").summary


@pytest.mark.parametrize("method", ["ccgn", "pcc1", "pcc2"])
@given(seed=st.integers(0, 1000), length=st.sampled_from([64, 81, 1200]), lags=st.integers(1, 30))
@settings(max_examples=8, derandomize=True, deadline=None)
def test_each_method_equals_its_defining_sum(method, seed, length, lags):
    chosen = NoiseProcessing(method, (0.1, 0.4), 1.0, lags, length, "none", "none", 0.8)
    records = np.random.default_rng(seed).normal(size=(2, length)).astype(np.float32)
    ready = [
        make_ready(Windows(x[None, None], np.ones((1, length), bool)), chosen) for x in records
    ]
    signals = records if method == "ccgn" else np.exp(1j * np.angle(hilbert(records)))
    expected = []
    for lag in range(-lags, lags + 1):
        a, b = (
            x[max(k, 0) : length + min(k, 0)] for x, k in zip(signals, (-lag, lag), strict=True)
        )
        if method == "ccgn":
            expected.append(a @ b / np.sqrt((a @ a) * (b @ b)))
        else:
            power = int(method[-1])
            expected.append(np.sum(abs((a + b) / 2) ** power - abs((a - b) / 2) ** power) / length)
    assert correlate(*ready, chosen)[0] == pytest.approx(expected, abs=1e-4)


@given(rate=st.sampled_from([1, 2.5, 20, 0.9999, 40.002]), start_s=st.floats(-3, 3))
@settings(max_examples=20, derandomize=True, deadline=None)
def test_a_sine_lands_on_the_clock_from_any_rate_and_start(rate, start_s):
    chosen = NoiseProcessing("ccgn", (0.05, 0.3), 1.0, 40, 1800, "none", "none", 0.8)
    piece = Piece(start_s, rate, np.sin(1.3 * (start_s + np.arange(int(1800 * rate)) / rate)))
    samples, _ = on_clock([piece], 1800, chosen, Counter())
    assert samples[100:1700] == pytest.approx(np.sin(1.3 * np.arange(100, 1700)), abs=0.03)


@pytest.mark.parametrize(
    "options", [(), ("--normalise", "one-bit"), ("--method", "pcc1"), ("--method", "pcc2")]
)
def test_a_wave_that_reaches_b_later_has_a_positive_lag(seisdb, records, options):
    records.write("a", records.trace("AA"))
    records.write("b", records.trace("BB", DELAY_S), form="SAC")
    seisdb("import", records.folder)
    assert "No response" in seisdb(*CORRELATE, *options).stderr
    # Power 1 peaks in a cusp, which interpolation cannot place as well.
    assert delay_s(seisdb)[0] == pytest.approx(DELAY_S, abs=0.1 if "pcc1" in options else 0.03)


def dead_for_a_while(records):
    trace = records.trace("BB", DELAY_S)
    trace.data[2000:2200], trace.data[5000:5050] = 0, np.nan
    return [trace]


FAULTS = {
    "gaps": lambda r: [r.trace("BB", DELAY_S, 0, 3000), r.trace("BB", DELAY_S, 3100.4, 4100)],
    "overlaps": lambda r: [r.trace("BB", DELAY_S, 0, 4000), r.trace("BB", DELAY_S, 3000, 4200)],
    "dead stretches": dead_for_a_while,
    "pieces resampled": lambda r: [r.trace("BB", DELAY_S, rate=2.5)],
    "pieces off their nominal rate": lambda r: [r.trace("BB", DELAY_S, rate=1.0002)],
    "pieces shifted by part of a sample": lambda r: [r.trace("BB", DELAY_S, 0.37)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_record_gives_the_same_delay_and_is_counted(seisdb, records, fault):
    records.write("a", records.trace("AA"))
    for number, trace in enumerate(FAULTS[fault](records)):
        records.write(f"b{number}", trace, form="SAC")
    seisdb("import", records.folder)
    seisdb(*CORRELATE)
    lag, height = delay_s(seisdb)
    assert lag == pytest.approx(DELAY_S, abs=0.02)
    assert height > 0.9
    assert summary(seisdb)[fault] >= 1
    assert seisdb.value("SELECT n_windows FROM correlations") == 4


def test_a_dead_channel_gives_no_correlation(seisdb, records):
    dead = records.trace("CC")
    dead.data[:] = 7
    records.write("all", records.trace("AA"), records.trace("BB"), dead)
    seisdb("import", records.folder)
    seisdb(*CORRELATE)
    assert seisdb.rows("SELECT station_a, station_b FROM correlations") == [("AA", "BB")]
    assert summary(seisdb)["pair-days with no shared window"] == 2


@pytest.mark.parametrize("form", ["STATIONXML", "SACPZ"])
def test_removing_a_response_restores_the_delay(seisdb, records, form):
    from obspy.core import inventory as inv

    poles = 2 * np.pi * 0.2 * np.array([-0.7 + 0.7j, -0.7 - 0.7j])
    trace = records.trace("BB", DELAY_S)
    s = 2j * np.pi * np.fft.rfftfreq(len(trace))
    filtered = np.fft.rfft(trace.data) * s**2 / (s - poles[0]) / (s - poles[1])
    trace.data = np.fft.irfft(filtered).astype(np.float32)
    records.write("both", records.trace("AA"), trace)
    seisdb("import", records.folder)
    seisdb(*CORRELATE)
    assert abs(delay_s(seisdb)[0] - DELAY_S) > 0.5

    response = inv.Response.from_paz([0j, 0j], list(poles), 1e3, output_units="COUNTS")
    start = {"start_date": obspy.UTCDateTime(2020, 1, 1)}
    channel = inv.Channel("BHZ", "", 0.1, 20, 0, 0, response=response, sample_rate=1, **start)
    station = inv.Station("BB", 0.1, 20, 0, [channel], **start)
    inv.Inventory([inv.Network("XX", [station])]).write(str(records.folder / "bb"), form)
    seisdb("import", records.folder / "bb")
    seisdb(*CORRELATE)
    assert delay_s(seisdb)[0] == pytest.approx(DELAY_S, abs=0.02)


def test_horizontals_are_rotated_from_their_own_azimuths(seisdb, records):
    for station, sign, turn in (("AA", 0, 0), ("BB", 1, 140)):
        north, east = (records.trace(station, late).data for late in (3 * sign, 500 + 6 * sign))
        for number, azimuth in enumerate(np.radians([turn, turn + 90]), 1):
            trace = records.trace(station, channel=f"BH{number}", seconds=1)
            trace.data = north * np.cos(azimuth) + east * np.sin(azimuth)
            trace.stats.sac = {"cmpaz": np.degrees(azimuth), "cmpinc": 90}
            records.write(f"{station}{number}", trace, form="SAC")
    seisdb("import", records.folder)
    seisdb(*CORRELATE, "--components", "RR,TT")
    # BB lies due north of AA, so north is radial.
    assert [delay_s(seisdb, row=row)[0] for row in (0, 1)] == pytest.approx([3, 6], abs=0.05)
    assert "vertical channel" in seisdb.error(*CORRELATE)


def test_new_days_a_new_station_and_an_interrupted_job_cost_only_what_is_left(
    seisdb, records, monkeypatch
):
    def add(stations, days):
        for name, day in ((name, day) for name in stations for day in days):
            records.write(f"{name}{day}", records.trace(name, ord(name[0]), 86_400 * day, 1800))
        seisdb("import", records.folder)

    def computed():
        seisdb("noise", "correlate")
        return summary(seisdb)["computed now"], summary(seisdb)["correlations"]

    def save_and_stop(path, day, save=daily_cache._save):
        save(path, day)
        raise SystemError

    add(["AA", "BB"], [0, 1])
    with monkeypatch.context() as patch, pytest.raises(SystemError):
        patch.setattr(daily_cache, "_save", save_and_stop)
        computed()
    assert not seisdb.catalog.runs("correlations")
    assert computed() == (1, 2)
    add(["AA", "BB"], [2])
    assert computed() == (1, 3)
    add(["CC"], [0, 1, 2])
    assert computed() == (6, 9)
    next(seisdb.folder.glob("cache/noise/*/*")).write_text("damaged")
    assert computed() == (3, 9)
    shutil.rmtree(seisdb.folder / "cache")
    assert computed() == (9, 9)
    first, last = (seisdb.catalog.run(f"noise-correlate@{k}").tables for k in (3, 5))
    assert first == last


def test_a_code_that_two_networks_use_is_written_with_its_network(seisdb, records, write):
    other = records.trace("AA", 2)
    other.stats.network = "YY"
    records.write("all", records.trace("AA"), records.trace("BB"), other)
    seisdb(
        "import", records.folder, write("y.csv", "network,station,latitude,longitude\nYY,AA,1,20")
    )
    seisdb(*CORRELATE)
    assert seisdb.rows("SELECT station_a, station_b FROM correlations") == [
        *(("XX.AA", "YY.AA"), ("XX.AA", "BB"), ("YY.AA", "BB"))
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--band-hz", "0.1,0.8"), "nothing above 0.5 Hz"),
        (("--band-hz", "0.3"), "two numbers"),
        (("--window-s", 100, "--max-lag-s", 80), "at least twice"),
        (("--window-s", 86_400), "No two stations share a window"),
        (("--channels", "LH?"), "XX.AA..BHZ"),
        (("--max-distance-km", 1), "--max-distance-km"),
        (("--start", "2030-01-01"), "days asked for"),
    ],
)
def test_an_impossible_request_is_refused_with_its_cause(seisdb, records, options, message):
    records.write("both", *(records.trace(name, seconds=1800) for name in ("AA", "BB")))
    seisdb("import", records.folder)
    assert message in seisdb.error("noise", "correlate", *options)
