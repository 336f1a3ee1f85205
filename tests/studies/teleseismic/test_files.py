"""FMTOMO's residuals, SAC headers and block layers, alone or in folders and archives."""

import shutil
from datetime import datetime

import numpy as np
import pytest
from obspy.io.sac import SACTrace

TTR = """ 2
 -6.49 129.9 148.
 {}
 -40.9743 145.1336 -0.166 0.25 0.127
 -41.04 185.5 0.2 -0.25 0.08
"""
CLOCK = {"nzyear": 2011, "nzjday": 365, "nzhour": 23, "nzmin": 59, "nzsec": 0, "nzmsec": 80}
HEADER = {"evla": -21.611, "evlo": -179.528, "evdp": 644600, "stla": 32.5, "stlo": -113.7, "o": -2}


def write_sac(path, byteorder="little", **fields):
    path.parent.mkdir(exist_ok=True)
    trace = SACTrace(data=np.zeros(4, np.float32), **(CLOCK | HEADER | fields))
    trace.write(str(path), byteorder=byteorder)
    return path


@pytest.fixture
def residual_files(tmp_path):
    folder = tmp_path / "survey"
    (folder / "picks").mkdir(parents=True)
    (folder / "picks" / "ts1.ttr").write_text(TTR.format("P"))
    (folder / "picks" / "ts1ScP.ttr").write_text(TTR.format("ScP"))
    (folder / "notes.txt").write_text("Picked in March.\n")
    (folder / "map.png").write_bytes(b"\x89PNG\0\0\0\0")
    return folder


@pytest.mark.parametrize("packing", [None, "zip", "gztar", "xztar", "tar"])
def test_a_folder_or_archive_gives_its_data_and_lists_the_rest(seisdb, residual_files, packing):
    path = (
        shutil.make_archive(residual_files, packing, residual_files) if packing else residual_files
    )
    outcome = seisdb("import", path)
    assert "notes.txt" in outcome.stderr and "map.png" in outcome.stderr
    assert seisdb.rows("SELECT latitude, longitude, depth_km FROM origins") == [(-6.49, 129.9, 148)]
    rows = seisdb.rows(
        """SELECT station, longitude, elevation_m, delay_s, uncertainty_s, count(DISTINCT phase)
        FROM delays JOIN stations USING (station) JOIN events USING (event_id)
        GROUP BY ALL ORDER BY 1"""
    )
    assert rows == [
        ("40.9743S145.1336E", 145.1336, 166, 0.25, 0.127, 2),
        ("41.0400S174.5000W", -174.5, -200, -0.25, 0.08, 2),
    ]


def test_two_earthquakes_at_one_place_stay_two_and_a_second_import_adds_nothing(seisdb, write):
    files = write("march.ttr", TTR.format("P")), write("april.ttr", TTR.format("P"))
    seisdb("import", *files)
    seisdb("import", *files)
    assert seisdb.rows("SELECT count(*), count(DISTINCT event_id) FROM delays") == [(4, 2)]


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        (" 2\n", " 3\n", "ts1.ttr, line 1: the count is 3, but 2 stations follow"),
        ("-0.25 ", "-0,25 ", 'ts1.ttr, line 5: residual "-0,25" is not a number'),
        ("0.2 ", "200 ", "line 5: station depth 200 km is too great"),
    ],
)
def test_a_faulty_file_in_a_folder_is_not_skipped(seisdb, residual_files, good, bad, message):
    (residual_files / "picks" / "ts1.ttr").write_text(TTR.format("P").replace(good, bad))
    assert message in seisdb.error("import", residual_files)
    assert not seisdb.folder.exists()


def test_a_cut_archive_or_a_folder_without_data_imports_nothing(seisdb, residual_files):
    archive = residual_files.with_name("survey.zip")
    shutil.make_archive(residual_files, "zip", residual_files)
    archive.write_bytes(archive.read_bytes()[:200])
    assert "the archive cannot be read" in seisdb.error("import", archive)
    shutil.rmtree(residual_files / "picks")
    assert "found no data" in seisdb.error("import", residual_files)
    assert not seisdb.folder.exists()


def test_sac_markers_become_picks_once_for_all_components(seisdb, tmp_path):
    folder = tmp_path / "sac"
    write_sac(folder / "a.z", kstnm="A", knetwk="XX", stel=118, t3=680.25, a=679, ka="IPU0")
    write_sac(folder / "a.n", "big", kstnm="A", knetwk="XX", t3=680.25)
    write_sac(folder / "b.z", kstnm="B", nzsec=10, o=-12, t0=5)
    assert "set a, t0, t3. To import them as picks" in seisdb("import", folder).stderr
    assert 'No SAC header has the marker "t4"' in seisdb.error("import", folder, "--marker", "t4")
    outcome = seisdb("import", folder, "--marker", "T3=pP,a")
    assert "no pick in 1 file" in outcome.stderr and "taken as metres" in outcome.stderr
    assert seisdb.rows("SELECT network, station, phase, time FROM picks ORDER BY time") == [
        ("XX", "A", "P", datetime(2012, 1, 1, 0, 10, 19, 80_000)),
        ("XX", "A", "pP", datetime(2012, 1, 1, 0, 10, 20, 330_000)),
    ]
    origin = datetime(2011, 12, 31, 23, 58, 58, 80_000), -21.611, 644.6
    assert seisdb.rows("SELECT time, latitude, depth_km FROM origins") == [origin]
    assert seisdb.value("SELECT elevation_m FROM stations WHERE station = 'A'") == 118


def test_a_sac_header_with_an_impossible_place_names_its_file(seisdb, tmp_path):
    path = write_sac(tmp_path / "bad.sac", kstnm="A", stla=132.5, t3=1)
    assert "bad.sac: stla 132.5 is not between" in seisdb.error("import", path, "--marker", "t3")


def test_layers_given_by_thickness_are_stacked_from_sea_level(seisdb, write):
    seisdb("import", write("layers.csv", "thickness_km,vp_km_s,block_km\n33,6.1,20\n40,7.8,25\n"))
    layers = seisdb.rows("SELECT depth_top_km, thickness_km, vp_km_s, block_km FROM model_layers")
    assert layers == [(0, 33, 6.1, 20), (33, 40, 7.8, 25)]
