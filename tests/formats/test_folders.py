"""A folder is imported as it is; what cannot be read is named, kept, or refused in good time."""

import gzip
import io
import tarfile
import zipfile

import pytest
from format_samples import BULLETINS, NORDIC_ID, OBSERVATIONS, ORIGIN, PICKS, STATION_LISTS

from seisdb.formats import archives

COUNTS = "SELECT (SELECT count(*) FROM events), (SELECT count(*) FROM picks)"


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def test_a_seisan_tree_imports_and_lists_what_is_not_data(seisdb, write, tmp_path):
    (tmp_path / "tree/REA/1999/12").mkdir(parents=True)
    for day in range(10, 25):
        write(f"tree/REA/1999/12/{day}.S", BULLETINS["nordic"].replace("1231", f"12{day}"))
    write("tree/STATION0.HYP", STATION_LISTS["seisan-stations"])
    write("tree/notes.txt", "Checked every\nstation latitude longitude\nagainst the map.\n")
    outcome = seisdb("import", tmp_path / "tree")
    assert "Skipped" in outcome.stderr and "notes.txt" in outcome.stderr
    assert seisdb.rows("SELECT count(*) FROM picks GROUP BY event_id") == [(3,)] * 15
    assert seisdb("import", tmp_path / "tree/REA/1999/12/17.S").stdout.count("already in") == 4


def test_of_several_models_in_a_folder_none_is_chosen_unasked(seisdb, write, tmp_path):
    (tmp_path / "study").mkdir()
    write("study/STATION0.HYP", STATION_LISTS["seisan-stations"])
    write("study/other.csv", "top_km,vp\n0,6\n")
    assert "Import it alone" in seisdb("import", tmp_path / "study").stderr
    assert set(seisdb.catalog.run("import").tables) == {"stations"}


def test_a_dry_run_counts_but_makes_no_catalog(seisdb, write):
    outcome = seisdb("import", write("picks", BULLETINS["nordic"]), "--dry-run")
    assert "picks with no station  3" in outcome.stdout
    assert not seisdb.folder.exists()


@pytest.mark.parametrize("order", [1, -1])
def test_observations_and_their_location_are_one_event_in_either_order(seisdb, write, order):
    for text in [OBSERVATIONS["nonlinloc-obs"], BULLETINS["nonlinloc-hyp"]][::order]:
        seisdb("import", write("data", text))
    assert seisdb.rows(COUNTS) == [(1, 3)]


def test_observations_join_the_one_bare_origin_just_before_them(seisdb, write):
    summary = BULLETINS["nonlinloc-hyp"].partition("PHASE")[0] + "END_NLLOC\n"
    seisdb("import", write("obs", OBSERVATIONS["nonlinloc-obs"]), write("sum.hyp", summary))
    assert seisdb.rows(COUNTS) == [(1, 3)]


def test_an_aftershock_s_picks_do_not_replace_those_of_the_origin_before_them(seisdb, write):
    later = "NA  IPU0 000101000039.75\n"
    seisdb("import", write("first", BULLETINS["nordic"]), write("later", later))
    assert seisdb.rows(COUNTS) == [(2, 4)]


def test_a_relocated_s_file_revises_its_event(seisdb, write):
    assert NORDIC_ID in BULLETINS["nordic"]
    unlocated = BULLETINS["nordic"].replace("-10.500-120.250", " " * 15)
    for text in (
        unlocated,
        unlocated,
        BULLETINS["nordic"],
        BULLETINS["nordic"].replace("10.5", "10.6"),
    ):
        seisdb("import", write("data", text))
    assert seisdb.rows(COUNTS) == [(1, 3)]
    assert seisdb.rows("SELECT latitude FROM origins") == [(-10.6,)]


def test_a_network_joined_to_the_code_still_finds_its_picks(seisdb, write):
    stations = write("station.dat", "XXNA -10.5 -120.1\nXX0012 -10.2 -120.5\n")
    outcome = seisdb("import", write("arc", BULLETINS["hypoinverse"]), stations)
    assert "no station" not in outcome.stdout


