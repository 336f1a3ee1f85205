"""The waveform index follows the files."""

import gzip
import shutil
import tarfile
from pathlib import Path

import numpy as np
import obspy
import pytest

QUERIES = Path(__file__).parents[3] / "queries"
POLES = "* STATION : AA\n* CHANNEL : BHZ\nZEROS 3\nPOLES 2\n-0.7 0.7\n-0.7 -0.7\nCONSTANT 5e8\n"


@pytest.mark.parametrize("form", ["MSEED", "SAC", "SLIST", "AH"])
def test_a_waveform_is_known_by_its_content_and_can_be_correlated(seisdb, records, form):
    for name in ("AA", "BB"):
        records.write(f"{name}[1].txt", records.trace(name, seconds=1800), form=form)
    seisdb("import", records.folder)
    assert seisdb.rows("SELECT station, format, sampling_rate_hz FROM waveforms ORDER BY 1") == [
        (name, form, 1.0) for name in ("AA", "BB")
    ]
    seisdb("noise", "correlate")
    assert seisdb.value("SELECT list_max(samples) FROM correlations") == pytest.approx(1, abs=1e-3)


def test_a_pickle_is_never_opened(seisdb, records):
    path = records.write("a", records.trace("AA", seconds=10), form="PICKLE")
    assert "not a text file" in seisdb.error("import", path)


def test_importing_again_adds_only_new_and_changed_files(seisdb, records):
    records.write("a", records.trace("AA", seconds=100))
    records.write("b", records.trace("BB", 0, 0, 100), records.trace("BB", 0, 200, 100))
    seisdb("import", records.folder)
    seisdb("import", records.folder)
    records.write("b", records.trace("BB", seconds=3000))
    seisdb("import", records.folder)
    assert seisdb.rows("SELECT station, run_id FROM waveforms ORDER BY 1") == [
        *(("AA", "import@1"), ("BB", "import@3"))
    ]


def test_a_moved_or_changed_file_is_named_until_it_is_imported_again(seisdb, records):
    for name in ("AA", "BB", "CC"):
        records.write(name, records.trace(name, seconds=1800))
    seisdb("import", records.folder)
    (records.folder / "new").mkdir()
    (records.folder / "CC").rename(records.folder / "new/CC")
    assert f"{records.folder / 'CC'}: it has moved" in seisdb("noise", "correlate").stderr
    records.write("BB", records.trace("BB", seconds=3600))
    assert f"{records.folder / 'BB'}: it has changed" in seisdb.error("noise", "correlate")
    seisdb("import", records.folder)
    assert "Left out" not in seisdb("noise", "correlate").stderr
    assert seisdb.catalog.run("noise-correlate").summary["pairs"] == 3


def test_packed_waveforms_outlast_their_archive_and_move_with_the_catalog(
    seisdb, records, tmp_path
):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(records.write("a", records.trace("AA"), form="SAC"), "../../a")
    packed = gzip.compress(records.write("b", records.trace("BB")).read_bytes())
    (tmp_path / "b.gz").write_bytes(packed)
    seisdb("import", tmp_path / "a.tar.gz", tmp_path / "b.gz", records.folder / "stations.csv")
    shutil.rmtree(records.folder)
    (tmp_path / "a.tar.gz").unlink()
    seisdb.folder = seisdb.folder.rename(tmp_path / "moved")
    seisdb("noise", "correlate")
    assert seisdb.value("SELECT n_windows FROM correlations") == 4


def test_a_truncated_file_is_named_and_leaves_nothing_behind(seisdb, records):
    whole = records.write("a", records.trace("AA", seconds=100), form="SAC").read_bytes()
    (records.folder / "a").write_bytes(gzip.compress(whole))
    (records.folder / "b").write_bytes(whole[:800])
    assert "b: the file ends before its 100 samples" in seisdb.error("import", records.folder)
    assert not seisdb.folder.exists()


def test_the_queries_show_gaps_and_count_overlaps_once(seisdb, records):
    for start in (0, 50, 200, 300):
        records.write(f"a{start}", records.trace("AA", 0, start, 100))
    seisdb("import", records.folder)
    (row,) = seisdb("query", QUERIES / "availability.sql", "--format", "json").json()
    assert (row["percent"], row["n_gaps"], row["n_overlaps"], row["n_files"]) == (87.5, 1, 1, 4)
    (gap,) = seisdb("query", QUERIES / "gaps.sql", "--format", "json").json()
    assert gap["missing_s"] == 50


def test_poles_and_zeros_for_displacement_become_a_response_to_velocity(seisdb, write):
    seisdb("import", write("response", POLES))
    rows = seisdb.catalog.query("FROM responses")
    s = 2j * np.pi * rows["frequency_hz"][0]
    found = rows["amplitude"][0] * np.exp(1j * rows["phase_rad"][0])
    assert found == pytest.approx(5e8 * s**2 / (s**2 + 1.4 * s + 0.98))
    seisdb("import", write("response", POLES))
    assert seisdb.value("SELECT count(*) FROM responses") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.7 0.7", "-0.7 x", "line 5"),
        ("POLES 2", "POLES 1", "line 6"),
        ("CONSTANT 5e8", "", "no CONSTANT"),
        ("* STATION : AA", "", "names no channel"),
    ],
)
def test_faulty_poles_and_zeros_are_refused(seisdb, write, old, new, message):
    assert message in seisdb.error("import", write("response", POLES.replace(old, new)))


def test_dataless_seed_and_resp_give_the_same_response(seisdb, shared_data, tmp_path):
    from obspy.io.xseed import Parser

    dataless = shared_data / "spectra/crl_corinth/responses/dataless.CL.AGE"
    (tmp_path / "resp").mkdir()
    Parser(str(dataless)).write_resp(str(tmp_path / "resp"))
    seisdb("import", tmp_path / "resp")
    assert seisdb.value("SELECT count(*) FROM stations") == 0
    channel = obspy.read_inventory(dataless)[0][0][0]
    at = f"channel = '{channel.code}' AND start_time = '{channel.start_date.datetime}'"
    for _ in ("resp", "dataless"):
        ((frequency, amplitude),) = seisdb.rows(
            f"SELECT frequency_hz, amplitude FROM responses WHERE {at}"
        )
        expected = channel.response.get_evalresp_response_for_frequencies([7.0], "VEL")
        assert np.interp(7, frequency, amplitude) == pytest.approx(abs(expected[0]), rel=0.01)
        seisdb("import", dataless)
    assert seisdb.value("SELECT any_value(latitude) FROM stations") == pytest.approx(38.3, abs=0.1)
