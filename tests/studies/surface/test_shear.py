import numpy as np
import pytest
from scipy.optimize import brentq
from simulated_crust import disba_curve
from truth import write_csv, write_layers

from seisdb.geometry import Frame
from seisdb.models import Layers

pytest.importorskip("disba")
HEADER = ["station_a", "station_b", "wave", "kind", "period_s", "velocity_km_s"]
PERIODS = np.round(np.geomspace(2, 40, 14), 2)
VS = np.array([2.9, 3.3, 3.7, 4.3])
CRUST = Layers(np.array([0.0, 4, 15, 35]), np.array([1.75 * VS, VS]))


def rayleigh(layers, kind="phase"):
    return disba_curve(np.diff(layers.tops_km, append=99), *layers.speeds_km_s, PERIODS, kind=kind)


def love_over_a_half_space(period, thickness=10.0, slow=3.0, fast=4.0):
    """The fundamental root of Love's equation, with the densities that seisdb assumes."""
    rigidity = (fast / slow) ** 2.25

    def mismatch(speed):
        inside, below = np.sqrt(slow**-2 - speed**-2), np.sqrt(speed**-2 - fast**-2)
        return 2 * np.pi / period * thickness * inside - np.arctan(rigidity * below / inside)

    return brentq(mismatch, slow + 1e-9, fast - 1e-9)


def import_curve(seisdb, folder, wave, kind, speeds, pair=("A", "B"), scale=1):
    rows = [[*pair, wave, kind, *row] for row in zip(scale * PERIODS, speeds, strict=True)]
    seisdb("import", write_csv(folder / "curve.csv", [HEADER, *rows]))


def test_a_love_curve_in_closed_form_gives_back_its_layer_and_half_space(seisdb, tmp_path):
    """The layer is only 100 m thick, so that the Earth is flat."""
    import_curve(
        seisdb, tmp_path, "love", "phase", [love_over_a_half_space(t) for t in PERIODS], scale=0.01
    )
    seisdb(
        "import",
        write_layers(tmp_path / "start.csv", [0, 0.1], [5.8, 6.5], [3.3, 3.7]),
        "--name",
        "start",
    )
    seisdb("invert", "vs", "--model", "start", "--vp-vs", 1.75, "--smoothing", 0, "--name", "vs")
    assert seisdb.catalog.read("vs", "model_layers")["vs_km_s"] == pytest.approx([3, 4], abs=0.005)


@pytest.mark.parametrize("kind", ["phase", "group"])
def test_one_curve_gives_vs_within_5_percent_with_no_option(seisdb, tmp_path, kind):
    import_curve(seisdb, tmp_path, "rayleigh", kind, rayleigh(CRUST, kind))
    seisdb("invert", "vs", "--name", "vs")
    rows = seisdb.catalog.read("vs", "model_layers")
    tops = rows["depth_top_km"]
    true = 1 / CRUST.mean_slowness(tops[:-1], tops[1:])[1]
    resolved = rows["resolution_s"][:-1] >= 0.1
    assert tops[1:][resolved].max() > 35
    assert rows["vs_km_s"][:-1][resolved] == pytest.approx(true[resolved], rel=0.05)
    assert np.all(rows["error_vs_km_s"] > 0)


def test_a_pair_is_told_from_the_others_and_too_few_periods_are_refused(seisdb, tmp_path):
    speeds = rayleigh(CRUST)
    import_curve(seisdb, tmp_path, "rayleigh", "phase", speeds)
    import_curve(seisdb, tmp_path, "rayleigh", "phase", 0.8 * speeds, ("C", "D"))
    seisdb("invert", "vs", "--pair", "D,C", "--name", "vs")
    assert seisdb.catalog.read("vs", "model_layers")["vs_km_s"][0] == pytest.approx(
        0.8 * 2.9, rel=0.04
    )
    assert "no dispersion between A and C" in seisdb.error("invert", "vs", "--pair", "A,C")
    assert "at least 3 periods" in seisdb.error("invert", "vs", "--period", 2)


def test_maps_give_a_3d_model_with_a_slow_basin_in_the_west(seisdb, tmp_path):
    basin = Layers(CRUST.tops_km, CRUST.speeds_km_s * [0.88, 1, 1, 1])
    west, east = (rayleigh(layers) for layers in (basin, CRUST))
    places = np.random.default_rng(0).uniform(-150, 150, (16, 2))
    stations = [
        [f"S{n}", *place] for n, place in enumerate(np.transpose(Frame(0, 0).unproject(places)))
    ]
    rows = []
    for a, b in np.transpose(np.triu_indices(16, 1)):
        share = np.mean(1 / (1 + np.exp(np.linspace(places[a, 0], places[b, 0], 50) / 20)))
        speeds = 1 / (share / west + (1 - share) / east)
        rows += [
            [f"S{a}", f"S{b}", "rayleigh", "phase", *row]
            for row in zip(PERIODS, speeds, strict=True)
        ][::2]
    seisdb(
        "import",
        write_csv(tmp_path / "stations.csv", [["station", "longitude", "latitude"], *stations]),
        write_csv(tmp_path / "dispersion.csv", [HEADER, *rows]),
    )
    seisdb("invert", "surface", "--spacing-km", 45)
    seisdb("invert", "vs", "--name", "vs")
    nodes = seisdb.catalog.read("vs", "model_nodes")
    inside = (nodes["status"] == "sampled") & (np.abs(nodes["along_km"]) < 100)
    for side, layers in ((nodes["across_km"] < -80, basin), (nodes["across_km"] > 80, CRUST)):
        for upper, lower in ((0, 3), (7, 12), (20, 28)):
            chosen = inside & side & (nodes["depth_km"] > upper) & (nodes["depth_km"] < lower)
            true = layers.at(nodes["depth_km"][chosen])[1]
            assert np.median(np.abs(nodes["value"][chosen] / true - 1)) < 0.04
    assert np.all(nodes["standard_error"][inside] > 0)