@pytest.mark.parametrize("name", [name for name in BULLETINS if name not in ("csv", "quakeml")])
def test_the_picks_of_a_rejected_origin_join_no_other_event(read, name):
    text = BULLETINS[name]
    head = text.replace("99", "98", 1) if name == "velest-phases" else text
    bad = head.replace("58.5", "5x.5", 1).replace("5850", "5x50", 1)
    assert "line" in read.error(text + "\n" + bad)
    tables = read(text + "\n" + bad, skip_bad=True)
    assert tables.picks == PICKS
    assert "5x" in tables.rejected["text"][0] and len(tables.rejected["line"]) > 1


def test_each_rejected_line_is_stored_with_its_reason(seisdb, write):
    picks = write(
        "picks.csv",
        "event_id,station,phase,time\n1,A,P,2020-01-01T10:00:02\n\n1,B,P,soon\n1,C\n"
        "1,,P,2020-01-01T10:00:03\n1,E,S,2020-01-01T10:00:04\n",
    )
    seisdb("import", picks, write("cut.xml", BULLETINS["quakeml"][:600]), "--skip-bad")
    assert seisdb.rows("SELECT station FROM picks ORDER BY 1") == [("A",), ("E",)]
    cut, *rows = seisdb.rows("SELECT line, text, reason FROM rejected_lines ORDER BY path, line")
    assert "The whole file was left out" in cut[2]
    assert rows == [
        (4, "1,B,P,soon", 'time "soon" is not a time, such as 2008-01-31T16:51:49.37.'),
        (5, "1,C", "the header has 4 columns, but this row has 2."),
        (6, "1,,P,2020-01-01T10:00:03", "station is missing."),
    ]


def test_archives_nest_and_their_names_lead_nowhere(read):
    inner, file = zipped({"../../picks.gz": gzip.compress(BULLETINS["isf"].encode())}), io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:xz") as archive:
        entry = tarfile.TarInfo("../inner.zip")
        entry.size = len(inner)
        archive.addfile(entry, io.BytesIO(inner))
    assert read(file.getvalue()).picks == PICKS
    assert not list(read.path.parents[1].glob("**/inner.zip"))


def test_files_past_the_limits_are_refused(read, monkeypatch):
    data = BULLETINS["isf"].encode()
    for _ in range(archives.MOST_LAYERS + 1):
        data = gzip.compress(data)
    assert "packed more than 8 times" in read.error(data)
    assert "line 2: the line is longer" in read.error("a\n" + "1 " * 600_000, format="csv")
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 1_000_000)
    assert "200 times its size" in read.error(gzip.compress(b"\n" * 20_000_000))
    monkeypatch.setattr(archives, "MOST_MEMBERS", 3)
    assert "over 3 files" in read.error(zipped(dict.fromkeys("abcd", "")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["quakeml", "FDSNStationXML", "seiscomp"])
def test_xml_entities_are_not_expanded(read, root, encoding):
    text = f'<?xml version="1.0"?>\n<!DOCTYPE x [<!ENTITY a "text">]><{root}>&a;</{root}>'
    assert "line 2: the XML declares an entity" in read.error(text.encode(encoding))


def test_a_table_of_bare_numbers_is_not_guessed_at(read):
    text = "1999 12 31 23 59 58.5 1.4 -10.5 -120.25 5.0\n" * 3
    assert "--columns" in read.error(text)
    names = "year,month,day,hour,minute,second,magnitude,latitude,longitude,depth_km"
    assert (
        read(text, columns=names).rows("origins", "time latitude longitude depth_km")[0] == ORIGIN
    )


def test_a_format_that_only_obspy_knows_is_read_through_it(read):
    tables = read("-120.25\t-10.5\t1999\t12\t31\t1.4\t5.0\t23\t59\t58.5\n")
    assert tables.format == "zmap"
    assert tables.rows("origins", "latitude depth_km") == [(-10.5, 5)]
    assert tables.rows("events", "source_id") == [("1",)]
