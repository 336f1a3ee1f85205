"""Simulated records with the flaws of real ones give the truth, or a finding that names it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from random_sources import source_trial

CASES = Path(__file__).parent / "cases"
PEAK = pytest.approx(2, rel=0.05), pytest.approx(6.3, rel=0.06)
PEAKS = "SELECT frequency_hz, amplification FROM site_peaks"
EVENT = "SELECT mw, corner_hz, tstar_s FROM source_fits WHERE station IS NULL"


def test_two_sensors_with_one_id_are_not_mixed(seisdb):
    seisdb("import", CASES / "two-sensors")
    seisdb("spectra", "site")
    assert seisdb.rows(PEAKS) == [PEAK]


def test_two_sensors_that_nothing_tells_apart_give_no_curve(seisdb, tmp_path):
    for path in shutil.copytree(CASES / "two-sensors", tmp_path / "sac").iterdir():
        trace = SACTrace.read(str(path))
        trace.kinst = None
        trace.write(str(path))
    seisdb("import", tmp_path / "sac")
    assert "two_sensors" in seisdb.error("spectra", "site")


def test_channels_are_oriented_by_their_dips_whatever_their_names(seisdb):
    seisdb("import", CASES / "channels-123")
    seisdb("spectra", "site", "--strict")
    peaks = np.array(seisdb.rows(PEAKS))
    assert len(peaks) == 4 and tuple(peaks[0]) == PEAK
    assert peaks == pytest.approx(np.tile(peaks[0], (4, 1)), rel=0.01)


@pytest.mark.parametrize(
    ("name", "verdict", "mw"),
    [
        ("sound", "ok", 3),
        ("nanometres", "warning", 3),
        ("acceleration", "warning", 3),
        ("sensitivity", "unreliable", 3),
        ("stage-gain", "unreliable", 4.33),
    ],
)
def test_a_response_that_contradicts_itself_is_reported(seisdb, name, verdict, mw):
    folder = CASES / "contradictory-response"
    seisdb("import", folder / "event", folder / f"{name}.xml")
    seisdb("spectra", "measure")
    said = seisdb("spectra", "source").stdout
    assert f"spectra-source@1: {verdict}" in said
    assert ("contradicts its stages at Q1" in said) == (name != "sound")
    assert ("contradict their overall" in seisdb("check").stdout) == (name != "sound")
    assert seisdb.rows(EVENT)[0][:2] == (pytest.approx(mw, abs=0.05), pytest.approx(5, rel=0.1))


def test_a_long_coda_is_not_taken_for_the_direct_wave(seisdb):
    seisdb("import", CASES / "long-coda")
    seisdb("spectra", "measure")
    seisdb("spectra", "source")
    ((mw, *shape),) = seisdb.rows(EVENT)
    assert mw == pytest.approx(2.6, abs=0.07) and shape == pytest.approx([6, 0.02], rel=0.1)
    said = seisdb("spectra", "site", "--strict", status=3).stdout
    assert "too few events (1)" in said
    assert "cannot resolve the corner" in seisdb("spectra", "source", "--band", "8,40").stdout


def test_random_sources_come_back_within_their_errors_despite_wrong_gains(tmp_path):
    found = source_trial(tmp_path, 100, events=16, gains={"S1": 10, "S5": 0.01})
    assert found.findings == [["station_gain", "S5"]]
    assert np.median(np.abs(found.mw[0])) < 0.1
    for miss, error in found[:3]:
        assert np.mean(np.abs(miss) < 1.96 * error) >= 0.8
