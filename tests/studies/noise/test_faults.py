"""Slow basins, wrong clocks and oblique sensors, all simulated."""

from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from random_surface import curve_trial
from simulated_noise import NoiseField, crust_love, crust_rayleigh

BASIN = Path(__file__).parent / "cases/slow-basin"
USED = "FROM dispersion WHERE status = 'used' AND kind = 'phase'"


def test_short_paths_across_a_basin_are_all_on_the_right_branch(seisdb):
    seisdb("import", BASIN / "correlations")
    seisdb("noise", "dispersion")
    rows, truth = (
        seisdb.catalog.query(USED),
        np.loadtxt(BASIN / "truth/curve.csv", delimiter=",", skiprows=1),
    )
    assert len(set(rows["station_b"])) == 12 and rows["period_s"].size > 100
    assert rows["velocity_km_s"] == pytest.approx(
        np.interp(rows["period_s"], *truth.T[:2]), rel=0.03
    )


@pytest.mark.parametrize("seed", [100, 101, 103])
def test_used_velocities_are_right_and_a_wrong_clock_is_named(tmp_path, seed):
    pytest.importorskip("disba")
    late_s = 0.4 if seed % 2 else 4
    found = curve_trial(tmp_path, seed, {"S01": late_s})
    assert np.abs(found.phase).max() < 0.03 and np.mean(np.abs(found.group) < 0.03) > 0.9
    (said,) = found.findings
    assert said.startswith(f"The clock of S01 seems {late_s:g} s ahead")


def test_a_clock_that_jumps_is_dated_and_its_days_are_shifted_back(seisdb, tmp_path):
    folder = NoiseField.scattered(5, 300).write(tmp_path / "noise", 8)
    for path in folder.glob("XX.S02.*.00[345]"):
        stream = obspy.read(str(path))
        stream[0].data = np.roll(stream[0].data, -3)
        stream.write(str(path), "MSEED")
    seisdb("import", folder)
    seisdb("noise", "correlate")
    assert "s behind from 2020-01-04 to 2020-01-06" in seisdb("noise", "stack").stdout
    assert seisdb.rows("SELECT station, value FROM findings") == [
        ("S02", pytest.approx(-3, abs=0.3))
    ]
    seisdb("noise", "dispersion")
    rows = seisdb.catalog.query(f"{USED} AND 'S02' IN (station_a, station_b)")
    assert rows["period_s"].size > 20
    assert rows["velocity_km_s"] == pytest.approx(crust_rayleigh(rows["period_s"]), rel=0.015)


def test_three_oblique_channels_correlate_as_the_vertical_and_horizontals_do(seisdb, tmp_path):
    field, dip = NoiseField.scattered(2, 200, love=crust_love), np.radians(35.26)
    day = field.day(0)
    for code, (stlo, stla) in zip(field.codes, field.places, strict=True):
        up, north, east = (day.select(station=code, component=one)[0].data for one in "ZNE")
        for number, azimuth in enumerate(np.radians([0, 120, 240])):
            level = north * np.cos(azimuth) + east * np.sin(azimuth)
            samples = np.float32(up * np.sin(dip) + level * np.cos(dip))
            angles = {"cmpaz": 120 * number, "cmpinc": 90 - 35.26, "kcmpnm": f"LH{number + 1}"}
            trace = SACTrace(data=samples, kstnm=code, stlo=stlo, stla=stla, nzyear=2020, **angles)
            trace.write(str(tmp_path / f"{code}.{number}.sac"))
    found = []
    for name, files in (("a", tmp_path.glob("*.sac")), ("b", [field.write(tmp_path / "zne", 1)])):
        seisdb("import", *files)
        channels = "LH[123]" if name == "a" else "LH[ZNE]"
        seisdb(
            "noise", "correlate", "--components", "ZZ,TT", "--channels", channels, "--name", name
        )
        found.append(np.concatenate(seisdb.catalog.read(name, "correlations")["samples"]))
    assert np.corrcoef(found)[0, 1] > 0.999
