"""The examples of FastPCC, NoisePy and AFTAN, with no tuning."""

import pytest
from peer_noise import aftan_differences, likeness_to_fastpcc, rayleigh_wave


@pytest.mark.parametrize("method", ["pcc1", "pcc2"])
def test_one_days_phase_correlation_is_fastpccs(seisdb, shared_data, method):
    folder = shared_data / "noise/geoscope_can_ech"
    seisdb("import", *folder.glob("*/2017.002.*"))
    seisdb("noise", "correlate", "--method", method)
    assert likeness_to_fastpcc(seisdb.catalog, folder, method) >= 0.99


def test_a_hundred_days_show_the_rayleigh_wave_from_france_to_australia(seisdb, shared_data):
    folder = shared_data / "noise/geoscope_can_ech"
    seisdb("import", folder / "CAN", folder / "ECH")
    seisdb("noise", "correlate", "--method", "pcc2")
    # The wave train lasts minutes, and weighting by frequency moves the peak within it.
    for method, least_snr, within_s in (("linear", 7.5, 4), ("pws", 40, 8), ("tf-pws", 40, 120)):
        seisdb("noise", "stack", "--method", method)
        lag_s, snr = rayleigh_wave(seisdb.catalog)
        assert lag_s == pytest.approx(-4408, abs=within_s)
        assert snr >= least_snr


def test_noise_crosses_tokyo_northwards_in_13_7_seconds(seisdb, shared_data):
    seisdb("import", *shared_data.glob("noise/tokyo_pair/*.sac"))
    seisdb("noise", "correlate")
    seisdb("noise", "stack")
    assert seisdb.rows("SELECT station_a, peak_lag_s FROM correlations WHERE snr > 10") == [
        ("AYHM", pytest.approx(-13.7, abs=0.2))
    ]


@pytest.mark.parametrize("guided", [False, True])
def test_the_velocities_across_utah_are_aftans(seisdb, shared_data, guided):
    folder = shared_data / "noise/aftan_ta_pair"
    seisdb("import", *folder.glob("*.SAC"))
    seisdb("noise", "dispersion", *(("--guide", *folder.glob("*_PHP")) if guided else ()))
    for kind, tolerance in (("group", 0.01), ("phase", 0.005)):
        for which in ("basic", "phase_matched"):
            periods, differences = aftan_differences(seisdb.catalog, folder, kind, which)
            assert periods.min() <= 8 and periods.max() >= 20
            assert differences.max() < tolerance
