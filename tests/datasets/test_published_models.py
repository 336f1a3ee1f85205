"""Published models as starts: what they lack is filled in, and they are cut to the study."""

import numpy as np
import pytest
from truth import Network, write_csv, write_layers

from seisdb.datasets.model_fields import Key, read_fields
from seisdb.datasets.velocity_models import read_model
from seisdb.errors import SeisdbError
from seisdb.methods.traveltimes.map_interpolation import corners

GRID = "longitude", "latitude", "depth_km"
TIBET = "joint/ne_tibet"


def grid(tmp_path, names, values, east=(19, 20, 21), north=(44, 45, 46), depths=(0, 10, 40)):
    rows = [(x, y, z, *values(x, y, z)) for x in east for y in north for z in depths]
    write_csv(tmp_path / "grid.csv", [(*GRID, *names.split()), *rows])
    return tmp_path / "grid.csv"


def stations(seisdb, write, places, elevations=(0, 0, 0)):
    rows = (
        f"S{n},{x},{y},{z}\n" for n, ((x, y), z) in enumerate(zip(places, elevations, strict=True))
    )
    seisdb("import", write("s.csv", "station,longitude,latitude,elevation_m\n" + "".join(rows)))


def column(seisdb, run, longitude, latitude, *depths):
    model = read_model(seisdb.catalog, run)
    return model.velocities(np.array([longitude]), np.array([latitude]), np.array(depths, float))[
        :, 0
    ]


def codes(seisdb, run):
    return [one.code for one in seisdb.catalog.findings(seisdb.catalog.run(run))]


@pytest.fixture
def network(seisdb, tmp_path):
    """Simulated picks in a uniform Earth whose Vp is Brocher's for its Vs."""
    network = Network.random(9, 20, 40, (3, 14)).in_layers([-2], [5.957], [3.5])
    seisdb("import", *network.write(tmp_path, (0.005, 0.005)))
    return network


def test_a_continental_model_of_vs_alone_locates_events_and_starts_an_inversion(
    seisdb, tmp_path, network
):
    wide = grid(tmp_path, "vs", lambda *_: [3.5], range(40, 0, -2), range(30, 60, 2), (0, 50, 900))
    seisdb("import", wide, "--name", "wide")
    assert "Brocher" in seisdb("locate", "--model", "wide", "--name", "located").stderr
    assert np.abs(network.errors(seisdb.catalog, "located")[1]).mean() < 0.05
    assert "outside_model" not in codes(seisdb, "located")
    marched = read_model(seisdb.catalog, "located").marched
    assert np.ptp(marched.across_km) < 80 and marched.depths_km[-1] < 60
    seisdb("invert", "3d", "--from", "located", "--iterations", 1, "--name", "tomo")
    nodes = read_model(seisdb.catalog, "tomo").grid.nodes
    assert nodes.spacing_km > 2 and nodes.depths_km[-1] < 40
    assert column(seisdb, "tomo", 20, 45, 8)[:, 0] == pytest.approx([5.957, 3.5], rel=0.01)


def test_a_gradient_starts_a_1d_inversion_as_a_few_layers_down_to_its_mantle(
    seisdb, tmp_path, network
):
    seisdb("import", grid(tmp_path, "vp", lambda x, y, z: [5.6 + z / 16]), "--name", "gradient")
    seisdb("invert", "1d", "--model", "gradient", "--iterations", 1, "--name", "layers")
    vp = seisdb.catalog.read("layers", "model_layers")["vp_km_s"]
    assert vp.size == 12 and vp[-1] > 7.8


def test_a_grid_with_no_values_is_refused(seisdb, tmp_path):
    assert "no data" in seisdb.error("import", grid(tmp_path, "vs", lambda *_: [99999]))


@pytest.mark.parametrize(("east", "verdict"), [((20, 21, 22), "warning"), ((60, 61), "unreliable")])
def test_a_study_outside_its_model_is_a_finding(seisdb, tmp_path, network, east, verdict):
    seisdb("import", grid(tmp_path, "vs", lambda *_: [3.5], east), "--name", "beside")
    seisdb("locate", "--model", "beside", "--name", "located")
    assert "outside_model" in codes(seisdb, "located")
    assert seisdb.catalog.run("located").verdict == verdict


