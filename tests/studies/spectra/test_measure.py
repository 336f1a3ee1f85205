"""Spectra and sources of simulated records."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_spectra import RATE_HZ, START, VS, Survey, write_sac

from seisdb.methods.spectra import brune
from seisdb.methods.spectra.channel_faults import fault

Q = 150.0
EVENT = "FROM source_fits WHERE station IS NULL"
CONSTANTS = "--vs", VS, "--density", 2700


@pytest.fixture
def load(seisdb, tmp_path):
    """Import one event at the 18 stations, with no picks, no site effect and a uniform Q."""

    def load_survey(**options):
        survey = Survey.of(1, strength=0)
        survey.write_records(tmp_path / "sac", q=Q, sites=1, **{"noise": 0} | options)
        seisdb("import", *survey.write_tables(tmp_path), tmp_path / "sac")
        return survey

    return load_survey


def test_a_brune_pulse_gives_back_its_magnitude_corner_and_tstar(seisdb, load):
    survey = load()
    seisdb("spectra", "measure", "--units", "acceleration", "--window", 6)
    assert seisdb.rows("SELECT DISTINCT onset, status FROM spectral_windows") == [
        ("predicted", "ok")
    ]
    seisdb("spectra", "source", *CONSTANTS)
    ((mw, corner, stress),) = seisdb.rows(f"SELECT mw, corner_hz, stress_drop_mpa {EVENT}")
    assert mw == pytest.approx(survey.mw[0], abs=0.01)
    assert corner == pytest.approx(survey.corner_hz[0], rel=0.03)
    radius_m = 0.3724e3 * VS / survey.corner_hz[0]
    true_stress = 7 / 16 * 10 ** (1.5 * survey.mw[0] + 9.1) / radius_m**3 / 1e6
    assert stress == pytest.approx(true_stress, rel=0.1)
    tstar = seisdb.catalog.query("SELECT tstar_s FROM tstar ORDER BY 1")["tstar_s"]
    assert tstar == pytest.approx(np.sort(survey.tstar_s(Q)[0]), abs=0.002)


def test_noisy_records_share_one_corner_and_a_bound_on_tstar_is_marked(seisdb, load):
    survey = load(noise=0.2)
    seisdb("spectra", "measure", "--units", "acceleration")
    seisdb("spectra", "source", "--shared-corner")
    corners = seisdb.catalog.query("SELECT corner_hz FROM source_fits")["corner_hz"]
    assert np.ptp(corners) < 1e-9 and corners[0] == pytest.approx(survey.corner_hz[0], rel=0.15)
    seisdb("spectra", "source", "--tstar-range", "0,0.001", "--name", "tight")
    statuses = "SELECT DISTINCT status FROM tstar WHERE run_id = 'tight@1'"
    assert ("ok",) not in seisdb.rows(statuses) and ("tstar_at_bound",) in seisdb.rows(statuses)


def test_a_response_or_a_stated_gain_turns_counts_into_the_same_spectra(seisdb, load, write):
    load(edit=lambda station, channel, samples: 2e5 * samples)
    # Two zeros take displacement to acceleration.
    blocks = (
        f"* STATION : ASKT\n* CHANNEL : {one}\nZEROS 2\nPOLES 0\nCONSTANT 2e5\n"
        for one in ("HNE", "HNN")
    )
    seisdb("import", write("askt.pz", "".join(blocks)))
    assert "Unknown units at BENG" in seisdb("spectra", "measure", "--name", "response").stderr
    seisdb("spectra", "measure", "--units", "acceleration", "--gain", 2e5, "--name", "gain")
    one, other = (
        seisdb.catalog.query(
            f"FROM spectra WHERE station = 'ASKT' AND run_id = '{name}@1' ORDER BY frequency_hz"
        )
        for name in ("response", "gain")
    )
    assert one["amplitude"] == pytest.approx(other["amplitude"], rel=1e-6)
    assert {*one["unit"], *other["unit"]} == {"m/s"}


@pytest.mark.parametrize("units", [(), ("--units", "acceleration")])
def test_counts_give_no_magnitude(seisdb, load, units):
    load(edit=lambda station, channel, samples: 1e9 * samples)
    assert "no magnitude" in seisdb("spectra", "measure", *units).stderr
    assert "No magnitude from 18 records" in seisdb("spectra", "source").stderr
    fitted = 19 if units else 0  # the shape needs only the kind of motion
    assert seisdb.rows("SELECT count(mw), count(corner_hz) FROM source_fits") == [(0, fitted)]


def test_spoilt_channels_get_a_status_and_spoil_no_fit(seisdb, load):
    def spoil(station, channel, samples):
        peak = np.abs(samples).argmax()
        if (station, channel) == ("ASKT", "HNE"):
            return np.clip(samples, *np.quantile(samples, [0.003, 0.997]))
        if (station, channel) == ("BENG", "HNN"):
            return samples / 200
        if station == "DRCL":
            samples[peak + 2 : peak + 40] = 0
        return 0 * samples if station == "THAL" else samples

    survey = load(edit=spoil)
    seisdb("spectra", "measure", "--units", "acceleration", "--window", 6)
    faults = """SELECT station, status, count(*) FROM spectral_windows
        WHERE status != 'ok' GROUP BY ALL ORDER BY 1"""
    assert seisdb.rows(faults) == [
        ("ASKT", "clipped", 1),
        ("BENG", "weak", 1),
        ("DRCL", "gap", 2),
        ("THAL", "dead", 2),
    ]
    seisdb("spectra", "source", *CONSTANTS)
    assert seisdb.value(f"SELECT n_records {EVENT}") == 15
    magnitude = seisdb.value("SELECT mw FROM source_fits WHERE station = 'BENG'")
    assert magnitude == pytest.approx(survey.mw[0], abs=0.02)


def test_p_is_measured_on_the_vertical_and_its_window_ends_before_s(seisdb, load):
    load(channels=("HNZ",))
    seisdb("spectra", "measure", "--phase", "P", "--units", "acceleration", "--window", 30)
    rows = seisdb.catalog.query("SELECT window_s, distance_km FROM spectra WHERE component = 'Z'")
    assert rows["window_s"] == pytest.approx(rows["distance_km"] * (1 / VS - 1 / 5.9), rel=0.01)
    assert "give --vp" in seisdb.error("spectra", "source", "--vs", 3)


def test_noise_gives_the_resonance_of_its_horizontals(seisdb, tmp_path):
    random, count = np.random.default_rng(0), 60_000
    frequency = np.fft.rfftfreq(count, 1 / RATE_HZ) + 1e-9
    resonance = 1 + 4 * np.exp(-((np.log(frequency / 2.2) / 0.3) ** 2))
    for channel, gain in (("BHE", resonance), ("BHN", resonance), ("BHZ", 1)):
        samples = np.fft.irfft(np.fft.rfft(random.normal(size=count)) * gain)
        write_sac(tmp_path / "sac" / channel, samples, START, kstnm="A", kcmpnm=channel)
    write_sac(tmp_path / "sac" / "alone", samples, START, kstnm="B", kcmpnm="BHZ")
    seisdb("import", tmp_path / "sac")
    seisdb("spectra", "site")
    peak, alone = seisdb.rows("SELECT frequency_hz, amplification, status FROM site_peaks")
    assert peak[:2] == pytest.approx((2.2, 5), rel=0.08)
    assert alone == (None, None, "not_three_components")
    assert "Run `seisdb spectra measure`" in seisdb.error("spectra", "source")


def test_sac_headers_alone_give_the_event_and_both_picks(seisdb, tmp_path):
    place = {"stla": 30.0, "stlo": 80.0, "evla": 30.1, "evlo": 80.1, "evdp": 8.0, "o": 1.0}
    write_sac(tmp_path / "a.sac", np.zeros(9), START, kstnm="A", a=4.0, t0=6.5, **place)
    seisdb("import", tmp_path / "a.sac")
    assert seisdb.rows("SELECT phase, time FROM picks ORDER BY time") == [
        ("P", datetime(2010, 1, 1, 0, 0, 4)),
        ("S", datetime(2010, 1, 1, 0, 0, 6, 500_000)),
    ]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(-20, 0), st.floats(0.8, 20), st.floats(0.001, 0.2))
def test_any_brune_spectrum_is_fitted_without_a_start(log_plateau, corner_hz, tstar_s):
    frequency = np.geomspace(0.2, 40, 90)
    shape = np.exp(log_plateau - np.pi * frequency * tstar_s) / (1 + (frequency / corner_hz) ** 2)
    record = brune.Displacement.of(
        frequency, (2 * np.pi * frequency) ** 2 * shape, frequency * np.nan
    )
    (fit,) = brune.fit_brune([record], (0.0, np.inf))
    assert (fit.plateau, fit.corner_hz) == pytest.approx(
        (np.exp(log_plateau), corner_hz), rel=0.01, abs=0
    )
    assert fit.tstar_s == pytest.approx(tstar_s, abs=2e-4)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 10**6), st.floats(10, 1e6), st.floats(0.002, 0.2))
def test_a_healthy_wave_train_is_not_faulty_however_coarsely_it_is_digitised(seed, counts, cycles):
    random, time = np.random.default_rng(seed), np.arange(1000)
    swell = np.sin(2 * np.pi * cycles * time + random.uniform(0, 6)) * np.exp(-time / 400)
    assert fault(np.round(counts * (swell + random.normal(0, 0.02, time.size)))) == "ok"
