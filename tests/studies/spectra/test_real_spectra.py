"""Real records, against SourceSpec, hvsrpy and Geopsy. benchmarks/spectra.py has the large sets."""

import shlex

import pytest

EVENT = "SELECT mw, corner_hz FROM source_fits WHERE station IS NULL"


@pytest.fixture
def sets(shared_data):
    return shared_data / "spectra"


def test_the_sac_files_of_chile_need_nothing_else(seisdb, sets):
    seisdb("import", *(sets / "ipoc_chile").glob("*.sac"))
    seisdb("spectra", "measure", "--units", "acceleration", "--window", 20)
    seisdb("spectra", "source")
    assert seisdb.rows(EVENT) == [(pytest.approx(4.77, abs=0.25), pytest.approx(3.5, rel=0.3))]
    assert (
        seisdb.value("SELECT count(*) FROM source_fits WHERE station IS NOT NULL AND mw > 0") == 8
    )


def test_corinth_matches_sourcespec_though_its_channels_are_misnamed(seisdb, sets):
    folder = sets / "crl_corinth"
    responses = (folder / "responses" / f"dataless.{name}" for name in ("HA.KALE", "CL.PAN"))
    seisdb("import", *folder.glob("2010*"), folder / "traceids.json", *responses)
    seisdb("spectra", "measure", "--window", 5)
    seisdb("spectra", "source", "--band", "1,30", "--vs", 3.36, "--density", 2700)
    fits = "SELECT station, mw, corner_hz FROM source_fits WHERE mw > 0 ORDER BY 1 LIMIT 2"
    assert seisdb.rows(fits) == [
        ("KALE", pytest.approx(2.86, abs=0.1), pytest.approx(8.8, rel=0.35)),
        ("PAN", pytest.approx(2.85, abs=0.1), pytest.approx(4.0, rel=0.35)),
    ]


def test_the_noise_peak_is_that_of_hvsrpy_and_geopsy(seisdb, sets):
    seisdb("import", *(sets / "hv_ut_noise").glob("*.miniseed"))
    seisdb("spectra", "site", "--method", "noise-hv")
    peak = pytest.approx(0.70, rel=0.03), pytest.approx(4.33, rel=0.05)
    assert seisdb.rows("SELECT frequency_hz, amplification FROM site_peaks") == [peak]


def test_the_printed_commands_correct_the_longitudes_of_weiyuan(
    seisdb, sets, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    seisdb("import", sets / "weiyuan" / "events" / "100.tar.xz")
    said = seisdb("spectra", "measure").stderr
    assert "contradict their origins" in said
    commands = next(line for line in said.splitlines() if line.startswith("  seisdb sql"))
    for command in commands.split("; "):
        seisdb(*shlex.split(command)[1:])
    assert seisdb.value("SELECT longitude FROM origins") == pytest.approx(104.794, abs=0.03)
    assert "contradict" not in seisdb("spectra", "measure").stderr
    seisdb("spectra", "site", "--method", "hv")
    peaks = dict(
        seisdb.rows("SELECT station, coalesce(frequency_hz::TEXT, status) FROM site_peaks")
    )
    assert peaks["YX268"] == "weak" and float(peaks["YX274"]) == pytest.approx(5.14, rel=0.1)