def test_depths_from_the_ground_follow_the_stations(seisdb, tmp_path, write):
    stations(seisdb, write, [(19.5, 44.5), (19.5, 45.5), (20.5, 45)], (4000, 4000, 1000))
    file = grid(tmp_path, "vp vs", lambda x, y, z: (5 + z / 10, 3 + z / 20))
    seisdb("import", file, "--name", "high", "--depths-from", "ground")
    assert column(seisdb, "high", 19.5, 45, -4, 6)[0] == pytest.approx([5, 6], rel=0.01)
    assert column(seisdb, "high", 20.5, 45, -1, 9)[0] == pytest.approx([5, 6], rel=0.01)
    field = read_fields(seisdb.catalog, seisdb.catalog.run("high"))[Key("vp")]
    assert field.at(np.array([[19.0], [45], [5]])) == pytest.approx(5.9)


def test_depths_from_the_ground_need_a_model(seisdb, write):
    file = write("s.csv", "station,latitude,longitude\nA,1,2\n")
    assert "there is none" in seisdb.error("import", file, "--depths-from", "ground")


def test_air_water_and_fill_values_give_way_to_rock(seisdb, tmp_path):
    def values(x, y, z):
        if (x, y, z) == (20, 45, 20):
            return 99999, -999
        return {-10: (0.3, 0.17), 0: (1.5, 0), 3: (5, 2.9)}.get(z, (6 + (x - 20) / 5, 3.5))

    seisdb("import", grid(tmp_path, "vp vs", values, depths=(-10, 0, 3, 20, 40)), "--name", "sea")
    assert column(seisdb, "sea", 20, 45, -1, 1, 20)[0] == pytest.approx([5, 5, 6], rel=0.01)
    model = read_model(seisdb.catalog, "sea")
    assert model.water_km == model.layers.tops_km[0] == pytest.approx(3)


def test_a_wave_that_ends_early_keeps_its_ratio_to_the_other(seisdb, tmp_path):
    file = grid(tmp_path, "vp vs", lambda x, y, z: (6, 3) if z < 40 else ("", 4))
    seisdb("import", file, "--name", "short")
    assert column(seisdb, "short", 20, 45, 45)[:, 0] == pytest.approx([8, 4])


def test_two_values_at_one_point_are_refused(seisdb, tmp_path):
    speeds = iter(np.linspace(5, 6, 27))
    seisdb("import", grid(tmp_path, "vp", lambda *_: [next(speeds)], (19, 20, 20)), "--name", "two")
    with pytest.raises(SeisdbError, match="two values of vp at latitude 44"):
        read_model(seisdb.catalog, "two")


@pytest.mark.parametrize("east", [(178, 179, -179), (-179, -60, 60, 179)])
def test_a_grid_is_interpolated_across_180_degrees(east):
    places = np.array([(x, y) for x in east for y in (0, 1)], float)
    around = corners(places, np.array([-179.5, 180]), np.array([0.5, 0.5]))
    assert around.of(1.0 * (places[:, 0] == -179)) == pytest.approx([0.75, 0.5])
    assert around.inside.all()


def test_a_moho_map_is_the_top_of_the_mantle_of_its_layers(seisdb, tmp_path, write):
    rows = "".join(f"{y},{x},{10 + x}\n" for x in (19, 20, 21) for y in (44, 45, 46))
    moho = write("moho.csv", "latitude,longitude,moho\n" + rows)
    seisdb("import", moho, "--name", "bare")
    assert column(seisdb, "bare", 20, 45, 10, 29, 31)[0] == pytest.approx([5.8, 6.5, 8.04])
    layers = write_layers(tmp_path / "l.csv", [0, 5, 15, 40, 80], [5, 6, 7, 8, 8.3], [3] * 5)
    seisdb("import", moho, layers, "--name", "own")
    assert column(seisdb, "own", 21, 45, 10, 30.5, 31.5)[0] == pytest.approx([6, 7, 8])
    assert Key("interface_3") in read_fields(seisdb.catalog, seisdb.catalog.run("own"))


