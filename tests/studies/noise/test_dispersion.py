"""Stacks and dispersion curves against a known crust, and against closed forms."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from pyproj import Geod
from scipy.special import j0
from simulated_noise import NoiseField, crust_love, crust_rayleigh, group_velocity

from seisdb.methods.noise.stacking import Stacker, voices


def write_correlation(
    path, distance_km, velocity, names=("A", "B"), period_s=1.0, echo=0.0, longest=np.inf
):
    """A diffuse field's correlation, whose spectrum is J₀(kr) (Aki 1957), from 4 to 80 periods."""
    frequency = np.fft.rfftfreq(4001)[1:]
    band = np.exp(-((np.log(18 * frequency) / 1.5) ** 6) - (1 / (longest * frequency)) ** 12)
    phase = (
        2 * np.pi * frequency * distance_km / velocity(np.clip(1 / frequency, 2, 120)) / period_s
    )
    spectrum = band * j0(phase) + echo * np.exp(-((40 * (frequency - 0.2)) ** 2)) * j0(1.6 * phase)
    longitude = Geod(ellps="WGS84").fwd(0, 0, 90, 1000 * distance_km)[0]
    place = {"evla": 0, "evlo": 0, "stla": 0, "stlo": longitude}
    header = {"kevnm": names[0], "kstnm": names[1], "delta": period_s, "b": -2000 * period_s}
    samples = np.fft.fftshift(np.fft.irfft(np.append(0, spectrum), 4001))
    samples += np.random.default_rng(0).normal(0, samples.max() / 10 / longest**2, samples.size)
    SACTrace(data=samples.astype(np.float32), **header, **place).write(str(path))
    return path


def errors(seisdb, truth, kind, wave="rayleigh"):
    """The relative errors of the newest run's usable measurements."""
    rows = seisdb.catalog.read("noise-dispersion", "dispersion")
    chosen = (rows["status"] == "used") & (rows["kind"] == kind) & (rows["wave"] == wave)
    periods = rows["period_s"][chosen]
    expected = truth(periods) if kind == "phase" else group_velocity(truth, periods)
    assert chosen.sum() >= 5
    return rows["velocity_km_s"][chosen] / expected - 1


def test_simulated_noise_gives_the_crusts_rayleigh_and_love_velocities(seisdb, tmp_path):
    field = NoiseField.scattered(5, 400, love=crust_love)
    seisdb("import", field.write(tmp_path / "noise", range(0, 360, 60)))
    seisdb("noise", "correlate", "--components", "ZZ,TT")
    seisdb("noise", "stack")
    seisdb("noise", "dispersion")
    for wave, truth in (("rayleigh", crust_rayleigh), ("love", crust_love)):
        phase = errors(seisdb, truth, "phase", wave)
        assert len(phase) > 80
        assert np.percentile(abs(phase), 95) < 0.01
        assert np.sqrt(np.mean(errors(seisdb, truth, "group", wave) ** 2)) < 0.015
    counts = "SELECT count(*) / count(DISTINCT period_s) FROM dispersion"
    assert seisdb.value(counts) == 10 * 2 * 2
    # The seasons' spread predicts the scatter, once the bias is gone.
    seisdb("noise", "dispersion", "--dechirp")
    predicted = seisdb.value(
        """SELECT median(uncertainty_km_s / velocity_km_s) FROM dispersion
        WHERE status = 'used' AND kind = 'phase' AND run_id = 'noise-dispersion@2'"""
    )
    assert 0.4 < np.median(abs(errors(seisdb, crust_rayleigh, "phase"))) / predicted < 2


def test_dechirping_removes_the_bias_of_phase_velocity(seisdb, tmp_path):
    seisdb("import", write_correlation(tmp_path / "c", 300, crust_rayleigh))
    seisdb("noise", "dispersion")
    assert -0.004 < errors(seisdb, crust_rayleigh, "phase").mean() < -0.001
    seisdb("noise", "dispersion", "--dechirp")
    assert abs(errors(seisdb, crust_rayleigh, "phase").mean()) < 0.0007


