"""Fits on real networks, against the peers' figures in ../shared/data/README.md."""

import numpy as np
import pytest
from peers import best_fitting_rms, median_shift_km, ne_tibet_files, split_against_lotos
from truth import WGS84, shell_times, write_layers


@pytest.fixture
def hengill(seisdb, shared_data):
    folder = shared_data / "local/hengill"
    seisdb("import", folder / "CS_000.sta", folder / "CS_EQfile_merge_PS_Hengil.cnv")
    seisdb("import", folder / "Hengill_PplusS_INPUTModel.mod", "--name", "start")
    return folder


def run(seisdb, name, *arguments):
    seisdb(*arguments, "--name", name)
    return seisdb.catalog.run(name).summary


def test_hengill_fits_as_well_as_velest_under_another_ray_tracer(seisdb, hengill):
    run(seisdb, "min1d", "invert", "1d", "--loss", "l2")
    layers = seisdb.catalog.read("min1d", "model_layers")
    rows = seisdb.catalog.query(
        """SELECT o.longitude, o.latitude, s.longitude AS to_lon, s.latitude AS to_lat, depth_km,
            -elevation_m / 1000 AS receiver, p.phase = 'S' AS is_s,
            (epoch_us(p.time) - epoch_us(o.time)) / 1e6 - term_s AS observed
        FROM picks p JOIN stations s USING (station) JOIN origins o USING (event_id)
        JOIN station_terms t ON (t.run_id, t.station, t.phase) = (o.run_id, p.station, p.phase)
        WHERE o.run_id = 'min1d@1' AND weight > 0"""
    )
    distance = WGS84.inv(*(rows[key] for key in ("longitude", "latitude", "to_lon", "to_lat")))[2]
    ends = distance / 1000, rows["depth_km"], rows["receiver"]
    p, s = (shell_times(layers["depth_top_km"], layers[f"v{w}_km_s"], *ends) for w in "ps")
    residual = rows["observed"] - np.where(rows["is_s"], s, p)
    assert residual.size == 5157 and np.sqrt(np.mean(residual**2)) <= 0.0485


def test_hengill_forgets_a_crude_start(seisdb, hengill, tmp_path):
    crude = np.loadtxt(hengill / "reference/velest_B_model.csv", delimiter=",", skiprows=1)
    seisdb("import", write_layers(tmp_path / "crude.csv", *crude.T[:3]), "--name", "crude")
    one, other = (
        run(seisdb, f"from-{m}", "invert", "1d", "--model", m) for m in ("start", "crude")
    )
    assert one["RMS, s"] == pytest.approx(other["RMS, s"], rel=0.02)
    assert median_shift_km(seisdb.catalog, "from-start", "from-crude") < 0.1


def test_hengill_locates_from_nothing_as_well_as_nonlinloc(seisdb, hengill):
    summary = run(seisdb, "located", "locate", "--ignore-origins")
    assert summary["picks fitted"] == 5157 and summary["RMS, s"] <= 0.118
    theirs = np.genfromtxt(hengill / "reference/nlloc_hypocentres.csv", delimiter=",", names=True)
    depths = seisdb.catalog.read("located", "origins")["depth_km"]
    assert np.median(np.abs(depths - theirs["depth_km"])) < 0.15


def test_hengill_in_3d_predicts_held_out_picks_better_than_in_1d(seisdb, hengill):
    layered = run(seisdb, "min1d", "invert", "1d", "--holdout", 0.1)
    gridded = run(seisdb, "tomo", "invert", "3d", "--holdout", 0.1)
    key = "held-out mean absolute residual, s"
    assert gridded[key] < layered[key]
    assert gridded["held-out RMS, s"] <= 0.040 < layered["held-out RMS, s"]


def test_puna_beats_velest_in_1d_and_itself_in_3d(seisdb, shared_data):
    puna = shared_data / "local/puna"
    seisdb("import", puna / "spuna.sta", puna / "puna_crust.pha.gz")
    seisdb("import", puna / "inpmd_const.mod", "--name", "start")
    everything = run(seisdb, "all", "invert", "1d")
    assert everything["picks fitted"] == 92_047 and everything["mean absolute residual, s"] <= 0.271

    seisdb("select", "--name", "good", "--max-gap", 180, "--min-picks", 12)
    layered = run(seisdb, "min1d", "invert", "1d", "--subset", "good", "--holdout", 0.1)
    seisdb("locate", "--from", "min1d", "--name", "located")
    gridded = run(seisdb, "tomo", "invert", "3d", "--from", "located", "--holdout", 0.1)
    key = "held-out mean absolute residual, s"
    assert gridded[key] <= 0.9 * layered[key]
    assert gridded["held-out RMS, s"] < layered["held-out RMS, s"] < 0.52
    assert "held out" in seisdb("compare", "located", "tomo").stdout