def test_the_four_files_of_crust1_are_told_apart_by_their_values(seisdb, write):
    """A simulated Earth in that layout: all ocean, but for one cell at 30.5 N, 179.5 W."""
    ocean, land = "0 -4 -4 -5 -5 -5 -6 -8 -11\n", "2 2 2 2 2 2 -10 -20 -40\n"
    cell = 59 * 360
    files = [
        write("a", ocean * cell + land + ocean * (64_799 - cell)),
        write("b", "1.50 3.81 2.00 0.00 0.00 6.00 6.50 7.00 8.10\n" * 64_800),
        write("c", "0.00 1.94 0.60 0.00 0.00 3.50 3.70 4.00 4.50\n" * 64_800),
    ]
    assert "together with crust1.bnds and crust1.vs" in seisdb.error("import", files[1])
    seisdb("import", *files, "--name", "crust1")
    stations(seisdb, write, [(179, 29), (179, 32), (-178, 30.5)])
    model = read_model(seisdb.catalog, "crust1")
    found = model.velocities(np.array([-179.5, 179.3]), np.full(2, 30.5), np.array([16.0, 46]))
    # The nodes straddle the one cell's centre, and so mix in a little of its neighbours.
    assert found[0] == pytest.approx(np.array([[6.5, 8.1], [8.1, 8.1]]), rel=0.02)
    assert model.water_km == pytest.approx(4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1,2,0,6\n1,2,3,8\n", "line 3"), ("1,2,0,0\n1,2,-3,8\n", "has a thickness")],
)
def test_faulty_layers_under_a_place_are_refused(seisdb, write, rows, message):
    file = write("c.csv", "latitude,longitude,top_elevation_km,vp\n" + rows)
    assert message in seisdb.error("import", file)


def test_published_values_survive_resampling(seisdb, shared_data, write):
    models = shared_data / "models"
    stations(seisdb, write, [(-123.5, 44.5), (-122.5, 44.5), (-123, 45.5)])
    seisdb("import", models / "pnw10_s/PNW10-S_kmps.nc", "--name", "pnw")
    assert column(seisdb, "pnw", -123, 45, 30)[1] == pytest.approx(3.792, rel=0.005)


def test_two_published_mohos_under_the_himalaya(seisdb, shared_data, write):
    stations(seisdb, write, [(78, 30), (79, 30), (78.5, 31)])
    seisdb("import", shared_data / "models/kea20_moho/KEA20-Moho.r0.0.nc", "--name", "kea")
    assert column(seisdb, "kea", 78.4, 30.4, 54.2, 54.5)[0] == pytest.approx([6.5, 8.04])
    seisdb("import", shared_data / "models/crust1_himalaya/crust1_himalaya.csv", "--name", "crust1")
    moho = seisdb.value(
        "SELECT max(depth_km) FROM model_nodes WHERE latitude = 30.5 AND longitude = 78.5"
    )
    above, below = column(seisdb, "crust1", 78.5, 30.5, moho - 3, moho + 3)[0]
    assert above < 7.3 and below > 7.9


def test_converting_a_model_from_the_ground_gives_its_authors_own_conversion(seisdb, shared_data):
    folder, columns = shared_data / TIBET, "--columns=longitude,latitude,depth_km,vp,vs"
    seisdb("import", folder / "stanew.dat")
    seisdb("import", folder / "reference/USTClitho2.0.wrst.sea_level.txt.gz", columns, "--name=sea")
    ground = folder / "reference/USTClitho2.0.txt.gz"
    seisdb("import", ground, columns, "--name=ground", "--depths-from=ground")
    own, theirs = (
        read_fields(seisdb.catalog, seisdb.catalog.run(name))[Key("vp")]
        for name in ("ground", "sea")
    )
    # Unconverted, they differ by 2.7%. The stations outline the ground only roughly.
    assert np.sqrt(np.nanmean((own.at(theirs.points) / theirs.at(theirs.points) - 1) ** 2)) < 0.013