def test_the_ridge_does_not_jump_to_a_stronger_late_arrival(seisdb, tmp_path):
    seisdb("import", write_correlation(tmp_path / "c", 400, crust_rayleigh, echo=1.5))
    seisdb("noise", "dispersion", "--periods", "4,4.5,5,5.5,6,8,12")
    assert abs(errors(seisdb, crust_rayleigh, "group")).max() < 0.02
    assert len(errors(seisdb, crust_rayleigh, "group")) == 7


def test_the_branch_is_found_in_a_basin_six_times_slower_than_the_crust(seisdb, tmp_path):
    def slow(period):
        return crust_rayleigh(period) / 6

    seisdb("import", write_correlation(tmp_path / "c", 4, slow, period_s=0.1))
    seisdb("noise", "dispersion")
    assert abs(errors(seisdb, lambda period: slow(10 * period), "phase")).max() < 0.01


def test_a_long_path_needs_a_guide_or_shorter_paths_for_its_branch(seisdb, tmp_path, write):
    measure = ("noise", "dispersion", "--periods", "5,6,7,8,9,10,12")
    seisdb("import", write_correlation(tmp_path / "c", 600, crust_rayleigh, longest=13))
    seisdb(*measure)
    assert seisdb.catalog.run("noise-dispersion").summary["ambiguous_branch"] == 7
    seisdb(*measure, "--guide", write("guide", "period,velocity\n5,2.93\n12,3.16\n"))
    assert abs(errors(seisdb, crust_rayleigh, "phase")).max() < 0.005
    for km in (110, 125, 140):
        seisdb("import", write_correlation(tmp_path / f"{km}", km, crust_rayleigh, ("A", f"C{km}")))
    seisdb(*measure)
    assert "ambiguous_branch" not in seisdb.catalog.run("noise-dispersion").summary
    assert abs(errors(seisdb, crust_rayleigh, "phase")).max() < 0.01
    assert "line 2" in seisdb.error(*measure, "--guide", write("bad", "5 2.9\n6 fast\n"))


def test_pure_noise_is_kept_but_never_used(seisdb, tmp_path):
    trace = SACTrace.read(str(write_correlation(tmp_path / "c", 300, crust_rayleigh)))
    trace.data = np.random.default_rng(0).normal(size=4001).astype(np.float32)
    trace.write(str(tmp_path / "c"))
    seisdb("import", tmp_path / "c")
    seisdb("noise", "dispersion")
    assert seisdb.rows("SELECT count(*) > 20, bool_or(status = 'used') FROM dispersion") == [
        (True, False)
    ]


@pytest.mark.parametrize(
    ("side", "expected"), [("both", [0, 1, 2, 3, 7]), ("causal", [2, 3, 7]), ("acausal", [2, 1, 0]),
                           ("symmetric", [2, 2, 3.5])]
)  # fmt: skip
def test_imported_correlations_stack_whichever_station_comes_first(
    seisdb, tmp_path, side, expected
):
    for (first, second), samples in (("AB", [0, 0, 1, 2, 6]), ("BA", [8, 4, 3, 2, 0])):
        place = {"evla": first == "B", "evlo": 0, "stla": second == "B", "stlo": 0}
        trace = SACTrace(data=np.float32(samples), kevnm=first, kstnm=second, b=-2, **place)
        trace.write(str(tmp_path / first))
    seisdb("import", tmp_path / "A", tmp_path / "B")
    assert "noise stack" in seisdb.error("noise", "dispersion")
    seisdb("noise", "stack", "--side", side)
    assert seisdb.catalog.read("noise-stack", "correlations")["samples"][0].tolist() == expected


@pytest.mark.parametrize("method", ["pws", "tf-pws"])
def test_phase_weighting_keeps_what_repeats_and_suppresses_what_does_not(method):
    random, time = np.random.default_rng(0), np.arange(1000)
    pulse = 5 * np.exp(-(((time - 300) / 30) ** 2)) * np.cos(0.4 * time)
    same, weighted, linear = (
        Stacker(voices(one, 1000), 1000) for one in (method, method, "linear")
    )
    for noise in random.normal(size=(40, 1000)):
        same.add(pulse, 1)
        weighted.add(pulse + noise, 1)
        linear.add(pulse + noise, 1)
    assert same.result(2) == pytest.approx(pulse, abs=1e-3)
    assert weighted.result(2).max() > 0.9 * pulse.max()
    assert weighted.result(2)[500:].std() < 0.1 * linear.result(2)[500:].std()
