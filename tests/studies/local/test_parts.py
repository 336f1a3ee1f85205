"""A large catalog is located in spans of time, with the results of the whole."""

import pytest

SIZE = "seisdb.studies.local.parts.PICKS_PER_PART"


def test_spans_give_the_origins_and_the_summary_of_the_whole(study, monkeypatch):
    study("locate", "--from", "min1d", "--holdout", 0.1, "--name", "whole")
    monkeypatch.setattr(SIZE, 240)
    assert (
        "3 spans" in study("locate", "--from", "min1d", "--holdout", 0.1, "--name", "parts").stderr
    )
    catalog = study.catalog
    for table, exact, near, by in (
        ("origins", "event_id", "latitude", 5e-4),
        ("residuals", "datum_id", "residual", 0.02),
        ("station_terms", "n_picks", "term_s", 0),
        ("iterations", "n_used", "rms", 1e-3),
    ):
        whole, parts = (catalog.read(run, table) for run in ("whole", "parts"))
        assert parts[exact].tolist() == whole[exact].tolist()
        assert parts[near] == pytest.approx(whole[near], abs=by)
    for label, value in catalog.run("parts").summary.items():
        assert value == pytest.approx(catalog.run("whole").summary[label], rel=0.3, abs=1e-3)


def test_a_clock_that_is_late_throughout_one_span_is_corrected_only_there(study, monkeypatch):
    late = "station = 'S3' AND source_id::INT >= 20"
    study("edit", "picks", "--where", late, "--shift-s", 1.5, "--reason", "a trial")
    monkeypatch.setattr(SIZE, 360)
    assert "BETWEEN" in study("locate", "--from", "min1d", "--name", "parts").stdout
    rows = study.catalog.read("parts", "residuals")
    corrected = rows["clock_s"][rows["station"] == "S3"]
    assert corrected[40:] == pytest.approx(1.5, abs=0.05) and not any(corrected[:40] > 0)
    assert abs(study.catalog.read("parts", "station_terms")["term_s"]).max() < 0.2


def test_a_span_with_no_usable_pick_loses_no_event(study, monkeypatch):
    study("edit", "picks", "--where", "source_id::INT < 20", "--set", "weight=0", "--reason", "bad")
    monkeypatch.setattr(SIZE, 360)
    study("locate", "--from", "min1d", "--name", "parts")
    assert study.catalog.run("parts").summary["events too_few_picks"] == 20
