"""Vp/Vs within a cluster, from simulated differential times."""

import numpy as np
import pytest
from simulated_waveforms import Survey, fault, ring


def relocated(seisdb, folder, vp_vs, length_km, noise_s, seed=0, clock_s=0.0):
    """The model has 1.75. Each reading has its own error, and 2% of the times skip a cycle."""
    random = np.random.default_rng(seed)
    survey = Survey(ring(10, random), fault(25, random, length_km), seed, vp_vs=vp_vs)
    noise_s = np.reshape(noise_s, (2, 1, 1))
    read = random.normal(survey.travel_s - survey.origin_error_s[:, None], noise_s)
    read += random.normal(0, clock_s, read.shape[1:])
    first, second = np.triu_indices(25, 1)
    dt_s = random.normal(read[:, first] - read[:, second], noise_s / 2)
    dt_s += 0.12 * (random.random(dt_s.shape) < 0.02)
    lines = [
        f"{first[pair]},{second[pair]},S{station},{'PS'[wave]},{value}"
        for (wave, pair, station), value in np.ndenumerate(dt_s)
    ]
    survey.write_bulletin(folder, error_km=0.1)
    (folder / "times.csv").write_text("\n".join(["event_a,event_b,station,phase,dt_s", *lines]))
    seisdb("import", folder)
    seisdb("relocate")
    (row,) = seisdb.catalog.records("FROM cluster_vp_vs")
    return row


@pytest.mark.parametrize(
    "vp_vs, noise_s", [(1.6, (0.002, 0.004)), (1.75, (0.006, 0.003)), (1.95, (0.004, 0.01))]
)
def test_the_ratio_is_the_rocks_and_not_the_models(seisdb, tmp_path, vp_vs, noise_s):
    row = relocated(seisdb, tmp_path / "data", vp_vs, 1.0, noise_s)
    assert abs(row["vp_vs"] - vp_vs) < 2.5 * row["standard_error"] < 0.1
    assert f"{row['vp_vs']:.3f} ±" in seisdb("show", "relocate").stdout


def test_timing_errors_that_p_and_s_share_do_not_lower_the_ratio(seisdb, tmp_path):
    row = relocated(seisdb, tmp_path / "data", 1.85, 0.6, (0.001, 0.001), clock_s=0.005)
    assert abs(row["vp_vs"] - 1.85) < 2.5 * row["standard_error"] < 0.1


def test_events_at_one_point_give_no_ratio(seisdb, tmp_path):
    row = relocated(seisdb, tmp_path / "data", 1.9, 0.02, (0.004, 0.004))
    assert (row["status"], row["vp_vs"]) == ("too_compact", None)