def test_puna_fits_better_than_lotos_and_repeats_as_well(seisdb, shared_data):
    puna = shared_data / "local/puna"
    seisdb("import", puna / "lotos/stat_ft.dat", puna / "lotos/rays.dat.gz")
    seisdb("import", puna / "lotos/ref_start.dat", "--name", "start")
    seisdb("invert", "3d", "--model", "start", "--name", "tomo")
    assert best_fitting_rms(seisdb.catalog, "tomo", 75_592) <= 0.232
    seisdb("test", "split", "tomo", "--name", "split")
    vp, vs, with_lotos = split_against_lotos(seisdb.catalog, "tomo", "split", puna)
    assert vp >= 0.875 and vs >= 0.747 and with_lotos >= 0.7


def test_ne_tibet_has_a_crust_that_rock_can_have(seisdb, shared_data, tmp_path):
    seisdb("import", *ne_tibet_files(shared_data / "joint/ne_tibet", tmp_path))
    summary = run(seisdb, "all", "invert", "1d", "--holdout", 0.1)
    assert summary["held-out mean absolute residual, s"] < 0.634
    layers, origins = (seisdb.catalog.read("all", table) for table in ("model_layers", "origins"))
    vp, vs = (layers[f"v{wave}_km_s"][layers["resolved"]] for wave in "ps")
    assert vp.size > 5 and np.all((vp > 4.5) & (vp < 8.6) & (vp / vs > 1.6) & (vp / vs < 1.95))
    assert (
        np.mean(np.abs(origins["depth_km"][:, None] - layers["depth_top_km"]).min(1) < 0.02) < 0.04
    )
    for half in (0, 1):
        run(seisdb, "half", "invert", "1d", "--where", f"source_id::INT % 2 = {half}")
    mohos = """SELECT min(depth_top_km) FROM model_layers
        WHERE run_id LIKE 'half%' AND vp_km_s > 7.5 GROUP BY run_id"""
    (one,), (other,) = seisdb.rows(mohos)
    assert abs(one - other) < 8 and 30 < one < 65


def codes(seisdb, run):
    return {one.code: one for one in seisdb.catalog.findings(seisdb.catalog.run(run))}


def test_alaska_is_told_that_its_top_mantle_is_no_rock_and_its_depths_are_poor(seisdb, shared_data):
    folder = shared_data / "local/alaska_aec"
    seisdb("import", *folder.glob("*.nor"), folder / "STATION0.HYP")
    seisdb("select", "--name", "good", "--max-gap", 180, "--min-picks", 8)
    summary = run(seisdb, "min1d", "invert", "1d", "--subset", "good", "--holdout", 0.1)
    found = codes(seisdb, "min1d")
    assert found.keys() == {"unphysical_velocity", "poor_depths", "model_error"}
    assert "`invert 1d`" not in found["model_error"].message
    assert summary["from 31 km"].endswith("not resolved")
    layers = seisdb.catalog.read("min1d", "model_layers")
    assert np.all((layers["vp_km_s"] / layers["vs_km_s"])[layers["resolved"]] < 1.85)
    run(seisdb, "tied", "invert", "1d", "--subset", "good", "--keep-vp-vs")
    assert "unphysical_velocity" not in codes(seisdb, "tied")


def test_two_copies_of_the_alaska_bulletin_are_not_fitted_in_silence(seisdb, shared_data):
    seisdb("import", shared_data / "local/alaska_aec")
    assert "at one station: 395" in seisdb("check").stdout
    run(seisdb, "located", "locate")
    found = codes(seisdb, "located")
    assert (found["repeated_events"].value, found["repeated_picks"].value) == (1, 395)


def test_picks_with_no_origins_are_told_how_to_get_them(seisdb, shared_data):
    folder = shared_data / "local/alaska_nll"
    seisdb("import", *folder.glob("*.obs"), folder / "station_coordinates.txt")
    assert "7 events had no origin" in seisdb.error("select", "--max-gap", 180)
    run(seisdb, "min1d", "invert", "1d", "--holdout", 0.1)
    run(seisdb, "located", "locate")
    assert "little_resolved" in codes(seisdb, "min1d")
    assert "unreliable_model" in codes(seisdb, "located")
