"""Wood-Anderson amplitudes from waveforms."""

import numpy as np
import obspy
import pytest
from simulated_amplitudes import codes
from wood_anderson_peer import EVENTS, files, ratios

RATE_HZ, HERTZ, GROUND_M = 100.0, 3.0, 1e-6
TIME = np.arange(-20, 60, 1 / RATE_HZ)
# A damped pendulum of 0.8 s, driven steadily.
_RATIO = HERTZ * 0.8
EXPECTED_MM = 1000 * GROUND_M * 2080 * _RATIO**2 / np.hypot(1 - _RATIO**2, 1.4 * _RATIO)
EVENT = "event_id,time,latitude,longitude,depth_km\ne,2020-01-01T00:00:00,0,0,10\n"


def velocity(at_s=15.0, noise=1e-9):
    swell = np.exp(-(((TIME - at_s) / 2) ** 2)) * np.cos(2 * np.pi * HERTZ * (TIME - at_s))
    motion = np.fft.irfft(np.fft.rfft(swell) * 2j * np.pi * np.fft.rfftfreq(TIME.size, 1 / RATE_HZ))
    return np.random.default_rng(0).normal(GROUND_M * motion, noise)


def import_records(seisdb, write, records, events=EVENT):
    """Every station is 40 km from the event, where S comes after 12 s."""
    header = {"sampling_rate": RATE_HZ, "starttime": obspy.UTCDateTime(2020, 1, 1) - 20}
    traces = [
        obspy.Trace(samples, {**header, "station": name[:-4], "channel": name[-3:]})
        for name, samples in records.items()
    ]
    obspy.Stream(traces).write(str(path := seisdb.folder.with_name("records.mseed")), "MSEED")
    stations = "".join(f"{code},0,0.36\n" for code in {name[:-4] for name in records})
    listed = write("s.csv", f"station,latitude,longitude\n{stations}")
    seisdb("import", path, listed, write("e.csv", events))


def measure(seisdb, *options):
    seisdb("magnitudes", "measure", "--name", "wa", "--units", "velocity", *options)
    return dict(seisdb.rows("SELECT station || '.' || channel, status FROM amplitudes"))


def test_a_steady_swing_is_magnified_as_by_a_pendulum(seisdb, write, tmp_path):
    import_records(seisdb, write, {"A.HHE": velocity() + 1e-3})
    assert "--units" in seisdb.error("magnitudes", "measure")
    assert measure(seisdb) == {"A.HHE": "ok"} and codes(seisdb, "wa") == {}
    ((size, period),) = seisdb.rows("SELECT amplitude_mm, period_s FROM amplitudes")
    assert (size, period) == pytest.approx((EXPECTED_MM, 1 / HERTZ), rel=0.01)
    seisdb("plot", "wa", "-o", tmp_path / "amplitudes.png")


def test_faulty_records_are_marked_and_stay_so_through_an_export(seisdb, write, tmp_path):
    sound = velocity()
    records = {
        "A.HHE": (sound, "ok"),
        "A.HHN": (sound / 100, "weak"),
        "B.HHE": (sound.clip(-1e-5, 1e-5), "clipped"),
        "C.HHE": (velocity(noise=2e-5), "low_snr"),
        "D.HHE": (0 * sound, "dead"),
        "E.HHE": (sound[:3300], "gap"),
        "F.HHE": (np.where(np.abs(TIME - 15) < 1, 0, sound), "gap"),
    }
    import_records(seisdb, write, {name: samples for name, (samples, _) in records.items()})
    assert measure(seisdb) == {name: status for name, (_, status) in records.items()}
    assert codes(seisdb, "wa").keys() >= {"channel_weak", "channel_dead", "channel_clipped"}
    seisdb("magnitudes", "compute", "--name", "ml")
    assert seisdb.value("SELECT n_stations FROM magnitudes") == 1
    assert "channel_dead" in codes(seisdb, "ml")
    seisdb("bulletin", "-o", tmp_path / "bulletin.xml")
    (amplitude,) = obspy.read_events(tmp_path / "bulletin.xml")[0].amplitudes
    assert amplitude.generic_amplitude == pytest.approx(EXPECTED_MM / 2080e3, rel=0.01)
    seisdb("export", "wa", "-o", tmp_path / "wa.csv")
    seisdb("import", tmp_path / "wa.csv", "--name", "back")
    assert seisdb.value("SELECT count(*) FROM amplitudes WHERE status = 'imported'") == 1


def test_counts_taken_for_metres_are_unreliable_until_measured_again(seisdb, write):
    import_records(seisdb, write, {"A.HHE": 6e8 * velocity()})
    measure(seisdb)
    assert codes(seisdb, "wa") == {"amplitude_units": "unreliable"}
    measure(seisdb, "--gain", 6e8)
    seisdb("magnitudes", "compute")
    size = seisdb.value("SELECT amplitude_mm FROM station_magnitudes")
    assert size == pytest.approx(EXPECTED_MM, rel=0.01)


def test_a_larger_event_that_follows_is_not_taken_for_the_first(seisdb, write):
    events = f"{EVENT}f,2020-01-01T00:00:13,0,0,10\n"
    import_records(seisdb, write, {"A.HHE": velocity() + 30 * velocity(27.5)}, events)
    measure(seisdb)
    sizes = seisdb.rows("SELECT amplitude_mm FROM amplitudes ORDER BY time")
    assert np.ravel(sizes) == pytest.approx([EXPECTED_MM, 30 * EXPECTED_MM], rel=0.01)


@pytest.mark.parametrize("name", EVENTS)
def test_real_records_agree_with_obspy(seisdb, shared_data, name):
    patterns, responses, options = EVENTS[name]
    seisdb("import", *files(shared_data / "spectra", patterns))
    seisdb("magnitudes", "measure", *options.split())
    found = ratios(seisdb.catalog, shared_data / "spectra", responses)
    assert len(found) >= 9 and found == pytest.approx(dict.fromkeys(found, 1), abs=0.02)
