"""A run is stale only if its own data have changed, and a refresh repeats no more than it must."""

import numpy as np
import pytest
from truth import Network, write_layers

import seisdb as package
from seisdb.studies.local import locate


def stale(seisdb):
    return seisdb("status", "--format", "json").json()["stale"]


def edit(seisdb, table, where, *change):
    seisdb("edit", table, "--where", where, *change, "--reason", "why")


def test_a_shift_at_hengill_outdates_a_run_and_shows_in_its_refresh(seisdb, shared_data, checksums):
    folder = shared_data / "local/hengill"
    seisdb("import", folder / "CS_000.sta", folder / "CS_EQfile_merge_PS_Hengil.cnv")
    seisdb("import", folder / "Hengill_PplusS_INPUTModel.mod", "--name", "start")
    seisdb("locate", "--name", "located")
    before = checksums("located@1")
    edit(seisdb, "picks", "station = 'TH07'", "--shift-s", 0.5)
    assert "edit@1" in stale(seisdb)["located@1"][0]
    assert "epicentres moved" in seisdb("refresh", "located").stderr
    assert checksums("located@1") == before and list(stale(seisdb)) == ["located@1"]
    old, new = seisdb.catalog.query(
        """SELECT avg(residual + coalesce(clock_s, 0) + coalesce(term_s, 0)) AS late_s
        FROM residuals LEFT JOIN station_terms USING (run_id, station, phase)
        WHERE station = 'TH07' GROUP BY run_id ORDER BY run_id"""
    )["late_s"]
    assert new - old == pytest.approx(0.5, abs=0.05)


def test_only_the_runs_whose_data_changed_are_stale(study, write):
    study("select", "--end", "2020-01-01T03:00", "--name", "early")
    study("locate", "--subset", "early", "--model", "start", "--name", "first")
    study("import", write("far.csv", "station,latitude,longitude\nFAR,46,21\n"))
    edit(study, "events", "source_id = '3'", "--set", "magnitude=2")
    assert stale(study) == {}
    edit(study, "picks", "source_id = '30' AND station = 'S1'", "--shift-s", 0.1)
    assert stale(study).keys() == {"min1d@1", "located@1", "tomo@1"}
    edit(study, "stations", "station = 'S2'", "--set", "elevation_m=0")
    assert "first@1" in stale(study)
    study("rm", "edit@3", "edit@2")
    assert stale(study) == {}


def test_an_event_that_would_now_be_selected_outdates_the_selection(study):
    study("select", "--min-magnitude", 2, "--name", "none", status=2)
    edit(study, "events", "source_id = '3'", "--set", "magnitude=3")
    study("select", "--min-magnitude", 2, "--name", "large")
    edit(study, "events", "source_id = '4'", "--set", "magnitude=1")
    assert stale(study) == {}
    edit(study, "events", "source_id = '5'", "--set", "magnitude=2.5")
    assert stale(study) == {"large@1": ["1 event newly selected since edit@2, edit@3"]}


def test_a_refresh_repeats_each_stale_step_once_and_in_order(study, checksums):
    edit(study, "events", "source_id = '7'", "--exclude")
    study("rerun", "located", "--name", "same")
    assert checksums("same") == checksums("located@1")
    catalog = package.open(study.folder)
    assert catalog.refresh("tomo").id == catalog.refresh("tomo@1").id == "tomo@2"
    assert [run.id for run in study.catalog.runs()][-4:] == [
        f"{name}@2" for name in ("good", "min1d", "located", "tomo")
    ]
    assert len(catalog["tomo"].table("origins")) == 39
    assert catalog.status()["refreshed"]["min1d@1"] == "min1d@2"


def test_new_events_are_located_without_the_old(seisdb, tmp_path, checksums, monkeypatch):
    layers = [-2], [5.8], [3.4]
    files = Network.random(9, 400, 40).in_layers(*layers).write(tmp_path, (0.02, 0.04))
    stations, *rest = files
    late = []
    for file in rest:
        head, *lines = file.read_text().splitlines(keepends=True)
        is_late = [int(line.split(",")[0]) >= 396 for line in lines]
        late.append(file.with_stem(f"late-{file.stem}"))
        late[-1].write_text("".join([head, *np.compress(is_late, lines)]))
        file.write_text("".join([head, *np.compress(np.logical_not(is_late), lines)]))
    seisdb("import", stations, *rest, write_layers(tmp_path / "start.csv", *layers))
    seisdb("locate", "--name", "located")
    seisdb("import", *late)
    sizes, results = [], locate.pick_results
    monkeypatch.setattr(
        locate, "pick_results", lambda *a: sizes.append(len(a[0].selected.time)) or results(*a)
    )
    seisdb("refresh", "located")
    assert sizes[0] < 110
    seisdb("locate", "--name", "afresh")
    old, new, afresh = (
        seisdb.catalog.read(run, "origins") for run in ("located@1", "located@2", "afresh")
    )
    assert new["depth_km"][:396].tolist() == old["depth_km"].tolist()
    assert new["depth_km"] == pytest.approx(afresh["depth_km"], abs=0.03)
    assert new["error_h_km"] == pytest.approx(afresh["error_h_km"], rel=0.2)
    assert seisdb.value("SELECT count(*) FROM residuals WHERE run_id = 'located@2'") == 7200
    seisdb("rerun", "located@2")
    assert checksums("located@3") == checksums("located@2")


def test_a_run_that_an_edit_overtakes_saw_none_of_it_and_is_stale(study, checksums, monkeypatch):
    read = locate.read_study

    def overtaken(*arguments):
        package.open(study.folder).edit("picks", where="station = 'S1'", shift_s=1, reason="why")
        return read(*arguments)

    study("locate", "--from", "min1d", "--name", "located")
    with monkeypatch.context() as patch:
        patch.setattr(locate, "read_study", overtaken)
        study("locate", "--from", "min1d", "--name", "during")
    assert checksums("during") == checksums("located") and "during@1" in stale(study)
    study("rerun", "during")
    assert checksums("during@2") == checksums("located")
