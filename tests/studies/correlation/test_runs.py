"""A run of correlate among the other runs of a catalog."""

import numpy as np
import obspy
import pytest
from dask_cluster import DaskCluster
from simulated_waveforms import Survey, fault, ring

from seisdb.methods.correlation import lags


@pytest.fixture
def survey():
    random = np.random.default_rng(5)
    return Survey(ring(6, random), fault(14, random, 0.8), 5)


@pytest.fixture
def imported(seisdb, survey, tmp_path):
    seisdb("import", survey.write_bulletin(tmp_path / "a"), survey.write_records(tmp_path / "w"))
    return seisdb


def same_times(catalog, first, second, tolerance=0.0):
    one, other = (catalog.read(run, "differential_times") for run in (first, second))
    return np.array_equal(one["datum_id"], other["datum_id"]) and np.allclose(
        one["dt_s"], other["dt_s"], rtol=0, atol=tolerance
    )


def test_each_file_is_read_once_and_threads_change_nothing(imported, monkeypatch):
    opened, read = [], obspy.read
    monkeypatch.setattr(obspy, "read", lambda *a, **k: opened.append(a[0]) or read(*a, **k))
    imported("correlate", "--threads", 1)
    assert len(opened) == len(set(opened)) == 14
    imported("correlate", "--threads", 3)
    imported("rerun", "correlate@1")
    tables = [run.tables for run in imported.catalog.runs("families")]
    assert tables[0] == tables[1] == tables[-1]


def test_new_events_cost_only_their_own_pairs(seisdb, survey, tmp_path, monkeypatch):
    def spoil(event, station, trace):
        trace.data *= -1 if station == 1 and event >= 7 else 1

    for name, events in (("old", range(11)), ("new", range(11, 14))):
        survey.write_bulletin(tmp_path / name, events)
        survey.write_records(tmp_path / name / "w", events, spoil=spoil)
    seisdb("import", tmp_path / "old")
    seisdb("correlate")
    seisdb("relocate")
    seisdb("import", tmp_path / "new")
    assert "correlate@1" in seisdb("status").stdout

    measured, kernel = [], lags.correlate_pairs
    monkeypatch.setattr(
        lags, "correlate_pairs", lambda *a: measured.append(len(a[5])) or kernel(*a)
    )
    seisdb("refresh", "relocate")
    assert sum(measured) == (91 - 55) * 12 + 7 * 3 * 2  # and those across the reversal, again
    catalog = seisdb.catalog
    assert catalog.run("correlate@2").summary["lags kept from correlate@1"] == 55 * 12
    assert catalog.run("relocate@2").inputs["differential_times"] == ["correlate@2"]
    given = catalog.run("correlate@2").parameters
    names = ("band", "p_window", "s_window", "max_lag")
    flags = [f"--{key.replace('_', '-')}={str(given[key]).strip('[]')}" for key in names]
    seisdb("correlate", *flags, "--name", "afresh")
    assert same_times(seisdb.catalog, "correlate@2", "afresh", 2e-6)
    assert "new differential times in afresh@1" in seisdb("status").stdout


def test_changed_waveforms_are_not_kept(imported, survey, tmp_path):
    imported("correlate")
    survey.write_records(tmp_path / "w", [3])
    imported("import", tmp_path / "w")
    imported("refresh", "correlate")
    assert imported.catalog.run("correlate").summary["lags kept from correlate@1"] == 78 * 12


def test_exported_times_are_not_counted_twice_when_they_come_back(imported, tmp_path):
    imported("correlate")
    imported("relocate", "--name", "before")
    imported("export", "correlate", "-o", tmp_path / "times.csv")
    imported("export", "correlate", "-o", tmp_path / "dt.cc")
    imported("import", tmp_path / "dt.cc")
    assert "before@1" in imported("status").stdout.partition("tale")[2]
    imported("relocate", "--name", "after")
    count = imported.catalog.run("correlate").summary["differential times"]
    assert imported.value("SELECT count(*) FROM residuals WHERE status = 'superseded'") == count
    before, after = (imported.catalog.read(run, "origins") for run in ("before", "after"))
    assert np.allclose(before["depth_km"], after["depth_km"], atol=1e-6)


@pytest.mark.parametrize("origins", [True, False])
def test_times_hold_whatever_origins_they_count_from(seisdb, survey, tmp_path, origins):
    files = survey.write_bulletin(tmp_path / "a", origins=origins)
    seisdb("import", files, survey.write_records(tmp_path / "w"))
    seisdb("locate")
    seisdb("correlate", *["--origins", "locate"] * origins)
    if origins:
        assert np.abs(survey.errors_s(seisdb.catalog)["error_s"]).max() < 0.01
    seisdb("relocate")
    found, offset = survey.misplacement_km(seisdb.catalog, "relocate")
    late_s = found["time"].view(np.int64) / 1e6 - 600 * found["source_id"].astype(int)
    assert len(offset) == 14 and np.abs(offset).max() < 0.06 and late_s.std() < 0.01

    seisdb("export", "relocate", "-o", tmp_path / "hypodd", "--format", "hypodd")
    for line in (tmp_path / "hypodd" / "dt.cc").read_text().splitlines():
        words = line.split()
        if words[0] == "#":
            first, second = int(words[1]), int(words[2])
        else:
            travel = survey.travel_s["PS".index(words[3]), :, int(words[0][1:])]
            assert float(words[1]) == pytest.approx(travel[first] - travel[second], abs=0.03)


def test_a_pack_repeats_the_run_elsewhere(imported, tmp_path):
    imported("correlate")
    imported("relocate")
    imported("pack", "relocate", "--waveforms", "-o", tmp_path / "study.zip")
    imported.folder = tmp_path / "elsewhere"
    imported("import", tmp_path / "study.zip")
    imported("rerun", "correlate", "--name", "again")
    assert same_times(imported.catalog, "correlate", "again")


def test_bad_input_gets_one_clear_error(imported):
    for options, message in [
        ("--band 9,3", "lower first"),
        ("--band 20,90", "Stay below 40 Hz"),
        ("--p-window 0.5", "two numbers"),
        ("--band 1,4 --s-window 0.01,0.02", "shorter than one period"),
        ("--band 2,8 --p-window 30,1 --s-window 1,30", "gap"),
        ("--max-separation-km 0.0001", "Raise --max-separation-km"),
        ("--end 2021-03-01T00:05", "It takes two events"),
        ("--keep import", "has no correlation_lags"),
    ]:
        assert message in imported.error("correlate", *options.split())


def test_a_cluster_of_workers_gives_the_same_times(imported, tmp_path):
    pytest.importorskip("distributed")
    imported("correlate", "--name", "near")
    with DaskCluster(tmp_path) as cluster:
        cluster.add_workers("import seisdb")
        imported("correlate", "--name", "far", "--scheduler", cluster.address)
    assert imported.catalog.run("far").tables == imported.catalog.run("near").tables
